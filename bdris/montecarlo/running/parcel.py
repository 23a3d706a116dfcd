"""Send a reader's code to a worker, so that it behaves there as it does here."""

import functools
import importlib.util
import io
import pickle
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from bdris.montecarlo.identity import is_readers_module

METHODS_MODULE = "methods_file"  # part of the names of stored samples
CachedFunction = type(functools.cache(print))


class Script(NamedTuple):
    """A reader's file of methods, as it was when it was read."""

    path: str
    source: bytes
    whole_path: Path  # which still holds if the file changes the working folder

    def run(self) -> types.ModuleType:
        module = types.ModuleType(METHODS_MODULE)
        vars(module).update(__file__=self.path, __script__=self)
        sys.modules[METHODS_MODULE] = module
        exec(compile(self.source, self.path, "exec"), vars(module))
        return module


def present_script() -> Script | None:
    return getattr(sys.modules.get(METHODS_MODULE), "__script__", None)


class Parcel:
    """A value that was pickled at once, because a pool's own thread would pickle it while this one still changes it.

    A worker first runs the file of methods, for what that sets at its top level. The methods themselves still travel,
    since what they hold may have been drawn at random.

    Args:
        value: What to send.
        name: What to call it in an error.
        is_readers: Whether it has any code of a reader's.
        same_disk: Whether the worker can read this process's files.
    """

    def __init__(self, value: object, name: str, is_readers: bool, same_disk: bool) -> None:
        self._name = name
        self._script = present_script() if is_readers else None
        try:
            packed = _Packer(value, by_name={})
        except Exception as error:  # it holds something like an open file
            packed = self._packed_by_name(value, error)
        self._data = packed.data
        self._search_path = list(sys.path) if same_disk else None
        self._module_files = packed.module_files if same_disk else {}

    def _packed_by_name(self, value: object, error: Exception) -> "_Packer":
        """Let the worker take what the file defines from its own run of the file."""
        if self._script is not None:
            with suppress(Exception):
                return _Packer(value, by_name={id(each): name for name, each in _defined().items()})
        raise ValueError(
            f"{self._name} cannot be sent to a worker ({error}). Make that object inside the function, or use jobs=1"
        ) from error

    def open(self) -> Any:
        """Return the value, on a worker."""
        if self._search_path is not None:
            sys.path[:] = self._search_path
        if self._script is not None and self._script != present_script():
            with suppress(Exception, SystemExit):  # it may read what a cluster lacks, and the methods may not need it
                self._script.run()
        for name, file in self._module_files.items():
            _load_if_not_importable(name, file)
        try:
            return pickle.loads(self._data)
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError(
                f"{self._name} needs the module {error.name!r}, which a worker lacks. Install it on the workers, or "
                "move its code into the notebook or the file of methods"
            ) from None


class _Packer(cloudpickle.Pickler):
    """Pickles a value into ``data``, and notes the files of the reader's modules that it refers to."""

    def __init__(self, value: object, by_name: dict[int, str]) -> None:
        self._by_name = by_name
        self.module_files: dict[str, str] = {}
        if present_script() is not None:
            cloudpickle.register_pickle_by_value(sys.modules[METHODS_MODULE])
        with io.BytesIO() as file:
            super().__init__(file)
            self.dump(value)
            self.data = file.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._by_name:
            return _look_up, (self._by_name[id(value)],)
        if isinstance(value, CachedFunction) and is_readers_module(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, types.ModuleType | types.FunctionType | type):
            name = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
            file = getattr(sys.modules.get(name), "__file__", None)
            if file and name not in ("__main__", METHODS_MODULE) and "." not in name and is_readers_module(name):
                self.module_files[name] = file
        return super().reducer_override(value)


def _defined() -> dict[str, Any]:
    """Return the functions, classes and objects of the file of methods, including those that only ``methods`` holds."""
    namespace = vars(sys.modules[METHODS_MODULE])
    found = namespace | {f"methods[{name!r}]": method for name, method in namespace.get("methods", {}).items()}
    return {name: value for name, value in found.items() if is_readers_module(getattr(value, "__module__", "sys"))}


def _look_up(name: str) -> Any:
    return _defined()[name]


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**options)(function)


def _load_if_not_importable(name: str, file: str) -> None:
    """Load a module by its path, as the reader must have done."""
    if name in sys.modules:
        return
    found = importlib.util.find_spec(name)
    if found is not None and found.origin and Path(found.origin).resolve() == Path(file).resolve():
        return
    spec: Any = importlib.util.spec_from_file_location(name, file)
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
