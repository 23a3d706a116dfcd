"""Describe what determines a sample, in a form that is the same in every process.

The library's own functions are known by name and revision, so that stored samples outlive a refactoring. A reader's
function is known by its code and by what the code visibly refers to. `verify` catches the rest by recomputing.
"""

import contextlib
import dataclasses
import dis
import functools
import hashlib
import importlib.util
import json
import random
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from bdris.montecarlo.revisions import library_key


def digest(description: object) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def describe(value: object) -> Any:
    """Return plain JSON data. Options of the library that are at their default are left out."""
    return _Describer().describe(value)


def _is_ours(value: object) -> bool:
    """Whether the library defines it. A wrapper that only borrowed one of our names does not count."""
    module = getattr(value, "__module__", None) or ""
    return module.startswith("bdris.") and getattr(sys.modules[module], getattr(value, "__name__", ""), None) is value


def _in_site_packages(file: str | None) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(file or "").parts))


def _installed_version(module_name: str | None) -> str | None:
    """The version of the package that provides a module, or None for a reader's own module."""
    top = (module_name or "__main__").partition(".")[0]
    if top in sys.stdlib_module_names or top == "bdris":
        return ""
    package = sys.modules.get(top)
    if top != "__main__" and _in_site_packages(getattr(package, "__file__", None)):
        return str(getattr(package, "__version__", ""))
    return None


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _own_import(name: str, members: tuple[str, ...]) -> types.ModuleType | None:
    """Return a reader's own module that a function imports in its body, as the function will find it."""
    spec = importlib.util.find_spec(name.partition(".")[0]) if name and name != "__main__" else None
    if spec is None or spec.name in (*sys.stdlib_module_names, "bdris") or _in_site_packages(spec.origin):
        return None
    return importlib.__import__(name, fromlist=members or ("__name__",))


class _Describer:
    def __init__(self) -> None:
        self._open: list[int] = []

    def describe(self, value: Any, names: tuple[str, ...] = ()) -> Any:
        """``names`` are those that the code at hand mentions, and so the attributes of a module that matter."""
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if id(value) in self._open:
            return {"enclosing": self._open.index(id(value))}
        self._open.append(id(value))
        try:
            return self._compound(value, names)
        finally:
            self._open.pop()

    def _compound(self, value: Any, names: tuple[str, ...]) -> Any:
        if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            raise ValueError(
                "a method must not keep a random generator of its own, because every worker would repeat its draws. "
                "Give the method an argument named rng, and it gets a seeded generator for each realization"
            )
        if isinstance(value, tuple) and hasattr(value, "_asdict"):
            value = value._asdict()
        if isinstance(value, list | tuple | range):
            return [self.describe(item, names) for item in value]
        if isinstance(value, set | frozenset):
            return {"set": sorted(digest(self.describe(item)) for item in value)}
        if isinstance(value, dict | types.MappingProxyType):
            return {"items": [self.describe(item, names) for item in value.items()]}
        if isinstance(value, types.ModuleType):
            if (version := _installed_version(value.__name__)) is not None:
                return {"module": value.__name__, "version": version}
            return {name: self.describe(vars(value)[name], names) for name in names if name in vars(value)}
        if isinstance(value, types.CodeType):
            return [value.co_code.hex(), value.co_names, value.co_varnames, self.describe(value.co_consts)]
        if isinstance(value, functools.partial):
            if _is_ours(value.func) and not value.args:
                return library_key(value.func, value.keywords, self.describe)
            return self.describe([value.func, value.args, sorted(value.keywords.items())])
        if _is_ours(value):
            return library_key(value, {}, self.describe)
        if _is_ours(type(value)) and dataclasses.is_dataclass(value):
            return library_key(type(value), vars(value), self.describe)
        if isinstance(value, types.FunctionType | type):
            return self._definition(value)
        return self._instance(value)

    def _definition(self, value: types.FunctionType | type) -> Any:
        if isinstance(value, type):
            if (version := _installed_version(value.__module__)) is not None:
                return [value.__module__, value.__qualname__, version]
            members = [item for item in vars(value).items() if callable(item[1]) or not item[0].startswith("_abc_")]
            members = [(name, member) for name, member in members if callable(member) or not name.startswith("__")]
            return self.describe([value.__bases__, members])
        own = [value.__code__, value.__defaults__, value.__kwdefaults__]
        names = tuple(sorted({name for code in _nested(value.__code__) for name in code.co_names}))
        closure = self.describe([cell.cell_contents for cell in value.__closure__ or ()], names)
        # functools.wraps copies __module__, but the globals say where the code really lives.
        if (version := _installed_version(value.__globals__.get("__name__"))) is not None:
            return [self.describe(own), closure, version]
        steps = [step for code in _nested(value.__code__) for step in dis.get_instructions(code)]
        loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = {name: self.describe(value.__globals__[name], names) for name in loaded if name in value.__globals__}
        attributes = tuple(step.argval for step in steps if step.opname == "IMPORT_FROM")
        imported = [_own_import(step.argval, attributes) for step in steps if step.opname == "IMPORT_NAME"]
        return [self.describe(own), closure, used, self.describe([imported, vars(value)], names)]

    def _instance(self, value: Any) -> Any:
        if isinstance(value, types.MethodType):
            return self.describe([value.__func__, value.__self__])
        if isinstance(value, property | functools.cached_property):
            return self.describe(value.fget if isinstance(value, property) else value.func)
        if isinstance(value, np.vectorize):
            return self.describe([value.pyfunc, value.otypes, value.signature])
        if hasattr(value, "__wrapped__"):  # functools.cache, staticmethod, Numba
            return self.describe([type(value), value.__wrapped__])
        # SciPy's distributions hold NumPy's global generator, whose state differs in every process.
        if not isinstance(getattr(value, "random_state", None), np.random.RandomState):
            with contextlib.suppress(Exception):
                if _installed_version(type(value).__module__) is None or isinstance(value, types.SimpleNamespace):
                    return self.describe([type(value), _state(value)])
                return joblib.hash(value)
        return [type(value).__qualname__, str(getattr(value, "__qualname__", ""))]


def _state(value: Any) -> Any:
    """What an object holds, without what a ``cached_property`` has left there."""
    state = value.__getstate__() or getattr(value, "__dict__", None)
    if not isinstance(state, dict):
        return state
    cached = {name for name in state if isinstance(getattr(type(value), str(name), None), functools.cached_property)}
    return {name: each for name, each in state.items() if name not in cached}
