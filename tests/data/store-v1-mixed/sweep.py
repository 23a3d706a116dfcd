"""The sweep whose samples lie in this folder. Commit 85be729 ran it, on Python 3.11, and wrote expected.csv."""

from functools import partial

import bdris
from bdris import low_complexity
from bdris.montecarlo import simulate


def reversed_baseline(channels):
    return low_complexity(channels).theta[::-1, ::-1]


class Turned:
    def __init__(self, phase):
        self.phase = phase

    def __call__(self, channels):
        return self.phase * bdris.tree_search(channels, bits=1).theta


METHODS = {
    "tree_search": partial(bdris.tree_search, rho=1e-2, delay=3),
    "low_complexity": bdris.low_complexity,
    "phase_optimization": bdris.phase_optimization,
    "pymanopt_benchmark": bdris.pymanopt_benchmark,
    "solve": bdris.solve,
    "solve in groups": partial(bdris.solve, group_size=2),
    "joint_design": partial(bdris.joint_design, power=1.0, noise=1e-11),
    "function": reversed_baseline,
    "object": Turned(1j),
}


def sweep(store):
    return simulate([bdris.Scenario(4, 2, 2), bdris.Scenario(6, 2, 2)], METHODS, realizations=2, store=store)
