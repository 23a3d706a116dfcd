"""Compute the missing samples, here or on a cluster, and save them as they arrive."""

import math
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from bdris.montecarlo.sample import Point, RealizationError, Sample
from bdris.montecarlo.store import Samples, Store

BATCH_SIZE = 25
# A killed run loses at most one batch for each worker, and what arrived since the last save.
BATCH_SECONDS = 10.0
SAVE_SECONDS = 5.0
CONNECT_SECONDS = 20


@dataclass
class Batch:
    """What a worker hands back: the samples that it finished, and the failure that stopped it, if any."""

    position: int
    samples: Samples
    failure: RealizationError | None = None


def realization_error(point: Point, index: int, error: Exception) -> RealizationError:
    failure = RealizationError(f"{point}, realization {index} failed with {type(error).__name__}: {error}")
    failure.add_note("".join(traceback.format_exception(error)))  # a traceback does not survive the trip home
    return failure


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


@contextmanager
def worker_pool(jobs: int, scheduler: str | None) -> Iterator[joblib.Parallel]:
    options: dict[str, Any] = {"return_as": "generator_unordered", "batch_size": 1}
    if scheduler is None:
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            yield joblib.Parallel(n_jobs=jobs, **options)
        return
    try:
        from distributed import Client
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError("scheduler needs the cluster extra of bdris: pip install distributed") from error
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {scheduler!r}: {error}") from None
    with client, joblib.parallel_config("dask", client=client):
        yield joblib.Parallel(n_jobs=-1, **options)


def _batches(points: list[Point], known: list[Samples], realizations: int, workers: int) -> Iterator[Any]:
    missing = [[index for index in range(realizations) if index not in samples] for samples in known]
    size = min(BATCH_SIZE, math.ceil(sum(map(len, missing)) / (4 * workers)))
    for position, (point, indices) in enumerate(zip(points, missing, strict=True)):
        for start in range(0, len(indices), size):
            yield joblib.delayed(_run_batch)(position, point, indices[start : start + size])


def complete(
    points: list[Point], known: list[Samples], realizations: int, store: Store | None, jobs: int, scheduler: str | None
) -> None:
    """Add to ``known`` until each point has its realizations. A batch that ran out of time continues in a new round."""
    total = sum(realizations - len(samples) for samples in known)
    if not total:
        return
    unsaved: dict[int, Samples] = {}

    def save() -> None:
        while store is not None and unsaved:
            position, samples = unsaved.popitem()
            store.add(points[position], samples)

    with worker_pool(jobs, scheduler) as parallel, tqdm(total=total, unit="sample", mininterval=1, leave=False) as bar:
        saved_at = time.monotonic()
        while any(len(samples) < realizations for samples in known):
            arrivals = parallel(_batches(points, known, realizations, joblib.effective_n_jobs(parallel.n_jobs)))
            try:
                for batch in arrivals:
                    if batch.samples:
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
