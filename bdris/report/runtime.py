"""What Figure 7 times, and the fits to those times. The claims page judges the same timings."""

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from scipy.special import stdtrit
from scipy.stats import linregress

from bdris.model.checks import Array
from bdris.model.scenario import Scenario
from bdris.montecarlo.sample import Method
from bdris.montecarlo.statistics import Interval
from bdris.report import curves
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
) -> TimingPlan:
    """Time the manifold methods, and the searches on both engines. As in the paper, ``exhaustive`` gets one system.

    Without pruning, the SVD engine stops at N = ``svd_up_to``.
    """
    everywhere = [Scenario(n, *system) for system in systems for n in elements]
    first = everywhere[: len(elements)]
    slow = curves.configured(searches, curves.SVD_SUFFIX, engine="svd")
    pruned = {name: method for name, method in slow.items() if "ρ" in name}
    unpruned = {name: method for name, method in slow.items() if name not in pruned}
    exhaustive_slow = curves.configured(exhaustive, curves.SVD_SUFFIX, engine="svd")
    affordable = [each for each in everywhere if each.elements <= svd_up_to]
    return [
        (everywhere, curves.MANIFOLD | searches, realizations),
        (first, exhaustive, realizations),
        ([each for each in affordable if each.elements <= SVD_REPEATED_UP_TO], unpruned, svd_realizations),
        ([each for each in affordable if each.elements > SVD_REPEATED_UP_TO], unpruned, 1),
        (everywhere, pruned, svd_realizations),
        ([each for each in first if each.elements <= SVD_EXHAUSTIVE_UP_TO], exhaustive_slow, svd_realizations),
    ]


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
    return f"{coefficients[power]:.1e} N{'⁰¹²³⁴⁵⁶'[power]}"
