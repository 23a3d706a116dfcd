"""Means and ratios with their 95% confidence intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit


class Interval(NamedTuple):
    """An estimate, and half the width of its 95% confidence interval."""

    value: float
    margin: float

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ± {self.margin:{spec}}" if np.isfinite(self.margin) else f"{self.value:{spec}}"

    def in_db(self) -> "Interval":
        return Interval(10 * np.log10(self.value), 10 / np.log(10) * self.margin / self.value)


def mean_interval(values: ArrayLike) -> Interval:
    """Student's interval. A NaN among the values makes the mean NaN: it is never skipped."""
    array = np.asarray(values, dtype=float)
    margin = stdtrit(len(array) - 1, 0.975) * array.std(ddof=1) / np.sqrt(len(array)) if len(array) > 1 else np.nan
    return Interval(float(array.mean()), float(margin))


def proportion_interval(outcomes: ArrayLike) -> Interval:
    """Return the share of true outcomes, with a margin that covers the exact interval, also when there are none."""
    from scipy.stats import binomtest  # slow to import, and every worker would

    flags = np.asarray(outcomes, dtype=bool)
    low, high = binomtest(int(flags.sum()), len(flags)).proportion_ci()
    return Interval(float(flags.mean()), float(max(high - flags.mean(), flags.mean() - low)))


def ratio_interval(numerators: ArrayLike, denominators: ArrayLike) -> Interval:
    """Return the ratio of two means over the same channels, and the margin of its interval by the delta method."""
    top, bottom = np.asarray(numerators, dtype=float), np.asarray(denominators, dtype=float)
    ratio = float(top.mean() / bottom.mean())
    return Interval(ratio, mean_interval(top - ratio * bottom).margin / abs(float(bottom.mean())))


def mean_intervals(
    samples: pd.DataFrame,
    by: Sequence[str] = ("system", "method", "elements"),
    column: str = "gain",
    over: str | None = None,
) -> pd.DataFrame:
    """Return for each group the ``mean`` of a column, the ``margin`` of its 95% interval, and its ``realizations``.

    With ``over``, the mean is divided by the mean of that column.
    """
    rows = [
        (*key, *(ratio_interval(group[column], group[over]) if over else mean_interval(group[column])), len(group))
        for key, group in samples.groupby(list(by), sort=False)
    ]
    return pd.DataFrame(rows, columns=[*by, "mean", "margin", "realizations"])
