"""Run a method on channels that come from elsewhere, on the same workers as a sweep."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from bdris.model.channels import Channels
from bdris.model.solution import Solution
from bdris.montecarlo.progress import progress_bar
from bdris.montecarlo.sample import Method, RealizationError, takes_rng
from bdris.montecarlo.workers import worker_pool


def _solve_one(channels: Channels, method: Method, seed: int, index: int) -> tuple[int, Solution]:
    options = {"rng": np.random.default_rng([seed, index])} if takes_rng(method) else {}
    try:
        with threadpool_limits(1):
            return index, method(channels, **options)
    except Exception as error:
        raise RealizationError(f"realization {index} (counting from 0), seed {seed}: {error}") from error


def solve_each(
    channels: Sequence[Channels], method: Method, *, seed: int = 0, jobs: int = 1, scheduler: str | None = None
) -> list[Solution]:
    """Return the method's solution for each of the channels, in order. Nothing is stored."""
    solved = {}
    with worker_pool(jobs, scheduler) as pool, progress_bar(len(channels)) as bar:
        for index, solution in pool.run(
            partial(_solve_one, each, method, seed, at) for at, each in enumerate(channels)
        ):
            solved[index] = solution
            bar.update()
    return [solved[index] for index in range(len(channels))]
