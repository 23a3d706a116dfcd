"""Recompute a few stored samples, so that a store cannot hide a changed algorithm.

If one of the library's methods disagrees with its samples, `verify` stops the sweep. A reader's method is expected to
change, so `choose_generations` gives it a new set of files, called a generation, and keeps the old ones.
"""

import warnings
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from bdris.model.checks import Array
from bdris.montecarlo.identity import digest
from bdris.montecarlo.sample import Point, realization_error
from bdris.montecarlo.store import FIRST_GENERATION, Samples, Store, generation_suffix

TOLERANCE = 1e-6
# With another BLAS, an iterative method may stop some steps earlier or later.
TOLERANCE_BY_STOP_REASON = {"converged": 1e-2, "max iterations": 1e-2, "optimised within the band": 5e-2}
SEARCHES = {"tree_search", "siso_tree_search", "span_search", "algorithm_1", "algorithm_2"}
ITERATING = {"phase_optimization", "pymanopt_benchmark", "solve", "joint_design", "maximize", "maximize_capacity"}
# Rounding may pick one of a singular matrix's projections, or the place where an ascent ends. book/store.md has more.
MAY_TIE = SEARCHES | ITERATING
TIE_TOLERANCE = 0.1
WITNESSES = 3  # other samples, which must agree if one is to count as such a tie
NOT_COMPARED = {"iterations", "seconds", "violation"}
SLOWEST_TIMED_CHECK = 0.05  # seconds; a page may time hundreds of settings, some of them for a minute


class StaleSamplesError(RuntimeError):
    """Stored samples are not what the code computes now."""


class StaleSamplesWarning(UserWarning):
    """Your method no longer gives its stored samples. They are kept, and new ones are computed."""


class _Stored(NamedTuple):
    point: Point
    samples: Samples


def verify(points: list[Point], stored: list[Samples], advice: str) -> int:
    """Check the library's methods at their smallest and largest N, and return how many samples were recomputed."""

    def check(entry: _Stored, index: int) -> None:
        found = difference(entry.point, entry.samples, index, "the stored")
        if found and not _is_lone_tie(entry, index):
            raise StaleSamplesError(f"{found} {advice}")

    recomputed = 0
    for family in _library_families(points, stored):
        family.sort(key=lambda entry: entry.point.scenario.elements)
        smallest = family[0]
        check(smallest, min(smallest.samples))
        recomputed += 1

        largest = family[-1]
        if largest is not smallest or len(largest.samples) > 1:
            check(largest, max(largest.samples))
            recomputed += 1
    return recomputed


def _is_lone_tie(entry: _Stored, index: int) -> bool:
    """A tie is rare and small. An edit of the method would move other samples too."""
    point, samples = entry
    if point.key["method"]["name"] not in MAY_TIE or difference(point, samples, index, "", at_least=TIE_TOLERANCE):
        return False
    others = [other for other in samples if other != index]
    return not any(difference(point, samples, other, "") for other in others[:WITNESSES])


def _library_families(points: list[Point], stored: list[Samples]) -> list[list[_Stored]]:
    """Group the points that can be checked by method, and by the direct link, which makes a method take other paths."""
    families: dict[str, list[_Stored]] = {}
    for point, samples in zip(points, stored, strict=True):
        if not samples or point.custom_code:
            continue
        first_sample = samples[min(samples)]
        if first_sample.get("seconds", 0) >= SLOWEST_TIMED_CHECK:
            continue
        name = digest([point.key["method"], point.scenario.obstructed])
        families.setdefault(name, []).append(_Stored(point, samples))
    return list(families.values())


def choose_generations(points: list[Point], store: Store, realizations: int) -> list[Point]:
    """Point each of a reader's methods to the newest generation of files that it reproduces at every point."""
    families: dict[str, list[Point]] = {}
    for point in points:
        if point.custom_code:
            families.setdefault(point.label, []).append(point)

    chosen: dict[str, str] = {}
    taken: dict[str, set[str]] = {}  # two methods of one sweep never share files, even with one fingerprint
    for label, family in families.items():
        fingerprint = digest([family[0].key["method"], family[0].key["measure"]])
        taken_here = taken.setdefault(fingerprint, set())
        chosen[label] = _choose_generation(family, store, realizations, taken_here)
        taken_here.add(chosen[label])
    return [point.in_generation(chosen[point.label] if point.custom_code else FIRST_GENERATION) for point in points]


def _choose_generation(family: list[Point], store: Store, realizations: int, taken: set[str]) -> str:
    """Return the newest generation whose samples the method reproduces, or else a new one."""
    numbers: set[int] = set()
    for point in family:
        numbers |= store.generations(point)
    newest_first = [generation_suffix(family[0], number) for number in sorted(numbers, reverse=True)]

    differences = []
    for generation in [*newest_first, FIRST_GENERATION]:
        files = [] if generation in taken else _load_generation(family, generation, store)
        if not files:
            continue
        found = _first_difference(files, realizations)
        if not found:
            return generation
        differences.append(found)

    if differences:
        advice = f"Its samples are computed afresh, and the old ones stay in {store.folder}."
        warnings.warn(f"{differences[0]} {advice}", StaleSamplesWarning, stacklevel=5)  # the call of simulate
    number = max(numbers, default=0) + 1
    while generation_suffix(family[0], number) in taken:
        number += 1
    return generation_suffix(family[0], number)


def _load_generation(family: list[Point], generation: str, store: Store) -> list[_Stored]:
    files = []
    for member in family:
        point = member.in_generation(generation)
        for samples in store.load(point):
            if samples:
                files.append(_Stored(point, samples))
    return files


def _first_difference(files: list[_Stored], realizations: int) -> str:
    """Recompute one sample of each file: the last that the sweep will use. Return "" if they all agree."""
    for point, samples in files:
        used = [index for index in samples if index < realizations]
        index = max(used) if used else min(samples)
        found = difference(point, samples, index, "the stored", strict=True)
        if found:
            return found
    return ""


def difference(
    point: Point, samples: Samples, index: int, whose: str, strict: bool = False, at_least: float = 0.0
) -> str:
    """Recompute a sample, and say how it differs, if it does. ``strict`` makes no allowance for another BLAS.

    ``at_least`` is a wider tolerance than the usual one.
    """
    try:
        with threadpool_limits(1):
            fresh, stop_reason = point.evaluate(index)
    except Exception as error:
        raise realization_error(point, index, error) from None

    if strict:
        tolerance = TOLERANCE
        names = [name for name in fresh if name != "seconds"]
        if np.isnan(fresh["iterations"]):  # unknown for a plain matrix, of which older samples say 1
            names.remove("iterations")
    else:
        tolerance = max(at_least, TOLERANCE_BY_STOP_REASON.get(stop_reason, TOLERANCE))
        # A vector, such as a trace, changes its length with the iterations.
        names = [name for name in fresh if name not in NOT_COMPARED and np.ndim(fresh[name]) == 0]

    for name in sorted(names):
        now = np.asarray(fresh[name])
        before = np.asarray(samples[index].get(name, np.nan))
        if now.shape != before.shape or not np.allclose(now, before, rtol=tolerance, atol=0, equal_nan=True):
            return (
                f"{point}, realization {index}: {whose} {name} {_change(before, now)}. Either the code or something "
                "that it reads has changed, or the method is random and takes no rng argument."
            )
    return ""


def _change(before: Array, now: Array) -> str:
    if before.ndim or now.ndim:
        return "has changed"
    return f"is {before:.9g}, but the code now gives {now:.9g}"
