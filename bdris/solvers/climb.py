"""One optimiser for any smooth function of the overall channel F, and of other unknowns such as powers.

It is multi-start L-BFGS with successive cuts: every start takes a few steps, and only the most promising go on.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bdris.model.checks import Array
from bdris.model.gain import squared_norm
from bdris.solvers.reduced import Reduction
from bdris.solvers.starts import half_turn, nudge, random_unitary, takagi_factors
from bdris.solvers.stopping import CONVERGED, MAX_ITERATIONS_REACHED

RANDOM_STARTS = 6
SEED = 0  # of the random starts, so that the same channels always give the same surface
# In larger groups the local optima differ by so little that many starts are not worth their time.
LARGE_GROUP = 128
RANDOM_STARTS_IN_A_LARGE_GROUP = 2
STEPS_BEFORE_EACH_CUT = (20, 40)
SHARE_KEPT = 1 / 3  # of the starts, at each cut

MEMORY = 20  # the past steps from which L-BFGS estimates the curvature
EVALUATIONS_PER_STEP = 5  # a generous limit, since the line search mostly needs one
SPARE_EVALUATIONS = 20  # enough for one whole line search, however few the steps
LIMIT_REACHED = 1  # SciPy's status when it runs out of steps or evaluations
TINY_ANGLE = 1e-20  # makes sin(x)/x equal 1 at x = 0

NO_OTHERS = np.zeros(0)


class ValueAndGradient(NamedTuple):
    value: float
    gradient: Array  # in F: ∂f/∂Re F + j ∂f/∂Im F
    others_gradient: Array = NO_OTHERS


# Takes F and the other unknowns, which are real.
Objective: TypeAlias = Callable[[Array, Array], ValueAndGradient]


class Optimum(NamedTuple):
    theta: Array
    others: Array
    value: float
    gains: list[float]  # the channel gain after each step
    stop_reason: str


class _Candidate(NamedTuple):
    """A start, as far as it has climbed."""

    factor: Array  # the blocks of the reduced surface are UUᵀ
    others: Array
    gains: list[float]
    value: float = -math.inf
    converged: bool = False


def multi_start(
    reduction: Reduction,
    theta: Array,
    objective: Objective,
    others: Array = NO_OTHERS,
    random_starts: int = RANDOM_STARTS,
    max_iterations: int = 1000,
    tolerance: float = 1e-10,
) -> Optimum:
    """Climb from ``theta`` and from fixed random surfaces, all with ``others``. The result is never below ``theta``."""
    blocks = reduction.blocks(theta)
    candidates = [
        _Candidate(factor, others, gains=[]) for factor in _starting_factors(reduction, blocks, random_starts)
    ]

    for steps in STEPS_BEFORE_EACH_CUT:
        climbed = []
        for candidate in candidates:
            steps_left = max_iterations - len(candidate.gains)
            climbed.append(_climb(reduction, objective, candidate, min(steps, steps_left), tolerance))
        climbed.sort(key=lambda candidate: candidate.value, reverse=True)
        candidates = climbed[: math.ceil(SHARE_KEPT * len(climbed))]

    finished = [_climb(reduction, objective, each, max_iterations - len(each.gains), tolerance) for each in candidates]
    best = max(finished, key=lambda candidate: candidate.value)
    stop_reason = CONVERGED if best.converged else MAX_ITERATIONS_REACHED

    value_at_theta = objective(reduction.overall(blocks), others).value
    if value_at_theta >= best.value:
        return Optimum(theta, others, value_at_theta, [], stop_reason)
    return Optimum(reduction.theta(best.factor @ best.factor.mT), best.others, best.value, best.gains, stop_reason)


def _starting_factors(reduction: Reduction, blocks: Array, random_starts: int) -> list[Array]:
    given = takagi_factors(blocks)
    factors = [given @ half_turn(nudge(given, given.mT))]
    if reduction.size > LARGE_GROUP:
        random_starts = min(random_starts, RANDOM_STARTS_IN_A_LARGE_GROUP)
    rng = np.random.default_rng(SEED)
    for _ in range(random_starts):
        factors.append(random_unitary(reduction.rank, rng, reduction.groups))
    return factors


def _climb(reduction: Reduction, objective: Objective, start: _Candidate, steps: int, tolerance: float) -> _Candidate:
    """Take up to ``steps`` steps of SciPy's L-BFGS."""
    from scipy.optimize import minimize  # slow to import

    if start.converged or steps < 1:
        return start
    loss = _Loss(reduction, objective, start)
    gains = list(start.gains)

    def record_gain(_: Array) -> None:
        gains.append(squared_norm(loss.latest_overall))

    options: Any = {
        "maxiter": steps,
        "maxfun": EVALUATIONS_PER_STEP * steps + SPARE_EVALUATIONS,
        "maxcor": MEMORY,
        "ftol": tolerance,
        "gtol": 0,
    }
    found = minimize(loss, loss.origin, jac=True, method="L-BFGS-B", options=options, callback=record_gain)
    return _Candidate(
        factor=loss.factor_at(found.x),
        others=loss.others_at(found.x),
        gains=gains,
        value=loss.start_value - loss.reach * found.fun,
        converged=found.status != LIMIT_REACHED,
    )


