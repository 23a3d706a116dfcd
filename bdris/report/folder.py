"""Which files in an output folder a page wrote, so that none outlives its next run and no other is ever removed."""

import hashlib
import json
import os
import sys
import sysconfig
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from importlib.util import decode_source
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bdris.files.atomic import replacing
from bdris.montecarlo.identity import in_site_packages, is_readers_module
from bdris.montecarlo.parcel import METHODS_MODULE, present_script

RECORDS = ".bdris"  # in the output folder
# A study sets this to a text that names one run of one of its notebooks.
STUDY_RUN_VARIABLE = "BDRIS_STUDY_RUN"
NOT_HELPERS = ("__main__", "__mp_main__", "sitecustomize", "usercustomize", METHODS_MODULE)


def _is_pythons(file: str) -> bool:
    """Some of Python's own modules, and some that packages bring along, have names that look like a reader's."""
    return in_site_packages(file) or Path(file).is_relative_to(sysconfig.get_path("stdlib"))


def checksum(path: Path) -> str:
    """Return "" for a file that cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


@dataclass
class Record:
    """What one run of a page has left in a folder. All but its files is for a study's report.

    Attributes:
        name: The page's.
        run: Which run of a study it was, or "".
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
    files: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)
    leads: list[dict[str, Any]] = field(default_factory=list)


def records_in(folder: Path) -> dict[str, Record]:
    found = {}
    for path in sorted((folder / RECORDS).glob("*.json")):
        with suppress(OSError, ValueError, TypeError):  # the files of a damaged one then count as the reader's
            record = Record(**json.loads(path.read_text("utf-8")))
            found[record.name] = record
    return found


class PageFiles:
    """Removes what a page wrote before, unless someone has changed it since, and records what it writes now.

    Args:
        folder: The output folder.
        name: The page's.
        read_now: Files that this run needs, and which therefore stay.
    """

    def __init__(self, folder: Path, name: str, read_now: Collection[Path] = ()) -> None:
        try:
            (folder / RECORDS).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"output_dir must be a folder that can be written: {error}") from None
        self.folder = folder
        needed = [path.resolve() for path in read_now]
        for file, written in records_in(folder).get(name, Record(name)).files.items():
            path = folder / file
            is_inside = path.resolve().is_relative_to(folder.resolve())
            if is_inside and path.resolve() not in needed and checksum(path) == written:
                path.unlink()

        self.record = Record(name, run=os.environ.get(STUDY_RUN_VARIABLE, ""))
        if self.record.run:
            self.record.inputs = {str(path): checksum(path) for path in needed}
        self.save()

    def add(self, *paths: Path) -> None:
        for path in paths:
            self.record.files[Path(os.path.relpath(path, self.folder)).as_posix()] = checksum(path)
        self.save()

    def save(self) -> None:
        if self.record.run:
            self._note_code()
        with replacing(self.folder / RECORDS / f"{quote(self.record.name, safe='')}.json") as file:
            file.write(json.dumps(asdict(self.record)).encode())

    def _note_code(self) -> None:
        """Keep each module of the reader's as it was when we first saw it, which is soon after it was imported."""
        script = present_script()
        if script is not None:
            self._keep(Path(script.path), script.source)
        # One that was loaded by its path need not be among the imported ones.
        held = list(vars(sys.modules[METHODS_MODULE]).values()) if script else []
        for module in [*sys.modules.values(), *(each for each in held if isinstance(each, type(sys)))]:
            namespace = getattr(module, "__dict__", {})
            name = namespace.get("__name__")
            file = str(namespace.get("__file__"))
            if file.endswith(".py") and name not in NOT_HELPERS and is_readers_module(name) and not _is_pythons(file):
                with suppress(OSError):
                    self._keep(Path(file), Path(file).read_bytes())

    def _keep(self, path: Path, source: bytes) -> None:
        self.record.inputs.setdefault(str(path.resolve()), hashlib.sha256(source).hexdigest())
        self.record.code.setdefault(str(path.resolve()), decode_source(source))
