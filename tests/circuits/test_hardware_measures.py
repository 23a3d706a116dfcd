"""Sweeps that rate their solutions on other hardware, and the names of their samples."""

from functools import partial

import numpy as np
import pytest

import bdris
from bdris.montecarlo import RealizationError, realization, simulate
from bdris.montecarlo.hardware import CoupledGains, GainsWith, rounded
from bdris.montecarlo.identity import describe, digest

from support.hardware import LOSSY, random_coupling

SCENARIO = bdris.Scenario(6, 2, 3, obstructed=True, geometry=None)
CHANNELS = realization(SCENARIO, seed=0, index=0)


def first_sample(method, measure):
    return simulate(SCENARIO, {"method": method}, measure=measure, realizations=1).samples.iloc[0]


def test_the_same_states_are_rated_with_other_components():
    method = partial(bdris.circuit_search, admittances=LOSSY)
    sample = first_sample(method, GainsWith({"same": LOSSY, "lossless": 1j * LOSSY.imag}))
    assert sample["same"] == pytest.approx(sample["gain"])
    theta = bdris.circuit_theta(method(CHANNELS).states, 1j * LOSSY.imag)
    assert sample["lossless"] == pytest.approx(bdris.channel_gain(CHANNELS, theta))
    with pytest.raises(ValueError, match="only circuit_search"):
        GainsWith({"same": LOSSY})(CHANNELS, bdris.solve(CHANNELS))


def test_coupling_is_ignored_and_designed_for():
    coupled = bdris.Coupled(CHANNELS, random_coupling(6, 0.7).round(6))
    diagonal = partial(bdris.circuit_search, group_size=1)
    for method, designed in [(bdris.solve, bdris.solve(coupled.equivalent)), (diagonal, diagonal(coupled))]:
        sample = first_sample(method, CoupledGains(method, coupled.coupling))
        assert sample["ignored"] == pytest.approx(coupled.gain(method(CHANNELS).theta))
        assert sample["known"] == pytest.approx(designed.gain)
    with pytest.raises(ValueError, match="fully connected"):
        CoupledGains(partial(bdris.solve, bandwidth=0), coupled.coupling)


def test_keys_do_not_depend_on_rounding_or_on_the_machine():
    def key(admittances, coupling):
        method = partial(bdris.circuit_search, admittances=rounded(admittances))
        return digest(describe([GainsWith({"other": admittances}), CoupledGains(method, coupling)]))[:12]

    admittances = np.array([complex(0.0, 0.01), 0.001 - 0.02j])
    coupling = np.array([[0.1, 0.2j], [0.2j, 0.0]])
    nearly = np.array([complex(-0.0, 0.01 + 1e-17), 0.001 - 0.02j])
    assert key(admittances, coupling) == key(nearly, np.asfortranarray(coupling - 1e-15)) == "b7413f99dca5"
    assert key(admittances, coupling) != key(admittances, 1.001 * coupling)
    assert key(admittances, coupling) != key(1.001 * admittances, coupling)


COUPLING = random_coupling(6, 0.7).round(6)


def test_knowing_no_coupling_wins_nothing_with_a_csi_error_or_a_random_start():
    for method in bdris.solve, partial(bdris.phase_optimization, max_iterations=1):
        measure = CoupledGains(method, np.zeros((6, 6)))
        samples = simulate(SCENARIO, {"method": method}, measure=measure, csi_error=0.5, realizations=3).samples
        assert list(samples["known"]) == pytest.approx(list(samples["ignored"]))


def test_a_design_counts_by_its_result_and_not_by_how_it_is_wrapped():
    def known(method):
        return first_sample(bdris.solve, CoupledGains(method, COUPLING))["known"]

    diagonal = partial(bdris.circuit_search, bandwidth=0)
    assert known(lambda channels: diagonal(channels)) == known(diagonal)
    assert known(lambda channels: bdris.solve(channels).theta) == known(bdris.solve)
    groups = partial(bdris.tree_search, group_size=2)
    for sparse in partial(bdris.solve, group_size=3), partial(bdris.solve, bandwidth=1), groups:
        with pytest.raises(RealizationError, match="fully connected"):
            known(lambda channels, method=sparse: method(channels))
    with pytest.raises(RealizationError, match="fully connected"):
        known(lambda channels: bdris.solve(channels, bandwidth=1).theta)


def test_an_infeasible_design_gets_no_gain():
    with pytest.warns(UserWarning, match="not symmetric and unitary"):
        sample = first_sample(bdris.solve, CoupledGains(lambda channels: 2 * bdris.solve(channels).theta, COUPLING))
    assert np.isnan(sample["known"])


def test_a_list_may_be_named_by_a_number_but_not_after_another_column(tmp_path):
    method = partial(bdris.circuit_search, admittances=LOSSY)
    samples = simulate(SCENARIO, {"m": method}, measure=GainsWith({2.9: LOSSY}), realizations=1, store=tmp_path).samples
    assert samples["2.9"][0] == pytest.approx(samples["gain"][0])
    with pytest.raises(ValueError, match="column 'gain' already"):
        GainsWith({"gain": LOSSY})
