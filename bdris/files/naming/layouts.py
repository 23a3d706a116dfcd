"""The formulas that a convention gives for a file's variables, by where their realizations and vectors lie."""

import math
from contextlib import suppress
from typing import NamedTuple

from bdris.files.formats.workspace import Workspace
from bdris.files.language.evaluation import first_matrix
from bdris.files.language.extract import Extraction
from bdris.files.language.parser import parse
from bdris.files.naming.conventions import AXES, Naming, has_prime, written
from bdris.model.channels import Channels
from bdris.model.checks import Array

Shape = tuple[int, ...]
TURN = ".'"  # transposes without conjugating


class Layout(NamedTuple):
    formula: str
    terms: dict[str, str]  # by link
    axis: str | None
    first: Channels


def saved_array(workspace: Workspace, name: str) -> Array:
    first_matrix(name, workspace)  # which says what is wrong with a variable that is no numeric array
    return workspace.open(workspace.flattened[name], name)


def layouts(workspace: Workspace, naming: Naming, axis: str | None, vectors: bool | None) -> list[Layout]:
    """Return each layout that fits the shapes. ``axis`` and ``vectors`` are the user's options, or None."""
    shapes = {link: saved_array(workspace, name).shape for link, name in naming.variables.items()}
    has_stack = any(len(shape) == 3 for shape in shapes.values())
    axes = AXES if has_stack and not axis else (axis,)
    choices_of_vectors = (False, True) if vectors is None else (vectors,)
    found = {}
    for each_axis in axes:
        for as_vectors in choices_of_vectors:
            layout = _layout(workspace, naming, shapes, each_axis, as_vectors)
            if layout:
                found[layout.formula] = layout
    if all(math.prod(shape) == 1 for shape in shapes.values()):  # single numbers are the same in every layout
        return list(found.values())[:1]
    return list(found.values())


def _layout(
    workspace: Workspace, naming: Naming, shapes: dict[str, Shape], axis: str | None, as_vectors: bool
) -> Layout | None:
    counts = _possible_counts(shapes, axis)
    terms = {}
    for link, name in naming.variables.items():
        is_primed = has_prime(naming.convention, link)
        terms[link] = name
        if len(shapes[link]) == 3:
            terms[link] += "[i]" if axis == "first" else "(:,:,i)"
        elif as_vectors:
            terms[link] += _as_vector(link, shapes[link], is_primed, axis, counts)
        if is_primed:
            terms[link] += "'"
    attempts = [terms]
    if as_vectors and len(shapes.get("direct", ())) == 2 and (1 in shapes["direct"] or "(" in terms["direct"]):
        # Only the other two links tell whether a direct vector runs over the users or the antennas.
        attempts.append(terms | {"direct": terms["direct"] + TURN})
    for attempt in attempts:
        with suppress(ValueError):
            formula = written(attempt.get("direct"), attempt["ris_ue"], attempt["bs_ris"])
            read = Extraction(parse(formula, workspace.variables), workspace)
            if not read.repeats_direct:  # a formula may ask for that, but a name alone does not
                return Layout(formula, attempt, axis, read.first)
    return None


def _possible_counts(shapes: dict[str, Shape], axis: str | None) -> set[int]:
    """Return the numbers of realizations that the stacks have, or else the larger surface link."""
    along = 0 if axis == "first" else -1
    counts = {shape[along] for shape in shapes.values() if len(shape) == 3}
    larger = max(shapes["ris_ue"], shapes["bs_ris"], key=math.prod)
    if axis and larger and not counts:
        return {larger[along]}
    return counts


def _as_vector(link: str, shape: Shape, is_primed: bool, axis: str | None, counts: set[int]) -> str:
    """Return what follows a variable's name to make a vector of it, which lies as the convention has it."""
    on_first = axis == "first"
    if len(shape) == 1 and link == "direct" and shape[0] in counts:  # one number for each realization
        return "[i]" if on_first else "(i)"
    if len(shape) != 2:
        return ""
    # In the formula, the link to the surface is a column and the other two are rows. A prime swaps that.
    must_be_row = is_primed if link == "bs_ris" else not is_primed
    rows, columns = shape
    if on_first and rows in counts:
        return "(i,:)" if must_be_row else "(i,:)" + TURN
    if not on_first and columns in counts:
        return "(:,i)" + TURN if must_be_row else "(:,i)"
    is_row = rows == 1 < columns
    is_column = columns == 1 < rows
    lies_the_other_way = is_column if must_be_row else is_row
    return TURN if lies_the_other_way and link != "direct" else ""
