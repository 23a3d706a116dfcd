"""A notebook's connection to its parameters, its samples and its output folder."""

import io
import os
import re
import warnings
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias

import pandas as pd
from IPython import get_ipython
from IPython.display import Image, display
from matplotlib.figure import Figure

from bdris import book
from bdris.model.scenario import Scenario
from bdris.montecarlo.runner import InfeasibleWarning, Results, infeasible_methods, make_points, simulate
from bdris.montecarlo.sample import Method
from bdris.montecarlo.store import Store
from bdris.montecarlo.timing import choose_machine, this_machine, time_points
from bdris.report.output import plain_text, say, write_csv
from bdris.report.parameters import read_parameters, unknown_names
from bdris.report.spelling import base_60_hint
from bdris.report.style import use_style

# `make reproduce` sets this, so that a notebook sees no samples but the ones being recomputed.
ONLY_STORE_VARIABLE = "BDRIS_ONLY_STORE"

TimingPlan: TypeAlias = list[tuple[list[Scenario], Mapping[str, Method], int]]


class Page:
    """Create one before the ``parameters`` cell, and call :meth:`parameters` after it.

    Args:
        name: The stem of the files that the notebook writes.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self._results: list[Results] = []
        self._injected: list[str] = []
        use_style()
        self._shell = get_ipython()
        if self._shell is not None:
            self._earlier_names = set(self._shell.user_ns)
            self._shell.input_transformers_cleanup.append(self._check_injected_names)

    def _check_injected_names(self, lines: list[str]) -> list[str]:
        """Look at papermill's cell before it runs: a name such as ``output-dir`` would not even compile."""
        if lines[:1] != ["# Parameters\n"] or self._shell is None:
            return lines
        new = [(name, value) for name, value in self._shell.user_ns.items() if name not in self._earlier_names]
        declared = [name for name, value in new if not name.startswith("_") and value is not self]
        self._injected = [match[1] for line in lines if (match := re.match(r"(\S.*?) = ", line))]
        problem = unknown_names(self._injected, declared) if declared else ""
        return [f"raise ValueError({problem!r})\n"] if problem else lines

    def parameters(self, namespace: Mapping[str, Any], lists: Collection[str] = ()) -> SimpleNamespace:
        """Check the notebook's parameters and return them, typed. Those named in ``lists`` take several values."""
        if self._shell is not None and self._check_injected_names in self._shell.input_transformers_cleanup:
            self._shell.input_transformers_cleanup.remove(self._check_injected_names)
        self._values = values = read_parameters(namespace, lists)
        self._results.clear()
        for name in set(lists) & set(self._injected):
            if hint := base_60_hint(name, namespace[name]):
                say(plain_text(hint))
        try:
            values.output_dir.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"output_dir must be a folder that can be written: {error}") from None
        if only := os.environ.get(ONLY_STORE_VARIABLE):
            self._store = Store(only)
        else:
            copies = [Path("results"), Path("notebooks/results"), book.sources() / "notebooks" / "results"]
            self._store = Store(values.output_dir / "samples", published=copies)
        return values

    def simulate(self, scenarios: Iterable[Scenario], methods: Mapping[str, Method], **options: Any) -> pd.DataFrame:
        """Run a sweep with the notebook's parameters. A method that gives an infeasible Θ is reported and left out."""
        common = {name: getattr(self._values, name) for name in ("realizations", "seed", "jobs", "scheduler")}
        with warnings.catch_warnings(action="ignore", category=InfeasibleWarning):
            results = simulate(scenarios, methods, store=self._store, **(common | options))
        self._results.append(results)
        reports = infeasible_methods(results.samples)
        for report in reports.values():
            say(f"**Not plotted.** {plain_text(report)}")
        return results.samples[~results.samples["method"].isin(reports)]

    def time(self, plan: TimingPlan) -> pd.DataFrame:
        """Time each (scenarios, methods, realizations). Published timings are used only if they cover it all."""
        seed = self._values.seed
        requests = [(make_points(each, methods, seed), count) for each, methods, count in plan if each and methods]
        machine = this_machine() if self._values.measure_here else choose_machine(requests, self._store)
        results = [time_points(points, count, self._store, machine) for points, count in requests]
        self._results += results
        return pd.concat([each.samples for each in results], ignore_index=True)

    def provenance(self) -> None:
        """Say what was loaded, what was recomputed, and where any timings were taken."""
        published, verified = (sum(getattr(each, name) for each in self._results) for name in ("published", "verified"))
        own = sum(each.resumed + each.computed for each in self._results)
        sentences = [f"This page uses {self._values.realizations} realizations a point, with seed {self._values.seed}."]
        if published:
            sentences += [
                f"It loaded {published:,} of the book's stored samples, and recomputed {verified} as a check."
            ]
        if own:
            sentences += [f"It computed {own:,} samples, now or in an earlier run with the same output folder."]
        for machine in dict.fromkeys(each.machine for each in self._results if each.machine):
            sentences += [f"Times are for one thread, without compiling, on: {plain_text(machine)}."]
        say(" ".join(sentences))

    def publish(self, figure: Figure, numbers: pd.DataFrame, suffix: str = "") -> None:
        """Show a figure, and write it as PDF and PNG, and its numbers as CSV, to the output folder."""
        png = io.BytesIO()
        figure.savefig(png, format="png", metadata={"Software": None})
        self.path(f"{suffix}.png").write_bytes(png.getvalue())
        figure.savefig(self.path(f"{suffix}.pdf"))
        self.write(numbers, suffix)
        display(Image(png.getvalue()))

    def write(self, numbers: pd.DataFrame, suffix: str = "") -> None:
        """Write a table as CSV to the output folder."""
        write_csv(numbers, self.path(f"{suffix}.csv"))

    def path(self, ending: str) -> Path:
        """Return the path of one of this notebook's output files."""
        return self._values.output_dir / f"{self.name}{ending}"
