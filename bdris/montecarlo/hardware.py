"""Measures for sweeps, which rate each solution on other hardware than it was designed for.

Their numbers name the stored samples. So they are rounded first, or else a last digit that differs between processors
would make every machine compute the samples again.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from bdris.circuits.network import circuit_theta
from bdris.circuits.search import circuit_search
from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.coupling import Coupled
from bdris.model.gain import channel_gain
from bdris.model.solution import Solution

DIGITS = 6
PORTABLE_COMPLEX = "<c16"  # the same bytes on every machine


def rounded(admittances: ArrayLike) -> list[complex]:
    """Return a list with six significant digits in each part, which names the same stored samples on every machine."""
    numbers = checks.finite_array("admittances", admittances).ravel() + 0.0  # the sum turns −0.0 into 0.0
    return [complex(f"{number:.{DIGITS}g}") for number in numbers]


@dataclass(frozen=True, init=False)
class GainsWith:
    """The gain of a circuit search's states with other components, such as the same ones at other frequencies.

    Args:
        lists: For each column to record, its name and the admittances of the states, in siemens.
    """

    lists: dict[str, list[complex]]

    def __init__(self, lists: Mapping[str, ArrayLike]) -> None:
        object.__setattr__(self, "lists", {name: rounded(admittances) for name, admittances in lists.items()})

    def __call__(self, channels: Channels, solution: Solution) -> dict[str, float]:
        if solution.states is None:
            raise ValueError("GainsWith needs the states of a circuit, which only circuit_search gives")
        gains = {}
        for name, admittances in self.lists.items():
            gains[name] = channel_gain(channels, circuit_theta(solution.states, admittances))
        return gains


@dataclass(frozen=True, init=False)
class CoupledGains:
    """The gain through a coupled array: ``ignored`` of the sweep's solution, and ``known`` of a design made for it.

    Args:
        method: Makes that design. It is :func:`~bdris.circuit_search`, with any options bound by ``partial``, or a
            method that sets a fully connected surface.
        coupling: The scattering matrix of the array, which is rounded to six decimals.
    """

    method: Callable[[Channels], Solution]
    shape: tuple[int, ...]
    entries: bytes  # unlike an array's, their hash does not depend on the versions of Python and NumPy

    def __init__(self, method: Callable[[Channels], Solution], coupling: ArrayLike) -> None:
        options = getattr(method, "keywords", {})
        is_sparse = options.get("group_size") is not None or options.get("bandwidth") is not None
        if is_sparse and not _is_circuit_search(method):
            raise ValueError("method must set a fully connected surface: only circuit_search keeps groups or a band")
        matrix = checks.square_matrix("coupling", coupling).round(DIGITS) + 0.0  # the sum turns −0.0 into 0.0
        object.__setattr__(self, "method", method)
        object.__setattr__(self, "shape", matrix.shape)
        object.__setattr__(self, "entries", matrix.astype(PORTABLE_COMPLEX).tobytes())

    def __call__(self, channels: Channels, solution: Solution) -> dict[str, float]:
        coupled = Coupled(channels, np.frombuffer(self.entries, PORTABLE_COMPLEX).reshape(self.shape))
        if _is_circuit_search(self.method):
            theta = self.method(coupled).theta
        else:
            theta = coupled.surface(self.method(coupled.equivalent).theta)
        return {"ignored": coupled.gain(solution.theta), "known": coupled.gain(theta)}


def _is_circuit_search(method: Callable[[Channels], Solution]) -> bool:
    function = method.func if isinstance(method, partial) else method
    return function is circuit_search
