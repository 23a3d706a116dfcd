"""The engine for a reading in which each level's projection becomes the new Θ̃."""

import numpy as np

from bdris.model.checks import Array
from bdris.model.projection import unisym
from bdris.search.reference import ZERO_SINGULAR_VALUE
from bdris.search.scores import Score

NEARLY_SINGULAR = 1e-3  # below this singular value, the short cut would magnify its rounding errors


class KeptProjectionEngine:
    """Holds a symmetric unitary Θ as ``symmetric``, and ``reflected`` = left · Θ · right.

    Adding δ to the entries (i, j) and (j, i) gives Θ (I + δ Θ̄ (eᵢeⱼᵀ + eⱼeᵢᵀ)). The second factor differs from the
    identity only in the span of eᵢ, eⱼ and columns i and j of Θ̄. So the projection needs an SVD of size 4, not N.
    """

    def __init__(self, symmetric: Array, left: Array, right: Array, score: Score) -> None:
        self.left = left
        self.right = right
        self.score = score
        self._is_real = not symmetric.imag.any()
        self._spans: dict[tuple[int, int], tuple[Array, Array]] = {}
        self._keep(unisym(symmetric))

    def scores(self, row: int, column: int, changes: Array) -> Array:
        """Score the projection of Θ with each change added to its entries (row, column) and (column, row)."""
        basis, direction = self._span(row, column)
        identity = np.eye(len(direction))
        u, values, vh = np.linalg.svd(identity + changes[:, None, None] * direction)
        turns = (u * (values[:, None, :] > ZERO_SINGULAR_VALUE)) @ vh - identity
        before = self.left @ (self.symmetric @ basis)
        after = basis.conj().T @ self.right
        return self.score(self.reflected + before @ turns @ after)

    def add(self, row: int, column: int, change: complex) -> None:
        """Make one such change, and keep its projection."""
        if change.imag != 0:
            self._is_real = False
        basis, direction = self._span(row, column)
        identity = np.eye(len(direction))
        u, values, vh = np.linalg.svd(identity + change * direction)
        if values[-1] > NEARLY_SINGULAR:
            moved = self.symmetric + (self.symmetric @ basis) @ (u @ vh - identity) @ basis.conj().T
            self._keep((moved + moved.T) / 2)
        else:
            self.symmetric[row, column] += change
            self.symmetric[column, row] += change
            self._keep(unisym(self.symmetric))

    def _span(self, row: int, column: int) -> tuple[Array, Array]:
        """Return an orthonormal basis of the span, and Θ̄ (eᵢeⱼᵀ + eⱼeᵢᵀ) in that basis."""
        if (row, column) not in self._spans:  # a level asks for its own several times
            self._spans = {(row, column): self._new_span(row, column)}
        return self._spans[row, column]

    def _new_span(self, row: int, column: int) -> tuple[Array, Array]:
        vectors = np.zeros((len(self.symmetric), 4), dtype=complex)
        vectors[row, 0] = 1
        vectors[column, 1] = 1
        vectors[:, 2] = self.symmetric[row].conj()
        vectors[:, 3] = self.symmetric[column].conj()
        basis, coordinates = np.linalg.qr(vectors)
        return basis, coordinates[:, 2:] @ basis[[column, row]]

    def _keep(self, theta: Array) -> None:
        if self._is_real:
            # As with 1 bit. An imaginary part would come from rounding, and can grow a thousandfold with each level.
            theta = theta.real.astype(complex)
        self.symmetric = theta
        self._spans = {}
        self.reflected = self.left @ theta @ self.right
