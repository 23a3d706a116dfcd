"""The best fully connected, reciprocal surface: choose a start in closed form, then climb with L-BFGS.

The gain is ‖G‖², plus a term that is linear in Θ, plus a quadratic one. Each of the two terms has a start that aims
at it, and their separate maxima add up to the upper bound.
"""

import numpy as np

from bdris.model.channels import Channels
from bdris.model.gain import quadratic_bound, squared_norm
from bdris.solvers import lbfgs
from bdris.solvers.reduced import Reduction
from bdris.solvers.starts import aligned_start, baseline_start, nudge
from bdris.solvers.stopping import BOUND_REACHED, CONVERGED, MAX_ITERATIONS_REACHED, Ascent, improves, reaches

# Once the linear term's maximum is this share of the quadratic term's, the aligned start is not worth trying.
LINEAR_TERM_LEADS = 1 / 4

# Up to this N(K + L) the last digits cost microseconds. Beyond, they would cost more than all the rest.
SMALL_PROBLEM = 600
SMALL_TOLERANCE = 1e-10
LARGE_TOLERANCE = 2e-6
# Where the linear term leads, the steps shrink so fast that little is left after a small one.
SMALL_LINEAR_TOLERANCE = 1e-8
LARGE_LINEAR_TOLERANCE = 1e-5


def best_connected(channels: Channels, reduction: Reduction) -> Ascent:
    """Maximise the gain of a reduction that has one group. The channels may differ from it in scale."""
    problem = lbfgs.Problem(reduction.direct, reduction.users[0], reduction.station[0])
    constant = squared_norm(problem.direct)
    quadratic = quadratic_bound(problem.users, problem.station)

    if channels.obstructed:
        start = aligned_start(channels, reduction, reciprocal=True)
        linear = 0.0
    else:
        start = baseline_start(reduction, reciprocal=True)
        linear = 2 * float(np.vdot(problem.direct, start.reflected).real)
    bound = constant + linear + quadratic
    linear_leads = linear > LINEAR_TERM_LEADS * quadratic

    if not (channels.obstructed or linear_leads or reaches(start.gain, bound)):
        aligned = aligned_start(channels, reduction, reciprocal=True)
        if aligned.gain > start.gain:
            start = aligned
    if reaches(start.gain, bound):
        return Ascent(start.blocks, [start.gain], BOUND_REACHED, bound)

    first_step = nudge(start.left, start.right)[0]
    climb = lbfgs.ascend(_within_reach(problem), start.left[0], first_step, _tolerance(channels, linear_leads))
    gains = (constant + climb.added_gains).tolist()
    stop_reason = CONVERGED if climb.converged else MAX_ITERATIONS_REACHED
    if not improves(gains[-1], start.gain):
        return Ascent(start.blocks, [start.gain], stop_reason, bound)
    block = climb.factor @ climb.factor.T
    return Ascent(block[np.newaxis], gains, stop_reason, bound)


def _tolerance(channels: Channels, linear_leads: bool) -> float:
    if channels.elements * (channels.users + channels.antennas) <= SMALL_PROBLEM:
        return SMALL_LINEAR_TOLERANCE if linear_leads else SMALL_TOLERANCE
    return LARGE_LINEAR_TOLERANCE if linear_leads else LARGE_TOLERANCE


def _within_reach(problem: lbfgs.Problem) -> lbfgs.Problem:
    """With far fewer elements than antennas and users, keep only the part of the channel that Θ can change."""
    rank = len(problem.station)
    if min(problem.direct.shape) <= 2 * rank:
        return problem
    users_basis, users = np.linalg.qr(problem.users)
    station_basis, station = np.linalg.qr(problem.station.T)
    direct = users_basis.conj().T @ problem.direct @ station_basis.conj()
    return lbfgs.Problem(direct, users, np.ascontiguousarray(station.T))
