"""Compare freshly computed samples with the published ones, method by method."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bdris.montecarlo import verify
from bdris.montecarlo.identity import digest
from bdris.montecarlo.sample import Sample
from bdris.montecarlo.store import Samples, read_file

RARE = 0.1  # the share of a file's samples that may be ties, beyond the first


@dataclass
class Tally:
    compared: int = 0
    largest: float = 0.0
    ties: int = 0
    real: int = 0  # differences that another processor does not explain
    new: int = 0  # samples with no published counterpart


def tolerance(method: dict[str, Any]) -> float:
    if method["name"] == "solve" and method.get("bandwidth") is not None:
        return verify.TOLERANCE_BY_STOP_REASON["optimised within the band"]
    return verify.TOLERANCE_BY_STOP_REASON["converged"] if method["name"] in verify.ITERATING else verify.TOLERANCE


def relative_difference(before: Sample, now: Sample) -> float:
    """Return the largest among a sample's numbers. A trace changes its length with the iterations, and is left out."""
    largest = 0.0
    for name in (before.keys() | now.keys()) - verify.NOT_COMPARED - {"trace"}:
        old = np.atleast_1d(before.get(name, np.nan)).astype(float)
        new = np.atleast_1d(now.get(name, np.nan)).astype(float)
        if old.shape != new.shape or (np.isnan(old) != np.isnan(new)).any():
            return np.inf
        differs = (old != new) & ~np.isnan(old)
        sizes = np.maximum(np.abs(old), np.abs(new))
        largest = max(largest, (np.abs(old - new)[differs] / sizes[differs]).max(initial=0.0))
    return largest


def add_file(tally: Tally, method: dict[str, Any], before: Samples, now: Samples) -> bool:
    """Count one file, and return whether it agrees."""
    differences = np.array([relative_difference(before[index], now[index]) for index in now if index in before])
    beyond = differences[differences > tolerance(method)]
    is_rare = len(beyond) <= 1 + RARE * len(differences) and len(beyond) < len(differences)
    are_ties = method["name"] in verify.MAY_TIE and is_rare and (beyond <= verify.TIE_TOLERANCE).all()
    tally.compared += len(differences)
    tally.new += len(now) - len(differences)
    tally.largest = max(tally.largest, differences.max(initial=0.0))
    if are_ties:
        tally.ties += len(beyond)
    else:
        tally.real += len(beyond)
    return bool(are_ties or not len(beyond))


def publishable(folder: Path) -> Iterator[tuple[Path, dict[str, Any], Samples]]:
    """What a notebook defines is known by its bytecode, which differs between versions of Python. It is left out."""
    for path in sorted(folder.glob("*.npz")):
        key, samples = read_file(path)
        if samples and "code" not in key["method"] and "model" not in key["scenario"]:
            yield path, key, samples


def point_of(key: dict[str, Any]) -> str:
    """Timings of two machines still have their gains in common."""
    return digest(key | {"machine": key["machine"] is not None})


class Comparison:
    """Two folders of samples, side by side.

    Attributes:
        tallies: By method.
        unchanged: The names of the published files that hold just what was computed. Timings never do.
        not_computed: The published files that have no fresh counterpart.
    """

    def __init__(self, published: Path, fresh: Path) -> None:
        earlier = {point_of(key): (path, samples) for path, key, samples in publishable(published)}
        self.tallies: dict[str, Tally] = {}
        self.unchanged: set[str] = set()
        for path, key, now in publishable(fresh):
            _, before = earlier.pop(point_of(key), (None, {}))
            agrees = add_file(self.tallies.setdefault(key["method"]["name"], Tally()), key["method"], before, now)
            if agrees and before.keys() == now.keys() and key["machine"] is None:
                self.unchanged.add(path.name)
        self.not_computed = [path for path, _ in earlier.values()]

    @property
    def reproduced(self) -> bool:
        compared = sum(each.compared for each in self.tallies.values())
        return compared > 0 and not any(each.real for each in self.tallies.values())

    def __str__(self) -> str:
        lines = [f"{'Method':<20}{'Compared':>10}{'Largest difference':>20}{'Ties':>6}{'New':>8}  Within rounding"]
        for name, each in sorted(self.tallies.items()):
            verdict = f"NO, {each.real} differ" if each.real else "yes"
            numbers = f"{each.compared:>10,}{each.largest:>20.1e}{each.ties:>6}{each.new:>8,}"
            lines.append(f"{name:<20}{numbers}  {verdict if each.compared else 'nothing to compare'}")
        lines.append("Within rounding means that another processor explains it, as book/store.md describes.")
        if self.not_computed:
            lines.append(f"{len(self.not_computed)} published files are used by no notebook.")
        return "\n".join(lines)
