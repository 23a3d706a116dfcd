"""The table of settings. It is read off the scenarios and the methods that ran, so it cannot disagree with them."""

import inspect
import textwrap
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bdris
from bdris.model.scenario import Geometry, Scenario
from bdris.montecarlo.identity import describe
from bdris.montecarlo.sample import Method
from bdris.montecarlo.sources import source_key
from bdris.montecarlo.statistics import MODEL_COLUMN
from bdris.montecarlo.table import scenario_labels
from bdris.report.figures import curves
from bdris.search import readings

SEARCHES = (bdris.tree_search, bdris.siso_tree_search, bdris.span_search, readings.algorithm_1, readings.algorithm_2)
MANIFOLD_METHODS = {curves.PHASE: bdris.phase_optimization, curves.PYMANOPT: bdris.pymanopt_benchmark}
IN_WORDS = ("elements", "system", "obstructed", "user_antennas", "rician")  # the columns with rows of their own
LONGEST_VALUE = 60  # characters


class SweepRecord(NamedTuple):
    scenarios: list[Scenario]  # none for a reader's own channels
    methods: Mapping[str, Method]
    samples: pd.DataFrame
    measure: Any = None


def settings_table(sweeps: list[SweepRecord], readers: Collection[str] = ()) -> pd.DataFrame:
    """Return a row for each setting, with every value that it took. ``readers`` names the reader's methods."""
    ours = []
    theirs = []
    for sweep in sweeps:
        for name, method in sweep.methods.items():
            function = method.func if isinstance(method, partial) else method
            if name in readers or not str(getattr(function, "__module__", "")).startswith("bdris."):
                theirs.append((name, method))
            else:
                ours.append(method)
    rows = _channel_rows(sweeps) | _method_rows(ours) | _readers_rows(theirs)
    filled = [(name, text) for name, text in rows.items() if text]
    return pd.DataFrame(filled, columns=["Parameter", "Value"])


def _listed(texts: Iterable[str], separator: str = ", ") -> str:
    return separator.join(dict.fromkeys(texts))


def _numbers(values: Iterable[float]) -> str:
    return _listed(curves.short(value) for value in sorted(values))


def _channel_rows(sweeps: list[SweepRecord]) -> dict[str, str]:
    columns = ["elements", "system", "obstructed", "user_antennas", "csi_error", "realization"]
    samples = pd.concat([sweep.samples[columns] for sweep in sweeps])
    scenarios = [scenario for sweep in sweeps for scenario in sweep.scenarios]
    rows = {
        "Channel realizations": _numbers(sweep.samples["realization"].nunique() for sweep in sweeps),
        "N": _numbers(samples["elements"].unique()),
        "L×K": _listed(samples["system"].unique()),
        "Direct link": _listed(["blocked" if each else "present" for each in samples["obstructed"].unique()], " or "),
        "Fading": _listed(map(_fading, scenarios), "; ") or "that of your channels",
    }
    if samples["user_antennas"].max() > 1:
        rows["Antennas of each user"] = _numbers(samples["user_antennas"].unique())
    if samples["csi_error"].max() > 0:
        rows["CSI error, η"] = _numbers(samples["csi_error"].unique())
    texts: dict[str, list[str]] = {}
    for scenario in scenarios:
        for name, text in (_geometry_rows(scenario.geometry) | _other_field_rows(scenario)).items():
            texts.setdefault(name, []).append(text)
    rows |= {name: _listed(values, "; ") for name, values in texts.items()}
    measures = [sweep.measure for sweep in sweeps if hasattr(sweep.measure, "noise")]
    ratios = [round(10 * np.log10(measure.power / measure.noise), 1) for measure in measures]
    rows["Transmit power over noise (dB)"] = _listed(f"{ratio:g}" for ratio in sorted(ratios))
    return rows


