"""What every method returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import channel_gain


@dataclass(frozen=True, eq=False)
class Solution:
    r"""A configured surface.

    Attributes:
        theta: The scattering matrix :math:`\Theta`, shape (N, N).
        gain: Its channel gain.
        trace: The channel gain after each iteration or level.
        iterations: The number of iterations or levels.
        stop_reason: Why the method stopped.
        discrete: From a tree search, the matrix :math:`\tilde\Theta` of chosen phases, zero where it did not go.
        reciprocal: Whether ``theta`` is meant to be symmetric.
        bound: From :func:`solve`, the upper bound on the gain.
        susceptance: From :func:`circuit_search` with no loss, or :func:`solve` with a bandwidth, the susceptance
            matrix in siemens.
        precoder: From :func:`joint_design` and :func:`maximize_capacity`, the precoding matrix, shape (L, K).
        rate: From the same two, the sum rate or the capacity in bit/s/Hz.
        value: From :func:`maximize`, the value of the objective.
        svds: From a tree search, how many SVDs the printed algorithm takes for it: one for each pair of phases scored.
        lossy: Whether ``theta`` may absorb power. It is then not unitary, but must still create none.
        states: From :func:`circuit_search`, each component's index into the list of values, or −1 where there is no
            component. It is symmetric, of shape (N, N), and its diagonal holds the components to ground.
        scores: From a tree search, the score that each level committed. Branch pruning watches these.
    """

    theta: Array
    gain: float
    trace: Array
    iterations: int
    stop_reason: str
    discrete: Array | None = None
    reciprocal: bool = True
    bound: float | None = None
    susceptance: Array | None = None
    precoder: Array | None = None
    rate: float | None = None
    value: float | None = None
    svds: int | None = None
    lossy: bool = False
    states: Array | None = None
    scores: Array | None = None

    def __post_init__(self) -> None:
        # A read-only view keeps the arrays in step with the gain, and leaves the caller's own array writable.
        for name, value in list(vars(self).items()):
            if isinstance(value, np.ndarray):
                view = value.view()
                view.flags.writeable = False
                object.__setattr__(self, name, view)

    def __repr__(self) -> str:
        return f"Solution(gain={self.gain:.6g}, iterations={self.iterations}, stop_reason={self.stop_reason!r})"

    @classmethod
    def from_theta(
        cls, channels: Channels, theta: ArrayLike, trace: ArrayLike = (), stop_reason: str = "closed form", **more: Any
    ) -> "Solution":
        """Wrap a matrix, with any ``more`` attributes.

        The gain is computed here, from ``theta`` itself. It replaces the last entry of the trace, which a method
        reaches by updates that round differently.
        """
        gain = channel_gain(channels, theta)
        earlier_gains = np.asarray(trace, dtype=float)[:-1]
        gains = np.append(earlier_gains, gain)
        theta = np.asarray(theta, dtype=complex)
        return cls(theta, gain, trace=gains, iterations=len(gains), stop_reason=stop_reason, **more)

    @property
    def gap(self) -> float | None:
        """The share of ``bound`` that the gain falls short of, from 0 to 1."""
        return None if self.bound is None else gap_to_bound(self.gain, self.bound)


def gap_to_bound(gain: float, bound: float) -> float:
    """Return the share of the bound that the gain falls short of. Rounding never makes it negative."""
    if bound == 0:
        return 0.0
    return max(0.0, 1 - gain / bound)
