"""The compiled inner loops of the resolvent engine, which book/fast-engine.md derives.

A quaternion a + b𝐣 is the tuple (Re a, Im a, Re b, Im b), and x* is ā + b𝐣. Arrays hold each real part as a run of
``NODES`` numbers, one for each node, so that every loop over nodes has a constant length and vectorises.

- ``resolvent`` is the lower triangle of R, row by row, with 4 runs an entry. The rows of HᴴR and ΥᵀR may follow.
- A *pair* is a row of two quaternions, in 8 runs: the real parts of its four complex numbers, then the imaginary.
  A complex matrix then acts on a column of pairs as one real matrix product.
- ``columns`` is the N pairs of RP, and ``sides`` the K pairs of HᴴRP, then the L pairs of ΥᵀRP.

The helpers share this file because Numba's cache only notices changes to the file of the function that it compiled.
"""

from typing import TypeAlias

import numpy as np

from bdris.model.checks import Array
from bdris.model.jit import compiled, inlined

NODES = 32
ENTRY = 4 * NODES
PAIR = 8 * NODES
CORE = 3 * ENTRY
SCRATCH = 2 * PAIR + 2 * CORE
NO_CHANGE = 1e-24  # a squared modulus
UNCOUPLED = 1e-40  # a squared norm

Quaternion: TypeAlias = tuple[float, float, float, float]
Level: TypeAlias = tuple[Array, Array, Array, Array, Array, Array]  # the work space of an engine
ScoreFields: TypeAlias = tuple[float, Array, bool]


@inlined
def _times(x: Quaternion, y: Quaternion) -> Quaternion:
    return (
        x[0] * y[0] - x[1] * y[1] - x[2] * y[2] - x[3] * y[3],
        x[0] * y[1] + x[1] * y[0] + x[2] * y[3] - x[3] * y[2],
        x[0] * y[2] - x[1] * y[3] + x[2] * y[0] + x[3] * y[1],
        x[0] * y[3] + x[1] * y[2] - x[2] * y[1] + x[3] * y[0],
    )


@inlined
def _plus(x: Quaternion, y: Quaternion) -> Quaternion:
    return x[0] + y[0], x[1] + y[1], x[2] + y[2], x[3] + y[3]


@inlined
def _scaled(x: Quaternion, factor: float) -> Quaternion:
    return factor * x[0], factor * x[1], factor * x[2], factor * x[3]


@inlined
def _star(x: Quaternion) -> Quaternion:
    return x[0], -x[1], x[2], x[3]


@inlined
def _on_diagonal(x: Quaternion) -> Quaternion:
    """Impose x = x*. Without this, rounding errors grow from level to level."""
    return x[0], 0.0, x[2], x[3]


@inlined
def _dot(x: Quaternion, y: Quaternion) -> float:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3]


@inlined
def _inverse(x: Quaternion) -> Quaternion:
    return _scaled((x[0], -x[1], -x[2], -x[3]), 1.0 / _dot(x, x))


@inlined
def _at(index: int) -> np.uint64:
    """An unsigned index spares Numba the test for negative ones, which would stop vectorisation."""
    return np.uint64(index)


@inlined
def _divided(scratch: Array) -> tuple[Array, Array, Array, Array]:
    """Room for two pairs and two cores. Arrays that Numba allocates would not start on a cache line."""
    return scratch[:PAIR], scratch[PAIR : 2 * PAIR], scratch[2 * PAIR : -CORE], scratch[-CORE:]


@inlined
def _entry(array: Array, at: int) -> Quaternion:
    return array[_at(at)], array[_at(at + NODES)], array[_at(at + 2 * NODES)], array[_at(at + 3 * NODES)]


@inlined
def _set_entry(array: Array, at: int, x: Quaternion) -> None:
    array[_at(at)], array[_at(at + NODES)], array[_at(at + 2 * NODES)], array[_at(at + 3 * NODES)] = x


@inlined
def _half(array: Array, at: int, which: int) -> Quaternion:
    at += 2 * NODES * which
    return array[_at(at)], array[_at(at + 4 * NODES)], array[_at(at + NODES)], array[_at(at + 5 * NODES)]


@inlined
def _set_half(array: Array, at: int, which: int, x: Quaternion) -> None:
    at += 2 * NODES * which
    array[_at(at)], array[_at(at + 4 * NODES)], array[_at(at + NODES)], array[_at(at + 5 * NODES)] = x


