"""Split a list as people type it: ``[4, 8]``, ``4,8``, ``[4 8]``, or MATLAB's ``4:4:16``."""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np

from bdris.model import checks
from bdris.report.inputs.yaml_slips import comma_advice

MAX_RANGE = 10_000
RANGE_DIGITS = 12  # so that 0:0.1:0.3 ends at 0.3, and not at 0.30000000000000004
RANGE_SLACK = 1e-9  # in steps: rounding must not cost a range its last value


def trimmed(value: object) -> str:
    """Return a value as text, without the spaces and quotes around it."""
    return str(value).strip().strip("'\"‘’“”").strip()


def numeric(value: Any) -> Any:
    """Return the number that a text spells, and anything else as it is."""
    if isinstance(value, str):
        text = trimmed(value).replace("−", "-")
        with suppress(ValueError):
            return int(text)
        with suppress(ValueError):
            return float(text)
    return value


def items(name: str, value: Any) -> list[Any]:
    """Return the items of a list. A single value is a list of one."""
    found = []
    if isinstance(value, list | tuple | range | np.ndarray):
        for each in value:
            if isinstance(each, str):  # YAML reads [4 8] as a list of one text
                found += items(name, each)
            else:
                found.append(each)
    elif isinstance(value, str):
        text = trimmed(value).strip("[](){}")
        comma_in_a_number = re.search(r"\d+,0\d+", text)  # 0,001 or 1,024
        if comma_in_a_number:
            raise ValueError(f"{name}: {comma_advice(comma_in_a_number[0])}")
        text = re.sub(r"\s*([xX×*:])\s*", r"\1", text)
        for word in re.findall(r"[^\s,;]+", text):
            if ":" in word:
                found += _range(name, word)
            else:
                found.append(word)
    else:
        found.append(value)
    return found


def _range(name: str, word: str) -> list[float]:
    numbers = [checks.number(name, numeric(part), -math.inf) for part in word.split(":")]
    start = numbers[0]
    step = numbers[1] if len(numbers) == 3 else 1
    length = numbers[-1] - start
    if len(numbers) > 3 or step == 0 or not 0 <= length / step <= MAX_RANGE:
        raise ValueError(f"{name} must give a range as start:stop or start:step:stop, got {word!r}")
    steps = math.floor(length / step + RANGE_SLACK)
    return [round(start + step * count, RANGE_DIGITS) for count in range(steps + 1)]
