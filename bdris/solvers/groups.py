"""The best group-connected or non-reciprocal surface, by projected gradients with momentum."""

import numpy as np

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import squared_norm
from bdris.model.projection import nearest_unitary, takagi
from bdris.solvers.connected import ROUNDING
from bdris.solvers.reduced import Reduction

MAX_ITERATIONS = 5000
TOLERANCE = 1e-11
NUDGE = 0.03
INERTIA = 1e-3  # keeps Θ as it is in the directions where the gradient has no say


def best_groups(channels: Channels, size: int, reciprocal: bool, bound: float) -> tuple[Array, list[float], str]:
    """Return Θ with groups of ``size`` elements, the gain after each step, and why the ascent stopped.

    The gain is convex in Θ, so the projection of its gradient is never worse than Θ itself.
    """
    reduction, direct = Reduction(channels, size), channels.without_surface
    u, v, first = _best_start(channels, reduction, reciprocal)
    if first >= bound * (1 - ROUNDING):
        return reduction.theta(u @ v), [first], "reached the bound"
    turn = nudge(u, v)
    blocks, streak, gains = u @ turn @ turn @ v, 0, [first]
    overall = previous = direct + reduction.reflected(blocks)
    # Only this much of the gain depends on Θ. A strong direct link must not end the ascent early.
    reach, reason = np.sqrt(first * squared_norm(overall - direct)), "max iterations"
    for _ in range(MAX_ITERATIONS):
        pull = reduction.gradient(overall + streak / (streak + 3) * (overall - previous))
        pull += (INERTIA * np.abs(pull).max(axis=(1, 2), keepdims=True) + 1e-100) * blocks
        left, _, right = np.linalg.svd(pull + pull.mT if reciprocal else pull)
        projected = left @ right
        trial = direct + reduction.reflected(projected)
        if np.vdot(trial + overall, trial - overall).real > TOLERANCE * reach:
            blocks, previous, overall, streak = projected, overall, trial, streak + 1
            gains.append(squared_norm(overall))
        elif streak:
            streak = 0
        else:
            reason = "converged"
            break
    if gains[-1] > first * (1 + ROUNDING):
        return reduction.theta(blocks), gains[1:], reason
    return reduction.theta(u @ v), [first], reason


def _best_start(channels: Channels, reduction: Reduction, reciprocal: bool) -> tuple[Array, Array, float]:
    """Return the blocks UV, and the gain, of the baseline or of the Θ that aligns the singular vectors of H and Υ."""
    direct, modes = channels.without_surface, min(channels.elements, channels.users, channels.antennas)
    user_modes = np.linalg.svd(channels.ris_ue.conj().T, full_matrices=False)[0]
    station_modes = np.linalg.svd(channels.bs_ris, full_matrices=False)[2]
    starts = []
    for target in [user_modes[:, :modes] @ station_modes[:modes], *([] if channels.obstructed else [direct])]:
        gradient = reduction.gradient(target)
        u = np.array([takagi(block + block.T)[0] if reciprocal else nearest_unitary(block) for block in gradient])
        v = u.mT if reciprocal else np.broadcast_to(np.eye(reduction.rank), u.shape)
        starts.append((u, v, squared_norm(direct + reduction.reflected(u @ v))))
    return max(starts, key=lambda start: start[2])


def nudge(u: Array, v: Array) -> Array:
    """Half of a small fixed turn. With real channels the start is a saddle point, which an ascent would never leave."""
    # Fixed as a change of UV, and not of the factors, whose columns get their signs from rounding.
    direction = np.exp(1j * np.arange(u.size) ** 2.0).reshape(u.shape)
    step = (u.conj().mT @ direction @ v.conj().mT).real
    angles, vectors = np.linalg.eigh(NUDGE / np.sqrt(u.shape[-1]) * (step + step.mT))
    return (vectors * np.exp(0.5j * angles)[..., None, :]) @ vectors.mT
