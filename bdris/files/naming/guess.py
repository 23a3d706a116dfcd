"""Choose a formula from the names of the variables, or raise a ValueError that says what leaves a doubt."""

import math
from typing import NamedTuple

from bdris.files.formats.workspace import MOST_LISTED, Workspace, dimensions
from bdris.files.naming.conventions import CONVENTIONS, SURFACE_LINKS, Reading, needed_shapes, plain, readings, terms
from bdris.files.naming.layouts import TURN, Layout, layouts, saved_array


class Options(NamedTuple):
    convention: str | None
    named: dict[str, str]  # the variable for each link that the user named, or "" for no such link
    axis: str | None
    vectors: bool | None


def guess(workspace: Workspace, options: Options) -> tuple[Reading, Layout]:
    reading = _only_reading(workspace, options)
    if "direct" not in reading.variables and "direct" not in options.named:
        _refuse_other_direct_link(workspace, reading)
    reading = _without_idle_direct_link(workspace, reading, options)
    return reading, _only_layout(workspace, reading, options)


def _only_reading(workspace: Workspace, options: Options) -> Reading:
    found = readings(workspace.flattened, options.convention, options.named)
    if not options.convention:
        found = [reading for reading in found if not _takes_a_parameter(workspace, reading, options)]
    if not found:
        names = ", ".join(list(workspace.flattened)[:MOST_LISTED])
        raise ValueError(
            f"no channels among its variables ({names}) have the usual names. "
            "Note that a BD-RIS needs both surface links apart, not their cascade"
        )
    # Shapes may choose between other variables, but not between two ways to conjugate the same ones.
    choices_of_variables = {tuple(reading.variables.items()) for reading in found}
    if len(found) > 1 and len(choices_of_variables) == len(found):
        found = [reading for reading in found if _fits(workspace, reading, options)] or found
    _refuse_rivals(found)
    return found[0]


def _refuse_rivals(found: list[Reading]) -> None:
    if len({reading.convention for reading in found}) > 1:
        choices = " or ".join(f"{each.convention!r} ({', '.join(each.variables.values())})" for each in found)
        raise ValueError(f"its variables can be read as {choices}. Choose with convention= (--convention)")
    for link in (*SURFACE_LINKS, "direct"):
        rivals = dict.fromkeys(reading.variables.get(link, "none") for reading in found)
        if len(rivals) > 1:
            choices = " or ".join(f"{link}={name!r}" for name in rivals)
            raise ValueError(f"{' and '.join(rivals)} could each be the link {link}. Choose with {choices}")


def _refuse_other_direct_link(workspace: Workspace, reading: Reading) -> None:
    """A variable with another convention's name for the direct link must not be dropped in silence."""
    usual = {plain(terms(convention)["direct"]) for convention in CONVENTIONS}
    for name in reading.unused_beside(workspace.flattened):
        if plain(name) in usual and not workspace.is_parameter(name):
            raise ValueError(
                f"{name} may be a direct link, but convention {reading.convention!r} does not use it. "
                "For no direct link, choose direct='' (--direct '')"
            )


def _takes_a_parameter(workspace: Workspace, reading: Reading, options: Options) -> bool:
    """A carrier frequency f is not the link F. A real number can be a link only if every link is a single number."""
    guessed = [reading.variables[link] for link in SURFACE_LINKS if link not in options.named]
    if not any(workspace.is_parameter(name) for name in guessed):
        return False
    shapes = [getattr(workspace.flattened[name], "shape", ()) for name in reading.variables.values()]
    return any(math.prod(shape) > 1 for shape in shapes)


def _fits(workspace: Workspace, reading: Reading, options: Options) -> bool:
    try:
        reading = _without_idle_direct_link(workspace, reading, options)
        return bool(layouts(workspace, reading, options.axis, options.vectors))
    except ValueError:
        return False


def _without_idle_direct_link(workspace: Workspace, reading: Reading, options: Options) -> Reading:
    """Drop a direct link that is zero or empty, or that is a real number where the channel is a matrix."""
    name = reading.variables.get("direct")
    if name is None:
        return reading
    obstructed = Reading(reading.convention, {link: reading.variables[link] for link in SURFACE_LINKS})
    if not saved_array(workspace, name).any():
        return obstructed
    may_be_something_else = workspace.is_parameter(name) and "direct" not in options.named
    if may_be_something_else and not layouts(workspace, reading, options.axis, options.vectors):
        return obstructed
    return reading


def _only_layout(workspace: Workspace, reading: Reading, options: Options) -> Layout:
    found = layouts(workspace, reading, options.axis, options.vectors)
    names = reading.variables.values()
    for name in names:
        if not saved_array(workspace, name).size:
            raise ValueError(f"variable {name} is empty")
    shapes = ", ".join(f"{name} is {dimensions(workspace.flattened[name])}" for name in names)
    if not found:
        raise ValueError(f"the shapes disagree: {shapes}. {reading.convention!r} needs {needed_shapes(reading)}")
    if len(found) > 1:
        axes_differ = len({layout.axis for layout in found}) > 1
        option = "realization_axis='first' or 'last'" if axes_differ else "vectors=False or True"
        raise ValueError(f"{shapes}, which can be {', or '.join(map(_with_sizes, found))}. Choose with {option}")
    [layout] = found
    if options.vectors is None and _may_be_conjugated(layout):
        raise ValueError(
            f"{shapes}, so {reading.variables['ris_ue']} lies the other way than in "
            f"{CONVENTIONS[reading.convention]}, and may or may not be conjugated. "
            "Choose vectors=True (--vectors) to turn it without conjugating"
        )
    return layout


def _with_sizes(layout: Layout) -> str:
    first = layout.first
    return f"{layout.formula} with N = {first.elements}, L = {first.antennas}, K = {first.users}"


def _may_be_conjugated(layout: Layout) -> bool:
    """With both links turned, the arrays are plain lists. With the users' alone, its writer may have meant h·Θ·Υ."""
    is_turned_alone = TURN in layout.terms["ris_ue"] and TURN not in layout.terms["bs_ris"]
    return is_turned_alone and layout.axis is None and bool(layout.first.ris_ue.imag.any())