class _Loss:
    """The objective as SciPy wants it: a function of one real vector, of order 1, to be minimised.

    The vector holds a real symmetric R for each block U exp(jR) Uᵀ, where U is the start's, and then the others.
    """

    def __init__(self, reduction: Reduction, objective: Objective, start: _Candidate) -> None:
        self._objective = objective
        self._factor = start.factor
        self._direct = reduction.direct
        self._users = reduction.users @ start.factor
        self._station = start.factor.mT @ reduction.station

        reflected = (self._users @ self._station).sum(axis=0)
        self.latest_overall = self._direct + reflected
        self.origin = np.append(np.zeros(start.factor.size), start.others)
        at_start = objective(self.latest_overall, start.others)
        self.start_value = at_start.value
        # The objective may be of any size. This is about as much as the unknowns can change it.
        if start.others.size:
            reach = abs(at_start.value)
        else:
            reach = float(np.linalg.norm(reflected) * np.linalg.norm(at_start.gradient))
        self.reach = reach or 1.0

    def __call__(self, unknowns: Array) -> tuple[float, Array]:
        """Return the loss and its gradient."""
        angles, vectors = np.linalg.eigh(self._step_at(unknowns))
        turn = vectors * np.exp(0.5j * angles)[:, np.newaxis, :]  # turn · turnᵀ = exp(jR)
        left = self._users @ turn
        right = turn.mT @ self._station
        self.latest_overall = self._direct + (left @ right).sum(axis=0)
        evaluation = self._objective(self.latest_overall, self.others_at(unknowns))

        # In the frame of the eigenvectors, the derivative of the exponential weights each entry by j sin(x)/x,
        # where x is half the gap between two eigenvalues.
        half_gaps = np.abs(angles[:, :, np.newaxis] - angles[:, np.newaxis, :]) / 2 + TINY_ANGLE
        pull = right @ evaluation.gradient.conj().T @ left
        slopes = vectors @ (pull.imag * np.sin(half_gaps) / half_gaps) @ vectors.mT
        step_gradient = (slopes + slopes.mT) / 2
        gradient = np.concatenate([step_gradient.ravel(), -evaluation.others_gradient])
        return (self.start_value - evaluation.value) / self.reach, gradient / self.reach

    def factor_at(self, unknowns: Array) -> Array:
        return self._factor @ half_turn(self._step_at(unknowns))

    def others_at(self, unknowns: Array) -> Array:
        return unknowns[self._factor.size :]

    def _step_at(self, unknowns: Array) -> Array:
        step = unknowns[: self._factor.size].reshape(self._factor.shape)
        return (step + step.mT) / 2
