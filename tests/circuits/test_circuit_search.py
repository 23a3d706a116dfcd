import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bdris
from bdris.model.circuit import connections

ARCHITECTURES = [{}, {"group_size": 2}, {"bandwidth": 1}, {"group_size": 1}, {"group_size": 3, "bandwidth": 1}]


def theta_of(susceptance):
    identity = np.eye(len(susceptance))
    return np.linalg.solve(identity + 50j * susceptance, identity - 50j * susceptance)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("own_values", [None, [0.03, -0.01, 0.0]])
@pytest.mark.parametrize("obstructed", [False, True])
def test_the_circuit_can_be_built_and_no_single_component_improves_it(architecture, own_values, obstructed):
    channels, mask = bdris.Scenario(6, 2, 3, obstructed).draw(0), connections(6, **architecture)
    values = own_values or np.tan(np.pi * np.array([-3, -1, 1, 3]) / 8) / np.sqrt(mask.sum() / 6) / 50
    found = bdris.circuit_search(channels, values=own_values, **architecture)
    assert_allclose(found.theta, theta_of(found.susceptance), atol=1e-12)
    assert not found.susceptance[~mask].any() and (np.diff(found.trace) > -1e-12 * found.gain).all()
    for (row, column), value in itertools.product(np.argwhere(np.triu(mask)), values):
        present = found.susceptance[row].sum() if row == column else -found.susceptance[row, column]
        assert np.abs(np.subtract(values, present)).min() < 1e-15
        ports = np.eye(6)[row] - (row != column) * np.eye(6)[column]
        changed = theta_of(found.susceptance + (value - present) * np.outer(ports, ports))
        assert bdris.channel_gain(channels, changed) <= found.gain * (1 + 1e-10)


@pytest.mark.parametrize(("bits", "share"), [(1, 0.74), (2, 0.82), (4, 0.90)])
def test_it_reaches_the_prototypes_share_of_the_bound(bits, share):
    drawn = [bdris.Scenario(16, obstructed=True).draw(seed) for seed in range(100)]
    reached = sum(bdris.circuit_search(channels, bits).gain for channels in drawn)
    assert reached / sum(map(bdris.upper_bound, drawn)) >= share - 0.02


@pytest.mark.parametrize(
    "options",
    [{"values": []}, {"values": [1j]}, {"values": [np.inf]}, {"values": np.eye(2)}, {"bits": 0}, {"bits": 40}],
)
def test_impossible_alphabets_are_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
        bdris.circuit_search(bdris.Scenario(4).draw(0), **options)
