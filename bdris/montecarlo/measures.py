"""More things to record of each sample, for the ``measure`` argument of a sweep."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import squared_norm
from bdris.model.solution import Solution
from bdris.montecarlo.sample import Measure, Sample
from bdris.solvers.capacity import capacity
from bdris.solvers.certificate import certified_bound
from bdris.solvers.precoding import PRECODERS, sum_rate


def gain_trace(channels: Channels, solution: Solution) -> Sample:
    """The gain after each iteration, in single precision, which is plenty for a plot and halves the store."""
    return {"trace": solution.trace.astype(np.float32)}


def svd_count(channels: Channels, solution: Solution) -> Sample:
    """The SVDs that a tree search needs as the paper prints it."""
    return {"svds": solution.svds or 0}


def link_powers(channels: Channels, solution: Solution) -> Sample:
    """The mean power of an entry of each link."""
    links = {"direct": channels.without_surface, "ris_ue": channels.ris_ue, "bs_ris": channels.bs_ris}
    return {name: squared_norm(link) / link.size for name, link in links.items()}


@dataclass(frozen=True)
class SumRates:
    """The sum rate with each precoder. A solution that brings its own precoder is rated with that for ``wmmse``."""

    power: float
    noise: float

    def __call__(self, channels: Channels, solution: Solution) -> Sample:
        rates = {}
        for name in PRECODERS:
            precoder: str | Array = name
            if name == "wmmse" and solution.precoder is not None:
                precoder = solution.precoder
            rates[name] = sum_rate(channels, solution.theta, power=self.power, noise=self.noise, precoder=precoder)
        return rates


@dataclass(frozen=True)
class Capacity:
    """The capacity with water-filling."""

    power: float
    noise: float

    def __call__(self, channels: Channels, solution: Solution) -> Sample:
        return {"capacity": capacity(channels, solution.theta, power=self.power, noise=self.noise)}


@dataclass(frozen=True)
class CertifiedBound:
    """The ``certified_bound`` of the channels, for surfaces with these groups."""

    group_size: int | None = None

    def __call__(self, channels: Channels, solution: Solution) -> Sample:
        return {"certified": certified_bound(channels, self.group_size)}


@dataclass(frozen=True)
class Several:
    """Measures that give the same numbers, such as the rates at several powers. Each number becomes a vector."""

    measures: tuple[Measure, ...]

    def __call__(self, channels: Channels, solution: Solution) -> Sample:
        results = [measure(channels, solution) for measure in self.measures]
        return {name: np.array([result[name] for result in results]) for name in results[0]}

    @staticmethod
    def result(samples: pd.DataFrame, place: int) -> pd.DataFrame:
        """Return the samples as the measure at this place would have given them alone."""
        vectors = [name for name in samples if samples[name].map(np.ndim).any()]
        return samples.assign(**{name: np.stack(samples[name])[:, place] for name in vectors})


@dataclass(frozen=True)
class WeakestUser:
    """The channel gain of the user who has least, where each user has ``user_antennas``."""

    user_antennas: int

    def __call__(self, channels: Channels, solution: Solution) -> Sample:
        powers = np.abs(channels.overall(solution.theta)) ** 2
        one_row_for_each_user = powers.reshape(-1, self.user_antennas * channels.antennas)
        user_gains = one_row_for_each_user.sum(axis=1)
        return {"weakest": user_gains.min()}


@dataclass(frozen=True)
class PruningStops:
    """Where branch pruning would have ended an unpruned search, for each ρ and, within it, each d.

    It records the vectors ``levels`` and ``gains``. Pruning only ends a search, so they are those of pruned searches,
    with each gain as the solution's ``trace`` has it. ``delays`` count all stalls so far, as the library's search does.
    After them come the ``delays_in_a_row``, for which a level that moves the score starts the count again.
    """

    rhos: tuple[float, ...]
    delays: tuple[int, ...]
    delays_in_a_row: tuple[int, ...] = ()

    def __call__(self, channels: Channels, solution: Solution) -> Sample:
        if solution.scores is None or solution.stop_reason != "all levels":
            raise ValueError("PruningStops needs a tree search that is not pruned")
        moves = np.abs(np.diff(solution.scores, prepend=0.0))
        levels = []
        for rho in self.rhos:
            in_all = np.cumsum(moves < rho)
            at_last_move = np.maximum.accumulate(np.where(moves < rho, 0, in_all))
            levels += [_first_to_reach(in_all, delay) for delay in self.delays]
            levels += [_first_to_reach(in_all - at_last_move, delay) for delay in self.delays_in_a_row]
        gains = solution.trace[np.array(levels) - 1]
        return {"levels": np.array(levels, dtype=np.int32), "gains": gains.astype(np.float32)}


def _first_to_reach(stalls: Array, delay: int) -> int:
    """Return the level, counted from 1, at which there are so many stalls, or else the last."""
    reached = np.flatnonzero(stalls >= delay)
    return int(reached[0]) + 1 if len(reached) else len(stalls)