@inlined
def _woodbury_core(columns: Array, inverses: Array, row: int, column: int, change: complex, core: Array) -> None:
    """Write T₁₁, T₁₂ and T₂₂ of T = (D⁻¹ + PᵀRP)⁻¹, each from a Schur complement."""
    size = change.real**2 + change.imag**2
    if size < NO_CHANGE:
        core[:] = 0.0
        return
    shift = (0.0, 0.0, -change.real / size, -change.imag / size)
    for node in range(NODES):
        first, second = _half(columns, row * PAIR + node, 0), _half(columns, column * PAIR + node, 1)
        across = _plus(_half(columns, row * PAIR + node, 1), shift)
        by_first, by_second = _times(_half(inverses, node, 0), across), _times(across, _half(inverses, node, 1))
        t11 = _inverse(_on_diagonal(_plus(first, _scaled(_times(by_second, _star(across)), -1.0))))
        t22 = _inverse(_on_diagonal(_plus(second, _scaled(_times(_star(across), by_first), -1.0))))
        _set_entry(core, node, t11)
        _set_entry(core, ENTRY + node, _scaled(_times(by_first, t22), -1.0))
        _set_entry(core, 2 * ENTRY + node, t22)


@inlined
def _multiply_by_core(pairs: Array, at: int, core: Array, scales: Array, product: Array) -> None:
    """Write scale · pair · T, for the pair that starts at ``at``."""
    for node in range(NODES):
        x, y = _scaled(_half(pairs, at + node, 0), scales[node]), _scaled(_half(pairs, at + node, 1), scales[node])
        t11, t12, t22 = _entry(core, node), _entry(core, ENTRY + node), _entry(core, 2 * ENTRY + node)
        _set_half(product, node, 0, _plus(_times(x, t11), _times(y, _star(t12))))
        _set_half(product, node, 1, _plus(_times(x, t12), _times(y, t22)))


@inlined
def _times_adjoint(left: Array, at: int, right: Array, right_at: int) -> Quaternion:
    """Return one pair times the adjoint of another."""
    first = _times(_half(left, at, 0), _star(_half(right, right_at, 0)))
    return _plus(first, _times(_half(left, at, 1), _star(_half(right, right_at, 1))))


