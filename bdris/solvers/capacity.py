"""The capacity of the overall channel, where the receiving antennas cooperate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.solution import Solution
from bdris.solvers.best import best_theta
from bdris.solvers.climb import Objective, ValueAndGradient, multi_start
from bdris.solvers.precoding import amplitude
from bdris.solvers.reduced import Reduction

# A stream without power has no gradient either. On a stronger channel it may get some power, and then keep it.
# So a second start is a rough optimum for a channel whose amplitude is this much larger.
BOOST = 1.5
BOOSTED_TOLERANCE = 1e-8
WEAKEST_MODE = 1e-150  # the noise floor of a smaller singular value would overflow


class _WaterFilling(NamedTuple):
    capacity: float
    gradient: Array  # of the capacity, in the channel
    precoder: Array


def capacity(channels: Channels, theta: ArrayLike, *, power: float, noise: float) -> float:
    r"""Return :math:`\max_W \log_2\det(I + F W W^H F^H/\sigma^2)` over :math:`\|W\|^2 \le P`, in bit/s/Hz.

    :math:`F` is the overall channel, and the maximum comes from water-filling. The arguments are those of
    :func:`sum_rate`.
    """
    theta = checks.square_matrix("theta", theta, channels.elements)
    return _water_fill(amplitude(power, noise) * channels.overall(theta)).capacity


def maximize_capacity(channels: Channels, *, power: float, noise: float, group_size: int | None = None) -> Solution:
    """Find a surface at which :func:`capacity` has a local maximum, as :func:`maximize` does.

    The solution's ``rate`` is the capacity, and its ``precoder``, shape (L, K), has one stream in each column, with
    zeros for those that get no power. ``group_size`` connects the elements only within groups.
    """
    scale = amplitude(power, noise)
    reduction = Reduction(channels, checks.group_size(group_size, channels.elements))
    start = best_theta(channels, reduction)
    best = multi_start(reduction, start, _objective(scale))

    boosted = multi_start(reduction, start, _objective(BOOST * scale), random_starts=0, tolerance=BOOSTED_TOLERANCE)
    second = multi_start(reduction, boosted.theta, _objective(scale), random_starts=0)
    if second.value > best.value:
        best = second

    filled = _water_fill(scale * channels.overall(best.theta))
    precoder = np.sqrt(power) * filled.precoder
    return Solution.from_theta(
        channels, best.theta, best.gains, best.stop_reason, precoder=precoder, rate=filled.capacity
    )


def _objective(scale: float) -> Objective:
    """Return the capacity of ``scale`` times F, as a function of F."""

    def evaluate(overall: Array, _: Array) -> ValueAndGradient:
        filled = _water_fill(scale * overall)
        return ValueAndGradient(filled.capacity, scale * filled.gradient)

    return evaluate


def _water_fill(link: Array) -> _WaterFilling:
    """Send one stream along each singular vector, at a total power and a noise of 1."""
    left, values, right = np.linalg.svd(link, full_matrices=False)
    powers = _powers(values)
    snrs = powers * values**2
    # At the best powers, their own derivative drops out of the gradient.
    slopes = 2 / np.log(2) * powers * values / (1 + snrs)
    precoder = np.zeros(link.T.shape, dtype=complex)
    precoder[:, : len(values)] = right.conj().T * np.sqrt(powers)
    return _WaterFilling(float(np.log1p(snrs).sum() / np.log(2)), (left * slopes) @ right, precoder)


def _powers(values: Array) -> Array:
    """Share a power of 1 among falling singular values. Drop the weakest until the water covers all the others."""
    powers = np.zeros(len(values))
    for used in range(np.count_nonzero(values > WEAKEST_MODE), 0, -1):
        # The noise floors are measured from the lowest, or at a low SNR they would round the power away.
        floors = values[:used] ** -2.0 - values[0] ** -2.0
        level = (1 + floors.sum()) / used
        if level > floors[-1]:
            powers[:used] = level - floors
            break
    return powers
