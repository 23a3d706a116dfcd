"""Refuse what YAML would read as another value than was typed. It makes 24 of 030, and 62 of 1:2."""

import re

import yaml

PLAIN_SCALAR = None  # the style of a value that has no quotes


def entries_of(node: yaml.Node | None, prefix: str = "") -> dict[str, yaml.Node]:
    """Return the entries of a mapping. YAML keeps only the last value of a key, so one that is repeated is refused."""
    entries: dict[str, yaml.Node] = {}
    for key, value in node.value if isinstance(node, yaml.MappingNode) else []:
        name = f"{prefix}{key.value}"
        # A key with no value may be the rest of a value that a comma has split.
        if name in entries and "" not in (value.value, entries[name].value):
            lines = f"{entries[name].start_mark.line + 1} and {value.start_mark.line + 1}"
            raise ValueError(f"{name} is given more than once, near the lines {lines}. Keep one of them")
        entries[name] = value
    return entries


def refuse_misread(name: str, node: yaml.Node, follows_comma: bool = False) -> None:
    if isinstance(node, yaml.MappingNode):
        for inner_name, value in entries_of(node, f"{name}: ").items():
            refuse_misread(inner_name, value)
    elif isinstance(node, yaml.SequenceNode):
        for place, item in enumerate(node.value):
            is_joined = place > 0 and item.start_mark.index == node.value[place - 1].end_mark.index + 1
            refuse_misread(name, item, is_joined)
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
