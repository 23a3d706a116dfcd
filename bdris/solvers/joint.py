"""Surface and precoder designed together, for the sum rate.

The ascent runs in the dual uplink, which reaches the same SINRs with the same total power (Viswanath and Tse, 2003).
Its best receivers have a closed form, so only K powers are unknown, and they follow the surface as it moves.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.circuit import connections
from bdris.model.projection import FEASIBILITY_TOLERANCE, infeasibility
from bdris.model.solution import Solution
from bdris.solvers.best import solve
from bdris.solvers.climb import race
from bdris.solvers.precoding import amplitude, design, rate

RANDOM_STARTS, RANDOM_STARTS_WITH_GROUPS = 10, 24  # groups have more local optima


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
    max_iterations, tolerance = checks.integer("max_iterations", max_iterations), checks.number("tolerance", tolerance)
    scale, size = amplitude(power, noise), checks.group_size(group_size, channels.elements)
    theta = solve(channels, group_size=size).theta if start is None else _checked_start(start, channels.elements, size)

    def objective(link: Array, amplitudes: Array) -> tuple[float, Array, Array]:
        norm = math.sqrt(amplitudes @ amplitudes)  # dividing by it keeps the power limit
        weights = scale / norm * amplitudes[:, None]
        ratios, slope, _ = _uplink(weights * link)
        pull = (slope.conj() * link).real.sum(axis=1) * (scale / norm)
        return np.log1p(ratios).sum(), weights * slope, pull - (pull @ amplitudes) / norm**2 * amplitudes

    equal = np.full(channels.users, channels.users**-0.5)
    starts = RANDOM_STARTS if size == channels.elements else RANDOM_STARTS_WITH_GROUPS
    found, amplitudes, gains, reason = race(channels, theta, size, objective, equal, starts, max_iterations, tolerance)
    link, first_link = scale * channels.overall(found), scale * channels.overall(theta)
    precoder, two_stage = _downlink(link, amplitudes / np.linalg.norm(amplitudes)), design(first_link, "wmmse")
    if rate(link @ precoder) < rate(first_link @ two_stage):
        found, link, precoder, gains = theta, first_link, two_stage, ()
    more = {"precoder": np.sqrt(power) * precoder, "rate": rate(link @ precoder)}
    return Solution.from_theta(channels, found, gains, reason, **more)


def _uplink(link: Array) -> tuple[Array, Array, Array]:
    """Return the users' SINRs with MMSE receivers, the gradient of Σ ln(1 + SINR), and the receivers as rows.

    With E = (I + FFᴴ)⁻¹, 1 + SINR is 1/Eₖₖ. The SVD keeps that accurate at any SNR.
    """
    left, values, right = np.linalg.svd(link, full_matrices=len(link) > link.shape[1])
    squares = np.zeros(len(link))
    squares[: len(values)] = values**2
    errors = left / (1 + squares) @ left.conj().T
    receivers = left[:, : len(values)] * (values / (1 + values**2)) @ right
    each = errors.diagonal().real
    return np.abs(left) ** 2 @ (squares / (1 + squares)) / each, 2 * errors / each @ receivers, receivers


def _downlink(link: Array, amplitudes: Array) -> Array:
    """Return the precoder that gives each user the SINR of the uplink, which takes the same total power."""
    ratios, _, receivers = _uplink(amplitudes[:, None] * link)
    served, precoder = ratios > 1e-14 * ratios.max(), np.zeros(link.T.shape, dtype=complex)
    beams = receivers[served].conj().T / np.linalg.norm(receivers[served], axis=1)
    heard = np.abs(link[served] @ beams) ** 2
    balance = np.diag(heard.diagonal() / ratios[served]) - (heard - np.diag(heard.diagonal()))
    precoder[:, served] = beams * np.sqrt(np.abs(np.linalg.lstsq(balance, np.ones(len(heard)), rcond=0)[0]))
    return precoder / (np.linalg.norm(precoder) or 1.0)


def _checked_start(start: ArrayLike, elements: int, group_size: int) -> Array:
    theta = checks.square_matrix("start", start, elements)
    if (error := infeasibility(theta)) > FEASIBILITY_TOLERANCE:
        raise ValueError(f"start must be symmetric and unitary, but is off by {error:.1e}")
    if np.abs(theta * ~connections(elements, group_size)).max() > FEASIBILITY_TOLERANCE:
        raise ValueError(f"start connects elements that group_size = {group_size} puts in different groups")
    return theta
