"""Tables of text for LaTeX, in ASCII and with no package."""

import unicodedata
from collections.abc import Iterable

import pandas as pd

IN_LATEX = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "−": "$-$",
    "–": "--",
    "²": "$^2$",
    "ß": r"\ss{}",
}
ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"', "\u030c": "v", "\u0327": "c"}
GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"  # the others look like Latin letters, and have no command


def tabular(heading: str, table: pd.DataFrame) -> str:
    width = len(table.columns)
    lines = [f"\\begin{{tabular}}{{l{'r' * (width - 1)}}}"]
    lines.append(f"\\multicolumn{{{width}}}{{l}}{{{latex(heading)}}} \\\\")
    lines += ["\\hline", _latex_row(table.columns), "\\hline", *map(_latex_row, table.to_numpy())]
    lines += ["\\hline", "\\end{tabular}", "\\par\\medskip"]
    return "\n".join(lines)


def _latex_row(cells: Iterable[str]) -> str:
    first, *others = map(latex, cells)
    return " & ".join([f"{{{first}}}", *others]) + " \\\\"  # after \\, a [ or a * would be an option


def latex(text: str) -> str:
    """Write any text in ASCII that plain LaTeX prints as that text. A character that it lacks becomes its number."""
    return "".join(map(_latex_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def _latex_character(character: str) -> str:
    if character in IN_LATEX:
        return IN_LATEX[character]
    if character.isascii() and character.isprintable():
        return character
    if character in GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if character.isupper() else name.lower()}$"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"
