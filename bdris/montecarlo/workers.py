"""Compute the missing samples, here or on a cluster, and save them as they arrive."""

import math
import time
import warnings
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from bdris.montecarlo.pool import Pool, Tasks, cluster_pool, local_pool
from bdris.montecarlo.progress import progress_bar
from bdris.montecarlo.sample import Point, RealizationError, Sample, realization_error
from bdris.montecarlo.store import Samples, Store
from bdris.montecarlo.verify import StaleSamplesError, difference

BATCH_SIZE = 25
# A killed run loses at most one batch for each worker, and what arrived since the last save.
BATCH_SECONDS = 10.0
SAVE_SECONDS = 5.0
CONNECT_SECONDS = 20
OTHER_CODE = "After editing a module, reload it here, and restart the workers of a cluster."


@dataclass
class Batch:
    """What a worker hands back: the samples that it finished, and the failure that stopped it, if any."""

    position: int
    samples: Samples
    failure: RealizationError | None = None


def _storable(sample: Sample) -> Sample:
    for name, value in sample.items():
        if np.ndim(value) > 1 or np.asarray(value).dtype.kind not in "biufc":
            raise ValueError(f"a measure must give numbers or vectors of numbers, but {name!r} is {value!r}")
    return {name: np.asarray(value) if np.ndim(value) else np.asarray(value).item() for name, value in sample.items()}


def _run_batch(position: int, point: Point, indices: list[int]) -> Batch:
    batch, deadline = Batch(position, {}), time.monotonic() + BATCH_SECONDS
    with threadpool_limits(1):
        for index in indices:
            try:
                if point.machine is not None and not batch.samples:
                    point.warm_up()
                batch.samples[index] = _storable(point.evaluate(index)[0])
            except Exception as error:
                batch.failure = realization_error(point, index, error)
            if batch.failure or time.monotonic() > deadline:
                break
    return batch


def worker_pool(jobs: int, scheduler: str | None, custom_code: str = "") -> AbstractContextManager[Pool]:
    return local_pool(jobs, custom_code) if scheduler is None else cluster_pool(scheduler, CONNECT_SECONDS)


def _batches(points: list[Point], known: list[Samples], realizations: int, workers: int) -> Tasks:
    """The points take turns, so that the time left can be told from the time so far."""
    missing = [[index for index in range(realizations) if index not in samples] for samples in known]
    size = min(BATCH_SIZE, math.ceil(max(map(len, missing)) / max(4, workers)))
    for start in range(0, realizations, size):
        for position, (point, indices) in enumerate(zip(points, missing, strict=True)):
            if start < len(indices):
                yield partial(_run_batch, position, point, indices[start : start + size])


def complete(
    points: list[Point], known: list[Samples], realizations: int, store: Store | None, jobs: int, scheduler: str | None
) -> None:
    """Add to ``known`` until each point has its realizations. A batch that ran out of time continues in a new round."""
    total = sum(realizations - len(samples) for samples in known)
    if not total:
        return
    unsaved: dict[int, Samples] = {}

    custom = [point for point in points if point.custom_code]
    workers_tag = "".join(sorted({point.custom_code + point.generation for point in custom}))
    unvetted = {point.custom_code for point in custom} if jobs != 1 or scheduler else set()

    def vet(point: Point, samples: Samples) -> None:
        """Before storing anything under a fingerprint, see that the workers run the code that it describes."""
        if point.custom_code in unvetted:
            unvetted.remove(point.custom_code)
            if found := difference(point, samples, max(samples), "a worker's"):
                raise StaleSamplesError(f"{found} {OTHER_CODE}")

    def save() -> None:
        while store is not None and unsaved:
            position, samples = unsaved.popitem()
            store.add(points[position], samples)

    with worker_pool(jobs, scheduler, workers_tag) as pool, progress_bar(total) as bar:
        saved_at = time.monotonic()
        while any(len(samples) < realizations for samples in known):
            arrivals = pool.run(_batches(points, known, realizations, pool.workers))
            try:
                for batch in arrivals:
                    if batch.samples:
                        vet(points[batch.position], batch.samples)
                        known[batch.position] |= batch.samples
                        unsaved.setdefault(batch.position, {}).update(batch.samples)
                        bar.update(len(batch.samples))
                    if batch.failure:
                        raise batch.failure
                    if time.monotonic() - saved_at > SAVE_SECONDS:
                        save()
                        saved_at = time.monotonic()
            finally:
                save()
                with warnings.catch_warnings(action="ignore"):  # joblib's notice that tasks were cancelled
                    arrivals.close()
