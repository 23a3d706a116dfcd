"""List the variables of a MATLAB, Octave, HDF5 or NumPy file. The content decides the format. Nothing is unpickled."""

import codecs
import gzip
import io
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from bdris.files import hdf5, octave
from bdris.files.workspace import Stored, identifier, reading
from bdris.model import limits

HEADER_BYTES = 128
COMPRESSED_ELEMENT = 15
OBJECT_CLASS = 17


def read_variables(file: IO[bytes], stem: str, packed: bool = False) -> dict[str, Any]:
    """Return the variables by name. The file must stay open while they are used."""
    from scipy.io import loadmat

    head, size = file.read(4096), file.seek(0, io.SEEK_END)
    limits.require_memory("reading the file", size, limits.MAX_FILE_BYTES)
    file.seek(0)
    variables: dict[str, Any]
    if head.startswith(b"\x1f\x8b") and not packed:
        with reading("the compressed data"):
            unpacked = io.BytesIO()
            with gzip.open(file) as stream:
                while unpacked.tell() <= limits.MAX_FILE_BYTES and unpacked.write(stream.read(2**20)):
                    pass
        unpacked.seek(0)
        return read_variables(unpacked, stem, packed=True)
    if head.startswith(b"PK"):
        variables = _list_npz(file)
    elif head.startswith(b"\x93NUMPY"):
        variables = {stem: _list_npy(partial(_rewound, file))}
    elif any(head[at:].startswith(b"\x89HDF") for at in (0, 512, 1024, 2048)) or head[124:128] == b"\x00\x02IM":
        variables = hdf5.list_variables(file)
    elif head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):  # the version and the byte order; the text before them varies
        variables = dict(_list_v5(file, size, "<" if head[126:128] == b"IM" else ">"))
    elif re.search(r"^\s*[#%] name: ", _decode(head), flags=re.MULTILINE):
        variables = octave.parse(_decode(file.read()))
    elif head.startswith(b"version https://git-lfs"):
        raise ValueError("this is a Git LFS pointer, and not the data. Fetch the file with: git lfs pull")
    elif not head or head.startswith((b"MATLAB", b"# Created by Octave")):
        raise ValueError("the file is empty or truncated: it ends before its first variable")
    elif re.match(rb"(?s)(.\0\0\0|\0\0..).{8}\0{0,3}[\0\1]\0{0,3}.{4}[A-Za-z]", head):  # version 4 has no signature
        with reading("this version 4 file"):
            variables = {name: value for name, value in loadmat(file).items() if not name.startswith("__")}
    else:
        raise ValueError(
            "this is not a .mat file, an HDF5 file, or NumPy's .npy or .npz. "
            "Save the variables with save('-v7', ...) or numpy.savez"
        )
    return {identifier(name): value for name, value in variables.items()}


def _rewound(file: IO[bytes]) -> IO[bytes]:
    file.seek(0)
    return file


def _decode(data: bytes) -> str:
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    return re.sub(r"\r\n?", "\n", data.decode(encoding, errors="replace"))


def _list_npz(file: IO[bytes]) -> dict[str, Any]:
    with reading("the list of variables"):
        archive = zipfile.ZipFile(file)
    if not (names := [name for name in archive.namelist() if name.endswith(".npy")]):
        raise ValueError("this is a zip archive, but not an .npz file: it holds no arrays")
    return {name[:-4]: _list_npy(partial(archive.open, name)) for name in names}


def _list_npy(start: Callable[[], IO[bytes]]) -> Stored | str:
    try:
        with reading("its header"):
            is_first = np.lib.format.read_magic(stream := start()) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
            shape, _, dtype = header(stream)
    except ValueError as error:
        return f"damaged: {error}"
    if dtype.hasobject:
        return "a pickled Python object, which is never loaded"
    kind = "" if dtype.kind in "biufc" else "struct" if dtype.names else "text"
    return Stored(shape, math.prod(shape) * dtype.itemsize, lambda: np.lib.format.read_array(start()), kind)


def _list_v5(file: IO[bytes], end: int, byte_order: str) -> Iterator[tuple[str, Stored]]:
    """SciPy sees one variable at a time here. Given the whole file, it misses a cut-off end and fails on objects."""
    from scipy.io import loadmat, whosmat

    def load(name: str, at: int, length: int) -> Any:
        file.seek(at)
        return loadmat(io.BytesIO(header + file.read(length)))[name]

    header, at = file.read(HEADER_BYTES), HEADER_BYTES
    while at < end:
        file.seek(at)
        element, name = file.read(4096), ""
        with reading("a variable's header"):
            storage, stored = struct.unpack_from(f"{byte_order}II", element)
            element = element[: 8 + stored]
            start = zlib.decompressobj().decompress(element[8:], 24) if storage == COMPRESSED_ELEMENT else element
            size, flags = struct.unpack_from(f"{byte_order}4xI8xI", start)
            if flags & 0xFF != OBJECT_CLASS:  # a string, a table or a date, which SciPy cannot even name
                name, shape, kind = whosmat(io.BytesIO(header + element))[0]
        if at + 8 + stored > end:
            raise ValueError(f"the file is truncated: it ends inside variable {name or '(object)'}")
        if name and not name.startswith("__"):
            kind = "" if re.fullmatch(r"double|single|u?int\d+|logical|sparse", kind) else kind
            yield name, Stored(shape, size, partial(load, name, at, 8 + stored), kind)
        at += 8 + stored
