"""Reasons to doubt a file that was read by the names of its variables. Each says what else to write."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from bdris.files.formats.workspace import Workspace, field_names, is_numeric
from bdris.files.hints.examples import HOW_TO_WRITE
from bdris.files.language.evaluation import first_matrix
from bdris.files.naming.conventions import Naming, written
from bdris.files.naming.layouts import Layout
from bdris.model.channels import LINKS
from bdris.model.checks import Array

PARTS_APART = (
    "the data are real and their last axis has length 2, so it may hold real and imaginary parts. If so, give a "
    "formula as channel= (--channel), with complex(A[...,0], A[...,1]) for each link A"
)


def naming_doubts(
    workspace: Workspace, naming: Naming, layout: Layout, named: Collection[str], count: int
) -> list[str]:
    """Return the doubts about ``count`` realizations that were read by the names of their variables.

    The user has vouched for the links that are ``named``.
    """
    names = naming.variables
    links = [workspace.open(workspace.flattened[name], name) for name in names.values()]
    doubts = []
    if all(link.ndim > 1 and link.shape[-1] == 2 and link.dtype.kind in "iuf" for link in links):
        doubts.append(PARTS_APART)
    if "direct" in names and "direct" not in named and workspace.is_parameter(names["direct"]):
        doubt = f"{names['direct']} is a single real number, and may not be the direct link"
        doubts.append(f"{doubt}. For no direct link, choose direct='' (--direct '')")

    first = layout.first
    shapes = dict(zip(LINKS, (first.without_surface.shape, first.ris_ue.T.shape, first.bs_ris.shape), strict=True))
    open_shapes = [shape for link, shape in shapes.items() if link not in named]
    all_real = not any(np.iscomplexobj(link) for link in links)
    unused = [name for name in naming.unused_beside(workspace.flattened) if _may_fit(workspace, name, open_shapes)]
    by_variable: dict[str, str] = {}
    for variable, text, matrix in _matrices(workspace, unused, count):
        fits = matrix.shape in open_shapes or matrix.T.shape in open_shapes
        if fits and (all_real or matrix.imag.any()) and variable not in by_variable:
            by_variable[variable] = f"{variable} is not used, although {_place_of(text, matrix, layout)}"
    return doubts + list(by_variable.values())


def _may_fit(workspace: Workspace, name: str, shapes: list[Any]) -> bool:
    """An array without the right lengths need not be read."""
    value = workspace.flattened[name]
    return not is_numeric(value) or any(set(shape) <= {1, *value.shape} for shape in shapes)


def _place_of(text: str, matrix: Array, layout: Layout) -> str:
    if layout.first.elements in matrix.shape:
        return f"it fits as a surface link. {HOW_TO_WRITE}"
    formulas = []
    for direct, shape in (text, matrix.shape), (f"{text}'", matrix.T.shape):  # a square one fits either way
        if shape == layout.first.without_surface.shape:
            formulas.append(written(direct, layout.terms["ris_ue"], layout.terms["bs_ris"]))
    choices = " or ".join(f'"{formula}"' for formula in formulas)
    return f"it fits as the direct link. If it is, give {choices} as channel= (--channel), and check the conjugates"


def _matrices(workspace: Workspace, names: list[str], realizations: int) -> Iterator[tuple[str, str, Array]]:
    """Yield each variable, a text that makes a matrix of it, and that matrix. A single real number is never a link."""
    for name in names:
        with suppress(ValueError):
            value = workspace.open(workspace.flattened[name], name)
            for variable, text in _spellings(name, value, realizations):
                matrix = first_matrix(text, workspace)
                if matrix.any() and (matrix.size > 1 or matrix.imag.any()):
                    yield variable, text, matrix if matrix.ndim == 2 else matrix.reshape(-1, 1)


def _spellings(name: str, value: Any, realizations: int) -> list[tuple[str, str]]:
    """Of a struct array, each field counts as a variable."""
    if isinstance(value, dict):
        return []
    if field_names(value):
        return [(f"{name}.{field}", f"{name}(i).{field}") for field in field_names(value)]
    return [(name, name + index) for index in _indices(value, realizations)]


def _indices(value: Array, realizations: int) -> list[str]:
    if not is_numeric(value):
        return ["{i}"]
    if value.ndim == 4:
        return ["(:,:,1,i)", "[i,0]"]
    if value.ndim == 3:
        return ["(:,:,i)", "[i]"]
    # A matrix may also hold one vector for each realization, and a vector one number.
    by_axis = ["(i)"] if value.ndim == 1 else ["(i,:)", "(:,i)"]
    indices = [""]
    for index, length in zip(by_axis, value.shape, strict=False):
        if length == realizations > 1:
            indices.append(index)
    return indices
