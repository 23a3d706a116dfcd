"""Recompute the first few samples of every published file, from an empty store, and compare. Nothing is replaced."""

import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from compare_samples import Comparison

from bdris.book import kernel_environment
from bdris.montecarlo.runner import RECOMPUTE_VARIABLE
from notebooks import PUBLISHING, RESULTS, execute


def main() -> None:
    os.environ.update(kernel_environment(), TQDM_DISABLE="1")
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        os.environ[RECOMPUTE_VARIABLE] = folder
        list(pool.map(execute, PUBLISHING))  # only the notebooks know the methods behind the files
        comparison = Comparison(RESULTS, Path(folder))
    print(comparison)
    print(f"Done in {(time.monotonic() - start) / 60:.1f} minutes.")
    if not comparison.reproduced:
        raise SystemExit("The code does not give the published samples.")


if __name__ == "__main__":
    main()
