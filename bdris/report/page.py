"""A notebook's connection to its parameters, its samples and its output folder."""

import io
import os
import sys
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias

import pandas as pd
from IPython import get_ipython
from IPython.display import Image, display
from matplotlib.figure import Figure

import bdris
from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.circuit import component_count
from bdris.model.scenario import Scenario
from bdris.montecarlo.measures import Several
from bdris.montecarlo.sample import Measure, Method
from bdris.report import leads, released
from bdris.report.figures import curves, style
from bdris.report.figures.ieee import save_panels
from bdris.report.figures.looks import apply_looks, hide_error_bars
from bdris.report.figures.narrow import stacked
from bdris.report.figures.panel import curves_of, legend_text
from bdris.report.folder import PageFiles
from bdris.report.inputs.assignments import Assignments
from bdris.report.inputs.notebooks import book_parameters
from bdris.report.inputs.parameters import PARAMETERS
from bdris.report.inputs.rerun import Rerun
from bdris.report.inputs.scenarios import SYSTEM_FIELDS, Model, every_combination, own_values
from bdris.report.lineup import Lineup
from bdris.report.output import SHOWS_YOURS, notify, plain_text, say, show_table, write_csv
from bdris.report.settings import settings_table
from bdris.report.sweeps import Sweeps, TimingPlan

# The book's build sets this, and then shows these files on a narrow screen.
PHONE_FIGURES_VARIABLE = "BDRIS_PHONE_FIGURES"
VERSIONS = ("0.1", "0.2", "0.3", "0.4")

