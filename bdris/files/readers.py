"""Read the variables of a MATLAB, Octave or NumPy file. The content decides the format, and nothing is unpickled."""

import codecs
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from bdris.files import octave
from bdris.model import limits

HEADER_BYTES = 128
COMPRESSED_ELEMENT = 15


def read_variables(path: Path, wanted: Callable[[str], bool]) -> dict[str, object]:
    """Return the variables by name, with a struct's fields as ``struct.field``.

    A variable that is not ``wanted`` may be left unread. It then has a description in place of its value.
    """
    with path.open("rb") as file:
        head = file.read(4096)
    _require_room(path.stat().st_size)
    if head.startswith(b"PK"):
        variables = _read_npz(path, wanted)
    elif head.startswith(b"MATLAB 7.3"):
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
    from scipy.io import loadmat, matlab, whosmat

    sizes, complete = _v5_sizes(path, byte_order)
    if not complete:
        where = "its last variable"
        with suppress(ValueError), _reading(where):
            where = f"variable {whosmat(path, appendmat=False)[len(sizes) - 1][0]}"
        raise ValueError(f"the file is truncated: it ends inside {where}")
    with _reading("the list of variables"):
        listed = whosmat(path, appendmat=False)
    chosen = {
        name: size for (name, _, kind), size in zip(listed, sizes, strict=False) if wanted(name) or kind == "struct"
    }
    _require_room(sum(chosen.values()))
    variables: dict[str, object] = {name: "not read" for name, _, _ in listed}
    for name in chosen:
        with _reading(f"variable {name}"):
            value = loadmat(path, appendmat=False, variable_names=[name])[name]
        variables[name] = "a MATLAB object" if isinstance(value, matlab.MatlabOpaque) else value
    return variables


def _v5_sizes(path: Path, byte_order: str) -> tuple[list[int], bool]:
    """Return each variable's unpacked size, and whether the last one is whole. SciPy can miss a cut-off file."""
    sizes, at, end = [], HEADER_BYTES, path.stat().st_size
    with path.open("rb") as file:
        while at < end:
            file.seek(at)
            kind, stored = struct.unpack(f"{byte_order}II", file.read(8).ljust(8, b"\0"))
            sizes.append(stored)
            if kind == COMPRESSED_ELEMENT:
                with suppress(zlib.error, struct.error):
                    sizes[-1] = struct.unpack(f"{byte_order}II", zlib.decompressobj().decompress(file.read(512), 8))[1]
            at += 8 + stored if stored else end
    return sizes, at == end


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
