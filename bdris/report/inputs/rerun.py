"""Settle the parameters of one run of a notebook, and what its reader must be told about them."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from bdris.report.inputs.cells import CellWatcher
from bdris.report.inputs.spelling import base_60_hint, refuse_misread_numbers
from bdris.report.inputs.typed import read_like, read_one_or_more, read_value, spelled
from bdris.report.inputs.values import NEW_FIELDS, READERS

NO_EFFECT_ON_RESULTS = {"jobs", "scheduler", "output_dir", "figure_style"}
SYSTEM_NAMES = ("system", "systems")


class Settled(NamedTuple):
    values: dict[str, Any]
    notices: list[str]  # about values that were not used as they were given


def settle(namespace: Mapping[str, Any], lists: Collection[str], cells: CellWatcher) -> Settled:
    """Read each parameter that the notebook declares. Those named in ``lists`` take several values."""
    sources = _sources(namespace, lists, cells)
    settled = Settled({}, [])
    for name, source in sources.items():
        typed = namespace[source]
        if source in cells.injected:
            refuse_misread_numbers(source)
        if name not in READERS:
            settled.values[name] = read_like(name, typed, cells.defaults.get(name, NEW_FIELDS.get(name)))
        elif name in lists:
            settled.values[name] = read_value(name, typed, as_list=True)
            hint = base_60_hint(name, typed) if source in cells.injected else ""
            if hint:
                settled.notices.append(hint)
        else:
            given = read_one_or_more(name, typed)
            settled.values[name] = given[-1]
            if len(given) > 1:
                settled.notices.append(
                    f"This notebook takes one value of {source}. Of {spelled(given)} it uses the largest, "
                    f"{spelled(given[-1])}."
                )
    unused = [name for name in cells.injected if name not in sources.values()]
    if unused:
        settled.notices.append(f"Left unused, because only other notebooks take them: {', '.join(unused)}.")
    return settled


def _sources(namespace: Mapping[str, Any], lists: Collection[str], cells: CellWatcher) -> dict[str, str]:
    """Return for each parameter the variable that holds it. That is its own name, except for ``system(s)``."""
    declared = cells.declared or [name for name in READERS if name in namespace]  # a script has no cells
    sources = {name: name for name in cells.injected if name in NEW_FIELDS}
    for name in declared:
        if name in SYSTEM_NAMES:
            wanted = "systems" if "systems" in lists else "system"
            given = [each for each in (wanted, *SYSTEM_NAMES) if each in cells.injected]
            sources[wanted] = given[0] if given else name
        elif name in namespace and not name.startswith("_"):
            sources[name] = name
    return sources


def differences(values: Mapping[str, Any], book_values: Mapping[str, Any], lists: Collection[str]) -> list[str]:
    """Return ``name = value`` for each parameter that can change a result, and is not as the book has it."""
    if not book_values:  # a reader's own notebook
        return []
    found = []
    for name, value in values.items():
        is_usual = name in book_values and _reads_as(value, name, book_values[name], name in lists)
        if not is_usual and name not in NO_EFFECT_ON_RESULTS:
            found.append(f"{name} = {spelled(value)}")
    return found


def _reads_as(value: Any, name: str, typed: Any, as_list: bool) -> bool:
    """Whether the book's own entry for a parameter would give this value."""
    try:
        usual = read_value(name, typed, as_list=True) if as_list else read_one_or_more(name, typed)[-1]
    except ValueError:  # a reader's copy takes one value, where the book works out a list
        return False
    return value == usual
