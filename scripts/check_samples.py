"""Recompute the first few samples of every published file, from an empty store, and compare. Nothing is replaced."""

import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from compare_samples import Comparison

from bdris.book import kernel_environment
from bdris.montecarlo.running import runner
from bdris.montecarlo.running.workers import complete
from bdris.montecarlo.sample import Point
from bdris.montecarlo.storing.store import Samples, Store
from notebooks import PUBLISHING, RESULTS, execute

FIRST_FEW = 2
FIRST_CELL = """
import functools, sys
sys.path.append({scripts!r})
import check_samples
check_samples.runner.verify = functools.partial(check_samples.recompute_first_few, {folder!r})
"""


def recompute_first_few(folder: str, points: list[Point], stored: list[Samples], advice: str) -> int:
    """Takes the place of a sweep's spot check."""
    store = Store(folder)
    for point, samples in zip(points, stored, strict=True):
        _, known = store.load(point)  # another sweep may have had the same point
        count = min(FIRST_FEW, len(samples))
        if advice == runner.RENEW_PUBLISHED and len(known) < count:
            complete([point], [known], count, store, jobs=1, scheduler=None)
    return 0


def main() -> None:
    os.environ.update(kernel_environment(), TQDM_DISABLE="1")
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        first_cell = FIRST_CELL.format(scripts=str(Path(__file__).resolve().parent), folder=folder)
        # Only the notebooks know the methods behind the files.
        list(pool.map(partial(execute, first_cell=first_cell), PUBLISHING))
        comparison = Comparison(RESULTS, Path(folder))
    print(comparison)
    print(f"Done in {(time.monotonic() - start) / 60:.1f} minutes.")
    if not comparison.reproduced:
        raise SystemExit("The code does not give the published samples.")


if __name__ == "__main__":
    main()
