"""GNU Octave's default text format, which SciPy does not read."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import coo_array, diags_array

from bdris.files.hdf5 import objects, struct_array
from bdris.files.workspace import Stored, reading

NUMERIC = re.compile(r"(float |u?int\d+ |sparse )?(complex |bool )?(diagonal )?(matrix|scalar)|null_matrix|bool")


def parse(text: str) -> dict[str, Any]:
    texts = re.split(r"^[ \t]*[#%] name: ", text, flags=re.MULTILINE)[1:]
    blocks = iter(texts)
    variables = dict(_variable(block, blocks) for block in blocks)
    # Even a variable that is not used must be whole if it is the last, or others may be missing after it.
    if re.search(r"type: .*(matrix|scalar)\s", texts[-1]) and "struct" not in texts[-1]:
        name, last = _variable(texts[-1], blocks)
        with reading(f"variable {name}"):
            getattr(last, "read", list)()
    return variables


def _variable(block: str, following: Iterator[str]) -> tuple[str, Any]:
    """Read one variable. The members of a struct or a cell are the blocks that follow it."""
    name = block.partition("\n")[0].strip()
    header = dict(re.findall(r"^[ \t]*[#%] (\w+): (.*\S)", block, flags=re.MULTILINE))
    data = re.sub(r"^[ \t]*[#%].*", "", block.partition("\n")[2], flags=re.MULTILINE)
    try:
        kind, count, shape = header["type"].removeprefix("global "), int(header.get("ndims", 0)), [1, 1]
        if count:
            *lengths, data = (data + " .").split(maxsplit=count)
            shape, data = [int(word) for word in lengths], data[:-1]
        elif "rows" in header or kind.endswith("matrix"):
            shape = [int(header["rows"]), int(header["columns"])]
        if NUMERIC.fullmatch(kind):
            whole = block.rstrip(" ").endswith(("\n", ")"))
            return name, Stored(
                tuple(shape),
                min(len(data) * 4, 16 * math.prod(shape)),
                partial(_numbers, kind, shape, header, data, whole),
            )
        count = int(header.get("length", 0)) if "struct" in kind or kind in ("function handle", "class") else 0
        members = [_variable(next(following), following) for _ in range(math.prod(shape) if kind == "cell" else count)]
    except (KeyError, StopIteration, ValueError, RecursionError):
        raise ValueError(f"variable {name} is incomplete: the file may be truncated") from None
    if kind == "cell":
        return name, objects([value for _, value in members], tuple(shape))
    if kind == "struct" and members:
        return name, struct_array(dict(members))
    return name, dict(members) if kind == "scalar struct" else f"an Octave {kind}"


def _numbers(kind: str, shape: list[int], header: dict[str, str], data: str, whole: bool) -> Any:
    numbers = np.array(re.sub(r"[(),]", " ", re.sub(r"\bNA\b", "NaN", data)).split(), dtype=float)
    entries = int(header["nnz"]) if "sparse" in kind else min(shape) if "diagonal" in kind else math.prod(shape)
    width = 1 + ("complex" in kind) + 2 * ("sparse" in kind)  # a sparse entry starts with its row and its column
    if len(numbers) != entries * width or not whole:
        raise ValueError(f"it has {len(numbers)} of {entries * width} numbers" if whole else "its last line is cut off")
    table = numbers.reshape(entries, width)
    values = table[:, -2] + 1j * table[:, -1] if "complex" in kind else table[:, -1]
    if "sparse" in kind:
        return coo_array((values, table[:, :2].T.astype(int) - 1), shape)
    if "diagonal" in kind:
        return diags_array(values, shape=shape)
    return values.reshape(shape, order="F" if "ndims" in header else "C")
