"""A reader's file of methods, which every page that compares methods reads."""

import importlib
import sys
from collections.abc import Mapping
from importlib.machinery import PathFinder
from pathlib import Path
from typing import NamedTuple

from bdris.catalog import function_of
from bdris.model.scenario import Scenario
from bdris.montecarlo.failures import FAILURES, how_it_failed
from bdris.montecarlo.identity import is_readers_module
from bdris.montecarlo.running.parcel import METHODS_MODULE, Script
from bdris.montecarlo.sample import Method
from bdris.report.inputs.scenarios import Model

EXAMPLE = 'methods = {"Proposed": my_method}'
MAIN_GUARD = '. Put what only a script should do, such as parse_args(), under: if __name__ == "__main__":'


class MethodsFile(NamedTuple):
    methods: dict[str, Method]
    channel_model: Model


def load(path: Path | None) -> MethodsFile:
    """Run the file, and return its ``methods``, and its ``channel_model`` if it has one."""
    sys.modules.pop(METHODS_MODULE, None)
    if path is None:
        return MethodsFile({}, Scenario)
    if not path.is_file():
        raise ValueError(f"methods_file must be a Python file, but there is no file {path} in {Path.cwd()}")
    _prefer_modules_in(path.resolve().parent)
    try:
        defined = vars(Script(str(path), path.read_bytes(), path.resolve()).run())
    except FAILURES as error:
        advice = MAIN_GUARD if isinstance(error, SystemExit) else ""
        raise ValueError(f"methods_file {path} {how_it_failed(error)}{advice}") from error

    methods = defined.get("methods")
    if not isinstance(methods, Mapping):
        raise ValueError(f"methods_file {path} must define a dict of methods by name, as in {EXAMPLE}")
    for name, method in methods.items():
        if not isinstance(name, str) or not callable(method):
            raise ValueError(f"methods_file {path} must give a name and a function, as in {EXAMPLE}, but has {name!r}")
    model = defined.get("channel_model", Scenario)
    model_class = function_of(model)
    if not isinstance(model_class, type) or not issubclass(model_class, Scenario):
        raise ValueError(f"channel_model in {path} must be a subclass of bdris.Scenario, or a partial of one")
    return MethodsFile(dict(methods), model)


def _prefer_modules_in(folder: Path) -> None:
    """As for a script, a module beside the file wins over one of the same name elsewhere, even if that is imported."""
    sys.path[:] = [str(folder), *(each for each in sys.path if each != str(folder))]
    importlib.invalidate_caches()
    outdone = []
    for name, module in sys.modules.items():
        if "." not in name and name != "__main__" and is_readers_module(name):
            beside = PathFinder.find_spec(name, [str(folder)])
            imported = Path(getattr(module, "__file__", None) or "").resolve()
            if beside is not None and beside.origin and Path(beside.origin) != imported:
                outdone.append(name)
    for name in list(sys.modules):
        if name.partition(".")[0] in outdone:
            del sys.modules[name]
