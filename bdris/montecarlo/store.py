"""Samples on disk: one ``.npz`` file for each point. book/store.md specifies the format."""

import json
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from filelock import FileLock

from bdris.files.atomic import replacing
from bdris.model.checks import Array
from bdris.montecarlo.identity import digest
from bdris.montecarlo.sample import Point, Sample

FORMAT_VERSION = 1

Samples: TypeAlias = dict[int, Sample]


class NewerFormatError(RuntimeError):
    """A sample file was written by a later release. It is left as it is."""


class Store:
    """A folder of samples, which several runs may share.

    Args:
        folder: Where new samples are written. It is created when first needed.
        published: Folders of samples that are only read.
    """

    def __init__(self, folder: str | os.PathLike[str], published: Iterable[str | os.PathLike[str]] = ()) -> None:
        self.folder = Path(folder).expanduser()
        self.published = [Path(each).expanduser() for each in published]

    def load(self, point: Point) -> tuple[Samples, Samples]:
        """Return the published samples of a point, and those in the store's own folder."""
        found = (folder / _file_name(point) for folder in self.published)
        published = next((_read(path, point) for path in found if path.exists()), {})
        return published, _read(self.folder / _file_name(point), point)

    def add(self, point: Point, samples: Samples) -> None:
        """Merge samples with whatever is in the file by now."""
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / _file_name(point)
        with FileLock(self.folder / ".lock"):
            merged = _read(path, point, report=False) | samples
            with replacing(path) as file:
                arrays: dict[str, Any] = {"format": FORMAT_VERSION, "key": json.dumps(point.key, sort_keys=True)}
                arrays |= _to_columns(merged)
                np.savez_compressed(file, **arrays)

    def published_machines(self, point: Point) -> list[str]:
        """Return the machines on which a point has published timings."""
        machines = []
        for folder in self.published:
            for path in sorted(folder.glob(f"{_stem(point)}-on-*.npz")):
                if arrays := _read_arrays(path, report=True):
                    machines.append(json.loads(str(arrays["key"]))["machine"])
        return list(dict.fromkeys(machines))


def _stem(point: Point) -> str:
    scenario, name = point.scenario, point.key["method"].get("name", "custom")
    system = f"n{scenario.elements}-{scenario.antennas}x{scenario.users}"
    return f"{name}-{system}-{digest(point.key | {'machine': None})[:16]}"


def _file_name(point: Point) -> str:
    return _stem(point) + ("" if point.machine is None else f"-on-{digest(point.machine)[:8]}") + ".npz"


def _report_damage(path: Path, error: Exception) -> None:
    warnings.warn(f"{path} is damaged ({error}), so its samples are computed again", RuntimeWarning, stacklevel=2)


def _read_arrays(path: Path, report: bool) -> dict[str, Array]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            if (version := int(archive["format"])) > FORMAT_VERSION:
                raise NewerFormatError(
                    f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}: "
                    "upgrade bdris, or use another folder"
                )
            return {name: archive[name] for name in {"key", *archive.files} - {"format"}}
    except FileNotFoundError:
        return {}
    except (NewerFormatError, PermissionError):
        raise
    except Exception as error:  # damage surfaces as errors of zipfile, zlib, NumPy or the tokenizer
        if report:
            _report_damage(path, error)
        return {}


def _read(path: Path, point: Point, report: bool = True) -> Samples:
    if not (arrays := _read_arrays(path, report)):
        return {}
    try:
        if str(arrays.pop("key")) != json.dumps(point.key, sort_keys=True):
            raise ValueError("it holds the samples of another point")
        return _from_columns(arrays)
    except (KeyError, TypeError, ValueError) as error:
        if report:
            _report_damage(path, error)
        return {}


def _to_columns(samples: Samples) -> dict[str, Array]:
    indices = sorted(samples)
    columns = {"index": np.array(indices)}
    for name in sorted({name for sample in samples.values() for name in sample}):
        values = [samples[index].get(name, np.nan) for index in indices]
        if any(isinstance(value, np.ndarray) for value in values):
            columns[f"values.{name}"] = np.concatenate([np.ravel(value) for value in values])
            columns[f"lengths.{name}"] = np.array([np.size(value) for value in values])
        else:
            columns[f"values.{name}"] = np.array(values)
    return columns


def _from_columns(arrays: dict[str, Array]) -> Samples:
    samples: Samples = {index: {} for index in arrays["index"].tolist()}
    names = {name.removeprefix("values.") for name in arrays if name.startswith("values.")}
    for name in sorted(names | {"gain", "bound", "iterations", "violation"}):
        values, lengths = arrays[f"values.{name}"], arrays.get(f"lengths.{name}")
        entries = values.tolist() if lengths is None else np.split(values, np.cumsum(lengths)[:-1])
        for sample, entry in zip(samples.values(), entries, strict=True):
            sample[name] = entry
    return samples
