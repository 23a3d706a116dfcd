"""Starts, options and shortcuts that the solvers could ignore, and still pass the comparisons of their final gains."""

import numpy as np
import pytest

import bdris

LEVELS = {"power": 1.0, "noise": 10.0}
CHANNELS = bdris.Scenario(12, obstructed=True, geometry=None).draw(0)


def test_a_negligible_direct_link_does_not_choose_the_start():
    weak = bdris.Channels(1e-6 * np.ones((4, 4)), CHANNELS.ris_ue, CHANNELS.bs_ris)
    assert bdris.solve(weak).trace[0] == pytest.approx(bdris.solve(CHANNELS).trace[0], rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_diagonal_surface_leaves_the_saddle_point_of_real_channels(seed):
    drawn = bdris.Scenario(12, obstructed=True, geometry=None).draw(seed)
    users = drawn.ris_ue.real
    station = drawn.bs_ris.real
    solution = bdris.solve(bdris.Channels(None, users, station), group_size=1)
    phases = solution.theta.diagonal()
    # The gain is the sum of these terms, one for each pair of elements.
    terms = (np.outer(phases.conj(), phases) * (users @ users.T) * (station @ station.T)).real
    assert terms.sum() == pytest.approx(solution.gain)
    hessian = terms - np.diag(terms.sum(axis=1))
    assert np.linalg.eigvalsh(hessian).max() < 1e-6 * solution.gain


def test_without_reciprocity_the_bound_covers_every_unitary_matrix():
    channels = bdris.Scenario(12, geometry=None).draw(0)
    solution = bdris.solve(channels, reciprocal=False)
    assert solution.bound == pytest.approx(bdris.upper_bound(channels, reciprocal=False))
    assert solution.bound > 1.001 * bdris.solve(channels).bound


def test_a_surface_far_smaller_than_the_system_ends_at_a_stationary_point():
    channels = bdris.Scenario(3, 8, 9, geometry=None).draw(0)
    solution = bdris.solve(channels)
    gradient = channels.ris_ue @ channels.overall(solution.theta) @ channels.bs_ris.conj().T
    assert bdris.channel_gain(channels, bdris.unisym(gradient)) == pytest.approx(solution.gain, rel=1e-7)


def test_joint_design_builds_on_the_start_that_it_is_given():
    finished = bdris.joint_design(CHANNELS, **LEVELS)
    one_step = bdris.joint_design(CHANNELS, max_iterations=1, **LEVELS)
    resumed = bdris.joint_design(CHANNELS, start=finished.theta, max_iterations=1, **LEVELS)
    assert one_step.rate < 0.99 * finished.rate
    assert resumed.rate == pytest.approx(finished.rate, rel=1e-4)


@pytest.mark.parametrize(
    ("method", "options"),
    [(bdris.phase_optimization, {"rng": 0}), (bdris.pymanopt_benchmark, {"rng": 0}), (bdris.joint_design, LEVELS)],
)
def test_a_loose_tolerance_stops_sooner(method, options):
    loose = method(CHANNELS, tolerance=1e-2, **options)
    tight = method(CHANNELS, tolerance=1e-8, **options)
    assert loose.stop_reason == "converged"
    assert loose.iterations < tight.iterations / 2
