"""Compute the missing samples, here or on a cluster, and save them as they arrive."""

import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from bdris.montecarlo.sample import Point, RealizationError, Sample, realization_error
from bdris.montecarlo.store import Samples, Store
from bdris.montecarlo.verify import compare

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


@contextmanager
def worker_pool(jobs: int, scheduler: str | None, custom_code: str = "") -> Iterator[joblib.Parallel]:
    """Local workers are reused while ``custom_code`` stays the same. Old ones would hold on to an edited module."""
    options: dict[str, Any] = {"return_as": "generator_unordered", "batch_size": 1}
    if scheduler is None:
        with joblib.parallel_config("loky", inner_max_num_threads=1, initializer=len, initargs=(custom_code,)):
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

    custom = {point.custom_code for point in points} - {""}
    unvetted = set(custom) if jobs != 1 or scheduler else set()

    def vet(point: Point, samples: Samples) -> None:
        """Before storing anything under a fingerprint, see that the workers run the code that it describes."""
        if point.custom_code in unvetted:
            unvetted.remove(point.custom_code)
            compare(point, samples, max(samples), "a worker's", OTHER_CODE)

    def save() -> None:
        while store is not None and unsaved:
            position, samples = unsaved.popitem()
            store.add(points[position], samples)

    with (
        worker_pool(jobs, scheduler, "".join(sorted(custom))) as parallel,
        tqdm(total=total, unit="sample", mininterval=1, leave=False) as bar,
    ):
        saved_at = time.monotonic()
        while any(len(samples) < realizations for samples in known):
            arrivals = parallel(_batches(points, known, realizations, joblib.effective_n_jobs(parallel.n_jobs)))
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
