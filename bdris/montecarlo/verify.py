"""Recompute a few stored samples, so that a store cannot hide a changed algorithm."""

import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from bdris.montecarlo.identity import digest
from bdris.montecarlo.sample import Point, realization_error
from bdris.montecarlo.store import Samples, Store

TOLERANCE = 1e-6
# With another BLAS, an iterative method may stop some steps earlier or later.
TOLERANCE_BY_STOP_REASON = {"converged": 1e-2, "max iterations": 1e-2, "optimised within the band": 5e-2}
SLOWEST_TIMED_CHECK = 0.5  # seconds; a timed search on the SVD engine can take a minute
NOT_COMPARED = {"iterations", "seconds", "violation"}


class StaleSamplesError(RuntimeError):
    """Stored samples are not what the code computes now."""


class StaleSamplesWarning(UserWarning):
    """Your method no longer gives its stored samples. They are kept, and new ones are computed."""


def choose_generations(points: list[Point], store: Store, realizations: int) -> list[Point]:
    """Point each of a reader's methods to the newest generation of files that it reproduces at every point."""
    methods: dict[str, list[Point]] = {}
    for point in points:
        if point.custom_code:
            methods.setdefault(point.label, []).append(point)
    chosen: dict[str, str] = {}
    taken: set[tuple[str, str]] = set()  # two methods of one sweep never share files
    for label, family in methods.items():
        name = digest([family[0].key["method"], family[0].key["measure"]])
        numbers = sorted(set().union(*map(store.generations, family)), reverse=True)
        differences: list[str] = []
        for generation in [*(f"-{family[0].origin}-{number}" for number in numbers), ""]:
            if (name, generation) not in taken:
                found = _differences([point.in_generation(generation) for point in family], store, realizations)
                if found and not any(found):
                    break
                differences += filter(None, found)
        else:
            number = max(numbers, default=0) + 1
            while (name, generation := f"-{family[0].origin}-{number}") in taken:
                number += 1
            if differences:
                advice = f"Its samples are computed afresh, and the old ones stay in {store.folder}."
                warnings.warn(f"{differences[0]} {advice}", StaleSamplesWarning, stacklevel=4)
        chosen[label] = generation
        taken.add((name, generation))
    return [point.in_generation(chosen.get(point.label, "")) for point in points]


def _differences(family: list[Point], store: Store, realizations: int) -> list[str]:
    """Recompute one sample of each file, up to the first that differs. One that agrees gives an empty text."""
    found: list[str] = []
    for point in family:
        for samples in store.load(point):
            if samples and not any(found):
                index = max((index for index in samples if index < realizations), default=min(samples))
                found.append(difference(point, samples, index, "the stored", strict=True))
    return found


def verify(points: list[Point], stored: list[Samples], advice: str) -> int:
    """Check the library's methods at their smallest and largest N, and return how many samples were recomputed."""
    families: dict[str, list[tuple[Point, Samples]]] = {}
    for point, samples in zip(points, stored, strict=True):
        if samples and not point.custom_code and samples[min(samples)].get("seconds", 0) < SLOWEST_TIMED_CHECK:
            families.setdefault(digest([point.key["method"], point.scenario.obstructed]), []).append((point, samples))
    checks = []
    for family in families.values():
        family.sort(key=lambda member: member[0].scenario.elements)
        checks += [(*family[0], min(family[0][1]))]
        if len(family) > 1 or len(family[0][1]) > 1:
            checks += [(*family[-1], max(family[-1][1]))]
    for point, samples, index in checks:
        if found := difference(point, samples, index, "the stored"):
            raise StaleSamplesError(f"{found} {advice}")
    return len(checks)


def difference(point: Point, samples: Samples, index: int, whose: str, strict: bool = False) -> str:
    """Recompute a sample, and say how it differs, if it does. ``strict`` makes no allowance for another BLAS."""
    try:
        with threadpool_limits(1):
            fresh, reason = point.evaluate(index)
    except Exception as error:
        raise realization_error(point, index, error) from None
    tolerance = TOLERANCE if strict else TOLERANCE_BY_STOP_REASON.get(reason, TOLERANCE)
    for name in sorted(fresh.keys() - ({"seconds"} if strict else NOT_COMPARED)):
        now, before = np.asarray(fresh[name]), np.asarray(samples[index].get(name, np.nan))
        if now.ndim and not strict:
            continue
        if now.shape != before.shape or not np.allclose(now, before, rtol=tolerance, atol=0, equal_nan=True):
            values = "has changed" if now.ndim or before.ndim else f"is {before:.9g}, but the code now gives {now:.9g}"
            return (
                f"{point}, realization {index}: {whose} {name} {values}. Either the code or something that it reads "
                "has changed, or the method is random and takes no rng argument."
            )
    return ""
