"""Notice numbers that are not what the reader typed. papermill makes 20240115 of 2024_01_15, and YAML 62 of 1:2."""

import base64
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
import yaml

LARGEST_PLAIN_NAME = 9999  # a folder may be named after a year, but a longer number was probably a date
PLAIN_SCALAR = None  # the style of a value that has no quotes


def _papermill_arguments() -> Iterator[tuple[str, list[str], Path]]:
    """Yield each flag of the papermill that runs this kernel, the words after it, and the folder that it runs in."""
    with suppress(psutil.Error, OSError):
        for process in psutil.Process().parents()[:2]:  # on Windows a launcher stands between papermill and us
            words = process.cmdline()
            if not any("papermill" in word for word in words[:3]):
                continue
            for place, word in enumerate(words):
                flag, equals, value = word.partition("=")
                following = [value] if equals else words[place + 1 : place + 3]
                if following:
                    yield flag, following, Path(process.cwd())
            return


def _as_typed(name: str) -> list[str | yaml.Node]:
    """Return the text after ``-p``, or else each entry of the YAML that gave a parameter its value, if visible."""
    files, encoded, inline = [], [], []
    flagged = None
    for flag, following, folder in _papermill_arguments():
        with suppress(OSError, ValueError):
            if flag in ("-p", "--parameters", "-r", "--parameters_raw") and following[0] == name:
                flagged = following[-1]
            elif flag in ("-f", "--parameters_file") and (folder / following[0]).is_file():
                files.append((folder / following[0]).read_text("utf-8-sig", "replace"))
            elif flag in ("-b", "--parameters_base64"):
                encoded.append(base64.b64decode(following[0]).decode())
            elif flag in ("-y", "--parameters_yaml"):
                inline.append(following[0])
    if flagged is not None:
        return [flagged]
    for text in reversed([*encoded, *files, *inline]):  # in papermill, the last of these wins
        with suppress(yaml.YAMLError):
            document = yaml.compose(text, yaml.SafeLoader)
            entries = document.value if isinstance(document, yaml.MappingNode) else []
            found = [value for key, value in entries if key.value == name]
            if found:
                return found
    return []


def refuse_misread(name: str) -> None:
    """Stop if YAML has made another number of one that was typed for this parameter, or has dropped a value."""
    nodes = [typed for typed in _as_typed(name) if isinstance(typed, yaml.Node)]
    _refuse_repeats(name, nodes)
    for node in nodes:
        refuse_repeated_keys(node, f"{name}: ")
        _refuse_misread(name, node)


def refuse_repeated_keys(node: yaml.Node, prefix: str = "") -> None:
    """YAML keeps only the last value of a key."""
    if not isinstance(node, yaml.MappingNode):
        return
    by_key: dict[str, list[yaml.Node]] = {}
    for key, value in node.value:
        if value.value != "":  # such a key is the rest of a value that a comma has split
            by_key.setdefault(f"{prefix}{key.value}", []).append(value)
    for name, values in by_key.items():
        _refuse_repeats(name, values)
        refuse_repeated_keys(values[0], f"{name}: ")


def _refuse_repeats(name: str, values: list[yaml.Node]) -> None:
    if len(values) > 1:
        lines = " and ".join(str(value.start_mark.line + 1) for value in values)
        raise ValueError(f"{name} is given more than once, near the lines {lines}. Keep one of them")


def _refuse_misread(name: str, node: yaml.Node, follows_comma: bool = False) -> None:
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            _refuse_misread(f"{name}: {key.value}", value)
    elif isinstance(node, yaml.SequenceNode):
        for place, item in enumerate(node.value):
            is_joined = place > 0 and item.start_mark.index == node.value[place - 1].end_mark.index + 1
            _refuse_misread(name, item, is_joined)
    elif node.style is PLAIN_SCALAR:
        advice = _misreading(name, node.value, follows_comma)
        if advice:
            raise ValueError(f"{name} is not what you typed: {advice}")


def _misreading(name: str, text: str, follows_comma: bool) -> str:
    if follows_comma and re.match(r"0\d", text):
        return comma_advice(f",{text}")
    if not re.fullmatch(r"[-+]?\d[\d_:.]*", text):
        return ""
    number = yaml.safe_load(text)
    if isinstance(number, str):
        return ""
    if ":" in text:
        return f"YAML reads {text} as the base-60 number {number}. If you meant a range, write {name}: '{text}'."
    if isinstance(number, int) and number != int(text.replace("_", "")):
        return f"YAML reads {text} as the octal number {number}. Write {int(text)}, or put a name in quotes."
    return ""


def comma_advice(text: str) -> str:
    return (
        f"a comma separates two values, so {text!r} cannot be read. Write a decimal point, as in 0.001, and no "
        "separator of thousands, as in 1024."
    )


def require_text_as_typed(name: str, number: float) -> None:
    typed: Any = next(iter(_as_typed(name)), None)
    text = typed.value if isinstance(typed, yaml.ScalarNode) else typed
    if str(number) == text:
        return
    if text or not isinstance(number, int) or number > LARGEST_PLAIN_NAME:
        example = text if isinstance(text, str) else "2024_01_15"
        raise ValueError(
            f"{name} must be text, but arrived as the number {number}, which may not be what you typed. "
            f"Use -r in place of -p, as in -r {name} {example}, or quotes in YAML"
        )
