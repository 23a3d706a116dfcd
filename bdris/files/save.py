"""Save solutions for MATLAB or NumPy."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bdris.files.atomic import replacing
from bdris.files.formats.readers import read_variables
from bdris.files.load import ChannelFile
from bdris.model import limits
from bdris.model.checks import Array
from bdris.model.solution import Solution

ALWAYS_SAVED = {"Theta", "gain", "channel"}
SOMETIMES_SAVED = {"susceptance"}


def check_destination(path: Path, source: Path | Sequence[Path], channels: ChannelFile) -> None:
    """Refuse, before anything is computed, a file that cannot be written or whose content would be lost."""
    if path.suffix.lower() not in (".mat", ".npz"):
        raise ValueError(f"{path}: the output must end in .mat or .npz")
    if not path.parent.is_dir():
        raise ValueError(f"{path}: there is no folder {path.parent}")
    size = limits.COMPLEX_BYTES * len(channels) * channels[0].elements ** 2
    limits.require_memory(f"saving every Θ to {path}", size, limits.MAX_FILE_BYTES)
    sources = [source] if isinstance(source, str | Path) else source
    if path.exists() and any(path.samefile(each) for each in sources):
        raise ValueError(f"{path}: this is the input file, which is never overwritten. Choose another name")
    require_replaceable(path, lambda variables: variables.keys() - SOMETIMES_SAVED == ALWAYS_SAVED)


def require_replaceable(path: Path, is_earlier_result: Callable[[dict[str, Any]], bool]) -> None:
    """Refuse a file that holds anything else. The test gets its variables."""
    if not path.exists() or path.stat().st_size == 0:
        return
    with suppress(ValueError), path.open("rb") as file:
        if is_earlier_result(read_variables(file, path.stem)):
            return
    raise ValueError(f"{path}: this file holds something other than an earlier result. Choose another name")


def save_solutions(path: Path, solutions: Sequence[Solution], channels: ChannelFile) -> None:
    """Write ``gain``, a note, and ``Theta`` and any ``susceptance`` with the realizations on the input's axis."""
    from scipy.io import savemat

    variables: dict[str, Any] = {
        "gain": np.array([solution.gain for solution in solutions]),
        "channel": in_ascii(channels.description),
        "Theta": _as_in_the_file([solution.theta for solution in solutions], channels),
    }
    susceptances = [solution.susceptance for solution in solutions if solution.susceptance is not None]
    if susceptances:
        variables["susceptance"] = _as_in_the_file(susceptances, channels)
    with replacing(path) as file:
        if path.suffix.lower() == ".mat":
            savemat(file, variables)
        else:
            np.savez(file, **variables)


def _as_in_the_file(matrices: list[Array], channels: ChannelFile) -> Array:
    """Turn and stack the matrices so that they go into the file's formula as they are."""
    if channels.transposed:
        matrices = [matrix.T for matrix in matrices]
    if channels.realization_axis is None:
        return matrices[0]
    return np.stack(matrices, axis=0 if channels.realization_axis == "first" else -1)


def in_ascii(text: str) -> str:
    """Spell a formula as MATLAB does."""
    return text.translate(str.maketrans({"·": "*", "Θ": "Theta", "×": "x"}))
