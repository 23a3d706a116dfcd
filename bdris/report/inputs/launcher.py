"""What runs this page: a study, which says so, or papermill's command, which is found among the parent processes."""

import base64
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import yaml

from bdris.report.inputs.yaml_slips import entries_of

STUDY_VARIABLE = "BDRIS_STUDY"  # holds a StudyRun, in JSON


class StudyRun(NamedTuple):
    """What a study tells one of its pages."""

    run: str  # names this one run of the notebook
    began: float  # the study, in Unix time
    notebook: str
    notebooks: list[str]  # all that share the settings
    told: list[str]  # the notes that the terminal has seen


def study_run() -> StudyRun | None:
    return StudyRun(*json.loads(os.environ[STUDY_VARIABLE])) if STUDY_VARIABLE in os.environ else None


def _papermill_command() -> tuple[list[str], Path]:
    """Return its words, or none, and the folder that it runs in."""
    with suppress(psutil.Error, OSError):
        for process in psutil.Process().parents()[:2]:  # on Windows a launcher stands between papermill and us
            words = process.cmdline()
            if any("papermill" in word for word in words[:3]):
                return words, Path(process.cwd())
    return [], Path()


def running_notebook() -> str:
    """Return the path that the study or papermill was given, or "" if neither runs the page."""
    study = study_run()
    if study:
        return study.notebook
    words, _ = _papermill_command()
    return next((word for word in words if word.endswith(".ipynb")), "")


def as_typed() -> dict[str, str | yaml.Node]:
    """Return for each parameter of papermill's command the text after ``-p``, or else its entry in the YAML."""
    words, folder = _papermill_command()
    has_moved = any(word.partition("=")[0] == "--cwd" for word in words)  # away from where a relative path starts
    files, encoded, inline = [], [], []
    flagged: dict[str, str | yaml.Node] = {}
    for place, word in enumerate(words):
        flag, equals, value = word.partition("=")
        following = [value] if equals else words[place + 1 : place + 3]
        with suppress(OSError, ValueError, IndexError):
            if flag in ("-p", "--parameters", "-r", "--parameters_raw"):
                flagged[following[0]] = following[-1]
            elif flag in ("-f", "--parameters_file"):
                path = folder / following[0]
                if path.is_file() and (Path(following[0]).is_absolute() or not has_moved):
                    files.append(path.read_text("utf-8-sig", "replace"))
            elif flag in ("-b", "--parameters_base64"):
                encoded.append(base64.b64decode(following[0]).decode())
            elif flag in ("-y", "--parameters_yaml"):
                inline.append(following[0])
    typed: dict[str, str | yaml.Node] = {}
    for text in *encoded, *files, *inline:  # in papermill, the last of these wins
        with suppress(yaml.YAMLError):
            typed |= entries_of(yaml.compose(text, yaml.SafeLoader))
    return typed | flagged
