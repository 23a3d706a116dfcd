"""A reader for each parameter of the book: it takes the name and what was typed, and returns the checked value."""

import csv
import dataclasses
import difflib
import math
import re
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from bdris.files.load import USERS
from bdris.files.naming.conventions import AXES, CONVENTIONS
from bdris.model import checks, limits
from bdris.model.scenario import Geometry, Scenario
from bdris.report.inputs.lists import items, numeric, trimmed
from bdris.report.inputs.spelling import require_text_as_typed

Reader: TypeAlias = Callable[[str, Any], Any]

FIGURE_STYLES = ("book", "ieee")
NOTHING = ("", "none", "null")
TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}
SEARCH_BYTES_AN_ENTRY = 768
LARGEST_DECIBELS = 300  # far beyond any real level, and still a finite power


def _count(name: str, value: Any, minimum: int = 1, maximum: float = math.inf) -> int:
    count = checks.integer(name, numeric(value), minimum)
    if count > maximum:
        raise ValueError(f"{name} must be at most {maximum}, got {count}")
    return count


def _real(name: str, value: Any, low: float = 0.0, high: float = math.inf, above: bool = False) -> float:
    return checks.number(name, numeric(value), low, high, above=above)


def _elements(
    name: str, value: Any, limit: int = limits.MAX_SEARCH_ELEMENTS, bytes_an_entry: int = SEARCH_BYTES_AN_ENTRY
) -> int:
    count = _count(name, value)
    limits.require_at_most(name, count, limit, "this notebook", bytes_an_entry * count**2)
    return count


def _jobs(name: str, value: Any) -> int:
    if numeric(value) == -1:
        return -1
    return _count(f"{name} (or -1 for all cores)", value)


def read_flag(name: str, value: Any) -> bool:
    return checks.flag(name, TRUTH.get(trimmed(value).lower(), value))


def _text(name: str, value: Any) -> str:
    if isinstance(value, list | dict | bool | None):
        raise ValueError(f"{name} must be text, got {value!r}")
    if isinstance(value, int | float):
        require_text_as_typed(name, value)
    return trimmed(value)


def _formula(name: str, value: Any) -> Any:
    """Leave the text alone: a quote at its end is a transpose."""
    return value


def _path(name: str, value: Any) -> Path:
    text = _text(name, value)
    if not text:
        raise ValueError(f"{name} must be a path, but is empty")
    return Path(text).expanduser()


def _paths(name: str, value: Any) -> Path | list[Path]:
    if isinstance(value, str) and not _path(name, value).exists():
        value = value.strip().strip("[]").split(",")
    if not isinstance(value, list | tuple):
        value = [value]
    paths = [_path(name, each) for each in value]
    return paths[0] if len(paths) == 1 else paths


def _one_of(name: str, value: Any, options: Collection[str]) -> str:
    return checks.choice(name, trimmed(value).lower(), options)


def _optional(read: Reader, empty: Collection[str] = NOTHING) -> Reader:
    def read_or_none(name: str, value: Any) -> Any:
        return None if trimmed(value).lower() in empty else read(name, value)

    return read_or_none


def read_system(name: str, value: Any) -> tuple[int, int]:
    text = re.sub(r"[][()'\"]", "", trimmed(value)).strip()
    match = re.fullmatch(r"(\d+)(?:\s*[xX×*,]\s*|\s+)(\d+)", text)
    if not match or 0 in (int(match[1]), int(match[2])):
        raise ValueError(f"{name} must give antennas and users as in 4x8, got {value!r}")
    return int(match[1]), int(match[2])


def _geometry(name: str, value: Any) -> Geometry:
    """Read any fields of :class:`~bdris.Geometry`. Those that are left out stay the paper's."""
    if isinstance(value, Geometry):
        return value
    if trimmed(value).lower() in NOTHING:
        return Geometry()
    given = _geometry_text(value) if isinstance(value, str) else value
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must name its fields, as in {{surface: [30, 10], user_radius: 5}}, got {value!r}")
    defaults = dataclasses.asdict(Geometry())
    fields: dict[str, Any] = {}
    for typed, entry in _rejoined(given).items():
        field = trimmed(typed).lower().replace("center", "centre")
        if field not in defaults:
            [nearest] = difflib.get_close_matches(field, defaults, n=1, cutoff=0)
            raise ValueError(
                f"{name} has no field {typed!r}. Did you mean {nearest!r}? Its fields are: {', '.join(defaults)}"
            )
        if isinstance(defaults[field], tuple):
            fields[field] = [numeric(each) for each in items(f"{name}: {field}", entry)]
            if len(fields[field]) != 2:
                raise ValueError(f"{name}: {field} must be a pair in square brackets, as in [30, 10], got {entry!r}")
        elif re.fullmatch(r"[-+]?\d+,\d+", str(entry)):
            raise ValueError(f"{name}: {field} needs a decimal point, and no comma. Write {entry.replace(',', '.')}")
        else:
            fields[field] = numeric(entry)
    try:
        geometry = Geometry(**fields)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if geometry.surface == geometry.base_station:
        raise ValueError(f"{name}: the surface and the base station both stand at {geometry.surface}")
    return geometry


