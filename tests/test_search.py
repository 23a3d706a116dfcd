"""The search against a plain transcription of the pseudo-code, and the two engines against each other."""

import itertools

import numpy as np
import pytest
from conftest import symmetric_part
from numpy.testing import assert_allclose, assert_array_equal

import bdris
from bdris.search import resolvent
from bdris.search.mapping import MAPPINGS


def polar(matrix):
    u, values, vh = np.linalg.svd(matrix)
    return (u * (values > 1e-9)) @ vh


def var_calc(channels, phi, rows=slice(None)):
    h, upsilon = channels.ris_ue[:, rows], channels.bs_ris
    if channels.obstructed:
        y, z = h @ h.conj().T, upsilon @ upsilon.conj().T
        value, norm = np.trace(phi.conj().T @ y @ phi @ z), np.linalg.norm(y) * np.linalg.norm(z)
    else:
        x = upsilon @ channels.direct[:, rows] @ h.conj().T
        value, norm = np.trace(phi @ x), np.linalg.norm(x, "nuc")
    return (value.real + norm) / (2 * norm)


def as_printed(size, diagonal_score, score, bits, epsilon, rho=0.0, delay=100, root=None, reciprocal=True):
    """Return Θ̃ and the committed scores, with none of the library's search code."""
    phases = np.exp(1j * (-np.pi + 2 * np.pi * np.arange(2**bits) / 2**bits))
    matrix, committed, stalls = np.zeros((size, size), dtype=complex), [0.0], 0
    for i, j in [(i, i + offset) for offset in range(size) for i in range(size - offset)]:
        best = (-np.inf,)
        for q in [root] if root is not None and j == 0 else phases:
            inner = (-np.inf,)
            for p in [q] if i == j else phases:
                matrix[i, j], matrix[j, i] = q, p
                r = (
                    diagonal_score(matrix)
                    if i == j
                    else score(polar((matrix + matrix.T) / 2 if reciprocal else matrix))
                )
                inner = (r, q, p) if r > inner[0] + 1e-9 else inner
            best = inner if inner[0] > epsilon or inner[0] > best[0] + 1e-9 else best
            if inner[0] > epsilon:
                break
        r, matrix[i, j], matrix[j, i] = best
        stalls += abs(r - committed[-1]) < rho
        committed.append(r)
        if stalls >= delay:
            break
    return matrix, committed[1:]


def assert_same_search(search, expected):
    levels = []
    solution = search(levels.append)
    assert_allclose(solution.discrete, expected[0], atol=1e-12)
    assert_allclose([level.tried[level.chosen] for level in levels], expected[1], atol=1e-7)
    assert solution.iterations == len(solution.trace) == len(levels)


@pytest.mark.parametrize("engine", ["resolvent", "svd"])
@pytest.mark.parametrize("obstructed", [False, True])
@pytest.mark.parametrize("reciprocal", [True, False])
@pytest.mark.parametrize(("epsilon", "rho"), [(0.1, 0.0), (0.7, 1e-2), (1.0, 0.0)])
def test_algorithm_2_is_the_pseudo_code(engine, obstructed, reciprocal, epsilon, rho):
    channels = bdris.Scenario(6, 2, 3, obstructed).draw(1)

    def score(phi):
        return var_calc(channels, phi)

    options = {"engine": engine, "reciprocal": reciprocal}
    assert_same_search(
        lambda on_level: bdris.tree_search(channels, 3, epsilon, rho, 4, on_level=on_level, **options),
        as_printed(6, score, score, 3, epsilon, rho, 4, reciprocal=reciprocal),
    )


@pytest.mark.parametrize("engine", ["resolvent", "svd"])
@pytest.mark.parametrize(("bits", "epsilon"), [(1, 0.1), (3, 0.5), (2, 0.99)])
def test_algorithm_1_is_the_pseudo_code(engine, bits, epsilon):
    channels = bdris.Scenario.siso(6).draw(2)
    h, upsilon = channels.ris_ue.conj().ravel(), channels.bs_ris.ravel()
    expected = as_printed(
        6,
        lambda phi: abs(np.sum(h * upsilon / abs(h * upsilon) * phi.diagonal()) / 2) ** 2,
        lambda theta: (h @ theta @ upsilon).real / np.linalg.norm(h) / np.linalg.norm(upsilon),
        bits,
        epsilon,
        root=bdris.siso_tree_search(channels, bits, rng=5).discrete[0, 0],
    )
    assert_same_search(
        lambda on_level: bdris.siso_tree_search(channels, bits, epsilon, 5, engine=engine, on_level=on_level), expected
    )


