"""From a page's parameters to its scenarios. The fields of the scenario say which parameters count."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from itertools import product
from typing import Any

from bdris.model.scenario import Scenario

SYSTEM_FIELDS = ("antennas", "users")  # the parameter `system` gives both, and `users` is about a formula


def from_parameters(
    model: Callable[..., Scenario], parameters: Mapping[str, Any], given: Mapping[str, Any]
) -> list[Scenario]:
    """Return a scenario for each combination of the listed values. N changes fastest, and the system slowest."""
    values = {"system": parameters.get("systems", parameters.get("system"))}
    for field in fields(getattr(model, "func", model)):  # type: ignore[arg-type]
        if field.name in parameters and field.name not in SYSTEM_FIELDS:
            values[field.name] = parameters[field.name]
    values |= given
    values["elements"] = values.pop("elements")  # now the last

    scenarios = []
    for combination in product(*(value if isinstance(value, list) else [value] for value in values.values())):
        chosen = dict(zip(values, combination, strict=True))
        system = dict(zip(SYSTEM_FIELDS, chosen.pop("system") or (), strict=False))
        scenarios.append(model(**(system | chosen)))
    return scenarios