def _rejoined(given: Mapping[Any, Any]) -> dict[Any, Any]:
    """Within braces, YAML splits (30,10) or 3,5 at the comma, and takes the rest for a field with no value."""
    whole: dict[Any, Any] = {}
    for key, entry in given.items():
        if whole and entry is None and re.match(r"[-+.\d]", str(key)):
            previous = list(whole)[-1]
            whole[previous] = f"{whole[previous]},{key}"
        else:
            whole[key] = entry
    return whole


def _names(name: str, value: Any) -> list[str]:
    """Read the names of curves. One with a setting, such as "Tree search, ε = 0.1", needs no quotes for its comma."""
    if isinstance(value, Mapping):
        raise ValueError(f"{name} must be a list of names, got {value!r}")
    if not isinstance(value, list | tuple):
        value = next(csv.reader([str(value).strip().strip("[]").replace(";", ",")], skipinitialspace=True), [])
    names: list[str] = []
    for part in map(trimmed, value):
        if names and re.match(r"\S+\s*=", part):
            names[-1] += f", {part}"
        elif part.lower() not in NOTHING:
            names.append(part)
    return names


def _geometry_text(text: str) -> Any:
    """With ``-p``, papermill hands over a mapping as the text that was typed."""
    spaced = re.sub(r"\s*[:=]\s*", ": ", text.strip().strip("{}"))
    try:
        return yaml.safe_load(f"{{{spaced}}}")
    except yaml.YAMLError:
        return text


_epsilon = partial(_real, high=1, above=True)
_decibels = partial(_real, low=-LARGEST_DECIBELS, high=LARGEST_DECIBELS)

# The parameters that can be lists, and of which one value can be called the largest.
QUANTITIES: dict[str, Reader] = {
    "realizations": _count,
    "added_realizations": _count,
    "reading_realizations": _count,
    "timing_realizations": _count,
    "svd_realizations": _count,
    "seed": partial(_count, minimum=0),
    "elements": _elements,
    "fixed_elements": _elements,
    "sensitivity_elements": _elements,
    "tradeoff_elements": _elements,
    "compared_elements": _elements,
    "large_elements": partial(_elements, limit=limits.MAX_ELEMENTS, bytes_an_entry=limits.COMPLEX_BYTES),
    "system": read_system,
    "systems": read_system,
    "timed_systems": read_system,
    "user_antennas": _count,
    "rician": _real,
    "compared_rician": _real,
    "csi_error": partial(_real, high=1),
    "bits": partial(_count, maximum=limits.MAX_BITS),
    "epsilon": _epsilon,
    "exhaustive_epsilon": _optional(_epsilon),
    "rho": _real,
    "delay": _count,
    "compared_delays": _count,
    "cap": _optional(_count),
    "group_size": _count,
    "bandwidth": partial(_count, minimum=0),
    "power_dbm": _decibels,
    "fixed_power_dbm": _decibels,
    "noise_dbm": _decibels,
    "snr_db": _decibels,
    "component_bits": partial(_count, maximum=limits.MAX_BITS),
    "quality": partial(_real, above=True),
    "resistance": _real,
    "fixed_resistance": _real,
    "frequency_ghz": partial(_real, above=True),
    "detuning": partial(_real, high=99, above=True),  # in percent, so that the frequency stays positive
    "spacing": partial(_real, above=True),
    "inductance_nh": partial(_real, above=True),
    "compared_inductances_nh": partial(_real, above=True),
    "compared_bits": partial(_count, maximum=limits.MAX_BITS),
    "efficiency": partial(_real, high=1, above=True),
}
READERS: dict[str, Reader] = QUANTITIES | {
    "geometry": _geometry,
    "obstructed": read_flag,
    "shared_draws": read_flag,
    "methods_file": _optional(_path),
    "leave_out": _names,
    "measure_here": read_flag,
    "figure_style": partial(_one_of, options=FIGURE_STYLES),
    "jobs": _jobs,
    "scheduler": _optional(_text),
    "output_dir": _path,
    "channels_file": _optional(_paths),
    "channel": _optional(_formula),
    "users": partial(_one_of, options=USERS),
    "convention": _optional(partial(_one_of, options=CONVENTIONS)),
    "direct": _optional(_text, ("none", "null")),  # an empty text says that there is no direct link
    "ris_ue": _optional(_text),
    "bs_ris": _optional(_text),
    "realization_axis": _optional(partial(_one_of, options=AXES)),
    "vectors": _optional(read_flag),
}
# A field of Scenario that has no reader above is still a parameter of every page. It is read like its default.
NEW_FIELDS = {field.name: field.default for field in dataclasses.fields(Scenario) if field.name not in READERS}
del NEW_FIELDS["antennas"]  # which `system` gives
