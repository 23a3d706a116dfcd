"""The fast engine: it keeps resolvents of S up to date, and needs no SVD for a candidate."""

from functools import cache

import numpy as np
from scipy.special import ellipj, ellipkm1

from bdris.model.checks import Array
from bdris.search import kernels
from bdris.search.kernels import ENTRY, NODES, PAIR
from bdris.search.scores import Score

SMALLEST_RESOLVED = 1e-4
CHECK_INTERVAL = 256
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

    def __init__(self, symmetric: Array, left: Array, right: Array, score: Score) -> None:
        self.symmetric, self.left, self.right, self.score = symmetric.copy(), left, right, score
        size, users, antennas = len(symmetric), len(left), right.shape[1]
        self._shifts, self._weights = sign_nodes(size)
        sides = np.vstack([left, right.T])
        self._to_sides = np.ascontiguousarray(_real_form(sides))
        self._tracked = sides if len(sides) <= MOST_TRACKED_SIDES else sides[:0]
        self._resolvent = _aligned((size * (size + 1) // 2 + self._tracked.size) * ENTRY)
        self._columns = _aligned(size * PAIR)
        self._sides = _aligned(len(sides) * PAIR)
        self._scratch = _aligned(PAIR)
        self._slope, self._present = _aligned(3 * ENTRY), 0.0
        self._prepared: tuple[int, int] | None = None
        self._unchecked = 0
        self.reflected = np.full((users, antennas), np.nan, dtype=complex)
        self._correct_drift()

    def scores(self, row: int, column: int, changes: Array) -> Array:
        self._prepare(row, column)
        if self.score.linear:
            return kernels.linear_scores(self._columns, row, column, changes, self._slope, self._present)
        return self.score(self._reflected_after(row, column, changes))

    def add(self, row: int, column: int, change: complex) -> None:
        if change == 0:
            return
        self._prepare(row, column)
        self.reflected = self._reflected_after(row, column, np.array([change]))[0]
        largest = kernels.update(self._resolvent, self._columns, row, column, change, self._sides, self._scratch)
        self.symmetric[row, column] += change
        self.symmetric[column, row] += change
        self._prepared = None
        self._unchecked += 1
        # A step into or out of a singular S multiplies rounding errors by up to 1/t², so it is checked at once.
        if self._unchecked >= CHECK_INTERVAL or not largest < ILL_CONDITIONED:
            self._correct_drift()

    def _prepare(self, row: int, column: int) -> None:
        if self._prepared == (row, column):
            return
        self._prepared = row, column
        if len(self._tracked):
            kernels.look_up_sides(self._resolvent, row, column, self._columns, self._sides)
        else:
            kernels.multiply_sides(self._resolvent, row, column, self._to_sides, self._columns, self._sides)
        if self.score.linear:
            varying = kernels.contract(self._sides, self._weights, self.score.weights, self.reflected, self._slope)
            self._present = self.score.offset + varying

    def _reflected_after(self, row: int, column: int, changes: Array) -> Array:
        return kernels.reflected_after(self._columns, row, column, changes, self._sides, self._weights, self.reflected)

    def _correct_drift(self) -> None:
        """Compare the tracked channel with a true SVD, and rebuild the resolvents if they disagree."""
        u, values, vh = np.linalg.svd(self.symmetric)
        inverse = 1 / (values**2 + self._shifts[:, None] ** 2)
        reflected = (self.left @ u * (self._weights @ inverse * values)) @ (vh @ self.right)
        if not np.abs(reflected - self.reflected).max() <= DRIFT_TOLERANCE:  # also true of NaN
            self._rebuild(u, vh, self._shifts[:, None] * inverse, -values * inverse)
        self.reflected, self._unchecked = reflected, 0

    def _rebuild(self, u: Array, vh: Array, hermitian_part: Array, symmetric_part: Array) -> None:
        """Set R = U diag(hermitian_part) Uᴴ + U diag(symmetric_part) Vᴴ 𝐣, for every node."""
        entries = self._resolvent.reshape(-1, 4, NODES)
        for row, modes in enumerate(np.vstack([u, self._tracked @ u])):
            length = min(row + 1, len(u))
            block, entries = entries[:length], entries[length:]
            hermitian, symmetric = modes * u[:length].conj(), modes * vh.T[:length]
            block[:, 0], block[:, 1] = hermitian.real @ hermitian_part.T, hermitian.imag @ hermitian_part.T
            block[:, 2], block[:, 3] = symmetric.real @ symmetric_part.T, symmetric.imag @ symmetric_part.T
            block[row : row + 1, 1] = 0.0  # on the diagonal, which the rows below R do not have
