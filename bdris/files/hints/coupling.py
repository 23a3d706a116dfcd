"""Notice mutual coupling, which no formula can hold, and lead to :class:`~bdris.Coupled` instead of dropping it."""

import re
from contextlib import suppress

from bdris.files.language.evaluation import first_matrix
from bdris.files.language.extract import Extraction
from bdris.files.language.nodes import Kind
from bdris.files.language.pasted import PRINTED

SURFACE = r"\b(?:[Tt]heta|[Pp]hi)\b"
INVERSE = r"inv\w*\s*\(|solve\s*\(|m[lr]divide|\\(?!\s*\n)|/\s*\(|(?:\^|\*\*)\s*\(?\s*-\s*1"
USE_COUPLED = (
    "load the links with D + A*Theta*B, and then design for bdris.Coupled(channels, coupling=S), where S is the "
    "scattering matrix between the elements. The links alone would ignore the coupling"
)


def coupling_advice(typed: str) -> str:
    """Return a sentence if a refused line passes the surface twice, or inverts something that holds it."""
    text = typed.translate(PRINTED)
    places = [each.start() for each in re.finditer(SURFACE, text)]
    depths = [text.count("(", 0, place) - text.count(")", 0, place) for place in places]
    is_inverted = any(depths) and re.search(INVERSE, text)
    return f"If this is mutual coupling, {USE_COUPLED}" if len(depths) > 1 or is_inverted else ""


def dropped_coupling(read: Extraction) -> list[str]:
    """Return a doubt if the links are blocks of one matrix of all ports, whose block for the elements is not zero."""
    formula = read.formula
    blocks = [node for node in formula.tree.walk() if node.kind is Kind.INDEX and len(node.parts) > 2]
    owners = [formula.part(node.parts[0]) for node in blocks]
    for node, owner in zip(blocks, owners, strict=True):
        if owners.count(owner) < 2 or node.has_surface:
            continue
        for rows, columns in zip(node.parts[1:], node.parts[2:], strict=False):
            if rows.kind not in (Kind.RANGE, Kind.SLICE, Kind.NAME, Kind.LIST, Kind.FIELD):
                continue
            before = formula.text[node.start : columns.start]
            between = before + formula.part(rows) + formula.text[columns.end : node.end]
            if between != formula.part(node) and _couples(between, read):
                return [
                    f"{between} is not zero. If that is the coupling between the elements, these links ignore it. "
                    "Design for bdris.Coupled(channels, coupling=S), with that block as S"
                ]
    return []


def _couples(text: str, read: Extraction) -> bool:
    with suppress(ValueError):
        block = first_matrix(text, read.evaluation.workspace)
        return block.shape == (read.first.elements, read.first.elements) and bool(block.any())
    return False
