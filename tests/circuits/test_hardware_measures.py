"""Sweeps that rate their solutions on other hardware, and the names of their samples."""

from functools import partial

import numpy as np
import pytest

import bdris
from bdris.montecarlo import realization, simulate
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
