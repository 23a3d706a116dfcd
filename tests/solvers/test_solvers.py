"""The baseline, the manifold methods and `solve`, against other authors' results and exact optima."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bdris
from bdris.model.projection import project_groups
from bdris.solvers import phase
from bdris.solvers.manifold import gain_problem

from support import DATA, peers


@pytest.mark.parametrize(("channels", "expected"), peers("baseline_full", "baseline_group4", "baseline_single"))
def test_baseline_equals_the_published_program(channels, expected):
    gains = [bdris.low_complexity(channels, group_size=size).gain for size in (None, 4, 1)]
    assert_allclose(gains, list(expected.values()), rtol=1e-8)


def test_obstructed_baseline_is_the_identity():
    assert_array_equal(bdris.low_complexity(bdris.Scenario(5, obstructed=True).draw(0)).theta, np.eye(5))


def test_no_surface_leaves_the_direct_link_alone():
    channels = bdris.Scenario(5, 2, 3, geometry=None).draw(0)
    solution = bdris.no_surface(channels)
    assert_array_equal(solution.theta, np.zeros((5, 5)))
    assert solution.gain == pytest.approx(np.linalg.norm(channels.direct) ** 2)
    assert solution.lossy
    assert bdris.no_surface(bdris.Scenario(5, obstructed=True).draw(0)).gain == 0


@pytest.mark.parametrize("method", [bdris.phase_optimization, bdris.pymanopt_benchmark])
def test_manifold_methods_reach_the_published_gains(method):
    solved = [(method(case.values[0], rng=0), case.values[1]["manifold_best"]) for case in peers("manifold_best")]
    # Capped, so that a case where we beat the published gain cannot cover for the others.
    assert np.mean([min(1, solution.gain / best) for solution, best in solved]) >= 0.995
    for solution, _ in solved:
        assert bdris.infeasibility(solution.theta) < 1e-10
        assert (np.diff(solution.trace) >= -1e-9 * solution.gain).all()


@pytest.mark.parametrize("method", [bdris.phase_optimization, bdris.pymanopt_benchmark])
def test_manifold_methods_say_why_they_stopped(method):
    channels = bdris.Scenario(16, obstructed=True).draw(0)
    short = method(channels, rng=0, max_iterations=3)
    assert (short.iterations, short.stop_reason) == (3, "max iterations")
    assert method(channels, rng=0, max_iterations=2000).stop_reason == "converged"


@pytest.mark.parametrize("obstructed", [False, True])
def test_pymanopt_gradient_matches_finite_differences(obstructed):
    channels = bdris.Scenario(6, 2, 3, obstructed, geometry=None).draw(0)
    problem = gain_problem(channels, np.random.default_rng(0), lambda gain: None)
    manifold = problem.manifold
    point = manifold.random_point()
    for _ in range(5):
        direction = manifold.random_tangent_vector(point)
        ahead, behind = (problem.cost(manifold.retraction(point, step * direction)) for step in (1e-5, -1e-5))
        slope = manifold.inner_product(point, problem.riemannian_gradient(point), direction)
        assert slope == pytest.approx((ahead - behind) / 2e-5, rel=1e-6)


@pytest.mark.parametrize("group_size", [1, 3, 6])
@pytest.mark.parametrize("obstructed", [False, True])
def test_solve_ends_where_projecting_the_gradient_gains_nothing(group_size, obstructed):
    channels = bdris.Scenario(6, 2, 3, obstructed, geometry=None).draw(0)
    solution = bdris.solve(channels, group_size=group_size)
    gradient = channels.ris_ue @ channels.overall(solution.theta) @ channels.bs_ris.conj().T
    assert bdris.channel_gain(channels, project_groups(gradient, group_size)) == pytest.approx(solution.gain, rel=1e-8)


@pytest.mark.parametrize(("channels", "expected"), peers("manifold_best"))
def test_solve_reaches_the_best_published_gain(channels, expected):
    solution = bdris.solve(channels)
    assert solution.gain >= 0.9999 * expected["manifold_best"]
    assert solution.gap == pytest.approx(1 - solution.gain / bdris.upper_bound(channels))
    assert_array_equal(solution.theta, bdris.solve(channels).theta)


@pytest.mark.parametrize("elements", [1, 2, 9, 300])
@pytest.mark.parametrize("obstructed", [False, True])
def test_solve_reaches_the_siso_bound(elements, obstructed):
    channels = bdris.Scenario(elements, 1, 1, obstructed).draw(elements)
    cascade = np.linalg.norm(channels.ris_ue) * np.linalg.norm(channels.bs_ris)
    assert bdris.solve(channels).gain / (abs(channels.without_surface.item()) + cascade) ** 2 == pytest.approx(1, 1e-9)


def test_solve_without_reciprocity_reaches_the_obstructed_bound():
    channels = bdris.Scenario(12, 3, 5, obstructed=True, geometry=None).draw(0)
    best = np.sum((np.linalg.svdvals(channels.ris_ue)[:3] * np.linalg.svdvals(channels.bs_ris)) ** 2)
    solution = bdris.solve(channels, reciprocal=False)
    assert solution.gain == pytest.approx(best, rel=1e-12)
    assert bdris.infeasibility(solution.theta) > 1e-2


@pytest.mark.parametrize("obstructed", [False, True])
def test_solve_handles_a_64_by_64_system(obstructed):
    channels = bdris.Scenario(64, 64, 64, obstructed).draw(0)
    solution = bdris.solve(channels)
    assert solution.stop_reason == "converged" and bdris.infeasibility(solution.theta) < 1e-10
    assert solution.gain >= 0.999 * bdris.pymanopt_benchmark(channels, rng=0).gain


@pytest.mark.parametrize("seed", range(6))
def test_solve_leaves_the_saddle_point_of_real_channels(seed):
    drawn = bdris.Scenario(6, obstructed=True, geometry=None).draw(seed)
    channels = bdris.Channels(None, drawn.ris_ue.real, drawn.bs_ris.real)
    assert bdris.solve(channels).gain >= 0.995 * bdris.pymanopt_benchmark(channels, rng=0).gain


@pytest.mark.parametrize("obstructed", [False, True])
def test_the_low_rank_form_reaches_the_gain_of_the_full_one(obstructed):
    channels, tight = bdris.Scenario(30, 2, 2, obstructed).draw(0), {"tolerance": 1e-10, "max_iterations": 5000}
    low, full = (bdris.phase_optimization(channels, 0, low_rank=low_rank, **tight) for low_rank in (True, False))
    assert low.gain / full.gain == pytest.approx(1, abs=1e-6)


def test_phase_optimization_survives_a_gradient_that_defeats_lapack():
    """It arose at N = 64 in an obstructed 8×8 system, and the divide-and-conquer eigensolver gives up on it."""
    matrix = np.load(DATA / "hard-for-eigh.npy")
    vectors = phase._eigenvectors(matrix)
    turned = vectors.T @ matrix @ vectors
    assert_allclose(vectors.T @ vectors, np.eye(64), atol=1e-13)
    assert_allclose(turned, np.diag(turned.diagonal()), atol=1e-13)
