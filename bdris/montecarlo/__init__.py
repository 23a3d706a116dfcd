"""Monte Carlo sweeps: parallel, resumable, and the same on any number of workers. Needs the ``book`` extra.

A *point* is one method in one scenario, and a *sample* is its result on one realization. Read first:

1. ``runner.py``: `simulate` makes the points, loads their stored samples, and has the rest computed.
2. ``sample.py``: how one sample is computed, from its seed to its gain.
3. ``statistics.py``: from samples to means with confidence intervals.

The other files can be read when needed:

- What goes in and out: ``sources.py`` (a user's own channels), ``measures.py``, ``hardware.py``, ``table.py``,
  ``timing.py``, and ``given.py`` and ``replay.py`` (the solutions themselves).
- Computing in parallel: ``workers.py``, ``pool.py``, ``parcel.py`` and ``progress.py``.
- When a reader's code is at fault: ``failures.py``, and ``draws.py`` for a channel model.
- Keeping samples: ``store.py`` writes them, ``identity.py`` and ``revisions.py`` name them, and ``verify.py`` checks
  that they are still right, by the rule in ``agreement.py``.
"""

from bdris.montecarlo.failures import RealizationError
from bdris.montecarlo.replay import Replay, replay
from bdris.montecarlo.runner import Results, simulate
from bdris.montecarlo.sample import realization
from bdris.montecarlo.statistics import mean_interval, mean_intervals, ratio_interval
from bdris.montecarlo.store import NewerFormatError, Store
from bdris.montecarlo.table import read_samples
from bdris.montecarlo.timing import time_methods
from bdris.montecarlo.verify import StaleSamplesError, StaleSamplesWarning

__all__ = [
    "NewerFormatError",
    "RealizationError",
    "Replay",
    "Results",
    "StaleSamplesError",
    "StaleSamplesWarning",
    "Store",
    "mean_interval",
    "mean_intervals",
    "ratio_interval",
    "read_samples",
    "realization",
    "replay",
    "simulate",
    "time_methods",
]
