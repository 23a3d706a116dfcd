"""A good surface with no search and no iteration."""

import numpy as np

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import squared_norm
from bdris.model.projection import unisym
from bdris.model.solution import Solution
from bdris.solvers.reduced import real_times_complex
from bdris.solvers.span import strongest_first

CLEAR_LEAD = 1 + 1e-12  # so that rounding does not choose between two equal gains


def closed_form(channels: Channels) -> Solution:
    r"""Return the better of :func:`low_complexity` and the pairing of singular vectors.

    With :math:`H = U_H \Sigma_H V_H^H` and :math:`\Upsilon = U_\Upsilon \Sigma_\Upsilon V_\Upsilon^H`, the pairing is
    :math:`\operatorname{UniSym}(U_H \Sigma_H \Sigma_\Upsilon U_\Upsilon^H)`. It sends the strongest mode of
    :math:`\Upsilon` into the strongest of :math:`H`, and so on down. Each singular vector is turned so that its product
    with the link's first column is positive. The surface is fully connected, and the time grows as :math:`N^2`.
    """
    links = np.hstack([channels.ris_ue, channels.bs_ris])
    # Outside a real basis of the links, both projections are the identity. So they need only be taken inside it.
    basis = np.linalg.qr(np.hstack([links.real, links.imag])).Q
    inside = real_times_complex(basis.T, links)
    small, _ = Channels(channels.direct, inside[:, : channels.users], inside[:, channels.users :]).normalized()
    identity = np.eye(small.elements, dtype=complex)

    best = identity
    if not small.obstructed:
        best = unisym(small.ris_ue @ small.without_surface @ small.bs_ris.conj().T)
    paired = _pairing(small)
    if squared_norm(small.overall(paired)) > CLEAR_LEAD * squared_norm(small.overall(best)):
        best = paired

    theta = real_times_complex(basis, (best - identity) @ basis.T)
    theta.flat[:: channels.elements + 1] += 1  # the diagonal
    return Solution.from_theta(channels, theta)


def _pairing(channels: Channels) -> Array:
    towards_users = _weighted_modes(channels.ris_ue)
    from_station = _weighted_modes(channels.bs_ris)
    pairs = min(towards_users.shape[1], from_station.shape[1])
    return unisym(towards_users[:, :pairs] @ from_station[:, :pairs].conj().T)


def _weighted_modes(link: Array) -> Array:
    """Return U Σ."""
    modes = strongest_first(link)
    return modes * np.linalg.norm(modes.conj().T @ link, axis=1)
