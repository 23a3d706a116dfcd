"""Groups and bands: their structure first, then their gain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bdris

ROWS, COLUMNS = np.indices((12, 12))


@pytest.mark.parametrize("size", [1, 3, 4, 12])
@pytest.mark.parametrize(
    ("method", "options"),
    [
        (bdris.low_complexity, {}),
        (bdris.tree_search, {}),
        (bdris.tree_search, {"reciprocal": False}),
        (bdris.solve, {}),
        (bdris.solve, {"reciprocal": False}),
    ],
)
def test_groups_are_not_connected(method, options, size):
    solution = method(bdris.Scenario(12, 2, 3).draw(0), group_size=size, **options)
    together = ROWS // size == COLUMNS // size
    assert not solution.theta[~together].any()
    assert np.mean(np.abs(solution.theta[together]) > 1e-9) > 0.5
    assert bdris.infeasibility(solution.theta, solution.reciprocal) < 1e-10


@pytest.mark.parametrize("size", [1, 4])
def test_grouped_solve_reaches_the_known_siso_optimum(size):
    channels = bdris.Scenario.siso(12).draw(0)
    norms = [np.linalg.norm(link.reshape(-1, size), axis=1) for link in (channels.ris_ue, channels.bs_ris)]
    best = (norms[0] @ norms[1]) ** 2
    assert bdris.solve(channels, group_size=size).gain == pytest.approx(best, rel=1e-9)
    assert bdris.solve(channels, group_size=size, bandwidth=1).gain == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("obstructed", [False, True])
@pytest.mark.parametrize(("bandwidth", "size"), [(0, 12), (1, 12), (2, 12), (5, 12), (20, 12), (1, 4), (3, 4)])
def test_the_susceptance_matrix_is_banded(obstructed, bandwidth, size):
    solution = bdris.solve(bdris.Scenario(12, 3, 3, obstructed).draw(1), bandwidth=bandwidth, group_size=size)
    allowed = (abs(ROWS - COLUMNS) <= bandwidth) & (ROWS // size == COLUMNS // size)
    assert not solution.susceptance[~allowed].any()
    assert np.count_nonzero(np.triu(solution.susceptance)) == bdris.component_count(12, size, bandwidth)
    recovered = bdris.susceptance(solution.theta)
    assert_allclose(recovered, solution.susceptance, atol=1e-8 * np.abs(recovered).max())


@pytest.mark.parametrize("obstructed", [False, True])
@pytest.mark.parametrize(("elements", "antennas", "users"), [(64, 4, 4), (20, 2, 5), (20, 5, 2), (20, 1, 3), (3, 4, 4)])
def test_a_wide_enough_band_loses_nothing(elements, antennas, users, obstructed):
    channels = bdris.Scenario(elements, antennas, users, obstructed).draw(2)
    banded = bdris.solve(channels, bandwidth=2 * min(antennas, users) - 1)
    assert banded.gain / bdris.solve(channels).gain == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("kind", ["real", "dead element", "broadside"])
def test_a_wide_enough_band_loses_little_on_degenerate_channels(kind):
    drawn = bdris.Scenario(12, 2, 2, geometry=None).draw(0)
    change = {"real": np.real, "dead element": lambda x: x * (np.arange(12) != 5)[:, None], "broadside": np.ones_like}
    channels = bdris.Channels(drawn.direct.real, change[kind](drawn.ris_ue), change[kind](drawn.bs_ris))
    assert bdris.solve(channels, bandwidth=3).gain >= 0.9999 * bdris.solve(channels).gain


@pytest.mark.parametrize("obstructed", [False, True])
def test_narrow_bands_beat_the_groups_that_they_contain(obstructed):
    channels = bdris.Scenario(24, obstructed=obstructed).draw(0)
    for width in (1, 2, 3):
        assert bdris.solve(channels, bandwidth=width).gain > bdris.solve(channels, group_size=width + 1).gain


def test_component_counts():
    assert [bdris.component_count(64, *each) for each in [(), (None, 7), (None, 1), (1,), (4,), (4, 1)]] == [
        *(2080, 484, 127, 64, 160, 112)
    ]


def test_susceptance_inverts_the_scattering_formula():
    matrix = np.array([[0.01, -0.02], [-0.02, 0.03]])
    theta = np.linalg.solve(np.eye(2) + 75j * matrix, np.eye(2) - 75j * matrix)
    assert_allclose(bdris.susceptance(theta, z0=75), matrix)
    assert_allclose(bdris.susceptance(theta), 1.5 * matrix)


@pytest.mark.parametrize(
    ("theta", "reason"),
    [(np.diag([1, -1]), "eigenvalue -1"), ([[0, 1], [-1, 0]], "not symmetric"), (np.eye(2) / 2, "not unitary")],
)
def test_susceptance_says_why_there_is_none(theta, reason):
    with pytest.raises(ValueError, match=reason):
        bdris.susceptance(theta)
