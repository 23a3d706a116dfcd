"""From a page's parameters to its scenarios. A channel model keeps its own values, unless the reader sets them."""

import dataclasses
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, TypeAlias

from bdris.catalog import function_of
from bdris.model.scenario import Scenario
from bdris.montecarlo.options import defaults_of

Model: TypeAlias = Callable[..., Scenario]

SYSTEM_FIELDS = ("antennas", "users")  # the parameter `system` gives both
PLAIN = {field.name: field.default for field in dataclasses.fields(Scenario)}


def added_fields(model: Model) -> dict[str, Any]:
    """Return the fields that a model has beyond those of a scenario, with its values for them."""
    values = dict.fromkeys(field.name for field in _fields(model)) | _defaults(model)
    return {name: value for name, value in values.items() if name not in PLAIN}


def own_values(model: Model) -> dict[str, Any]:
    """Return what a model itself says about the fields that every scenario has."""
    said = set(getattr(model, "keywords", {}))
    values = _defaults(model)
    for name, value in values.items():
        if name in PLAIN and value != PLAIN[name]:
            said.add(name)
    model_class: Any = function_of(model)
    subclasses = [each for each in model_class.__mro__ if each not in Scenario.__mro__]
    for subclass in subclasses:
        for name in (vars(subclass).keys() & PLAIN.keys()) - said:  # also where it has no annotation
            values[name] = vars(subclass)[name]
            said.add(name)
    return {name: values[name] for name in PLAIN if name in said}


def _fields(model: Model) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(function_of(model)) if field.init]  # type: ignore[arg-type]


def _defaults(model: Model) -> dict[str, Any]:
    defaults = defaults_of(model)
    for field in _fields(model):
        if field.default_factory is not dataclasses.MISSING:
            defaults[field.name] = field.default_factory()
    return defaults | getattr(model, "keywords", {})


def every_combination(model: Model, values: Mapping[str, Any]) -> list[Scenario]:
    """Return a scenario for each combination of the listed values. N changes fastest, and the system slowest."""
    ordered = {"system": None, **values}
    if "elements" in ordered:
        ordered["elements"] = ordered.pop("elements")  # now the last

    scenarios = []
    for combination in product(*(value if isinstance(value, list) else [value] for value in ordered.values())):
        chosen = dict(zip(ordered, combination, strict=True))
        system = dict(zip(SYSTEM_FIELDS, chosen.pop("system") or (), strict=False))
        scenarios.append(model(**(system | chosen)))
    return scenarios
