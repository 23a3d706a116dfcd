"""Which axis of each stored array is which. A layout is accepted only if no other one fits."""

from dataclasses import dataclass

import numpy as np

from bdris.files.conventions import LINKS, Convention
from bdris.model.checks import Array

AXES = ("first", "last")
SYMBOLS = {"direct": "LK", "ris_ue": "NK", "bs_ris": "NL"}


@dataclass(frozen=True)
class Layout:
    """The links in our orientation, each with the realizations on its first axis."""

    links: dict[str, Array]
    realization_axis: str | None
    turned_vectors: bool

    def __str__(self) -> str:
        count, elements, users = self.links["ris_ue"].shape
        return f"{count} realization(s) of N = {elements}, L = {self.links['bs_ris'].shape[2]}, K = {users}"


def arrange(
    arrays: dict[str, Array], names: dict[str, str], convention: Convention, axis: str | None, vectors: bool | None
) -> Layout:
    stacked = any(array.ndim == 3 for array in arrays.values())
    layouts = [
        layout
        for each_axis in (([axis] if axis else AXES) if stacked else [None])
        for turn in ([False, True] if vectors is None else [vectors])
        if (layout := _try(arrays, convention, each_axis, turn)) and (layout.turned_vectors or not turn or vectors)
    ]
    if all(array.size == 1 for array in arrays.values()):
        layouts = layouts[:1]
    found = ", ".join(f"{names[link]} is {'×'.join(map(str, array.shape))}" for link, array in arrays.items())
    if not layouts:
        expected = ", ".join(
            f"{names[link]} {'×'.join(SYMBOLS[link][:: -1 if adjoint else 1])}"
            for link, adjoint in zip(LINKS, convention.adjoint, strict=True)
            if link in arrays
        )
        raise ValueError(
            f"the shapes disagree: {found}. The channel {convention.formula(names)} needs {expected}, with any "
            "realizations on the first or the last axis. Transpose the variable, or choose another convention"
        )
    if len(layouts) > 1:
        option = (
            "realization_axis='first' or 'last' (--realization-axis)"
            if stacked
            else "vectors=False or True (--no-vectors or --vectors)"
        )
        raise ValueError(f"{found}, which can be {layouts[0]}, or {layouts[1]}. Choose with {option}")
    if vectors is None and layouts[0].turned_vectors and _looks_like_siso_row(arrays):
        raise ValueError(
            f"{found}. The row {names['ris_ue']} may or may not be conjugated already, as h is in h·Θ·υ. If it is, "
            "name the variables and choose convention='nerini'. If not, choose vectors=True (--vectors)"
        )
    return layouts[0]


def _looks_like_siso_row(arrays: dict[str, Array]) -> bool:
    row, other = arrays["ris_ue"], arrays["bs_ris"]
    return row.ndim == 2 and len(row) == 1 < row.size and other.shape == (row.size, 1) and bool(row.imag.any())


def _try(arrays: dict[str, Array], convention: Convention, axis: str | None, turn: bool) -> Layout | None:
    """With ``turn``, a 1×n or n×1 array is a vector, whichever way it lies."""
    links, turned = {}, False
    for link, adjoint in zip(LINKS, convention.adjoint, strict=True):
        if (array := arrays.get(link)) is None:
            continue
        if array.ndim < 2:
            stack = array.reshape(1, -1, 1)
        else:
            stack = array[None] if array.ndim == 2 else np.moveaxis(array, 0 if axis == "first" else -1, 0)
            stack = stack.mT if adjoint else stack
            if turn and array.ndim == 2 and link != "direct" and stack.shape[1] == 1 < stack.shape[2]:
                stack, turned = stack.mT, True
        links[link] = stack.conj() if adjoint else stack

    shape = links["bs_ris"].shape[2], links["ris_ue"].shape[2]
    if "direct" in links and links["direct"].shape[1:] != shape:
        loose = arrays["direct"].ndim < 2 or (turn and arrays["direct"].ndim == 2)
        if not (loose and 1 in shape and links["direct"].shape[1:] == shape[::-1]):
            return None
        links["direct"], turned = links["direct"].mT, turned or arrays["direct"].ndim == 2
    # A matrix beside stacks is a link that stays the same in every realization.
    counts = {len(links[link]) for link in links if arrays[link].ndim == 3} or {1}
    if len(counts) > 1 or links["ris_ue"].shape[1] != links["bs_ris"].shape[1]:
        return None
    whole = {link: np.broadcast_to(stack, (*counts, *stack.shape[1:])) for link, stack in links.items()}
    return Layout(whole, axis, turned)
