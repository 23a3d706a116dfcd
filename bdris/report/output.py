"""Sentences, tables and CSV files, in which a reader's own text stays text."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from IPython.display import Markdown, display

from bdris.files.atomic import replacing
from bdris.montecarlo.statistics import Interval


def plain_text(text: object) -> str:
    """Escape a name or a path for :func:`say`."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(str(text).split()))


def say(markdown: str) -> None:
    """Show prose whose numbers are computed."""
    display(Markdown(markdown))


class _Table:
    def __init__(self, frame: pd.DataFrame, prose: bool) -> None:
        self._frame, self._prose = frame.astype(str), prose

    def __repr__(self) -> str:
        return self._frame.to_csv(index=False, sep="|", lineterminator="\n")

    def _repr_html_(self) -> str:
        # The classes keep MathJax from reading a dollar sign in a name as mathematics.
        classes = ["prose" if self._prose else "numbers", "mathjax_ignore", "tex2jax_ignore"]
        table = self._frame.to_html(index=False, border=0, classes=classes, justify="left")
        return f'<div style="overflow-x: auto">{table}</div>'


def show_table(frame: pd.DataFrame, prose: bool = False) -> None:
    """Show every row of a table. With ``prose``, its cells wrap."""
    display(_Table(frame, prose))


def interval_table(
    summary: pd.DataFrame,
    rows: Sequence[str] = ("system", "method"),
    across: str = "elements",
    heading: str = "N = {}",
    unit: float = 1.0,
    spec: str = ".3f",
) -> pd.DataFrame:
    """Lay out the result of ``mean_intervals`` as mean ± margin, with a column for each value of ``across``."""
    lines = []
    for key, group in summary.groupby(list(rows), sort=False):
        cells = {
            heading.format(at): format(Interval(mean / unit, margin / unit), spec)
            for at, mean, margin in zip(group[across], group["mean"], group["margin"], strict=True)
        }
        lines.append(dict(zip(rows, key, strict=True)) | cells)
    return pd.DataFrame(lines).fillna("")


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with a byte-order mark, which Excel needs, and keep spreadsheets from running text as a formula."""
    formula = ("=", "+", "-", "@", "\t", "\r")
    safe = frame.map(lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(formula) else cell)
    with replacing(path) as file:
        file.write(safe.to_csv(index=False, lineterminator="\n").encode("utf-8-sig"))
