"""Damped Newton ascent of the gain over block-diagonal unitary matrices.

Each block is Θ = U V, and a step is Θ ← U exp(jR) V. With V = Uᵀ and R real symmetric, Θ stays symmetric. Otherwise
R is Hermitian. The first axis of every array runs over the blocks.
"""

from functools import cache

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from bdris.model.checks import Array
from bdris.model.gain import squared_norm

MAX_ITERATIONS = 500
TOLERANCE = 1e-10
MAX_DENSE_UNKNOWNS = 100
MAX_INNER_ITERATIONS = 200


def adjoint(blocks: Array) -> Array:
    return blocks.conj().mT


def overall_channel(direct: Array, left: Array, right: Array) -> Array:
    return direct + (left @ right).sum(axis=0)


class LocalModel:
    """The gain ‖direct + Σ left · exp(jR) · right‖² to second order in R."""

    def __init__(self, overall: Array, left: Array, right: Array, reciprocal: bool) -> None:
        self._left, self._right, self._reciprocal = left, right, reciprocal
        self._left_adjoint, self._right_adjoint = adjoint(left), adjoint(right)
        self._pull = self._left_adjoint @ overall @ self._right_adjoint
        self.gradient = self._allowed(-2j * self._pull)
        dense = reciprocal and (self.gradient.size + self.gradient[..., 0].size) // 2 <= MAX_DENSE_UNKNOWNS
        self._basis = _symmetric_basis(*self.gradient.shape[:2]) if dense else None
        if self._basis is not None:
            self._dense = self._basis @ self._dense_curvature() @ self._basis.T

    def curvature(self, step: Array) -> Array:
        """Multiply by minus the Hessian."""
        change = (self._left @ step @ self._right).sum(axis=0)
        bend = self._pull @ step + step @ self._pull
        return self._allowed(bend - 2 * self._left_adjoint @ change @ self._right_adjoint)

    def step(self, damping: float) -> Array | None:
        """Solve (curvature + damping) R = gradient. Returns None if that system is not positive definite."""
        if self._basis is None:
            return self._conjugate_gradients(damping)
        try:
            factor = cho_factor(self._dense + damping * np.eye(len(self._dense)), check_finite=False)
        except LinAlgError:
            return None
        coordinates = cho_solve(factor, self._basis @ self.gradient.ravel(), check_finite=False)
        return (coordinates @ self._basis).reshape(self.gradient.shape)

    def _allowed(self, blocks: Array) -> Array:
        return (blocks + blocks.mT).real / 2 if self._reciprocal else (blocks + adjoint(blocks)) / 2

    def _dense_curvature(self) -> Array:
        """The quadratic form of :meth:`curvature` on real symmetric steps, over all their entries."""
        count, size, _ = self._pull.shape
        paths = (self._left.mT[:, :, None, :, None] * self._right[:, None, :, None, :]).reshape(count * size**2, -1)
        form = -2 * (paths.conj() @ paths.T).real
        block, index = np.arange(count)[:, None], np.arange(size)
        bend = (self._pull + self._pull.mT).real
        form.reshape(count, size, size, count, size, size)[block, :, index, block, :, index] += bend[:, None]
        return form

    def _conjugate_gradients(self, damping: float) -> Array | None:
        step, residual, direction = np.zeros_like(self.gradient), self.gradient, self.gradient
        size = squared_norm(residual)
        enough = 1e-4 * size
        for _ in range(MAX_INNER_ITERATIONS):
            if size <= enough:
                break
            image = self.curvature(direction) + damping * direction
            bend = np.vdot(direction, image).real
            if bend <= 0:
                return None
            step, residual = step + size / bend * direction, residual - size / bend * image
            previous, size = size, squared_norm(residual)
            direction = residual + size / previous * direction
        return step


@cache
def _symmetric_basis(count: int, size: int) -> Array:
    """An orthonormal basis of ``count`` real symmetric blocks, one flattened member a row."""
    rows, columns = np.triu_indices(size)
    basis = np.zeros((len(rows), size, size))
    entry = np.where(rows == columns, 1.0, np.sqrt(0.5))
    basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = entry
    return np.kron(np.eye(count), basis.reshape(len(rows), -1))


def half_turn(step: Array) -> Array:
    """Return exp(jR/2)."""
    values, vectors = np.linalg.eigh(step)
    return (vectors * np.exp(0.5j * values)[..., None, :]) @ adjoint(vectors)


def ascend(
    direct: Array, users: Array, station: Array, u: Array, v: Array, reciprocal: bool
) -> tuple[Array, list[float], str]:
    """Maximise ‖direct + Σ users · UV · station‖². Returns the blocks, the gain after each step, and why it stopped."""
    overall = overall_channel(direct, users @ u, v @ station)
    gain = squared_norm(overall)
    gains: list[float] = []
    # Only this much of the gain depends on Θ. A strong direct link must not end the ascent early.
    reach = np.sqrt(gain * squared_norm(overall - direct))
    relative_damping = 0.3
    for _ in range(MAX_ITERATIONS):
        model = LocalModel(overall, users @ u, v @ station, reciprocal)
        slope = np.sqrt(squared_norm(model.gradient) / len(u))
        while True:
            step = model.step(relative_damping * slope + 1e-12 * reach) if slope > 0 else model.gradient
            if step is not None:
                promised = np.vdot(model.gradient, step).real / 2
                if promised <= TOLERANCE * reach:
                    return u @ v, gains or [gain], "converged"
                turn = half_turn(step)
                trial_u, trial_v = u @ turn, turn @ v
                trial = overall_channel(direct, users @ trial_u, trial_v @ station)
                gained = np.vdot(trial + overall, trial - overall).real
                if gained > 0:
                    break
            relative_damping *= 4
        if gained > promised / 2:
            relative_damping = max(relative_damping / 2, 0.05)
        u, v, overall, gain = trial_u, trial_v, trial, squared_norm(trial)
        gains.append(gain)
    return u @ v, gains, "max iterations"
