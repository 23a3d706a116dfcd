"""A reader's file of methods, which every page that compares methods reads."""

import runpy
import sys
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from bdris.model.scenario import Scenario
from bdris.montecarlo.sample import Method

MODULE_NAME = "methods_file"  # it cannot be imported, so workers are sent the code itself
EXAMPLE = 'methods = {"Proposed": my_method}'


class MethodsFile(NamedTuple):
    methods: dict[str, Method]
    channel_model: Callable[..., Scenario]


def load(path: Path | None) -> MethodsFile:
    """Run the file, and return its ``methods``, and its ``channel_model`` if it has one."""
    if path is None:
        return MethodsFile({}, Scenario)
    if not path.is_file():
        raise ValueError(f"methods_file must be a Python file, but there is no file {path} in {Path.cwd()}")
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    try:
        defined = runpy.run_path(str(path), run_name=MODULE_NAME)
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f" in line {lines[-1]}" if lines else ""
        raise ValueError(f"methods_file {path} failed{place} with {type(error).__name__}: {error}") from error

    methods = defined.get("methods")
    if not isinstance(methods, Mapping):
        raise ValueError(f"methods_file {path} must define a dict of methods by name, as in {EXAMPLE}")
    for name, method in methods.items():
        if not isinstance(name, str) or not callable(method):
            raise ValueError(f"methods_file {path} must give a name and a function, as in {EXAMPLE}, but has {name!r}")
    model = defined.get("channel_model", Scenario)
    model_class = getattr(model, "func", model)
    if not isinstance(model_class, type) or not issubclass(model_class, Scenario):
        raise ValueError(f"channel_model in {path} must be a subclass of bdris.Scenario, or a partial of one")
    return MethodsFile(dict(methods), model)
