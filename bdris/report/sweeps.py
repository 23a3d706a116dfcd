"""The sweeps of one run of a page: where their samples are stored, and what has run so far."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from bdris import book
from bdris.model.scenario import Scenario
from bdris.montecarlo.draws import SameChannelsWarning
from bdris.montecarlo.runner import InfeasibleWarning, Results, infeasible_methods, make_points, simulate
from bdris.montecarlo.sample import Method
from bdris.montecarlo.store import Store
from bdris.montecarlo.timing import choose_machine, this_machine, time_points
from bdris.montecarlo.verify import StaleSamplesWarning
from bdris.report.output import plain_text
from bdris.report.settings import SweepRecord

# `make reproduce` sets this, so that a notebook sees no samples but the ones being recomputed.
ONLY_STORE_VARIABLE = "BDRIS_ONLY_STORE"

TimingPlan: TypeAlias = list[tuple[list[Scenario], Mapping[str, Method], int]]


class Sweeps:
    """Runs sweeps, and leaves out the methods that give an infeasible Θ.

    Args:
        output_dir: Where the folder of new samples lies.
        note: Tells the reader a text, under a heading.
        infeasible: The names of such methods, to which this adds.
    """

    def __init__(self, output_dir: Path, note: Callable[[str, str], None], infeasible: set[str]) -> None:
        self.records: list[SweepRecord] = []
        self._results: list[Results] = []
        self._note = note
        self._infeasible = infeasible
        copies = [Path("results"), Path("notebooks/results"), book.sources() / "notebooks" / "results"]
        only = os.environ.get(ONLY_STORE_VARIABLE)
        self._store = Store(only) if only else Store(output_dir / "samples", published=copies)

    def simulate(self, sources: list[Any], methods: Mapping[str, Method], **options: Any) -> pd.DataFrame:
        with self._warnings_as_notes():
            results = simulate(sources, methods, store=self._store, **options)
        return self._feasible(results, SweepRecord(sources, dict(methods), results.samples, options.get("measure")))

    def time(self, plan: TimingPlan, seed: int, here: bool) -> pd.DataFrame:
        plan = [(scenarios, methods, count) for scenarios, methods, count in plan if scenarios and methods]
        tables = []
        with self._warnings_as_notes():
            requests = [(make_points(scenarios, methods, seed), count) for scenarios, methods, count in plan]
            machine = this_machine() if here else choose_machine(requests, self._store)
            for (scenarios, methods, _), (points, count) in zip(plan, requests, strict=True):
                results = time_points(points, count, self._store, machine)
                tables.append(self._feasible(results, SweepRecord(scenarios, dict(methods), results.samples)))
        timings = pd.concat(tables, ignore_index=True)
        return timings[~timings["method"].isin(self._infeasible)]

    @contextmanager
    def _warnings_as_notes(self) -> Iterator[None]:
        """A warning would reach neither a study's report nor its terminal."""
        with warnings.catch_warnings(action="always", category=SameChannelsWarning):
            warnings.simplefilter("ignore", InfeasibleWarning)
            show = warnings.showwarning

            def note_or_show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
                if category in (SameChannelsWarning, StaleSamplesWarning):
                    self._note(str(message), "Warning")
                else:
                    show(message, category, *place, **more)

            warnings.showwarning = note_or_show
            yield

    def _feasible(self, results: Results, record: SweepRecord) -> pd.DataFrame:
        self._results.append(results)
        self.records.append(record)
        reports = infeasible_methods(results.samples)
        for name, report in reports.items():
            if name not in self._infeasible:
                self._note(report, "Not plotted")
        self._infeasible.update(reports)
        return results.samples[~results.samples["method"].isin(reports)]

    def origin(self) -> list[str]:
        """Return sentences on what was loaded, and what was computed."""
        published = sum(each.published for each in self._results)
        verified = sum(each.verified for each in self._results)
        own = sum(each.resumed + each.computed for each in self._results)
        sentences = []
        if published:
            sentences.append(
                f"This page loaded {published:,} of the book's stored samples, and recomputed {verified:,} as a check."
            )
        if own:
            who = "It" if published else "This page"
            sentences.append(f"{who} computed {own:,} samples, now or in an earlier run with the same output folder.")
        for machine in self.machines():
            sentences.append(f"Times leave out compiling, and were taken on: {plain_text(machine)}.")
        return sentences

    def machines(self) -> list[str]:
        return list(dict.fromkeys(each.machine for each in self._results if each.machine))
