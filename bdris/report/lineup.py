"""Which curves a page compares: its own, without those that the reader leaves out, and with the reader's."""

import difflib
from collections.abc import Mapping

from bdris.montecarlo.sample import Method
from bdris.report.figures import curves, style


def _plain(name: str) -> str:
    return "".join(name.casefold().split())


class Lineup:
    """Knows each of the book's methods by what it computes, so that a notebook may call its curve anything.

    Attributes:
        readers: The methods of the reader's file.
        infeasible: The curves that cannot be drawn.
        usual_names: The book's name for each curve that has another.
    """

    def __init__(self, readers: Mapping[str, Method], leave_out: list[str]) -> None:
        self._leave_out = leave_out
        self._offered: set[str] = set()
        self._present: set[str] = set()
        self.usual_names: dict[str, str] = {}
        self.infeasible: set[str] = set()
        self.readers = {name: method for name, method in readers.items() if self.shows(name)}
        style.put_on_top(readers)

    def shows(self, name: str) -> bool:
        self._offered.add(name)
        return _plain(name) not in map(_plain, self._left_out())

    def _left_out(self) -> list[str]:
        """A list without quotes splits "Manifold optimization, low rank" in two."""
        names: list[str] = []
        known = {_plain(name) for name in [*self._offered, curves.LOW_RANK, curves.PER_USER]}
        for name in self._leave_out:
            if names and _plain(f"{names[-1]}, {name}") in known:
                name = f"{names.pop()}, {name}"
            names.append(name)
        return names

    def kept(self, methods: Mapping[str, Method]) -> dict[str, Method]:
        self._offered.update(methods)
        kept = {name: method for name, method in methods.items() if self.shows(name)}
        for name, method in kept.items():
            if name in self.readers:  # both are drawn
                self.readers[f"{name} (your file)"] = self.readers.pop(name)
                style.put_on_top(self.readers)
            self._present.add(name)
            usual = curves.usual_name(method)
            is_free = usual not in {*methods, *self._present, *self.usual_names.values()}
            if usual and is_free and not style.has_look(name):
                self.usual_names[name] = usual
                style.lend_look(name, usual)
        return kept

    def curve(self, usual_name: str) -> str | None:
        renamed = {usual: name for name, usual in self.usual_names.items()}
        name = usual_name if usual_name in self._present else renamed.get(usual_name)
        return None if name in self.infeasible else name

    def unmatched(self) -> str:
        """Return a sentence about the names in ``leave_out`` that no curve had, or "" if there are none."""
        sentences = []
        for name in self._left_out():
            if _plain(name) not in map(_plain, self._offered):
                nearest = difflib.get_close_matches(name, self._offered, n=1)
                guess = f" Did you mean {nearest[0]!r}?" if nearest else ""
                sentences.append(f"leave_out names {name!r}, but this page has no such curve.{guess}")
        return " ".join(sentences)
