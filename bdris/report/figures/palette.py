"""The colours of the figures, and what makes the look of a curve."""

from typing import NamedTuple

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
    linestyle: str | tuple[float, tuple[float, ...]]
    zorder: float | None = None
