"""Measures for sweeps, which rate each solution on other hardware than it was designed for.

Their numbers name the stored samples. So they are rounded first, or else a last digit that differs between processors
would make every machine compute the samples again.
"""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from bdris.circuits.network import circuit_theta
from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.circuit import HardwareWarning
from bdris.model.coupling import Coupled, NeedsPlainChannels, checked_coupling
from bdris.model.gain import channel_gain
from bdris.model.solution import Solution
from bdris.montecarlo.sample import DesigningMeasure, Method, Sample, Trial, as_solution, fault_of, rng_option
from bdris.montecarlo.summarising.statistics import TAKEN_COLUMNS
from bdris.search.algorithms import tree_search
from bdris.solvers.baseline import low_complexity
from bdris.solvers.best import solve

DIGITS = 6
ABSENT = 1e-11  # a smaller share of the largest entry is what rounding left of a connection that does not exist
NOT_FULLY_CONNECTED = "method must set a fully connected surface: only circuit_search keeps groups or a band"
PORTABLE_COMPLEX = "<c16"  # the same bytes on every machine


def rounded(admittances: ArrayLike) -> list[complex]:
    """Return a list with six significant digits in each part, which names the same stored samples on every machine."""
    numbers = checks.finite_array("admittances", admittances).ravel() + 0.0  # the sum turns −0.0 into 0.0
    return [complex(f"{number:.{DIGITS}g}") for number in numbers]


@dataclass(frozen=True, init=False)
class GainsWith:
    """The gain of a circuit search's states with other components, such as the same ones at other frequencies.

    Args:
        lists: For each column to record, its name and the admittances of the states, in siemens. A name that is not
            text, such as a frequency, becomes text.
    """

    lists: dict[str, list[complex]]

    def __init__(self, lists: Mapping[Any, ArrayLike]) -> None:
        columns: dict[str, list[complex]] = {}
        for name, admittances in lists.items():
            if str(name) in TAKEN_COLUMNS or str(name) in columns:
                raise ValueError(f"the samples have a column {str(name)!r} already, so give that list another name")
            columns[str(name)] = rounded(admittances)
        object.__setattr__(self, "lists", columns)

    def __call__(self, channels: Channels, solution: Solution) -> dict[str, float]:
        if solution.states is None:
            raise ValueError("GainsWith needs the states of a circuit, which only circuit_search gives")
        gains = {}
        for name, admittances in self.lists.items():
            gains[name] = channel_gain(channels, circuit_theta(solution.states, admittances))
        return gains


@dataclass(frozen=True, init=False)
class CoupledGains(DesigningMeasure):
    """The gain through a coupled array: ``ignored`` of the sweep's solution, and ``known`` of a design made for it.

    That design is made as the sweep makes any other: on the estimate, with a seeded generator, and it must be feasible.

    Args:
        method: Makes that design. It takes a :class:`~bdris.Coupled`, as :func:`~bdris.circuit_search` does, or else it
            sets a fully connected surface.
        coupling: The scattering matrix of the array, which is rounded to six decimals.
    """

    method: Method
    shape: tuple[int, ...]
    entries: bytes  # unlike an array's, their hash does not depend on the versions of Python and NumPy

    def __init__(self, method: Method, coupling: ArrayLike) -> None:
        options = getattr(method, "keywords", {})
        # Each result is checked too. This says it sooner.
        is_sparse = options.get("group_size") is not None or options.get("bandwidth") is not None
        if is_sparse and isinstance(method, partial) and method.func in (solve, tree_search, low_complexity):
            raise ValueError(NOT_FULLY_CONNECTED)
        checked_coupling(coupling)
        matrix = checks.square_matrix("coupling", coupling).round(DIGITS) + 0.0  # the sum turns −0.0 into 0.0
        object.__setattr__(self, "method", method)
        object.__setattr__(self, "shape", matrix.shape)
        object.__setattr__(self, "entries", matrix.astype(PORTABLE_COMPLEX).tobytes())

    def __call__(self, channels: Channels, solution: Solution, trial: Trial | None = None) -> Sample:
        trial = trial or Trial(channels, channels, np.random.default_rng(0))
        real = self._through_array(channels)
        believed = self._through_array(trial.estimate)
        try:
            design = self._design(believed, trial.rng)
            is_for_equivalent = False
        except NeedsPlainChannels:
            design = self._design(believed.equivalent, trial.rng)
            is_for_equivalent = True

        ignored = real.gain(solution.theta)
        fault = fault_of(design)
        if fault:
            return fault | {"ignored": ignored, "known": np.nan}
        if is_for_equivalent and real.coupling.any() and _lacks_connections(design):
            raise ValueError(NOT_FULLY_CONNECTED)
        theta = believed.surface(design.theta) if is_for_equivalent else design.theta
        return {"ignored": ignored, "known": real.gain(theta)}

    def _through_array(self, channels: Channels) -> Coupled:
        with warnings.catch_warnings(action="ignore", category=HardwareWarning):  # given once, by __init__
            return Coupled(channels, np.frombuffer(self.entries, PORTABLE_COMPLEX).reshape(self.shape))

    def _design(self, channels: Channels, rng: np.random.Generator) -> Solution:
        result = self.method(channels, **rng_option(self.method, copy.deepcopy(rng)))
        return as_solution(result, channels)


def _lacks_connections(design: Solution) -> bool:
    """Whether a surface has groups or a band, which the way back from the equivalent channels would fill in."""
    if design.discrete is not None:
        return _searched_in_groups(design, visited=design.discrete != 0)
    identity = np.eye(len(design.theta))
    admittance = np.linalg.lstsq(identity + design.theta, identity - design.theta)[0]
    # Groups leave zeros in Θ. A band fills all of Θ, and leaves them in the admittance matrix.
    return _has_zeros_off_the_diagonal(design.theta) or _has_zeros_off_the_diagonal(admittance)


def _searched_in_groups(design: Solution, visited: Array) -> bool:
    """A search may leave any connection at zero, so ask whether the entries that it visited join all elements."""
    levels_to_join_all = 2 * len(visited) - 1  # the main diagonal, and the one beside it
    if design.stop_reason != "all levels" and design.iterations < levels_to_join_all:
        return False
    groups, _ = connected_components(visited)
    return groups > 1


def _has_zeros_off_the_diagonal(matrix: Array) -> bool:
    sizes = np.abs(matrix)
    off_diagonal = sizes[~np.eye(len(matrix), dtype=bool)]
    return bool((off_diagonal <= ABSENT * sizes.max()).any())
