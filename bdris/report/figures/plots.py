"""Curves with confidence intervals, in panels that share one legend."""

import textwrap
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from bdris.catalog import is_compiled
from bdris.model.checks import Array
from bdris.montecarlo.sample import Method
from bdris.montecarlo.summarising.statistics import Interval, advantage, mean_interval, mean_intervals, scenario_columns
from bdris.report.figures import curves
from bdris.report.figures.panel import content_of, curves_of, legend_text, notes_of, record
from bdris.report.figures.style import chosen_look, styles

ELEMENTS = "Elements, N"
GAIN = "Mean channel gain"
SHARE = "Mean gain / mean bound"
LINKS = {False: "Unobstructed", True: "Obstructed"}
SUM_RATE = "Sum rate (bit/s/Hz)"
POWER = "Transmit power (dBm)"
MOST_TICKS = 9
MOST_FINE_DECADES = 2.7  # of a logarithmic axis that has ticks at 2 and 5 too

# In inches.
NARROW_FIGURE = 6.5
WIDE_FIGURE = 9.0
NARROWEST_PANEL = 2.8
LEGEND_HEIGHT = 0.8
REMARK_LINE = 0.15

REMARK_SIZE = 8  # points
REMARK_LETTERS_AN_INCH = 15

SMALLEST_LEAD = 1e-3  # in dB; nearer to 0, the axis of a comparison is linear
COINCIDING = 0.02  # of a panel's height
MARKER_SIZE = 5.5
MARKER_STEP = 2.0
MOST_NESTED = 3


def panels(rows: int, columns: int, height: float = 3.2, **options: object) -> tuple[Figure, Array]:
    """Return a figure as wide as the page, and its axes as a 2-D array. ``height`` is that of a row, in inches."""
    width = NARROW_FIGURE if columns == 1 else max(WIDE_FIGURE, NARROWEST_PANEL * columns)
    figure = Figure(figsize=(width, rows * height + LEGEND_HEIGHT))
    return figure, figure.subplots(rows, columns, squeeze=False, **options)  # type: ignore[call-overload]


def draw(
    axes: Axes, summary: pd.DataFrame, x: str = "elements", names: Iterable[str] | None = None, ticks: bool = True
) -> None:
    """Draw a curve with error bars for each method in a result of :func:`~bdris.montecarlo.mean_intervals`.

    Args:
        axes: The panel.
        summary: A table with the columns ``method``, ``mean`` and ``margin``.
        x: The column for the horizontal axis.
        names: All the methods of the figure, so that panels which lack some still agree on styles.
        ticks: Whether to put the ticks at the values of ``x``, if those are few.
    """
    if summary.empty:
        return
    style = styles(summary["method"] if names is None else names)
    sizes = _marker_sizes(axes, summary, x)
    for name, curve in summary.groupby("method", sort=False):
        look: dict[str, Any] = style[str(name)] | {"markersize": sizes[str(name)], "capsize": 2, "elinewidth": 0.8}
        _draw_with_bars(axes, str(name), curve[x], curve["mean"], curve["margin"], look)
    if ticks and summary[x].nunique() <= MOST_TICKS:
        values = sorted(summary[x].unique())
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.xaxis.set_minor_locator(NullLocator())


def _draw_with_bars(axes: Axes, name: str, x: pd.Series, y: pd.Series, margin: Any, look: dict[str, Any]) -> None:
    drawn = axes.errorbar(x, y, margin, **look)
    drawn.set_label(name)
    record(axes, name, x, y, drawn.lines[0])


def gain_axis(axes: Axes, label: str = "") -> None:
    """Label the vertical axis as a gain, or a ratio of gains. The panel for a paper then shows it in dB."""
    axes.set_ylabel(label)
    content_of(axes).is_power = True


def _marker_sizes(axes: Axes, summary: pd.DataFrame, x: str) -> dict[str, float]:
    """Give curves that lie on top of each other markers of different sizes, so that none hides another."""
    heights = summary.pivot_table("mean", x, "method", sort=False, dropna=False)
    heights = heights.apply(axes.yaxis.get_transform().transform)  # as the axis shows them
    close = COINCIDING * (heights.max(axis=None) - heights.min(axis=None))
    style = styles(heights.columns)
    sizes = {}
    marked: list[str] = []
    for name in heights:
        below = sum((heights[name] - heights[other]).abs().max() <= close for other in marked)
        sizes[str(name)] = MARKER_SIZE + MARKER_STEP * min(below, MOST_NESTED)
        if style[name]["marker"]:
            marked.append(name)
    return sizes


