"""Samples as tables."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from bdris.model.scenario import Scenario
from bdris.montecarlo.store import Samples, read_file


def sample_table(label: str, scenario: Scenario, csi_error: float, samples: Samples, **more: Any) -> pd.DataFrame:
    indices = sorted(samples)
    values = pd.DataFrame([samples[index] for index in indices])
    labels = {
        "method": label,
        "elements": scenario.elements,
        "system": f"{scenario.antennas}×{scenario.users}",
        "obstructed": scenario.obstructed,
        "user_antennas": scenario.user_antennas,
        "rician": scenario.rician,
        "csi_error": csi_error,
        "realization": indices,
    }
    table = pd.concat([pd.DataFrame(labels), values[sorted(values)]], axis=1)
    return table.assign(**{name: value for name, value in more.items() if name not in table})


def read_samples(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Return every sample in a store's folder as one table. Nothing is computed, checked or written.

    It has the columns of ``Results.samples``, where ``method`` is the name of the library's function, or
    ``"custom"`` for your own. ``revision``, ``seed``, ``machine`` and ``file`` follow, and as JSON text ``options``
    (the fingerprint, for your own method), ``geometry`` and ``measure``. Samples that no run would use any more are
    included, so group by ``file`` before you average.
    """
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        raise FileNotFoundError(f"folder must be the folder of a store, but there is no folder {folder}")
    tables = []
    for path in sorted(folder.glob("*.npz")):
        key, samples = read_file(path)
        if samples:
            options, system = dict(key["method"]), dict(key["scenario"])
            name, revision = options.pop("name", "custom"), options.pop("revision", 1)
            del system["name"]
            texts = {"options": options, "geometry": system.pop("geometry", {"name": "Geometry"})}
            more = {"revision": revision, "seed": key["seed"], "machine": key["machine"], "file": path.name}
            more |= {column: json.dumps(value) for column, value in (texts | {"measure": key["measure"]}).items()}
            tables.append(sample_table(name, Scenario(**system), key["csi_error"], samples, **more))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["method", "gain", "file"])
