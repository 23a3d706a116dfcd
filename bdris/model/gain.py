"""The channel gain and its bounds."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.checks import Array


def squared_norm(array: Array) -> float:
    """Return the sum of the squared magnitudes, which for a matrix is its squared Frobenius norm."""
    return float(np.vdot(array, array).real)


def triangular_factor(matrix: Array) -> Array:
    """Return R of QR: the same columns in an orthonormal basis of their span, so with few rows however large N is."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def channel_gain(channels: Channels, theta: ArrayLike) -> float:
    r"""Return :math:`\|G^H + H^H \Theta \Upsilon\|_F^2` for ``theta`` of shape (N, N)."""
    return squared_norm(channels.overall(checks.square_matrix("theta", theta, channels.elements)))


def upper_bound(channels: Channels, reciprocal: bool = True) -> float:
    r"""Bound the channel gain over all symmetric unitary :math:`\Theta`.

    .. math::

        \|G\|_F^2 + 2 \|(X + X^T)/2\|_* \\
        + \sum_i \sigma_i(H)^2 \sigma_i(\Upsilon)^2, \quad X = \Upsilon G H^H

    The linear and quadratic terms of the gain are maximised separately, so the bound is tight for one antenna and
    one user, and may be loose otherwise. With ``reciprocal=False`` it covers every unitary matrix, and has
    :math:`X` in place of its symmetric part.
    """
    reciprocal = checks.flag("reciprocal", reciprocal)
    triangle = triangular_factor(np.hstack([channels.ris_ue, channels.bs_ris.conj()]))
    ris_ue = triangle[:, : channels.users]
    bs_ris = triangle[:, channels.users :].conj()
    bound = quadratic_bound(ris_ue, bs_ris)
    if channels.direct is not None:
        cross = bs_ris @ channels.direct @ ris_ue.conj().T
        if reciprocal:
            cross = (cross + cross.T) / 2
        nuclear_norm = np.linalg.svdvals(cross).sum()
        bound += squared_norm(channels.direct) + 2 * nuclear_norm
    return float(bound)


def quadratic_bound(ris_ue: Array, bs_ris: Array) -> float:
    """Return the largest ‖HᴴΘΥ‖² of any unitary Θ, which pairs the singular values of the two links in order."""
    user_values = np.linalg.svdvals(ris_ue)
    station_values = np.linalg.svdvals(bs_ris)
    bound = 0.0
    for user_value, station_value in zip(user_values, station_values, strict=False):
        bound += (user_value * station_value) ** 2
    return float(bound)


def siso_bound(elements: int) -> float:
    """Return :math:`N^2`, the best mean SISO gain of a fully connected surface with CN(0, 1) channels."""
    return float(checks.integer("elements", elements) ** 2)


def siso_diagonal_bound(elements: int) -> float:
    r"""Return :math:`N + N(N - 1)\pi^2/16`, the same for a diagonal surface."""
    elements = checks.integer("elements", elements)
    return elements + elements * (elements - 1) * math.pi**2 / 16
