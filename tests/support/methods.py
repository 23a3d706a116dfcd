"""Every method of the library, with options that take it down each of its paths."""

from functools import partial

import numpy as np

import bdris
from bdris.catalog import RECORDS, function_of
from bdris.montecarlo.sample import rng_option


def siso_search(channels):
    return bdris.siso_tree_search(channels, rng=0)


def joint_design(channels):
    return bdris.joint_design(channels, power=10, noise=bdris.upper_bound(channels) or 1)


def capacity(channels):
    return bdris.maximize_capacity(channels, power=10, noise=bdris.upper_bound(channels) or 1)


def own_objective(channels):
    return bdris.maximize(channels, lambda link: (np.linalg.norm(link[0]) ** 2, 2 * link * np.eye(len(link), 1)))


METHODS = {
    "siso": siso_search,
    "search": bdris.tree_search,
    "search-svd": partial(bdris.tree_search, bits=2, engine="svd"),
    "search-1-bit": partial(bdris.tree_search, bits=1, epsilon=0.99, rho=1e-2, delay=5),
    "search-per-user": partial(bdris.tree_search, user_antennas=1, mapping="gradient"),
    "search-non-reciprocal": partial(bdris.tree_search, reciprocal=False),
    "span": bdris.span_search,
    "baseline": bdris.low_complexity,
    "baseline-diagonal": partial(bdris.low_complexity, group_size=1),
    "phase": partial(bdris.phase_optimization, rng=0),
    "pymanopt": partial(bdris.pymanopt_benchmark, rng=0),
    "solve": bdris.solve,
    "solve-diagonal": partial(bdris.solve, group_size=1),
    "solve-tree": partial(bdris.solve, bandwidth=1),
    "solve-band": partial(bdris.solve, bandwidth=7),
    "solve-non-reciprocal": partial(bdris.solve, reciprocal=False),
    "phase-low-rank": partial(bdris.phase_optimization, rng=0, low_rank=True),
    "circuit": bdris.circuit_search,
    "circuit-band": partial(bdris.circuit_search, bits=1, bandwidth=2),
    "joint": joint_design,
    "capacity": capacity,
    "own objective": own_objective,
}
for name, record in RECORDS.items():  # a new method is tested with its defaults, before anyone lists it above
    is_listed = record.function in [bdris.siso_tree_search, *map(function_of, METHODS.values())]
    if record.command_line and not is_listed:
        METHODS[name] = partial(record.function, **rng_option(record.function, 0))


def suited(method, direct, ris_ue, bs_ris):
    if method is siso_search:
        return bdris.Channels(None, ris_ue[:, 0], bs_ris[:, 0])
    return bdris.Channels(direct, ris_ue, bs_ris)
