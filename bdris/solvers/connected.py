"""The best fully connected, reciprocal surface."""

import numpy as np
from scipy.linalg.lapack import zgesdd

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import squared_norm
from bdris.model.jit import compiled
from bdris.model.projection import RANK_THRESHOLD, takagi
from bdris.solvers import lbfgs

ROUNDING = 1e-13
# Up to this N(K + L) the last digits cost microseconds. Beyond, they would cost more than all the rest.
SMALL_PROBLEM = 600
SMALL_TOLERANCE, LARGE_TOLERANCE = 1e-10, 2e-6


def best_connected(channels: Channels, users: Array, station: Array) -> tuple[Array, list[float], str, float]:
    """Return the best U of a reduced surface UUᵀ, the gain after each step, why it stopped, and the upper bound.

    The decompositions that give the starts also give the two terms of the bound.
    """
    direct = channels.without_surface.copy()
    constant = squared_norm(direct)
    factor, gain, linear, quadratic = users, -1.0, 0.0, 0.0
    tolerance = SMALL_TOLERANCE if channels.elements * sum(direct.shape) <= SMALL_PROBLEM else LARGE_TOLERANCE
    if constant:  # the baseline
        factor, gain, linear = _start(direct, users, station, direct)
        quadratic = _paired(_svd(users, vectors=False)[1], _svd(station, vectors=False)[1])
    if linear <= quadratic / 4 and gain < (constant + linear + quadratic) * (1 - ROUNDING):  # line up H and Υ instead
        user_modes, user_values, _ = _svd(channels.ris_ue.conj().T)
        _, station_values, station_modes = _svd(channels.bs_ris)
        quadratic, modes = _paired(user_values, station_values), min(len(user_values), len(station_values))
        aligned = _start(direct, users, station, user_modes[:, :modes] @ station_modes[:modes])
        factor, gain = aligned[:2] if aligned[1] > gain else (factor, gain)
    else:  # where the linear term leads, the steps shrink so fast that little is left after a small one
        tolerance = min(100 * tolerance, 1e-5)
    bound = constant + linear + quadratic
    if gain >= bound * (1 - ROUNDING):
        return factor, [gain], "reached the bound", bound
    if min(direct.shape) > 2 * len(factor):  # the surface reaches only a small part of the channel, so climb in that
        (to_users, users), (to_station, station) = np.linalg.qr(users), np.linalg.qr(station.T)
        direct, station = to_users.conj().T @ direct @ to_station.conj(), station.T.copy()
    climbed, climb = lbfgs.ascend(direct, users, station, factor, tolerance)
    climb += constant - squared_norm(direct)
    reason = "converged" if len(climb) < lbfgs.MAX_ITERATIONS else "max iterations"
    if climb[-1] > gain * (1 + ROUNDING):
        return climbed, climb.tolist(), reason, bound
    return factor, [gain], reason, bound


def _svd(matrix: Array, vectors: bool = True) -> tuple[Array, Array, Array]:
    """For a small matrix, NumPy's wrapper takes as long as LAPACK itself."""
    left, values, right, failed = zgesdd(matrix, compute_uv=vectors, full_matrices=False)
    if failed:
        raise np.linalg.LinAlgError("SVD did not converge")
    return left, values, right


def _paired(first: Array, second: Array) -> float:
    return squared_norm(first[: len(second)] * second[: len(first)])


def _start(direct: Array, users: Array, station: Array, target: Array) -> tuple[Array, float, float]:
    """Return the U whose reflected channel F has the largest 2 Re⟨target, F⟩, its gain, and that largest value."""
    symmetric, factor, nuclear_norm, distinct = _takagi_by_svd(users, station, target)
    if not distinct:
        factor = np.ascontiguousarray(takagi(symmetric)[0])
    return factor, squared_norm(direct + users.dot(factor).dot(factor.T.dot(station))), nuclear_norm


@compiled
def _takagi_by_svd(users: Array, station: Array, target: Array) -> tuple[Array, Array, float, bool]:
    """If the singular values of a symmetric matrix are distinct, the two sides of its SVD differ only by phases."""
    product, size = station @ (target.conj().T @ users), len(station)
    symmetric, factor = np.empty_like(product), np.empty_like(product)
    for row in range(size):
        for column in range(size):
            symmetric[row, column] = (product[row, column] + product[column, row]).conjugate()
    left, values, right = np.linalg.svd(symmetric)
    distinct = values[-1] > RANK_THRESHOLD * values[0]
    for column in range(size):
        phase = 0j
        for row in range(size):
            phase += left[row, column].conjugate() * right[column, row]
        distinct &= abs(phase) > 1 - 1e-12
        half = np.exp(0.5j * np.angle(phase))
        for row in range(size):
            factor[row, column] = left[row, column] * half
    return symmetric, factor, values.sum(), distinct
