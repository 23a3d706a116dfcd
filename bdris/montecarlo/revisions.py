"""What names the library's own methods in a store: a revision, and the options that differ from recorded defaults."""

import inspect
from collections.abc import Callable
from typing import Any

from bdris.search.readings import Reading

# Raise a revision when the results change. tests/montecarlo/test_revisions.py fails until you do.
REVISIONS = {
    "siso_tree_search": 1,
    "tree_search": 1,
    "span_search": 1,
    "low_complexity": 1,
    "no_surface": 1,
    "phase_optimization": 1,
    "pymanopt_benchmark": 1,
    "solve": 3,
    "joint_design": 3,
    "circuit_search": 1,
    "maximize": 2,
    "maximize_capacity": 2,
    "algorithm_1": 1,  # these two are the searches of search/readings.py
    "algorithm_2": 1,
}
# A change that only one value of an option sees adds 1 to the revision there, so that the other samples still resume.
REVISED_FOR = {"siso_tree_search": [("bits", 1)], "tree_search": [("bits", 1)]}

# What an option means where a stored key leaves it out. Add a new option here, but edit an old one only with a new
# revision. If a method's default changes, it then appears in the key.
_SEARCH = {"bits": 4, "epsilon": 0.1, "rng": None, "engine": "resolvent", "on_level": None}
_EXTENSIONS = {"group_size": None, "reciprocal": True, "mapping": "diagonals", "user_antennas": None}
_READING: dict[str, Any] = {
    "start": "zeros",
    "from_phase_zero": False,
    "best_diagonal": False,
    "keep_projection": False,
    "divisor": "two",
    "reset_stalls": False,
    "diagonal_stalls": True,
    "stall_only_on_pass": False,
}
RECORDED_DEFAULTS: dict[str, dict[str, Any]] = {
    "siso_tree_search": _SEARCH,
    "tree_search": {**_SEARCH, **_EXTENSIONS, "rho": 0.0, "delay": 100},
    "span_search": {"bits": 4, "epsilon": 1.0},
    "low_complexity": {"group_size": None},
    "no_surface": {},
    "phase_optimization": {"rng": None, "max_iterations": 200, "tolerance": 1e-4, "low_rank": False},
    "pymanopt_benchmark": {"rng": None, "max_iterations": 200, "tolerance": 1e-4},
    "solve": {"group_size": None, "bandwidth": None, "reciprocal": True},
    "joint_design": {"group_size": None, "start": None, "max_iterations": 1000, "tolerance": 1e-8},
    "circuit_search": {
        "bits": 2,
        "values": None,
        "admittances": None,
        "group_size": None,
        "bandwidth": None,
        "max_passes": 1000,
    },
    "maximize": {"group_size": None},
    "maximize_capacity": {"group_size": None},
    "algorithm_1": {"reading": Reading(**_READING), "bits": 4, "epsilon": 0.1, "rng": None},
    "algorithm_2": {"reading": Reading(**_READING), "bits": 4, "epsilon": 0.1, "rho": 0.0, "delay": 100, "rng": None},
    "Reading": _READING,
}
# A key has the bare name of a function, except in a module whose names others have too.
PREFIXES = {"bdris.search.reference": "reference."}


def library_key(definition: Any, given: dict[str, Any], describe: Callable[[Any], Any]) -> dict[str, Any]:
    """Name a function or a class of the library, with the options that it was given.

    One that the tables above do not list is at revision 1, and its present defaults count as the recorded ones.
    """
    name = PREFIXES.get(definition.__module__, "") + definition.__name__
    defaults = _defaults(definition)
    recorded = RECORDED_DEFAULTS.get(name, defaults)
    options = defaults | given

    revision = REVISIONS.get(name, 1)
    for option, value in REVISED_FOR.get(name, []):
        if describe(options.get(option)) == describe(value):
            revision += 1

    key = {"name": name}
    if revision != 1:
        key["revision"] = revision
    for option, value in options.items():
        if option not in recorded or describe(value) != describe(recorded[option]):
            key[option] = describe(value)
    return key


def _defaults(definition: Any) -> dict[str, Any]:
    try:
        parameters = inspect.signature(definition).parameters.values()
    except (TypeError, ValueError):  # not everything has a signature
        return {}
    return {each.name: each.default for each in parameters if each.default is not each.empty}
