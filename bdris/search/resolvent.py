"""The fast engine: it keeps resolvents of S up to date, and needs no SVD for a candidate."""

from functools import cache

import numpy as np
from scipy.special import ellipj, ellipkm1

from bdris.model.checks import Array
from bdris.search import kernels
from bdris.search.kernels import ENTRY, NODES, PAIR, SCRATCH
from bdris.search.scores import Score

SMALLEST_RESOLVED = 1e-4
CHECK_INTERVAL = 1024
ILL_CONDITIONED = 100.0
DRIFT_TOLERANCE = 1e-10
CACHE_LINE = 64
MOST_TRACKED_SIDES = 12  # up to this K + L, updating HᴴR and ΥᵀR costs less than a product at every level


@cache
def sign_nodes(largest: int) -> tuple[Array, Array]:
    """Return t and w with sign(x) ≈ Σ wₖ x / (x² + tₖ²) for x from ``SMALLEST_RESOLVED`` to ``largest``."""
    complement = (SMALLEST_RESOLVED / largest) ** 2
    period = ellipkm1(complement)
    # ellipj loses digits beyond half the period, so the upper nodes mirror the lower ones.
    sn, cn, dn, _ = ellipj((np.arange(NODES // 2) + 0.5) * period / NODES, 1 - complement)
    shifts = SMALLEST_RESOLVED * sn / cn
    weights = 2 * period / (np.pi * NODES) * SMALLEST_RESOLVED * dn / cn**2
    mirror = SMALLEST_RESOLVED * largest / shifts**2
    return np.append(shifts, (shifts * mirror)[::-1]), np.append(weights, (weights * mirror)[::-1])


def _aligned(size: int) -> Array:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    buffer = np.zeros(size + CACHE_LINE // 8)
    start = -buffer.ctypes.data % CACHE_LINE // 8
    return buffer[start : start + size]


def _real_form(matrix: Array) -> Array:
    """The real matrix that acts on rows (Re, Im, Re, Im, …) as ``matrix`` does on complex rows."""
    blocks = np.array([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])
    return blocks.transpose(2, 0, 3, 1).reshape(2 * len(matrix), -1)


class ResolventEngine:
    """Does what :class:`~bdris.search.svd.SvdEngine` does, in O(N²) for a level."""

    CANDIDATES_AT_ONCE = 16

    def __init__(self, symmetric: Array, left: Array, right: Array, score: Score) -> None:
        self.symmetric, self.left, self.right, self.score = symmetric.copy(), left, right, score
        size, users, antennas = len(symmetric), len(left), right.shape[1]
        self._shifts, self._weights = sign_nodes(size)
        sides = np.vstack([left, right.T])
        self._tracked = sides if len(sides) <= MOST_TRACKED_SIDES else sides[:0]
        self._resolvent = _aligned((size * (size + 1) // 2 + self._tracked.size) * ENTRY)
        self.reflected = np.empty((users, antennas), dtype=complex)
        to_sides, columns = np.ascontiguousarray(_real_form(sides)), _aligned(size * PAIR)
        self._level = to_sides, columns, _aligned(len(sides) * PAIR), self._weights, self.reflected, _aligned(SCRATCH)
        self._score = score.offset, score.weights, score.linear
        self._pending = np.ones(size, dtype=bool)
        self._gathered: tuple[int, int] | None = None
        self._unchecked = 0
        self._correct_drift(rebuild=True)

    def scores(self, row: int, column: int, changes: Array) -> Array:
        self._gathered, totals = (row, column), np.empty(len(changes))  # Numba is slow to hand back an array
        kernels.scores(self._resolvent, row, column, changes, self._level, self._score, totals)
        return totals

    def add(self, row: int, column: int, change: complex) -> None:
        gathered = self._gathered == (row, column)
        largest = kernels.update(self._resolvent, row, column, change, self._level, self._pending, gathered)
        self.symmetric[row, column] += change
        self.symmetric[column, row] += change
        self._gathered = None
        self._unchecked += 1
        # A step into or out of a singular S leaves errors at the smallest nodes. They hardly show in the tracked
        # channel, until a singular candidate multiplies them by 1/t².
        if (near_singular := not largest < ILL_CONDITIONED) or self._unchecked >= CHECK_INTERVAL:
            self._correct_drift(rebuild=near_singular)

    def retire(self, element: int) -> None:
        # A product with the sides runs over every element, so only tracked sides let one be left behind.
        self._pending[element] = not len(self._tracked)

    def _correct_drift(self, rebuild: bool) -> None:
        """Renew the tracked channel from a true SVD, and the resolvents too if asked or if the two disagree."""
        u, values, vh = np.linalg.svd(self.symmetric)
        inverse = 1 / (values**2 + self._shifts[:, None] ** 2)
        reflected = (self.left @ u * (self._weights @ inverse * values)) @ (vh @ self.right)
        if rebuild or not np.abs(reflected - self.reflected).max() <= DRIFT_TOLERANCE:  # also true of NaN
            parts = (self._shifts[:, None] * inverse).T.copy(), (-values * inverse).T.copy()
            kernels.rebuild(self._resolvent, np.vstack([u, self._tracked @ u]), vh.T.copy(), *parts)
        self.reflected[:], self._unchecked = reflected, 0
