"""Give a finished figure the looks that the reader has asked for, and take away its error bars."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.container import Container, ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bdris.report.figures.panel import content_of, curves_of
from bdris.report.figures.style import chosen_look


def apply_looks(figure: Figure) -> None:
    """This reaches what was drawn with matplotlib alone, too."""
    legends: list[Any] = list(figure.legends)
    for axes in figure.axes:
        for curve in curves_of(axes):
            look = chosen_look(curve.name)
            _apply(curve.handle, look)
            for bars in _error_bars(axes):
                line, caps, strokes = bars.lines
                if line is curve.handle and "color" in look:
                    for part in *caps, *strokes:
                        part.set_color(look["color"])
        if axes.legend_ is not None:
            legends.append(axes.legend_)
    for legend in legends:
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
            _apply(handle, chosen_look(text.get_text()))


def _apply(drawn: Any, look: dict[str, Any]) -> None:
    if isinstance(drawn, Line2D):
        drawn.set(**look)
    elif "color" in look:  # all that a bar has in common with a line
        parts: list[Any] = list(drawn.get_children()) if isinstance(drawn, Container) else [drawn]
        for part in parts:
            part.set_color(look["color"])


def _error_bars(axes: Axes) -> list[Any]:
    return [each for each in axes.containers if isinstance(each, ErrorbarContainer)]


def hide_error_bars(figure: Figure) -> None:
    for axes in figure.axes:
        for bars in _error_bars(axes):
            line, caps, strokes = bars.lines
            for part in *caps, *strokes:
                part.remove()
            bars.lines = (line, (), ())
            bars.has_xerr = bars.has_yerr = False
        while content_of(axes).bands:
            content_of(axes).bands.pop().remove()