@inlined
def _select(resolvent: Array, index: int, row: int, column: int, columns: Array) -> None:
    """Copy one pair of RP out of the triangle."""
    for which, wanted in enumerate((row, column)):
        high, low = max(index, wanted), min(index, wanted)
        source, sign = (high * (high + 1) // 2 + low) * ENTRY, 1.0 if index >= wanted else -1.0
        for node in range(NODES):
            x = _entry(resolvent, source + node)
            _set_half(columns, index * PAIR + node, which, (x[0], sign * x[1], x[2], x[3]))


@inlined
def _add_to_row(resolvent: Array, first: int, live: Array, length: int, factor: Array, columns: Array) -> None:
    """Add factor · (RP)* to the row that starts at entry ``first``, in the ``live`` columns before ``length``."""
    for index in range(length):
        if not live[index]:
            continue
        at = (first + index) * ENTRY
        for node in range(NODES):
            product = _times_adjoint(factor, node, columns, index * PAIR + node)
            _set_entry(resolvent, at + node, _plus(_entry(resolvent, at + node), product))


@inlined
def _reflect(sides: Array, core: Array, weights: Array, factor: Array, before: Array, after: Array) -> None:
    """Write HᴴΘΥ after the change whose T is ``core``."""
    users, antennas = before.shape
    for user in range(users):
        _multiply_by_core(sides, user * PAIR, core, weights, factor)
        for antenna in range(antennas):
            real = imaginary = 0.0
            for node in range(NODES):
                product = _times_adjoint(factor, node, sides, (users + antenna) * PAIR + node)
                real += product[2]
                imaginary += product[3]
            after[user, antenna] = before[user, antenna] + complex(real, imaginary)


@inlined
def _gather(resolvent: Array, row: int, column: int, level: Level, inverses: Array) -> None:
    """Write what the candidates of a level share: ``sides``, PᵀRP in ``columns``, and its diagonal's inverses."""
    to_sides, columns, sides = level[:3]
    size = len(columns) // PAIR
    triangle = size * (size + 1) // 2
    if len(resolvent) == triangle * ENTRY:  # HᴴR and ΥᵀR are not tracked
        for index in range(size):
            _select(resolvent, index, row, column, columns)
        np.dot(to_sides, columns.reshape(-1, ENTRY), sides.reshape(-1, ENTRY))
    else:
        for which, wanted in enumerate((row, column)):
            _select(resolvent, wanted, row, column, columns)
            for side in range(len(sides) // PAIR):
                source = (triangle + side * size + wanted) * ENTRY
                for node in range(NODES):
                    _set_half(sides, side * PAIR + node, which, _entry(resolvent, source + node))
    for node in range(NODES):
        _set_half(inverses, node, 0, _inverse(_half(columns, row * PAIR + node, 0)))
        _set_half(inverses, node, 1, _inverse(_half(columns, column * PAIR + node, 1)))


@inlined
def _contract(sides: Array, weights: Array, score_weights: Array, reflected: Array, slope: Array) -> float:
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


@compiled
def scores(
    resolvent: Array, row: int, column: int, changes: Array, level: Level, score: ScoreFields, totals: Array
) -> None:
    """Write the score after each change."""
    _, columns, sides, weights, reflected, scratch = level
    factor, inverses, core, slope = _divided(scratch)
    offset, emphasis, linear = score
    _gather(resolvent, row, column, level, inverses)
    after = reflected.copy()
    if linear:
        offset += _contract(sides, weights, emphasis, reflected, slope)
    for candidate, change in enumerate(changes):
        _woodbury_core(columns, inverses, row, column, change, core)
        total = 0.0
        if linear:
            for index in range(CORE):
                total += core[index] * slope[index]
        else:
            _reflect(sides, core, weights, factor, reflected, after)
            for entry, value in np.ndenumerate(after):
                total += emphasis[entry] * (value.real**2 + value.imag**2)
        totals[candidate] = offset + total


@compiled
def update(
    resolvent: Array, row: int, column: int, change: complex, level: Level, pending: Array, gathered: bool
) -> float:
    """Apply R ← R − (RP) T (RP)*, and update ``reflected``. Returns the largest entry of RP and T.

    Only the elements that have levels ``pending``, and that the change can reach, are updated.
    """
    _, columns, sides, weights, reflected, scratch = level
    factor, inverses, core, _ = _divided(scratch)
    if not gathered:
        _gather(resolvent, row, column, level, inverses)
    size, minus = len(pending), np.full(NODES, -1.0)
    _woodbury_core(columns, inverses, row, column, change, core)
    _reflect(sides, core, weights, factor, reflected, reflected)
    live, largest = pending.copy(), np.abs(core[::NODES]).max()  # at the smallest node
    for index in range(size):
        if pending[index] or index in (row, column):
            _select(resolvent, index, row, column, columns)
            norm = 0.0
            for at in range(PAIR):
                norm += columns[_at(index * PAIR + at)] ** 2
            for part in range(8):
                largest = max(largest, abs(columns[_at(index * PAIR + part * NODES)]))
            live[index] &= not norm < UNCOUPLED
    for index in range(size):
        if not live[index]:
            continue
        _multiply_by_core(columns, index * PAIR, core, minus, factor)
        _add_to_row(resolvent, index * (index + 1) // 2, live, index + 1, factor, columns)
        for node in range(NODES, 2 * NODES):
            resolvent[_at(index * (index + 3) // 2 * ENTRY + node)] = 0.0  # the diagonal of C is real
    triangle = size * (size + 1) // 2
    for side in range((len(resolvent) // ENTRY - triangle) // size):
        _multiply_by_core(sides, side * PAIR, core, minus, factor)
        _add_to_row(resolvent, triangle + side * size, live, size, factor, columns)
    return largest


@compiled
def rebuild(resolvent: Array, u: Array, v_conjugate: Array, hermitian_part: Array, symmetric_part: Array) -> None:
    """Set R = U diag(hermitian_part) Uᴴ + U diag(symmetric_part) Vᴴ 𝐣. The tracked rows follow those of ``u``."""
    size, at = len(v_conjugate), 0
    for row in range(len(u)):
        for column in range(min(row + 1, size)):
            for index in range(ENTRY):
                resolvent[_at(at + index)] = 0.0
            for mode in range(size):
                c, d = u[row, mode] * u[column, mode].conjugate(), u[row, mode] * v_conjugate[column, mode]
                if c != 0 or d != 0:  # seldom, while S is diagonal
                    imaginary = 0.0 if row == column else c.imag
                    for node in range(NODES):
                        first, second = hermitian_part[mode, node], symmetric_part[mode, node]
                        term = first * c.real, first * imaginary, second * d.real, second * d.imag
                        _set_entry(resolvent, at + node, _plus(_entry(resolvent, at + node), term))
            at += ENTRY
