"""L-BFGS ascent of the gain ‖direct + users · UUᵀ · station‖² over unitary U.

A step takes U to U exp(jR/2), with R real and symmetric. Gradients are taken in the frame of U, which moves along with
it, so those of earlier steps can be used as they are. The rest is L-BFGS with a backtracking line search, as in
chapter 7 of Nocedal and Wright, Numerical Optimization.

An iteration takes microseconds, so the loop is compiled. It works in arrays that Python has made, with plain loops and
``np.dot(a, b, out)``, because Numba takes several times as long to compile ``@`` and expressions on whole arrays.
"""

import math
from typing import NamedTuple

import numpy as np

from bdris.model.checks import Array
from bdris.model.jit import compiled, inlined
from bdris.solvers.stopping import iterations_per_call

MAX_ITERATIONS = 2000
MEMORY = 8  # the past steps from which L-BFGS estimates the curvature
BACKTRACKING = 1 / 3  # the line search keeps this share of a step that lowers the gain
SHORTEST_STEP = 1e-12  # if even this lowers the gain, only rounding is left
CURVATURE_CONDITION = 1e-10  # a step is remembered only if the gain curves down along it by at least this
RESTART_STRIDE = 2.0  # after a restart the steps are this much longer, since the gain curves upwards
LEAST_CURVATURE = 0.06  # added to each estimate, as a share of their mean, so that no step is huge in a flat direction
TINY = 1e-300  # keeps a divisor above zero


class Problem(NamedTuple):
    direct: Array  # (K, L)
    users: Array  # (K, r)
    station: Array  # (r, L)


class Climb(NamedTuple):
    factor: Array  # U
    added_gains: Array  # after each step, the gain less ‖direct‖², whose rounding would hide a weak surface
    converged: bool


class _Trial(NamedTuple):
    """The point that the line search has tried last."""

    factor: Array  # U
    left: Array  # users · U
    right: Array  # Uᵀ · station
    reflected: Array  # left · right


class _History(NamedTuple):
    """What L-BFGS remembers. Iteration i writes to slot i % MEMORY, over the oldest step."""

    steps: Array  # s in the textbook
    changes: Array  # y: by how much the gradient fell over that step
    weights: Array  # 1/⟨s, y⟩, or 0 in a slot that is not in use
    shares: Array  # α of the two-loop recursion
    scale: Array  # one number, γ: the factor on the preconditioner


def ascend(problem: Problem, factor: Array, first_step: Array, tolerance: float) -> Climb:
    """Climb from U = ``factor``, until a step promises less than ``tolerance`` of what the surface can change.

    The first step, R = ``first_step``, is taken even if it leads downhill.
    """
    users, antennas = problem.direct.shape
    rank = len(factor)
    factor = factor.copy()
    step = first_step.copy()
    gradient = np.zeros((rank, rank))
    gains = np.empty(MAX_ITERATIONS)
    trial = _Trial(
        factor=np.empty_like(factor),
        left=np.empty_like(problem.users),
        right=np.empty_like(problem.station),
        reflected=np.empty_like(problem.direct),
    )
    history = _History(
        steps=np.empty((MEMORY, rank, rank)),
        changes=np.empty((MEMORY, rank, rank)),
        weights=np.zeros(MEMORY),
        shares=np.empty(MEMORY),
        scale=np.array([1.0]),
    )

    batch = iterations_per_call(rank, users, antennas)
    done = 0
    converged = False
    while done < MAX_ITERATIONS and not converged:
        stop = min(done + batch, MAX_ITERATIONS)
        done, converged = _iterate(problem, factor, step, gradient, trial, history, gains, done, stop, tolerance)
    return Climb(factor, gains[:done], converged)


@compiled
def _iterate(
    problem: Problem,
    factor: Array,
    step: Array,
    gradient: Array,
    trial: _Trial,
    history: _History,
    gains: Array,
    first: int,
    stop: int,
    tolerance: float,
) -> tuple[int, bool]:
    """Run the iterations from ``first`` up to ``stop``. Return how many are done in all, and whether it converged."""
    direct_gain = _inner(problem.direct, problem.direct)
    preconditioner = np.empty(step.shape, step.dtype)
    for iteration in range(first, stop):
        previous = gains[iteration - 1] if iteration > 0 else -math.inf
        gain = _line_search(problem, factor, step, previous, trial)
        if gain < previous:
            return iteration, True
        gains[iteration] = gain
        for index in range(factor.size):
            factor.flat[index] = trial.factor.flat[index]

        pull = _pull(problem.direct, trial)
        _estimate_inverse_curvature(pull, preconditioner)
        _remember(history, iteration, step, pull, gradient, preconditioner)
        _two_loop_recursion(history, iteration, gradient, preconditioner, step)

        # Only about this much of the gain depends on U. A strong direct link must not end the ascent early.
        reach = math.sqrt(abs(direct_gain + gain) * _inner(trial.reflected, trial.reflected))
        promised = _inner(gradient, step) / 2
        gained = gain - previous if iteration > 0 else 0.0
        if promised <= tolerance * reach and gained / 2 <= tolerance * reach:
            return iteration + 1, True
    return stop, False