def _other_field_rows(scenario: Scenario) -> dict[str, str]:
    """Return a row for each field of a subclass, and for any other field that is not at its default and has none."""
    key = source_key(scenario)
    plain = scenario_labels(describe(Scenario(1)))
    rows = {}
    for name, value in scenario_labels(key).items():
        if name not in IN_WORDS and (name not in plain or value != plain[name]):
            rows[name.replace("_", " ").capitalize() if name in (*plain, MODEL_COLUMN) else name] = _text(value)
    return rows


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    return getattr(value, "__name__", None) or textwrap.shorten(str(value), LONGEST_VALUE, placeholder="…")


def _fading(scenario: Scenario) -> str:
    fading = f"Rician, K-factor {scenario.rician:g}" if scenario.rician else "Rayleigh"
    return fading if type(scenario).draw is Scenario.draw else f"as the channel model draws it ({fading} in its base)"


def _geometry_rows(geometry: Geometry | None) -> dict[str, str]:
    if geometry is None:
        return {"Path loss": "none, so each entry has mean power 1"}
    direct, ris_ue, bs_ris = geometry.distances(np.array([geometry.user_centre]))
    exponents = (geometry.direct_exponent, geometry.ris_ue_exponent, geometry.bs_ris_exponent)
    # One fact in each row, so that a sweep over a position lists only what moves.
    return {
        "Base station at (m)": _point(geometry.base_station),
        "Surface at (m)": _point(geometry.surface),
        "Users (m)": f"within {geometry.user_radius:g} of {_point(geometry.user_centre)}",
        "Base station to the users' centre (m)": f"{direct.item():.1f}",
        "Surface to the users' centre (m)": f"{ris_ue.item():.1f}",
        "Base station to surface (m)": f"{bs_ris.item():.1f}",
        "Path loss": f"{geometry.reference_db:g} dB at 1 m",
        "Its exponent γ on those three links": ", ".join(f"{exponent:g}" for exponent in exponents),
    }


def _point(point: tuple[float, float]) -> str:
    return f"({point[0]:g}, {point[1]:g})"


def _options(method: Method) -> dict[str, Any]:
    """Return the options of a method that have a value, whether it was given or is the default."""
    try:
        parameters = inspect.signature(method).parameters.values()
    except ValueError:  # compiled callables may have no signature
        return {}
    return {each.name: each.default for each in parameters if each.default is not each.empty and each.name != "rng"}


def _options_of(functions: Collection[Method], methods: list[Method]) -> list[dict[str, Any]]:
    return [_options(method) for method in methods if getattr(method, "func", method) in functions]


def _readers_rows(methods: list[tuple[str, Method]]) -> dict[str, str]:
    """A method that also ran under a longer name, as with a CSI error, has one row."""
    texts: dict[str, list[str]] = {}
    seen = set()
    for name, method in methods:
        options = ", ".join(f"{option} = {_text(value)}" for option, value in _options(method).items())
        identity = (id(getattr(method, "func", method)), options)
        if identity not in seen:
            texts.setdefault(f"Options of {name}", []).append(options)
        seen.add(identity)
    return {name: _listed(values, "; ") for name, values in texts.items()}


def _method_rows(methods: list[Method]) -> dict[str, str]:
    searches = _options_of(SEARCHES, methods)
    pruned = [options for options in searches if options.get("rho")]
    rows = {
        "Bits of the search": _numbers(options["bits"] for options in searches),
        "Threshold, ε": _numbers(options["epsilon"] for options in searches),
        "Pruning, ρ": _numbers(options["rho"] for options in pruned),
        "Pruning, d": _numbers(options["delay"] for options in pruned),
    }
    for name, function in MANIFOLD_METHODS.items():
        runs = _options_of([function], methods)
        if runs:
            iterations = _numbers(options["max_iterations"] for options in runs)
            tolerances = _numbers(options["tolerance"] for options in runs)
            rows[name] = f"at most {iterations} iterations, tolerance {tolerances}"
    return rows
