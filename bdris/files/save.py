"""Save solutions for MATLAB or NumPy."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bdris.files.atomic import replacing
from bdris.files.load import ChannelFile
from bdris.files.readers import read_variables
from bdris.model import limits
from bdris.model.solution import Solution

SAVED = {"Theta", "gain", "channel"}


def check_destination(path: Path, source: Path | Sequence[Path], channels: ChannelFile) -> None:
    """Refuse, before anything is computed, a file that cannot be written or whose content would be lost."""
    if path.suffix.lower() not in (".mat", ".npz"):
        raise ValueError(f"{path}: the output must end in .mat or .npz")
    if not path.parent.is_dir():
        raise ValueError(f"{path}: there is no folder {path.parent}")
    size = limits.COMPLEX_BYTES * len(channels) * channels[0].elements ** 2
    limits.require_memory(f"saving every Θ to {path}", size, limits.MAX_FILE_BYTES)
    if not path.exists():
        return
    if any(map(path.samefile, [source] if isinstance(source, str | Path) else source)):
        raise ValueError(f"{path}: this is the input file, which is never overwritten. Choose another name")
    try:
        with path.open("rb") as file:
            earlier_result = not path.stat().st_size or read_variables(file, "").keys() - {"susceptance"} == SAVED
    except ValueError:
        earlier_result = False
    if not earlier_result:
        raise ValueError(f"{path}: this file holds something other than an earlier result. Choose another name")


def save_solutions(path: Path, solutions: Sequence[Solution], channels: ChannelFile) -> None:
    """Write ``gain``, a note, and ``Theta`` and any ``susceptance`` with the realizations on the input's axis."""
    from scipy.io import savemat

    axis = {"first": 0, "last": -1}.get(channels.realization_axis or "")
    variables: dict[str, Any] = {
        "gain": np.array([solution.gain for solution in solutions]),
        "channel": in_ascii(channels.description),
    }
    for name, field in (("Theta", "theta"), ("susceptance", "susceptance")):
        matrices = [getattr(solution, field) for solution in solutions]
        if matrices[0] is not None:
            matrices = [matrix.T for matrix in matrices] if channels.transposed else matrices
            variables[name] = matrices[0] if axis is None else np.stack(matrices, axis=axis)
    with replacing(path) as file:
        if path.suffix.lower() == ".mat":
            savemat(file, variables)
        else:
            np.savez(file, **variables)


def in_ascii(text: str) -> str:
    """Spell a formula as MATLAB does."""
    return text.translate(str.maketrans({"·": "*", "Θ": "Theta", "×": "x"}))
