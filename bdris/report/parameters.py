"""Read notebook parameters as people type them. papermill hands over most lists, and some numbers, as strings."""

import difflib
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from bdris.files.conventions import AXES, CONVENTIONS
from bdris.model import checks, limits
from bdris.report.spelling import base_60_hint, require_text_as_typed, spellings

MAX_RANGE = 10_000
MAY_BE_NONE = {"group_size", "tradeoff_elements"}  # lists that a notebook can work out for itself
TRUTH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


def _trimmed(value: object) -> str:
    return str(value).strip().strip("'\"‘’“”").strip()


def _numeric(value: Any) -> Any:
    if isinstance(value, str):
        for kind in (int, float):
            try:
                return kind(_trimmed(value).replace("−", "-"))
            except ValueError:
                continue
    return value


def _count(name: str, value: Any, minimum: int = 1, maximum: float = math.inf) -> int:
    count = checks.integer(name, _numeric(value), minimum)
    if count > maximum:
        raise ValueError(f"{name} must be at most {maximum}, got {count}")
    return count


def _real(name: str, value: Any, low: float = 0.0, high: float = math.inf, above: bool = False) -> float:
    return checks.number(name, _numeric(value), low, high, above=above)


def _elements(name: str, value: Any, limit: int = limits.MAX_SEARCH_ELEMENTS, bytes_an_entry: int = 768) -> int:
    count = _count(name, value)
    limits.require_at_most(name, count, limit, "this notebook", bytes_an_entry * count**2)
    return count


def _jobs(name: str, value: Any) -> int:
    return -1 if _numeric(value) == -1 else _count(f"{name} (or -1 for all cores)", value)


def _flag(name: str, value: Any) -> bool:
    return checks.flag(name, TRUTH.get(_trimmed(value).lower(), value))


def _text(name: str, value: Any) -> str:
    if isinstance(value, list | dict | bool | None):
        raise ValueError(f"{name} must be text, got {value!r}")
    if isinstance(value, int | float):
        require_text_as_typed(name, value)
    return _trimmed(value)


def _path(name: str, value: Any) -> Path:
    if not _text(name, value):
        raise ValueError(f"{name} must be a path, but is empty")
    return Path(_text(name, value)).expanduser()


def _paths(name: str, value: Any) -> Path | list[Path]:
    if isinstance(value, str) and not _path(name, value).exists():
        value = value.strip().strip("[]").split(",")
    paths = [_path(name, each) for each in (value if isinstance(value, list | tuple) else [value])]
    return paths[0] if len(paths) == 1 else paths


def _one_of(name: str, value: Any, options: Collection[str]) -> str:
    return checks.choice(name, _trimmed(value).lower(), options)


def _optional(read: Callable[[str, Any], Any], empty: tuple[str, ...] = ("", "none", "null")) -> Callable[..., Any]:
    return lambda name, value: None if _trimmed(value).lower() in empty else read(name, value)


def _system(name: str, value: Any) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)(?:\s*[xX×*,]\s*|\s+)(\d+)", re.sub(r"[][()'\"]", "", _trimmed(value)).strip())
    if not match or 0 in (int(match[1]), int(match[2])):
        raise ValueError(f"{name} must give antennas and users as in 4x8, got {value!r}")
    return int(match[1]), int(match[2])


_epsilon = partial(_real, high=1, above=True)

READERS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(["realizations", "added_realizations", "timing_realizations", "svd_realizations"], _count),
    **dict.fromkeys(["user_antennas", "delay", "compared_delays", "cap", "group_size"], _count),
    **dict.fromkeys(["seed", "bandwidth"], partial(_count, minimum=0)),
    **dict.fromkeys(["elements", "fixed_elements", "sensitivity_elements", "tradeoff_elements"], _elements),
    **dict.fromkeys(["system", "systems"], _system),
    **dict.fromkeys(["obstructed", "measure_here"], _flag),
    **dict.fromkeys(["rho", "rician", "compared_rician"], _real),
    **dict.fromkeys(["power_dbm", "fixed_power_dbm", "noise_dbm", "snr_db"], partial(_real, low=-300, high=300)),
    **dict.fromkeys(["scheduler", "ris_ue", "bs_ris"], _optional(_text)),
    "jobs": _jobs,
    "output_dir": _path,
    "large_elements": partial(_elements, limit=limits.MAX_ELEMENTS, bytes_an_entry=limits.COMPLEX_BYTES),
    "csi_error": partial(_real, high=1),
    "bits": partial(_count, maximum=limits.MAX_BITS),
    "epsilon": _epsilon,
    "exhaustive_epsilon": _optional(_epsilon),
    "channels_file": _optional(_paths),
    "convention": _optional(partial(_one_of, options=CONVENTIONS)),
    "direct": _optional(_text, ("none", "null")),
    "realization_axis": _optional(partial(_one_of, options=AXES)),
    "vectors": _optional(_flag),
}