@inlined
def _line_search(problem: Problem, factor: Array, step: Array, previous: float, trial: _Trial) -> float:
    """Shorten the step until the gain is no lower than before, or nothing is left of it. Return the last gain tried."""
    while True:
        np.dot(factor, _cayley(step), trial.factor)
        np.dot(problem.users, trial.factor, trial.left)
        np.dot(trial.factor.T, problem.station, trial.right)
        np.dot(trial.left, trial.right, trial.reflected)
        gain = _inner(trial.reflected, trial.reflected) + 2 * _inner(problem.direct, trial.reflected)
        if gain < previous and _inner(step, step) > SHORTEST_STEP**2:
            _multiply(step, BACKTRACKING)
        else:
            return gain


@inlined
def _cayley(step: Array) -> Array:
    """Return the Cayley form of exp(jR/2), which is unitary too: (2W − I) + jRW/2, with W = (I + R²/16)⁻¹."""
    inverse = np.empty(step.shape, step.dtype)
    np.dot(step, step, inverse)
    _multiply(inverse, 1 / 16)
    for row in range(len(step)):
        inverse[row, row] += 1
    _invert(inverse)

    product = np.empty(step.shape, step.dtype)
    np.dot(step, inverse, product)
    turn = np.empty(step.shape, np.complex128)
    for index in range(turn.size):
        turn.flat[index] = complex(2 * inverse.flat[index], product.flat[index] / 2)
    for row in range(len(step)):
        turn[row, row] -= 1
    return turn


@inlined
def _invert(matrix: Array) -> None:
    """Invert in place by Gauss–Jordan elimination. The matrix is positive definite, so it needs no pivoting."""
    size = len(matrix)
    for pivot in range(size):
        reciprocal = 1 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1.0
        for column in range(size):
            matrix[pivot, column] *= reciprocal
        for row in range(size):
            if row != pivot:
                multiple = matrix[row, pivot]
                matrix[row, pivot] = 0.0
                for column in range(size):
                    matrix[row, column] -= multiple * matrix[pivot, column]


@inlined
def _pull(direct: Array, trial: _Trial) -> Array:
    """Return P = right · Fᴴ · left, with F the overall channel. The gradient in R is −Im(P + Pᵀ)."""
    conjugate = np.empty(direct.shape, np.complex128)
    for index in range(direct.size):
        conjugate.flat[index] = (direct.flat[index] + trial.reflected.flat[index]).conjugate()
    product = np.empty((direct.shape[1], len(trial.factor)), np.complex128)
    np.dot(conjugate.T, trial.left, product)
    pull = np.empty(trial.factor.shape, np.complex128)
    np.dot(trial.right, product, pull)
    return pull


@inlined
def _estimate_inverse_curvature(pull: Array, out: Array) -> None:
    """The start makes P nearly diagonal, and then the curvature along entry (m, n) of R is nearly Re(Pₘₘ + Pₙₙ)."""
    size = len(pull)
    floor = TINY
    for row in range(size):
        floor += LEAST_CURVATURE * abs(pull[row, row].real) / size
    for row in range(size):
        for column in range(size):
            out[row, column] = 1 / (abs(pull[row, row].real) + abs(pull[column, column].real) + floor)


@inlined
def _remember(
    history: _History, iteration: int, step: Array, pull: Array, gradient: Array, preconditioner: Array
) -> None:
    """Update the gradient, and record the step and that change. Restart if the curvature condition fails."""
    slot = iteration % MEMORY
    curvature = 0.0  # ⟨s, y⟩
    change_size = 0.0  # ⟨y, y⟩, weighted by the preconditioner
    for row in range(len(step)):
        for column in range(len(step)):
            slope = -(pull[row, column].imag + pull[column, row].imag)
            change = gradient[row, column] - slope
            gradient[row, column] = slope
            history.steps[slot, row, column] = step[row, column]
            history.changes[slot, row, column] = change
            curvature += step[row, column] * change
            change_size += preconditioner[row, column] * change * change

    if iteration == 0:  # there was no gradient before the first step
        return
    if curvature > CURVATURE_CONDITION * change_size:
        history.weights[slot] = 1 / curvature
        history.scale[0] = curvature / change_size
    else:
        for forgotten in range(MEMORY):
            history.weights[forgotten] = 0.0
        history.scale[0] *= RESTART_STRIDE


@inlined
def _two_loop_recursion(history: _History, iteration: int, gradient: Array, preconditioner: Array, step: Array) -> None:
    """Set the next step to the gradient times the inverse Hessian, as estimated from the history."""
    for index in range(step.size):
        step.flat[index] = gradient.flat[index]
    for age in range(MEMORY):  # from the newest to the oldest
        slot = (iteration - age) % MEMORY
        if history.weights[slot] > 0:
            history.shares[slot] = history.weights[slot] * _inner(history.steps[slot], step)
            _add_multiple(step, -history.shares[slot], history.changes[slot])
    for index in range(step.size):
        step.flat[index] *= history.scale[0] * preconditioner.flat[index]
    for later in range(MEMORY):  # and back
        slot = (iteration + 1 + later) % MEMORY
        if history.weights[slot] > 0:
            correction = history.weights[slot] * _inner(history.changes[slot], step)
            _add_multiple(step, history.shares[slot] - correction, history.steps[slot])


@inlined
def _inner(first: Array, second: Array) -> float:
    """Return Re⟨first, second⟩."""
    total = 0.0
    for index in range(first.size):
        total += (first.flat[index].conjugate() * second.flat[index]).real
    return total


@inlined
def _add_multiple(matrix: Array, multiple: float, other: Array) -> None:
    for index in range(matrix.size):
        matrix.flat[index] += multiple * other.flat[index]


@inlined
def _multiply(matrix: Array, multiple: float) -> None:
    for index in range(matrix.size):
        matrix.flat[index] *= multiple
