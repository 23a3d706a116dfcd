"""Links through a surface whose elements are mutually coupled."""

import os
import warnings
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from bdris.model import checks, limits
from bdris.model.channels import LINKS, Channels
from bdris.model.checks import Array
from bdris.model.circuit import HardwareWarning
from bdris.model.gain import channel_gain

MEASUREMENT_ERROR = 0.02  # the most by which S[i, j] and S[j, i] may differ
MAX_NORM = 1 - 1e-12  # nearer to 1, rounding decides whether the array is passive
RELATIVE_ERROR = 0.01  # of a good measurement of S, about 0.1 dB
NOTICEABLE_DB = 1.0
FROM_TOUCHSTONE = (
    "With scikit-rf: array = skrf.Network(file); array.renormalize(50); "
    "S = array.interpolate(skrf.Frequency.from_f([3e9], unit='Hz')).s[0], for 3 GHz"
)
ADVICE = (
    "this needs Channels with no coupling, but got a Coupled. For a fully connected surface, pass coupled.equivalent, "
    "and build coupled.surface(solution.theta). For any other architecture, use circuit_search(coupled). To ignore "
    "the coupling, pass coupled.channels"
)


class NeedsPlainChannels(ValueError):
    """A method read the links of a :class:`Coupled`, and so would have overlooked the coupling."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Coupled(Channels):
    r"""Links through an array whose elements are coupled, so that waves bounce between it and the circuit.

    The overall channel is :math:`G^H + H^H (I - \Theta S)^{-1} \Theta \Upsilon`.

    :func:`circuit_search` takes it in place of :class:`Channels`, and so do the functions that rate a given surface:
    :func:`channel_gain`, :func:`sum_rate`, :func:`precoding_matrix` and :func:`capacity`. Other methods and sweeps
    take :attr:`equivalent`.

    Args:
        channels: The links of this same array, as measured with every element ended in 50 Ω.
        coupling: :math:`S`, the scattering matrix of the array at 50 Ω, shape (N, N). It must be passive, with
            :math:`\|S\|_2 < 1`, and symmetric to within 0.02. Its symmetric part is kept, as a read-only copy.

    Warns:
        HardwareWarning: If :math:`\|S\|_2` is so near 1 that an error of 1% in S would move the gain by over 1 dB.
    """

    channels: Channels
    coupling: Array

    def __init__(self, channels: Channels, coupling: ArrayLike) -> None:
        if not isinstance(channels, Channels) or isinstance(channels, Coupled):
            raise ValueError(f"channels must be one Channels, with no coupling yet, got {type(channels).__name__}")
        limits.require_dense("mutual coupling", channels.elements)
        object.__setattr__(self, "channels", channels)
        object.__setattr__(self, "coupling", checked_coupling(coupling, channels.elements))

    def __getattr__(self, name: str) -> NoReturn:
        # Python asks here for what is missing. Whatever reads the links themselves would overlook the coupling.
        if name in LINKS:
            raise NeedsPlainChannels(ADVICE)
        raise AttributeError(f"'Coupled' object has no attribute {name!r}")

    def __repr__(self) -> str:
        return f"Coupled(elements={self.elements}, antennas={self.antennas}, users={self.users})"

    @property
    def elements(self) -> int:
        """N, the elements of the surface."""
        return self.channels.elements

    @property
    def antennas(self) -> int:
        """L, the antennas of the base station."""
        return self.channels.antennas

    @property
    def users(self) -> int:
        """K, the receiving antennas."""
        return self.channels.users

    def overall(self, theta: ArrayLike) -> Array:
        r""":math:`G^H + H^H (I - \Theta S)^{-1} \Theta \Upsilon`, shape (K, L)."""
        theta = checks.square_matrix("theta", theta, self.elements)
        after_all_bounces = np.linalg.solve(np.eye(self.elements) - theta @ self.coupling, theta)
        return self.channels.overall(after_all_bounces)

    def gain(self, theta: ArrayLike) -> float:
        """The channel gain with the surface ``theta``: the squared Frobenius norm of :meth:`overall`."""
        return channel_gain(self, theta)

    @property
    def equivalent(self) -> Channels:
        r"""Channels with no coupling, on which a fully connected surface can do exactly what it can do here.

        With :math:`A = (I - \bar S S)^{1/2}`, they are :math:`H'^H = H^H A^{-1}`, :math:`\Upsilon' = A^{-T} \Upsilon`
        and :math:`G'^H = G^H + H'^H \bar S \Upsilon'`. So they have a direct link even where the real ones have none.
        """
        root = self._root()
        ris_ue = np.linalg.solve(root, self.channels.ris_ue)
        bs_ris = np.linalg.solve(root.T, self.channels.bs_ris)
        without_surface = self.channels.without_surface + ris_ue.conj().T @ self.coupling.conj() @ bs_ris
        return Channels(without_surface.conj().T, ris_ue, bs_ris)

    def surface(self, theta: ArrayLike) -> Array:
        r"""Return the matrix to build, given a surface :math:`\Theta'` that was designed for :attr:`equivalent`.

        It is :math:`\bar S + A (I + \Theta' S)^{-1} \Theta' A^T`, which gives the same overall channel here. It is
        symmetric and unitary if :math:`\Theta'` is, but fully connected even if :math:`\Theta'` has groups or a band.
        """
        theta = checks.square_matrix("theta", theta, self.elements)
        root = self._root()
        after_all_bounces = np.linalg.solve(np.eye(self.elements) + theta @ self.coupling, theta)
        return self.coupling.conj() + root @ after_all_bounces @ root.T

    def _root(self) -> Array:
        """Return the Hermitian A. For a symmetric S, S̄S is SᴴS, whose eigenvectors are S's right singular vectors."""
        svd = np.linalg.svd(self.coupling)
        return (svd.Vh.conj().T * np.sqrt(1 - svd.S**2)) @ svd.Vh


