"""From the cases of a claim to its verdict. The criteria themselves stand in notebooks/claims.ipynb."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bdris.montecarlo.statistics import Interval, advantage
from bdris.report.claims.estimators import Case, difference

__all__ = ["Case", "Check", "Claim", "advantage", "claims_table", "difference"]

HOLDS = "holds"
IN_PART = "holds within a range"
FAILS = "does not hold"
DEPENDS = "depends on the reading"
UNTESTED = "not tested"

MEETS = "meets"
INCONCLUSIVE = "inconclusive"
MISSES = "misses"

POINTS_ACROSS_AN_INTERVAL = 101  # a criterion can be two-sided, so its ends alone do not decide


@dataclass(frozen=True)
class Check:
    """A quantity, its value in each :class:`Case`, and the test that each value must pass."""

    quantity: str
    cases: Mapping[Any, Interval]
    passes: Callable[[float], bool]
    unit: str = "dB"
    spec: str = ".2f"

    def measured(self) -> dict[Any, Interval]:
        return {case: interval for case, interval in self.cases.items() if not math.isnan(interval.value)}

    def outcome(self, interval: Interval) -> str:
        """A case meets or misses the criterion only if its whole interval does."""
        if math.isnan(interval.margin):
            return INCONCLUSIVE
        values = interval.value + interval.margin * np.linspace(-1, 1, POINTS_ACROSS_AN_INTERVAL)
        passed = [self.passes(value) for value in values]
        if all(passed):
            return MEETS
        return INCONCLUSIVE if any(passed) else MISSES

    def where(self, **fields: object) -> "Check":
        """Keep the cases that have these values of their fields."""
        kept = {case: value for case, value in self.cases.items() if fields.items() <= vars(case).items()}
        return replace(self, cases=kept)

    def span(self) -> str:
        """Write the range of the values, as in "0.04 to 0.53 dB"."""
        values = sorted(interval.value for interval in self.measured().values())
        if not values:
            return "(no case with these parameters)"
        ends = dict.fromkeys(self.number(value) for value in (values[0], values[-1]))
        return self.with_unit(" to ".join(ends))

    def number(self, value: float) -> str:
        return f"{value:z{self.spec}}".replace("-", "−")

    def with_unit(self, text: str) -> str:
        return f"{text}%" if self.unit == "%" else f"{text} {self.unit}".rstrip()

    def __str__(self) -> str:
        return f"{self.quantity}: {self.span()}."


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, and how it fares.

    Attributes:
        text: The statement.
        criterion: How we turn its words into a test.
        checks: The evidence, under our reading.
        section: Where the paper says it.
        readings: The same evidence under each other reading that fits the paper, by name.
        timed: Whether the evidence is a measured time, and so depends on the machine and the program.
    """

    text: str
    criterion: str
    checks: list[Check]
    section: str = ""
    readings: Mapping[str, list[Check]] = field(default_factory=dict)
    timed: bool = False

    def cases(self) -> Iterator[dict[str, Any]]:
        for check in self.checks:
            for case, interval in check.measured().items():
                outcome = check.outcome(interval)
                yield {
                    "quantity": check.quantity,
                    "case": case,
                    "value": interval.value,
                    "margin": interval.margin,
                    "unit": check.unit,
                    "outcome": outcome,
                    "passes": outcome == MEETS,
                }

    def outcomes(self) -> Counter[str]:
        return Counter(case["outcome"] for case in self.cases())

    def tally(self) -> tuple[int, int]:
        """Return how many cases meet the criterion, and how many there are."""
        outcomes = self.outcomes()
        return outcomes[MEETS], outcomes.total()

    def under(self, reading: str | None) -> "Claim":
        """Return the claim under one reading alone. None is ours."""
        return replace(self, checks=self.checks if reading is None else self.readings[reading], readings={})

    def verdict(self) -> str:
        if self.dissenting_readings():
            return DEPENDS
        outcomes = self.outcomes()
        return _verdict(outcomes[MEETS], outcomes[MISSES], outcomes.total())

    def dissenting_readings(self) -> list[str]:
        """Return the readings under which the verdict differs from ours.

        They have fewer channels, and so more inconclusive cases, which are not allowed to make a difference by
        themselves. The exception favours the authors: "does not hold" must be shown under every reading.
        """
        ours = self.under(None)
        dissenting = []
        for name in self.readings:
            other = self.under(name)
            if ours.verdict() == FAILS:
                agrees = other.verdict() == FAILS
            else:
                agrees = bool(ours.possible_verdicts() & other.possible_verdicts())
            if not agrees:
                dissenting.append(name)
        return dissenting

    def possible_verdicts(self) -> set[str]:
        """Return the verdicts that more channels could give, by deciding the inconclusive cases."""
        outcomes = self.outcomes()
        total = outcomes.total()
        most = outcomes[MEETS] + outcomes[INCONCLUSIVE]
        return {_verdict(meets, total - meets, total) for meets in range(outcomes[MEETS], most + 1)}

    def __str__(self) -> str:
        return self.verdict()


def _verdict(meets: int, misses: int, total: int) -> str:
    if total == 0:
        return UNTESTED
    if meets == total:
        return HOLDS
    if misses > total / 2:
        return FAILS
    return IN_PART if meets else INCONCLUSIVE


def claims_table(claims: list[Claim]) -> pd.DataFrame:
    rows = []
    for number, claim in enumerate(claims, start=1):
        rows.append((f"{number}. {claim.text}", " ".join(map(str, claim.checks)), claim.criterion, claim.verdict()))
    return pd.DataFrame(rows, columns=["Claim", "Measured", "Our criterion", "Verdict"])
