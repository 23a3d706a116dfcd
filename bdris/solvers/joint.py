"""Surface and precoder designed together, for the sum rate."""

import numpy as np
from numpy.typing import ArrayLike

from bdris.model import checks, limits
from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import channel_gain, squared_norm
from bdris.model.projection import FEASIBILITY_TOLERANCE, infeasibility, retract, tangent
from bdris.model.solution import Solution
from bdris.solvers.best import solve
from bdris.solvers.precoding import amplitude, precoding_matrix, rate, signal_and_disturbance, wmmse_step

MAX_HALVINGS = 20


def joint_design(
    channels: Channels,
    *,
    power: float,
    noise: float,
    start: ArrayLike | None = None,
    max_iterations: int = 100,
    tolerance: float = 1e-5,
) -> Solution:
    """Alternate between a gradient step on the surface and a WMMSE step on the precoder.

    It starts from the two-stage design, a surface and then its WMMSE precoder, and keeps only steps that raise the
    sum rate. The solution carries its ``precoder`` and ``rate``.

    Args:
        channels: The links.
        power: The total transmit power, as in :func:`sum_rate`.
        noise: The noise power at each user.
        start: A symmetric unitary matrix to start from. The default is that of :func:`solve`.
        max_iterations: The most alternations to run.
        tolerance: Stop when one raises the rate by less than this share.
    """
    max_iterations, tolerance = checks.integer("max_iterations", max_iterations), checks.number("tolerance", tolerance)
    limits.require_dense("joint_design", channels.elements)
    scale = amplitude(power, noise)
    theta = solve(channels).theta if start is None else checks.square_matrix("start", start, channels.elements)
    if (error := infeasibility(theta)) > FEASIBILITY_TOLERANCE:
        raise ValueError(f"start must be symmetric and unitary, but is off by {error:.1e}")
    precoder = precoding_matrix(channels, theta, power=power, noise=noise, precoder="wmmse") / np.sqrt(power)
    received = scale * channels.overall(theta) @ precoder
    length, gains, reason = 1.0, [], "max iterations"
    for _ in range(max_iterations):
        reached = rate(received)
        gradient = channels.ris_ue @ _rate_gradient(received) @ (channels.bs_ris @ precoder).conj().T
        direction = tangent(theta, gradient)
        # Scaling up a tiny direction scales up its rounding errors, which are not tangent.
        direction = tangent(theta, direction / (np.sqrt(squared_norm(direction)) or 1.0))
        for _ in range(MAX_HALVINGS):
            trial = retract(theta, length * direction)
            link = scale * channels.overall(trial)
            # A fixed precoder would turn any real step into interference, so each trial gets its own.
            refitted = wmmse_step(link, received)
            refitted = wmmse_step(link, link @ refitted)
            if rate(link @ refitted) > reached:
                theta, precoder, received, length = trial, refitted, link @ refitted, min(1.5 * length, 1.0)
                break
            length /= 2
        gains.append(channel_gain(channels, theta))
        if rate(received) - reached <= tolerance * reached:
            reason = "converged"
            break
    return Solution.from_theta(channels, theta, gains, reason, precoder=np.sqrt(power) * precoder, rate=rate(received))


def _rate_gradient(received: Array) -> Array:
    signal, disturbance = signal_and_disturbance(received)
    interference = received - np.diag(received.diagonal())
    return received / (signal + disturbance)[:, None] - interference / disturbance[:, None]
