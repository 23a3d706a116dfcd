"""The compiled inner loops of the resolvent engine, which book/fast-engine.md derives.

A quaternion a + b𝐣 is the tuple (Re a, Im a, Re b, Im b), and x* is ā + b𝐣. Arrays hold each real part as a run of
``NODES`` numbers, one for each node, so that every loop over nodes has a constant length and vectorises.

- ``resolvent`` is the lower triangle of R, row by row, with 4 runs an entry. The rows of HᴴR and ΥᵀR may follow.
- A *pair* is a row of two quaternions, in 8 runs: the real parts of its four complex numbers, then the imaginary.
  A complex matrix then acts on a column of pairs as one real matrix product.
- ``columns`` is the N pairs of RP, and ``sides`` the K pairs of HᴴRP, then the L pairs of ΥᵀRP.

The helpers share this file because Numba's cache only notices changes to the file of the function that it compiled.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np

from bdris.model.checks import Array

NODES = 32
ENTRY = 4 * NODES
PAIR = 8 * NODES
NO_CHANGE = 1e-24  # a squared modulus

Quaternion: TypeAlias = tuple[float, float, float, float]

# Not full fast-math, which would assume that NaN never occurs and so blind the drift check.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_inlined = numba.njit(forceinline=True, **_OPTIONS)


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(nogil=True, **_OPTIONS)(function)


@_inlined
def _times(x: Quaternion, y: Quaternion) -> Quaternion:
    return (
        x[0] * y[0] - x[1] * y[1] - x[2] * y[2] - x[3] * y[3],
        x[0] * y[1] + x[1] * y[0] + x[2] * y[3] - x[3] * y[2],
        x[0] * y[2] - x[1] * y[3] + x[2] * y[0] + x[3] * y[1],
        x[0] * y[3] + x[1] * y[2] - x[2] * y[1] + x[3] * y[0],
    )


@_inlined
def _plus(x: Quaternion, y: Quaternion) -> Quaternion:
    return x[0] + y[0], x[1] + y[1], x[2] + y[2], x[3] + y[3]


@_inlined
def _scaled(x: Quaternion, factor: float) -> Quaternion:
    return factor * x[0], factor * x[1], factor * x[2], factor * x[3]


@_inlined
def _star(x: Quaternion) -> Quaternion:
    return x[0], -x[1], x[2], x[3]


@_inlined
def _on_diagonal(x: Quaternion) -> Quaternion:
    """Impose x = x*. Without this, rounding errors grow from level to level."""
    return x[0], 0.0, x[2], x[3]


@_inlined
def _dot(x: Quaternion, y: Quaternion) -> float:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3]


@_inlined
def _inverse(x: Quaternion) -> Quaternion:
    return _scaled((x[0], -x[1], -x[2], -x[3]), 1.0 / _dot(x, x))


@_inlined
def _at(index: int) -> np.uint64:
    """An unsigned index spares Numba the test for negative ones, which would stop vectorisation."""
    return np.uint64(index)


@_inlined
def _entry(array: Array, at: int) -> Quaternion:
    return array[_at(at)], array[_at(at + NODES)], array[_at(at + 2 * NODES)], array[_at(at + 3 * NODES)]


@_inlined
def _set_entry(array: Array, at: int, x: Quaternion) -> None:
    array[_at(at)], array[_at(at + NODES)], array[_at(at + 2 * NODES)], array[_at(at + 3 * NODES)] = x


@_inlined
def _half(array: Array, at: int, which: int) -> Quaternion:
    at += 2 * NODES * which
    return array[_at(at)], array[_at(at + 4 * NODES)], array[_at(at + NODES)], array[_at(at + 5 * NODES)]


@_inlined
def _set_half(array: Array, at: int, which: int, x: Quaternion) -> None:
    at += 2 * NODES * which
    array[_at(at)], array[_at(at + 4 * NODES)], array[_at(at + NODES)], array[_at(at + 5 * NODES)] = x


@_inlined
def _woodbury_core(columns: Array, row: int, column: int, change: complex, core: Array) -> None:
    """Write T₁₁, T₁₂ and T₂₂ of T = (D⁻¹ + PᵀRP)⁻¹, each from a Schur complement."""
    size = change.real**2 + change.imag**2
    if size < NO_CHANGE:
        core[:] = 0.0
        return
    shift = (0.0, 0.0, -change.real / size, -change.imag / size)
    for node in range(NODES):
        first, second = _half(columns, row * PAIR + node, 0), _half(columns, column * PAIR + node, 1)
        across = _plus(_half(columns, row * PAIR + node, 1), shift)
        by_first, by_second = _times(_inverse(first), across), _times(across, _inverse(second))
        t11 = _inverse(_on_diagonal(_plus(first, _scaled(_times(by_second, _star(across)), -1.0))))
        t22 = _inverse(_on_diagonal(_plus(second, _scaled(_times(_star(across), by_first), -1.0))))
        _set_entry(core, node, t11)
        _set_entry(core, ENTRY + node, _scaled(_times(by_first, t22), -1.0))
        _set_entry(core, 2 * ENTRY + node, t22)


@_inlined
def _multiply_by_core(pairs: Array, at: int, core: Array, scales: Array, product: Array) -> None:
    """Write scale · pair · T, for the pair that starts at ``at``."""
    for node in range(NODES):
        x, y = _scaled(_half(pairs, at + node, 0), scales[node]), _scaled(_half(pairs, at + node, 1), scales[node])
        t11, t12, t22 = _entry(core, node), _entry(core, ENTRY + node), _entry(core, 2 * ENTRY + node)
        _set_half(product, node, 0, _plus(_times(x, t11), _times(y, _star(t12))))
        _set_half(product, node, 1, _plus(_times(x, t12), _times(y, t22)))


@_inlined
def _times_adjoint(left: Array, at: int, right: Array, right_at: int) -> Quaternion:
    """Return one pair times the adjoint of another."""
    first = _times(_half(left, at, 0), _star(_half(right, right_at, 0)))
    return _plus(first, _times(_half(left, at, 1), _star(_half(right, right_at, 1))))


@_inlined
def _select(resolvent: Array, index: int, row: int, column: int, columns: Array) -> None:
    """Copy one pair of RP out of the triangle."""
    for which, wanted in enumerate((row, column)):
        high, low = max(index, wanted), min(index, wanted)
        source, sign = (high * (high + 1) // 2 + low) * ENTRY, 1.0 if index >= wanted else -1.0
        for node in range(NODES):
            x = _entry(resolvent, source + node)
            _set_half(columns, index * PAIR + node, which, (x[0], sign * x[1], x[2], x[3]))


@_inlined
def _add_to_row(resolvent: Array, at: int, length: int, factor: Array, columns: Array) -> None:
    """Add factor · (RP)* to the row that starts at ``at``."""
    for index in range(length):
        for node in range(NODES):
            product = _times_adjoint(factor, node, columns, index * PAIR + node)
            _set_entry(resolvent, at + node, _plus(_entry(resolvent, at + node), product))
        at += ENTRY


@_compiled
def multiply_sides(resolvent: Array, row: int, column: int, to_sides: Array, columns: Array, sides: Array) -> None:
    """Write what the candidates of a level share: ``columns``, and ``sides`` as a product with them."""
    for index in range(len(columns) // PAIR):
        _select(resolvent, index, row, column, columns)
    np.dot(to_sides, columns.reshape(-1, ENTRY), sides.reshape(-1, ENTRY))


@_compiled
def look_up_sides(resolvent: Array, row: int, column: int, columns: Array, sides: Array) -> None:
    """Copy ``sides`` from the rows that follow R. Of ``columns``, a candidate then needs only PᵀRP."""
    size = len(columns) // PAIR
    for which, wanted in enumerate((row, column)):
        _select(resolvent, wanted, row, column, columns)
        for side in range(len(sides) // PAIR):
            source = (size * (size + 1) // 2 + side * size + wanted) * ENTRY
            for node in range(NODES):
                _set_half(sides, side * PAIR + node, which, _entry(resolvent, source + node))


@_compiled
def contract(sides: Array, weights: Array, score_weights: Array, reflected: Array, slope: Array) -> float:
    """Write the coefficients of T in the change of a linear score, and return its present value less the offset."""
    users, present = len(reflected), 0.0
    slope[:] = 0.0
    for mode in range(min(reflected.shape)):
        strength = score_weights[mode, mode]
        present += strength * reflected[mode, mode].real
        for node in range(NODES):
            # The real 𝐣-part of x t u* is the dot product of t with the product of these shuffles of x and u.
            left, right, weight = mode * PAIR + node, (users + mode) * PAIR + node, strength * weights[node]
            x, y, u, v = _half(sides, left, 0), _half(sides, left, 1), _half(sides, right, 0), _half(sides, right, 1)
            x, y = _scaled((x[2], x[3], x[0], -x[1]), weight), _scaled((y[2], y[3], y[0], -y[1]), weight)
            u, v = (u[0], u[1], -u[2], -u[3]), (v[0], v[1], -v[2], -v[3])
            across = _plus(_times(x, v), _star(_times(y, u)))
            _set_entry(slope, node, _plus(_entry(slope, node), _times(x, u)))
            _set_entry(slope, ENTRY + node, _plus(_entry(slope, ENTRY + node), across))
            _set_entry(slope, 2 * ENTRY + node, _plus(_entry(slope, 2 * ENTRY + node), _times(y, v)))
    return present


@_compiled
def linear_scores(columns: Array, row: int, column: int, changes: Array, slope: Array, present: float) -> Array:
    """Score each change, from the results of :func:`contract`."""
    scores, core = np.empty(len(changes)), np.empty(3 * ENTRY)
    for candidate, change in enumerate(changes):
        _woodbury_core(columns, row, column, change, core)
        total = 0.0
        for index in range(3 * ENTRY):
            total += core[index] * slope[index]
        scores[candidate] = present + total
    return scores


@_compiled
def reflected_after(
    columns: Array, row: int, column: int, changes: Array, sides: Array, weights: Array, reflected: Array
) -> Array:
    """Return HᴴΘΥ after each change."""
    users, antennas = reflected.shape
    results = np.empty((len(changes), users, antennas), dtype=np.complex128)
    core, factor = np.empty(3 * ENTRY), np.empty(PAIR)
    for candidate, change in enumerate(changes):
        _woodbury_core(columns, row, column, change, core)
        for user in range(users):
            _multiply_by_core(sides, user * PAIR, core, weights, factor)
            for antenna in range(antennas):
                real = imaginary = 0.0
                for node in range(NODES):
                    product = _times_adjoint(factor, node, sides, (users + antenna) * PAIR + node)
                    real += product[2]
                    imaginary += product[3]
                results[candidate, user, antenna] = reflected[user, antenna] + complex(real, imaginary)
    return results


@_compiled
def update(
    resolvent: Array, columns: Array, row: int, column: int, change: complex, sides: Array, factor: Array
) -> float:
    """Apply R ← R − (RP) T (RP)*. Returns the largest entry of RP and T, which is large near a singular S."""
    size, core, minus = len(columns) // PAIR, np.empty(3 * ENTRY), np.full(NODES, -1.0)
    _woodbury_core(columns, row, column, change, core)
    for index in range(size):
        _select(resolvent, index, row, column, columns)
    at = 0
    for index in range(size):
        _multiply_by_core(columns, index * PAIR, core, minus, factor)
        _add_to_row(resolvent, at, index + 1, factor, columns)
        at += (index + 1) * ENTRY
        resolvent[at - 3 * NODES : at - 2 * NODES] = 0.0  # the diagonal of C is real
    for side in range((len(resolvent) - at) // (size * ENTRY)):
        _multiply_by_core(sides, side * PAIR, core, minus, factor)
        _add_to_row(resolvent, at + side * size * ENTRY, size, factor, columns)
    return max(np.abs(columns[::NODES]).max(), np.abs(core[::NODES]).max())  # at the smallest node
