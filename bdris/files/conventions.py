"""The usual names of the three links, and the formula that a file's names and shapes imply."""

import math
import re
from collections.abc import Collection, Mapping
from itertools import product
from typing import Any, NamedTuple

from bdris.files.workspace import identifier

LINKS = ("direct", "ris_ue", "bs_ris")
AXES = ("first", "last")
CONVENTIONS = {
    "paper": "G' + H'*Theta*Upsilon",
    "fang": "G' + H'*Theta*E",
    "santamaria": "Hd + F*Theta*G'",
    "nerini": "HRT + HRI*Theta*HIT",
    "bdris": "direct' + ris_ue'*Theta*bs_ris",
}


class Reading(NamedTuple):
    convention: str
    variables: dict[str, str]  # by link

    def unused_beside(self, available: Collection[str]) -> list[str]:
        """Return the other variables, at the top of the file or in the same struct."""
        scopes = "", scope(self.variables["ris_ue"])
        return [name for name in available if name not in self.variables.values() and scope(name) in scopes]


def terms(convention: str) -> dict[str, str]:
    """Return each link's term in a convention's formula, such as ``H'``."""
    return dict(zip(LINKS, re.split(r" \+ |\*Theta\*", CONVENTIONS[convention]), strict=True))


def primes(convention: str) -> dict[str, str]:
    return {link: "'" * term.endswith("'") for link, term in terms(convention).items()}


def needed_shapes(reading: Reading) -> str:
    axes, turned = dict(zip(LINKS, ("KL", "KN", "NL"), strict=True)), primes(reading.convention)
    return ", ".join(
        f"{name} {'×'.join(axes[link][:: -1 if turned[link] else 1])}" for link, name in reading.variables.items()
    )


def plain(name: str) -> str:
    """The last part of a name, without case, underscores and primes."""
    return identifier(re.split(r"[./]", name)[-1].strip("'")).replace("_", "").casefold()


def scope(name: str) -> str:
    return name.rpartition(".")[0]


def find_named(available: Collection[str], link: str, name: str) -> str:
    if name in available:
        return name
    matches = [
        each for each in available if plain(each) == plain(name) and plain(scope(name)) in ("", plain(scope(each)))
    ]
    if len(matches) != 1:
        raise ValueError(f"{link}={name!r} must match one variable, but matches {len(matches)}")
    return matches[0]


def readings(available: Collection[str], convention: str | None, named: Mapping[str, str]) -> list[Reading]:
    """Return each way in which a convention finds its links. A link that is ``named`` as "" is absent."""
    given = {link: name and find_named(available, link, name) for link, name in named.items()}
    surface = {link: name for link, name in given.items() if name and link != "direct"}
    # Names that no convention uses say nothing of the orientation.
    titles = [each for each in CONVENTIONS if all(plain(terms(each)[link]) == plain(surface[link]) for link in surface)]
    structs = sorted({scope(name) for name in surface.values() or available})
    found: dict[object, Reading] = {}
    for title, struct in product([convention] if convention else titles or CONVENTIONS, structs):
        others = [name for name in available if scope(name) == struct and name not in given.values()]
        options = []
        for link, usual in terms(title).items():
            matches = [name for name in others if plain(name) == plain(usual)]
            options.append([given[link]] if link in given else matches or [""])
        for names in product(*options):
            variables = {link: name for link, name in zip(LINKS, names, strict=True) if name}
            if all(names[1:]):  # conventions that read the same variables alike are one reading
                found.setdefault((names, *primes(title).values()), Reading(title, variables))
    return list(found.values())


def spellings(reading: Reading, shapes: dict[str, Any], axis: str | None, loosely: bool) -> list[str]:
    """Write a convention's formula for its variables, with their realizations on ``axis``.

    With ``loosely``, a 2-D array may be a vector that lies either way, or one vector for each realization.
    """
    along, index = (0, "[i]") if axis == "first" else (-1, "(:,:,i)")
    counts = {shape[along] for shape in shapes.values() if len(shape) == 3}
    if axis and not counts:
        counts = set(max(shapes["ris_ue"], shapes["bs_ris"], key=math.prod)[along:][:1])
    written = {}
    for link, name in reading.variables.items():
        shape, prime = shapes[link], primes(reading.convention)[link]
        as_rows = bool(prime) == (link == "bs_ris")  # the elements, or the antennas of a direct link, run along a row
        if len(shape) == 3:
            name += index
        elif loosely and len(shape) == 1 and link == "direct" and shape[0] in counts:
            name += "[i]" if axis == "first" else "(i)"
        elif loosely and len(shape) == 2 and shape[along] in counts:
            name += ("(i,:)" if axis == "first" else "(:,i)") + ".'" * (as_rows != (axis == "first"))
        elif loosely and len(shape) == 2 and link != "direct" and shape[as_rows] == 1 < shape[not as_rows]:
            name += ".'"
        written[link] = name + prime
    through = f"{written['ris_ue']}*Theta*{written['bs_ris']}"
    if "direct" not in written:
        return [through]
    may_turn = loosely and len(shapes["direct"]) == 2 and (1 in shapes["direct"] or "(" in written["direct"])
    return [f"{written['direct']}{turn} + {through}" for turn in ["", ".'"][: 1 + may_turn]]
