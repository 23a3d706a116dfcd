"""Rewrite a refused formula into what its author probably meant. Only a rewriting that loads is ever shown."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from bdris.files.formats.workspace import Workspace
from bdris.files.language.algebra import Through
from bdris.files.language.evaluation import Evaluation, FormulaError
from bdris.files.language.extract import extraction
from bdris.files.language.nodes import REALIZATION, USER, Dialect, Formula, Kind, Node
from bdris.files.language.parser import parse
from bdris.model.checks import Array

MOST_STEPS = 4  # a pasted line may have several faults
MOST_TRIED = 60
MOST_SHOWN = 3
MEANINGS = {REALIZATION: "realizations", USER: "users"}
MEASURES = ("abs", "absolute", "norm")
SINGLE_PRECISION = 1e-5  # a tolerance that saved singles meet
ANY_GROUP_SIZE = "group_size= (--group-size)"


class Rewriting(NamedTuple):
    text: str
    conditions: tuple[str, ...] = ()  # under which it means what the author meant
    options: str = ""  # to give with it


class Adviser:
    """``users`` and ``axis`` are the options with which the user loads the file."""

    def __init__(self, workspace: Workspace, users: str, axis: str | None) -> None:
        self._workspace = workspace
        self._users = users
        self._axis = axis
        self._tried: set[str] = set()

    def advice(self, typed: str) -> str:
        """Return sentences that say what to write in place of a refused formula, or "" if nothing is found."""
        found = [each for each in self._mended(Rewriting(typed), MOST_STEPS) if each.text != typed]
        return ". ".join(sentence(each) for each in found[:MOST_SHOWN])

    def _mended(self, attempt: Rewriting, steps_left: int) -> Iterator[Rewriting]:
        if attempt.text in self._tried or len(self._tried) >= MOST_TRIED:
            return
        self._tried.add(attempt.text)
        try:
            formula = parse(attempt.text, self._workspace.variables)
        except ValueError:
            return
        try:
            extraction(formula, self._workspace, self._users, self._axis)
        except ValueError as error:
            fault = error.node if isinstance(error, FormulaError) else None
        else:
            yield attempt
            return
        if steps_left == 0:
            return
        for step in _next_steps(formula, fault, self._workspace):
            further = Rewriting(step.text, attempt.conditions + step.conditions, attempt.options + step.options)
            yield from self._mended(further, steps_left - 1)


def sentence(rewriting: Rewriting) -> str:
    instruction = f'"{rewriting.text}"{rewriting.options}'
    if not rewriting.conditions:
        return f"Write {instruction}"
    return f"If {' and '.join(dict.fromkeys(rewriting.conditions))}, write {instruction}"


def _next_steps(formula: Formula, fault: Node | None, workspace: Workspace) -> list[Rewriting]:
    """Return the rewritings of the first rule that applies. ``fault`` is the part that was refused, if one was."""
    if not formula.tree.has_surface:
        return _diagonal_as_surface(formula, workspace) or _variable_as_surface(formula, workspace)
    if fault is None:
        return _realizations_for_users(formula)
    mended = (
        _without_measure(formula)
        or _with_running_indices(formula, fault, workspace)
        or _without_mask(formula, fault, workspace)
        or _with_other_operator(formula, fault, workspace)
        or _with_other_call(formula, fault)
    )
    return mended + _diagonal_as_surface(formula, workspace)  # in diag(theta), theta is no matrix after all


def _value_of(formula: Formula, node: Node, workspace: Workspace) -> Any:
    """Return a part's value in the first realization, or None if the file does not give it."""
    stack_axis = "first" if formula.dialect is Dialect.NUMPY else "last"
    with suppress(ValueError):
        return Evaluation(replace(formula, tree=node), workspace, stack_axis).value_at(0, 0)
    return None


# The surface under another name


def _diagonal_as_surface(formula: Formula, workspace: Workspace) -> list[Rewriting]:
    """A diagonal surface is written either as h*diag(v)*G or as v.'*diag(h)*G, where v holds the phase shifts."""
    steps = []
    for node in formula.tree.walk():
        if _is_diagonal(node) and (node.has_surface or _may_be_phases(formula, node.parts[0], workspace)):
            steps.append(_as_surface(formula, node))
        elif node.kind is Kind.CALL and node.label in ("blkdiag", "block_diag"):
            steps.append(_as_surface(formula, node)._replace(options=f", and solve with {ANY_GROUP_SIZE}"))
        elif node.kind is Kind.OPERATION and node.label in ("*", "@"):
            steps.extend(_cascade_taken_apart(formula, node, workspace))
    return steps


