"""Work out the value of a formula for one realization and one user."""

from typing import Any, NamedTuple

import numpy as np

from bdris.files.formats.workspace import VariableError, Workspace, field_names, is_numeric
from bdris.files.language import arithmetic, indexing
from bdris.files.language.algebra import Through
from bdris.files.language.nodes import REALIZATION, USER, Dialect, Formula, Kind, Node
from bdris.files.language.parser import parse
from bdris.model.checks import Array

CONSTANTS = {"pi": np.pi, "j": 1j, "i": 1j}
KNOWN_FUNCTIONS = "sqrt, exp, abs, real, imag, complex, conj, transpose, squeeze, sum and diag"


class FormulaError(ValueError):
    """Its message names the part of the formula, which is ``node``."""

    def __init__(self, message: str, formula: Formula, node: Node) -> None:
        super().__init__(message)
        self.formula = formula
        self.node = node


class Extent(NamedTuple):
    """How far i or k runs, and the part of the formula that showed it."""

    length: int
    part: str


class Evaluation:
    """``i`` and ``k`` run over the axes that they index.

    Args:
        stack_axis: Where a 3-D array without an index has ``i``: ``"first"``, ``"last"``, or None to leave it whole.
        surface: The value of Theta. By default it is unknown, and the result is a :class:`Through`.

    Attributes:
        realization_axis: Where ``i`` was first met.
        stacks_met: How often a 3-D array without an index was met.
        picks: For each single saved number that is an index, the length of the axis from which it picks.
    """

    def __init__(
        self, formula: Formula, workspace: Workspace, stack_axis: str | None = "last", surface: Any = None
    ) -> None:
        self.formula = formula
        self.workspace = workspace
        self.stack_axis = stack_axis
        self.realization_axis: str | None = None
        self.stacks_met = 0
        self.picks: dict[str, int] = {}
        self._surface = Through() if surface is None else surface
        self._at = {REALIZATION: 0, USER: 0}
        self._extents: dict[str, Extent] = {}
        self._ends: list[int] = []  # what `end` means in each index that is being worked out
        self._constants: dict[Node, Any] = {}

    def count(self, letter: str) -> int:
        """Return how far ``i`` or ``k`` runs, which is known after the first value."""
        return self._extents[letter].length if letter in self._extents else 1

    def value_at(self, realization: int, user: int) -> Any:
        self._at = {REALIZATION: realization, USER: user}
        with np.errstate(all="ignore"):  # what is not finite is refused
            return self._operand(self.formula.tree, whole=self.stack_axis is None)

    def error(self, node: Node, cause: Exception) -> FormulaError:
        message = str(cause).strip()
        if not isinstance(cause, VariableError):
            message = f"in {self.formula.part(node)}, {message}"
        if self._at[REALIZATION] > 0:
            message += f", in realization {self._at[REALIZATION] + 1}"
        return FormulaError(message, self.formula, node)

    def _operand(self, node: Node, whole: bool) -> Any:
        """Return numbers. Unless they are wanted ``whole``, they have at most two axes."""
        takes_stacks_whole = node.kind is Kind.INDEX or (node.kind is Kind.CALL and node.label in arithmetic.OVER_AXES)
        value = self._once(node) if takes_stacks_whole and node.is_constant else self._value(node, whole)
        try:
            return self._numbers(value, node, whole)
        except ValueError as cause:
            raise self.error(node, cause) from None

    def _once(self, node: Node) -> Any:
        """Work on whole stacks is done once, and not again for each realization."""
        if not node.is_constant:
            return self._value(node, whole=True)
        if node not in self._constants:
            self._constants[node] = self._value(node, whole=True)
        return self._constants[node]

    def _value(self, node: Node, whole: bool) -> Any:
        """Return numbers, or whatever else the file holds, such as a cell or a struct."""
        try:
            return self._by_kind(node, whole)
        except FormulaError:  # it names a smaller part already
            raise
        except (ValueError, IndexError, OverflowError) as cause:
            raise self.error(node, cause) from None

    def _by_kind(self, node: Node, whole: bool) -> Any:
        match node.kind:
            case Kind.NAME:
                return self._named(node)
            case Kind.OPERATION:
                return self._operation(node, whole)
            case Kind.INDEX:
                return self._indexed(node)
            case Kind.SURFACE:
                return self._surface
            case Kind.CALL:
                return self._call(node, whole)
            case Kind.FIELD:
                return self._field(node, whole)
            case Kind.NUMBER if node.label[-1] in "ijJ":
                return np.array(complex(0, float(node.label[:-1])))
            case Kind.NUMBER:
                return np.array(float(node.label))
            case Kind.LIST:
                return self._list(node)
            case Kind.RANGE:
                return self._range(node)
            case Kind.END if self._ends:
                return np.array(float(self._ends[-1]))
            case Kind.END:
                raise ValueError("end can only stand in an index in round or curly brackets")
        raise ValueError("this is not something that a formula can hold")

    # Variables

    def _named(self, node: Node) -> Any:
        name = node.label
        if name in self.formula.tree.running_indices:
            raise ValueError(f"{name} runs over an axis, so it can only be an index by itself")
        if name in self.workspace.variables and not node.from_numpy:
            return self.workspace.variables[name]
        if name in CONSTANTS:
            return np.array(CONSTANTS[name])
        if name == USER:
            raise VariableError(f"there is no variable {name}, and it can only be an index by itself")
        raise VariableError(f"there is no variable {name}")

    def _field(self, node: Node, whole: bool) -> Any:
        [owner] = node.parts
        name = self.formula.part(owner)
        value = self._value(owner, whole)
        fields: list[str] = []
        if not owner.has_surface:
            value = self.workspace.content(value, name)
            fields = field_names(value)
        if node.label in fields:
            return value[node.label]
        if fields:
            raise ValueError(f"{name} has no field {node.label}, only {', '.join(fields)}")
        if node.label not in arithmetic.FUNCTIONS or node.label in arithmetic.OVER_AXES:
            raise ValueError(f"{name} has no field {node.label}, and the functions are {KNOWN_FUNCTIONS}")
        return arithmetic.call(node.label, [self._numbers(value, owner, whole)], Dialect.NUMPY)

    def _numbers(self, value: Any, node: Node, whole: bool) -> Any:
        if node.has_surface or (node.kind is Kind.OPERATION and value.ndim <= 2):
            return value
        name = self.formula.part(node)
        array = self.workspace.content(value, name)
        if not is_numeric(array):
            raise VariableError(
                f"variable {name} must be a full numeric array, but is text, a cell or a struct that needs an index"
            )
        if array.ndim > 2 and not whole:
            array = self._matrix(array, node)
        if array.ndim <= 2:  # of a stack, only the matrices that are used need be finite
            _require_finite(array, name)
        return array.astype(complex if array.dtype.kind == "c" else float, copy=False)

    def _matrix(self, array: Array, node: Node) -> Array:
        """Return the one matrix that an array with more axes stands for in this realization."""
        name = self.formula.part(node)
        if node.kind is Kind.INDEX and node.label == "(" and not self.formula.uses_pages:
            array = arithmetic.matlab_squeeze(array)  # H(i,:,:) can mean nothing else
        if array.ndim == 2:
            return array
        if array.ndim > 3 or REALIZATION in node.running_indices:
            raise VariableError(
                f"variable {name} has {array.ndim} axes. It needs more indices, or squeeze, to be a matrix"
            )
        self.stacks_met += 1
        if self.stack_axis == "first":
            return array[self._running(REALIZATION, len(array), name, "first")]
        return array[:, :, self._running(REALIZATION, array.shape[2], name, "last")]

    def _running(self, letter: str, length: int, part: str, axis: str) -> int:
        extent = self._extents.setdefault(letter, Extent(length, part))
        if extent.length != length:
            raise ValueError(f"{letter} runs to {length} in {part}, but to {extent.length} in {extent.part}")
        if length == 0:
            raise ValueError(f"{letter} runs over an empty axis")
        if letter == REALIZATION and self.realization_axis is None:
            self.realization_axis = axis
        return self._at[letter]

    # Arithmetic

    def _operation(self, node: Node, whole: bool) -> Any:
        first = self._operand(node.parts[0], whole)
        stacks_before = self.stacks_met
        second = self._operand(node.parts[1], whole)
        if node.label == "dot" and self.stacks_met > stacks_before:
            raise ValueError(arithmetic.DOT_OF_A_STACK)
        if node.has_surface and node.label in ("*", "@") and self.formula.dialect is Dialect.MATLAB:
            # MATLAB has no 1-D arrays. One from a NumPy file is a row before the surface, and a column after it.
            first = first[None, :] if first.ndim == 1 else first
            second = second[:, None] if second.ndim == 1 else second
        if node.has_surface and node.label in ("+", "-"):
            direct = second if node.parts[0].has_surface else first
            if arithmetic.is_nothing(direct):  # an obstructed link, of whatever shape
                return arithmetic.without_term(node.label, first, second, direct)
        return arithmetic.operate(node.label, first, second, self.formula.dialect)

    def _call(self, node: Node, whole: bool) -> Any:
        name = node.label
        if name not in arithmetic.FUNCTIONS or (name in ("H", "T") and not node.from_numpy):
            if node.from_numpy and node.parts:
                self._operand(node.parts[0], whole=True)  # a fault in there comes first
            raise VariableError(
                f"there is no variable {name}, and a call of it cannot be read: the functions are {KNOWN_FUNCTIONS}"
            )
        if name == "sum" and self.formula.dialect is Dialect.NUMPY and not node.from_numpy:
            raise ValueError("sum may be Python's or NumPy's, which differ. Write np.sum, with an axis")
        if name in arithmetic.OVER_AXES and not node.has_surface:
            whole = True
        arguments = []
        for argument in node.parts:
            if argument.kind is Kind.KEYWORD:
                if argument.label not in ("axis", "dim") or not node.from_numpy:
                    raise ValueError(f"{name} cannot take the argument {argument.label} here")
                [argument] = argument.parts
            arguments.append(self._operand(argument, whole))
        follows_numpy = node.from_numpy and not node.has_surface  # the surface has no 1-D form in MATLAB
        return arithmetic.call(name, arguments, Dialect.NUMPY if follows_numpy else self.formula.dialect)

    def _list(self, node: Node) -> Array:
        entries = [self._operand(entry, whole=True) for entry in node.parts]
        if node.has_surface or any(entry.size != 1 for entry in entries):
            raise ValueError("square brackets can only list numbers. Join arrays before you save them")
        if self.formula.dialect is Dialect.NUMPY and any(entry.ndim for entry in entries):
            raise ValueError("square brackets can only list numbers, and not other lists")
        vector = np.array([entry.item() for entry in entries])
        return vector if self.formula.dialect is Dialect.NUMPY else vector[None, :]

    def _range(self, node: Node) -> Array:
        ends = [self._plain(end) for end in node.parts]
        step = arithmetic.whole_number(ends[1]) if len(ends) == 3 else 1
        if ends[-1].size != 1 or ends[-1].imag.any():
            raise ValueError("a range must end with one real number")
        return indexing.matlab_range(arithmetic.whole_number(ends[0]), step, ends[-1].real.item())

    def _plain(self, node: Node) -> Array:
        if node.has_surface:
            raise ValueError(arithmetic.NOT_TO_THE_SURFACE)
        return np.asarray(self._operand(node, whole=True))

    # Indices

    def _indexed(self, node: Node) -> Any:
        owner = node.parts[0]
        indices = node.parts[1:]
        if not indices:
            raise ValueError("the brackets are empty")
        if owner.has_surface:
            return self._surface_in_a_loop(node)
        array = self.workspace.open(self._once(owner), self.formula.part(owner))
        if isinstance(array, dict):
            array = np.array([[array]])
        if node.label == "[":
            lengths = indexing.numpy_lengths(array.shape, indices)
            positions = [self._numpy_position(node, *pair) for pair in zip(indices, lengths, strict=True)]
            return indexing.numpy_index(array, positions)
        lengths = indexing.matlab_lengths(array.shape, len(indices))
        positions = [self._matlab_position(node, *pair) for pair in zip(indices, lengths, strict=True)]
        part = indexing.matlab_index(array, positions)
        if node.label == "(":
            return part
        if part.dtype != object or part.size != 1:
            raise ValueError("curly brackets must pick one entry of a cell. Other arrays take round brackets")
        return part.item()

    def _surface_in_a_loop(self, node: Node) -> Any:
        """Theta(:,:,i), Theta{i} and Theta[i] are each realization's own surface."""
        kinds = [index.kind for index in node.parts[1:]]
        kinds_around = [kind for kind in kinds if kind is not Kind.RUNNING]
        is_whole = kinds_around in ([], [Kind.ELLIPSIS], [Kind.WHOLE_AXIS, Kind.WHOLE_AXIS])
        by_realization = node.running_indices == {REALIZATION} and kinds.count(Kind.RUNNING) == 1
        if node.parts[0].kind is not Kind.SURFACE or not is_whole or not by_realization:
            raise ValueError("the surface can only be indexed by i. Put any other index on the links")
        self.realization_axis = _axis_of_realizations(node)
        return self._surface

    def _matlab_position(self, node: Node, index: Node, length: int) -> Any:
        if index.kind is Kind.WHOLE_AXIS:
            return indexing.EVERYTHING
        if index.kind is Kind.RUNNING:
            return np.array(self._running(index.label, length, self.formula.part(node), _axis_of_realizations(node)))
        self._ends.append(length)
        values = self._index_values(index, length)
        self._ends.pop()
        return indexing.matlab_positions(values, length)

    def _numpy_position(self, node: Node, index: Node, length: int) -> Any:
        match index.kind:
            case Kind.WHOLE_AXIS:
                return indexing.EVERYTHING
            case Kind.RUNNING:
                return self._running(index.label, length, self.formula.part(node), _axis_of_realizations(node))
            case Kind.NEW_AXIS:
                return None
            case Kind.ELLIPSIS:
                return ...
            case Kind.SLICE:
                return slice(*map(self._end_of_slice, index.parts))
        values = self._index_values(index, length)
        return indexing.numpy_positions(values[0] if index.kind is Kind.LIST and values.ndim == 2 else values)

    def _end_of_slice(self, node: Node) -> int | None:
        return None if node.kind is Kind.WHOLE_AXIS else arithmetic.whole_number(self._plain(node))

    def _index_values(self, index: Node, length: int) -> Array:
        name = self.formula.part(index)
        if index.kind is Kind.NAME and index.label not in self.workspace.variables:
            raise VariableError(f"there is no variable {name}, and only i and k run over an axis")
        values = self._plain(index)
        if not index.is_reference:
            return values
        if values.size == 1 and length > 1 and index.kind is not Kind.INDEX:
            self.picks[name] = length
        return np.asarray(self.workspace.content(self._once(index), name))  # as saved, since it may be Boolean


def _require_finite(array: Array, name: str) -> None:
    finite = np.isfinite(array)
    if not finite.all():
        position = tuple(int(index) + 1 for index in np.unravel_index(finite.argmin(), array.shape))
        raise VariableError(f"variable {name} holds NaN or Inf, first at {position}, counting from 1")


def _axis_of_realizations(node: Node) -> str:
    """They lie on the first axis in A[i] and A(i,:), and on the last in A(:,i), A(i) and A{i}."""
    first = node.parts[1]
    is_first = first.kind is Kind.RUNNING and first.label == REALIZATION
    is_list = node.label != "[" and len(node.parts) == 2
    return "first" if is_first and not is_list else "last"


def first_matrix(text: str, workspace: Workspace) -> Any:
    """Return the value of an expression without the surface, for the first i and k."""
    return Evaluation(parse(text, workspace.variables), workspace).value_at(0, 0)
