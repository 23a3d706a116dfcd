"""Argument checks, whose errors name the argument and what was expected."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = np.random.Generator | int | None


def integer(name: str, value: object, minimum: int = 1) -> int:
    """Accept 4 and also 4.0, which is how MATLAB stores a count."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, got {value!r}")
    return int(value)


def number(name: str, value: object, low: float = 0.0, high: float = math.inf, *, above: bool = False) -> float:
    """Accept a finite real number in [low, high], or in (low, high] if ``above``."""
    if isinstance(value, Real) and not isinstance(value, bool):
        result = float(value)
        high_enough = result > low if above else result >= low
        if math.isfinite(result) and high_enough and result <= high:
            return result
    opening = "(" if above or math.isinf(low) else "["
    closing = ")" if math.isinf(high) else "]"
    raise ValueError(f"{name} must be a number in {opening}{low:g}, {high:g}{closing}, got {value!r}")


def flag(name: str, value: object) -> bool:
    # The string "false" is truthy, so bool(value) would hide a mistake.
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(repr(option) for option in options)
        nearest = difflib.get_close_matches(str(value), options, n=1)
        guess = f". Did you mean {nearest[0]!r}?" if nearest else ""
        raise ValueError(f"{name} must be one of {listed}, got {value!r}{guess}")
    return value


def finite_array(name: str, value: ArrayLike) -> Array:
    """Return complex doubles, without a copy if they are that already."""
    try:
        array = np.asarray(value, dtype=np.complex128)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    # The squared norm is the faster test, but it can overflow although every entry is finite.
    finite = math.isfinite(np.vdot(array, array).real) or np.isfinite(array).all()
    if not finite:
        raise ValueError(f"{name} must be finite, but holds NaN or Inf")
    return array


def square_matrix(name: str, value: ArrayLike, size: int | None = None) -> Array:
    array = finite_array(name, value)
    square = array.ndim == 2 and array.shape[0] == array.shape[1] and array.size > 0
    if not square or (size is not None and len(array) != size):
        expected = "a square matrix" if size is None else f"of shape (N, N) = ({size}, {size})"
        raise ValueError(f"{name} must be {expected}, got shape {array.shape}")
    return array


def group_size(value: object, elements: int) -> int:
    """Return the elements in each group, where None stands for one group of all."""
    size = elements if value is None else integer("group_size", value)
    if elements % size:
        raise ValueError(f"group_size must divide the number of elements, {elements}, got {size}")
    return size


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a NumPy Generator, a non-negative integer or None, got {rng!r}") from None
