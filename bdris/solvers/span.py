"""Algorithm 2 on the few directions of the surface that the channels see. This is our variation on the paper."""

import numpy as np

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.solution import Solution
from bdris.search.algorithms import tree_search
from bdris.solvers.reduced import Reduction

RESOLUTION = 1e-7  # of the largest singular value. Nearer ones count as equal, and a smaller one as zero.
CLEARLY_SEEN = 0.01  # of the longest column. The direction of a shorter one may be rounding.


def span_search(channels: Channels, bits: int = 4, epsilon: float = 1.0) -> Solution:
    r"""Run :func:`tree_search` on the span of :math:`H` and :math:`\bar\Upsilon`, strongest direction first.

    The span has :math:`r \le \min(N, K + L)` dimensions, so the tree has :math:`r(r + 1)/2` levels and needs no branch
    pruning. The surface is fully connected. Its basis is continuous, so the solution has no ``discrete`` matrix.

    Args:
        channels: The links.
        bits: :math:`\log_2 |Q|`, the resolution of the phases.
        epsilon: :math:`\epsilon` in (0, 1]. With 1, each level commits the best of all its candidates.
    """
    reduction, gain_scale = Reduction(channels, channels.elements).normalized()
    ris_ue = reduction.users[0].conj().T
    bs_ris = reduction.station[0]
    basis = strongest_first(np.hstack([ris_ue, bs_ris.conj()]))
    small = Channels(reduction.direct.conj().T, basis.conj().T @ ris_ue, basis.T @ bs_ris)
    search = tree_search(small, bits, epsilon)

    unseen = np.linalg.qr(basis, mode="complete").Q[:, small.elements :]  # only if the links are of low rank
    block = basis @ search.theta @ basis.T + unseen @ unseen.T
    theta = reduction.theta(block[np.newaxis])
    return Solution.from_theta(channels, theta, gain_scale * search.trace, search.stop_reason, svds=search.svds)


def strongest_first(links: Array) -> Array:
    """Return the left singular vectors, free of LAPACK's choice of phases, and of its basis among equal values."""
    svd = np.linalg.svd(links, full_matrices=False)
    if svd.S[0] == 0:
        return np.eye(len(links), 1)
    strengths = svd.S[RESOLUTION * svd.S[0] < svd.S]
    steps = np.flatnonzero(-np.diff(strengths) > RESOLUTION * svd.S[0]) + 1
    if len(steps) == len(strengths) - 1:  # as usual, no two are equal, and so the last line only turns each vector
        seen = svd.Vh[: len(strengths)]
        first = np.argmax(np.abs(seen) > CLEARLY_SEEN * np.abs(seen).max(axis=1, keepdims=True), axis=1)
        return svd.U[:, : len(strengths)] * np.sign(seen[np.arange(len(seen)), first])
    equally_strong = np.split(svd.U[:, : len(strengths)], steps, axis=1)
    return np.hstack([space @ _along_columns(space.conj().T @ links) for space in equally_strong])


def _along_columns(matrix: Array) -> Array:
    """Return the basis that Gram and Schmidt's method makes of a matrix's first independent columns."""
    directions = []
    for _ in range(len(matrix)):
        lengths = np.linalg.norm(matrix, axis=0)
        first = np.argmax(lengths > CLEARLY_SEEN * lengths.max())
        direction = matrix[:, first] / lengths[first]
        matrix = matrix - np.outer(direction, direction.conj() @ matrix)
        directions.append(direction)
    return np.column_stack(directions)