def legend(
    figure: Figure,
    names: Iterable[str],
    columns: int = 3,
    joined: bool = True,
    timed: Mapping[str, Method] | None = None,
) -> None:
    """Put one legend for these curves below the panels, in at most so many columns.

    Without ``joined`` it shows markers only. Of the methods that were ``timed``, it marks those that are compiled.
    """
    notes_of(figure).shows_times |= timed is not None
    notes_of(figure).compiled.update(name for name, method in (timed or {}).items() if is_compiled(method))
    style = styles(names)
    drawn = {curve.name: curve.handle for axes in figure.axes for curve in curves_of(axes)}
    handles = []
    for name, look in style.items():
        handle = drawn.get(name, Line2D([], [], **look))
        if isinstance(handle, Line2D):
            handle = _sample_of(handle, joined)
        handles.append(handle)
    fitted_legend(figure, handles, list(style), figure.get_figwidth(), most_columns=columns)


def _sample_of(line: Line2D, joined: bool) -> Line2D:
    sample = Line2D([], [])
    sample.update_from(line)
    sample.set_markersize(MARKER_SIZE)  # in a panel, those of coinciding curves are larger
    if not joined:
        sample.set_linestyle("")
    return sample


def fitted_legend(
    figure: Figure, handles: list[Any], names: list[str], width: float, most_columns: int = 3, **options: Any
) -> float:
    """Replace the figure's legend by one with as many columns as fit a width. Return its height. Both are in inches."""
    options.setdefault("loc", "outside lower center")
    for columns in range(max(most_columns, 1), 0, -1):
        figure.legends.clear()
        box = figure.legend(handles, [" "] * len(names), ncols=columns, **options)
        for text, name in zip(box.get_texts(), names, strict=True):  # set late, so that $ and a leading _ stay text
            text.set(text=legend_text(figure, name), parse_math=False)
        extent = box.get_window_extent()
        if extent.width / figure.dpi < width:
            break
    return extent.height / figure.dpi


def show_remarks(figure: Figure) -> None:
    """Put a figure's remarks above its legend, or else below its panels, and make room for them."""
    remarks = textwrap.fill(notes_of(figure).remarks, int(REMARK_LETTERS_AN_INCH * figure.get_figwidth()))
    if remarks and figure.legends:
        figure.legends[0].set_title(remarks)
        figure.legends[0].get_title().set(fontsize=REMARK_SIZE, parse_math=False, multialignment="center")
    elif remarks:
        figure.supxlabel(remarks, fontsize=REMARK_SIZE, parse_math=False)
    figure.set_figheight(figure.get_figheight() + REMARK_LINE * len(remarks.splitlines()))


def lettered(index: int, title: str) -> str:
    """Put (a), (b) and so on before a title, counting from 0."""
    return f"({chr(ord('a') + index)}) {title}"


def with_bound(samples: pd.DataFrame) -> pd.DataFrame:
    """Add the upper bound of the same channels as one more method."""
    namesake = {curves.BOUND: f"{curves.BOUND} (this page's)"}  # a method of that name is another curve
    samples = samples.replace({"method": namesake})
    once = samples.drop_duplicates([*scenario_columns(samples), "realization"])
    return pd.concat([once.assign(method=curves.BOUND, gain=once["bound"]), samples], ignore_index=True)


def gain_summary(samples: pd.DataFrame, by: tuple[str, ...] | None = None) -> pd.DataFrame:
    """Return for each group the ``mean`` gain, and its ``share`` of the mean bound, each with its margin.

    The groups are by default those of :func:`~bdris.montecarlo.mean_intervals`.
    """
    shares = mean_intervals(samples, by, over="bound")
    return mean_intervals(samples, by).assign(share=shares["mean"], share_margin=shares["margin"])


def shares(summary: pd.DataFrame) -> pd.DataFrame:
    """View a :func:`gain_summary` as shares of the bound."""
    others = summary[summary["method"] != curves.BOUND]
    return others.assign(mean=others["share"], margin=others["share_margin"])


def in_decibels(summary: pd.DataFrame) -> pd.DataFrame:
    """Convert the ``mean`` and the ``margin`` of a power or a ratio of powers, and say so in a column ``unit``."""
    decibels = Interval(summary["mean"], summary["margin"]).in_db()
    return summary.assign(mean=decibels.value, margin=decibels.margin, unit="dB")


