"""Find a formula from the shapes alone. It is offered only where one choice of variables fits."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice, permutations
from typing import Any, NamedTuple

import numpy as np

from bdris.files.formats.workspace import Workspace, field_names, is_numeric
from bdris.files.hints.doubts import formula_doubts
from bdris.files.language.evaluation import first_matrix
from bdris.files.language.extract import Extraction
from bdris.files.language.parser import parse
from bdris.files.naming.conventions import written
from bdris.model.checks import Array

MOST_TERMS = 60  # a workspace with more has no single choice, and would take long to search
MOST_SPELLINGS = 4  # a longer list no longer helps
HOW_TO_WRITE = (
    "Give the line of your code that forms the channel as channel= (--channel), in the form D + A*Theta*B, "
    "with A(:,:,i), A{i} or A[i] for realization i"
)


class Term(NamedTuple):
    """A way to get a matrix from a variable, such as ``H(:,:,i)'``."""

    variable: str
    text: str
    matrix: Array  # for the first realization

    @property
    def is_real(self) -> bool:
        return not self.matrix.imag.any()

    @property
    def is_primed(self) -> bool:
        return self.text.endswith("'")

    def primed(self) -> "Term":
        text = self.text.removesuffix("'") if self.is_primed else f"{self.text}'"
        return Term(self.variable, text, self.matrix.conj().T)


class Choice(NamedTuple):
    direct: Term | None
    left: Term
    right: Term

    @property
    def terms(self) -> list[Term]:
        return [term for term in self if term is not None]

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(term.variable for term in self.terms)

    @property
    def surface_links(self) -> frozenset[str]:
        return frozenset((self.left.variable, self.right.variable))

    @property
    def formula(self) -> str:
        return written(self.direct.text if self.direct else None, self.left.text, self.right.text)

    @property
    def primes(self) -> int:
        return sum(term.is_primed for term in self.terms)

    @property
    def mixes_letters(self) -> bool:
        """Whether some terms run over i and others over k, which shapes alone give no reason for."""
        return len(set(re.findall(r"[(,{[]([ik])[])},]", self.formula))) > 1

    def mirrored(self) -> "Choice":
        """Return the channel's conjugate transpose, which has the same gain, with users and antennas swapped."""
        return Choice(self.direct.primed() if self.direct else None, self.right.primed(), self.left.primed())


def offer(workspace: Workspace, using: str = "") -> str:
    """Return a sentence with the formulas that fit, if they all take the same variables, or else how to write one."""
    formulas = _formulas(workspace, using)
    return as_offer(formulas) if formulas else HOW_TO_WRITE


def as_offer(formulas: list[str]) -> str:
    quoted = " or ".join(f'"{formula}"' for formula in formulas)
    return (
        f"The shapes allow this, but check its conjugates, and that its rows are the users, against your code: "
        f"{quoted}. Give the formula as channel= (--channel)"
    )


def _formulas(workspace: Workspace, using: str) -> list[str]:
    found = list(islice(terms(workspace, workspace.flattened), MOST_TERMS + 1))
    if len(found) > MOST_TERMS:
        return []
    if not all(term.is_real for term in found):  # beside complex links, a real array is something else
        found = [term for term in found if not term.is_real]
    choices = []
    for choice in _choices_by_shape(found):
        if using and using not in choice.variables:
            continue
        if choice.mixes_letters or not loads(choice.formula, workspace):
            continue
        choices.append(choice)
        if choice.surface_links != choices[0].surface_links:
            return []
    # A direct link that fits is not to be left out.
    choices = [choice for choice in choices if choice.direct] or choices
    if len({choice.variables for choice in choices}) > 1:
        return []
    formulas = _without_mirror_images(choices)
    return formulas if len(formulas) <= MOST_SPELLINGS else []


def _choices_by_shape(found: list[Term]) -> Iterator[Choice]:
    """The surface is taken to have at least as many elements as there are users or antennas."""
    for left, right in permutations(found, 2):
        users, elements = left.matrix.shape
        antennas = right.matrix.shape[1]
        if left.variable == right.variable or len(right.matrix) != elements or elements < max(users, antennas):
            continue
        yield Choice(None, left, right)
        for direct in found:
            if direct.matrix.shape != (users, antennas) or direct.variable in (left.variable, right.variable):
                continue
            if not _is_cascade(direct.matrix, left.matrix @ right.matrix):
                yield Choice(direct, left, right)


def _is_cascade(matrix: Array, cascade: Array) -> bool:
    """A saved product of the two surface links is no direct link."""
    return np.allclose(matrix, cascade, atol=0) or (
        matrix.shape[::-1] == cascade.shape and np.allclose(matrix.conj().T, cascade, atol=0)
    )


def _without_mirror_images(choices: list[Choice]) -> list[str]:
    """Shapes cannot tell a downlink from its uplink. The one with more primes goes, unless it has fewer users."""
    formulas: list[str] = []
    for choice in sorted(choices, key=lambda choice: choice.primes):
        has_fewer_users = len(choice.left.matrix) < choice.right.matrix.shape[1]
        if has_fewer_users or choice.mirrored().formula not in formulas:
            formulas.append(choice.formula)
    return formulas


def loads(formula: str, workspace: Workspace) -> bool:
    """Whether it loads, and without a warning."""
    try:
        return not formula_doubts(Extraction(parse(formula, workspace.variables), workspace), axis=None)
    except ValueError:
        return False


def terms(workspace: Workspace, names: Collection[str], realizations: int = 1) -> Iterator[Term]:
    """Give each way in which these variables yield a matrix. A single real number is a parameter, and never a link."""
    for name in names:
        with suppress(ValueError):
            value = workspace.open(workspace.flattened[name], name)
            for variable, text in _spellings(name, value, realizations):
                matrix = first_matrix(text, workspace)
                term = Term(variable, text, matrix if matrix.ndim == 2 else matrix.reshape(-1, 1))
                if matrix.any() and not (term.is_real and matrix.size == 1):
                    yield term
                    yield term.primed()


def _spellings(name: str, value: Any, realizations: int) -> Iterator[tuple[str, str]]:
    """Yield the variable, which for a struct array is one field, and a text that makes a matrix of it."""
    if isinstance(value, dict):
        return
    for field in field_names(value):
        yield f"{name}.{field}", f"{name}(i).{field}"
        yield f"{name}.{field}", f"{name}(k).{field}"
    if not field_names(value):
        for index in _indices(value, realizations):
            yield name, name + index


def _indices(value: Array, realizations: int) -> list[str]:
    if not is_numeric(value):
        return ["{i}", "{k}"]
    if value.ndim == 4:
        return ["(:,:,1,i)", "[i,0]"]
    if value.ndim == 3:
        return ["(:,:,i)", "[i]", "(:,:,k)"]
    # A matrix may also hold one vector for each realization, and a vector one number.
    by_axis = ["(i)"] if value.ndim == 1 else ["(i,:)", "(:,i)"]
    indices = [""]
    for index, length in zip(by_axis, value.shape, strict=False):
        if length == realizations > 1:
            indices.append(index)
    return indices