Design: TypeAlias = tuple[Method, list[dict[str, Any]]]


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
        self._assignments = Assignments(sys._getframe(1).f_globals, get_ipython())
        style.use_style()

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
        self._run.values = vars(self._values)  # so that a notebook may change its p
        self._uses_files_model = False

        channels = self._run["channels_file"] or []
        self._files = PageFiles(
            self._run["output_dir"], self.name, channels if isinstance(channels, list) else [channels]
        )
        self._lineup = Lineup(self._run.file.methods, self._run["leave_out"])
        self._sweeps = Sweeps(self._run["output_dir"], self.note, self._lineup.infeasible)
        style.choose_looks(self._run["looks"])
        self._say_what_differs()
        return self._values

    def _say_what_differs(self) -> None:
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
            self.note(notice)
        if self._run.unused and not self._files.record.run:  # a study says it once for all its pages
            notify(f"Left unused, because only other notebooks take them: {', '.join(self._run.unused)}.")
        self._files.record.unused = self._run.unused
        self._files.record.settings["Seed"] = str(self._run["seed"])
        self._files.save()

    def note(self, text: str, heading: str = "Note") -> None:
        """Tell the reader something once: on the page, in the terminal under papermill, and in a study's report."""
        if f"{heading}. {text}" not in self._files.record.notes:
            self._files.record.notes.append(f"{heading}. {text}")
            self._files.save()
            notify(text, heading)

    def scenarios(self, model: Model | None = None, **fields: Any) -> list[Scenario]:
        """Return the scenarios that the parameters describe: one for each system and N, and for any other list.

        A model keeps its own values, unless the reader has set that very field, or it is among the ``fields``.

        Args:
            model: A subclass of :class:`~bdris.Scenario`. By default it is the ``channel_model`` of ``methods_file``.
            fields: Values, or lists of them, to use in place of the parameters. ``system`` is a pair (L, K).
        """
        values = self._run.fields_for(model)
        if "system" in fields:
            values = {name: value for name, value in values.items() if name not in SYSTEM_FIELDS}
        self._uses_files_model |= model is None
        model = model or self._run.file.channel_model
        scenarios = every_combination(model, values | fields)
        for name, value in own_values(model).items():
            if name in fields and any(getattr(each, name) != value for each in scenarios):
                self.note(f"This page sets {name} itself, in place of your channel model's value.")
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

    def varied(self, methods: Mapping[str, Method], setting: str) -> dict[str, Method]:
        """Return the same curves with a ``setting`` after their names. Each keeps its colour, and gets another line."""
        return self._lineup.varied(methods, setting)

    def as_printed(self) -> dict[str, Method]:
        """Return the pruned search in plain NumPy if the reader has methods to time, or else nothing.

        The fast engine is compiled, and so is no fair rival for a reader's plain code.
        """
        if not self._lineup.readers:
            return {}
        return self.varied({curves.PRUNED: partial(self._pruned_search(), engine="svd")}, "as printed")

    def _pruned_search(self) -> Method:
        """A page that sweeps a setting, or does not prune, gets the paper's value."""
        options = {}
        for name in "bits", "epsilon", "rho", "delay":
            value = self._run[name]
            options[name] = value if value and not isinstance(value, list) else PARAMETERS[name].usual
        return partial(bdris.tree_search, **options)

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
        common = {name: self._run[name] for name in ("realizations", "seed", "jobs", "scheduler")}
        return self._sweeps.simulate(sources, methods, **(common | options))

    def simulate_each(
        self, scenarios: Iterable[Any], methods: Mapping[str, Method], column: str, measures: Mapping[Any, Measure]
    ) -> pd.DataFrame:
        """Like :meth:`simulate` for each of the ``measures``, whose key goes into ``column``.

        Each method runs only once on a channel.
        """
        if len(measures) == 1 or not methods:
            value, measure = next(iter(measures.items()))
            return self.simulate(scenarios, methods, measure=measure).assign(**{column: value})
        samples = self.simulate(scenarios, methods, measure=Several(tuple(measures.values())))
        parts = [Several.result(samples, place).assign(**{column: value}) for place, value in enumerate(measures)]
        return pd.concat(parts, ignore_index=True)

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
        return self._sweeps.time(plan, self._run["seed"], self._run["measure_here"])

    def leads(self, samples: pd.DataFrame, yours: Iterable[str] = ()) -> None:
        """Show and write by how much the reader's methods lead every other in the samples, on the same channels.

        The pruned search and the closed form are run as well, if the samples lack them. The files are
        ``<page>_leads.csv`` and ``<page>_leads.tex``. With no methods of the reader's, this does nothing.

        Args:
            samples: As from :meth:`simulate`.
            yours: The methods to take for the reader's, if there is no ``methods_file`` with any.
        """
        if not self._lineup.readers and not yours:
            return
        samples = samples.assign(method=samples["method"].map(self._lineup.unvaried))
        present = list(samples["method"].unique())
        own = [name for name in self._lineup.readers or yours if name in present]
        samples = pd.concat([samples, *self._missing_rivals(samples, own)], ignore_index=True)
        table = leads.lead_table(samples, own, [name for name in samples["method"].unique() if name not in own])
        if table.empty:
            return
        self._files.record.leads = table.to_dict("records")
        self._files.add(*leads.write_leads(table, self.path("_leads")))
        say(leads.EXPLANATION, about_the_page=True)
        for heading, cells in leads.laid_out(table).items():
            say(f"**{plain_text(heading)}**", about_the_page=True)
            show_table(cells, about_the_page=True)

    def _missing_rivals(self, samples: pd.DataFrame, own: list[str]) -> list[pd.DataFrame]:
        """Run them wherever one of the reader's methods has, with the same channels and the same CSI error."""
        wanted: dict[str, Method] = {}
        for usual, method in {curves.PRUNED: self._pruned_search(), curves.CLOSED_FORM: bdris.closed_form}.items():
            if self._lineup.shows(self.curve(usual) or usual):
                wanted[self.curve(usual) or usual] = method
        runs = []
        for sweep in list(self._sweeps.records):
            if not set(own) & set(map(self._lineup.unvaried, sweep.methods)):
                continue
            error = sweep.samples["csi_error"].iloc[0]
            is_there = (samples["csi_error"] == error) & samples["geometry_id"].isin(sweep.samples["geometry_id"])
            present = set(samples.loc[is_there, "method"])
            missing = {name: method for name, method in wanted.items() if name not in present}
            if present:
                count = sweep.samples["realization"].nunique()
                runs.append(self.simulate(sweep.scenarios, missing, csi_error=error, realizations=count))
        return runs

    def settings(self) -> None:
        """Show the settings of all that has run so far, and where its samples came from. Say what was left unused."""
        if self._sweeps.records:
            table = settings_table(self._sweeps.records, self._lineup.readers)
            show_table(table, prose=True, about_the_page=True)
            self._files.record.settings |= dict(table.to_numpy())
        if self._sweeps.machines():
            self._files.record.settings["Timed on"] = "; ".join(self._sweeps.machines())
        self._files.save()

        for sentence in self._lineup.unmatched(), style.unmatched_looks():
            if sentence:
                self.note(sentence)
        if self._run.file.channel_model is not Scenario and not self._uses_files_model:
            self.note("This page does not draw its channels from the channel_model of your methods_file.")
        if self._run.file.methods and not self._lineup.readers_were_asked_for:
            self.note("This page does not run the methods of your methods_file.")
        self.provenance()

    def provenance(self) -> None:
        """Say what was loaded, what was recomputed, and where any timings were taken."""
        say(" ".join([f"The seed is {self._run['seed']}.", *self._sweeps.origin()]), about_the_page=True)

    def publish(self, figure: Figure, numbers: pd.DataFrame, suffix: str = "") -> None:
        """Show a figure, and write it as PDF and PNG, and its numbers as CSV, to the output folder.

        It first gets the reader's ``looks`` and ``error_bars``. With ``figure_style: ieee``, each panel is also written
        as a PDF and a table of its own.
        """
        apply_looks(figure)
        if not self._run["error_bars"]:
            hide_error_bars(figure)
        png = io.BytesIO()
        figure.savefig(png, format="png", metadata={"Software": None})
        self.path(f"{suffix}.png").write_bytes(png.getvalue())
        figure.savefig(self.path(f"{suffix}.pdf"))
        self.wrote(self.path(f"{suffix}.png"), self.path(f"{suffix}.pdf"))

        drawn = {curve.name for axes in figure.axes for curve in curves_of(axes)} or set(numbers.get("method", []))
        shows_yours = any(self._lineup.unvaried(name) in self._lineup.readers for name in drawn)
        if "method" in numbers:
            numbers = numbers.assign(curve=numbers.get("curve", numbers["method"]).map(partial(legend_text, figure)))
        self.write(numbers, suffix)
        if get_ipython() is None:  # a script
            print(f"Wrote {self.path(suffix)}.png, .pdf and .csv")
        else:
            display(Image(png.getvalue()), metadata={SHOWS_YOURS: shows_yours})

        narrow = stacked(figure) if os.environ.get(PHONE_FIGURES_VARIABLE) else None
        if narrow is not None:
            narrow.savefig(self.path(f"{suffix}_phone.png"), dpi=180)
            self.wrote(self.path(f"{suffix}_phone.png"))
        if self._run["figure_style"] == "ieee":
            self._publish_panels(figure, self.path(suffix))

    def _publish_panels(self, figure: Figure, stem: Path) -> None:
        if self._is_released:
            released.mark_powers(figure)
        panels = save_panels(figure, stem)
        for name in panels.iloc[:, 0] if len(panels) else []:
            self.wrote(stem.with_name(f"{name}.pdf"), stem.with_name(f"{name}.csv"))
        show_table(panels, prose=True)

    def write(self, numbers: pd.DataFrame, suffix: str = "") -> None:
        """Write a table as CSV to the output folder. Its ``curve`` is the name in the legend, unless it has one."""
        if "method" in numbers:
            usual = [self._lineup.usual_names.get(name, name) for name in numbers["method"]]
            in_legend = numbers.get("curve", numbers["method"]).to_numpy()
            numbers = numbers.drop(columns="curve", errors="ignore")
            numbers = numbers.assign(method=[curves.csv_name(name, self._values) for name in usual], curve=in_legend)
        write_csv(numbers, self.path(f"{suffix}.csv"))
        self.wrote(self.path(f"{suffix}.csv"))

    def wrote(self, *paths: Path) -> None:
        """Count files in the output folder as this page's, so that its next run removes them first."""
        self._files.add(*paths)

    def path(self, ending: str) -> Path:
        """Return the path of one of this notebook's output files."""
        return self._run["output_dir"] / f"{self.name}{ending}"