def _as_surface(formula: Formula, node: Node) -> Rewriting:
    return Rewriting(formula.replaced({node: "Theta"}), (f"{formula.part(node)} is the surface",))


def _is_diagonal(node: Node) -> bool:
    return node.kind is Kind.CALL and node.label in ("diag", "diagflat", "diag_embed") and len(node.parts) == 1


def _may_be_phases(formula: Formula, node: Node, workspace: Workspace) -> bool:
    """Phase shifts have one modulus, unlike a channel or a path loss. Often they were not saved at all."""
    if node.has_surface:  # theta, or exp(1j*theta)
        return node.kind is not Kind.OPERATION
    value = _value_of(formula, node, workspace)
    if value is None:
        return True
    return bool(value.size > 1 and np.allclose(np.abs(value), np.abs(value.flat[0]), rtol=SINGLE_PRECISION, atol=0))


def _cascade_taken_apart(formula: Formula, product: Node, workspace: Workspace) -> list[Rewriting]:
    """v.'*diag(h) is h.'*diag(v), and diag(g)*v is diag(v)*g."""
    left, right = product.parts
    if left.kind is Kind.OPERATION and left.label == product.label and _is_diagonal(left.parts[1]):
        left = left.parts[1]  # as in Hr*diag(g)*v
    is_on_the_right = _is_diagonal(left)
    diagonal = left if is_on_the_right else right
    phases = right if is_on_the_right else left
    if not _is_diagonal(diagonal) or _may_be_phases(formula, diagonal.parts[0], workspace):
        return []
    if diagonal.has_surface or not _may_be_phases(formula, phases, workspace):
        return []
    vector = _value_of(formula, diagonal.parts[0], workspace)
    link = f"({formula.part(diagonal.parts[0])})"
    lying_wrongly = 0 if is_on_the_right else 1
    if vector is not None and vector.ndim == 2 and vector.shape[lying_wrongly] == 1:
        link += ".'"
    text = formula.replaced({diagonal: "Theta", phases: link})
    return [Rewriting(text, (f"{formula.part(phases)} holds the phase shifts",))]


def _variable_as_surface(formula: Formula, workspace: Workspace) -> list[Rewriting]:
    """The surface is a variable that was not saved, or else a saved one that is unitary."""
    unsaved = []
    unitary = []
    for node in _references(formula.tree):
        value = _value_of(formula, node, workspace)
        if value is None and _is_unsaved(node, workspace):
            unsaved.append(node)
        elif value is not None and _is_unitary(value):
            unitary.append(node)
    return [_as_surface(formula, node) for node in unsaved or unitary] or _square_as_surface(formula, workspace)


def _square_as_surface(formula: Formula, workspace: Workspace) -> list[Rewriting]:
    """A saved surface may also be lossy, or zero. Then only its shape shows it, if no link is square too."""
    sizes = {}
    for node in _references(formula.tree):
        value = _value_of(formula, node, workspace)
        if value is not None and value.ndim == 2 and value.shape[0] == value.shape[1] > 1:
            sizes[node] = len(value)
    largest = [node for node, size in sizes.items() if size == max(sizes.values())]
    if len(largest) != 1:
        return []
    return [_as_surface(formula, largest[0])]


def _references(node: Node) -> Iterator[Node]:
    """Yield the variables of an expression, each with its fields and indices, but without a final .T or .H."""
    is_transposed = node.kind is Kind.FIELD and node.label in ("T", "mT")
    is_unsaved_with_index = node.kind is Kind.CALL and any(part.kind is Kind.WHOLE_AXIS for part in node.parts)
    if (node.is_reference and not is_transposed) or is_unsaved_with_index:
        yield node
        return
    for part in node.parts:
        yield from _references(part)


def _is_unsaved(reference: Node, workspace: Workspace) -> bool:
    while reference.kind in (Kind.FIELD, Kind.INDEX):
        if reference.kind is Kind.FIELD and reference.label in ("Theta", "Phi"):
            return True
        reference = reference.parts[0]
    return reference.label not in workspace.variables


