"""Choose a formula from the names of the variables, or raise a ValueError that says what leaves a doubt."""

import math
from typing import NamedTuple

from bdris.files.formats.workspace import MOST_LISTED, Workspace, dimensions
from bdris.files.naming.conventions import CONVENTIONS, SURFACE_LINKS, Naming, namings, needed_shapes, plain, terms
from bdris.files.naming.layouts import TURN, Layout, layouts, saved_array


class Options(NamedTuple):
    convention: str | None
    named: dict[str, str]  # the variable for each link that the user named, or "" for no such link
    axis: str | None
    vectors: bool | None


def guess(workspace: Workspace, options: Options) -> tuple[Naming, Layout]:
    naming = _only_naming(workspace, options)
    if "direct" not in naming.variables and "direct" not in options.named:
        _refuse_other_direct_link(workspace, naming)
    naming = _without_idle_direct_link(workspace, naming, options)
    return naming, _only_layout(workspace, naming, options)


def _only_naming(workspace: Workspace, options: Options) -> Naming:
    found = namings(workspace.flattened, options.convention, options.named)
    if not options.convention:
        found = [naming for naming in found if not _takes_a_parameter(workspace, naming, options)]
    if not found:
        names = ", ".join(list(workspace.flattened)[:MOST_LISTED])
        raise ValueError(
            f"no channels among its variables ({names}) have the usual names. "
            "Note that a BD-RIS needs both surface links apart, not their cascade"
        )
    # Shapes may choose between other variables, but not between two ways to conjugate the same ones.
    choices_of_variables = {tuple(naming.variables.items()) for naming in found}
    if len(found) > 1 and len(choices_of_variables) == len(found):
        found = [naming for naming in found if _fits(workspace, naming, options)] or found
    _refuse_rivals(found)
    return found[0]


def _refuse_rivals(found: list[Naming]) -> None:
    if len({naming.convention for naming in found}) > 1:
        choices = " or ".join(f"{each.convention!r} ({', '.join(each.variables.values())})" for each in found)
        raise ValueError(f"its variables can be read as {choices}. Choose with convention= (--convention)")
    for link in (*SURFACE_LINKS, "direct"):
        rivals = dict.fromkeys(naming.variables.get(link, "none") for naming in found)
        if len(rivals) > 1:
            choices = " or ".join(f"{link}={name!r}" for name in rivals)
            raise ValueError(f"{' and '.join(rivals)} could each be the link {link}. Choose with {choices}")


def _refuse_other_direct_link(workspace: Workspace, naming: Naming) -> None:
    """A variable with another convention's name for the direct link must not be dropped in silence."""
    usual = {plain(terms(convention)["direct"]) for convention in CONVENTIONS}
    for name in naming.unused_beside(workspace.flattened):
        if plain(name) in usual and not workspace.is_parameter(name):
            raise ValueError(
                f"{name} may be a direct link, but convention {naming.convention!r} does not use it. "
                "For no direct link, choose direct='' (--direct '')"
            )


def _takes_a_parameter(workspace: Workspace, naming: Naming, options: Options) -> bool:
    """A carrier frequency f is not the link F. A real number can be a link only if every link is a single number."""
    guessed = [naming.variables[link] for link in SURFACE_LINKS if link not in options.named]
    if not any(workspace.is_parameter(name) for name in guessed):
        return False
    shapes = [getattr(workspace.flattened[name], "shape", ()) for name in naming.variables.values()]
    return any(math.prod(shape) > 1 for shape in shapes)


def _fits(workspace: Workspace, naming: Naming, options: Options) -> bool:
    try:
        naming = _without_idle_direct_link(workspace, naming, options)
        return bool(layouts(workspace, naming, options.axis, options.vectors))
    except ValueError:
        return False


def _without_idle_direct_link(workspace: Workspace, naming: Naming, options: Options) -> Naming:
    """Drop a direct link that is zero or empty, or that is a real number where the channel is a matrix."""
    name = naming.variables.get("direct")
    if name is None:
        return naming
    obstructed = Naming(naming.convention, {link: naming.variables[link] for link in SURFACE_LINKS})
    if not saved_array(workspace, name).any():
        return obstructed
    may_be_something_else = workspace.is_parameter(name) and "direct" not in options.named
    if may_be_something_else and not layouts(workspace, naming, options.axis, options.vectors):
        return obstructed
    return naming


def _only_layout(workspace: Workspace, naming: Naming, options: Options) -> Layout:
    found = layouts(workspace, naming, options.axis, options.vectors)
    names = naming.variables.values()
    for name in names:
        if not saved_array(workspace, name).size:
            raise ValueError(f"variable {name} is empty")
    shapes = ", ".join(f"{name} is {dimensions(workspace.flattened[name])}" for name in names)
    if not found:
        raise ValueError(f"the shapes disagree: {shapes}. {naming.convention!r} needs {needed_shapes(naming)}")
    if len(found) > 1:
        axes_differ = len({layout.axis for layout in found}) > 1
        option = "realization_axis='first' or 'last'" if axes_differ else "vectors=False or True"
        raise ValueError(f"{shapes}, which can be {', or '.join(map(_with_sizes, found))}. Choose with {option}")
    [layout] = found
    if options.vectors is None and _may_be_conjugated(layout):
        raise ValueError(
            f"{shapes}, so {naming.variables['ris_ue']} lies the other way than in "
            f"{CONVENTIONS[naming.convention]}, and may or may not be conjugated. "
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
