"""The surface for a user's own objective, whose gradient is checked first."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.solution import Solution
from bdris.solvers.best import solve
from bdris.solvers.climb import NOTHING, race

Objective: TypeAlias = Callable[[Array], tuple[float, Array]]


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
    size = checks.group_size(group_size, channels.elements)
    start = solve(channels, group_size=size).theta
    _check_gradient(objective, channels.overall(start))
    theta, _, gains, reason = race(channels, start, size, lambda link, _: (*_call(objective, link), NOTHING))
    return Solution.from_theta(channels, theta, gains, reason, value=_call(objective, channels.overall(theta))[0])


def _call(objective: Objective, link: Array) -> tuple[float, Array]:
    result = objective(link.copy())
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise ValueError(f"objective must return the pair (value, gradient), got {type(result).__name__}")
    value, gradient = np.asarray(result[0]), np.asarray(result[1], dtype=complex)
    if value.size != 1 or abs(value.imag) > 1e-9 * abs(value.real):
        raise ValueError(f"objective must return one real number as its value, got {value!r}")
    if gradient.shape != link.shape:
        raise ValueError(f"objective must return a gradient of the shape of F, {link.shape}, got {gradient.shape}")
    for name, part in ("value", value), ("gradient", gradient):
        if not np.isfinite(part).all():
            raise ValueError(f"objective returned NaN or Inf as its {name}, at an F of norm {np.linalg.norm(link):.3g}")
    return float(value.real.item()), gradient


def _check_gradient(objective: Objective, link: Array) -> None:
    size, counts = np.linalg.norm(link) or 1.0, np.arange(1.0, link.size + 1).reshape(link.shape)
    waves = [np.exp(1j * turn * counts**2) * size / np.sqrt(link.size) for turn in (1.0, 2.3, 3.9)]
    link = link + 1e-2 * waves.pop()  # off the start, which may be real, or lie on a kink
    value, gradient = _call(objective, link)
    for wave in waves:
        claimed, typical = np.vdot(gradient, wave).real, np.linalg.norm(gradient * wave)
        for step in (1e-6, 1e-8, 1e-2, 1e-4):  # neither rounding nor curvature spoils them all
            measured = (_call(objective, link + step * wave)[0] - _call(objective, link - step * wave)[0]) / (2 * step)
            if abs(measured - claimed) <= 1e-4 * typical + 1e-15 * abs(value) / max(step, 1e-4):
                break
        else:
            raise ValueError(
                f"the objective's gradient is wrong: in a test direction it gives the slope {claimed:.6g}, but finite "
                f"differences give {measured:.6g}. It must be ∂f/∂Re F + j ∂f/∂Im F, which for ‖F‖² is 2F"
            )
