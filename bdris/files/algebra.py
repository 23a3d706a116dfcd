"""Arithmetic on arrays, and on expressions that hold the unknown surface."""

import ast
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bdris.files.workspace import dimensions
from bdris.model import checks, limits
from bdris.model.channels import Channels
from bdris.model.checks import Array

ONE_PRODUCT = "the formula must be one product A*Theta*B, plus any direct terms"


@dataclass(frozen=True)
class Through:
    """direct + left · Θ · right, where Θ may be transposed or conjugated. A side with no axes is still open."""

    left: Array = field(default_factory=lambda: np.ones(()))
    right: Array = field(default_factory=lambda: np.ones(()))
    direct: Any = None
    transposed: bool = False
    conjugated: bool = False

    @property
    def T(self) -> "Through":
        direct = None if self.direct is None else self.direct.T
        return replace(self, left=self.right.T, right=self.left.T, direct=direct, transposed=not self.transposed)

    def conj(self) -> "Through":
        left, right, direct = self.left.conj(), self.right.conj(), None if self.direct is None else self.direct.conj()
        return Through(left, right, direct, self.transposed, not self.conjugated)

    @property
    def shape(self) -> tuple[int, int]:
        if not (self.left.ndim and self.right.ndim):
            raise ValueError(f"Theta needs a link on either side: {ONE_PRODUCT}")
        if self.left.shape[1] != len(self.right):
            raise ValueError(
                f"the shapes {dimensions(self.left)} and {dimensions(self.right)} leave no square Theta between them"
            )
        return len(self.left), self.right.shape[1]


def combine(operator: ast.AST, first: Any, second: Any, numpy: bool = False) -> Any:
    """In a formula that has ``@``, a ``*`` between arrays works entry by entry, as it does in NumPy."""
    numbers = [not isinstance(each, Through) and each.size == 1 for each in (first, second)]
    arrays = not isinstance(first, Through) and not isinstance(second, Through)
    match operator:
        case ast.Add() | ast.UAdd():
            return add(first, second)
        case ast.Sub() | ast.USub():
            return add(first, multiply(np.array(-1.0), second))
        case ast.Mod() | ast.Mult() if not any(numbers) and (isinstance(operator, ast.Mod) or (numpy and arrays)):
            return entrywise(np.multiply, first, second)
        case ast.Mod() | ast.Mult() | ast.MatMult():
            return multiply(first, second)
        case ast.Div() if numbers[1]:
            return multiply(first, entrywise(np.reciprocal, second))
        case ast.Pow() if all(numbers):
            return entrywise(np.power, first, second)
    raise ValueError("only single numbers can divide, or be raised to a power")


def multiply(first: Any, second: Any) -> Any:
    """The matrix product, in which a single number scales, and a 1-D array is a row before Θ and a column after it."""
    if isinstance(first, Through):
        if isinstance(second, Through):
            raise ValueError(f"it passes the surface twice, but {ONE_PRODUCT}")
        if 1 not in (first.right.size, second.size) and first.right.shape[-1] != len(second):
            raise ValueError(f"the shapes {dimensions(first.right)} and {dimensions(second)} cannot be multiplied")
        return multiply(second.T, first.T).T
    if isinstance(second, Through):
        first = np.atleast_2d(first)
        direct = None if second.direct is None else multiply(first, second.direct)
        return replace(second, left=np.atleast_2d(multiply(first, second.left)), direct=direct)
    if 1 in (first.size, second.size):
        return first * second.item() if second.size == 1 else first.item() * second
    if first.shape[-1] != len(second):
        raise ValueError(f"the shapes {dimensions(first)} and {dimensions(second)} cannot be multiplied")
    limits.require_memory(
        "this product", 16 * first.size * second.size / max(len(second), 1) ** 2, limits.MAX_FILE_BYTES
    )
    return np.asarray(first @ second)


def add(first: Any, second: Any) -> Any:
    """A term that is empty or zero, of whatever shape, adds nothing."""
    first, second = (second, first) if isinstance(second, Through) else (first, second)
    if isinstance(second, Through):
        raise ValueError(f"it passes the surface twice, but {ONE_PRODUCT}")
    if not second.any() or not (isinstance(first, Through) or first.any()):
        return second if second.any() else first
    if second.ndim < 2 and second.size == np.prod(first.shape) == max(first.shape, default=1):
        second = second.reshape(first.shape)
    if first.shape != second.shape and not (np.prod(first.shape) == second.size == 1):
        raise ValueError(f"the shapes {dimensions(first)} and {dimensions(second)} cannot be added")
    if isinstance(first, Through):
        return replace(first, direct=second if first.direct is None else first.direct + second)
    return first + second


def entrywise(operation: Any, *operands: Any) -> Array:
    if any(isinstance(each, Through) for each in operands):
        raise ValueError(f"this cannot be done to the surface: {ONE_PRODUCT}")
    shape = np.broadcast_shapes(*(each.shape for each in operands))
    limits.require_memory("this operation", 16 * np.prod(shape, dtype=float), limits.MAX_FILE_BYTES)
    with np.errstate(all="ignore"):
        return checks.finite_array("the result", operation(*operands))


def matlab_shape(shape: tuple[int, ...], count: int) -> tuple[int, ...]:
    """With ``count`` indices, the last runs over all the remaining axes, and axes that are missing have length 1."""
    return (*(*shape, *[1] * count)[: count - 1], math.prod(shape[count - 1 :]))


def matlab_index(array: Array, index: list[Any]) -> Array:
    """A row stays a row. What would keep more than two axes is squeezed."""
    spans = tuple(slice(each, each + 1) if isinstance(each, int) else each for each in index)
    part = array.reshape(matlab_shape(array.shape, len(index)), order="F")[spans]
    kept = part.shape[:2] if math.prod(part.shape[2:]) == 1 else [length for length in part.shape if length != 1]
    return part.reshape(*kept, *[1] * (2 - len(kept)))


def stack_users(parts: list[Through]) -> Channels:
    """Put the users' rows together. Their right sides must be the same but for a factor, such as a path loss."""
    right = max((part.right for part in parts), key=np.linalg.norm)
    lefts = []
    for part in parts:
        factor = 1 if np.array_equal(part.right, right) else np.vdot(right, part.right) / np.vdot(right, right)
        if np.linalg.norm(part.right - factor * right) > 1e-12 * np.linalg.norm(right):
            raise ValueError("k must run on the users' side of Theta. Try the other choice of users= (--users)")
        lefts.append(factor * part.left)
    direct = np.vstack([np.zeros(part.shape) if part.direct is None else part.direct for part in parts])
    return Channels(direct.conj().T, np.vstack(lefts).conj().T, right)
