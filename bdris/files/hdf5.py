"""HDF5 files: MATLAB's version 7.3, Octave's, and plain ones. The first two store every array transposed."""

import math
from functools import partial
from typing import IO, Any

import numpy as np
from scipy.sparse import csc_array

from bdris.files.workspace import Stored, identifier, reading


def list_variables(file: IO[bytes]) -> dict[str, Any]:
    import h5py

    with reading("the list of variables"):
        return _members(h5py.File(file, "r"))


def objects(values: list[Any], shape: tuple[int, ...]) -> Any:
    """Return a cell or a struct array of values in MATLAB's order."""
    return np.fromiter(values, dtype=object, count=len(values)).reshape(shape, order="F")


def _members(group: Any) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name in (name for name in group if not name.startswith("#")):
        try:  # a link to another file is not followed
            is_here = not hasattr(group.get(name, getlink=True), "filename")
            members[identifier(name)] = _value(group[name]) if is_here else "a link to another file"
        except Exception as error:
            members[identifier(name)] = f"unreadable ({error})"
    return members


def _value(item: Any) -> Any:
    kind, by_columns = np.bytes_(item.attrs.get("MATLAB_class", b"")).decode(), "MATLAB_class" in item.attrs
    marks = set(item.attrs)
    if "OCTAVE_NEW_FORMAT" in marks:
        kind, item, by_columns = item["type"][()].decode(), item["value"], True
    if {"MATLAB_empty", "OCTAVE_EMPTY_MATRIX"} & marks:
        return np.zeros((0, 0))
    if any(word in kind for word in ("char", "string", "range", "function")):
        return f"of the class {kind}"
    if hasattr(item, "dtype"):
        if item.external or item.is_virtual:
            return "kept in another file"
        if item.dtype.hasobject:  # MATLAB's references to the entries of a cell, or of a field of a struct array
            return Stored(item.shape[::-1], 500 * item.size, partial(_follow, item), "cell")
        return Stored(item.shape[:: -1 if by_columns else 1], item.nbytes, partial(_numbers, item, by_columns))
    if "MATLAB_sparse" in item.attrs or "sparse" in kind:
        rows, starts, height = (
            ("ridx", "cidx", item["nr"][()]) if "nr" in item else ("ir", "jc", item.attrs["MATLAB_sparse"])
        )
        shape = int(height), item[starts].size - 1
        parts = [item.get(name, np.zeros(0, int)) for name in ("data", rows, starts)]
        return Stored(shape, sum(part.nbytes for part in parts), partial(_sparse, parts, shape))
    if kind == "cell":
        shape = tuple(item["dims"][()].ravel()[::-1].tolist())
        return Stored(
            shape,
            500 * math.prod(shape),
            lambda: objects([_value(item[name]) for name in sorted(set(item) - {"dims"})], shape),
            kind,
        )
    return Stored((1, 1), 0, partial(_struct, item, kind == "struct"), "struct")


def _numbers(dataset: Any, by_columns: bool) -> Any:
    array = np.asarray(dataset[()])
    if len(parts := sorted(array.dtype.names or (), key=lambda name: name.lower()[:1] != "r")) == 2:
        array = array[parts[0]] + 1j * array[parts[1]]
    return array.T if by_columns else array


def _sparse(parts: list[Any], shape: tuple[int, int]) -> Any:
    matrix = csc_array(tuple(_numbers(part, False).ravel() for part in parts), shape)
    matrix.check_format()
    return matrix


def _follow(dataset: Any) -> Any:
    return objects([_value(dataset.file[reference]) for reference in dataset[()].flat], dataset.shape[::-1])


def _struct(group: Any, may_be_array: bool) -> Any:
    """Both programs store a struct array as one cell for each field. In MATLAB's, such a cell has no class."""
    fields = _members(group)
    if may_be_array and fields and not any("MATLAB_class" in group[name].attrs for name in group):
        return struct_array({name: cell.read() for name, cell in fields.items()})
    return fields


def struct_array(cells: dict[str, Any]) -> Any:
    array = np.empty(next(iter(cells.values())).shape, dtype=[(name, object) for name in cells])
    for name, cell in cells.items():
        array[name] = cell
    return array
