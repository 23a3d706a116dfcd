"""The usual names of the three links, and the ways in which a file's variables match them."""

import re
from collections.abc import Collection, Mapping
from itertools import product
from typing import NamedTuple

from bdris.files.formats.workspace import identifier
from bdris.model.channels import LINKS

SURFACE_LINKS = ("ris_ue", "bs_ris")
AXES = ("first", "last")
CONVENTIONS = {
    "paper": "G' + H'*Theta*Upsilon",
    "fang": "G' + H'*Theta*E",
    "santamaria": "Hd + F*Theta*G'",
    "nerini": "HRT + HRI*Theta*HIT",
    "bdris": "direct' + ris_ue'*Theta*bs_ris",
}
SHAPES_IN_THE_FORMULA = {"direct": ("K", "L"), "ris_ue": ("K", "N"), "bs_ris": ("N", "L")}  # after any prime
ABSENT = ""  # in place of a variable's name


class Naming(NamedTuple):
    """A convention, and the file's variable for each link that the file has."""

    convention: str
    variables: dict[str, str]

    def unused_beside(self, available: Collection[str]) -> list[str]:
        """Return the other variables, at the top of the file or in the same struct."""
        structs = ("", struct_of(self.variables["ris_ue"]))
        return [name for name in available if name not in self.variables.values() and struct_of(name) in structs]


def terms(convention: str) -> dict[str, str]:
    """Return each link's term in a convention's formula, such as ``H'``."""
    return dict(zip(LINKS, re.split(r" \+ |\*Theta\*", CONVENTIONS[convention]), strict=True))


def has_prime(convention: str, link: str) -> bool:
    return terms(convention)[link].endswith("'")


def written(direct: str | None, ris_ue: str, bs_ris: str) -> str:
    """Put three terms together into a formula."""
    through_surface = f"{ris_ue}*Theta*{bs_ris}"
    return f"{direct} + {through_surface}" if direct else through_surface


def needed_shapes(naming: Naming) -> str:
    """Say which shape each variable must have, as in ``G L×K, H N×K, E N×L``."""
    entries = []
    for link, name in naming.variables.items():
        rows, columns = SHAPES_IN_THE_FORMULA[link]
        shape = f"{columns}×{rows}" if has_prime(naming.convention, link) else f"{rows}×{columns}"
        entries.append(f"{name} {shape}")
    return ", ".join(entries)


def plain(name: str) -> str:
    """Return the last part of a name, without case, underscores and primes: ``hd`` for ``ch.H_d'``."""
    last_part = re.split(r"[./]", name)[-1]
    return identifier(last_part.strip("'")).replace("_", "").casefold()


def struct_of(name: str) -> str:
    """Return ``ch`` for ``ch.H``, and "" for a variable at the top of the file."""
    return name.rpartition(".")[0]


def namings(available: Collection[str], convention: str | None, named: Mapping[str, str]) -> list[Naming]:
    """Return each way in which a convention finds both surface links among the ``available`` variables.

    Args:
        convention: The only one to try, or None for all.
        named: The variables that the user chose for some of the links, which may be ``ABSENT``.
    """
    given = {link: _variable_named(available, link, name) for link, name in named.items()}
    given_surface_links = {link: given[link] for link in SURFACE_LINKS if given.get(link)}
    titles = [convention] if convention else _conventions_with(given_surface_links)
    structs = {struct_of(name) for name in given_surface_links.values() or available}
    found: list[Naming] = []
    for title, struct in product(titles, sorted(structs)):
        free = [name for name in available if struct_of(name) == struct and name not in given.values()]
        for naming in _namings_among(free, title, given):
            if not any(_read_alike(naming, earlier) for earlier in found):
                found.append(naming)
    return found


def _variable_named(available: Collection[str], link: str, name: str) -> str:
    """The user may leave out the struct, and need not mind case or underscores."""
    if name == ABSENT or name in available:
        return name
    struct = plain(struct_of(name))
    matches = []
    for candidate in available:
        if plain(candidate) == plain(name) and struct in ("", plain(struct_of(candidate))):
            matches.append(candidate)
    if len(matches) != 1:
        raise ValueError(f"{link}={name!r} must match one variable, but matches {len(matches)}")
    return matches[0]


def _conventions_with(variables: Mapping[str, str]) -> list[str]:
    """Return the conventions that have these names. If none has, the names say nothing, and any may apply."""
    titles = []
    for title in CONVENTIONS:
        if all(plain(terms(title)[link]) == plain(name) for link, name in variables.items()):
            titles.append(title)
    return titles or list(CONVENTIONS)


def _namings_among(free: list[str], convention: str, given: Mapping[str, str]) -> list[Naming]:
    """There can be several, since H and h both match the name H."""
    candidates = []
    for link, usual in terms(convention).items():
        if link in given:
            candidates.append([given[link]])
        else:
            candidates.append([name for name in free if plain(name) == plain(usual)] or [ABSENT])
    found = []
    for names in product(*candidates):
        variables = {link: name for link, name in zip(LINKS, names, strict=True) if name != ABSENT}
        if all(link in variables for link in SURFACE_LINKS):
            found.append(Naming(convention, variables))
    return found


def _read_alike(one: Naming, other: Naming) -> bool:
    same_primes = all(has_prime(one.convention, link) == has_prime(other.convention, link) for link in LINKS)
    return same_primes and one.variables == other.variables
