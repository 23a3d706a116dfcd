"""Which files in an output folder a page wrote, so that none outlives its next run and no other is ever removed."""

import hashlib
import json
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from importlib.util import decode_source
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bdris.files.atomic import replacing
from bdris.report.folder.readers_code import readers_code
from bdris.report.inputs.launcher import running_notebook, study_run
from bdris.report.output import notify, tell_terminal

RECORDS = ".bdris"  # in the output folder


def checksum(path: Path) -> str:
    """Return "" for a file that cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


@dataclass
class PageRecord:
    """What one run of a page has left in a folder. All but its files is for a study's report.

    Attributes:
        name: The page's.
        run: Which run of a study it was, or "".
        notebook: The path that the study or papermill was given, or "".
        files: The checksum of each file that it wrote, by its path in the folder.
        inputs: The checksum of each file of the reader's that it ran or read, by its whole path.
        code: The text of those that are Python.
        notes: Its notes and warnings.
        unused: The settings that only other pages take.
        settings: Its table of settings.
        leads: Its table of leads, row by row.
    """

    name: str
    run: str = ""
    notebook: str = ""
    files: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)
    leads: list[dict[str, Any]] = field(default_factory=list)


def records_in(folder: Path) -> dict[str, PageRecord]:
    found = {}
    for path in sorted((folder / RECORDS).glob("*.json")):
        with suppress(OSError, ValueError, TypeError):  # the files of a damaged one then count as the reader's
            record = PageRecord(**json.loads(path.read_text("utf-8")))
            found[record.name] = record
    return found


class PageFiles:
    """Keeps the record of what a page writes and says in this run."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder = folder.absolute()
        self._study = study_run()
        self.record = PageRecord(name, self._study.run if self._study else "", running_notebook())

    def replace_earlier_run(self, read_now: Collection[Path] = ()) -> None:
        """Remove what the page wrote before, unless someone has changed it since, or this run reads it."""
        try:
            (self._folder / RECORDS).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"output_dir must be a folder that can be written: {error}") from None
        earlier = records_in(self._folder).get(self.record.name, self.record)
        self._mind_a_namesake(earlier)
        needed = [path.resolve() for path in read_now]
        for file, written in earlier.files.items():
            path = self._folder / file
            is_inside = path.resolve().is_relative_to(self._folder.resolve())
            if is_inside and path.resolve() not in needed and checksum(path) == written:
                path.unlink()
        if self._study:
            self.record.inputs = {str(path): checksum(path) for path in needed}
        self.save()

    def _mind_a_namesake(self, earlier: PageRecord) -> None:
        """Edited copies of a notebook often keep the name of its page."""
        theirs = Path(earlier.notebook)
        ours = Path(self.record.notebook)
        if not (earlier.files and theirs.is_file() and ours.name) or theirs.stem == ours.stem:
            return
        clash = f"{theirs.name} and {ours.name} both have Page({earlier.name!r}), and so write the same files"
        advice = f"In {ours.name}, give Page another name, or choose another output_dir"
        if self._study:
            raise ValueError(f"{clash}. {advice}")
        tell_terminal(f"Warning: {clash}. This run replaces them. To keep both: {advice}.")

    def add(self, *paths: Path) -> None:
        for path in paths:
            self.record.files[Path(os.path.relpath(path, self._folder)).as_posix()] = checksum(path)
        self.save()

    def write(self, ending: str, content: bytes) -> None:
        path = self._folder / f"{self.record.name}{ending}"
        with replacing(path) as file:
            file.write(content)
        self.add(path)

    def note(self, text: str, heading: str = "Note") -> None:
        note = f"{heading}. {text}"
        if note not in self.record.notes:
            self.record.notes.append(note)
            self.save()
            notify(text, heading, in_terminal=not self._study or note not in self._study.told)

    def save(self) -> None:
        if self._study:  # each module is kept as it was when we first saw it, which is soon after it was imported
            for path, source in readers_code().items():
                self.record.inputs.setdefault(str(path), hashlib.sha256(source).hexdigest())
                self.record.code.setdefault(str(path), decode_source(source))
        with replacing(self._folder / RECORDS / f"{quote(self.record.name, safe='')}.json") as file:
            file.write(json.dumps(asdict(self.record)).encode())