def _is_unitary(matrix: Array) -> bool:
    """Columns of length 1 are sign enough, and take no product of N×N matrices."""
    if matrix.ndim != 2 or not matrix.shape[0] == matrix.shape[1] > 1:
        return False
    return np.allclose(np.linalg.norm(matrix, axis=0), 1, atol=SINGLE_PRECISION)


# Faults in a formula that has its surface


def _without_measure(formula: Formula) -> list[Rewriting]:
    """A gain or a rate, such as abs(…)^2, has the channel inside it."""
    for node in formula.tree.walk():
        is_sum = node.kind is Kind.OPERATION and node.label in ("+", "-")
        if is_sum and node.has_surface and not any(part.kind is Kind.NUMBER for part in node.parts):
            return []  # a direct term may stand outside, and would be lost
        if node.kind is Kind.CALL and node.label in MEASURES and node.has_surface:
            inner = next(part for part in node.parts if part.has_surface)
            return [Rewriting(formula.part(inner), ("the channel itself is what stands inside",))]
    return []


def _with_running_indices(formula: Formula, fault: Node, workspace: Workspace) -> list[Rewriting]:
    """Only the author knows whether n counts realizations or users, so give both."""
    if fault.kind is not Kind.INDEX:
        return []
    names = [index for index in formula.indices() if index.kind is Kind.NAME]
    counters = []
    for name in names:
        is_on_the_surface = fault.has_surface and name in fault.parts
        if name.label not in workspace.variables or name.label == "j" or is_on_the_surface:
            counters.append(formula.part(name))
    counters = list(dict.fromkeys(counters))
    if len(counters) == 1:
        return as_running_index(formula, counters[0])
    if len(counters) != len(MEANINGS) or formula.tree.running_indices:
        return []
    steps = []
    for order in permutations(MEANINGS):
        letters = dict(zip(counters, order, strict=True))
        changes = {name: letters[formula.part(name)] for name in names if formula.part(name) in letters}
        conditions = tuple(f"{counter} counts {MEANINGS[letter]}" for counter, letter in letters.items())
        steps.append(Rewriting(formula.replaced(changes), conditions))
    return steps


def as_running_index(formula: Formula, counter: str) -> list[Rewriting]:
    """Put i in place of an index, and then k. If the formula has that letter already, the two take both letters."""
    taken = formula.tree.running_indices - {counter}
    if len(taken) == len(MEANINGS):
        return []
    steps = []
    for letter, other in ((REALIZATION, USER), (USER, REALIZATION)):
        changes = {}
        for index in formula.indices():
            if formula.part(index) == counter:
                changes[index] = letter
            elif index.kind is Kind.RUNNING and index.label == letter:
                changes[index] = other
        if letter != counter:
            steps.append(Rewriting(formula.replaced(changes), (f"{counter} counts {MEANINGS[letter]}",)))
    return steps


def _realizations_for_users(formula: Formula) -> list[Rewriting]:
    """k was refused on the base station's side of the surface."""
    return as_running_index(formula, USER) if USER in formula.tree.running_indices else []


def _without_mask(formula: Formula, fault: Node, workspace: Workspace) -> list[Rewriting]:
    """Zeros and ones on Θ say which elements are connected, and that is an option of the method."""
    entrywise = (".*", "*") if formula.dialect is Dialect.NUMPY else (".*",)
    for node in formula.tree.walk():
        if node.kind is not Kind.OPERATION or node.label not in entrywise:
            continue
        surface, mask = sorted(node.parts, key=lambda part: part.kind is not Kind.SURFACE)
        if surface.kind is not Kind.SURFACE or mask.has_surface or not (fault is node or fault in mask.walk()):
            continue
        option = _architecture(_value_of(formula, mask, workspace))
        if option:
            condition = f"{formula.part(mask)} marks groups of connected elements"
            return [
                Rewriting(formula.replaced({node: formula.part(surface)}), (condition,), f", and solve with {option}")
            ]
    return []


