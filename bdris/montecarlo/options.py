"""The options of a method, whether they are its defaults or were set with ``partial``."""

import inspect
import textwrap
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from bdris.catalog import function_of

LONGEST_VALUE = 60  # characters


def defaults_of(definition: Any) -> dict[str, Any]:
    """Return the arguments that have a default, which for a ``partial`` includes those that it was given."""
    try:
        parameters = inspect.signature(definition).parameters.values()
    except (TypeError, ValueError):  # not everything has a signature
        return {}
    return {each.name: each.default for each in parameters if each.default is not each.empty}


def group_size_of(method: Callable[..., Any]) -> int | None:
    """Return the architecture that a method's option ``group_size`` declares. Only a whole number does."""
    size: Any = defaults_of(method).get("group_size")
    is_whole = isinstance(size, Real) and float(size).is_integer()
    return int(size) if is_whole and size >= 1 else None


def function_name(method: Callable[..., Any]) -> str:
    function = function_of(method)
    return getattr(function, "__name__", type(function).__name__)


def option_texts(method: Callable[..., Any]) -> dict[str, str]:
    return {name: as_text(value) for name, value in defaults_of(method).items() if name != "rng"}


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    return getattr(value, "__name__", None) or textwrap.shorten(str(value), LONGEST_VALUE, placeholder="…")
