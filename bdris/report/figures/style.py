"""How figures look. A method keeps its colour and marker everywhere, and lines differ without colour too."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import matplotlib

from bdris.report.figures.curves import CURVES
from bdris.report.figures.palette import (
    BLACK,
    BLUE,
    BROWN,
    GREEN,
    GREY,
    INDIGO,
    MAGENTA,
    OLIVE,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    TEAL,
    WINE,
    Look,
)

__all__ = ["BLACK", "BLUE", "GREEN", "GREY", "RED", "styles"]  # what notebooks import from here

_READERS_COLOURS = (MAGENTA, BROWN, TEAL)
_PAGES_LOOKS: dict[str, Look] = {}  # like matplotlib's own settings, these last until the next use_style()
_SPARE_COLOURS = (WINE, OLIVE, INDIGO, SKY, GREY, GREEN, PURPLE, ORANGE, RED, BLUE)
_SPARE_LINES = (("X", "-."), ("d", "--"), ("H", "-"), ("+", ":"), ("1", "-."), ("8", "--"), ("2", "-"))


def styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return line properties for each name. A name that the book does not use gets a look that is still free."""
    names = list(dict.fromkeys(names))
    known = {label: curve.look for label, curve in CURVES.items()} | _PAGES_LOOKS
    taken = [known[name] for name in names if name in known]
    taken_colours = {look.color for look in taken}
    taken_markers = {look.marker for look in taken}
    colours = cycle(sorted(_SPARE_COLOURS, key=lambda colour: colour in taken_colours))
    lines = cycle(sorted(_SPARE_LINES, key=lambda line: line[0] in taken_markers))
    chosen = {}
    for name in names:
        look = known.get(name) or Look(next(colours), *next(lines))
        chosen[name] = look._asdict()
        if look.zorder is None:  # so that the caller can choose one
            del chosen[name]["zorder"]
    return chosen


def lend_look(name: str, usual_name: str) -> None:
    """Let a curve that a notebook has renamed keep its look."""
    if usual_name in CURVES:
        _PAGES_LOOKS[name] = CURVES[usual_name].look


def put_on_top(names: Iterable[str]) -> None:
    """Give a reader's methods looks of their own, which are the same on every page."""
    _PAGES_LOOKS.clear()
    colours = cycle(_READERS_COLOURS)
    lines = cycle(_SPARE_LINES[2:] + _SPARE_LINES[:2])  # starting with markers that no rival has
    for name in names:
        _PAGES_LOOKS[name] = Look(next(colours), *next(lines), zorder=3)


def use_style() -> None:
    _PAGES_LOOKS.clear()
    matplotlib.rcParams.update(
        {
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": 11,
            "axes.formatter.use_mathtext": True,
            "figure.constrained_layout.use": True,
            "font.size": 10.5,
            "grid.color": "#e6e6e6",
            "legend.frameon": False,
            "legend.handlelength": 2.8,
            "lines.linewidth": 1.4,
            "lines.markerfacecolor": "none",
            "lines.markersize": 5.5,
            "pdf.fonttype": 42,  # journals refuse Type 3 fonts
            "savefig.dpi": 150,
        }
    )
