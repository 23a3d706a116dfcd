"""Compare freshly computed samples with the published ones, method by method."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bdris.montecarlo.identity import digest
from bdris.montecarlo.storing.agreement import Agreement, kind_of
from bdris.montecarlo.storing.store import Samples, read_file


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
        agreements: By method.
        objections: For each method whose samples another processor does not explain, the reason.
        new: For each method, how many samples have no published counterpart.
        unchanged: The names of the published files that hold just what was computed. Timings never do.
        not_computed: The published files that have no fresh counterpart.
    """

    def __init__(self, published: Path, fresh: Path) -> None:
        earlier: dict[str, dict[Path, Samples]] = defaultdict(dict)  # a point may have been timed on two machines
        for path, key, samples in publishable(published):
            earlier[point_of(key)][path] = samples
        self.agreements: dict[str, Agreement] = defaultdict(Agreement)
        self.objections: dict[str, str] = {}
        self.new: Counter[str] = Counter()
        whole_files = {}
        for path, key, now in publishable(fresh):
            files = earlier[point_of(key)]
            namesake = published / path.name
            counterpart = namesake if namesake in files else next(iter(files), namesake)
            before = files.pop(counterpart, {})
            self._add_file(path, key, before, now)
            if before.keys() == now.keys() and key["machine"] is None:
                whole_files[path.name] = key["method"]["name"]
        for method, agreement in self.agreements.items():
            if agreement.objection:
                self.objections[method] = agreement.objection
        self.unchanged = {name for name, method in whole_files.items() if method not in self.objections}
        self.not_computed = [path for files in earlier.values() for path in files]

    def _add_file(self, path: Path, key: dict[str, Any], before: Samples, now: Samples) -> None:
        """A file is also judged alone, since an edit may touch only one size or one option."""
        method = key["method"]["name"]
        alone = Agreement()
        for agreement in alone, self.agreements[method]:
            for index in now.keys() & before.keys():
                agreement.add(kind_of(key), before[index], now[index])
        self.new[method] += len(now.keys() - before.keys())
        if alone.objection:
            self.objections[method] = f"{alone.objection}, in {path.name}"

    @property
    def reproduced(self) -> bool:
        return any(each.compared for each in self.agreements.values()) and not self.objections

    def __str__(self) -> str:
        lines = [f"{'Method':<20}{'Compared':>10}{'Largest difference':>20}{'Forks':>7}{'New':>8}  Within rounding"]
        for name, each in sorted(self.agreements.items()):
            verdict = f"NO: {self.objections[name]}" if name in self.objections else "yes"
            numbers = f"{each.compared:>10,}{each.largest:>20.1e}{each.forks:>7}{self.new[name]:>8,}"
            lines.append(f"{name:<20}{numbers}  {verdict if each.compared else 'nothing to compare'}")
        lines.append("Within rounding means that another processor explains it, as book/store.md describes.")
        if self.not_computed:
            lines.append(f"{len(self.not_computed)} published files are used by no notebook:")
            lines += [f"  {path.name}" for path in self.not_computed]
        return "\n".join(lines)
