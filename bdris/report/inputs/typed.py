"""Read notebook parameters as people type them. papermill hands over most lists, and some numbers, as text."""

import dataclasses
import difflib
import math
import re
from collections.abc import Collection, Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from bdris.model import checks
from bdris.model.scenario import Geometry
from bdris.report.inputs.lists import items, numeric, trimmed
from bdris.report.inputs.spelling import base_60_hint, spellings
from bdris.report.inputs.values import QUANTITIES, READERS, read_flag, read_system

MAY_BE_NONE = {"group_size", "tradeoff_elements"}  # lists that a notebook can work out for itself
KEEP_BRACKETS = {"output_dir", "channels_file", "channel", "geometry"}


def read_value(name: str, value: Any, as_list: bool = False) -> Any:
    """Return one of the book's parameters in its proper type. A list loses its repeats, and numbers are sorted."""
    hint = base_60_hint(name, _unwrapped(value))
    if hint and any(":" in typed for typed in spellings(name)):
        raise ValueError(f"{name} is not what you typed: {hint}")
    try:
        return _read_list(name, value) if as_list else _read_single(name, value)
    except ValueError as error:
        raise ValueError(f"{error}. {hint}" if hint else str(error)) from None


def _unwrapped(value: Any) -> Any:
    return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value


def _read_single(name: str, value: Any) -> Any:
    if isinstance(value, str) and name not in KEEP_BRACKETS and re.fullmatch(r"\s*\[[^,]*\]\s*", value):
        value = value.strip()[1:-1]
    return READERS[name](name, _unwrapped(value))


def _read_list(name: str, value: Any) -> list[Any] | None:
    if name in MAY_BE_NONE and trimmed(value).lower() in ("none", "null", "~"):
        return None
    read = READERS[name]
    if read is read_system:
        value = _pairs_as_systems(value)
    values = list(dict.fromkeys(read(name, item) for item in items(name, value)))
    if not values:
        raise ValueError(f"{name} must list at least one value, got {value!r}")
    return values if read is read_system else sorted(values)


def _pairs_as_systems(value: Any) -> str:
    """Write [[4, 4], [4, 8]], or MATLAB's [4 4; 4 8], as 4x4 4x8."""
    unquoted = re.sub("['\"]", "", str(value))
    joined = re.sub(r"(?<=[\[(;])\s*(\d+)[\s,]+(\d+)\s*(?=[]);])", r"\1x\2", unquoted)
    return re.sub(r"[][()]", " ", joined)


def read_one_or_more(name: str, value: Any) -> list[Any]:
    """Read a parameter of which the notebook takes one value. Return all that were given, with the largest last."""
    try:
        return [read_value(name, value)]
    except ValueError:
        is_list = isinstance(value, list | tuple | range | np.ndarray) or len(items(name, value)) > 1
        has_comma_in_a_number = isinstance(value, str) and re.search(r"\d,0\d", value)  # 0,001 or 1,000
        if name not in QUANTITIES or not is_list or has_comma_in_a_number:
            raise
    values = read_value(name, value, as_list=True)
    return sorted(values, key=math.prod) if QUANTITIES[name] is read_system else values


def read_like(name: str, value: Any, default: Any) -> Any:
    """Read a parameter that a reader has declared, as the kind of thing that its default is."""
    if isinstance(default, bool):
        return read_flag(name, value)
    if isinstance(default, int | float) and isinstance(value, str):
        value = numeric(value)
        checks.number(name, value, -math.inf)
    if isinstance(default, int) and isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(default, list | tuple) and default and all(isinstance(each, int | float) for each in default):
        return [read_like(name, item, default[0]) for item in items(name, value)]
    return value


def read_parameters(namespace: Mapping[str, Any], lists: Collection[str] = ()) -> SimpleNamespace:
    """Check each of the book's parameters in a namespace. Those named in ``lists`` take several values."""
    values = {}
    for name in READERS:
        if name in namespace:
            values[name] = read_value(name, namespace[name], name in lists)
    return SimpleNamespace(**values)


def unknown_names(given: Iterable[str], declared: Collection[str]) -> str:
    """Return a message about the given names that a notebook does not declare, or "" if there are none."""
    sentences = []
    for name in given:
        if name not in declared:
            [nearest] = difflib.get_close_matches(name.lower(), {*declared, *READERS}, n=1, cutoff=0)
            sentences.append(f"This notebook has no parameter {name!r}. Did you mean {nearest!r}?")
    if not sentences:
        return ""
    return " ".join([*sentences, f"Its parameters are: {', '.join(declared)}."])


def spelled(value: Any) -> str:
    """Write a parameter's value for a sentence."""
    if isinstance(value, Geometry):
        paper = dataclasses.asdict(Geometry())
        fields = []
        for field, entry in dataclasses.asdict(value).items():
            if entry != paper[field]:
                fields.append(f"{field}: {spelled(list(entry) if isinstance(entry, tuple) else entry)}")
        return "{" + ", ".join(fields) + "}"
    if isinstance(value, tuple):
        return "×".join(map(spelled, value))
    if isinstance(value, list):
        return spelled(value[0]) if len(value) == 1 else "[" + ", ".join(map(spelled, value)) + "]"
    return f"{value:g}" if isinstance(value, float) else str(value)
