"""The formulas that a file's shapes allow, for a user to check and paste, and the doubts that they raise."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from itertools import islice, permutations
from typing import Any, NamedTuple

import numpy as np

from bdris.files.conventions import LINKS, Reading
from bdris.files.formula import Evaluation, first_matrix
from bdris.files.syntax import parse
from bdris.files.workspace import Workspace, is_numeric
from bdris.model.channels import Channels

REAL = 3  # the oddness of an array without an imaginary part
MOST_TERMS = 60
MOST_TRIED = 300
MOST_OFFERED = 6
MOST_ALIKE = 3  # with the same variables


class Term(NamedTuple):
    name: str
    text: str
    shape: tuple[int, ...]
    oddness: float  # how unlike a link it looks


def first_realization(formula: str, workspace: Workspace) -> Channels | None:
    """Return the first realization of a formula, or None if it does not fit."""
    with suppress(ValueError):
        return next(Evaluation(parse(formula), workspace).channels())
    return None


def may_hold_parts(value: Any) -> bool:
    return value.ndim > 1 and value.shape[-1] == 2 and value.dtype.kind in "iuf"


def _spellings(name: str, value: Any, count: int) -> list[str]:
    if value.dtype.names:
        return [f"{name}({letter}).{field}" for letter in "ik" for field in value.dtype.names]
    if not is_numeric(value):
        return [f"{name}{{i}}", f"{name}{{k}}"]
    by_axes = {3: ["{}(:,:,i)", "{}[i]", "{}(:,:,k)"], 4: ["{}(:,:,1,i)", "{}[i,0]"]}
    if value.ndim < 3 and count > 1:  # perhaps one number or one vector for each of the realizations
        forms = ["{}(i)"] if value.ndim == 1 else ["{}(i,:)", "{}(:,i)"]
        by_axes[value.ndim] = [
            "{}",
            *(form for form, length in zip(forms, value.shape, strict=False) if length == count),
        ]
    parts = [f"complex({name}[{i}...,0], {name}[{i}...,1])" for i in (["i,"] if value.ndim == 4 else [""])]
    return parts * may_hold_parts(value) + [each.format(name) for each in by_axes.get(value.ndim, ["{}"])]


def terms(workspace: Workspace, names: Collection[str], count: int) -> Iterator[Term]:
    """Give each way in which these variables yield a matrix. A single real number is a parameter, and never a link."""
    for name, stored in workspace.flattened.items():
        with suppress(ValueError):
            value = workspace.open(stored, name) if name in names else {}
            for rank, text in enumerate([] if isinstance(value, dict) else _spellings(name, value, count)):
                matrix = first_matrix(text, workspace)
                shape, real = (*matrix.shape, 1, 1)[:2], not matrix.imag.any()
                if matrix.any() and not (real and matrix.size == 1):
                    yield Term(name, text, shape, rank / 10 + REAL * real)
                    yield Term(name, f"{text}'", shape[::-1], rank / 10 + REAL * real + 0.3)


def offers(workspace: Workspace, roles: Mapping[str, str], using: str = "", count: int = 1) -> list[str]:
    """Return the likeliest formulas: those with a direct link, a large surface, and variables in these ``roles``."""
    found = list(islice(terms(workspace, workspace.flattened, count), MOST_TERMS))
    ranked = []
    for left, right in permutations(found, 2):
        (users, size), (also_size, antennas) = left.shape, right.shape
        for direct in [None, *(term for term in found if term.shape == (users, antennas))] * (size == also_size):
            used = {link: term for link, term in zip(LINKS, (direct, left, right), strict=True) if term}
            names = frozenset(term.name + term.text.rstrip("'").partition(").")[2] for term in used.values())
            if len(names) == len(used) and using in {"", *(term.name for term in used.values())}:
                score = sum(term.oddness - 2 - (term.name == roles.get(link)) for link, term in used.items())
                score += 5 * (size < max(users, antennas)) + 0.01 * (users > antennas)
                text = (f"{direct.text} + " if direct else "") + f"{left.text}*Theta*{right.text}"
                mixed = len(set(re.findall(r"\b[ik]\b", text))) > 1
                ranked.append((round(score + 2 * mixed, 6), text, names))
    fitting: dict[str, frozenset[str]] = {}
    for _, text, names in sorted(ranked)[:MOST_TRIED]:
        wanted = len(fitting) < MOST_OFFERED and list(fitting.values()).count(names) < MOST_ALIKE
        if wanted and first_realization(text, workspace):
            fitting[text] = names
    return list(fitting)


def _may_fit(value: Any, shapes: Collection[tuple[int, int]]) -> bool:
    """An array without the right lengths need not be read."""
    return not is_numeric(value) or any(set(shape) <= {1, *value.shape} for shape in shapes)


def doubts(workspace: Workspace, reading: Reading, named: Collection[str], found: list[Channels]) -> dict[str, str]:
    """Return each reason to doubt a reading by names, under a variable that a better formula would use."""
    names, first, reasons = reading.variables, found[0], {}
    links = [workspace.open(workspace.flattened[name], name) for name in names.values()]
    if all(map(may_hold_parts, links)):
        reasons[""] = "the data are real and their last axis has length 2, so it may hold real and imaginary parts"
    if "direct" in names and "direct" not in named and workspace.is_parameter(names["direct"]):
        reasons[names["ris_ue"]] = f"{names['direct']} is a single real number, and may not be the direct link"
    shapes = (first.users, first.antennas), (first.users, first.elements), (first.elements, first.antennas)
    all_real = not any(map(np.iscomplexobj, links))  # beside complex links, a real array is something else
    variables = workspace.flattened
    unused = [name for name in reading.unused_beside(variables) if _may_fit(variables[name], shapes)]
    for term in terms(workspace, unused, len(found)):
        fits = any(term.shape == shape and link not in named for link, shape in zip(LINKS, shapes, strict=True))
        if fits and (all_real or term.oddness < REAL):
            role = "a surface link" if first.elements in term.shape else "the direct link"
            reasons.setdefault(term.name, f"{term.name} is not used, although it fits as {role}")
    return reasons
