"""The channel gain and its bounds."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.checks import Array


def squared_norm(array: Array) -> float:
    return float(np.vdot(array, array).real)


def triangular_factor(matrix: Array) -> Array:
    """Return R of QR: the same columns in an orthonormal basis of their span, so with few rows however large N is."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def channel_gain(channels: Channels, theta: ArrayLike) -> float:
    r"""Return :math:`\|G^H + H^H \Theta \Upsilon\|_F^2` for ``theta`` of shape (N, N)."""
    return squared_norm(channels.overall(checks.square_matrix("theta", theta, channels.elements)))


def upper_bound(channels: Channels, reciprocal: bool = True) -> float:
    r"""Bound the channel gain over all symmetric unitary :math:`\Theta`.

    .. math:: \|G\|_F^2 + 2 \|(X + X^T)/2\|_* + \sum_i \sigma_i(H)^2 \sigma_i(\Upsilon)^2, \quad X = \Upsilon G H^H

    The linear and quadratic terms of the gain are maximised separately, so the bound is tight for one antenna and
    one user, and may be loose otherwise. With ``reciprocal=False`` it covers every unitary matrix, and has
    :math:`X` in place of its symmetric part.
    """
    reciprocal = checks.flag("reciprocal", reciprocal)
    triangle = triangular_factor(np.hstack([channels.ris_ue, channels.bs_ris.conj()]))
    ris_ue, bs_ris = triangle[:, : channels.users], triangle[:, channels.users :].conj()
    pairs = zip(np.linalg.svdvals(ris_ue), np.linalg.svdvals(bs_ris), strict=False)
    bound = sum((a * b) ** 2 for a, b in pairs)
    if channels.direct is not None:
        cross = bs_ris @ channels.direct @ ris_ue.conj().T
        linear = np.linalg.svdvals((cross + cross.T) / 2 if reciprocal else cross).sum()
        bound += squared_norm(channels.direct) + 2 * linear
    return float(bound)


def siso_bound(elements: int) -> float:
    """Return :math:`N^2`, the best mean SISO gain of a fully connected surface with CN(0, 1) channels."""
    return float(checks.integer("elements", elements) ** 2)


def siso_diagonal_bound(elements: int) -> float:
    r"""Return :math:`N + N(N - 1)\pi^2/16`, the same for a diagonal surface."""
    elements = checks.integer("elements", elements)
    return elements + elements * (elements - 1) * math.pi**2 / 16
