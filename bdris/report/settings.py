"""The table of settings. It is read off the scenarios and the methods that ran, so it cannot disagree with them."""

import inspect
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bdris
from bdris.model.scenario import Geometry, Scenario
from bdris.montecarlo.sample import Method
from bdris.report.figures import curves
from bdris.search import readings

SEARCHES = (bdris.tree_search, bdris.siso_tree_search, readings.algorithm_1, readings.algorithm_2)
MANIFOLD_METHODS = {curves.PHASE: bdris.phase_optimization, curves.PYMANOPT: bdris.pymanopt_benchmark}


class SweepRecord(NamedTuple):
    scenarios: list[Scenario]  # none for a reader's own channels
    methods: Mapping[str, Method]
    samples: pd.DataFrame
    measure: Any = None


def settings_table(sweeps: list[SweepRecord]) -> pd.DataFrame:
    """Return a row for each setting, with every value that it took."""
    rows = _channel_rows(sweeps) | _method_rows(sweeps)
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
    geometries = dict.fromkeys(scenario.geometry for scenario in scenarios)
    for geometry in geometries:
        for name, text in _geometry_rows(geometry).items():
            rows[name] = f"{rows[name]}; {text}" if name in rows else text
    measures = [sweep.measure for sweep in sweeps if hasattr(sweep.measure, "noise")]
    ratios = [round(10 * np.log10(measure.power / measure.noise), 1) for measure in measures]
    rows["Transmit power over noise (dB)"] = _listed(f"{ratio:g}" for ratio in sorted(ratios))
    return rows


def _fading(scenario: Scenario) -> str:
    return f"Rician, K-factor {scenario.rician:g}" if scenario.rician else "Rayleigh"


def _geometry_rows(geometry: Geometry | None) -> dict[str, str]:
    if geometry is None:
        return {"Path loss": "none, so each entry has mean power 1"}
    direct, ris_ue, bs_ris = geometry.distances(np.array([geometry.user_centre]))
    places = (
        f"base station {_point(geometry.base_station)}, surface {_point(geometry.surface)}, users within "
        f"{geometry.user_radius:g} of {_point(geometry.user_centre)}"
    )
    return {
        "Positions (m)": places,
        "Path loss": f"{geometry.reference_db:g} dB at 1 m",
        "Base station to users": f"{direct.item():.1f} m to their centre, γ = {geometry.direct_exponent:g}",
        "Base station to surface": f"{bs_ris.item():.1f} m, γ = {geometry.bs_ris_exponent:g}",
        "Surface to users": f"{ris_ue.item():.1f} m to their centre, γ = {geometry.ris_ue_exponent:g}",
    }


def _point(point: tuple[float, float]) -> str:
    return f"({point[0]:g}, {point[1]:g})"


def _options_of(functions: Iterable[Method], sweeps: list[SweepRecord]) -> list[dict[str, Any]]:
    """Return the options, with their defaults, of each method that is one of these functions."""
    found = []
    for sweep in sweeps:
        for method in sweep.methods.values():
            function = method.func if isinstance(method, partial) else method
            if function in functions:
                parameters = inspect.signature(function).parameters
                options = {name: parameter.default for name, parameter in parameters.items()}
                if isinstance(method, partial):
                    options |= dict(zip(parameters, method.args, strict=False)) | method.keywords
                found.append(options)
    return found


def _method_rows(sweeps: list[SweepRecord]) -> dict[str, str]:
    searches = _options_of(SEARCHES, sweeps)
    pruned = [options for options in searches if options.get("rho")]
    rows = {
        "Bits of the search": _numbers(options["bits"] for options in searches),
        "Threshold, ε": _numbers(options["epsilon"] for options in searches),
        "Pruning, ρ": _numbers(options["rho"] for options in pruned),
        "Pruning, d": _numbers(options["delay"] for options in pruned),
    }
    for name, function in MANIFOLD_METHODS.items():
        runs = _options_of([function], sweeps)
        if runs:
            iterations = _numbers(options["max_iterations"] for options in runs)
            tolerances = _numbers(options["tolerance"] for options in runs)
            rows[name] = f"at most {iterations} iterations, tolerance {tolerances}"
    return rows
