"""How figures look. A method keeps its colour and marker everywhere, and lines differ without colour too."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import matplotlib

from bdris.report import curves

# Okabe and Ito's palette, which suits colour-blind readers, with wine and indigo from Paul Tol's.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
WINE, INDIGO, OLIVE, GREY, BLACK = "#882255", "#332288", "#999933", "#777777", "#000000"

_STYLES = {
    curves.BOUND: (BLACK, "", "--"),
    curves.NO_SURFACE: (GREY, "", ":"),
    curves.BASELINE: (ORANGE, "s", "-"),
    curves.PHASE: (GREEN, "D", "--"),
    curves.LOW_RANK: (OLIVE, "d", "--"),
    curves.DIAGONAL: (GREY, "X", "-."),
    curves.PYMANOPT: (PURPLE, "x", ":"),
    curves.SOLVE: (BLACK, "*", "-"),
    curves.JOINT: (WINE, "P", "--"),
    curves.search_name(0.1): (BLUE, "o", "-"),
    curves.search_name(0.5): (SKY, "^", "--"),
    curves.search_name(0.99): (INDIGO, "p", "-."),
    curves.search_name(0.1, 1e-4): (RED, "v", "-"),
    curves.csi_name(0.1): (RED, "<", "--"),
    curves.csi_name(0.25): (WINE, ">", "-."),
    curves.csi_name(0.5): (OLIVE, "h", ":"),
    "Diagonal RIS bound": (GREY, "", "-."),
    "Growth as N²": (GREY, "", ":"),
    "Group-connected": (BLACK, "*", "-"),
    "Band-connected": (GREEN, "d", "-"),
    "Forest-connected": (WINE, "X", "--"),
    "Groups, tree search": (BLUE, "o", "-"),
    "Groups, baseline": (ORANGE, "s", "-"),
    "Non-reciprocal": (GREY, "", "--"),
    "Non-reciprocal, tree search": (BLUE, "", ":"),
    curves.siso_name(4, 0.1): (BLUE, "o", "-"),
    curves.siso_name(4, 0.5): (SKY, "^", "--"),
    curves.siso_name(1, 0.1): (WINE, "<", "-"),
    curves.siso_name(1, 0.5): (OLIVE, ">", "--"),
}
_SPARE_COLOURS = (WINE, OLIVE, INDIGO, SKY, GREY, GREEN, PURPLE, ORANGE, RED, BLUE)
_SPARE_LINES = (("X", "-."), ("d", "--"), ("H", "-"), ("+", ":"), ("1", "-."), ("8", "--"), ("2", "-"))


def styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return line properties for each name. A name that the book does not use gets a colour that is still free."""
    names = list(dict.fromkeys(names))
    taken = {_STYLES[name][0] for name in names if name in _STYLES}
    colours = cycle(sorted(_SPARE_COLOURS, key=lambda colour: colour in taken))
    lines = cycle(_SPARE_LINES)
    chosen = {name: _STYLES.get(name) or (next(colours), *next(lines)) for name in names}
    return {name: dict(zip(("color", "marker", "linestyle"), style, strict=True)) for name, style in chosen.items()}


def use_style() -> None:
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
