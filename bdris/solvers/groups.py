"""The best group-connected or non-reciprocal surface, by projected gradients with Nesterov's momentum."""

import math

import numpy as np

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import squared_norm
from bdris.solvers.reduced import Reduction
from bdris.solvers.starts import Start, aligned_start, baseline_start, half_turn, nudge
from bdris.solvers.stopping import BOUND_REACHED, CONVERGED, MAX_ITERATIONS_REACHED, Ascent, improves, reaches

MAX_ITERATIONS = 5000
TOLERANCE = 1e-11  # a step must add this share of the gain that depends on Θ
MOMENTUM_DELAY = 3  # Nesterov's schedule: k steps after a restart, the momentum is k/(k + 3)
INERTIA = 1e-3  # keeps Θ as it is in the directions where the gradient has no say
LEAST_INERTIA = 1e-100  # and in a group that has no gradient at all


def best_groups(channels: Channels, reduction: Reduction, reciprocal: bool, bound: float) -> Ascent:
    """Maximise the gain of a reduction, which is at most ``bound``. The channels may differ from it in scale.

    The gain is convex in Θ, so without momentum the projection of its gradient is never worse than Θ itself.
    """
    start = _best_start(channels, reduction, reciprocal)
    if reaches(start.gain, bound):
        return Ascent(start.blocks, [start.gain], BOUND_REACHED, bound)

    turn = half_turn(nudge(start.left, start.right))
    blocks = start.left @ turn @ turn @ start.right
    overall = reduction.overall(blocks)
    # Only about this much of the gain depends on Θ. A strong direct link must not end the ascent early.
    reach = math.sqrt(start.gain * squared_norm(overall - reduction.direct))

    previous = overall
    gains = []
    since_restart = 0
    stop_reason = MAX_ITERATIONS_REACHED
    for _ in range(MAX_ITERATIONS):
        momentum = since_restart / (since_restart + MOMENTUM_DELAY)
        gradient = reduction.gradient(overall + momentum * (overall - previous))
        trial_blocks = _project(gradient, blocks, reciprocal)
        trial = reduction.overall(trial_blocks)
        gained = np.vdot(trial + overall, trial - overall).real  # ‖trial‖² − ‖overall‖², without the cancellation
        if gained > TOLERANCE * reach:
            blocks = trial_blocks
            previous = overall
            overall = trial
            gains.append(squared_norm(overall))
            since_restart += 1
        elif since_restart > 0:  # the momentum may have overshot, so restart without it
            since_restart = 0
        else:
            stop_reason = CONVERGED
            break

    if gains and improves(gains[-1], start.gain):
        return Ascent(blocks, gains, stop_reason, bound)
    return Ascent(start.blocks, [start.gain], stop_reason, bound)


def _best_start(channels: Channels, reduction: Reduction, reciprocal: bool) -> Start:
    aligned = aligned_start(channels, reduction, reciprocal)
    if channels.obstructed:
        return aligned
    baseline = baseline_start(reduction, reciprocal)
    return baseline if baseline.gain > aligned.gain else aligned


def _project(gradient: Array, blocks: Array, reciprocal: bool) -> Array:
    """Return the feasible blocks nearest to the gradient, after adding a little of the present ``blocks`` to it.

    That gives the sum full rank, and then the polar factor of a symmetric matrix is symmetric.
    """
    largest = np.abs(gradient).max(axis=(1, 2), keepdims=True)
    pull = gradient + (INERTIA * largest + LEAST_INERTIA) * blocks
    if reciprocal:
        pull = pull + pull.mT
    left, _, right = np.linalg.svd(pull)
    return left @ right
