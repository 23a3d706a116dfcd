"""Indices. Round and curly brackets follow MATLAB's rules, and square brackets NumPy's."""

import math
from typing import Any

import numpy as np

from bdris.files.language.nodes import Kind, Node
from bdris.model import limits
from bdris.model.checks import Array

EVERYTHING = slice(None)
LARGEST_INDEX = 2**53  # beyond it, a double cannot tell whole numbers apart


def matlab_lengths(shape: tuple[int, ...], count: int) -> list[int]:
    """With ``count`` indices, the last runs over all the remaining axes, and axes that are missing have length 1."""
    lengths = [shape[axis] if axis < len(shape) else 1 for axis in range(count - 1)]
    return [*lengths, math.prod(shape[count - 1 :])]


def numpy_lengths(shape: tuple[int, ...], indices: tuple[Node, ...]) -> list[int]:
    """Return the length of the axis that each index meets, or 1 for None and the ellipsis."""
    used = sum(index.kind not in (Kind.NEW_AXIS, Kind.ELLIPSIS) for index in indices)
    if used > len(shape):
        raise ValueError(f"there are too many indices: {used}, for an array with {len(shape)} axes")
    lengths = []
    remaining = list(shape)
    for index in indices:
        if index.kind is Kind.ELLIPSIS:
            del remaining[: len(shape) - used]
        meets_axis = index.kind not in (Kind.NEW_AXIS, Kind.ELLIPSIS)
        lengths.append(remaining.pop(0) if meets_axis else 1)
    return lengths


def matlab_range(first: int, step: int, last: float) -> Array:
    """``first:step:last`` is a row, and includes ``last`` if it reaches it."""
    count = max(math.floor((last - first) / step) + 1, 0) if step else 0
    limits.require_memory("this range", limits.COMPLEX_BYTES * count, limits.MAX_FILE_BYTES)
    return first + step * np.arange(count, dtype=float)[None, :]


def matlab_positions(values: Array, length: int) -> Array:
    """Turn indices that count from 1 into positions that count from 0."""
    positions = _whole_numbers(values) - 1
    if positions.size != max(positions.shape, default=1) and positions.size:
        raise ValueError("an index must be a number or a vector, and not a matrix")
    if positions.size > 1 and positions.max() <= 0:  # some formats do not mark an array as logical
        raise ValueError("an index of zeros and ones may be a logical mask. Save find(mask), and index with that")
    if positions.size and (positions.min() < 0 or positions.max() >= length):
        raise ValueError(f"an index in round brackets must be from 1 to {length}")
    return positions


def numpy_positions(values: Array) -> Array | int:
    if values.dtype == bool:
        raise ValueError("an index cannot be a Boolean mask. Save numpy.flatnonzero(mask), and index with that")
    positions = _whole_numbers(values)
    is_saved_number = positions.shape == (1, 1)  # a .mat file has no other way to hold one
    return positions.item() if positions.ndim == 0 or is_saved_number else positions


def _whole_numbers(values: Array) -> Array:
    real = values.real.astype(float)
    if values.imag.any() or (real != np.round(real)).any() or (np.abs(real) > LARGEST_INDEX).any():
        raise ValueError("an index must be a whole number")
    return real.astype(int)


def matlab_index(array: Array, positions: list[Any]) -> Array:
    """Take every combination of the positions, each of which is an array or ``EVERYTHING``. No axis is dropped."""
    if len(positions) == 1:
        return _linear_index(array, positions[0])
    part = array.reshape(matlab_lengths(array.shape, len(positions)), order="F")
    # Slices copy nothing, so they go first, and a whole stack is not copied for each realization.
    slices = [_as_slice(each) for each in positions]
    part = part[tuple(each or EVERYTHING for each in slices)]
    for axis, each in enumerate(positions):
        if slices[axis] is None:
            _require_room(part, part.size // max(part.shape[axis], 1) * each.size)
            part = part.take(each.ravel(), axis)
    while part.ndim > 2 and part.shape[-1] == 1:
        part = part[..., 0]
    return part


def _as_slice(positions: Any) -> slice | None:
    """Return a slice for positions that rise in equal steps, and None for any others."""
    if positions is EVERYTHING:
        return EVERYTHING
    if positions.size == 1:
        return slice(positions.item(), positions.item() + 1)
    steps = np.diff(positions.ravel())
    if not steps.size or steps[0] <= 0 or (steps != steps[0]).any():
        return None
    return slice(positions.flat[0], positions.flat[-1] + 1, steps[0])


def _linear_index(array: Array, positions: Any) -> Array:
    """One index counts down the columns. Part of a vector lies as that does, and anything else as the index."""
    if positions is EVERYTHING:
        return array.reshape((-1, 1), order="F")
    array = np.atleast_1d(array)
    entries = array[np.unravel_index(positions.ravel(), array.shape, order="F")]
    if entries.size == 1:
        return entries.reshape(1, 1)
    if array.size > 1 and array.size == max(array.shape):
        return entries.reshape([entries.size if length > 1 else 1 for length in array.shape])
    return entries.reshape(np.atleast_2d(positions).shape)


def numpy_index(array: Array, positions: list[Any]) -> Any:
    vectors = [each for each in positions if isinstance(each, np.ndarray)]
    if vectors:  # they may repeat entries, so the result can outgrow the array
        _require_room(array, math.prod(np.broadcast_shapes(*(each.shape for each in vectors))))
    return array[tuple(positions)]


def _require_room(array: Array, entries: int) -> None:
    limits.require_memory("this index", array.itemsize * entries, limits.MAX_FILE_BYTES)
