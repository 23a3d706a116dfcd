"""What Figure 7 times, and the fits to those times. The claims page judges the same timings."""

from collections.abc import Collection
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import nnls
from scipy.special import stdtrit
from scipy.stats import linregress

from bdris.model.checks import Array
from bdris.model.scenario import Scenario
from bdris.montecarlo.sample import Method
from bdris.montecarlo.statistics import Interval
from bdris.report.figures import curves, plots
from bdris.report.figures.style import styles
from bdris.report.output import superscript
from bdris.report.page import TimingPlan

# Beyond these sizes one search on the SVD engine takes many seconds.
SVD_REPEATED_UP_TO = 36
SVD_EXHAUSTIVE_UP_TO = 25
SLOPE_SIZES = 3
HIGHEST_POWER = 6


def timing_plan(
    elements: list[int],
    systems: list[tuple[int, int]],
    searches: dict[str, Method],
    exhaustive: dict[str, Method],
    realizations: int,
    svd_realizations: int,
    svd_up_to: float = np.inf,
    others: dict[str, Method] = curves.MANIFOLD,
    **scenario: Any,
) -> TimingPlan:
    """Plan the timings of Figure 7, for :meth:`~bdris.report.Page.time`. The searches run on both engines.

    Args:
        elements: The sizes N.
        systems: The pairs (L, K).
        searches: The tree searches, by name.
        exhaustive: More of them, which get only the first system, as in the paper.
        realizations: The channels for each timing.
        svd_realizations: The same on the SVD engine.
        svd_up_to: The largest N for that engine without pruning.
        others: The methods that have no engine.
        scenario: More fields of each :class:`~bdris.Scenario`.
    """
    everywhere = [Scenario(n, *system, **scenario) for system, n in product(systems, elements)]
    first = everywhere[: len(elements)]
    slow = curves.configured(searches, curves.SVD_SUFFIX, engine="svd")
    pruned = {name: method for name, method in slow.items() if getattr(method, "keywords", {}).get("rho")}
    unpruned = {name: method for name, method in slow.items() if name not in pruned}
    exhaustive_slow = curves.configured(exhaustive, curves.SVD_SUFFIX, engine="svd")
    affordable = [each for each in everywhere if each.elements <= svd_up_to]
    return [
        (everywhere, others | searches, realizations),
        (first, exhaustive, realizations),
        ([each for each in affordable if each.elements <= SVD_REPEATED_UP_TO], unpruned, svd_realizations),
        ([each for each in affordable if each.elements > SVD_REPEATED_UP_TO], unpruned, 1),
        (everywhere, pruned, svd_realizations),
        ([each for each in first if each.elements <= SVD_EXHAUSTIVE_UP_TO], exhaustive_slow, svd_realizations),
    ]


def time_figure(times: pd.DataFrame, others: Collection[str]) -> Figure:
    """Draw mean times with a column for each system, and a row for each engine. ``others`` appear in both rows."""
    on_svd = times["method"].str.endswith(curves.SVD_SUFFIX)
    named = times.assign(method=times["method"].str.removesuffix(curves.SVD_SUFFIX))
    names = list(named["method"].unique())
    engines = {"SVD engine": named[on_svd | named["method"].isin(others)], "fast engine": named[~on_svd]}
    systems = times["system"].nunique()
    figure, axes = plots.panels(2, systems, sharex=True, sharey=True)
    for row, (engine, part) in zip(axes, engines.items(), strict=True):
        for column, (system, table) in enumerate(part.groupby("system", sort=False)):
            row[column].set(xscale="log", yscale="log", title=plots.lettered(column, f"{system}, {engine}"))
            plots.draw(row[column], table, names=names)
            if column == 0:
                _draw_fits(row[0], table, names)
        row[0].set_ylabel(f"Mean runtime (s), {engine}")
    for panel in axes[1]:
        panel.set_xlabel(plots.ELEMENTS)
    plots.legend(figure, names, columns=3 if systems > 1 else 2)
    return figure


def _draw_fits(axes: Axes, times: pd.DataFrame, names: list[str]) -> None:
    for name, curve in times.groupby("method"):
        coefficients = polynomial(curve["elements"], curve["mean"].to_numpy())
        sizes = np.geomspace(curve["elements"].min(), curve["elements"].max())
        colour = styles(names)[name]["color"]
        axes.plot(sizes, np.polyval(coefficients[::-1], sizes), "--", linewidth=0.6, color=colour)


def slope(timings: pd.DataFrame, column: str = "seconds") -> Interval:
    """Return the log-log slope of one curve over its largest sizes, or NaN if it has only one."""
    largest = timings[timings["elements"].isin(sorted(timings["elements"].unique())[-SLOPE_SIZES:])]
    if largest["elements"].nunique() < 2:
        return Interval(np.nan, np.nan)
    fit = linregress(np.log(largest["elements"]), np.log(largest[column]))
    return Interval(fit.slope, stdtrit(len(largest) - 2, 0.975) * fit.stderr)


def polynomial(elements: Array, seconds: Array) -> Array:
    """Fit Σ cₖ Nᵏ with every cₖ ≥ 0, for the least relative error. Free signs would make the terms meaningless."""
    powers = np.vander(np.asarray(elements, dtype=float), HIGHEST_POWER + 1, increasing=True) / seconds[:, None]
    scales = np.linalg.norm(powers, axis=0)
    return nnls(powers / scales, np.ones(len(seconds)))[0] / scales


def leading_term(coefficients: Array, elements: int) -> str:
    """Name the term that is largest at this size."""
    power = int(np.argmax(coefficients * float(elements) ** np.arange(len(coefficients))))
    return f"{coefficients[power]:.1e} N{superscript(power)}"


def largest_term(timings: pd.DataFrame) -> str:
    """Fit the mean times of one curve, and name the term that is largest at its largest size."""
    means = timings.groupby("elements")["seconds"].mean()
    return leading_term(polynomial(means.index.to_numpy(), means.to_numpy()), means.index.max())
