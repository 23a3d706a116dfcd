"""Ctrl-C stops every solver. The signal is sent at a chosen iteration, so no test depends on a clock."""

import signal
from functools import partial
from importlib import import_module

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import bdris
from bdris.solvers import lbfgs, phase, stopping

CHANNELS = bdris.Scenario(16, obstructed=True, geometry=None).draw(0)
LEVELS = {"power": 1.0, "noise": 10.0}
INTERRUPTED_CALL = 3


def first_user(link):
    return np.linalg.norm(link[0]) ** 2, 2 * link * np.eye(len(link), 1)


# Each method, and a function that it calls again and again. A loop that is compiled whole would not see it replaced.
LOOPS = {
    "phase": (partial(bdris.phase_optimization, rng=0), "phase._iterate"),
    "phase-low-rank": (partial(bdris.phase_optimization, rng=0, low_rank=True), "phase._iterate"),
    "pymanopt": (partial(bdris.pymanopt_benchmark, rng=0), "manifold.retract"),
    "solve": (bdris.solve, "lbfgs._iterate"),
    "solve-groups": (partial(bdris.solve, group_size=4), "groups._project"),
    "solve-tree": (partial(bdris.solve, bandwidth=1), "banded._sweep"),
    "joint": (partial(bdris.joint_design, **LEVELS), "joint._uplink"),
    "capacity": (partial(bdris.maximize_capacity, **LEVELS), "capacity._water_fill"),
    "own objective": (partial(bdris.maximize, objective=first_user), "climb.squared_norm"),
    "wmmse": (partial(bdris.sum_rate, theta=np.eye(16), precoder="wmmse", **LEVELS), "precoding.wmmse_step"),
}


@pytest.mark.parametrize(("method", "place"), LOOPS.values(), ids=LOOPS)
def test_ctrl_c_stops_a_method_before_its_next_iteration(method, place, monkeypatch):
    module_name, name = place.split(".")
    module = import_module(f"bdris.solvers.{module_name}")
    original = getattr(module, name)
    calls = []

    def interrupted(*arguments):
        calls.append(name)
        if len(calls) == INTERRUPTED_CALL:
            signal.raise_signal(signal.SIGINT)
        return original(*arguments)

    monkeypatch.setattr(module, name, interrupted)
    monkeypatch.setattr(stopping, "WORK_PER_CALL", 1)  # as in a huge system
    with pytest.raises(KeyboardInterrupt):
        method(CHANNELS)
    assert len(calls) == INTERRUPTED_CALL


def test_a_large_system_returns_to_python_after_a_few_iterations(monkeypatch):
    original = lbfgs._iterate
    done_after_each_call = [0]

    def counted(*arguments):
        done, converged = original(*arguments)
        done_after_each_call.append(done)
        return done, converged

    monkeypatch.setattr(lbfgs, "_iterate", counted)
    monkeypatch.setattr(lbfgs, "MAX_ITERATIONS", 10)
    solution = bdris.solve(bdris.Scenario(200, 100, 100, obstructed=True).draw(0))
    assert solution.stop_reason == "max iterations"
    assert done_after_each_call[-1] == 10
    assert np.diff(done_after_each_call).max() <= 5


def test_phase_optimization_on_a_large_surface_returns_to_python_after_each_iteration(monkeypatch):
    original = phase._iterate
    done_in_each_call = []

    def counted(*arguments):
        done, converged = original(*arguments)
        done_in_each_call.append(done)
        return done, converged

    monkeypatch.setattr(phase, "_iterate", counted)
    bdris.phase_optimization(bdris.Scenario(400, obstructed=True).draw(0), rng=0, max_iterations=2)
    assert done_in_each_call == [1, 1]


@pytest.mark.parametrize("method", [bdris.solve, partial(bdris.phase_optimization, rng=0)], ids=["solve", "phase"])
def test_returning_to_python_does_not_change_the_result(method, monkeypatch):
    in_one_call = method(CHANNELS)
    monkeypatch.setattr(stopping, "WORK_PER_CALL", 1)
    step_by_step = method(CHANNELS)
    assert in_one_call.iterations > lbfgs.MEMORY
    assert_array_equal(step_by_step.trace, in_one_call.trace)
    assert_array_equal(step_by_step.theta, in_one_call.theta)
