"""Tree-, forest- and band-connected surfaces, whose susceptance matrix is banded. Here B stands for Z₀B."""

import numpy as np

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.circuit import connections, scattering
from bdris.model.gain import squared_norm
from bdris.solvers.groups import best_groups

MAX_SWEEPS = 100
TOLERANCE = 1e-4
INERTIA = 1e-3
OFFSETS = (0.0, 1e-5, 1e-3, 1e-2)


def best_band(channels: Channels, ideal: Array, size: int, width: int, bound: float) -> tuple[Array, list[float], str]:
    """Return B with this bandwidth inside groups of ``size``, the gain after each sweep, and how it was found.

    ``ideal`` is the best Θ without the band.
    """
    width = min(width, size - 1)
    starts = []
    if width >= min(2 * min(channels.antennas, channels.users), size) - 1:
        target, mask = squared_norm(channels.overall(ideal)), connections(channels.elements, size, width)
        side = channels.bs_ris if channels.antennas <= channels.users else channels.ris_ue.conj()
        # A dead element or the eigenvalue −1 can leave no exact solution. A nearby problem has one, and at an optimum
        # the gain that this loses is of second order.
        scatter = np.exp(1j * np.arange(side.size) ** 2.0).reshape(side.shape) / np.sqrt(side.size)
        for offset in OFFSETS:
            starts.append(_imitate(side + offset * scatter, ideal * np.exp(1j * offset), mask))
            if _gain(channels, starts[-1]) >= target * (1 - 1e-9):
                return starts[-1], [], "matched the gain without a band"

    phases = np.angle(best_groups(channels, 1, True, bound)[0].diagonal())
    starts.append(np.diag(-np.tan(np.clip(phases, -3.1415, 3.1415) / 2)))
    matrix = max(starts, key=lambda start: _gain(channels, start))
    windows = [slice(at, at + width + 1) for at in range(channels.elements) if at % size + width < size]
    gains = [_gain(channels, matrix)]
    for _ in range(MAX_SWEEPS):
        trial = _sweep(channels, matrix, windows)
        gained = _gain(channels, trial) - gains[-1]
        if gained > 0:
            matrix = trial
            gains.append(gains[-1] + gained)
        if gained <= TOLERANCE * gains[-1]:
            break
    return matrix, gains[1:], "optimised within the band"


def _gain(channels: Channels, matrix: Array) -> float:
    return squared_norm(channels.overall(scattering(matrix)))


def _imitate(side: Array, theta: Array, mask: Array) -> Array:
    """Solve jB(X + ΘX) = X − ΘX, so that B reflects the narrower side X of the channel just as Θ does.

    Row i involves the rows above it only through entries that they have already fixed, so it is solved alone.
    """
    voltages, currents = (side + theta @ side).view(float), (-1j * (side - theta @ side)).view(float)
    matrix = np.zeros(mask.shape)
    for row in range(len(mask)):
        free = row + np.flatnonzero(mask[row, row:])
        remainder = currents[row] - matrix[row] @ voltages
        matrix[row, free] = matrix[free, row] = np.linalg.lstsq(voltages[free].T, remainder, rcond=1e-12)[0]
    return matrix


def _sweep(channels: Channels, start: Array, windows: list[slice]) -> Array:
    """Improve each window of mutually connected elements in turn, with the rest of the network fixed.

    With Z = (I + jB)⁻¹ and Θ = 2Z − I, any change inside a window gives Θ − V (I − Φ) Vᵀ, where V is Z's columns
    there, orthonormalised, and Φ is symmetric unitary. So a window is a small fully connected surface. Unlike a
    gradient step on B, a step on Φ can take a susceptance through infinity, where gradient steps get stuck.
    """
    matrix, users = start.copy(), channels.ris_ue.conj().T
    values, vectors = np.linalg.eigh(matrix)
    inverse = (vectors / (1 + 1j * values)) @ vectors.T
    overall = channels.overall(2 * inverse - np.eye(len(matrix)))
    identity = np.eye(windows[0].stop)
    for window in windows:
        columns, triangle = np.linalg.qr(np.vstack([inverse[:, window].real, inverse[:, window].imag]))
        columns = columns[: len(matrix)] + 1j * columns[len(matrix) :]
        left, right = users @ columns, columns.T @ channels.bs_ris
        pull = left.conj().T @ overall @ right.conj().T
        u, _, vh = np.linalg.svd(pull + pull.T + (INERTIA * np.abs(pull).max() or 1.0) * identity)
        turn = identity - (u @ vh + (u @ vh).T) / 2
        core = np.linalg.solve(triangle, np.linalg.solve(triangle, turn).T) / 2
        try:
            change = np.linalg.solve(identity - core @ inverse[window, window], core).imag
        except np.linalg.LinAlgError:  # the best Φ is an exact short circuit
            continue
        matrix[window, window] += (change + change.T) / 2
        inverse -= columns @ (turn / 2) @ columns.T
        overall = overall - left @ turn @ right
    return matrix
