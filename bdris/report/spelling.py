"""Notice numbers that are not what the reader typed. papermill makes 20240115 of 2024_01_15, and YAML 62 of 1:2."""

import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import psutil


def spellings(name: str) -> list[str]:
    """Return how a parameter was typed, as far as papermill's command line and its parameter files show that."""
    texts = []
    with suppress(psutil.Error, OSError):
        for process in psutil.Process().parents()[:2]:  # on Windows a launcher stands between papermill and us
            words = process.cmdline()
            if any("papermill" in word for word in words[:3]):
                files = [
                    Path(process.cwd(), file) for flag, file in pairwise(words) if flag in ("-f", "--parameters_file")
                ]
                texts += [" ".join(words), *(file.read_text("utf-8", "replace") for file in files if file.is_file())]
    uncommented = re.sub(r"(?m)(^|\s)#.*", "", "\n".join(texts))
    return re.findall(rf"""\b{name}["']?[:\s]+\[?\s*([-+.]?\d[-+\w.:]*)""", uncommented)


def base_60_hint(name: str, value: object) -> str:
    """Return a sentence if YAML may have made this number of a range, and "" if not."""
    if not isinstance(value, int) or not 60 < value < 60**3 or str(value) in (typed := spellings(name)):
        return ""
    digits = [value // 3600, value // 60 % 60, value % 60][value < 3600 :]
    written = ":".join(map(str, digits))
    if digits[0] > digits[-1] and written not in typed:
        return ""
    return f"YAML reads {written} as the base-60 number {value}. If you meant a range, write {name}: '{written}'."


def require_text_as_typed(name: str, number: float) -> None:
    typed = spellings(name)
    if str(number) not in typed and (typed or not isinstance(number, int) or number > 9999):
        raise ValueError(
            f"{name} must be text, but arrived as the number {number}, which may not be what you typed. "
            f"Use -r in place of -p, as in -r {name} {typed[0] if typed else '2024_01_15'}, or quotes in YAML"
        )
