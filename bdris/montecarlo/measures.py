"""More things to record of each sample, for the ``measure`` argument of a sweep."""

from dataclasses import dataclass

import numpy as np

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import squared_norm
from bdris.model.solution import Solution
from bdris.montecarlo.sample import Sample
from bdris.solvers.capacity import capacity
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

    It records the vectors ``levels`` and ``gains``. Pruning only ends a search, so they are those of pruned searches.
    """

    rhos: tuple[float, ...]
    delays: tuple[int, ...]

    def __call__(self, channels: Channels, solution: Solution) -> Sample:
        if solution.scores is None or solution.stop_reason != "all levels":
            raise ValueError("PruningStops needs a tree search that is not pruned")
        moves = np.abs(np.diff(solution.scores, prepend=0.0))
        levels = []
        for rho in self.rhos:
            stalled = 1 + np.flatnonzero(moves < rho)
            levels += [stalled[delay - 1] if delay <= len(stalled) else len(moves) for delay in self.delays]
        gains = solution.trace[np.array(levels) - 1]
        return {"levels": np.array(levels, dtype=np.int32), "gains": gains.astype(np.float32)}
