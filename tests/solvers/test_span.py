"""The search in the channels' span and the closed form, on easy and on hard channels."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bdris
from bdris.model.scenario import complex_normal

from support.channels import HARD
from support.hardware import random_coupling

RNG = np.random.default_rng(0)


both = pytest.mark.parametrize("method", [bdris.span_search, bdris.closed_form])


@both
@pytest.mark.parametrize("name", HARD)
def test_it_comes_within_a_decibel_of_the_best(method, name):
    found = method(HARD[name])
    assert bdris.infeasibility(found.theta) < 1e-10
    assert found.gain > 10**-0.1 * bdris.solve(HARD[name]).gain


@both
@pytest.mark.parametrize("name", HARD)
def test_it_does_not_depend_on_which_singular_vectors_lapack_picks(method, name, monkeypatch):
    expected = method(HARD[name])
    svd = np.linalg.svd

    def another_valid_svd(matrix, full_matrices=True, **options):
        found = svd(matrix, full_matrices, **options)
        if full_matrices or options:  # the search's own calls
            return found
        equal = np.abs(found.S - found.S[:, None]) < 1e-10
        turn = np.linalg.qr(equal * complex_normal(RNG, equal.shape)).Q
        return found._replace(U=found.U @ turn, Vh=turn.conj().T @ found.Vh)

    monkeypatch.setattr(np.linalg, "svd", another_valid_svd)
    assert_allclose(method(HARD[name]).theta, expected.theta, atol=1e-8)


@pytest.mark.parametrize(("name", "levels"), [("the paper's", 36), ("fewer elements than K + L", 6), ("rank two", 10)])
def test_its_tree_has_a_level_for_each_pair_of_directions(name, levels):
    assert bdris.span_search(HARD[name]).iterations == levels


def test_it_designs_for_a_coupled_array():
    coupled = bdris.Coupled(bdris.Scenario(12, 2, 2, obstructed=True).draw(0), random_coupling(12, 0.6))
    found = bdris.span_search(coupled.equivalent)
    assert coupled.gain(coupled.surface(found.theta)) == pytest.approx(found.gain)


def plain_pairing(channels):
    weighted = []
    for link in channels.ris_ue, channels.bs_ris:
        modes, strengths, _ = np.linalg.svd(link, full_matrices=False)
        weighted.append(modes * strengths * np.sign(modes.conj().T @ link[:, 0]))
    pairs = min(channels.elements, channels.users, channels.antennas)
    return bdris.unisym(weighted[0][:, :pairs] @ weighted[1][:, :pairs].conj().T)


@pytest.mark.parametrize("size", [(3, 4, 4), (9, 1, 1), (40, 2, 5), (40, 5, 2)])
def test_the_closed_form_is_the_better_of_its_two_formulas(size):
    winners = set()
    for strength in 0, 1e-3, 1e3:
        drawn = bdris.Scenario(*size, geometry=None).draw(1)
        channels = bdris.Channels(strength * drawn.direct, drawn.ris_ue, drawn.bs_ris)
        formulas = [bdris.low_complexity(channels).theta, plain_pairing(channels)]
        winner = np.argmax([bdris.channel_gain(channels, theta) for theta in formulas])
        assert_allclose(bdris.closed_form(channels).theta, formulas[winner], atol=1e-8)
        winners.add(winner)
    assert winners == {0, 1}


def test_the_closed_form_compiles_nothing(tmp_path):
    code = "import bdris; bdris.closed_form(bdris.Scenario(64).draw(0))"
    subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
    assert not list(tmp_path.rglob("*.nb*"))
