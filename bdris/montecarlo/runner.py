"""Run methods over scenarios, and return one row for each sample."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from bdris.model import checks
from bdris.model.scenario import Scenario
from bdris.montecarlo.sample import Measure, Method, Point
from bdris.montecarlo.store import Samples, Store
from bdris.montecarlo.table import sample_table
from bdris.montecarlo.verify import choose_generations, verify
from bdris.montecarlo.workers import complete


class InfeasibleWarning(UserWarning):
    """A method returned a matrix that is not symmetric and unitary."""


@dataclass(frozen=True)
class Results:
    """The samples of a sweep, and where they came from.

    Attributes:
        samples: One row for each sample: ``method``, ``elements``, ``system``, ``obstructed``, ``user_antennas``,
            ``rician``, ``csi_error``, ``realization``, ``gain``, ``bound``, ``iterations``, ``violation``, and what the
            measure added. ``violation`` is 0 for a feasible Θ. Otherwise it says how far off Θ is, and ``gain`` is NaN.
        published: How many were loaded from the store's published folders.
        resumed: How many were loaded from its own folder.
        computed: How many were computed now.
        verified: How many of the published ones were recomputed as a check. Resumed ones are checked too.
        machine: The hardware, if the samples were timed.
    """

    samples: pd.DataFrame
    published: int
    resumed: int
    computed: int
    verified: int
    machine: str | None = None


def simulate(
    scenarios: Scenario | Iterable[Scenario],
    methods: Mapping[str, Method],
    *,
    realizations: int = 500,
    seed: int = 0,
    csi_error: float = 0.0,
    measure: Measure | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    store: Store | str | os.PathLike[str] | None = None,
) -> Results:
    """Run every method on the same realizations of every scenario.

    Args:
        scenarios: The systems to draw channels from.
        methods: Callables by name, from :class:`~bdris.Channels` to a :class:`~bdris.Solution` or a matrix.
            One that has an ``rng`` argument is given a seeded generator.
        realizations: How many channels for each scenario.
        seed: Realization i depends only on this, the scenario and i.
        csi_error: η. Methods see an estimate with this error, and are scored on the true channels.
        measure: Takes the true channels and the solution, and returns more numbers or vectors to record, by name.
        jobs: The number of worker processes, or -1 for one on each core.
        scheduler: The address of a Dask scheduler, whose workers then replace ``jobs``.
        store: Where samples are kept between runs. With None, nothing is.

    Raises:
        RealizationError: If a method fails. The finished samples are stored first.
        StaleSamplesError: If a stored sample of one of the library's methods is not what the code gives now. For a
            method of your own, that gives a :class:`StaleSamplesWarning` and new samples instead.
    """
    csi_error = checks.number("csi_error", csi_error, 0, 1)
    jobs = -1 if jobs == -1 else checks.integer("jobs (or -1 for all cores)", jobs)
    points = make_points(scenarios, methods, seed, csi_error, measure)
    return run_points(points, realizations, as_store(store), jobs, scheduler or None)


def as_store(store: Store | str | os.PathLike[str] | None) -> Store | None:
    return store if isinstance(store, Store | None) else Store(store)


def make_points(
    scenarios: Scenario | Iterable[Scenario],
    methods: Mapping[str, Method],
    seed: int,
    csi_error: float = 0.0,
    measure: Measure | None = None,
) -> list[Point]:
    scenarios = list(scenarios) if isinstance(scenarios, Iterable) else [scenarios]
    if not scenarios or not all(isinstance(scenario, Scenario) for scenario in scenarios):
        raise ValueError(f"scenarios must be one or more Scenario objects, got {scenarios!r}")
    if not isinstance(methods, Mapping) or not methods or not all(map(callable, methods.values())):
        raise ValueError(f"methods must be a dict from names to callables, got {methods!r}")
    seed = checks.integer("seed", seed, 0)
    return [
        Point(label, scenario, method, seed, csi_error, measure)
        for label, method in methods.items()
        for scenario in dict.fromkeys(scenarios)
    ]


def run_points(
    points: list[Point], realizations: int, store: Store | None, jobs: int, scheduler: str | None
) -> Results:
    realizations = checks.integer("realizations", realizations)
    points = choose_generations(points, store, realizations) if store else points
    published: list[Samples] = []
    resumed: list[Samples] = []
    for point in points:
        theirs, ours = store.load(point) if store else ({}, {})
        published.append({index: theirs[index] for index in theirs if index < realizations})
        resumed.append({index: ours[index] for index in ours if index < realizations and index not in theirs})
    verified = verify(points, published, "If the change is meant, renew the published samples with `make reproduce`.")
    if store:
        verify(points, resumed, f"To compute them afresh, delete {store.folder} or choose another folder.")

    known = [theirs | ours for theirs, ours in zip(published, resumed, strict=True)]
    complete(points, known, realizations, store, jobs, scheduler)
    tables = [sample_table(at.label, at.scenario, at.csi_error, each) for at, each in zip(points, known, strict=True)]
    samples = pd.concat(tables, ignore_index=True)
    for report in infeasible_methods(samples).values():
        warnings.warn(report, InfeasibleWarning, stacklevel=3)
    loaded = sum(map(len, published)), sum(map(len, resumed))
    return Results(samples, *loaded, len(samples) - sum(loaded), verified, points[0].machine)


def infeasible_methods(samples: pd.DataFrame) -> dict[str, str]:
    """Return a sentence about each method that gave an infeasible Θ."""
    return {
        str(name): f"{name!r} gave a Θ that is not symmetric and unitary in {len(bad)} of "
        f"{(samples['method'] == name).sum()} samples, first at N = {bad['elements'].iloc[0]}, realization "
        f"{bad['realization'].iloc[0]}. It is off by up to {bad['violation'].max():.2g}."
        for name, bad in samples[samples["violation"] > 0].groupby("method", sort=False)
    }