def test_the_root_of_algorithm_1_is_random():
    channels = bdris.Scenario.siso(2).draw(0)
    assert len({bdris.siso_tree_search(channels, 2, rng=seed).discrete[0, 0] for seed in range(30)}) == 4


@pytest.mark.parametrize("engine", ["resolvent", "svd"])
@pytest.mark.parametrize("obstructed", [False, True])
@pytest.mark.parametrize("antennas", [1, 2])
def test_mu_mimo_averages_the_users_own_scores(engine, obstructed, antennas):
    channels = bdris.Scenario(6, 2, 3, obstructed, user_antennas=antennas).draw(3)

    def score(phi):
        return np.mean([var_calc(channels, phi, slice(k * antennas, (k + 1) * antennas)) for k in range(3)])

    assert_same_search(
        lambda on_level: bdris.tree_search(channels, 3, 0.6, engine=engine, user_antennas=antennas, on_level=on_level),
        as_printed(6, score, score, 3, 0.6),
    )


@pytest.mark.parametrize("kind", ["siso", "unobstructed", "obstructed"])
@pytest.mark.parametrize("bits", [1, 2, 3, 4])
def test_engines_choose_the_same_matrix(kind, bits):
    for seed, (epsilon, rho) in enumerate(itertools.product([0.1, 0.5, 0.99], [0.0, 1e-3])):
        if kind == "siso":
            search, arguments = bdris.siso_tree_search, (bdris.Scenario.siso(9).draw(seed), bits, epsilon, seed)
        else:
            channels = bdris.Scenario(9, obstructed=kind == "obstructed").draw(seed)
            search, arguments = bdris.tree_search, (channels, bits, epsilon, rho, 10)
        fast, reference = search(*arguments), search(*arguments, engine="svd")
        assert_allclose(symmetric_part(fast), symmetric_part(reference), atol=1e-12)
        assert_allclose(fast.trace, reference.trace, atol=1e-6 * fast.gain)


@pytest.mark.parametrize("obstructed", [False, True])
@pytest.mark.parametrize("users", [resolvent.MOST_TRACKED_SIDES - 3, resolvent.MOST_TRACKED_SIDES - 2])
def test_engines_agree_whether_or_not_the_sides_are_tracked(obstructed, users):
    channels = bdris.Scenario(9, 3, users, obstructed).draw(0)
    fast, reference = (bdris.tree_search(channels, 2, 0.5, engine=engine) for engine in ("resolvent", "svd"))
    assert_allclose(symmetric_part(fast), symmetric_part(reference), atol=1e-12)
    assert_allclose(fast.trace, reference.trace, atol=1e-6 * fast.gain)


@pytest.mark.parametrize("checked", [True, False])
def test_no_drift_over_2080_levels_with_one_bit(checked, monkeypatch):
    if not checked:  # the periodic rebuild must not be what hides an unstable update
        monkeypatch.setattr(resolvent, "CHECK_INTERVAL", 10**9)
    channels = bdris.Scenario.siso(64).draw(5)
    fast, reference = (bdris.siso_tree_search(channels, 1, rng=5, engine=each) for each in ("resolvent", "svd"))
    assert_array_equal(symmetric_part(fast), symmetric_part(reference))
    assert_allclose(fast.trace, reference.trace, atol=1e-5 * fast.gain)


@pytest.mark.parametrize(("elements", "seed"), [(16, 77), (25, 31), (25, 13)])
def test_a_singular_step_does_not_spoil_the_scores_of_later_singular_candidates(elements, seed):
    channels, fast, reference = bdris.Scenario.siso(elements).draw(seed), [], []
    bdris.tree_search(channels, bits=1, on_level=fast.append)
    bdris.tree_search(channels, bits=1, on_level=reference.append, engine="svd")
    for level, expected in zip(fast, reference, strict=True):
        assert level.tried == pytest.approx(expected.tried, abs=1e-6)


