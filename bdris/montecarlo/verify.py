"""Recompute a few stored samples, so that a store cannot hide a changed algorithm."""

import numpy as np
from threadpoolctl import threadpool_limits

from bdris.montecarlo.identity import digest
from bdris.montecarlo.sample import Point, realization_error
from bdris.montecarlo.store import Samples

TOLERANCE = 1e-6
# With another BLAS, an iterative method may stop some steps earlier or later.
TOLERANCE_BY_STOP_REASON = {"converged": 1e-2, "max iterations": 1e-2, "optimised within the band": 5e-2}
SLOWEST_TIMED_CHECK = 0.5  # seconds; a timed search on the SVD engine can take a minute
NOT_COMPARED = {"iterations", "seconds", "violation"}


class StaleSamplesError(RuntimeError):
    """Stored samples are not what the code computes now."""


def verify(points: list[Point], stored: list[Samples], advice: str) -> int:
    """Check each method in its smallest and its largest scenario, and return how many samples were recomputed."""
    families: dict[str, list[tuple[Point, Samples]]] = {}
    for point, samples in zip(points, stored, strict=True):
        if samples and samples[min(samples)].get("seconds", 0) < SLOWEST_TIMED_CHECK:
            families.setdefault(digest([point.key["method"], point.scenario.obstructed]), []).append((point, samples))
    checks = []
    for family in families.values():
        family.sort(key=lambda member: member[0].scenario.elements)
        checks += [(*family[0], min(family[0][1]))]
        if len(family) > 1 or len(family[0][1]) > 1:
            checks += [(*family[-1], max(family[-1][1]))]
    for point, samples, index in checks:
        compare(point, samples, index, "the stored", advice)
    return len(checks)


def compare(point: Point, samples: Samples, index: int, whose: str, advice: str) -> None:
    try:
        with threadpool_limits(1):
            fresh, reason = point.evaluate(index)
    except Exception as error:
        raise realization_error(point, index, error) from None
    tolerance = TOLERANCE_BY_STOP_REASON.get(reason, TOLERANCE)
    for name in sorted(fresh.keys() - NOT_COMPARED):
        now, before = fresh[name], samples[index].get(name, np.nan)
        if np.ndim(now) == 0 and not np.isclose(now, before, rtol=tolerance, atol=0, equal_nan=True):
            raise StaleSamplesError(
                f"{point}, realization {index}: {whose} {name} is {before:.9g}, but the code now gives {now:.9g}. "
                f"Either the code has changed, or the method is random and takes no rng argument. {advice}"
            )
