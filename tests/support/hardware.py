"""Components and coupled arrays."""

import itertools

import numpy as np

import bdris
from bdris.model.scenario import complex_normal

LOSSY = np.array([0.002 + 0.03j, 0.001 - 0.01j, 0.0005, 0.001 + 0.008j])
ARCHITECTURES = [{}, {"group_size": 3}, {"bandwidth": 1}, {"group_size": 1}]


def best_neighbour(channels, states, admittances):
    """The highest gain among the circuits that differ in at most one component."""
    gains = []
    for (row, column), state in itertools.product(np.argwhere(np.triu(states >= 0)), range(len(admittances))):
        changed = states.copy()
        changed[row, column] = changed[column, row] = state
        gains.append(bdris.channel_gain(channels, bdris.circuit_theta(changed, admittances)))
    return max(gains)


def random_coupling(elements, norm, seed=0):
    matrix = complex_normal(np.random.default_rng(seed), (elements, elements))
    return norm * (matrix + matrix.T) / np.linalg.norm(matrix + matrix.T, 2)
