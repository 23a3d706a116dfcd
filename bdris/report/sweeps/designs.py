"""A design is one curve: a method, and a list with the options of each of its points."""

from collections.abc import Mapping
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from bdris.catalog import record_of
from bdris.model.circuit import component_count
from bdris.montecarlo.options import defaults_of, group_size_of
from bdris.montecarlo.sample import Method

Design: TypeAlias = tuple[Method, list[dict[str, Any]]]


def points_of(designs: Mapping[str, Design], elements: int) -> tuple[dict[str, Method], pd.DataFrame]:
    """Return the method of each point, and a table that describes them, both by the point's name."""
    methods = {}
    labels = {}
    for name, (method, points) in designs.items():
        for options in points:
            text = ", ".join(f"{option}={value}" for option, value in options.items())
            point = f"{name}, {text}" if text else name
            configured = partial(method, **options)
            methods[point] = configured if options else method
            labels[point] = {
                "method": name,
                "options": text,
                "bits": configured.keywords.get("bits", 0),
                "group_size": group_size_of(configured) or elements,
                "components": _components(configured, elements, is_swept=bool(options)),
            }
    return methods, pd.DataFrame.from_dict(labels, orient="index")


def _components(method: Method, elements: int, is_swept: bool) -> int:
    """Return 0 where they cannot be counted, as for a reader's method that declares no architecture."""
    options = defaults_of(method)
    size = group_size_of(method)
    is_ours = record_of(method) is not None
    if not options.get("reciprocal", True) or not (is_ours or is_swept or size) or elements % (size or 1):
        return 0
    return component_count(elements, size, options.get("bandwidth") if is_ours or is_swept else None)
