"""Time methods, on one thread and one machine."""

import os
import platform
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np

from bdris.model import checks
from bdris.model.scenario import Scenario
from bdris.montecarlo.identity import digest
from bdris.montecarlo.runner import Results, as_store, make_points, run_points
from bdris.montecarlo.sample import Method, Point
from bdris.montecarlo.store import Store


def this_machine() -> str:
    """Name the hardware and software. The tag tells two like machines apart without naming either."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"{model[1] if model else platform.processor() or 'unknown processor'}, {os.cpu_count()} cores, "
        f"{platform.system()} {platform.machine()}, Python {platform.python_version()}, NumPy {np.__version__}, "
        f"Numba {numba.__version__} (machine {digest(platform.node())[:4]})"
    )


def choose_machine(requests: Iterable[tuple[list[Point], int]], store: Store | None) -> str:
    """Return a machine whose published timings cover all the points and counts asked for, or else this one."""
    wanted = [(point, checks.integer("realizations", count)) for points, count in requests for point in points]
    for machine in store.published_machines(wanted[0][0]) if store else ():
        loaded = ((store.load(replace(point, machine=machine))[0], count) for point, count in wanted if store)
        if all(samples.keys() >= set(range(count)) for samples, count in loaded):
            return machine
    return this_machine()


def time_points(points: list[Point], realizations: int, store: Store | None, machine: str) -> Results:
    return run_points([replace(point, machine=machine) for point in points], realizations, store, 1, None)


def time_methods(
    scenarios: Scenario | Iterable[Scenario],
    methods: Mapping[str, Method],
    *,
    realizations: int = 20,
    seed: int = 0,
    store: Store | str | os.PathLike[str] | None = None,
) -> Results:
    """Like :func:`simulate`, but on this machine, one call at a time, and with a ``seconds`` column.

    Compiling is kept out of the times. Timings that a store holds from another machine are not used.
    """
    return time_points(make_points(scenarios, methods, seed), realizations, as_store(store), this_machine())
