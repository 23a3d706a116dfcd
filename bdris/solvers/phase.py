"""Phase optimization, which the paper calls manifold optimization."""

import numpy as np

from bdris.model import checks, limits
from bdris.model.channels import Channels
from bdris.model.checks import Array, Seed
from bdris.model.jit import compiled, inlined
from bdris.model.scenario import complex_normal
from bdris.model.solution import Solution
from bdris.solvers.reduced import Reduction

NO_INFLUENCE = 1e-11


def random_unitary(size: int, rng: Seed, *count: int) -> Array:
    """Draw a matrix, or a stack of ``count``, from the Haar distribution."""
    basis, triangle = np.linalg.qr(complex_normal(checks.generator(rng), (*count, size, size)))
    return basis * np.sign(triangle.diagonal(axis1=-2, axis2=-1))[..., None, :]


def phase_optimization(
    channels: Channels, rng: Seed = None, max_iterations: int = 200, tolerance: float = 1e-4, low_rank: bool = False
) -> Solution:
    r"""Run the phase optimization of Santamaria et al. (2026) on :math:`\Theta = U U^T`.

    An iteration turns :math:`U` to the eigenvectors of the Riemannian gradient, then sets each phase of
    :math:`U \operatorname{diag}(e^{j\phi}) U^T` to its optimum in turn.

    Args:
        channels: The links.
        rng: Draws the starting point.
        max_iterations: The most iterations to run.
        tolerance: Stop when an iteration moves the gain by less than this share of the starting gain.
        low_rank: Work in the span of the channels, which has at most K + L dimensions, as the same authors propose.
            It is much faster for large N. The default is the full-rank form, which the paper compares with.
    """
    max_iterations = checks.integer("max_iterations", max_iterations)
    tolerance = checks.number("tolerance", tolerance)
    unit, scale = channels.normalized()
    if reduction := checks.flag("low_rank", low_rank) and Reduction(unit, channels.elements):
        users, station = reduction.users[0], reduction.station[0]
    else:
        limits.require_dense("phase_optimization", channels.elements)
        users, station = unit.ris_ue.conj().T.copy(), unit.bs_ris.copy()
    start = random_unitary(len(station), rng)
    factor, gains, converged = _iterate(unit.without_surface.copy(), users, station, start, max_iterations, tolerance)
    theta = reduction.theta(factor @ factor.T) if reduction else factor @ factor.T
    return Solution.from_theta(
        channels, theta, scale * np.array(gains[1:]), "converged" if converged else "max iterations"
    )


@compiled
def _iterate(
    direct: Array, users: Array, station: Array, factor: Array, max_iterations: int, tolerance: float
) -> tuple[Array, list[float], bool]:
    size, left, right = len(factor), users @ factor, factor.T @ station
    overall = direct + left @ right
    gains = [np.vdot(overall.ravel(), overall.ravel()).real]
    for iteration in range(max_iterations):
        pull, direction, largest = right @ (overall.conj().T @ left), np.empty((size, size)), 1e-300
        for row in range(size):
            for column in range(size):
                direction[row, column] = -(pull[row, column] + pull[column, row]).imag
                largest = max(largest, abs(direction[row, column]))
        factor = factor @ _eigenvectors(direction / largest).astype(np.complex128)
        left, right = users @ factor, factor.T @ station
        _set_phases(overall, left, right, factor)
        gains.append(np.vdot(overall.ravel(), overall.ravel()).real)
        if iteration > 0 and abs(gains[-1] - gains[-2]) <= tolerance * gains[0]:
            return factor, gains, True
    return factor, gains, False


@inlined
def _eigenvectors(matrix: Array) -> Array:
    """LAPACK fails on a rare matrix, even with entries scaled to 1. In reverse order it takes another path."""
    try:
        vectors = np.linalg.eigh(matrix)[1]
    except Exception:  # Numba can catch nothing narrower
        vectors = np.asfortranarray(np.linalg.eigh(matrix[::-1, ::-1].copy())[1][::-1])
    return vectors


@inlined
def _set_phases(overall: Array, left: Array, right: Array, factor: Array) -> None:
    """Make one pass over the phases, and absorb them into all four matrices."""
    users, antennas = overall.shape
    for index in range(len(right)):
        pull, rest_size = 0j, 0.0
        for user in range(users):
            for antenna in range(antennas):
                path = left[user, index] * right[index, antenna]
                rest = overall[user, antenna] - path
                pull += path.conjugate() * rest
                rest_size += rest.real**2 + rest.imag**2
        # Where every phase is as good as any other, rounding noise must not choose one.
        if abs(pull) > NO_INFLUENCE * np.sqrt(rest_size):
            phase = pull / abs(pull)
            half = np.sqrt(phase)
            for user in range(users):
                change = (phase - 1) * left[user, index]
                for antenna in range(antennas):
                    overall[user, antenna] += change * right[index, antenna]
                left[user, index] *= half
            for antenna in range(antennas):
                right[index, antenna] *= half
            for row in range(len(factor)):
                factor[row, index] *= half
