"""The best fully or group-connected surface, found in the few dimensions that the channels can see."""

import numpy as np

from bdris.model import limits
from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import squared_norm
from bdris.model.projection import nearest_unitary, takagi
from bdris.solvers.newton import adjoint, ascend, half_turn, overall_channel

NUDGE = 0.03
ROUNDING = 1e-13


def best_groups(channels: Channels, size: int, reciprocal: bool, bound: float) -> tuple[Array, list[float], str]:
    """Return Θ with groups of ``size`` elements, the gain after each step, and why the ascent stopped."""
    seen = np.hstack([channels.ris_ue, channels.bs_ris.conj()]).reshape(channels.elements // size, size, -1)
    rank = min(seen.shape[1:])
    limits.require_dense("solve, counting min(N, K + L) of them", rank)
    # A real basis first, because outside it Θ can simply be the identity. That keeps the cost at O(N²).
    real_basis = np.linalg.qr(np.concatenate([seen.real, seen.imag], axis=-1))[0]
    basis, triangle = np.linalg.qr(real_basis.mT @ seen, mode="complete")
    users, station = adjoint(triangle[:, :rank, : channels.users]), triangle[:, :rank, channels.users :].conj()

    direct = channels.without_surface
    u, v, gain = _best_start(channels, users, station, reciprocal)
    blocks, gains, reason = u @ v, [gain], "reached the bound"
    if gain < bound * (1 - ROUNDING):
        turn = _nudge(u, v)
        climbed, climb, reason = ascend(direct, users, station, u @ turn, turn @ v, reciprocal)
        if climb[-1] > gain * (1 + ROUNDING):
            blocks, gains = climbed, climb

    turned = basis.copy()
    turned[..., :rank] = basis[..., :rank] @ blocks
    return _assemble(real_basis, turned @ basis.mT - np.eye(basis.shape[-1])), gains, reason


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


def _nudge(u: Array, v: Array) -> Array:
    """A small fixed turn. With real channels the start is a saddle point, which Newton steps would never leave."""
    # Fixed as a change of UV, and not of the factors, whose columns get their signs from rounding.
    direction = np.exp(1j * np.arange(u.size) ** 2.0).reshape(u.shape)
    step = (adjoint(u) @ direction @ adjoint(v)).real
    return half_turn(NUDGE / np.sqrt(u.shape[-1]) * (step + step.mT))


def _assemble(real_basis: Array, departures: Array) -> Array:
    """Return I + E D Eᵀ for each group, as one block-diagonal matrix."""
    count, size, _ = real_basis.shape
    theta = np.zeros((count * size, count * size), dtype=complex)
    for group, (basis, departure) in enumerate(zip(real_basis, departures, strict=True)):
        block = slice(group * size, (group + 1) * size)
        # Seen as reals, the product with a real basis takes half the work.
        np.matmul(basis, (departure @ basis.T).view(float), out=theta[block, block].view(float))
    theta.flat[:: len(theta) + 1] += 1
    return theta
