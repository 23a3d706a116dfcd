"""How figures look. A method keeps its colour and marker everywhere, and lines differ without colour too."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib

from bdris.report.figures import curves

# Okabe and Ito's palette, which suits colour-blind readers, with more from Paul Tol's.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
WINE = "#882255"
INDIGO = "#332288"
OLIVE = "#999933"
MAGENTA = "#EE3377"
TEAL = "#44AA99"
BROWN = "#663300"
GREY = "#777777"
BLACK = "#000000"


class Look(NamedTuple):
    color: str
    marker: str
    linestyle: str
    zorder: float | None = None


_STYLES = {
    curves.BOUND: Look(BLACK, "", "--"),
    curves.NO_SURFACE: Look(GREY, "", ":"),
    curves.BASELINE: Look(ORANGE, "s", "-"),
    curves.PHASE: Look(GREEN, "D", "--"),
    curves.LOW_RANK: Look(OLIVE, "d", "--"),
    curves.DIAGONAL: Look(GREY, "X", "-."),
    curves.PYMANOPT: Look(PURPLE, "x", ":"),
    curves.SOLVE: Look(BLACK, "*", "-"),
    curves.SPAN: Look(WINE, "P", "-"),
    curves.JOINT: Look(WINE, "P", "--"),
    curves.search_name(0.1): Look(BLUE, "o", "-"),
    curves.search_name(0.5): Look(SKY, "^", "--"),
    curves.search_name(0.99): Look(INDIGO, "p", "-."),
    curves.search_name(0.1, 1e-4): Look(RED, "v", "-"),
    curves.PRUNED: Look(RED, "v", "-"),
    curves.csi_name(0.1): Look(SKY, "<", "--"),
    curves.csi_name(0.25): Look(WINE, ">", "-."),
    curves.csi_name(0.5): Look(OLIVE, "h", ":"),
    "Diagonal RIS bound": Look(GREY, "", "-."),
    "Growth as N²": Look(GREY, "", ":"),
    "Group-connected": Look(BLACK, "*", "-"),
    "Band-connected": Look(GREEN, "d", "-"),
    "Forest-connected": Look(WINE, "X", "--"),
    "Groups, tree search": Look(BLUE, "o", "-"),
    "Groups, tree search, ε = 0.99": Look(INDIGO, "p", "-."),
    "Groups, baseline": Look(ORANGE, "s", "-"),
    "Non-reciprocal": Look(GREY, "", "--"),
    "Non-reciprocal, tree search": Look(BLUE, "", ":"),
    curves.siso_name(4, 0.1): Look(BLUE, "o", "-"),
    curves.siso_name(4, 0.5): Look(SKY, "^", "--"),
    curves.siso_name(1, 0.1): Look(WINE, "<", "-"),
    curves.siso_name(1, 0.5): Look(OLIVE, ">", "--"),
}
_READERS_COLOURS = (MAGENTA, BROWN, TEAL)
_PAGES_LOOKS: dict[str, Look] = {}  # like matplotlib's own settings, these last until the next use_style()
_SPARE_COLOURS = (WINE, OLIVE, INDIGO, SKY, GREY, GREEN, PURPLE, ORANGE, RED, BLUE)
_SPARE_LINES = (("X", "-."), ("d", "--"), ("H", "-"), ("+", ":"), ("1", "-."), ("8", "--"), ("2", "-"))


def styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return line properties for each name. A name that the book does not use gets a look that is still free."""
    names = list(dict.fromkeys(names))
    known = _STYLES | _PAGES_LOOKS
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


def has_look(name: str) -> bool:
    return name in _STYLES


def lend_look(name: str, usual_name: str) -> None:
    """Let a curve that a notebook has renamed keep its look."""
    if usual_name in _STYLES:
        _PAGES_LOOKS[name] = _STYLES[usual_name]


def put_on_top(names: Iterable[str]) -> None:
    """Give a reader's methods looks of their own, which are the same on every page."""
    for name in [name for name, look in _PAGES_LOOKS.items() if look.zorder]:
        del _PAGES_LOOKS[name]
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
