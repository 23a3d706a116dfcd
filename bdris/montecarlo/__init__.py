"""Monte Carlo sweeps: parallel, resumable, and the same on any number of workers. Needs the ``book`` extra."""

from bdris.montecarlo.runner import Results, simulate
from bdris.montecarlo.sample import RealizationError, realization
from bdris.montecarlo.statistics import mean_intervals, ratio_interval
from bdris.montecarlo.store import NewerFormatError, Store
from bdris.montecarlo.table import read_samples
from bdris.montecarlo.timing import time_methods
from bdris.montecarlo.verify import StaleSamplesError, StaleSamplesWarning

__all__ = [
    "NewerFormatError",
    "RealizationError",
    "Results",
    "StaleSamplesError",
    "StaleSamplesWarning",
    "Store",
    "mean_intervals",
    "ratio_interval",
    "read_samples",
    "realization",
    "simulate",
    "time_methods",
]
