"""Notice numbers that are not what the reader typed. papermill makes 20240115 of 2024_01_15, and YAML 62 of 1:2."""

import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import psutil

LARGEST_PLAIN_NAME = 9999  # a folder may be named after a year, but a longer number was probably a date


def spellings(name: str) -> list[str]:
    """Return how a parameter was typed, as far as papermill's command line and its parameter files show that."""
    typed = "\n".join(_papermill_input())
    uncommented = re.sub(r"(?m)(^|\s)#.*", "", typed)
    return re.findall(rf"""\b{name}["']?[:\s]+\[?\s*([-+.]?\d[-+\w.:]*)""", uncommented)


def _papermill_input() -> list[str]:
    texts = []
    with suppress(psutil.Error, OSError):
        for process in psutil.Process().parents()[:2]:  # on Windows a launcher stands between papermill and us
            words = process.cmdline()
            if not any("papermill" in word for word in words[:3]):
                continue
            texts.append(" ".join(words))
            for flag, argument in pairwise(words):
                if flag in ("-f", "--parameters_file") and Path(process.cwd(), argument).is_file():
                    texts.append(Path(process.cwd(), argument).read_text("utf-8", "replace"))
    return texts


def base_60_hint(name: str, value: object) -> str:
    """Return a sentence if YAML may have made this number of a range, and "" if not."""
    if not isinstance(value, int) or not 60 < value < 60**3:
        return ""
    typed = spellings(name)
    if str(value) in typed:
        return ""
    digits = [value // 60 % 60, value % 60]
    if value >= 60**2:
        digits.insert(0, value // 60**2)
    written = ":".join(map(str, digits))
    if digits[0] > digits[-1] and written not in typed:  # a range rises
        return ""
    return f"YAML reads {written} as the base-60 number {value}. If you meant a range, write {name}: '{written}'."


def require_text_as_typed(name: str, number: float) -> None:
    typed = spellings(name)
    if str(number) in typed:
        return
    if typed or not isinstance(number, int) or number > LARGEST_PLAIN_NAME:
        example = typed[0] if typed else "2024_01_15"
        raise ValueError(
            f"{name} must be text, but arrived as the number {number}, which may not be what you typed. "
            f"Use -r in place of -p, as in -r {name} {example}, or quotes in YAML"
        )
