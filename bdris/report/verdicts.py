"""Judge a claim by its cases. The criteria themselves stand in notebooks/claims.ipynb."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bdris.montecarlo.statistics import Interval, ratio_interval

HOLDS, IN_PART, FAILS, UNTESTED = "holds", "holds in part", "does not hold", "not tested"


@dataclass(frozen=True)
class Check:
    """A quantity, its value in each case, and the test that each value must pass."""

    quantity: str
    cases: Mapping[str, Interval]
    passes: Callable[[float], bool]
    unit: str = "dB"
    spec: str = ".2f"

    def measured(self) -> dict[str, Interval]:
        return {case: interval for case, interval in self.cases.items() if not math.isnan(interval.value)}

    def __str__(self) -> str:
        ranked = sorted(self.measured().items(), key=lambda case: case[1].value)
        ends = [
            f"{value:{self.spec}} {self.unit}".rstrip() + f" ({case})" for case, value in ranked[:1] + ranked[1:][-1:]
        ]
        return f"{self.quantity}: {' to '.join(ends) or 'no case with these parameters'}."


@dataclass(frozen=True)
class Claim:
    text: str
    criterion: str
    checks: list[Check]

    def cases(self) -> Iterator[dict[str, Any]]:
        for check in self.checks:
            for case, (value, margin) in check.measured().items():
                values = {"value": value, "margin": margin, "unit": check.unit, "passes": bool(check.passes(value))}
                close = len({bool(check.passes(value + side * np.nan_to_num(margin))) for side in (-1, 0, 1)}) > 1
                yield {"quantity": check.quantity, "case": case, **values, "close_call": close}

    def tally(self) -> tuple[int, int]:
        outcomes = [case["passes"] for case in self.cases()]
        return sum(outcomes), len(outcomes)

    def __str__(self) -> str:
        close = sum(case["close_call"] for case in self.cases())
        remark = f", {close} close call{'s' * (close > 1)}" if close else ""
        return "{} ({} of {} cases{})".format(self.verdict(), *self.tally(), remark)

    def verdict(self) -> str:
        passed, total = self.tally()
        if not total:
            return UNTESTED
        return HOLDS if passed == total else IN_PART if passed else FAILS


def advantage(samples: pd.DataFrame, method: str, over: str) -> dict[tuple[str, int], Interval]:
    """Return the mean gain of one method over that of another, in dB, on the same channels, by system and N."""
    pair = samples[samples["method"].isin([method, over])]
    table = pair.pivot(index=["system", "elements", "realization"], columns="method", values="gain")
    if method not in table or over not in table:
        return {}
    groups = table.groupby(["system", "elements"])
    return {key: ratio_interval(each[method], each[over]).in_db() for key, each in groups if each.notna().all().all()}


def difference(first: Interval, second: Interval) -> Interval:
    """Subtract independent estimates."""
    return Interval(first.value - second.value, math.hypot(first.margin, second.margin))


def claims_table(claims: list[Claim]) -> pd.DataFrame:
    rows = [
        {
            "Claim": f"{number}. {claim.text}",
            "Measured": " ".join(map(str, claim.checks)),
            "Our criterion": claim.criterion,
            "Verdict": str(claim),
        }
        for number, claim in enumerate(claims, start=1)
    ]
    return pd.DataFrame(rows)
