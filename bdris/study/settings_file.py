"""Read a study's settings as people save and type them."""

import codecs
import re
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from bdris.montecarlo.identity import digest
from bdris.report.inputs.parameters import PARAMETERS, Purpose
from bdris.report.inputs.spelling import refuse_repeated_keys
from bdris.report.inputs.typed import read_value

# What a word processor or a web page leaves in place of a space, or of nothing.
ODD_SPACES = str.maketrans("\u00a0\u2007\u2009\u202f\u3000", "     ", "\u200b\ufeff")


class Settings(NamedTuple):
    """A file of settings.

    Attributes:
        text: Cleaned, so that papermill can read it.
        identity: A hash of all that can change a file in the folder.
    """

    path: Path
    text: str
    identity: str
    output_dir: Path
    methods_file: Path | None


def read_settings(path: Path) -> Settings:
    text = _with_plain_spaces(_decoded(path.read_bytes()))
    typed = _parse(text, path)
    lasting = {name: value for name, value in typed.items() if not _only_runs_the_page(name)}
    output_dir = read_value("output_dir", typed.get("output_dir") or "output")
    return Settings(path, text, digest(lasting), output_dir, _methods_file(typed, path))


def _only_runs_the_page(name: str) -> bool:
    return name in PARAMETERS and PARAMETERS[name].purpose is Purpose.RUN


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:  # as an editor on Windows may save it
        return data.decode("cp1252", errors="replace")


def _with_plain_spaces(text: str) -> str:
    """YAML takes no tab. One stands for as many spaces as the file indents by elsewhere."""
    text = "\n".join(text.translate(ODD_SPACES).splitlines()) + "\n"
    indent = re.search(r"^ +(?=[^\s#])", text, flags=re.MULTILINE)
    return text.replace("\t", indent[0] if indent else "  ")


def _parse(text: str, path: Path) -> dict[str, Any]:
    """Every value stays the text that was typed. The pages read them."""
    try:
        settings = yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise ValueError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(settings, dict):
        raise ValueError(f"{path} must list settings, one in a line, as in elements: [8, 16]")
    refuse_repeated_keys(yaml.compose(text, yaml.BaseLoader), f"{path}: ")
    return settings


def _methods_file(settings: dict[str, Any], settings_file: Path) -> Path | None:
    """It is where papermill would look for it, or else beside the settings."""
    typed = settings.get("methods_file")
    path = read_value("methods_file", None if typed == "~" else typed)
    if path is None or path.is_file():
        return path
    if (settings_file.parent / path).is_file():
        return settings_file.parent / path
    raise ValueError(f"methods_file must be a Python file, but there is no {path} here or beside {settings_file}")
