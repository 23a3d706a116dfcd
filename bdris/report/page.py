"""A notebook's connection to its parameters, its samples and its output folder."""

import io
import os
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias

import pandas as pd
from IPython import get_ipython
from IPython.display import Image, display
from matplotlib.figure import Figure

from bdris import book
from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.circuit import component_count
from bdris.model.scenario import Scenario
from bdris.montecarlo.draws import SameChannelsWarning
from bdris.montecarlo.progress import watcher
from bdris.montecarlo.runner import InfeasibleWarning, Results, infeasible_methods, make_points, simulate
from bdris.montecarlo.sample import Method
from bdris.montecarlo.store import Store
from bdris.montecarlo.timing import choose_machine, this_machine, time_points
from bdris.montecarlo.verify import StaleSamplesWarning
from bdris.report import released
from bdris.report.figures import curves
from bdris.report.figures.ieee import save_panels
from bdris.report.figures.narrow import stacked
from bdris.report.figures.style import use_style
from bdris.report.inputs.assignments import Assignments
from bdris.report.inputs.notebooks import book_parameters
from bdris.report.inputs.rerun import Rerun
from bdris.report.inputs.scenarios import SYSTEM_FIELDS, Model, every_combination, own_values
from bdris.report.lineup import Lineup
from bdris.report.output import plain_text, say, show_table, write_csv
from bdris.report.settings import SweepRecord, settings_table

# `make reproduce` sets this, so that a notebook sees no samples but the ones being recomputed.
ONLY_STORE_VARIABLE = "BDRIS_ONLY_STORE"
# The book's build sets this, and then shows these files on a narrow screen.
PHONE_FIGURES_VARIABLE = "BDRIS_PHONE_FIGURES"

VERSIONS = ("0.1", "0.2", "0.3", "0.4")

Design: TypeAlias = tuple[Method, list[dict[str, Any]]]
TimingPlan: TypeAlias = list[tuple[list[Scenario], Mapping[str, Method], int]]


def notify(text: str, heading: str = "Note") -> None:
    """Show a notice on the page, and in the terminal if papermill is running it with nobody watching."""
    say(f"**{heading}.** {plain_text(text)}")
    if watcher() is not sys.stderr:
        print(f"\n{heading}: {text}", file=watcher())