def checked_coupling(value: ArrayLike, elements: int | None = None) -> Array:
    is_network = hasattr(value, "s") and hasattr(value, "frequency")
    if is_network or isinstance(value, str | os.PathLike):
        given = "a scikit-rf Network" if is_network else "the name of a file"
        raise ValueError(f"coupling must be the matrix S at one frequency, but is {given}. {FROM_TOUCHSTONE}")
    matrix = checks.square_matrix("coupling", value, elements)
    symmetric = (matrix + matrix.T) / 2
    singular_values = np.linalg.svdvals(symmetric)
    norm = singular_values[0]
    if norm > MAX_NORM:
        raise ValueError(
            "coupling must be the scattering matrix S of a passive array, whose largest singular value is below 1, "
            f"but that is {norm:.6g}. {_why_not_passive(matrix)}"
        )
    asymmetry = np.abs(matrix - matrix.T).max()
    if asymmetry > MEASUREMENT_ERROR:
        raise ValueError(
            f"coupling must be symmetric, as it is for a reciprocal array, but S and its transpose differ by up to "
            f"{asymmetry:.2g}. If that is an error of measurement, pass (S + S.T) / 2"
        )
    _warn_if_fragile(singular_values)
    symmetric.flags.writeable = False
    return symmetric


def _warn_if_fragile(singular_values: Array) -> None:
    """Matching a mode of the array multiplies its power by 1/(1 − σ²), on the way in and again on the way out."""
    as_given = np.mean(1 / (1 - singular_values**2))
    with_error = np.mean(1 / (1 - ((1 - RELATIVE_ERROR) * singular_values) ** 2))
    decibels = 20 * np.log10(as_given / with_error)
    if decibels > NOTICEABLE_DB:
        warnings.warn(
            f"coupling has a largest singular value of {singular_values[0]:.6g}, so near 1 that an error of "
            f"{RELATIVE_ERROR:.0%} in its measurement can move the gain by about {decibels:.0f} dB. The links must "
            "come from the same array as S. Any others feed modes that it can hardly radiate, and the gain can then "
            "exceed what a passive network allows",
            HardwareWarning,
            stacklevel=4,
        )


def _why_not_passive(matrix: Array) -> str:
    diagonal = matrix.diagonal()
    if (np.abs(diagonal) >= 1).all() and (diagonal.real >= 0).all():  # no element reflects so much
        return (
            "It looks like impedances. Convert Z, in ohms, with "
            "S = np.linalg.solve(Z + 50 * np.eye(N), Z - 50 * np.eye(N))"
        )
    return (
        "Its entries must be complex amplitudes, not dB. If an error of measurement put it just over 1, the gain would "
        "hang on that error, and no rescaling mends it. Measure or simulate the array with its losses, and take the "
        "links from the same array"
    )
