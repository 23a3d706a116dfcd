"""A method's architecture, in words."""

from collections.abc import Mapping

import bdris
from bdris.catalog import function_of, record_of
from bdris.montecarlo.options import defaults_of, group_size_of
from bdris.montecarlo.sample import Method

FULLY_CONNECTED = "fully connected"


def architecture_of(method: Method) -> str:
    """Return "" for no surface. Only the library's own ``bandwidth`` is known to mean a band of connections."""
    if function_of(method) is bdris.no_surface:
        return ""
    size = group_size_of(method)
    width = defaults_of(method).get("bandwidth") if record_of(method) else None
    parts = [] if size is None else [f"groups of {size}"]
    parts += [] if width is None else [f"bandwidth {width}"]
    return ", ".join(parts) or FULLY_CONNECTED


def unlike_curves(methods: Mapping[str, list[Method]], readers: list[str]) -> str:
    """Return a remark for a figure that sets a reader's method with groups beside fully connected ones, or else ""."""
    kinds = {name: sorted({architecture_of(method) for method in each} - {""}) for name, each in methods.items()}
    others = {name: " or ".join(kind) for name, kind in kinds.items() if kind not in ([], [FULLY_CONNECTED])}
    if not others.keys() & set(readers) or [FULLY_CONNECTED] not in kinds.values():
        return ""
    sentences = [f"{name}: {kind}." for name, kind in others.items() if not name.endswith(kind)]
    return " ".join([*sentences, f"The other methods are {FULLY_CONNECTED}."])
