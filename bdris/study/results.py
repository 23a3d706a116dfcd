"""What each page of a study gave, and whether the files in the folder still belong to the study."""

import json
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import bdris
from bdris.files.atomic import replacing
from bdris.report.folder.records import PageRecord, checksum, records_in
from bdris.study.page_names import find_notebook
from bdris.study.settings_file import Settings

WORK_FOLDER = "pages"  # in output_dir, for the notebooks as they ran
REPORT = "report"  # the stem of the study's own files
MIXED = "It ran with another version of your code than the pages before it, so the report leaves it out"
WRITTEN_BY_PAGES = (".pdf", ".png", ".csv", ".tex", ".mat")


def from_here(path: str | Path | None) -> str:
    """Write a path from the working folder, so that in a copy of a project it names the copy's file."""
    if path is None:
        return ""
    try:
        return Path(os.path.relpath(Path(path).resolve())).as_posix()
    except ValueError:  # on another drive
        return str(path)


@dataclass
class PageResult:
    """One run of one notebook. Its paths are :func:`from_here`.

    Attributes:
        name: The notebook's stem.
        word: How the command named it.
        run: What its records call this run.
        settings: The identity of the settings.
        version: That of bdris.
        inputs: The checksum of each file of the reader's that it used.
        error: Why it failed, or "".
        records: What its pages have recorded. A notebook usually has one page.
        notebook: The checksum of the notebook.
        methods_file: Where the settings led to, or "".
    """

    name: str
    word: str
    run: str
    settings: str
    version: str
    inputs: dict[str, str]
    error: str
    records: list[PageRecord]
    notebook: str = ""
    methods_file: str = ""

    def save(self, output_dir: Path) -> None:
        with replacing(output_dir / WORK_FOLDER / f"{self.name}.json") as file:
            file.write(json.dumps(asdict(self)).encode())

    @classmethod
    def all_in(cls, output_dir: Path) -> list[Self]:
        """Return the results that earlier studies have left, the oldest first."""
        found = []
        for path in sorted((output_dir / WORK_FOLDER).glob("*.json"), key=lambda path: path.stat().st_mtime):
            with suppress(OSError, ValueError, TypeError, KeyError):
                saved = json.loads(path.read_text("utf-8"))
                found.append(cls(**saved | {"records": [PageRecord(**each) for each in saved["records"]]}))
        return found

    def edited_inputs(self) -> list[str]:
        """Return the names of the files that this command finds with another content, or not at all."""
        edited = [Path(path).name for path, used in self.inputs.items() if checksum(Path(path)) != used]
        notebook = find_notebook(self.word)
        if notebook is None or checksum(notebook) != self.notebook:
            edited.append(f"{self.name}.ipynb")
        return edited

    def why_outdated(self, settings: Settings) -> str:
        """Return what it is from, if that is not this study."""
        if self.settings != settings.identity:
            return "other settings"
        if self.version != bdris.__version__:
            return f"other code: bdris {self.version}"
        if self.methods_file != from_here(settings.methods_file):
            return f"other code: {self.methods_file}"
        if self.edited_inputs():
            return f"other code: an earlier {', '.join(self.edited_inputs())}"
        present = records_in(settings.output_dir)
        if any(record.name not in present or present[record.name].run != self.run for record in self.records):
            return "a later run outside this study"
        return ""


def strays(settings: Settings, current: Collection[PageResult], page_names: Collection[str]) -> dict[str, list[str]]:
    """Return the files of pages in the folder that the ``current`` results did not write, by what they are from."""
    folder = settings.output_dir
    reasons = {}
    for result in PageResult.all_in(folder):
        reasons[result.run] = result.why_outdated(settings) or ("a run that failed" if result.error else "")
    runs = {result.run for result in current if result.records}
    origins = {}
    for path in folder.iterdir():
        if path.suffix in WRITTEN_BY_PAGES and path.name.startswith(tuple(page_names)):
            origins[path.name] = "an older version of bdris, or your own hand"
    for record in records_in(folder).values():
        for file, written in record.files.items():
            if checksum(folder / file) != written:
                continue
            origins.pop(file, None)
            origin = reasons.get(record.run, "another run, with other settings or other code")
            if origin and record.run not in runs and record.name != REPORT:
                origins[file] = origin

    found: dict[str, list[str]] = {}
    for file, origin in sorted(origins.items()):
        found.setdefault(origin, []).append(file)
    return found
