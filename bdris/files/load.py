"""Load a researcher's own channels."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from bdris.files.axes import AXES, arrange
from bdris.files.conventions import CONVENTIONS, choose_variables, listing, plain
from bdris.files.readers import read_variables
from bdris.model import checks, limits
from bdris.model.channels import Channels
from bdris.model.checks import Array


class ChannelFile(list[Channels]):
    """A list of :class:`Channels`, one for each realization, that says how its file was read.

    Attributes:
        convention: The name of the convention that was used.
        variables: The file's variable for each link.
        realization_axis: ``"first"``, ``"last"``, or None if the file holds plain matrices.
        description: All of that, in a sentence.
    """

    def __init__(
        self,
        channels: Iterable[Channels],
        convention: str,
        variables: dict[str, str],
        realization_axis: str | None,
        remarks: Iterable[str] = (),
    ) -> None:
        super().__init__(channels)
        self.convention, self.variables, self.realization_axis = convention, variables, realization_axis
        first = self[0]
        self.description = (
            f"{len(self)} realization{'s' * (len(self) > 1)}"
            f"{f' (on the {realization_axis} axis)' if realization_axis else ''} of N = {first.elements}, "
            f"L = {first.antennas}, K = {first.users}, in convention {convention!r}: the channel is "
            f"{CONVENTIONS[convention].formula(variables)}{''.join(f', {remark}' for remark in remarks)}"
        )

    def __repr__(self) -> str:
        return f"<ChannelFile: {self.description}>"


def load_channels(
    path: str | os.PathLike[str],
    *,
    convention: str | None = None,
    direct: str | None = None,
    ris_ue: str | None = None,
    bs_ris: str | None = None,
    realization_axis: str | None = None,
    vectors: bool | None = None,
) -> ChannelFile:
    """Read a ``.mat`` file (v5 to v7.3, or Octave's text format) or an ``.npz`` file.

    The options are needed only where the file can be read in more than one way, and the error then says which.

    Args:
        path: The file.
        convention: ``"paper"``, ``"fang"``, ``"santamaria"``, ``"nerini"`` or ``"bdris"``.
        direct: The variable that holds the direct link, such as ``"ch.G"``, or ``""`` for none.
        ris_ue: The variable that holds the link from the surface to the users.
        bs_ris: The variable that holds the link from the base station to the surface.
        realization_axis: ``"first"`` or ``"last"``.
        vectors: True reads a 1×n or n×1 array as a vector, whichever way it lies, and a 2-D array that has the
            realization axis as one vector for each realization. False takes every 2-D array as a matrix.

    Raises:
        ValueError: If the file is damaged, ambiguous or too large. The message names the file and the cause.
    """
    file = Path(path).expanduser()
    named = {"direct": direct, "ris_ue": ris_ue, "bs_ris": bs_ris}
    if realization_axis is not None:
        checks.choice("realization_axis", realization_axis, AXES)
    if vectors is not None:
        vectors = checks.flag("vectors", vectors)
    try:
        return _load(file, convention, {k: v for k, v in named.items() if v is not None}, realization_axis, vectors)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None


def _load(
    path: Path, convention: str | None, named: dict[str, str], axis: str | None, vectors: bool | None
) -> ChannelFile:
    known = {
        plain(name) for names in [named.values(), *(each.names for each in CONVENTIONS.values())] for name in names
    }
    variables = read_variables(path, lambda name: plain(name) in known)
    convention, names = choose_variables(variables, convention, named)
    unused = [name for name in variables if name not in names.values()] if "direct" not in names else []
    arrays = {link: _numbers(name, variables[name]) for link, name in names.items()}
    if "direct" in arrays and not arrays["direct"].any():
        del arrays["direct"], names["direct"]
    for link, array in arrays.items():
        if array.size == 0:
            raise ValueError(f"variable {names[link]} is empty")
    layout = arrange(arrays, names, CONVENTIONS[convention], axis, vectors)
    stacks = layout.links
    limits.require_memory("holding its channels", limits.COMPLEX_BYTES * sum(stack.size for stack in stacks.values()))
    channels = (Channels(**{link: stack[at] for link, stack in stacks.items()}) for at in range(len(stacks["ris_ue"])))
    remarks = [f"with {names[link]} read as a vector" for link in names if link in layout.as_vectors]
    if "direct" not in names:
        remarks += ["with no direct link" + (f" (not used: {listing(unused)})" if unused else "")]
    return ChannelFile(channels, convention, names, layout.realization_axis, remarks)


def _numbers(name: str, value: Any) -> Array:
    if issparse(value):
        limits.require_memory(f"variable {name}", limits.COMPLEX_BYTES * math.prod(value.shape), limits.MAX_FILE_BYTES)
        value = value.toarray()
    if not isinstance(value, np.ndarray | np.number) or value.dtype.kind not in "iufc":
        found = value if isinstance(value, str) else "text, a cell array or another kind of object"
        raise ValueError(
            f"variable {name} must be a full numeric array, but is {found}. Stack realizations with cat(3, ...)"
        )
    array = np.asarray(value)
    if array.ndim > 3:
        raise ValueError(
            f"variable {name} has {array.ndim} axes, but may have at most 3: a matrix for each realization"
        )
    if not (finite := np.isfinite(array)).all():
        position = tuple(int(index) + 1 for index in np.unravel_index(finite.argmin(), array.shape))
        raise ValueError(f"variable {name} holds NaN or Inf, first at {position}, counting from 1")
    return array
