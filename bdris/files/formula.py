"""Work out a channel formula for each realization, and read the three links off the result."""

import ast
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from bdris.files.algebra import ONE_PRODUCT, Through, add, combine, entrywise, matlab_index, matlab_shape, stack_users
from bdris.files.syntax import NAME, Formula, parse
from bdris.files.workspace import Workspace, is_numeric
from bdris.model import checks
from bdris.model.channels import Channels

SURFACE = {"Theta": Through(), "Phi": Through()}
UNLESS_IN_THE_FILE = {"theta": Through(), "phi": Through(), "pi": np.array(np.pi), "j": np.array(1j)}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["T", "mT", "transpose"], lambda value: value.T),
    **dict.fromkeys(["conj", "conjugate"], lambda value: value.conj()),
    **dict.fromkeys(["H", "adjoint", "ctranspose"], lambda value: value.conj().T),
    **dict.fromkeys(["squeeze", "double", "full"], lambda value: value),
    **{name: partial(entrywise, getattr(np, name)) for name in ("sqrt", "exp", "real", "imag")},
    "complex": lambda real, imaginary: add(real, 1j * imaginary),
}


class FormulaError(ValueError):
    """It already names the part of the formula."""


class Evaluation:
    """``i`` and ``k`` run over the axes that they index. A 3-D array without an index has ``i`` on ``stack_axis``."""

    def __init__(self, formula: Formula, workspace: Workspace, users: str = "rows", stack_axis: str = "last") -> None:
        self.formula, self._workspace, self._users, self._stack_axis = formula, workspace, users, stack_axis
        self._at = {"i": 0, "k": 0}
        self._counts: dict[str, tuple[int, str]] = {}
        self.realization_axis: str | None = None
        self.stacks_seen, self.transposed = 0, False
        self._names = UNLESS_IN_THE_FILE | workspace.variables | SURFACE

    def channels(self) -> Iterator[Channels]:
        while self._at["i"] < self._counts.get("i", (1,))[0]:
            parts, self._at["k"] = [], 0
            while self._at["k"] < self._counts.get("k", (1,))[0]:
                parts.append(self._users_as_rows())
                self._at["k"] += 1
            yield stack_users(parts)
            self._at["i"] += 1

    def _users_as_rows(self) -> Through:
        result = self.operand(self.formula.tree)
        if not isinstance(result, Through):
            raise ValueError(f"{self.formula.text} has no Theta or Phi, but {ONE_PRODUCT}")
        with self._naming(self.formula.tree):
            if 0 in result.shape:
                raise ValueError("a link is empty")
        # The gain is the same for the transpose and the conjugate of the channel.
        result = result.T if self._users == "columns" else result
        self.transposed = result.transposed
        return result.conj() if result.conjugated else result

    @contextmanager
    def _naming(self, node: ast.expr) -> Iterator[None]:
        try:
            yield
        except FormulaError:
            raise
        except (ValueError, IndexError, TypeError) as error:
            part = "" if "variable " in str(error) else f"in {self.formula.part(node)}, "
            where = f", in realization {self._at['i'] + 1}" * (self._at["i"] > 0)
            raise FormulaError(f"{part}{str(error).strip()}{where}") from None

    def operand(self, node: ast.expr) -> Any:
        """Return a complex array of at most two axes, or an expression that holds the surface."""
        with self._naming(node):
            return self._matrix(self._value(node), self.formula.part(node))

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=float() | complex() as number):
                return np.array(number)
            case ast.Name(id=name):
                if (name := name.removeprefix(NAME)) not in self._names:
                    raise ValueError(
                        f"there is no variable {name}" + ", and it can only be an index" * (name in self._at)
                    )
                return self._names[name]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=inner):
                return combine(sign, np.zeros(()), self.operand(inner))
            case ast.BinOp(left=left, op=operator, right=right):
                return combine(operator, self.operand(left), self.operand(right), numpy="@" in self.formula.text)
            case ast.Attribute(value=owner, attr=name):
                return self._member(self._value(owner), self.formula.part(owner), name.removeprefix(NAME))
            case ast.Subscript(value=ast.Attribute() as method, slice=ast.Tuple(elts=[ast.Constant(value=True)])):
                return self._value(method)
            case ast.Subscript(
                value=ast.Name(id=name), slice=ast.Tuple(elts=[ast.Constant(value=True), *arguments])
            ) if (name := name.removeprefix(NAME)) in FUNCTIONS and name not in (*self._names, "H", "T"):
                if len(arguments) != 1 + (name == "complex"):
                    raise ValueError(f"{name} has the wrong number of arguments")
                return FUNCTIONS[name](*map(self.operand, arguments))
            case ast.Subscript():
                return self._indexed(node)
        raise ValueError("this is not something that a formula can hold")

    def _unwrapped(self, value: Any, name: str) -> Any:
        while (
            isinstance(value := self._workspace.open(value, name), np.ndarray)
            and value.dtype == object
            and value.size == 1
        ):
            value = value.flat[0]
        return value

    def _member(self, owner: Any, label: str, name: str) -> Any:
        owner = owner if isinstance(owner, Through) else self._unwrapped(owner, label)
        fields = owner if isinstance(owner, dict) else getattr(getattr(owner, "dtype", None), "names", None) or ()
        if name in fields:
            return owner[name]
        if fields or name not in FUNCTIONS.keys() - {"complex"}:
            raise ValueError(f"{label} has no field {name}" + f", only {', '.join(fields)}" * bool(fields))
        return FUNCTIONS[name](self._matrix(owner, label))

    def _matrix(self, value: Any, name: str) -> Any:
        if isinstance(value, Through):
            return value
        if not is_numeric(value := self._unwrapped(value, name)):
            raise ValueError(
                f"variable {name} must be a full numeric array, but is text, a cell or a struct that needs an index"
            )
        if value.ndim > 3:
            raise ValueError(f"variable {name} has {value.ndim} axes. Index it down to a matrix, as in {name}(:,:,1,i)")
        if value.ndim == 3:
            axis, self.stacks_seen = -(self._stack_axis == "last"), self.stacks_seen + 1
            value = np.moveaxis(value, axis, 0)[self._running("i", value.shape[axis], name, self._stack_axis)]
        if not (finite := np.isfinite(value)).all():
            position = tuple(int(index) + 1 for index in np.unravel_index(finite.argmin(), value.shape))
            raise ValueError(f"variable {name} holds NaN or Inf, first at {position}, counting from 1")
        return value.astype(complex, copy=False)

    def _running(self, letter: str, length: int, part: str, axis: str) -> int:
        count, first = self._counts.setdefault(letter, (length, part))
        if count != length:
            raise ValueError(f"{letter} runs to {length} in {part}, but to {count} in {first}")
        self.realization_axis = self.realization_axis or (axis if letter == "i" else None)
        return self._at[letter]

    def _indexed(self, node: ast.Subscript) -> Any:
        parts, stacks = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice], self.stacks_seen
        matlab = bool(parts) and getattr(parts[0], "value", None) is True
        value, parts, label = self._value(node.value), parts[matlab:], self.formula.part(node)
        letters = [getattr(part, "id", "").removeprefix(NAME) for part in parts]
        axis = "first" if letters[:1] == ["i"] and (len(parts) > 1 or not matlab) else "last"
        if isinstance(value, Through):  # Theta(:,:,i), as it stands in a loop
            if value.left.ndim or value.right.ndim or [letter for letter in letters if letter] != ["i"]:
                raise ValueError("the surface can only be indexed by i")
            self.realization_axis = axis
            return value
        if stacks != self.stacks_seen or not parts:
            raise ValueError("put an index on each variable itself")
        array = self._workspace.open(value, self.formula.part(node.value))
        array = np.array([[array]]) if isinstance(array, dict) else array
        shape = matlab_shape(array.shape, len(parts)) if matlab else array.shape
        index: list[Any] = []
        ellipsis = next((at for at, part in enumerate(parts) if getattr(part, "value", 0) is ...), len(parts))
        for at, (part, letter) in enumerate(zip(parts, letters, strict=True)):
            if letter in self._at:
                index.append(self._running(letter, shape[at if at < ellipsis else at - len(parts)], label, axis))
            else:
                index.append(... if at == ellipsis else self._subscript(part, shape[at] if matlab else None))
        return matlab_index(array, index) if matlab else array[tuple(index)]

    def _subscript(self, part: ast.expr, length: int | None) -> int | slice:
        """``length`` is that of the axis for MATLAB's indices, which count from 1 and include their end."""
        ends = [part.lower, part.upper, part.step] if isinstance(part, ast.Slice) else [part]
        numbers: list[Any] = [
            end and checks.integer("an index", self.operand(end).real.item(), -(2**62)) for end in ends
        ]
        if length is None:
            return slice(*numbers) if isinstance(part, ast.Slice) else numbers[0]
        if not (numbers := [number for number in numbers if number is not None]):
            return slice(None)
        if min(numbers) < 1 or max(numbers[0], numbers[-1]) > length:
            raise ValueError(f"an index in round brackets must be from 1 to {length}")
        return slice(numbers[0] - 1, numbers[-1], numbers[1] if len(numbers) == 3 else 1)


def first_matrix(text: str, workspace: Workspace) -> Any:
    """Return the value of an expression without the surface, for the first i and k."""
    formula = parse(text)
    return Evaluation(formula, workspace).operand(formula.tree)
