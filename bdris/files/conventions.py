"""How authors name and orient the three links, and which variables of a file those are."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import chain

from bdris.model import checks

LINKS = ("direct", "ris_ue", "bs_ris")
HOW_TO_NAME = "name them with direct=, ris_ue= and bs_ris= (--direct, --ris-ue and --bs-ris)"


@dataclass(frozen=True)
class Convention:
    """The usual names of the three links, and whether each is stored as the adjoint of ours. Θ is the same in all."""

    names: tuple[str, str, str]
    adjoint: tuple[bool, bool, bool]

    def formula(self, variables: dict[str, str]) -> str:
        marks = ("ᴴ" * (not self.adjoint[0]), "ᴴ" * (not self.adjoint[1]), "ᴴ" * self.adjoint[2])
        terms = {link: variables[link] + mark for link, mark in zip(LINKS, marks, strict=True) if link in variables}
        return (f"{terms['direct']} + " if "direct" in terms else "") + f"{terms['ris_ue']}·Θ·{terms['bs_ris']}"


CONVENTIONS = {
    "paper": Convention(("G", "H", "Upsilon"), (False, False, False)),
    "fang": Convention(("G", "H", "E"), (False, False, False)),
    "santamaria": Convention(("Hd", "F", "G"), (True, True, True)),
    "nerini": Convention(("HRT", "HRI", "HIT"), (True, True, False)),
    "bdris": Convention(LINKS, (False, False, False)),
}


def plain(name: str) -> str:
    """The last part of a name, without case and underscores."""
    return re.split(r"[./]", name)[-1].strip().replace("_", "").casefold()


def choose_variables(
    available: Collection[str], convention: str | None, named: dict[str, str]
) -> tuple[str, dict[str, str]]:
    """Return the convention and the variable for each link. A link that the caller ``named`` as "" is absent."""
    if convention is not None:
        convention = checks.choice("convention", str(convention).strip().lower(), CONVENTIONS)
    given = {link: _find_named(available, link, name) for link, name in named.items() if name}
    surface = {link: name for link, name in given.items() if link != "direct"}
    scopes = {_scope(name) for name in surface.values() or available}
    readings = [
        (title, scope, found)
        for title in ([convention] if convention else _conventions_for(surface))
        for scope in sorted(scopes)
        if (found := _match(available, CONVENTIONS[title], scope, given, named))
    ]
    distinct: dict[object, tuple[str, str, dict[str, list[str]]]] = {}
    for title, scope, found in readings:  # conventions that read the same variables alike are one reading
        distinct.setdefault((CONVENTIONS[title].adjoint, str(found)), (title, scope, found))
    if not distinct:
        expected = "; ".join(
            ", ".join(CONVENTIONS[title].names) for title in ([convention] if convention else CONVENTIONS)
        )
        raise ValueError(
            f"no channels among its variables ({listing(available)}). Use the names {expected}, or {HOW_TO_NAME}"
        )
    if len(distinct) > 1:
        options = " or ".join(
            f"{title!r} ({', '.join(chain(*found.values()))})" for title, _, found in distinct.values()
        )
        raise ValueError(
            f"its variables can be read as {options}. Choose with convention= (--convention), or {HOW_TO_NAME}"
        )

    [(title, scope, found)] = distinct.values()
    for link, names in found.items():
        if len(names) > 1:
            raise ValueError(f"{' and '.join(names)} could each be the link {link}. To choose, {HOW_TO_NAME}")
    variables = {link: names[0] for link, names in found.items()}
    if "direct" not in variables and "direct" not in named:
        _refuse_stray_direct_link(available, variables, scope, title)
    return title, variables


def _scope(name: str) -> str:
    return name.rpartition(".")[0]


def listing(names: Collection[str]) -> str:
    return ", ".join(list(names)[:20]) + (", …" if len(names) > 20 else "") or "none"


def _find_named(available: Collection[str], link: str, name: str) -> str:
    if name in available:
        return name
    matches = [
        each for each in available if plain(each) == plain(name) and plain(_scope(name)) in ("", plain(_scope(each)))
    ]
    if len(matches) != 1:
        raise ValueError(f"{link}={name!r} must match one variable, but matches {len(matches)} of {listing(available)}")
    return matches[0]


def _conventions_for(given: dict[str, str]) -> list[str]:
    """The conventions that use the names given. Names that none uses say nothing of the orientation."""
    fitting = [
        title
        for title, convention in CONVENTIONS.items()
        if all(
            plain(given.get(link, usual)) == plain(usual) for link, usual in zip(LINKS, convention.names, strict=True)
        )
    ]
    return fitting or list(CONVENTIONS)


def _match(
    available: Collection[str], convention: Convention, scope: str, given: dict[str, str], named: dict[str, str]
) -> dict[str, list[str]] | None:
    found = {}
    for link, usual in zip(LINKS, convention.names, strict=True):
        others = [name for name in available if _scope(name) == scope and name not in given.values()]
        names = [given[link]] if link in given else [name for name in others if plain(name) == plain(usual)]
        if names and (link in given or link not in named):
            found[link] = names
    return found if {"ris_ue", "bs_ris"} <= found.keys() else None


def _refuse_stray_direct_link(available: Collection[str], variables: dict[str, str], scope: str, title: str) -> None:
    """A direct link under another author's name must not silently turn into an obstructed one."""
    usual = {plain(convention.names[0]) for convention in CONVENTIONS.values()}
    for name in available:
        if plain(name) in usual and _scope(name) in (scope, "") and name not in variables.values():
            formula = CONVENTIONS[title].formula(variables | {"direct": name})
            raise ValueError(
                f"{name} may be a direct link, but convention {title!r} does not use it. "
                f"Choose direct={name!r} (--direct {name}) for {formula}, "
                "or direct='' (--direct '') for none"
            )
