"""By how much a reader's methods lead each rival, on the same channels, and that table for a page and for LaTeX."""

import unicodedata
from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from bdris.files.atomic import replacing
from bdris.montecarlo.statistics import MODEL_COLUMN, Interval, ratio_interval, scenario_columns
from bdris.report.output import write_csv

CLEAR_WIN = 1 + 1e-9  # so that rounding does not decide between two equal gains
RESULTS = ["lead_db", "margin", "share_won", "realizations"]
EXPLANATION = (
    "Each cell gives the lead in dB, which is the ratio of the two mean gains on the same channels, with the margin of "
    "its 95% interval. In brackets is the share of the channels on which the method gains more than its rival."
)
# Named in a heading only if they differ within the table.
SYMBOLS = {"user_antennas": "M = {}", "rician": "K-factor {:g}", MODEL_COLUMN: "{}", "geometry": "{}"}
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


def lead_table(samples: pd.DataFrame, yours: Iterable[str], rivals: Iterable[str]) -> pd.DataFrame:
    """Return a row for each of your methods, each rival and each scenario in which both have run."""
    scenario = scenario_columns(samples) + [name for name in ("csi_error", MODEL_COLUMN) if name in samples]
    once = samples[["method", *scenario, "realization", "gain"]].drop_duplicates(["method", *scenario, "realization"])
    rows = []
    for method, rival in product(yours, rivals):
        pairs = once[once["method"] == method].merge(once[once["method"] == rival], on=[*scenario, "realization"])
        for setting, paired in pairs.groupby(scenario, sort=False, dropna=False):
            ours = paired["gain_x"]
            theirs = paired["gain_y"]
            lead = Interval(np.nan, np.nan)
            if ours.any() and theirs.any():
                lead = ratio_interval(ours, theirs).in_db()
            rows.append([method, rival, *setting, *lead, (ours > CLEAR_WIN * theirs).mean(), len(paired)])
    return pd.DataFrame(rows, columns=["method", "rival", *scenario, *RESULTS])


def merged(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Join the tables of several pages. Of two rows on one comparison, that with more channels stays."""
    table = pd.concat(tables, ignore_index=True)
    keys = [name for name in table if name not in (*RESULTS, "geometry")]
    best_first = table.sort_values("realizations", ascending=False, kind="stable")
    return best_first.drop_duplicates(keys).sort_index()


def laid_out(leads: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return under a heading for each method and setting a table of text: a row for each rival, a column for each N."""
    varying = [name for name in SYMBOLS if name in leads and leads[name].nunique() > 1]
    cells: dict[str, dict[str, dict[str, str]]] = {}
    places: dict[str, list[int]] = {}
    for row in leads.to_dict("records"):
        parts = [row["system"], "no direct link" if row["obstructed"] else "direct link"]
        parts += [SYMBOLS[name].format(row[name]) for name in varying if pd.notna(row[name])]
        if row.get("csi_error", 0) > 0:
            parts.append(f"η = {row['csi_error']:g}")
        heading = f"{row['method']}: {', '.join(parts)}"
        known = places.setdefault(heading, [])
        if row.get("geometry_id") not in known:
            known.append(row.get("geometry_id"))
        if known.index(row.get("geometry_id")) > 0:  # nothing that we can name tells the two apart
            heading += f", scenario {known.index(row.get('geometry_id')) + 1}"
        cells.setdefault(heading, {}).setdefault(row["rival"], {})[row["elements"]] = _cell(row)

    tables = {}
    for heading, by_rival in cells.items():
        table = pd.DataFrame.from_dict(by_rival, orient="index").loc[list(by_rival)].sort_index(axis=1).fillna("")
        tables[heading] = table.rename(columns="N = {}".format).rename_axis("Rival").reset_index()
    return tables


def _cell(row: dict[str, float]) -> str:
    won = f"({row['share_won']:.0%})"
    if pd.isna(row["lead_db"]):
        return f"a gain is 0 {won}"
    digits = 3 if 0 < row["margin"] < 0.005 else 2
    margin = "" if pd.isna(row["margin"]) else f" ± {row['margin']:.{digits}f}"
    return f"{row['lead_db']:+z.{digits}f}{margin} {won}".replace("-", "−")


def write_leads(leads: pd.DataFrame, stem: Path) -> list[Path]:
    """Write ``<stem>.csv`` and ``<stem>.tex``, and return their paths."""
    paths = [stem.with_name(stem.name + ending) for ending in (".csv", ".tex")]
    write_csv(leads, paths[0])
    lines = [f"% {EXPLANATION}", "% Use it with \\input. It needs no package."]
    for heading, table in laid_out(leads).items():
        width = len(table.columns)
        lines.append(f"\\begin{{tabular}}{{l{'r' * (width - 1)}}}")
        lines.append(f"\\multicolumn{{{width}}}{{l}}{{{latex(heading)}}} \\\\")
        lines += ["\\hline", _latex_row(table.columns), "\\hline", *map(_latex_row, table.to_numpy())]
        lines += ["\\hline", "\\end{tabular}", "\\par\\medskip"]
    with replacing(paths[1]) as file:
        file.write("\n".join([*lines, ""]).encode("ascii"))
    return paths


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
