"""Read the parameter ``looks``: for each name in a legend, properties of a line in matplotlib's own words."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import yaml
from matplotlib.cbook import normalize_kwargs
from matplotlib.colors import is_color_like
from matplotlib.lines import Line2D

from bdris.model import checks
from bdris.report.inputs.lists import numeric, trimmed
from bdris.report.inputs.values import NOTHING

EXAMPLE = '{Proposed: {color: red, marker: o, linestyle: "-"}}'
COLOURS = ("color", "markerfacecolor", "markeredgecolor")
WORDS = ("marker", "linestyle", "fillstyle", "drawstyle")
NUMBERS = ("linewidth", "markersize", "markeredgewidth", "markevery", "alpha", "zorder")
PROPERTIES = (*COLOURS, *WORDS, *NUMBERS, "dashes")


def looks(name: str, value: Any) -> dict[str, dict[str, Any]]:
    if trimmed(value).lower() in NOTHING:
        return {}
    given = value
    if isinstance(value, str):  # as with -p
        with suppress(yaml.YAMLError):
            given = yaml.safe_load(value)
    if not isinstance(given, Mapping):
        raise ValueError(f"{name} must give names with their properties, as in {EXAMPLE}, got {value!r}")

    found = {}
    parts = []
    for key, look in given.items():
        parts.append(trimmed(key))
        if look is not None:  # within braces, YAML splits "Tree search, ε = 0.1" at its comma
            found[", ".join(parts)] = _look(f"{name}: {', '.join(parts)}", look)
            parts = []
    if parts:
        raise ValueError(f"{name}: {', '.join(parts)} has no properties. Write it as in {EXAMPLE}")
    return found


def _look(name: str, typed: Any) -> dict[str, Any]:
    if not isinstance(typed, Mapping):
        raise ValueError(f"{name} must name its properties, as in {EXAMPLE}, got {typed!r}")
    spelled = {trimmed(key).lower().replace("colour", "color"): value for key, value in typed.items()}
    try:
        look = normalize_kwargs(spelled, Line2D)  # which knows short forms, such as lw
    except TypeError as error:
        raise ValueError(f"{name}: {error}") from None
    if look.get("fillstyle", "none") not in ("none", None):
        look.setdefault("markerfacecolor", "auto")  # the book's markers are hollow
    for key in look:
        checks.choice(f"{name}: a property", key, PROPERTIES)
    return {key: _property(f"{name}: {key}", key, value) for key, value in look.items()}


def _property(name: str, key: str, value: Any) -> Any:
    if key in COLOURS and (value != "auto" or key == "color"):
        value = str(value) if isinstance(value, int | float) else value  # a shade of grey
        if value is None or not is_color_like(value):
            raise ValueError(f'{name} must be a colour, such as red or "#0072B2" with its quotes, got {value!r}')
    elif key in NUMBERS:
        value = numeric(value)
    elif value is None:
        value = "none"
    try:
        Line2D([], []).set(**{key: value})
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"{name} cannot be {value!r}: {error}") from None
    return value
