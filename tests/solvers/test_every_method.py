"""What holds for all methods: feasibility, the bound, degenerate channels and scale."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bdris
from bdris.model.scenario import complex_normal

from support.channels import degenerate_links
from support.methods import METHODS, capacity, joint_design, own_objective, suited

SEVERAL_STARTS = (joint_design, capacity, own_objective)  # of which rounding may choose any that ends as high
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def assert_sound(method, channels):
    solution = method(channels)
    assert bdris.infeasibility(solution.theta, solution.reciprocal) < 1e-10
    assert solution.gain == bdris.channel_gain(channels, solution.theta)
    assert solution.gain <= bdris.upper_bound(channels, solution.reciprocal) * (1 + 1e-10)
    assert np.isfinite(solution.trace).all() and len(solution.trace) == solution.iterations


@each_method
@given(st.tuples(*[st.integers(1, 7)] * 3), st.integers(1, 4), st.sampled_from([0, 1e-6, 1, 1e6]), st.integers(0, 999))
def test_feasible_and_below_the_bound_at_any_rank(method, sizes, rank, direct_strength, seed):
    rng, (elements, antennas, users) = np.random.default_rng(seed), sizes
    shapes = [(antennas, users), (elements, users), (elements, antennas)]
    g, h, upsilon = (
        complex_normal(rng, (rows, rank)) @ complex_normal(rng, (rank, columns)) for rows, columns in shapes
    )
    assert_sound(method, suited(method, direct_strength * g, h, upsilon))


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("obstructed", [False, True])
def test_the_gain_that_a_method_tracks_is_that_of_its_surface(name, obstructed, monkeypatch):
    """A solution's trace always ends in its gain, so this looks at the trace that the method hands over."""
    from_theta = bdris.Solution.from_theta
    traces = []

    def spy(channels, theta, trace=(), *arguments, **options):
        traces.append(trace)
        return from_theta(channels, theta, trace, *arguments, **options)

    monkeypatch.setattr(bdris.Solution, "from_theta", spy)
    # With seed 0 the non-reciprocal search ends on a singular matrix, whose nearest unitary matrix is not unique.
    drawn = bdris.Scenario(10, 2, 3, obstructed).draw(1)
    method = METHODS[name]
    solution = method(suited(method, drawn.direct, drawn.ris_ue, drawn.bs_ris))
    if len(traces[-1]) == 0:  # a formula tracks nothing
        assert (solution.stop_reason, solution.iterations) == ("closed form", 1)
    else:
        assert traces[-1][-1] / solution.gain == pytest.approx(1, abs=1e-9)


@each_method
@pytest.mark.parametrize("links", degenerate_links().values(), ids=degenerate_links())
def test_degenerate_channels(method, links):
    for direct in (None, np.ones((2, 3)), complex_normal(np.random.default_rng(1), (2, 3))):
        assert_sound(method, suited(method, direct, *links))


@each_method
@pytest.mark.parametrize("scale", [1e-20, 1e20])
@pytest.mark.parametrize("obstructed", [False, True])
def test_scale_changes_only_the_gain(method, scale, obstructed):
    drawn = bdris.Scenario(10, 2, 3, geometry=None).draw(0)
    links = (0 if obstructed else 1) * drawn.direct, drawn.ris_ue, drawn.bs_ris
    plain = method(suited(method, *links))
    scaled = method(suited(method, scale**2 * links[0], scale * links[1], scale * links[2]))
    if method in SEVERAL_STARTS:
        assert (scaled.rate or scaled.value / scale**4) == pytest.approx(plain.rate or plain.value, rel=1e-6)
        return
    assert scaled.gain / scale**4 == pytest.approx(plain.gain, rel=1e-9)
    assert (scaled.iterations, scaled.stop_reason) == (plain.iterations, plain.stop_reason)
    assert_allclose(scaled.theta, plain.theta, atol=1e-6)


@pytest.mark.parametrize("group_size", [None, 2])
def test_rounding_does_not_steer_solve(group_size):
    for seed in range(20):
        drawn = bdris.Scenario(20, 4, 8, obstructed=True).draw(seed)
        rounded = bdris.Channels(None, 1e20 * drawn.ris_ue, 1e20 * drawn.bs_ris)
        assert_allclose(*(bdris.solve(each, group_size=group_size).theta for each in (drawn, rounded)), atol=1e-6)


def test_solutions_are_frozen():
    solution = bdris.solve(bdris.Scenario(4).draw(0))
    with pytest.raises(AttributeError):
        solution.gain = 1
    with pytest.raises(ValueError, match="read-only"):
        solution.theta[0, 0] = 1


def test_freshly_compiled_code_rounds_as_cached_code_does(tmp_path):
    code = (
        "import bdris; channels = bdris.Scenario(12, obstructed=True).draw(0); "
        "print(bdris.phase_optimization(channels, 0).trace.tolist(), bdris.solve(channels).trace.tolist())"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    fresh, cached = (subprocess.check_output([sys.executable, "-c", code], env=environment) for _ in range(2))
    assert fresh == cached and list(tmp_path.iterdir())
