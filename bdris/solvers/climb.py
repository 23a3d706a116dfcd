"""One optimiser for any smooth function of the overall channel F, and of other unknowns such as powers."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import squared_norm
from bdris.model.projection import takagi
from bdris.solvers.groups import nudge
from bdris.solvers.phase import random_unitary
from bdris.solvers.reduced import Reduction

NOTHING = np.zeros(0)
LARGE_GROUP = 128  # beyond it, the local optima differ by so little that many starts are not worth their time
HEATS = ((20, 3), (40, 3))  # every start takes so many steps, and then one in so many goes on

# From F and the other unknowns, which are real, to the value, its gradient in F, and its gradient in the others.
Objective: TypeAlias = Callable[[Array, Array], tuple[float, Array, Array]]


class Climber(NamedTuple):
    factor: Array  # the blocks of the reduced surface are UUᵀ
    others: Array
    value: float = -math.inf
    gains: tuple[float, ...] = ()
    converged: bool = False


def race(
    channels: Channels,
    theta: Array,
    size: int,
    objective: Objective,
    others: Array = NOTHING,
    random_starts: int = 6,
    max_iterations: int = 1000,
    tolerance: float = 1e-10,
) -> tuple[Array, Array, tuple[float, ...], str]:
    """Climb from ``theta``, and from fixed random surfaces with groups of ``size``.

    Returns the best Θ, its others, the gain after each step, and why it stopped. It is never worse than ``theta``.
    """
    reduction, direct, rng = Reduction(channels, size), channels.without_surface, np.random.default_rng(0)
    factor = np.array([takagi(block)[0] for block in reduction.blocks(theta)])
    field = [Climber(factor @ nudge(factor, factor.mT), others)]
    for _ in range(random_starts if size <= LARGE_GROUP else min(random_starts, 2)):
        field.append(Climber(random_unitary(reduction.rank, rng, len(factor)), others))
    for steps, one_in in (*HEATS, (max_iterations, 1)):
        field = [_climb(direct, reduction, objective, each, steps, max_iterations, tolerance) for each in field]
        field = sorted(field, key=lambda climber: -climber.value)[: math.ceil(len(field) / one_in)]
    best, reason = field[0], "converged" if field[0].converged else "max iterations"
    if objective(channels.overall(theta), others)[0] >= best.value:
        return theta, others, (), reason
    return reduction.theta(best.factor @ best.factor.mT), best.others, best.gains, reason


def _climb(
    direct: Array, reduction: Reduction, objective: Objective, start: Climber, steps: int, limit: int, tolerance: float
) -> Climber:
    """Take some L-BFGS steps on the blocks U exp(jR) Uᵀ, with R real and symmetric, and on the others."""
    from scipy.optimize import minimize  # slow to import

    factor, gains, steps = start.factor, list(start.gains), min(steps, limit - len(start.gains))
    if start.converged or steps < 1:
        return start
    users, station = reduction.users @ factor, factor.mT @ reduction.station
    link = direct + (users @ station).sum(axis=0)
    first, slope, _ = objective(link, start.others)
    # The objective may be of any size. This is about as much as the unknowns can change it.
    reach = (abs(first) if start.others.size else np.linalg.norm(link - direct) * np.linalg.norm(slope)) or 1.0

    def exponential(unknowns: Array) -> tuple[Array, Array]:
        step = unknowns[: factor.size].reshape(factor.shape)
        return np.linalg.eigh((step + step.mT) / 2)

    def loss(unknowns: Array) -> tuple[float, Array]:
        nonlocal link
        angles, vectors = exponential(unknowns)
        turn = vectors * np.exp(0.5j * angles)[:, None, :]
        left, right = users @ turn, turn.mT @ station
        link = direct + (left @ right).sum(axis=0)
        value, gradient, other_gradient = objective(link, unknowns[factor.size :])
        # In the frame of the eigenvectors, the derivative of the exponential weights each entry by j sin(x)/x.
        gaps = np.abs(angles[:, :, None] - angles[:, None, :]) / 2 + 1e-20
        pull = vectors @ ((right @ gradient.conj().T @ left).imag * np.sin(gaps) / gaps) @ vectors.mT
        return (first - value) / reach, np.concatenate([(pull + pull.mT).ravel() / 2, -other_gradient]) / reach

    options: Any = {"maxiter": steps, "maxfun": 5 * steps + 20, "ftol": tolerance, "gtol": 0, "maxcor": 20}
    origin = np.append(np.zeros(factor.size), start.others)
    found = minimize(
        loss, origin, jac=True, method="L-BFGS-B", options=options, callback=lambda _: gains.append(squared_norm(link))
    )
    angles, vectors = exponential(found.x)
    factor = factor @ vectors * np.exp(0.5j * angles)[:, None, :]
    return Climber(factor, found.x[factor.size :], first - reach * found.fun, tuple(gains), found.status != 1)