class Page:
    """Runs a notebook's sweeps and writes its figures. Create one before the ``parameters`` cell.

    Args:
        name: The stem of the files that the notebook writes.
        written_for: The version of bdris that the notebook was written for. Up to "0.3", an axis with one of the
            book's labels for a gain counts as a ``plots.gain_axis``. From "0.4" on, no label decides anything.
    """

    def __init__(self, name: str, written_for: str = "0.3") -> None:
        self.name = name
        self._is_released = checks.choice("written_for", str(written_for), VERSIONS) != VERSIONS[-1]
        self._results: list[Results] = []
        self._sweeps: list[SweepRecord] = []
        self._assignments = Assignments(sys._getframe(1).f_globals, get_ipython())
        self._noted: set[str] = set()
        use_style()

    def parameters(self, namespace: Mapping[str, Any], lists: Collection[str] = ()) -> SimpleNamespace:
        """Check all that was assigned since the page was made, and return it as the notebook's ``p``.

        Args:
            namespace: The notebook's ``globals()``.
            lists: The parameters that take several values. Of a list, any other takes the largest.
        """
        if namespace is not self._assignments.namespace:  # as from a function. All that it holds is then meant
            self._assignments = Assignments({})
            self._assignments.namespace.update(namespace)
        self._assignments.close()
        self._run = Rerun(self._assignments, lists, book_parameters(self.name))
        self._values = SimpleNamespace(**self._run.values)
        self._results.clear()
        self._sweeps.clear()
        self._noted.clear()
        self._uses_files_model = False
        changed = self._run.differences()
        if changed:
            say(
                f"**This is a rerun with other parameters:** {plain_text('; '.join(changed))}. Its figures, its tables "
                "and the sentences with their numbers are computed for these. The short examples and the exercises "
                "keep the settings that their code shows. The explanations and captions were written for the book's "
                "own parameters, and may not hold here.",
                about_the_page=True,
            )
        for notice in self._run.notices:
            self._note(notice)
        if self._run.unused:
            notify(f"Left unused, because only other notebooks take them: {', '.join(self._run.unused)}.")
        self._lineup = Lineup(self._run.file.methods, self._run["leave_out"])
        self._store = _open_store(self._setting("output_dir"))
        return self._values

    def _setting(self, name: str) -> Any:
        """A notebook may have changed its ``p``."""
        return getattr(self._values, name, self._run[name])

    def _note(self, text: str, heading: str = "Note") -> None:
        if text not in self._noted:
            self._noted.add(text)
            notify(text, heading)

    def scenarios(self, model: Model | None = None, **fields: Any) -> list[Scenario]:
        """Return the scenarios that the parameters describe: one for each system and N, and for any other list.

        A model keeps its own values, unless the reader has set that very field, or it is among the ``fields``.

        Args:
            model: A subclass of :class:`~bdris.Scenario`. By default it is the ``channel_model`` of ``methods_file``.
            fields: Values, or lists of them, to use in place of the parameters. ``system`` is a pair (L, K).
        """
        self._run.values = vars(self._values)
        values = self._run.fields_for(model)
        if "system" in fields:
            values = {name: value for name, value in values.items() if name not in SYSTEM_FIELDS}
        self._uses_files_model |= model is None
        model = model or self._run.file.channel_model
        scenarios = every_combination(model, values | fields)
        for name, value in own_values(model).items():
            if name in fields and any(getattr(each, name) != value for each in scenarios):
                self._note(f"This page sets {name} itself, in place of your channel model's value.")
        return scenarios

    def scenario(self, model: Model | None = None, **fields: Any) -> Scenario:
        """Return the first of :meth:`scenarios`."""
        return self.scenarios(model, **fields)[0]

    def compared(self, methods: Mapping[str, Method]) -> dict[str, Method]:
        """Return the methods that :meth:`kept` leaves, and then those of the reader's ``methods_file``."""
        compared = self.kept(methods)
        compared |= self.readers_methods
        if not compared:
            raise ValueError(f"leave_out leaves no curve to draw. This figure has: {'; '.join(methods)}")
        return compared

    def kept(self, methods: Mapping[str, Method]) -> dict[str, Method]:
        """Return the methods without those that ``leave_out`` names."""
        return self._lineup.kept(methods)

    def shown(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table without the curves that ``leave_out`` names, for a curve such as the bound."""
        return table[table["method"].map(self._lineup.shows).astype(bool)]

    @property
    def readers_methods(self) -> dict[str, Method]:
        """The methods of the reader's ``methods_file``."""
        self._lineup.readers_were_asked_for = True
        return dict(self._lineup.readers)

    def curve(self, usual_name: str) -> str | None:
        """Return what the page calls one of the book's curves, such as ``curves.PRUNED``, or None if it lacks it."""
        return self._lineup.curve(usual_name)

    def simulate(
        self, scenarios: Iterable[Scenario] | Iterable[Channels], methods: Mapping[str, Method], **options: Any
    ) -> pd.DataFrame:
        """Return the samples of :func:`~bdris.montecarlo.simulate`, with the notebook's parameters and store.

        A method that gives an infeasible Θ is reported and left out. ``options`` go to that function.
        """
        if isinstance(methods, Mapping) and not methods:  # all were left out
            return pd.DataFrame()
        sources: list[Any] = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
        common = {name: self._setting(name) for name in ("realizations", "seed", "jobs", "scheduler")}
        with self._warnings_as_notes():
            results = simulate(sources, methods, store=self._store, **(common | options))
        drawn = [each for each in sources if isinstance(each, Scenario)]
        return self._feasible(results, SweepRecord(drawn, dict(methods), results.samples, options.get("measure")))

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

    def _feasible(self, results: Results, sweep: SweepRecord) -> pd.DataFrame:
        self._results.append(results)
        self._sweeps.append(sweep)
        reports = infeasible_methods(results.samples)
        for name, report in reports.items():
            if name not in self._lineup.infeasible:
                self._note(report, "Not plotted")
        self._lineup.infeasible.update(reports)
        return results.samples[~results.samples["method"].isin(reports)]

    def simulate_options(self, scenarios: list[Scenario], designs: Mapping[str, Design]) -> pd.DataFrame:
        """Like :meth:`simulate`, where each curve is a method, and a list with the options of each of its points.

        The scenarios have one N. The table also has each point's ``options`` as text, its ``bits`` and ``group_size``,
        and its number of ``components``. The bits are 0 if they are not given, and so are the components of a surface
        that is not reciprocal, or that a method of the reader's sets.
        """
        elements = scenarios[0].elements
        methods = {}
        labels = {}
        for name, (method, points) in designs.items():
            for options in points if self._lineup.shows(name) else []:
                text = ", ".join(f"{option}={value}" for option, value in options.items())
                configured = partial(method, **options)
                given = configured.keywords
                size = given.get("group_size") or elements
                components = component_count(elements, size, given.get("bandwidth"))
                point = f"{name}, {text}" if text else name
                is_counted = given.get("reciprocal", True) and name not in self._lineup.readers
                methods[point] = configured if options else method
                labels[point] = {
                    "method": name,
                    "options": text,
                    "bits": given.get("bits", 0),
                    "group_size": size,
                    "components": components if is_counted else 0,
                }
        samples = self.simulate(scenarios, methods).rename(columns={"method": "point"})
        return samples.join(pd.DataFrame.from_dict(labels, orient="index"), on="point")

    def level_lines(self, designs: Mapping[str, Design]) -> dict[str, Design]:
        """Return the reader's methods as designs with no options, to be drawn beside these."""
        self._lineup.step_aside(designs)
        return {name: (method, [{}]) for name, method in self.readers_methods.items()}

    def time(self, plan: TimingPlan) -> pd.DataFrame:
        """Time each (scenarios, methods, realizations). The book's timings are used only if they cover it all.

        A method that gives an infeasible Θ is reported and left out.
        """
        plan = [(scenarios, methods, count) for scenarios, methods, count in plan if scenarios and methods]
        seed = self._setting("seed")
        tables = []
        with self._warnings_as_notes():
            requests = [(make_points(scenarios, methods, seed), count) for scenarios, methods, count in plan]
            machine = this_machine() if self._setting("measure_here") else choose_machine(requests, self._store)
            for (scenarios, methods, _), (points, count) in zip(plan, requests, strict=True):
                results = time_points(points, count, self._store, machine)
                tables.append(self._feasible(results, SweepRecord(scenarios, dict(methods), results.samples)))
        timings = pd.concat(tables, ignore_index=True)
        return timings[~timings["method"].isin(self._lineup.infeasible)]

    def settings(self) -> None:
        """Show the settings of all that has run so far, and where its samples came from. Say what was left unused."""
        if self._sweeps:
            show_table(settings_table(self._sweeps, self._lineup.readers), prose=True)
        unmatched = self._lineup.unmatched()
        if unmatched:
            self._note(unmatched)
        if self._run.file.channel_model is not Scenario and not self._uses_files_model:
            self._note("This page does not draw its channels from the channel_model of your methods_file.")
        if self._run.file.methods and not self._lineup.readers_were_asked_for:
            self._note("This page does not run the methods of your methods_file.")
        self.provenance()

    def provenance(self) -> None:
        """Say what was loaded, what was recomputed, and where any timings were taken."""
        published = sum(each.published for each in self._results)
        verified = sum(each.verified for each in self._results)
        own = sum(each.resumed + each.computed for each in self._results)
        sentences = [f"The seed is {self._setting('seed')}."]
        if published:
            sentences.append(
                f"This page loaded {published:,} of the book's stored samples, and recomputed {verified:,} as a check."
            )
        if own:
            who = "It" if published else "This page"
            sentences.append(f"{who} computed {own:,} samples, now or in an earlier run with the same output folder.")
        for machine in dict.fromkeys(each.machine for each in self._results if each.machine):
            sentences.append(f"Times leave out compiling, and were taken on: {plain_text(machine)}.")
        say(" ".join(sentences))

    def publish(self, figure: Figure, numbers: pd.DataFrame, suffix: str = "") -> None:
        """Show a figure, and write it as PDF and PNG, and its numbers as CSV, to the output folder.

        With ``figure_style: ieee``, each panel is also written as a PDF and a table of its own.
        """
        png = io.BytesIO()
        figure.savefig(png, format="png", metadata={"Software": None})
        self.path(f"{suffix}.png").write_bytes(png.getvalue())
        figure.savefig(self.path(f"{suffix}.pdf"))
        self.write(numbers, suffix)
        if get_ipython() is None:  # a script
            print(f"Wrote {self.path(suffix)}.png, .pdf and .csv")
        else:
            display(Image(png.getvalue()))
        narrow = stacked(figure) if os.environ.get(PHONE_FIGURES_VARIABLE) else None
        if narrow is not None:
            narrow.savefig(self.path(f"{suffix}_phone.png"), dpi=180)
        if self._setting("figure_style") == "ieee":
            if self._is_released:
                released.mark_powers(figure)
            show_table(save_panels(figure, self.path(suffix)), prose=True)

    def write(self, numbers: pd.DataFrame, suffix: str = "") -> None:
        """Write a table as CSV to the output folder. Its ``curve`` is the name in the legend, unless it has one."""
        if "method" in numbers:
            usual = [self._lineup.usual_names.get(name, name) for name in numbers["method"]]
            in_legend = numbers.get("curve", numbers["method"]).to_numpy()
            numbers = numbers.drop(columns="curve", errors="ignore")
            numbers = numbers.assign(method=[curves.csv_name(name, self._values) for name in usual], curve=in_legend)
        write_csv(numbers, self.path(f"{suffix}.csv"))

    def path(self, ending: str) -> Path:
        """Return the path of one of this notebook's output files."""
        return self._setting("output_dir") / f"{self.name}{ending}"


def _open_store(output_dir: Path) -> Store:
    try:
        output_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"output_dir must be a folder that can be written: {error}") from None
    only = os.environ.get(ONLY_STORE_VARIABLE)
    if only:
        return Store(only)
    copies = [Path("results"), Path("notebooks/results"), book.sources() / "notebooks" / "results"]
    return Store(output_dir / "samples", published=copies)
