"""Recompute the first few samples of every published file, from an empty store, and compare. Nothing is replaced."""

import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from compare_samples import Comparison

from bdris.book import kernel_environment
from bdris.montecarlo import runner
from bdris.montecarlo.sample import Point
from bdris.montecarlo.store import Samples, Store
from bdris.montecarlo.workers import complete
from notebooks import PUBLISHING, RESULTS, execute

FIRST_FEW = 2


def recompute_in_place_of_the_spot_check(folder: str) -> None:
    """Run in a notebook's kernel. Only the notebooks know the methods behind the files, so they run as in the book."""
    store = Store(folder)

    def recompute(points: list[Point], stored: list[Samples], advice: str) -> int:
        for point, published in zip(points, stored, strict=True):
            if published and not point.custom_code:
                _, known = store.load(point)  # another notebook may have had the same point
                if len(known) < min(FIRST_FEW, len(published)):
                    complete([point], [known], min(FIRST_FEW, len(published)), store, jobs=1, scheduler=None)
        return 0

    runner.verify = recompute


def main() -> None:
    os.environ.update(kernel_environment(), TQDM_DISABLE="1")
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        first_cell = (
            f"import sys; sys.path.insert(0, {str(Path(__file__).resolve().parent)!r})\n"
            f"import check_samples; check_samples.recompute_in_place_of_the_spot_check({folder!r})"
        )
        list(pool.map(lambda name: execute(name, first_cell), PUBLISHING))
        comparison = Comparison(RESULTS, Path(folder))
    print(comparison)
    print(f"Done in {(time.monotonic() - start) / 60:.1f} minutes.")
    if not comparison.reproduced:
        raise SystemExit("The code does not give the published samples.")


if __name__ == "__main__":
    main()
