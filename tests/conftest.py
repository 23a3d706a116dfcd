import os
import signal

# Before NumPy loads: two test workers with their own BLAS threads would only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["TQDM_DISABLE"] = "1"

import pytest
from hypothesis import settings

from bdris.book import kernel_environment

os.environ.update(kernel_environment())
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def _relative_approx(expected, rel=None, abs=None, nan_ok=False, original=pytest.approx):
    """Gains are near 1e-12, which is pytest's default absolute tolerance. Here there is none unless a test gives it."""
    if abs is None:
        return original(expected, 1e-6 if rel is None else rel, 0, nan_ok)
    return original(expected, rel, abs, nan_ok)


pytest.approx = _relative_approx  # pyproject.toml bans the other comparisons that have such a default


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """As at a terminal. A job that a shell runs in the background ignores the signal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
