"""Curves with confidence intervals, in panels that share one legend."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from bdris.model.checks import Array
from bdris.montecarlo.statistics import Interval, mean_intervals
from bdris.report import curves
from bdris.report.style import styles

ELEMENTS = "Elements, N"
GAIN = "Mean channel gain"
SHARE = "Mean gain / mean bound"
LINKS = {False: "Unobstructed", True: "Obstructed"}
MOST_TICKS = 9


def panels(rows: int, columns: int, height: float = 3.2, **options: object) -> tuple[Figure, Array]:
    """Return a figure as wide as the page, and its axes as a 2-D array."""
    figure = Figure(figsize=(max(6.5, 9.0 * (columns > 1), 2.8 * columns), rows * height + 0.8))
    return figure, figure.subplots(rows, columns, squeeze=False, **options)  # type: ignore[call-overload]


def draw(
    axes: Axes, summary: pd.DataFrame, x: str = "elements", names: Iterable[str] | None = None, ticks: bool = True
) -> None:
    """Draw a curve with error bars for each method in a result of ``mean_intervals``.

    ``names`` lists all the methods of the figure, so that panels which lack some still agree on styles.
    """
    style = styles(summary["method"] if names is None else names)
    for name, curve in summary.groupby("method", sort=False):
        mean, margin = curve["mean"], curve["margin"]
        if axes.get_yscale() == "log":  # the interval of log(mean), which cannot reach below zero
            margin = [-mean * np.expm1(-margin / mean), mean * np.expm1(margin / mean)]
        axes.errorbar(curve[x], mean, margin, capsize=2, elinewidth=0.8, **style[str(name)])
    if ticks and summary[x].nunique() <= MOST_TICKS:
        values = sorted(summary[x].unique())
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.xaxis.set_minor_locator(NullLocator())


def legend(figure: Figure, names: Iterable[str], columns: int = 3, joined: bool = True) -> None:
    style = styles(names)
    handles = [Line2D([], [], **(each if joined else each | {"linestyle": ""})) for each in style.values()]
    box = figure.legend(handles, [" "] * len(style), loc="outside lower center", ncols=columns)
    for text, name in zip(box.get_texts(), style, strict=True):  # set late, so that $ and a leading _ stay text
        text.set(text=name, parse_math=False)


def lettered(index: int, title: str) -> str:
    return f"({chr(ord('a') + index)}) {title}"


def with_bound(samples: pd.DataFrame) -> pd.DataFrame:
    """Add the upper bound of the same channels as one more method."""
    once = samples.drop_duplicates(["system", "obstructed", "user_antennas", "elements", "realization"])
    return pd.concat([once.assign(method=curves.BOUND, gain=once["bound"]), samples], ignore_index=True)


def gain_summary(samples: pd.DataFrame, by: tuple[str, ...] = ("system", "method", "elements")) -> pd.DataFrame:
    """Return the mean gain, and its ``share`` of the mean bound, each with its margin."""
    shares = mean_intervals(samples, by, over="bound")
    return mean_intervals(samples, by).assign(share=shares["mean"], share_margin=shares["margin"])


def shares(summary: pd.DataFrame) -> pd.DataFrame:
    """View a :func:`gain_summary` as shares of the bound."""
    others = summary[summary["method"] != curves.BOUND]
    return others.assign(mean=others["share"], margin=others["share_margin"])


def gain_figure(summary: pd.DataFrame, panel: str = "system") -> Figure:
    """Draw a column for each system: the gain above, as the paper has it, and its share of the bound below."""
    groups = list(summary.groupby(panel, sort=False))
    figure, axes = panels(2, len(groups), height=2.9, sharex=True)
    for column, (title, group) in enumerate(groups):
        draw(axes[0, column], group, names=summary["method"])
        draw(axes[1, column], shares(group), names=summary["method"])
        axes[0, column].set_title(lettered(column, str(title)) if len(groups) > 1 else str(title), loc="right")
        axes[1, column].set_xlabel(ELEMENTS)
        if column:
            axes[1, column].sharey(axes[1, 0])
    axes[1, 0].autoscale()
    axes[0, 0].set_ylabel(GAIN)
    axes[1, 0].set_ylabel(SHARE)
    legend(figure, summary["method"], columns=3 if len(groups) > 1 else 2)
    return figure


def draw_bands(axes: Axes, summary: pd.DataFrame, x: str) -> None:
    """Like :func:`draw`, for curves of many points: a band for the interval, and only a few markers."""
    style = styles(summary["method"])
    for index, (name, curve) in enumerate(summary.groupby("method", sort=False)):
        at, mean, margin = (curve[column].to_numpy(dtype=float) for column in (x, "mean", "margin"))
        axes.fill_between(at, mean - margin, mean + margin, color=style[str(name)]["color"], alpha=0.25, linewidth=0)
        axes.plot(at, mean, markevery=(0.03 * index, 0.12), **style[str(name)])


def gain_against_time(samples: pd.DataFrame, timings: pd.DataFrame) -> pd.DataFrame:
    """Return each method's share of the bound beside its mean time."""
    times = mean_intervals(timings, ["method"], "seconds").set_index("method")
    summary = mean_intervals(samples, ["method"], over="bound")
    return summary.assign(
        milliseconds=1e3 * summary["method"].map(times["mean"]),
        milliseconds_margin=1e3 * summary["method"].map(times["margin"]),
    )


def draw_against_time(axes: Axes, race: pd.DataFrame, joined: bool = True, engine: str = "fast engine") -> None:
    for name, style in styles(race["method"]).items():
        curve = race[race["method"] == name]
        spread = {"xerr": curve["milliseconds_margin"]} if joined else {"linestyle": ""}
        axes.errorbar(curve["milliseconds"], curve["mean"], curve["margin"], elinewidth=0.8, ms=7, **(style | spread))
    axes.set(xscale="log", xlabel=f"Mean runtime (ms), {engine}", ylabel=SHARE)


def time_table(race: pd.DataFrame, labels: list[str], spec: str = ".3f") -> pd.DataFrame:
    """Lay out the result of :func:`gain_against_time`."""
    rows = list(race.itertuples())
    cells = {
        "Gain / bound": [format(Interval(row.mean, row.margin), spec) for row in rows],
        "Time (ms)": [format(Interval(row.milliseconds, row.milliseconds_margin), ".1f") for row in rows],
    }
    return race[labels].assign(**cells)
