"""Solve a user's channels on the same workers as a sweep, for when Θ itself is wanted and not only its gain."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial

from threadpoolctl import threadpool_limits

from bdris.model.channels import Channels
from bdris.model.solution import Solution
from bdris.montecarlo.progress import progress_bar
from bdris.montecarlo.sample import Method, RealizationError, given_generator, raise_if_interrupted, rng_option
from bdris.montecarlo.workers import worker_pool


def solve_each(
    channels: Sequence[Channels], method: Method, *, seed: int = 0, jobs: int = 1, scheduler: str | None = None
) -> list[Solution]:
    """Return the method's solution for each of the channels, in order. Nothing is stored.

    For channels of one size, these are the solutions that :func:`simulate` scores with the same seed.
    """
    tasks = (partial(_solve_one, each, method, seed, index) for index, each in enumerate(channels))
    solved = {}
    with worker_pool(jobs, scheduler) as pool, progress_bar(len(channels)) as bar, closing(pool.run(tasks)) as arrivals:
        for index, solution in arrivals:
            solved[index] = solution
            bar.update()
    return [solved[index] for index in range(len(channels))]


def _solve_one(channels: Channels, method: Method, seed: int, index: int) -> tuple[int, Solution]:
    options = rng_option(method, given_generator(seed, index))
    try:
        with threadpool_limits(1):
            return index, method(channels, **options)
    except Exception as error:
        raise_if_interrupted(error)
        raise RealizationError(f"realization {index} (counting from 0), seed {seed}: {error}") from error
