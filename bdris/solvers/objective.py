"""The surface for a user's own objective, whose gradient is checked first."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.perturbation import perturbation
from bdris.model.solution import Solution
from bdris.solvers.best import best_theta
from bdris.solvers.climb import ValueAndGradient, multi_start
from bdris.solvers.reduced import Reduction

Objective: TypeAlias = Callable[[Array], tuple[float, Array]]

IMAGINARY_SHARE = 1e-9  # of a real value, which rounding may leave in a complex product

# The check of the gradient. Distances are shares of the norm of F.
TEST_DIRECTIONS = 2
OFF_THE_START = 1e-2  # the start itself may be real, or lie on a kink
DIFFERENCE_STEPS = (1e-6, 1e-8, 1e-2, 1e-4)  # neither rounding nor curvature spoils them all
SLOPE_TOLERANCE = 1e-4  # as a share of a typical slope
VALUE_ROUNDING = 1e-15  # as a share of the value, which a finite difference divides by its step
SHORTEST_EXCUSED_STEP = 1e-4  # at shorter steps, that allowance would excuse a wrong gradient


def maximize(channels: Channels, objective: Objective, *, group_size: int | None = None) -> Solution:
    r"""Find a surface at which your own function of :math:`F = G^H + H^H\Theta\Upsilon` has a local maximum.

    It runs L-BFGS in the span of the channels, from the result of :func:`solve` and from a few fixed random surfaces,
    and follows the most promising to the end. The solution's ``value`` is that of the objective.

    Args:
        channels: The links.
        objective: Takes F, shape (K, L), and returns a real value f and its gradient, of the same shape as F:
            :math:`\partial f/\partial \operatorname{Re} F + j\, \partial f/\partial \operatorname{Im} F`.
            For :math:`\|F\|^2` that is :math:`2F`. The gradient is checked once against finite differences.
        group_size: Connect the elements only within groups of this size, which must divide N.

    Raises:
        ValueError: If the gradient is wrong, or the objective returns NaN or an infinity.
    """
    if not callable(objective):
        raise ValueError(f"objective must be a function from F to (value, gradient), got {objective!r}")
    reduction = Reduction(channels, checks.group_size(group_size, channels.elements))
    start = best_theta(channels, reduction)
    _check_gradient(objective, channels.overall(start))
    best = multi_start(reduction, start, lambda overall, _: _evaluate(objective, overall))
    value = _evaluate(objective, channels.overall(best.theta)).value
    return Solution.from_theta(channels, best.theta, best.gains, best.stop_reason, value=value)


def _evaluate(objective: Objective, overall: Array) -> ValueAndGradient:
    """Call the user's function on a copy of F, and check what it returns."""
    result = objective(overall.copy())
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise ValueError(f"objective must return the pair (value, gradient), got {type(result).__name__}")
    value = np.asarray(result[0])
    gradient = np.asarray(result[1], dtype=complex)
    if value.size != 1 or abs(value.imag) > IMAGINARY_SHARE * abs(value.real):
        raise ValueError(f"objective must return one real number as its value, got {value!r}")
    if gradient.shape != overall.shape:
        raise ValueError(f"objective must return a gradient of the shape of F, {overall.shape}, got {gradient.shape}")
    for name, part in (("value", value), ("gradient", gradient)):
        if not np.isfinite(part).all():
            norm = np.linalg.norm(overall)
            raise ValueError(f"objective returned NaN or Inf as its {name}, at an F of norm {norm:.3g}")
    return ValueAndGradient(float(value.real.item()), gradient)


def _check_gradient(objective: Objective, overall: Array) -> None:
    """Compare the gradient with central differences, at a point near F."""
    entry_size = (np.linalg.norm(overall) or 1.0) / np.sqrt(overall.size)
    directions = entry_size * perturbation(1 + TEST_DIRECTIONS, overall.size).reshape(-1, *overall.shape)
    point = overall + OFF_THE_START * directions[0]
    for direction in directions[1:]:
        _check_slope(objective, point, direction)


def _check_slope(objective: Objective, point: Array, direction: Array) -> None:
    at_point = _evaluate(objective, point)
    claimed = np.vdot(at_point.gradient, direction).real
    typical = np.linalg.norm(at_point.gradient * direction)
    for step in DIFFERENCE_STEPS:
        ahead = _evaluate(objective, point + step * direction).value
        behind = _evaluate(objective, point - step * direction).value
        measured = (ahead - behind) / (2 * step)
        rounding = VALUE_ROUNDING * abs(at_point.value) / max(step, SHORTEST_EXCUSED_STEP)
        if abs(measured - claimed) <= SLOPE_TOLERANCE * typical + rounding:
            return
    raise ValueError(
        f"the objective's gradient is wrong: in a test direction it gives the slope {claimed:.6g}, but finite "
        f"differences give {measured:.6g}. It must be ∂f/∂Re F + j ∂f/∂Im F, which for ‖F‖² is 2F"
    )
