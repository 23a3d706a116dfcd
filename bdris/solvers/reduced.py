"""The few dimensions of a surface that the channels can see: at most K + L in each group."""

import numpy as np
from scipy.linalg import lapack

from bdris.model import limits
from bdris.model.channels import Channels
from bdris.model.checks import Array


class Reduction:
    """HᴴΘΥ = Σ users · block · station, with one small block for each group of ``size`` elements.

    ``users`` has the shape (groups, K, r), and ``station`` (groups, r, L).
    """

    def __init__(self, channels: Channels, size: int) -> None:
        seen = np.concatenate([channels.ris_ue, channels.bs_ris.conj()], axis=1)
        seen = seen.reshape(channels.elements // size, size, -1)
        self.rank = rank = min(seen.shape[1:])
        limits.require_dense("this method, counting min(N, K + L) of them", rank)
        # A real basis first, because outside it Θ can simply be the identity. That keeps the cost at O(N²).
        self._real_basis = _basis(np.concatenate([seen.real, seen.imag], axis=-1), complete=False)
        seen = (self._real_basis.mT @ seen.view(float)).view(complex)
        self._basis = _basis(seen, complete=True)
        triangle = self._basis[..., :rank].conj().mT @ seen
        self.users = np.ascontiguousarray(triangle[..., : channels.users].conj().mT)
        self.station = np.ascontiguousarray(triangle[..., channels.users :].conj())

    def reflected(self, blocks: Array) -> Array:
        return (self.users @ blocks @ self.station).sum(axis=0)

    def gradient(self, target: Array) -> Array:
        """Return the gradient of Re⟨target, reflected⟩ in the blocks."""
        return (self.station @ target.conj().T @ self.users).conj().mT

    def blocks(self, theta: Array) -> Array:
        """Return the part of Θ that the channels see. It is unitary if Θ came from :meth:`theta`."""
        count, size, _ = self._real_basis.shape
        groups = theta.reshape(count, size, count, size)[np.arange(count), :, np.arange(count)]
        basis = (self._real_basis @ self._basis[..., : self.rank]).conj()
        return basis.mT @ groups @ basis

    def theta(self, blocks: Array) -> Array:
        """Return the whole Θ, which is I + E D Eᵀ in each group, with E the real basis."""
        turned = self._basis.copy()
        turned[..., : self.rank] = self._basis[..., : self.rank] @ blocks
        departures = turned @ self._basis.mT - np.eye(self._basis.shape[-1])
        count, size, _ = self._real_basis.shape
        theta = np.zeros((count * size, count * size), dtype=complex)
        for group, (basis, departure) in enumerate(zip(self._real_basis, departures, strict=True)):
            block = slice(group * size, (group + 1) * size)
            # Seen as reals, the product with a real basis takes half the work.
            np.matmul(basis, (departure @ basis.T).view(float), out=theta[block, block].view(float))
        theta.flat[:: len(theta) + 1] += 1
        return theta


def _basis(blocks: Array, complete: bool) -> Array:
    """Return Q of the QR decomposition of each block, or the identity for a lone block that cannot shrink."""
    count, rows, columns = blocks.shape
    if count == 1 and rows <= columns:
        return np.eye(rows, dtype=blocks.dtype)[None]
    if count > 1 or rows * columns > 4096:
        return np.asarray(np.linalg.qr(blocks, mode="complete" if complete else "reduced")[0])
    # For one small matrix, NumPy's wrapper takes several times as long as LAPACK itself.
    decompose, form = (lapack.zgeqrf, lapack.zungqr) if complete else (lapack.dgeqrf, lapack.dorgqr)
    reflectors = np.zeros((rows, rows if complete else columns), dtype=blocks.dtype, order="F")
    reflectors[:, :columns], scales, *_ = decompose(blocks[0])
    return np.asarray(form(reflectors, scales)[0])[None]
