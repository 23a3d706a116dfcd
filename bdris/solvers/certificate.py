"""An upper bound that knows of symmetry and groups: the dual of a semidefinite relaxation."""

from contextlib import suppress

import numpy as np
from scipy.linalg import block_diag

from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import squared_norm, upper_bound
from bdris.solvers.reduced import Reduction

MOST_MULTIPLIERS = 1024
MOST_STEPS = 400  # of Newton's method, which usually takes 40 to 100
LENGTHS = np.append(0.8 ** np.arange(60), 0)  # that the line search tries
WEIGHT_FACTOR = 3  # by which the objective gains on the barrier after each centring
CENTRED = 0.5  # a Newton decrement below this
TOLERANCE = 1e-7  # of the duality gap, where the quadratic form has norm 1
ROUNDING = 16 * np.finfo(float).eps


def certified_bound(channels: Channels, group_size: int | None = None) -> float:
    """Bound the gain of every reciprocal surface with these groups. Where a method reaches it, that method is optimal.

    A barrier method looks for good Lagrange multipliers. The value then comes from one eigenvalue, and is a bound
    however good they are. It is never above :func:`upper_bound`. There are min(g, K + L)² multipliers for each group
    of g elements, and more than 1,024 in all are refused.
    """
    size = checks.group_size(group_size, channels.elements)
    count = channels.elements // size * min(size, channels.users + channels.antennas) ** 2
    if count > MOST_MULTIPLIERS:
        raise ValueError(
            f"certified_bound takes at most {MOST_MULTIPLIERS:,} multipliers, which is min(group_size, K + L)² for "
            f"each group, and these channels need {count:,}. Use upper_bound, which has no such limit"
        )
    unit, scale = Reduction(channels, size).normalized()
    relaxation = Relaxation(unit)
    return min(scale * relaxation.bound(relaxation.best_multipliers()), upper_bound(channels))


class Relaxation:
    """The gain as ``constant + scale`` · xᴴMx, where x holds each block in a basis of symmetric matrices, and then a 1.

    The multipliers are one vector: a Hermitian Λ for each block, row by row, and then μ for that 1.
    """

    def __init__(self, reduction: Reduction) -> None:
        self.groups = reduction.groups
        self.rank = reduction.rank
        rows, columns = np.triu_indices(self.rank)
        halves = np.eye(self.rank)[rows, :, np.newaxis] * np.eye(self.rank)[columns, np.newaxis, :]
        self.symmetric = (halves + halves.mT).reshape(len(rows), -1)
        self.symmetric /= np.linalg.norm(self.symmetric, axis=1, keepdims=True)
        self.basis = block_diag(*[self.symmetric.T] * self.groups, 1)  # from x to all the entries
        self.identity = np.append(np.tile(np.eye(self.rank).ravel(), self.groups), 1).astype(complex)

        paths = np.einsum("akp,aql->klapq", reduction.users, reduction.station).reshape(reduction.direct.size, -1)
        to_channel = np.column_stack([paths, reduction.direct.ravel()]) @ self.basis
        self.constant = squared_norm(reduction.direct)
        self.form = to_channel.conj().T @ to_channel
        self.form[-1, -1] = 0  # or a strong direct link would round the rest away
        self.scale = float(np.linalg.norm(self.form, 2)) or 1.0
        self.form /= self.scale

    def slack(self, multipliers: Array) -> Array:
        """Return Z, the matrix of the form Σ tr(BᴴΛB) + μ − xᴴMx."""
        blocks = multipliers[:-1].reshape(self.groups, self.rank, self.rank)
        in_basis = self.symmetric @ np.kron(blocks, np.eye(self.rank)) @ self.symmetric.T
        slack = -self.form
        for start, block in zip(range(0, len(slack), len(self.symmetric)), in_basis, strict=False):
            slack[start : start + len(block), start : start + len(block)] += block
        slack[-1, -1] += multipliers[-1]
        return (slack + slack.conj().T) / 2

    def bound(self, multipliers: Array) -> float:
        """With unitary blocks, xᴴZx = Σ tr Λ + μ − xᴴMx, and that is at least ‖x‖² times Z's least eigenvalue."""
        eigenvalues = np.linalg.eigvalsh(self.slack(multipliers))
        least = eigenvalues[0] - ROUNDING * len(eigenvalues) * (1 + np.abs(eigenvalues).max())
        value = (self.identity @ multipliers).real - (self.groups * self.rank + 1) * least
        return float((self.constant + self.scale * value) * (1 + ROUNDING * len(eigenvalues)))

    def best_multipliers(self) -> Array:
        """Minimise weight · (Σ tr Λ + μ) − log det Z by Newton's method, with a weight that keeps rising."""
        multipliers = 2 * self.identity
        weight = 1.0
        with suppress(np.linalg.LinAlgError):  # rounding has ended the descent
            for _ in range(MOST_STEPS):
                root = np.linalg.inv(np.linalg.cholesky(self.slack(multipliers)))
                pull, hessian = self._barrier(root.conj().T @ root)
                step = np.linalg.solve(hessian, pull - weight * self.identity)
                # Along the step, det Z changes by the product of 1 + length · rate.
                rates = np.linalg.eigvalsh(root @ (self.slack(step) + self.form) @ root.conj().T)
                lengths = LENGTHS[LENGTHS * rates[0] > -1]
                costs = weight * lengths * (self.identity @ step).real - np.log1p(np.outer(lengths, rates)).sum(axis=1)
                multipliers = multipliers + lengths[costs.argmin()] * step
                if np.linalg.norm(rates) < CENTRED:
                    if len(self.form) / weight < TOLERANCE:
                        break
                    weight *= WEIGHT_FACTOR
        return multipliers

    def _barrier(self, inverse: Array) -> tuple[Array, Array]:
        """Given Z⁻¹, return the gradient of log det Z, and the Hessian of its negative."""
        place = self.basis.argmax(axis=1)  # each entry depends on one coordinate
        factor = self.basis.max(axis=1)
        inverse = inverse[np.ix_(place, place)] * np.outer(factor, factor)
        shape = (self.groups, self.rank, self.rank)
        tensor = inverse[:-1, :-1].reshape(*shape, *shape)  # T[a,p,r, b,q,s]: a group, a row and a column, twice
        edge = inverse[:-1, -1].reshape(shape)
        pull = np.append(np.einsum("apbaqb->apq", tensor), inverse[-1, -1])
        # The Hessian is the sum over r and s of T[a,p,r, b,q,s] · conj T[a,t,r, b,u,s], here as a product of matrices.
        pairs = tensor.transpose(0, 3, 1, 4, 2, 5).reshape(self.groups, self.groups, self.rank**2, self.rank**2)
        products = (pairs @ pairs.conj().mT).reshape(self.groups, self.groups, *[self.rank] * 4)
        inner = products.transpose(0, 2, 4, 1, 3, 5).reshape(edge.size, edge.size)
        border = (edge @ edge.conj().mT).reshape(-1, 1)
        return pull, np.block([[inner, border], [border.conj().T, inverse[-1:, -1:] ** 2]])