def gain_figure(
    summary: pd.DataFrame,
    panel: str = "system",
    above: Collection[str] | None = None,
    below: Collection[str] | None = None,
) -> Figure:
    """Draw a :func:`gain_summary` with a column for each system: the gain above, and its share of the bound below.

    ``above`` and ``below`` name the curves of each row. The default is all.
    """
    names = summary["method"].unique()
    groups = list(summary.groupby(panel, sort=False))
    figure, axes = panels(2, len(groups), height=2.9, sharex=True)
    for column, (title, group) in enumerate(groups):
        draw(axes[0, column], group[group["method"].isin(names if above is None else above)], names=names)
        draw(axes[1, column], shares(group[group["method"].isin(names if below is None else below)]), names=names)
        axes[0, column].set_title(lettered(column, str(title)) if len(groups) > 1 else str(title), loc="right")
        axes[1, column].set_xlabel(ELEMENTS)
        gain_axis(axes[0, column], "" if column else GAIN)
        gain_axis(axes[1, column], "" if column else SHARE)
        if column:
            axes[1, column].sharey(axes[1, 0])
    axes[1, 0].autoscale()
    legend(figure, names, columns=3 if len(groups) > 1 else 2)
    return figure


def comparison_figure(summary: pd.DataFrame, samples: pd.DataFrame, reference: str) -> Figure:
    """Draw a :func:`gain_summary` above, and below it how many dB each method gains over a reference.

    The lower axis is logarithmic on both sides of 0, so it separates methods that differ by very little.
    """
    if reference not in set(samples["method"]):
        figure = gain_figure(summary)
        figure.suptitle(f"There is no curve {reference!r} to compare with", parse_math=False)
        return figure
    rows = []
    for name in samples["method"].unique():
        for (system, n), lead in advantage(samples, name, reference).items():
            rows.append((name, system, n, lead.value, lead.margin))
    leads = pd.DataFrame(rows, columns=["method", "system", "elements", "mean", "margin"])

    names = summary["method"].unique()
    systems = summary["system"].unique()
    figure, axes = panels(2, len(systems), height=2.9, sharex=True)
    for (above, below), system in zip(axes.T, systems, strict=True):
        draw(above, summary[summary["system"] == system], names=names)
        below.set_yscale("symlog", linthresh=SMALLEST_LEAD)
        draw(below, leads[leads["system"] == system], names=names)
        below.yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
        above.set_title(system, loc="right")
        gain_axis(above)
        below.set_xlabel(ELEMENTS)
    gain_axis(axes[0, 0], GAIN)
    axes[1, 0].set_ylabel(f"Gain over {reference} (dB)", parse_math=False)
    legend(figure, names, columns=3 if len(systems) > 1 else 2)
    return figure


def rate_summary(samples: pd.DataFrame) -> pd.DataFrame:
    """Return the mean sum rate for each ``link``, ``method``, ``elements``, ``dbm`` and ``precoder``."""
    by = ("link", "method", "elements", "dbm")
    return pd.concat(mean_intervals(samples, by, name).assign(precoder=name) for name in ("wmmse", "rzf"))


def rate_figure(
    rates: pd.DataFrame, sizes: list[int], fixed_power: float, powers: list[float], fixed_size: int
) -> Figure:
    """Draw a :func:`rate_summary` with a row for each link: against the sizes, and against the powers in dBm."""
    links = list(rates[rates["precoder"] == "wmmse"].groupby("link", sort=False))
    figure, axes = panels(len(links), 2, height=2.9)
    for (left, right), (link, part) in zip(axes, links, strict=True):
        draw(left, part[(part["dbm"] == fixed_power) & part["elements"].isin(sizes)])
        draw(right, part[(part["elements"] == fixed_size) & part["dbm"].isin(powers)], "dbm")
        left.set(title=f"{link}, {fixed_power:g} dBm", xlabel=ELEMENTS, ylabel=SUM_RATE)
        right.set(title=f"{link}, N = {fixed_size}", xlabel=POWER)
    legend(figure, rates["method"])
    return figure


def held(trace: Array, length: int) -> Array:
    """Cut or extend a trace to a length. A run that has stopped keeps its last gain."""
    return np.pad(trace[:length], (0, max(0, length - len(trace))), mode="edge")


def trace_summary(runs: pd.DataFrame, length: int) -> pd.DataFrame:
    """Return each method's mean gain after each ``iteration``, from samples that have a ``trace``."""
    gains = [held(trace, length) for trace in runs["trace"]]
    long = runs[["method"]].assign(gain=gains, iteration=[np.arange(1, length + 1)] * len(runs))
    return mean_intervals(long.explode(["gain", "iteration"]), ("method", "iteration"))


