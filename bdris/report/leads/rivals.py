"""From the samples of a page to its table of leads: who the rivals are, and what the channels were."""

from collections.abc import Callable, Collection
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

import bdris
from bdris.model.scenario import Geometry, Scenario
from bdris.montecarlo.options import as_text, function_name, group_size_of, option_texts
from bdris.montecarlo.sample import Method
from bdris.montecarlo.sources import as_sources, source_key
from bdris.montecarlo.summarising.statistics import METHOD_ID
from bdris.montecarlo.summarising.table import geometry_id, geometry_text, model_labels
from bdris.report.figures import curves
from bdris.report.leads.pairs import Contender, lead_table, merged
from bdris.report.sweeps.architecture import architecture_of
from bdris.report.sweeps.lineup import Lineup
from bdris.report.sweeps.running import Sweeps

UNKNOWN = -1  # in place of the id of a method that the page has never seen


class Rivals:
    """Sets a reader's methods against all others of a page, and against those that every table has.

    Args:
        lineup: The page's.
        sweeps: The page's.
        search: The options of the pruned search.
    """

    def __init__(self, lineup: Lineup, sweeps: Sweeps, search: dict[str, Any]) -> None:
        self._lineup = lineup
        self._sweeps = sweeps
        self._search = search
        self._pruned = partial(bdris.tree_search, **search)

    def with_groups(self, size: int) -> dict[str, Method]:
        """Return the rivals of a method that has groups of this size, without those that the reader leaves out."""
        usual: dict[str, Method] = {
            curves.PRUNED: self._pruned,
            curves.BASELINE: bdris.low_complexity,
            curves.SOLVE: bdris.solve,
        }
        rivals: dict[str, Method] = {}
        for name, method in usual.items():
            if self._lineup.shows(name) and self._lineup.shows(f"{name}, groups of {size}"):
                rivals[f"{name}, groups of {size}"] = partial(method, group_size=size)
        return rivals

    def table(
        self, samples: pd.DataFrame, yours: Collection[str], simulate: Callable[..., pd.DataFrame], files: str
    ) -> pd.DataFrame:
        """Return the leads. ``simulate`` runs the missing rivals, and ``files`` names the reader's channels."""
        samples = self._with_ids(samples)
        is_own = samples["method"].isin(yours)
        added = self._missing(samples, samples[is_own], simulate)
        everyone = self._contenders(pd.concat([samples, *added], ignore_index=True))
        present = set(samples["method"])
        pairs = []
        for method, rival in product(everyone, repeat=2):
            is_for_another = rival.name not in present and rival.group_size not in (None, method.group_size)
            if method.name in yours and rival.name not in yours and not is_for_another:
                pairs.append((method, rival))
        table = lead_table(pairs)
        if table.empty:
            return table
        return merged([self._described(table, files)], {name: as_text(value) for name, value in self._search.items()})

    def _with_ids(self, samples: pd.DataFrame) -> pd.DataFrame:
        """Samples that the page did not run have only their names to go by."""
        methods = self._lineup.methods
        by_name = {name: self._sweeps.id_of(methods[name]) for name in samples["method"].unique() if name in methods}
        samples = samples.reset_index(drop=True)
        ids = samples["method"].map(by_name)
        if METHOD_ID in samples:
            ids = samples[METHOD_ID].fillna(ids)
        names = samples["method"].map(self._lineup.unvaried)
        return samples.assign(**{"method": names, METHOD_ID: ids.fillna(UNKNOWN).astype(int)})

    def _contenders(self, samples: pd.DataFrame) -> list[Contender]:
        found = []
        for (name, number), own in samples.groupby(["method", METHOD_ID], sort=False):
            if number == UNKNOWN:
                found.append(Contender(name, {"key": "", "architecture": ""}, None, own))
                continue
            method, key = self._sweeps.known[number]
            identity = {"key": key, "architecture": architecture_of(method), "function": function_name(method)}
            found.append(Contender(name, option_texts(method) | identity, group_size_of(method), own))
        return found

    def _missing(
        self, samples: pd.DataFrame, own: pd.DataFrame, simulate: Callable[..., pd.DataFrame]
    ) -> list[pd.DataFrame]:
        """Run them wherever one of the reader's methods has, with the same channels and the same CSI error."""
        usual: dict[str, Method] = {curves.PRUNED: self._pruned, curves.CLOSED_FORM: bdris.closed_form}
        always = {self._lineup.curve(name) or name: method for name, method in usual.items()}
        always = {name: method for name, method in always.items() if self._lineup.shows(name)}
        place = samples.reindex(columns=["csi_error", "geometry_id"])
        runs = []
        for sweep in list(self._sweeps.records):
            theirs = set(sweep.samples[METHOD_ID]) & set(own[METHOD_ID])
            error = sweep.samples["csi_error"].iloc[0]
            there = samples[(place["csi_error"] == error) & place["geometry_id"].isin(sweep.samples["geometry_id"])]
            if not theirs or there.empty:
                continue
            same = {"csi_error": error, "realizations": sweep.samples["realization"].nunique(), "seed": sweep.seed}
            for size in sorted({group_size_of(self._sweeps.known[each].method) or 0 for each in theirs} - {0}):
                fitting = [source for source in as_sources(sweep.scenarios) if source.elements % size == 0]
                rivals = self._not_among(self.with_groups(size), there[~there["method"].isin(own["method"])])
                runs.append(simulate(fitting, rivals if fitting else {}, **same))
            missing = {name: method for name, method in always.items() if name not in set(there["method"])}
            runs.append(simulate(sweep.scenarios, missing, **same))
        return [run for run in runs if len(run)]

    def _not_among(self, methods: dict[str, Method], samples: pd.DataFrame) -> dict[str, Method]:
        present = set(samples[METHOD_ID])
        return {name: method for name, method in methods.items() if self._sweeps.id_of(method) not in present}

    def _described(self, table: pd.DataFrame, files: str) -> pd.DataFrame:
        """Add what a heading says of the ``channels``, and of the ``place`` of the surface and the users."""
        channels: dict[float, str | None] = {}
        places: dict[float, str] = {}
        for source in [each for sweep in self._sweeps.records for each in as_sources(sweep.scenarios)]:
            model = source_key(source).get("model")
            number = geometry_id(geometry_text(source), model)
            channels[number] = files or "your channels"
            if isinstance(source, Scenario):
                channels[number] = _model_in_words(model) if model else None
                places[number] = "" if source.geometry == Geometry() else geometry_text(source)
        ids = table.reindex(columns=["geometry_id"])["geometry_id"]  # a table of solve_and_save has none
        return table.assign(
            channels=[channels.get(number, files or None) for number in ids],
            place=[places.get(number) for number in ids],
        )


def _model_in_words(model: dict[str, Any]) -> str:
    fields = ", ".join(f"{name} = {as_text(value)}" for name, value in model_labels(model).items())
    return f"{model['name']} with {fields}" if fields else model["name"]
