"""The solver to use when all that is wanted is a good surface."""

import numpy as np

from bdris.model import checks, limits
from bdris.model.channels import Channels
from bdris.model.circuit import REFERENCE_IMPEDANCE, scattering
from bdris.model.gain import upper_bound
from bdris.model.projection import project_groups
from bdris.model.solution import Solution
from bdris.solvers.banded import best_band
from bdris.solvers.connected import best_connected
from bdris.solvers.groups import best_groups
from bdris.solvers.reduced import Reduction


def solve(
    channels: Channels, *, group_size: int | None = None, bandwidth: int | None = None, reciprocal: bool = True
) -> Solution:
    """Return the best gain that we can find, fast and deterministically, with its ``bound`` and ``gap``.

    It climbs in the span of the channels, which has at most K + L dimensions, with L-BFGS, or with projected gradients
    for groups and without reciprocity. The result is a local optimum. The bound ignores groups and bands, so for them
    the gap includes the price of the architecture.

    Args:
        channels: The links.
        group_size: Connect the elements only within groups of this size, which must divide N. 1 is the diagonal RIS.
        bandwidth: Connect each element only to this many neighbours on either side, in the susceptance matrix.
            1 is tree-connected, or forest-connected with ``group_size``. From 2 min(L, K) − 1 on, no gain is lost.
        reciprocal: With False, the matrix is unitary but need not be symmetric. Not with ``bandwidth``.
    """
    size = checks.group_size(group_size, channels.elements)
    reciprocal = checks.flag("reciprocal", reciprocal)
    if bandwidth is not None:
        bandwidth = checks.integer("bandwidth", bandwidth, 0)
        limits.require_dense("solve with a bandwidth", channels.elements)
        if not reciprocal:
            raise ValueError(
                "bandwidth cannot be combined with reciprocal=False: it constrains a symmetric susceptance matrix"
            )
    unit, scale = channels.normalized()
    if reciprocal and size == channels.elements:
        reduction = Reduction(unit, size)
        factor, gains, reason, bound = best_connected(unit, reduction.users[0], reduction.station[0])
        theta = reduction.theta(factor @ factor.T)
    else:
        bound = upper_bound(unit, reciprocal)
        theta, gains, reason = best_groups(unit, size, reciprocal, bound)
    susceptance = None
    if bandwidth is not None:
        matrix, gains, reason = best_band(unit, theta, size, bandwidth, bound)
        theta, susceptance = project_groups(matrix, size, scattering), matrix / REFERENCE_IMPEDANCE
    more = {"reciprocal": reciprocal, "bound": scale * bound, "susceptance": susceptance}
    return Solution.from_theta(channels, theta, scale * np.array(gains), reason, **more)
