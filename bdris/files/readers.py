"""Read the variables of a MATLAB, Octave or NumPy file. The content decides the format, and nothing is unpickled."""

import codecs
import io
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bdris.files import octave
from bdris.model import limits

HEADER_BYTES = 128
COMPRESSED_ELEMENT = 15
OBJECT_CLASS = 17


def read_variables(path: Path, wanted: Callable[[str], bool]) -> dict[str, object]:
    """Return the variables by name, with a struct's fields as ``struct.field``.

    A variable that is not ``wanted`` may be left unread. It then has a description in place of its value.
    """
    with path.open("rb") as file:
        head = file.read(4096)
    _require_room(path.stat().st_size)
    if head.startswith(b"PK"):
        variables = _read_npz(path, wanted)
    elif head[HEADER_BYTES - 4 : HEADER_BYTES] == b"\x00\x02IM":  # the version field; the text before it varies
        variables = _read_v73(path, wanted)
    elif head[HEADER_BYTES - 2 : HEADER_BYTES] in (b"IM", b"MI"):
        variables = _read_v5(path, wanted, "<" if head[HEADER_BYTES - 2 :].startswith(b"IM") else ">")
    elif re.search(r"^\s*[#%] name: ", _decode(head), flags=re.MULTILINE):
        variables = octave.parse(_decode(path.read_bytes()))
    elif not head or head.startswith((b"MATLAB", b"# Created by Octave")):
        raise ValueError("the file is empty or truncated: it ends before its first variable")
    else:
        raise ValueError(
            "this is not a .mat file (v5 to v7.3, or Octave's text format) or an .npz file. "
            "Save the variables with save('-v7', ...) or numpy.savez"
        )
    return dict(_flatten(variables))


def _require_room(size: int) -> None:
    limits.require_memory("reading the file", size, limits.MAX_FILE_BYTES)


def _decode(data: bytes) -> str:
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    return re.sub(r"\r\n?", "\n", data.decode(encoding, errors="replace"))


@contextmanager
def _reading(what: str) -> Iterator[None]:
    """The libraries raise errors of many kinds on a damaged file, and do not say where."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise ValueError(f"{what} cannot be read, so the file may be truncated or damaged ({error})") from None


def _read_npz(path: Path, wanted: Callable[[str], bool]) -> dict[str, object]:
    with _reading("the list of variables"):
        archive = zipfile.ZipFile(path)
    with archive:
        members = {each.filename.removesuffix(".npy"): each for each in archive.infolist()}
        if not any(each.filename.endswith(".npy") for each in members.values()):
            raise ValueError("this is a zip archive, but not an .npz file: it holds no arrays")
        _require_room(sum(member.file_size for name, member in members.items() if wanted(name)))
        variables: dict[str, object] = dict.fromkeys(members, "not read")
        for name in filter(wanted, members):
            with _reading(f"variable {name}"), archive.open(members[name]) as file:
                try:
                    variables[name] = np.lib.format.read_array(file, allow_pickle=False)
                except ValueError as error:
                    if "allow_pickle" not in str(error):
                        raise
                    variables[name] = "a pickled Python object, which is never loaded"
    return variables


def _read_v5(path: Path, wanted: Callable[[str], bool], byte_order: str) -> dict[str, object]:
    from scipy.io import loadmat

    listed = list(_list_v5(path, byte_order))
    chosen = {name: size for name, kind, size in listed if wanted(name) or kind == "struct"}
    _require_room(sum(chosen.values()))
    variables: dict[str, object] = {name: "not read" for name, _, _ in listed}
    for name in chosen:
        with _reading(f"variable {name}"):
            variables[name] = loadmat(path, appendmat=False, variable_names=[name])[name]
    return variables


def _list_v5(path: Path, byte_order: str) -> Iterator[tuple[str, str, int]]:
    """Yield each variable's name, class and unpacked size.

    SciPy sees one variable at a time here. Given the whole file, it misses a cut-off end and fails on MATLAB objects.
    """
    from scipy.io import whosmat

    end = path.stat().st_size
    with path.open("rb") as file:
        header, at = file.read(HEADER_BYTES), HEADER_BYTES
        while at < end:
            file.seek(at)
            element = file.read(4096)
            with _reading("a variable's header"):
                storage, stored = struct.unpack_from(f"{byte_order}II", element)
                element = element[: 8 + stored]
                start = zlib.decompressobj().decompress(element[8:], 24) if storage == COMPRESSED_ELEMENT else element
                size, flags = struct.unpack_from(f"{byte_order}4xI8xI", start)
                is_object = flags & 0xFF == OBJECT_CLASS  # a string, a table, a date
                name, _, kind = ("(object)", (), "") if is_object else whosmat(io.BytesIO(header + element))[0]
            at += 8 + stored
            if at > end:
                raise ValueError(f"the file is truncated: it ends inside variable {name}")
            if not is_object:
                yield name, kind, size


def _read_v73(path: Path, wanted: Callable[[str], bool]) -> dict[str, object]:
    import h5py
    import hdf5storage

    with _reading("the list of variables"), h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        items = {name: file[name] for name in names if not name.startswith("#")}
        kinds = {name: np.bytes_(item.attrs.get("MATLAB_class", b"")).decode() for name, item in items.items()}
        kinds |= {name: "sparse" for name, item in items.items() if "MATLAB_sparse" in item.attrs}
        sizes = {name: item.nbytes for name, item in items.items() if isinstance(item, h5py.Dataset) and wanted(name)}
    _require_room(sum(sizes.values()))
    variables: dict[str, object] = {}
    for name, kind in kinds.items():
        if name in sizes and re.fullmatch(r"double|single|u?int\d+", kind):
            with _reading(f"variable {name}"):
                options = hdf5storage.Options(matlab_compatible=True)
                variables[name.replace("/", ".")] = hdf5storage.read(name, filename=str(path), options=options)
        elif kind != "struct":
            variables[name.replace("/", ".")] = f"a MATLAB {kind or 'struct'} array"
    return variables


def _flatten(variables: dict[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names:
            fields = value.dtype.names
            value = {
                field: value.flat[0][field] if value.size == 1 else "a field of a struct array" for field in fields
            }
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
