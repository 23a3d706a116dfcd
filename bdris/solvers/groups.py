"""The best group-connected or non-reciprocal surface, by Newton steps."""

import numpy as np

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import squared_norm
from bdris.model.projection import nearest_unitary, takagi
from bdris.solvers.newton import adjoint, ascend, half_turn, overall_channel
from bdris.solvers.reduced import Reduction

NUDGE = 0.03
ROUNDING = 1e-13


def best_groups(channels: Channels, size: int, reciprocal: bool, bound: float) -> tuple[Array, list[float], str]:
    """Return Θ with groups of ``size`` elements, the gain after each step, and why the ascent stopped."""
    reduction = Reduction(channels, size)
    direct, users, station = channels.without_surface, reduction.users, reduction.station
    u, v, gain = _best_start(channels, users, station, reciprocal)
    blocks, gains, reason = u @ v, [gain], "reached the bound"
    if gain < bound * (1 - ROUNDING):
        turn = nudge(u, v)
        climbed, climb, reason = ascend(direct, users, station, u @ turn, turn @ v, reciprocal)
        if climb[-1] > gain * (1 + ROUNDING):
            blocks, gains = climbed, climb
    return reduction.theta(blocks), gains, reason


def _best_start(channels: Channels, users: Array, station: Array, reciprocal: bool) -> tuple[Array, Array, float]:
    """Choose between the baseline and the matrix that aligns the singular vectors of H and Υ."""
    direct = channels.without_surface
    user_modes, user_values, _ = np.linalg.svd(channels.ris_ue.conj().T, full_matrices=False)
    _, station_values, station_modes = np.linalg.svd(channels.bs_ris, full_matrices=False)
    modes = min(len(user_values), len(station_values))
    targets = [user_modes[:, :modes] @ station_modes[:modes], *([] if channels.obstructed else [direct])]
    starts = []
    for target in targets:
        gradient = adjoint(users) @ target @ adjoint(station)
        if reciprocal:
            u = np.array([takagi(block + block.T)[0] for block in gradient])
            v = u.mT
        else:
            u = np.array([nearest_unitary(block) for block in gradient])
            v = np.broadcast_to(np.eye(u.shape[-1]), u.shape)
        starts.append((u, v, squared_norm(overall_channel(direct, users @ u, v @ station))))
    return max(starts, key=lambda start: start[2])


def nudge(u: Array, v: Array) -> Array:
    """A small fixed turn. With real channels the start is a saddle point, which an ascent would never leave."""
    # Fixed as a change of UV, and not of the factors, whose columns get their signs from rounding.
    direction = np.exp(1j * np.arange(u.size) ** 2.0).reshape(u.shape)
    step = (adjoint(u) @ direction @ adjoint(v)).real
    return half_turn(NUDGE / np.sqrt(u.shape[-1]) * (step + step.mT))
