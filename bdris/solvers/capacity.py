"""The capacity of the overall channel, where the receiving antennas cooperate."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.solution import Solution
from bdris.solvers.best import solve
from bdris.solvers.climb import NOTHING, race
from bdris.solvers.precoding import amplitude


def capacity(channels: Channels, theta: ArrayLike, *, power: float, noise: float) -> float:
    r"""Return :math:`\max_W \log_2\det(I + F W W^H F^H/\sigma^2)` over :math:`\|W\|^2 \le P`, in bit/s/Hz.

    :math:`F` is the overall channel, and the maximum comes from water-filling. The arguments are those of
    :func:`sum_rate`.
    """
    theta = checks.square_matrix("theta", theta, channels.elements)
    return _water_fill(amplitude(power, noise) * channels.overall(theta))[0]


def maximize_capacity(channels: Channels, *, power: float, noise: float, group_size: int | None = None) -> Solution:
    """Find a surface at which :func:`capacity` has a local maximum, as :func:`maximize` does.

    The solution's ``rate`` is the capacity, and its ``precoder``, shape (L, K), has one stream in each column, with
    zeros for those that get no power. ``group_size`` connects the elements only within groups.
    """
    scale, size = amplitude(power, noise), checks.group_size(group_size, channels.elements)

    def objective(link: Array, _: Array, factor: float = scale) -> tuple[float, Array, Array]:
        rate, gradient, _ = _water_fill(factor * link)
        return rate, factor * gradient, NOTHING

    start = solve(channels, group_size=size).theta
    first = race(channels, start, size, objective)
    # A stream without power has no gradient either. With more power it may wake up, and then stay.
    woken = race(channels, start, size, partial(objective, factor=1.5 * scale), random_starts=0, tolerance=1e-8)[0]
    second = race(channels, woken, size, objective, random_starts=0)
    theta, _, gains, reason = max(first, second, key=lambda found: objective(channels.overall(found[0]), NOTHING)[0])
    rate, _, precoder = _water_fill(scale * channels.overall(theta))
    return Solution.from_theta(channels, theta, gains, reason, precoder=np.sqrt(power) * precoder, rate=rate)


def _water_fill(link: Array) -> tuple[float, Array, Array]:
    """Return the capacity at a power and noise of 1, its gradient, and the precoder."""
    left, values, right = np.linalg.svd(link, full_matrices=False)
    powers = np.zeros(len(values))
    for used in range(np.count_nonzero(values > 1e-150), 0, -1):
        floors = values[:used] ** -2.0 - values[0] ** -2.0  # above the lowest, or a low SNR would round the power away
        if (level := (1 + floors.sum()) / used) > floors[-1]:
            powers[:used] = level - floors
            break
    # At the best powers, their own derivative drops out of the gradient.
    slopes = 2 / np.log(2) * powers * values / (1 + powers * values**2)
    precoder = np.zeros(link.T.shape, dtype=complex)
    precoder[:, : len(values)] = right.conj().T * np.sqrt(powers)
    return float(np.log1p(powers * values**2).sum() / np.log(2)), left * slopes @ right, precoder