@pytest.mark.parametrize("damage", [1e-4, np.nan])
def test_damaged_resolvents_are_rebuilt(damage, monkeypatch):
    monkeypatch.setattr(resolvent, "CHECK_INTERVAL", 1)
    update, calls = resolvent.kernels.update, itertools.count()

    def update_and_damage_once(entries, *arguments):
        largest = update(entries, *arguments)
        entries += damage if next(calls) == 3 else 0
        return largest

    channels = bdris.Scenario(12, obstructed=True).draw(0)
    monkeypatch.setattr(resolvent.kernels, "update", update_and_damage_once)
    levels = []
    solution = bdris.tree_search(channels, on_level=levels.append)
    last = levels[-1]
    assert last.tried[last.chosen] == pytest.approx(var_calc(channels, solution.theta), abs=1e-8)


def test_rational_sign_function():
    shifts, weights = resolvent.sign_nodes(64)
    x = np.geomspace(1e-4, 64, 5000)[:, None]
    assert np.abs((weights * x / (x**2 + shifts**2)).sum(axis=1) - 1).max() < 3e-9


def test_trace_is_the_gain_of_the_surface_after_each_level():
    channels, levels = bdris.Scenario(5, geometry=None).draw(4), []
    solution = bdris.tree_search(channels, epsilon=1, on_level=levels.append)
    filled = np.zeros((5, 5), dtype=bool)
    for level, gain in zip(levels, solution.trace, strict=True):
        filled[level.row, level.column] = filled[level.column, level.row] = True
        assert gain == pytest.approx(bdris.channel_gain(channels, bdris.unisym(solution.discrete * filled)), rel=1e-7)


def test_pruning_can_stop_inside_the_diagonal():
    solution = bdris.tree_search(bdris.Scenario(36).draw(0), rho=1, delay=3)
    assert (solution.iterations, solution.stop_reason) == (3, "branch pruning")
    assert_allclose(solution.theta, np.diag([*solution.discrete.diagonal()[:3], *np.ones(33)]), atol=1e-12)


def visited(channels, **options):
    levels = []
    bdris.tree_search(channels, on_level=levels.append, **options)
    return [(level.row, level.column) for level in levels[channels.elements :]]


def test_mappings_give_their_orders():
    channels = bdris.Scenario(4).draw(0)
    assert visited(channels) == [(0, 1), (1, 2), (2, 3), (0, 2), (1, 3), (0, 3)]
    assert visited(channels, mapping="rows") == [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]
    assert visited(channels, mapping=[(2, 3), (1, 0)]) == [(2, 3), (1, 0)]
    first, again, other = (visited(channels, mapping="random", rng=seed) for seed in (1, 1, 2))
    assert first == again != other and sorted(first) == sorted(other) == sorted(visited(channels))


@pytest.mark.parametrize("obstructed", [False, True])
def test_gradient_mapping_follows_finite_differences(obstructed):
    channels = bdris.Scenario(5, obstructed=obstructed).draw(0)
    diagonal = bdris.tree_search(channels, mapping=[]).discrete

    def slope(entry):
        bump = np.zeros((5, 5))
        bump[entry] = bump[entry[::-1]] = 1e-6
        scores = [var_calc(channels, polar(diagonal + step * bump)) for step in (1, -1, 1j, -1j)]
        return np.hypot(scores[0] - scores[1], scores[2] - scores[3])

    assert visited(channels, mapping="gradient") == sorted(visited(channels), key=slope, reverse=True)


@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize("reciprocal", [True, False])
def test_engines_agree_with_groups_and_mappings(mapping, reciprocal):
    channels = bdris.Scenario(8).draw(0)
    options = {"mapping": mapping, "reciprocal": reciprocal, "group_size": 4, "rng": 0}
    fast, reference = bdris.tree_search(channels, **options), bdris.tree_search(channels, engine="svd", **options)
    assert_array_equal(fast.discrete, reference.discrete)
    assert fast.iterations == 20
