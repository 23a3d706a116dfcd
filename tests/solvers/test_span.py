"""The search in the channels' span, on easy and on hard channels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bdris
from bdris.model.scenario import complex_normal

from support.hardware import random_coupling

RNG = np.random.default_rng(0)
ORTHONORMAL = np.linalg.qr(complex_normal(RNG, (12, 6))).Q
WAVE = np.exp(0.7j * np.arange(12))[:, None]
HARD = {
    "fewer elements than K + L": bdris.Scenario(3, 4, 4, obstructed=True).draw(0),
    "one element": bdris.Scenario(1, 2, 2).draw(0),
    "equal singular values": bdris.Channels(None, ORTHONORMAL[:, :3], ORTHONORMAL[:, 3:].conj()),
    "one span for both links": bdris.Channels(None, ORTHONORMAL[:, :3], ORTHONORMAL[:, :3].conj()),
    "line of sight": bdris.Channels(None, WAVE * [1, 1j, -1], WAVE**2 * [1, 2]),
    "rank two": bdris.Channels(np.ones((3, 3)), ORTHONORMAL[:, [0, 1, 0]], ORTHONORMAL[:, [2, 2, 3]]),
    "the paper's": bdris.Scenario(64, obstructed=True).draw(0),
}


@pytest.mark.parametrize("name", HARD)
def test_it_comes_within_a_decibel_of_the_best(name):
    found = bdris.span_search(HARD[name])
    assert bdris.infeasibility(found.theta) < 1e-10
    assert found.gain > 10**-0.1 * bdris.solve(HARD[name]).gain


@pytest.mark.parametrize("name", HARD)
def test_it_does_not_depend_on_which_singular_vectors_lapack_picks(name, monkeypatch):
    expected = bdris.span_search(HARD[name])
    svd = np.linalg.svd

    def another_valid_svd(matrix, full_matrices=True, **options):
        found = svd(matrix, full_matrices, **options)
        if full_matrices or options:  # the search's own calls
            return found
        equal = np.abs(found.S - found.S[:, None]) < 1e-10
        turn = np.linalg.qr(equal * complex_normal(RNG, equal.shape)).Q
        return found._replace(U=found.U @ turn, Vh=turn.conj().T @ found.Vh)

    monkeypatch.setattr(np.linalg, "svd", another_valid_svd)
    assert_allclose(bdris.span_search(HARD[name]).theta, expected.theta, atol=1e-8)


@pytest.mark.parametrize(("name", "levels"), [("the paper's", 36), ("fewer elements than K + L", 6), ("rank two", 10)])
def test_its_tree_has_a_level_for_each_pair_of_directions(name, levels):
    assert bdris.span_search(HARD[name]).iterations == levels


def test_it_designs_for_a_coupled_array():
    coupled = bdris.Coupled(bdris.Scenario(12, 2, 2, obstructed=True).draw(0), random_coupling(12, 0.6))
    found = bdris.span_search(coupled.equivalent)
    assert coupled.gain(coupled.surface(found.theta)) == pytest.approx(found.gain)
