"""The engine that scores candidates as the paper prints it: one SVD for each."""

import numpy as np

from bdris.model.checks import Array
from bdris.search.scores import Score

ZERO_SINGULAR_VALUE = 1e-9


class SvdEngine:
    """Holds the symmetric matrix S, and ``reflected`` = left · UniSym(S) · right."""

    CANDIDATES_AT_ONCE = 1

    def __init__(self, symmetric: Array, left: Array, right: Array, score: Score) -> None:
        self.symmetric, self.left, self.right, self.score = symmetric.copy(), left, right, score
        self.reflected = self._reflect(self.symmetric)
        self._scored: dict[tuple[int, int, complex], Array] = {}

    def scores(self, row: int, column: int, changes: Array) -> Array:
        """Score S with each change added to its entries (row, column) and (column, row)."""
        candidates = np.repeat(self.symmetric[None], len(changes), axis=0)
        candidates[:, row, column] += changes
        candidates[:, column, row] += changes
        reflected = self._reflect(candidates)
        self._scored = {(row, column, change): each for change, each in zip(changes, reflected, strict=True)}
        return self.score(reflected)

    def add(self, row: int, column: int, change: complex) -> None:
        """Make one such change."""
        self.symmetric[row, column] += change
        self.symmetric[column, row] += change
        known = self._scored.get((row, column, change))
        self.reflected = self._reflect(self.symmetric) if known is None else known
        self._scored = {}

    def retire(self, element: int) -> None:
        """Hear that no level after the next change touches this element. An SVD needs every element all the same."""

    def _reflect(self, symmetric: Array) -> Array:
        u, singular_values, vh = np.linalg.svd(symmetric)
        kept = singular_values[..., None, :] > ZERO_SINGULAR_VALUE
        return (self.left @ u * kept) @ (vh @ self.right)
