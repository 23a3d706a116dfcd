"""Compiled L-BFGS ascent of the gain ‖direct + users · UUᵀ · station‖² over unitary U.

A step is U ← U exp(jR/2) with R real and symmetric. Gradients are taken in the frame of U, which moves along with it,
so those of earlier steps can be used as they are.
"""

import numpy as np

from bdris.model.checks import Array
from bdris.model.jit import compiled, inlined

MAX_ITERATIONS = 2000
MEMORY = 8
NUDGE = 0.01
LEAST_CURVATURE = 0.03  # as a share of the mean


@inlined
def _inner(first: Array, second: Array) -> float:
    first, second, total = first.ravel(), second.ravel(), 0.0
    for index in range(len(first)):
        total += (first[index].conjugate() * second[index]).real
    return total


@inlined
def _turned(factor: Array, step: Array) -> Array:
    """Multiply by the Cayley form of exp(jR/2), which is (2W − I) + jRW/2 with W = (I + R²/16)⁻¹."""
    size = len(step)
    power, inverse = step @ step, np.eye(size)
    for row in range(size):
        for column in range(size):
            power[row, column] /= -16
            inverse[row, column] += power[row, column]
    while _inner(power, power) > 1e-16:  # W = (I + P)(I + P²)(I + P⁴)…, which is soon exact for a short step
        power = power @ power
        product = inverse @ power
        for row in range(size):
            for column in range(size):
                inverse[row, column] += product[row, column]
    odd, turn = step @ inverse, np.empty_like(factor)
    for row in range(size):
        for column in range(size):
            turn[row, column] = complex(2 * inverse[row, column] - (row == column), odd[row, column] / 2)
    return factor @ turn


@inlined
def _direction(gradient: Array, metric: Array, steps: Array, changes: Array, weights: Array, newest: int) -> Array:
    """The two-loop recursion. The remembered pairs lie in a ring, where an unused one has the weight 0."""
    direction, shares = gradient.copy(), np.zeros(MEMORY)
    for age in range(MEMORY):
        at = (newest - age) % MEMORY
        if weights[at]:
            shares[at] = weights[at] * _inner(steps[at], direction)
            for index in range(len(direction)):
                direction[index] -= shares[at] * changes[at, index]
    for index in range(len(direction)):
        direction[index] *= metric[index]
    for age in range(MEMORY - 1, -1, -1):
        at = (newest - age) % MEMORY
        if weights[at]:
            share = shares[at] - weights[at] * _inner(changes[at], direction)
            for index in range(len(direction)):
                direction[index] += share * steps[at, index]
    return direction


@compiled
def ascend(direct: Array, users: Array, station: Array, factor: Array, tolerance: float) -> tuple[Array, Array]:
    """Return U and the gain after each step, once a step promises less than ``tolerance`` of what Θ can change."""
    size, count, newest, scale = len(factor), 0, 0, 1.0
    steps, changes, weights = np.empty((MEMORY, size**2)), np.empty((MEMORY, size**2)), np.zeros(MEMORY)
    gradient, metric, step, gains = np.zeros(size**2), np.zeros(size**2), np.zeros(size**2), np.zeros(MAX_ITERATIONS)

    # With real channels the start is a saddle point, so the first step is a fixed turn without any symmetry.
    wave = np.zeros(size, dtype=np.complex128)
    for row in range(size):
        for column in range(size):
            wave[column] += factor[row, column] * complex(np.cos(row * row + 1.0), np.sin(row * row + 1.0))
    for index in range(size**2):
        step[index] = NUDGE / size * (wave[index // size] * wave[index % size]).real

    gain = -np.inf  # without ‖direct‖², whose rounding would hide a weak surface
    while count < MAX_ITERATIONS:
        trial = _turned(factor, step.reshape(size, size))
        left, right = users @ trial, trial.T @ station
        overall = left @ right
        reflected = _inner(overall, overall)
        reached = reflected + 2 * _inner(direct, overall)
        if reached < gain:
            for index in range(size**2):
                step[index] /= 3
            if _inner(step, step) > 1e-24:
                continue
            break
        for row in range(len(direct)):
            for column in range(direct.shape[1]):
                overall[row, column] = (overall[row, column] + direct[row, column]).conjugate()
        gained = reached - gain if count else 0.0
        factor, gain, gains[count], count = trial, reached, _inner(overall, overall), count + 1

        pull = right @ (overall.T @ left)
        floor, newest, stretch = 1e-300, (newest + 1) % MEMORY, 0.0
        for row in range(size):
            floor += LEAST_CURVATURE * 2 * abs(pull[row, row].real) / size
        for row in range(size):
            for column in range(size):
                index, slope = row * size + column, -(pull[row, column] + pull[column, row]).imag
                # The start makes the pull nearly diagonal, and then these sums are nearly the curvature.
                metric[index] = 1 / (abs(pull[row, row].real) + abs(pull[column, column].real) + floor)
                steps[newest, index], changes[newest, index], gradient[index] = (
                    step[index],
                    gradient[index] - slope,
                    slope,
                )
                stretch += metric[index] * changes[newest, index] ** 2
        bend = _inner(steps[newest], changes[newest])
        if count > 1 and bend > 1e-10 * stretch:
            weights[newest], scale = 1 / bend, bend / stretch
        elif count > 1:  # the gain curves upwards, so forget the past and stride out
            weights, scale = np.zeros(MEMORY), 2 * scale
        for index in range(size**2):
            metric[index] *= scale
        step = _direction(gradient, metric, steps, changes, weights, newest)
        if max(_inner(gradient, step), gained) / 2 <= tolerance * np.sqrt(gains[count - 1] * reflected):
            break
        if _inner(step, step) > 8:  # ‖R‖ < 3 keeps the series for W convergent
            square = step.reshape(size, size) @ step.reshape(size, size)
            shorten = max(1.0, (_inner(square, square) / 64) ** 0.25)
            for index in range(size**2):
                step[index] /= shorten
    return factor, gains[:count]
