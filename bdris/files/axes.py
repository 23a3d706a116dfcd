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
    as_vectors: frozenset[str]  # the links whose two axes were not taken as a matrix

    def __str__(self) -> str:
        count, elements, users = self.links["ris_ue"].shape
        return f"{count} realization(s) of N = {elements}, L = {self.links['bs_ris'].shape[2]}, K = {users}"


def arrange(
    arrays: dict[str, Array], names: dict[str, str], convention: Convention, axis: str | None, vectors: bool | None
) -> Layout:
    stacked = any(array.ndim == 3 for array in arrays.values())
    tried = (
        _try(arrays, convention, each_axis, loosely)
        for each_axis in (AXES if stacked and not axis else [axis])
        for loosely in ([False, True] if vectors is None else [vectors])
    )
    layouts = list({(each.realization_axis, each.as_vectors): each for each in tried if each}.values())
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
    first, *others = layouts
    if others:
        option = (
            "vectors=False or True (--no-vectors or --vectors)"
            if first.as_vectors != others[0].as_vectors
            else "realization_axis='first' or 'last' (--realization-axis)"
        )
        raise ValueError(f"{found}, which can be {first}, or {others[0]}. Choose with {option}")
    # With both links turned, the arrays are plain lists. With this one alone, its writer may have meant h·Θ·Υ.
    alone = first.as_vectors - {"direct"} == {"ris_ue"} and first.realization_axis is None
    if vectors is None and alone and arrays["ris_ue"].imag.any():
        raise ValueError(
            f"{found}, so {names['ris_ue']} lies the other way than in {convention.formula(names)}, and may or may not "
            "be conjugated. Choose vectors=True (--vectors) to turn it without conjugating, or name the variables "
            "with the convention that fits: 'nerini' for h·Θ·Υ, 'paper' for hᴴ·Θ·Υ"
        )
    return first


def _try(arrays: dict[str, Array], convention: Convention, axis: str | None, loosely: bool) -> Layout | None:
    """With ``loosely``, a 2-D array may be a vector that lies either way, or one vector for each realization."""
    along = 0 if axis == "first" else -1
    counts = {array.shape[along] for array in arrays.values() if array.ndim == 3}
    if axis and loosely and not counts:
        counts = {max(arrays["ris_ue"], arrays["bs_ris"], key=np.size).shape[along]} if arrays["ris_ue"].ndim else set()
    if len(counts) > 1:
        return None

    links, as_vectors = {}, set()
    for link, adjoint in zip(LINKS, convention.adjoint, strict=True):
        if (array := arrays.get(link)) is None:
            continue
        if loosely and array.ndim in ((1, 2) if link == "direct" else (2,)) and array.shape[along] in counts:
            stack = np.moveaxis(array, along, 0).reshape(*counts, -1, 1)
            as_vectors.add(link)
        elif array.ndim < 2:
            stack = array.reshape(1, -1, 1)
        else:  # a matrix beside stacks is a link that stays the same in every realization
            stack = array[None] if array.ndim == 2 else np.moveaxis(array, along, 0)
            stack = stack.mT if adjoint else stack
            if loosely and array.ndim == 2 and link != "direct" and stack.shape[1] == 1 < stack.shape[2]:
                stack = stack.mT
                as_vectors.add(link)
        links[link] = stack.conj() if adjoint else stack

    shape = links["bs_ris"].shape[2], links["ris_ue"].shape[2]
    if "direct" in links and links["direct"].shape[1:] != shape:
        if not (arrays["direct"].ndim < 2 + loosely and 1 in shape and links["direct"].shape[1:] == shape[::-1]):
            return None
        links["direct"] = links["direct"].mT
        as_vectors |= {"direct"} if arrays["direct"].ndim == 2 else set()
    if links["ris_ue"].shape[1] != links["bs_ris"].shape[1]:
        return None
    whole = {link: np.broadcast_to(stack, (*(counts or {1}), *stack.shape[1:])) for link, stack in links.items()}
    return Layout(whole, axis if counts else None, frozenset(as_vectors))
