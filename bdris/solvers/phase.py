"""Phase optimization, which the paper calls manifold optimization."""

import numpy as np

from bdris.model import checks, limits
from bdris.model.channels import Channels
from bdris.model.checks import Array, Seed
from bdris.model.gain import squared_norm
from bdris.model.scenario import complex_normal
from bdris.model.solution import Solution

NO_INFLUENCE = 1e-11


def random_unitary(size: int, rng: Seed) -> Array:
    """Draw from the Haar distribution."""
    basis, triangle = np.linalg.qr(complex_normal(checks.generator(rng), (size, size)))
    return basis * np.sign(triangle.diagonal())


def phase_optimization(
    channels: Channels, rng: Seed = None, max_iterations: int = 200, tolerance: float = 1e-4
) -> Solution:
    r"""Run the full-rank phase optimization of Santamaria et al. (2026) on :math:`\Theta = Q Q^T`.

    An iteration turns :math:`Q` to the eigenvectors of the Riemannian gradient, then sets each phase of
    :math:`Q \operatorname{diag}(e^{j\phi}) Q^T` to its optimum in turn.

    Args:
        channels: The links.
        rng: Draws the starting point.
        max_iterations: The most iterations to run.
        tolerance: Stop when an iteration moves the gain by less than this share of the starting gain.
    """
    max_iterations = checks.integer("max_iterations", max_iterations)
    tolerance = checks.number("tolerance", tolerance)
    limits.require_dense("phase_optimization", channels.elements)
    unit, scale = channels.normalized()
    factor = random_unitary(channels.elements, rng)
    overall = unit.overall(factor @ factor.T)
    gains, reason = [squared_norm(overall)], "max iterations"
    for iteration in range(max_iterations):
        gradient = (factor.conj().T @ unit.ris_ue) @ overall @ (factor.T @ unit.bs_ris).conj().T
        direction = (gradient + gradient.T).imag
        # eigh can fail to converge on a matrix of tiny entries.
        factor = factor @ np.linalg.eigh(direction / (np.abs(direction).max() or 1.0))[1]
        phases, overall = _best_phases(overall, unit.ris_ue.conj().T @ factor, factor.T @ unit.bs_ris)
        factor = factor * np.sqrt(phases)
        gains.append(squared_norm(overall))
        if iteration > 0 and abs(gains[-1] - gains[-2]) <= tolerance * gains[0]:
            reason = "converged"
            break
    return Solution.from_theta(channels, factor @ factor.T, scale * np.array(gains[1:]), reason)


def _best_phases(overall: Array, left: Array, right: Array) -> tuple[Array, Array]:
    """Make one pass over the phases, and return them with the new overall channel."""
    phases = np.ones(len(right), dtype=complex)
    for index in range(len(right)):
        path = np.outer(left[:, index], right[index])
        rest = overall - path
        pull = np.vdot(path, rest)
        # Where every phase is as good as any other, rounding noise must not choose one.
        if abs(pull) > NO_INFLUENCE * np.linalg.norm(rest):
            phases[index] = pull / abs(pull)
            overall = rest + phases[index] * path
    return phases, overall
