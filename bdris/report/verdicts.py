"""Judge a claim by its cases. The criteria themselves stand in notebooks/claims.ipynb."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bdris.montecarlo.statistics import Interval, ratio_interval

HOLDS, IN_PART, FAILS, UNTESTED = "holds", "holds within a range", "does not hold", "not tested"
MEETS, INCONCLUSIVE, MISSES = "meets", "inconclusive", "misses"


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
    section: str = ""

    def cases(self) -> Iterator[dict[str, Any]]:
        """A case meets or misses the criterion only if its whole interval does."""
        for check in self.checks:
            for case, (value, margin) in check.measured().items():
                within = {bool(check.passes(value + side * margin)) for side in np.linspace(-1, 1, 101)}
                outcome = INCONCLUSIVE if len(within) > 1 or math.isnan(margin) else MEETS if True in within else MISSES
                values = {"value": value, "margin": margin, "unit": check.unit, "outcome": outcome}
                yield {"quantity": check.quantity, "case": case, **values, "passes": outcome == MEETS}

    def outcomes(self) -> Counter[str]:
        return Counter(case["outcome"] for case in self.cases())

    def tally(self) -> tuple[int, int]:
        return self.outcomes()[MEETS], self.outcomes().total()

    def verdict(self) -> str:
        passed, total = self.tally()
        if passed == total:
            return HOLDS if total else UNTESTED
        return FAILS if 2 * self.outcomes()[MISSES] > total else IN_PART if passed else INCONCLUSIVE

    def __str__(self) -> str:
        verdict, where = self.verdict(), _range_that_passes(list(self.cases()))
        if verdict == IN_PART:
            return f"holds {where or 'in some cases'}"
        return f"{verdict}, except {where}" if verdict == FAILS and where else verdict


def _range_that_passes(cases: list[dict[str, Any]]) -> str:
    """Describe in at most two phrases the most cases that all pass. A case's name is its parts, with commas between."""
    parts = [case["case"].split(", ") for case in cases]
    sizes = [next((int(part[4:]) for part in each if re.fullmatch(r"N = \d+", part)), 0) for each in parts]
    words = list(dict.fromkeys(part for each in parts for part in each if not part.startswith("N = ")))
    words.sort(key=lambda word: not word.startswith("the "))  # "the time with 4×4"
    phrases: dict[str, set[int]] = {}
    for chosen in [(), *combinations(words, 1), *combinations(words, 2)]:
        among = [at for at, each in enumerate(parts) if set(chosen) <= set(each)]
        every = sorted({sizes[at] for at in among})
        good = [size for size in every if all(cases[at]["passes"] for at in among if sizes[at] == size)]
        span = f"N = {', '.join(map(str, good))}"
        if len(good) > 1 and good in (every[: len(good)], every[-len(good) :]):
            span = f"N ≤ {good[-1]}" if good[0] == every[0] else f"N ≥ {good[0]}"
        phrases[" with ".join([*chosen, span][: len(chosen) + (good != every)])] = {
            at for at in among if sizes[at] in good
        }
    first = max(phrases, key=lambda phrase: len(phrases[phrase]))
    second = max(phrases, key=lambda phrase: len(phrases[phrase] - phrases[first]))
    return f"for {first}" * bool(phrases[first]) + f", and for {second}" * bool(phrases[second] - phrases[first])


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