def _architecture(mask: Array | None) -> str:
    """Return the option that connects the elements as a mask does, or "" if none does."""
    if mask is None:  # it was not saved
        return ANY_GROUP_SIZE
    if mask.ndim != 2 or not mask.any():
        return ""
    size = max(int(np.count_nonzero(mask[0])), 1)
    groups = np.arange(len(mask)) // size
    if len(mask) % size or not np.array_equal(mask, groups[:, None] == groups):
        return ""
    return f"group_size={size} (--group-size {size})"


def _with_other_operator(formula: Formula, fault: Node, workspace: Workspace) -> list[Rewriting]:
    if fault.kind is not Kind.OPERATION:
        return []
    left, right = fault.parts
    is_numpy = formula.dialect is Dialect.NUMPY
    before = formula.text[: left.end]
    after = formula.text[right.start :]
    if fault.label == "dot":
        product = f"(({formula.part(left)}) @ ({formula.part(right)}))"
        return [Rewriting(formula.replaced({fault: product}), ("each realization has its own product",))]
    if fault.label == "*" and is_numpy and not _is_valid_entrywise(formula, fault, workspace):
        return [Rewriting(f"{before} @ {after}", ("a matrix product is meant",))]
    if fault.label in ("/", "^", "**") and not is_numpy:
        entrywise = "./" if fault.label == "/" else ".^"
        return [Rewriting(f"{before}{entrywise}{after}", ("it is meant entry by entry",))]
    if fault.label in ("+", "-") and fault.has_surface:
        return _with_direct_term_turned(formula, right if left.has_surface else left, workspace)
    return []


def _is_valid_entrywise(formula: Formula, product: Node, workspace: Workspace) -> bool:
    """Where NumPy's * has a meaning, that is what the author's code computed, and @ would change it."""
    left, right = (_value_of(formula, part, workspace) for part in product.parts)
    if left is None or right is None:
        return True
    if isinstance(left, Through) and left.is_bare:
        return len(set(right.shape)) == 1
    if isinstance(right, Through) and right.is_bare:
        return len(set(left.shape)) == 1
    return all(1 in pair or pair[0] == pair[1] for pair in zip(left.shape[::-1], right.shape[::-1], strict=False))


def _with_direct_term_turned(formula: Formula, direct: Node, workspace: Workspace) -> list[Rewriting]:
    """A vector that lies the other way than the path through the surface."""
    value = _value_of(formula, direct, workspace)
    if direct.has_surface or value is None or value.size == 1 or value.size != max(value.shape):
        return []
    text = formula.part(direct) if direct.is_reference else f"({formula.part(direct)})"
    if formula.dialect is Dialect.MATLAB:
        return [
            Rewriting(formula.replaced({direct: f"{text}'"}), ("the direct link is conjugated",)),
            Rewriting(formula.replaced({direct: f"{text}.'"}), ("the direct link is not conjugated",)),
        ]
    turned = f"{text}[:, None]" if value.ndim == 1 else f"{text}.T"
    return [Rewriting(formula.replaced({direct: turned}), ("the two vectors are added entry by entry",))]


def _with_other_call(formula: Formula, fault: Node) -> list[Rewriting]:
    if fault.kind is not Kind.CALL or not fault.parts:
        return []
    arguments = [formula.part(part) for part in fault.parts]
    is_numpy = formula.dialect is Dialect.NUMPY
    if fault.label == "transpose" and arguments[1:] == ["0", "2", "1"]:  # of each matrix in a stack
        return [Rewriting(formula.replaced({fault: f"{arguments[0]}.mT"}))]
    if fault.label == "sqrt" and not fault.has_surface and (is_numpy or fault.from_numpy):
        root = f"np.sqrt({arguments[0]} + 0j)"
        return [Rewriting(formula.replaced({fault: root}), ("the complex root is meant",))]
    if fault.label == "sum" and is_numpy and not fault.from_numpy:
        if len(arguments) == 1:
            return [Rewriting(formula.replaced({fault: f"np.sum({arguments[0]}, axis=0)"}), ("sum is Python's own",))]
        return [Rewriting(formula.replaced({fault: f"np.sum({', '.join(arguments)})"}), ("sum is NumPy's",))]
    if fault.label == "dot" and len(arguments) == 2:
        first, second = arguments
        product = f"(({first}) @ ({second}))" if is_numpy else f"(({first})'*({second}))"
        return [Rewriting(formula.replaced({fault: product}), () if is_numpy else ("dot is MATLAB's",))]
    return []
