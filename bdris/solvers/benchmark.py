"""The benchmark from a general-purpose library."""

import math

import numpy as np

from bdris.model import checks, limits
from bdris.model.channels import Channels
from bdris.model.checks import Seed
from bdris.model.solution import Solution
from bdris.solvers.stopping import CONVERGED, MAX_ITERATIONS_REACHED

SMALLEST_TOLERANCE = 1e-14  # a smaller gradient is only rounding


def pymanopt_benchmark(
    channels: Channels, rng: Seed = None, max_iterations: int = 200, tolerance: float = 1e-4
) -> Solution:
    """Run Pymanopt's conjugate gradients on the symmetric unitary matrices. Needs the ``book`` extra.

    Args:
        channels: The links.
        rng: Draws the starting point.
        max_iterations: The most iterations to run.
        tolerance: Stop when the Riemannian gradient of gain / :func:`upper_bound` has a smaller norm.
    """
    try:
        from pymanopt.optimizers import ConjugateGradient

        from bdris.solvers.manifold import gain_problem
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError("pymanopt_benchmark needs Pymanopt: pip install pymanopt") from error

    limits.require_dense("pymanopt_benchmark", channels.elements)
    max_iterations = checks.integer("max_iterations", max_iterations)
    tolerance = checks.number("tolerance", tolerance)
    optimizer = ConjugateGradient(
        max_iterations=max_iterations + 1,  # Pymanopt counts the start
        min_gradient_norm=max(tolerance, SMALLEST_TOLERANCE),
        max_time=math.inf,  # a result must not depend on the machine's speed
        verbosity=0,
    )
    unit, scale = channels.normalized()
    gains: list[float] = []
    problem = gain_problem(unit, checks.generator(rng), gains.append)
    # Its coefficient β is 0/0 after a step of length zero, just before it stops for that reason.
    with np.errstate(invalid="ignore", divide="ignore"):
        result = optimizer.run(problem)
    stop_reason = MAX_ITERATIONS_REACHED if "max iterations" in result.stopping_criterion else CONVERGED
    after_each_iteration = scale * np.array(gains[1:])
    return Solution.from_theta(channels, result.point, after_each_iteration, stop_reason)
