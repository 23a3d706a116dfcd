"""The variables of some files. A value is read only when it is used, and only then counts against the size limit.

A value is an array of numbers, a dict for a struct, an array of objects for a cell or a struct array, a :class:`Stored`
that gives one of these, or a text that says why there is none.
"""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import issparse

from bdris.model import limits

MOST_LISTED = 30
DEEPEST_FIELD = 4


@dataclass(eq=False)
class Stored:
    shape: tuple[int, ...]
    size: int  # in bytes, once unpacked
    read: Callable[[], Any]
    kind: str = ""  # "cell", "struct", or "" for numbers


@contextmanager
def reading(what: str) -> Iterator[None]:
    """The libraries raise errors of many kinds on a damaged file, and do not say where."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise ValueError(f"{what} cannot be read, so the file may be truncated or damaged ({error})") from None


def identifier(name: str) -> str:
    """Make a name that a formula can hold, as ``link_1`` of ``link-1``."""
    return re.sub(r"\W|^(?=\d)", "_", name.strip())


def dimensions(value: Any) -> str:
    return "×".join(map(str, value.shape)) or "1×1"


def is_numeric(value: Any) -> bool:
    return not value.kind if isinstance(value, Stored) else hasattr(value, "dtype") and value.dtype.kind in "biufc"


class Workspace:
    def __init__(self, variables: dict[str, Any]) -> None:
        self.variables, self._opened, self._bytes = variables, dict[Any, Any](), 0

    def open(self, value: Any, name: str) -> Any:
        """Return a value as an array or a dict."""
        if isinstance(value, Stored) or issparse(value):
            if id(value) not in self._opened:
                size = value.size if isinstance(value, Stored) else limits.COMPLEX_BYTES * math.prod(value.shape)
                limits.require_memory(f"reading variable {name}", self._bytes + size, limits.MAX_FILE_BYTES)
                with reading(f"variable {name}"):
                    found = value.read() if isinstance(value, Stored) else value.toarray()
                self._opened[id(value)], self._bytes = (value, found), self._bytes + size
            return self.open(self._opened[id(value)][1], name)
        if isinstance(value, str):
            raise ValueError(f"variable {name} must be a full numeric array, but is {value}")
        if not isinstance(value, dict) and (value := np.asarray(value)).dtype.names and value.size == 1:
            return {field: value.flat[0][field] for field in value.dtype.names}
        return value

    @cached_property
    def flattened(self) -> dict[str, Any]:
        """The variables, with each field of a single struct as ``struct.field``."""
        waiting, found = list(self.variables.items()), dict[str, Any]()
        while waiting and len(found) < 10_000:
            name, value = waiting.pop(0)
            is_struct = getattr(value, "kind", "") == "struct" or getattr(getattr(value, "dtype", None), "names", None)
            with suppress(ValueError):
                value = self.open(value, name) if is_struct else value
            if isinstance(value, dict) and name.count(".") < DEEPEST_FIELD:
                waiting[:0] = [(f"{name}.{field}", each) for field, each in value.items()]
            else:
                found[name] = value
        return found

    def is_parameter(self, name: str) -> bool:
        """Whether a variable is one real number."""
        value = self.flattened[name]
        return is_numeric(value) and math.prod(value.shape) == 1 and self.open(value, name).dtype.kind != "c"

    def listing(self) -> str:
        entries = []
        for name, value in self.flattened.items():
            kind = getattr(value, "kind", "") or {"O": "cell", "V": "struct"}.get(
                getattr(value, "dtype", np.dtype(str)).kind
            )
            size = dimensions(value) if hasattr(value, "shape") else "is"
            entries.append(f"{name} {size}" + ("" if is_numeric(value) else f" {kind or 'not numeric'}"))
        return ", ".join(entries[:MOST_LISTED]) + ", …" * (len(entries) > MOST_LISTED) or "none"
