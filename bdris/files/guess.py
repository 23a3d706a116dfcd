"""Choose a formula from the names of the variables, or raise a ValueError that says what leaves a doubt."""

import math
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from bdris.files.conventions import AXES, CONVENTIONS, LINKS, Reading, needed_shapes, plain, readings, spellings, terms
from bdris.files.formula import first_matrix
from bdris.files.offers import first_realization
from bdris.files.workspace import Workspace, dimensions
from bdris.model.channels import Channels


class Options(NamedTuple):
    convention: str | None
    named: dict[str, str]  # the variable for each link that the user named, or "" for no such link
    axis: str | None
    vectors: bool | None


class Layout(NamedTuple):
    formula: str
    axis: str | None
    first: Channels


def guess(workspace: Workspace, options: Options) -> tuple[Reading, Layout]:
    reading = _only_reading(workspace, options)
    if "direct" not in reading.variables and "direct" not in options.named:
        usual = {plain(terms(convention)["direct"]) for convention in CONVENTIONS}
        for name in reading.unused_beside(workspace.flattened):
            if plain(name) in usual and not workspace.is_parameter(name):
                raise ValueError(
                    f"{name} may be a direct link, but convention {reading.convention!r} does not use it. "
                    "For no direct link, choose direct='' (--direct '')"
                )
    reading = _without_idle_direct_link(workspace, reading, options)
    return reading, _only_layout(workspace, reading, options)


def _only_reading(workspace: Workspace, options: Options) -> Reading:
    found = readings(workspace.flattened, options.convention, options.named)
    found = [each for each in found if options.convention or not _takes_a_parameter(workspace, each, options)]
    if len({str(each.variables) for each in found}) == len(found) > 1:  # other variables, so shapes may decide
        found = [each for each in found if _fits(workspace, each, options)] or found
    if not found:
        raise ValueError(
            f"no channels among its variables ({', '.join(list(workspace.flattened)[:20])}) have the usual names. "
            "Note that a BD-RIS needs both surface links apart, not their cascade"
        )
    if len({each.convention for each in found}) > 1:
        choices = " or ".join(f"{each.convention!r} ({', '.join(each.variables.values())})" for each in found)
        raise ValueError(f"its variables can be read as {choices}. Choose with convention= (--convention)")
    for link in LINKS[1:] + LINKS[:1]:
        if len(rivals := dict.fromkeys(each.variables.get(link, "none") for each in found)) > 1:
            choices = " or ".join(f"{link}={name!r}" for name in rivals)
            raise ValueError(f"{' and '.join(rivals)} could each be the link {link}. Choose with {choices}")
    return found[0]


def _takes_a_parameter(workspace: Workspace, reading: Reading, options: Options) -> bool:
    """A carrier frequency f is not the link F. A real number can be a link only if every link is a single number."""
    shapes = [getattr(workspace.flattened[name], "shape", ()) for name in reading.variables.values()]
    guessed = [reading.variables[link] for link in LINKS[1:] if link not in options.named]
    return any(map(workspace.is_parameter, guessed)) and max(map(math.prod, shapes)) > 1


def _fits(workspace: Workspace, reading: Reading, options: Options) -> bool:
    with suppress(ValueError):
        return bool(_layouts(workspace, _without_idle_direct_link(workspace, reading, options), options))
    return False


def _without_idle_direct_link(workspace: Workspace, reading: Reading, options: Options) -> Reading:
    """Drop a direct link that is zero or empty, or that is a real number where the channel is a matrix."""
    if (name := reading.variables.get("direct")) is None:
        return reading
    alone = Reading(reading.convention, {link: reading.variables[link] for link in LINKS[1:]})
    if not _numbers(workspace, name).any():
        return alone
    if workspace.is_parameter(name) and "direct" not in options.named and not _layouts(workspace, reading, options):
        return alone
    return reading


def _numbers(workspace: Workspace, name: str) -> Any:
    first_matrix(name, workspace)  # which says what is wrong with a variable that is no numeric array
    return workspace.open(workspace.flattened[name], name)


def _layouts(workspace: Workspace, reading: Reading, options: Options) -> list[Layout]:
    shapes = {link: _numbers(workspace, name).shape for link, name in reading.variables.items()}
    axes = AXES if not options.axis and 3 in map(len, shapes.values()) else [options.axis]
    layouts = {}
    for axis, loosely in product(axes, [False, True] if options.vectors is None else [options.vectors]):
        for formula in spellings(reading, shapes, axis, loosely):
            if first := first_realization(formula, workspace):
                layouts[formula] = Layout(formula, axis, first)
                break
    return list(layouts.values())[: 1 if max(map(math.prod, shapes.values())) == 1 else None]


def _only_layout(workspace: Workspace, reading: Reading, options: Options) -> Layout:
    layouts, names = _layouts(workspace, reading, options), reading.variables
    for name in names.values():
        if not _numbers(workspace, name).size:
            raise ValueError(f"variable {name} is empty")
    shapes = ", ".join(f"{name} is {dimensions(workspace.flattened[name])}" for name in names.values())
    if not layouts:
        raise ValueError(f"the shapes disagree: {shapes}. {reading.convention!r} needs {needed_shapes(reading)}")
    if len(layouts) > 1:
        sizes = (f"{text} with N = {it.elements}, L = {it.antennas}, K = {it.users}" for text, _, it in layouts)
        by_axis = len({layout.axis for layout in layouts}) > 1
        option = "realization_axis='first' or 'last'" if by_axis else "vectors=False or True"
        raise ValueError(f"{shapes}, which can be {', or '.join(sizes)}. Choose with {option}")
    # With both links turned, the arrays are plain lists. With this one alone, its writer may have meant h·Θ·Υ.
    formula, axis, first = layouts[0]
    left, right = formula.rpartition(" + ")[2].split("*Theta*")
    if options.vectors is None and axis is None and ".'" in left and ".'" not in right and first.ris_ue.imag.any():
        raise ValueError(
            f"{shapes}, so {names['ris_ue']} lies the other way than in {CONVENTIONS[reading.convention]}, and may or "
            "may not be conjugated. Choose vectors=True (--vectors) to turn it without conjugating"
        )
    return layouts[0]