def _items(name: str, value: Any) -> list[Any]:
    """Split ``[4, 8]``, ``4,8``, ``[4 8]`` or MATLAB's ``4:4:16``."""
    if isinstance(value, list | tuple | range | np.ndarray):
        # YAML reads [4 8] as a list of one string.
        return [item for each in value for item in (_items(name, each) if isinstance(each, str) else [each])]
    if not isinstance(value, str):
        return [value]
    text = re.sub(r"\s*([xX×*:])\s*", r"\1", _trimmed(value).strip("[](){}"))
    return [item for word in re.split(r"[\s,;]+", text) if word for item in _expanded(name, word)]


def _expanded(name: str, word: str) -> list[Any]:
    if ":" not in word:
        return [word]
    start, *between, stop = (_real(name, part, -math.inf) for part in word.split(":"))
    step = between[0] if between else 1
    if len(between) > 1 or step == 0 or not 0 <= (stop - start) / step <= MAX_RANGE:
        raise ValueError(f"{name} must give a range as start:stop or start:step:stop, got {word!r}")
    return [round(start + step * count, 12) for count in range(math.floor((stop - start) / step + 1e-9) + 1)]


def read_value(name: str, value: Any, as_list: bool = False) -> Any:
    """Return the value in its proper type. A list loses its repeats, and a list of numbers is sorted."""
    alone = value[0] if isinstance(value, list) and len(value) == 1 else value
    hint = base_60_hint(name, alone)
    if hint and any(":" in typed for typed in spellings(name)):
        raise ValueError(f"{name} is not what you typed: {hint}")
    try:
        return _read(name, value, as_list)
    except ValueError as error:
        raise ValueError(f"{error}. {hint}" if hint else str(error)) from None


def _read(name: str, value: Any, as_list: bool) -> Any:
    read = READERS[name]
    if not as_list:
        if (
            isinstance(value, str)
            and name not in ("output_dir", "channels_file")
            and re.fullmatch(r"\s*\[[^,]*\]\s*", value)
        ):
            value = value.strip()[1:-1]
        alone = isinstance(value, list | tuple) and len(value) == 1
        return read(name, value[0] if alone else value)
    if name in MAY_BE_NONE and _trimmed(value).lower() in ("none", "null", "~"):
        return None
    if read is _system:  # [[4, 4], [4, 8]], or MATLAB's [4 4; 4 8]
        pairs = re.sub(r"(?<=[\[(;])\s*(\d+)[\s,]+(\d+)\s*(?=[]);])", r"\1x\2", re.sub("['\"]", "", str(value)))
        value = re.sub(r"[][()]", " ", pairs)
    values = list(dict.fromkeys(read(name, item) for item in _items(name, value)))
    if not values:
        raise ValueError(f"{name} must list at least one value, got {value!r}")
    return values if read is _system else sorted(values)


def read_parameters(namespace: Mapping[str, Any], lists: Collection[str] = ()) -> SimpleNamespace:
    """Check every known parameter in a notebook's globals. Those named in ``lists`` take several values."""
    present = [name for name in READERS if name in namespace]
    return SimpleNamespace(**{name: read_value(name, namespace[name], name in lists) for name in present})


def unknown_names(given: Iterable[str], declared: Collection[str]) -> str:
    """Return a message about the given names that a notebook does not declare, or "" if there are none."""
    sentences = [
        f"This notebook has no parameter {name!r}. "
        f"Did you mean {difflib.get_close_matches(name.lower(), declared, n=1, cutoff=0)[0]!r}?"
        for name in given
        if name not in declared and not name.startswith("PAPERMILL_")  # from --inject-paths
    ]
    return " ".join([*sentences, f"Its parameters are: {', '.join(declared)}."]) if sentences else ""
