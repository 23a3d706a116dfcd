"""Manifold optimization, the paper's benchmark. Its authors call this variant phase optimization."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from bdris.model import checks, limits
from bdris.model.channels import Channels
from bdris.model.checks import Array, Seed
from bdris.model.gain import squared_norm
from bdris.model.jit import compiled, inlined
from bdris.model.solution import Solution
from bdris.solvers.reduced import Reduction
from bdris.solvers.starts import random_unitary
from bdris.solvers.stopping import CONVERGED, MAX_ITERATIONS_REACHED, iterations_per_call

NO_INFLUENCE = 1e-11  # a phase that moves the channel by a smaller share is left as it is
TINY = 1e-300  # keeps a divisor above zero


class _Result(NamedTuple):
    theta: Array
    gains: Array  # after each iteration
    stop_reason: str


def phase_optimization(
    channels: Channels, rng: Seed = None, max_iterations: int = 200, tolerance: float = 1e-4, low_rank: bool = False
) -> Solution:
    r"""Run manifold optimization on :math:`\Theta = U U^T`: the phase optimization of Santamaria et al. (2026).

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
    if checks.flag("low_rank", low_rank):
        reduction = Reduction(unit, channels.elements)
        result = _optimize(reduction.direct, reduction.users[0], reduction.station[0], rng, max_iterations, tolerance)
        theta = reduction.theta(result.theta)
    else:
        limits.require_dense("phase_optimization", channels.elements)
        users = unit.ris_ue.conj().T.copy()
        station = unit.bs_ris.copy()
        result = _optimize(unit.without_surface.copy(), users, station, rng, max_iterations, tolerance)
        theta = result.theta
    return Solution.from_theta(channels, theta, scale * result.gains, result.stop_reason)


def _optimize(direct: Array, users: Array, station: Array, rng: Seed, max_iterations: int, tolerance: float) -> _Result:
    """Maximise ‖direct + users · UUᵀ · station‖² from a random U."""
    factor = random_unitary(len(station), rng)
    left = users @ factor
    right = factor.T @ station
    overall = direct + left @ right
    least_change = tolerance * squared_norm(overall)

    batch = iterations_per_call(len(factor), *direct.shape)
    gains: list[float] = []
    converged = False
    while len(gains) < max_iterations and not converged:
        previous = gains[-1] if gains else math.inf  # so the first iteration is never the last
        new_gains = np.empty(min(batch, max_iterations - len(gains)))
        done, converged = _iterate(users, station, factor, left, right, overall, new_gains, previous, least_change)
        gains.extend(new_gains[:done].tolist())
    stop_reason = CONVERGED if converged else MAX_ITERATIONS_REACHED
    return _Result(factor @ factor.T, np.array(gains), stop_reason)


@compiled
def _iterate(
    users: Array,
    station: Array,
    factor: Array,
    left: Array,
    right: Array,
    overall: Array,
    gains: Array,
    previous: float,
    least_change: float,
) -> tuple[int, bool]:
    """Run an iteration for each entry of ``gains``. Return how many were run, and whether the gain has settled.

    It updates U = ``factor``, ``left`` = users · U, ``right`` = Uᵀ · station and the ``overall`` channel in place.
    The method amplifies rounding, so even another order of these products would change its results.
    """
    conjugate = np.empty(overall.shape, np.complex128)
    product = np.empty((overall.shape[1], len(factor)), np.complex128)
    pull = np.empty(factor.shape, np.complex128)
    turned = np.empty(factor.shape, np.complex128)
    for iteration in range(len(gains)):
        # P = right · overallᴴ · left gives the gradient.
        for index in range(overall.size):
            conjugate.flat[index] = overall.flat[index].conjugate()
        np.dot(conjugate.T, left, product)
        np.dot(right, product, pull)

        # Turn U to the gradient's eigenvectors, and set its phases.
        np.dot(factor, _eigenvectors(_scaled_gradient(pull)), turned)
        for index in range(factor.size):
            factor.flat[index] = turned.flat[index]
        np.dot(users, factor, left)
        np.dot(factor.T, station, right)
        for index in range(len(factor)):
            _set_phase(index, overall, left, right, factor)

        gain = 0.0
        for entry in overall.flat:
            gain += entry.real * entry.real + entry.imag * entry.imag
        gains[iteration] = gain
        if abs(gain - previous) <= least_change:
            return iteration + 1, True
        previous = gain
    return len(gains), False


@inlined
def _scaled_gradient(pull: Array) -> Array:
    """Return −Im(P + Pᵀ), the Riemannian gradient in the frame of U, scaled so that its largest entry is 1."""
    gradient = np.empty(pull.shape, np.float64)
    largest = TINY
    for row in range(len(pull)):
        for column in range(len(pull)):
            slope = -(pull[row, column].imag + pull[column, row].imag)
            gradient[row, column] = slope
            if abs(slope) > largest:
                largest = abs(slope)
    reciprocal = 1 / largest
    for index in range(gradient.size):
        gradient.flat[index] *= reciprocal
    return gradient


@inlined
def _eigenvectors(matrix: Array) -> Array:
    """Return the eigenvectors of a real symmetric matrix, as complex numbers.

    LAPACK fails on a rare matrix, even with entries scaled to 1. In reverse order it takes another path.
    """
    size = len(matrix)
    reverse = False
    try:
        vectors = np.linalg.eigh(matrix)[1]
    except Exception:  # Numba can catch nothing narrower
        reverse = True
    if reverse:
        backwards = np.empty(matrix.shape, np.float64)
        for index in range(matrix.size):
            backwards.flat[index] = matrix.flat[matrix.size - 1 - index]
        vectors = np.linalg.eigh(backwards)[1]

    result = np.empty(matrix.shape, np.complex128)
    for row in range(size):
        source = size - 1 - row if reverse else row
        for column in range(size):
            result[row, column] = vectors[source, column]
    return result


@inlined
def _set_phase(index: int, overall: Array, left: Array, right: Array, factor: Array) -> None:
    """A phase multiplies one path: a column of ``left`` times a row of ``right``. Line it up with all the others."""
    users, antennas = overall.shape
    correlation = 0j
    rest_power = 0.0
    for user in range(users):
        for antenna in range(antennas):
            path = left[user, index] * right[index, antenna]
            rest = overall[user, antenna] - path
            correlation += path.conjugate() * rest
            rest_power += rest.real * rest.real + rest.imag * rest.imag

    # Where every phase is as good as any other, rounding noise must not choose one.
    strength = abs(correlation)
    if strength > NO_INFLUENCE * math.sqrt(rest_power):
        phase = complex(correlation.real / strength, correlation.imag / strength)
        half = cmath.sqrt(phase)  # U appears twice in UUᵀ
        for user in range(users):
            change = (phase - 1) * left[user, index]
            for antenna in range(antennas):
                overall[user, antenna] += change * right[index, antenna]
            left[user, index] *= half
        for antenna in range(antennas):
            right[index, antenna] *= half
        for row in range(len(factor)):
            factor[row, index] *= half