def draw_dots(axes: Axes, samples: pd.DataFrame, column: str) -> None:
    """Give each method a row, with a dot for each sample, and above them their mean and its interval."""
    style = styles(samples["method"])
    for row, (name, values) in enumerate(samples.groupby("method", sort=False)[column]):
        mean = mean_interval(values)
        axes.plot(values, np.full(len(values), row), ".", color="0.6", markerfacecolor="0.6", markersize=4)
        look: dict[str, Any] = style[name] | {"capsize": 3, "markersize": 8} | chosen_look(name)
        axes.errorbar(mean.value, row - 0.25, xerr=mean.margin, **look)
    axes.set_yticks(range(len(style)), list(style), parse_math=False)
    axes.set_ylim(len(style) - 0.5, -0.7)


def draw_bands(axes: Axes, summary: pd.DataFrame, x: str) -> None:
    """Like :func:`draw`, for curves of many points: a band for the interval, and only a few markers."""
    style = styles(summary["method"])
    for index, (name, curve) in enumerate(summary.groupby("method", sort=False)):
        at = curve[x].to_numpy(dtype=float)
        mean = curve["mean"].to_numpy(dtype=float)
        margin = curve["margin"].to_numpy(dtype=float)
        look: dict[str, Any] = {"color": style[str(name)]["color"], "alpha": 0.25, "linewidth": 0}
        content_of(axes).bands.append(axes.fill_between(at, mean - margin, mean + margin, **look))
        staggered = (0.03 * index, 0.12)  # the first marker and the spacing, as shares of the panel
        [line] = axes.plot(at, mean, markevery=staggered, label=name, **style[str(name)])
        record(axes, str(name), at, mean, line)


def gain_against_time(samples: pd.DataFrame, timings: pd.DataFrame) -> pd.DataFrame:
    """Return each method's share of the bound beside its mean time."""
    times = mean_intervals(timings, ["method"], "seconds").set_index("method")
    summary = mean_intervals(samples, ["method"], over="bound")
    return summary.assign(
        milliseconds=1e3 * summary["method"].map(times["mean"]),
        milliseconds_margin=1e3 * summary["method"].map(times["margin"]),
    )


def draw_against_time(axes: Axes, race: pd.DataFrame, joined: bool = True, engine: str = "fast engine") -> None:
    """Draw the result of :func:`gain_against_time`. Without ``joined``, each method is a cloud of points.

    The label of the axis names the ``engine``, unless that is "".
    """
    for name, style in styles(race["method"]).items():
        curve = race[race["method"] == name]
        spread = {"xerr": curve["milliseconds_margin"]} if joined else {"linestyle": ""}
        look = style | spread | {"elinewidth": 0.8, "markersize": 7}
        _draw_with_bars(axes, name, curve["milliseconds"], curve["mean"], curve["margin"], look)
    axes.set(xscale="log", xlabel=f"Mean runtime (ms), {engine}".removesuffix(", "))
    notes_of(axes.figure).shows_times = True  # type: ignore[arg-type]
    round_ticks(axes.xaxis)
    gain_axis(axes, SHARE)


def time_table(race: pd.DataFrame, labels: list[str], spec: str = ".3f") -> pd.DataFrame:
    """Lay out the result of :func:`gain_against_time`."""
    rows = list(race.itertuples())
    cells = {
        "Gain / bound": [format(Interval(row.mean, row.margin), spec) for row in rows],
        "Time (ms)": [format(Interval(row.milliseconds, row.milliseconds_margin), ".1f") for row in rows],
    }
    return race[labels].assign(**cells)


def draw_against_components(axes: Axes, summary: pd.DataFrame, names: Iterable[str] | None = None) -> None:
    """Draw shares of the bound against the number of ``components``. Where that is 0, draw a level line."""
    counted = summary[summary["components"] > 0]
    levels = summary[summary["components"] == 0]
    ends = [levels.assign(components=end) for end in counted["components"].agg(["min", "max"])]
    axes.set(xscale="log", xlabel="Tunable components")
    gain_axis(axes, SHARE)
    draw(axes, pd.concat([counted, *ends]), "components", names, ticks=False)
    for curve in curves_of(axes):
        if curve.name in set(levels["method"]) - set(counted["method"]):  # a marker would claim a count
            curve.handle.set_marker("")
    round_ticks(axes.xaxis)


class _RoundLocator(LogLocator):
    """Decides only when the axis is drawn, since another panel or the reader may still change its range."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        decades = abs(np.log10(vmax / vmin)) if min(vmin, vmax) > 0 else np.inf
        self.set_params(subs=(1, 2, 5) if decades <= MOST_FINE_DECADES else (1,))
        return super().tick_values(vmin, vmax)


def round_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers that do not overlap."""
    axis.set(major_locator=_RoundLocator(), major_formatter="{x:g}", minor_locator=NullLocator())
