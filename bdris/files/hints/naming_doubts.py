"""Reasons to doubt a file that was read by the names of its variables. Each says what else to write."""

from collections.abc import Collection
from typing import Any

import numpy as np

from bdris.files.formats.workspace import Workspace, is_numeric
from bdris.files.hints.offers import HOW_TO_WRITE, Term, as_offer, loads, offer, terms
from bdris.files.naming.conventions import Naming, has_prime, written
from bdris.files.naming.layouts import Layout
from bdris.model.channels import LINKS, Channels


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
        doubts.append(
            "the data are real and their last axis has length 2, so it may hold real and imaginary parts. "
            + _offer_of_parts(workspace, naming, links)
        )
    if "direct" in names and "direct" not in named and workspace.is_parameter(names["direct"]):
        obstructed = written(None, layout.terms["ris_ue"], layout.terms["bs_ris"])
        doubts.append(
            f"{names['direct']} is a single real number, and may not be the direct link. {as_offer([obstructed])}"
        )
    all_real = not any(np.iscomplexobj(link) for link in links)
    for term in _unused_links(workspace, naming, layout.first, named, count, all_real):
        doubts.append(_unused_link_doubt(workspace, naming, layout, term))
    return doubts


def _offer_of_parts(workspace: Workspace, naming: Naming, links: list[Any]) -> str:
    joined = {}
    for (link, name), array in zip(naming.variables.items(), links, strict=True):
        leading = "i," if array.ndim == 4 else ""
        prime = "'" if has_prime(naming.convention, link) else ""
        joined[link] = f"complex({name}[{leading}...,0], {name}[{leading}...,1]){prime}"
    formula = written(joined.get("direct"), joined["ris_ue"], joined["bs_ris"])
    return as_offer([formula]) if loads(formula, workspace) else HOW_TO_WRITE


def _unused_links(
    workspace: Workspace, naming: Naming, first: Channels, named: Collection[str], count: int, all_real: bool
) -> list[Term]:
    """Return a term for each unused variable that has the shape of a link."""
    shapes = dict(zip(LINKS, (first.without_surface.shape, first.ris_ue.T.shape, first.bs_ris.shape), strict=True))
    open_shapes = [shape for link, shape in shapes.items() if link not in named]
    unused = [name for name in naming.unused_beside(workspace.flattened) if _may_fit(workspace, name, open_shapes)]
    fitting: dict[str, Term] = {}
    for term in terms(workspace, unused, count):
        if term.matrix.shape in open_shapes and (all_real or not term.is_real):
            fitting.setdefault(term.variable, term)
    return list(fitting.values())


def _may_fit(workspace: Workspace, name: str, shapes: list[Any]) -> bool:
    """An array without the right lengths need not be read."""
    value = workspace.flattened[name]
    return not is_numeric(value) or any(set(shape) <= {1, *value.shape} for shape in shapes)


def _unused_link_doubt(workspace: Workspace, naming: Naming, layout: Layout, term: Term) -> str:
    first = layout.first
    if first.elements in term.matrix.shape:
        return f"{term.variable} is not used, although it fits as a surface link. {offer(workspace, term.variable)}"
    formulas = []
    for direct in (term, term.primed()):  # a square one fits either way
        formula = written(direct.text, layout.terms["ris_ue"], layout.terms["bs_ris"])
        if direct.matrix.shape == (first.users, first.antennas) and loads(formula, workspace):
            formulas.append(formula)
    advice = as_offer(formulas) if formulas and "direct" not in naming.variables else HOW_TO_WRITE
    return f"{term.variable} is not used, although it fits as the direct link. {advice}"
