"""Surface and precoder designed together, for the sum rate.

The ascent runs in the dual uplink, which reaches the same SINRs with the same total power (Viswanath and Tse, 2003).
Its best receivers have a closed form, so only K powers are unknown, and they follow the surface as it moves.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.circuit import connections
from bdris.model.projection import FEASIBILITY_TOLERANCE, infeasibility
from bdris.model.solution import Solution
from bdris.solvers.best import best_theta
from bdris.solvers.climb import Objective, ValueAndGradient, multi_start
from bdris.solvers.precoding import amplitude, design, rate
from bdris.solvers.reduced import Reduction

RANDOM_STARTS = 10
RANDOM_STARTS_WITH_GROUPS = 24  # groups have more local optima
UNSERVED = 1e-14  # a user with less than this share of the best SINR gets no beam


class _Uplink(NamedTuple):
    sinrs: Array
    gradient: Array  # of Σ ln(1 + SINR), in the channel
    receivers: Array  # one row for each user


def joint_design(
    channels: Channels,
    *,
    power: float,
    noise: float,
    group_size: int | None = None,
    start: ArrayLike | None = None,
    max_iterations: int = 1000,
    tolerance: float = 1e-8,
) -> Solution:
    """Maximise the sum rate over the surface and the precoder together, with the optimiser of :func:`maximize`.

    The sum rate has many local optima, so fixed random surfaces compete with ``start``. The result is never below the
    two-stage design, which is ``start`` and then its WMMSE precoder. It carries its ``precoder`` and ``rate``.

    Args:
        channels: The links.
        power: The total transmit power, as in :func:`sum_rate`.
        noise: The noise power at each user.
        group_size: Connect the elements only within groups of this size, which must divide N.
        start: A symmetric unitary matrix to start from. The default is that of :func:`solve`.
        max_iterations: The most steps from any one start.
        tolerance: Stop when a step raises the rate by less than about this share.
    """
    max_iterations = checks.integer("max_iterations", max_iterations)
    tolerance = checks.number("tolerance", tolerance)
    scale = amplitude(power, noise)
    size = checks.group_size(group_size, channels.elements)
    reduction = Reduction(channels, size)
    start = best_theta(channels, reduction) if start is None else _checked_start(start, channels.elements, size)

    equal_amplitudes = np.full(channels.users, channels.users**-0.5)
    random_starts = RANDOM_STARTS if reduction.groups == 1 else RANDOM_STARTS_WITH_GROUPS
    best = multi_start(reduction, start, _objective(scale), equal_amplitudes, random_starts, max_iterations, tolerance)

    def solution(theta: Array, precoder: Array, reached: float, gains: list[float]) -> Solution:
        precoder = np.sqrt(power) * precoder
        return Solution.from_theta(channels, theta, gains, best.stop_reason, precoder=precoder, rate=reached)

    joint_link = scale * channels.overall(best.theta)
    joint_precoder = _downlink(joint_link, best.others / np.linalg.norm(best.others))
    joint_rate = rate(joint_link @ joint_precoder)

    two_stage_link = scale * channels.overall(start)
    two_stage_precoder = design(two_stage_link, "wmmse")
    two_stage_rate = rate(two_stage_link @ two_stage_precoder)

    if joint_rate < two_stage_rate:
        return solution(start, two_stage_precoder, two_stage_rate, [])
    return solution(best.theta, joint_precoder, joint_rate, best.gains)


def _objective(scale: float) -> Objective:
    """Return the uplink's sum rate in nats on ``scale`` times F, as a function of F and of the users' amplitudes."""

    def evaluate(overall: Array, amplitudes: Array) -> ValueAndGradient:
        norm = math.sqrt(amplitudes @ amplitudes)  # dividing by it keeps the power limit
        weights = scale / norm * amplitudes[:, np.newaxis]
        uplink = _uplink(weights * overall)
        slopes = (uplink.gradient.conj() * overall).real.sum(axis=1) * (scale / norm)
        # Raising all amplitudes in proportion changes nothing, so that part of the slopes is taken out.
        slopes -= (slopes @ amplitudes) / norm**2 * amplitudes
        return ValueAndGradient(np.log1p(uplink.sinrs).sum(), weights * uplink.gradient, slopes)

    return evaluate


def _uplink(link: Array) -> _Uplink:
    """Receive with MMSE filters.

    Their error covariance is E = (I + FFᴴ)⁻¹, and 1 + SINR is 1/Eₖₖ. The SVD keeps that accurate at any SNR.
    """
    users, antennas = link.shape
    left, values, right = np.linalg.svd(link, full_matrices=users > antennas)  # so that the left side is square
    squares = np.zeros(users)
    squares[: len(values)] = values**2
    covariance = (left / (1 + squares)) @ left.conj().T
    errors = covariance.diagonal().real
    recovered = np.abs(left) ** 2 @ (squares / (1 + squares))  # 1 − Eₖₖ, without the cancellation
    receivers = (left[:, : len(values)] * (values / (1 + values**2))) @ right
    gradient = (2 * covariance / errors) @ receivers
    return _Uplink(recovered / errors, gradient, receivers)


def _downlink(link: Array, amplitudes: Array) -> Array:
    """Return the precoder that gives each user the SINR of the uplink, which takes the same total power."""
    uplink = _uplink(amplitudes[:, np.newaxis] * link)
    served = uplink.sinrs > UNSERVED * uplink.sinrs.max()
    receivers = uplink.receivers[served]
    beams = receivers.conj().T / np.linalg.norm(receivers, axis=1)

    # For each user, signal / SINR − interference must equal the noise, 1. That is linear in the beams' powers.
    heard = np.abs(link[served] @ beams) ** 2
    balance = -heard
    np.fill_diagonal(balance, heard.diagonal() / uplink.sinrs[served])
    powers = np.linalg.lstsq(balance, np.ones(len(heard)), rcond=0)[0]

    precoder = np.zeros(link.T.shape, dtype=complex)
    precoder[:, served] = beams * np.sqrt(np.abs(powers))
    return precoder / (np.linalg.norm(precoder) or 1.0)


def _checked_start(start: ArrayLike, elements: int, group_size: int) -> Array:
    theta = checks.square_matrix("start", start, elements)
    error = infeasibility(theta)
    if error > FEASIBILITY_TOLERANCE:
        raise ValueError(f"start must be symmetric and unitary, but is off by {error:.1e}")
    between_groups = theta[~connections(elements, group_size)]
    if np.abs(between_groups).max(initial=0.0) > FEASIBILITY_TOLERANCE:
        raise ValueError(f"start connects elements that group_size = {group_size} puts in different groups")
    return theta
