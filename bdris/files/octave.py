"""GNU Octave's default text format, which SciPy does not read."""

import math
import re
from collections.abc import Iterator

import numpy as np

NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)|null_matrix")


def parse(text: str) -> dict[str, object]:
    """Return the variables by name: arrays, dicts for structs, and a description for anything else."""
    blocks = iter(re.split(r"^[ \t]*[#%] name: ", text, flags=re.MULTILINE)[1:])
    return dict(_variable(block, blocks) for block in blocks)


def _variable(block: str, following: Iterator[str]) -> tuple[str, object]:
    """Read one variable. The members of a struct or a cell are the blocks that follow it."""
    name, *lines = [line.strip() for line in block.split("\n")]
    header = {match[1]: match[2] for line in lines if (match := re.fullmatch(r"[#%] (\w+): (.*)", line))}
    data = " ".join(line for line in lines if not line.startswith(("#", "%")))
    try:
        kind = header["type"].removeprefix("global ")
        if NUMERIC.fullmatch(kind):
            return name, _numbers(kind, header, data, finished=block.rstrip(" ").endswith(("\n", ")")))
        if kind == "cell":
            count = int(np.prod(_shape(header, data.split())[0]))
        else:
            count = int(header.get("length", 0)) if "struct" in kind or kind in ("function handle", "class") else 0
        members = dict(_variable(next(following), following) for _ in range(count))
    except (KeyError, StopIteration):
        raise ValueError(f"variable {name} is incomplete: the file may be truncated") from None
    except ValueError as error:
        raise ValueError(f"variable {name}: {error}") from None
    return name, members if kind == "scalar struct" else f"an Octave {kind}"


def _shape(header: dict[str, str], words: list[str]) -> tuple[list[int], list[str]]:
    if "ndims" in header:
        count = int(header["ndims"])
        return [int(word) for word in words[:count]], words[count:]
    return [int(header["rows"]), int(header["columns"])], words


def _numbers(kind: str, header: dict[str, str], data: str, finished: bool) -> np.ndarray:
    words = re.sub(r"[(),]", " ", re.sub(r"\bNA\b", "NaN", data)).split()
    shape, words = ([1, 1], words) if "scalar" in kind else _shape(header, words)
    expected = (min(shape) if "diagonal" in kind else math.prod(shape)) * (2 if "complex" in kind else 1)
    if len(words) != expected or not finished:
        cause = f"it has {len(words)} of {expected} numbers" if len(words) != expected else "its last line is cut off"
        raise ValueError(f"{cause}, so the file may be truncated")
    values = np.array(words, dtype=float)
    values = values.view(complex) if "complex" in kind else values
    if "diagonal" in kind:
        matrix = np.zeros(shape, dtype=values.dtype)
        np.fill_diagonal(matrix, values)
        return matrix
    return values.reshape(shape, order="F" if "ndims" in header else "C")
