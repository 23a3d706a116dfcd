"""The leads as tables of text, for a page, a report and LaTeX."""

from typing import Any

import pandas as pd

from bdris.report.leads.latex import tabular
from bdris.report.leads.pairs import REMARKS
from bdris.report.output import as_csv, plain_text, say, show_table
from bdris.report.sweeps.architecture import FULLY_CONNECTED

EXPLANATION = (
    "Each cell gives the lead in dB, which is the ratio of the two mean gains on the same channels, with the margin of "
    "its 95% interval. In brackets is the share of the channels on which the method gains more than its rival."
)


def laid_out(leads: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return under a heading for each method and setting a table of text: a row for each rival, a column for each N."""
    shown: dict[str, dict[str, dict[int, dict[str, Any]]]] = {}
    scenarios: dict[tuple[str, int], list[int]] = {}
    with_place = leads["place"].nunique() > 1
    for row in leads.to_dict("records"):
        heading = _heading(row, with_place)
        known = scenarios.setdefault((heading, row["elements"]), [])
        if pd.notna(row.get("geometry_id")):
            if row["geometry_id"] not in known:
                known.append(row["geometry_id"])
            if row["geometry_id"] != known[0]:  # nothing that we can name tells the two apart
                heading += f", scenario {known.index(row['geometry_id']) + 1}"
        by_size = shown.setdefault(heading, {}).setdefault(_rival(row), {})
        if row["realizations"] > by_size.setdefault(row["elements"], row)["realizations"]:
            by_size[row["elements"]] = row

    tables = {}
    for heading, by_rival in shown.items():
        table = pd.DataFrame(list(by_rival.values()), index=list(by_rival)).map(_cell, na_action="ignore")
        table = table.sort_index(axis=1).fillna("").rename(columns="N = {}".format)
        tables[heading] = table.rename_axis("Rival").reset_index()
    return tables


def _heading(row: dict[str, Any], with_place: bool) -> str:
    parts = [row["system"], "no direct link" if row["obstructed"] else "direct link"]
    if row.get("user_antennas", 1) > 1:
        parts.append(f"M = {row['user_antennas']:g}")
    if row.get("rician", 0) > 0:
        parts.append(f"K-factor {row['rician']:g}")
    parts += [each for each in (row["channels"], row["place"] if with_place else None) if pd.notna(each) and each]
    if row.get("csi_error", 0) > 0:
        parts.append(f"η = {row['csi_error']:g}")
    return f"{_marked(row['method'], row['method_is']['architecture'], FULLY_CONNECTED)}: {', '.join(parts)}"


def _rival(row: dict[str, Any]) -> str:
    expected = row["method_is"]["architecture"] or FULLY_CONNECTED
    architecture = row["rival_is"]["architecture"]
    if architecture != expected and architecture == f"groups of {row['elements']}":  # one group of all
        architecture = FULLY_CONNECTED
    return _marked(row["rival"], architecture, expected)


def _marked(name: str, architecture: str, expected: str) -> str:
    """Add an architecture that the reader would not expect, unless the name ends with it."""
    return name if architecture == expected or name.endswith(architecture) else f"{name} ({architecture})"


def _cell(row: dict[str, float]) -> str:
    won = f"({_percent(row['share_won'])})"
    if pd.isna(row["lead_db"]):
        return f"a gain is 0 {won}"
    digits = 3 if 0 < row["margin"] < 0.005 else 2
    margin = "" if pd.isna(row["margin"]) else f" ± {row['margin']:.{digits}f}"
    return f"{row['lead_db']:+z.{digits}f}{margin} {won}".replace("-", "−")


def _percent(share: float) -> str:
    """Only all of the channels are 100%, and only none are 0%."""
    digits = 0
    while 0 < share < 1 and round(100 * share, digits) in (0, 100):
        digits += 1
    return f"{share:.{digits}%}"


def show_leads(leads: pd.DataFrame) -> None:
    say(EXPLANATION, about_the_page=True)
    for heading, cells in laid_out(leads).items():
        say(f"**{plain_text(heading)}**", about_the_page=True)
        show_table(cells, about_the_page=True)


def as_files(leads: pd.DataFrame) -> dict[str, bytes]:
    """Return the content of the CSV file and of the LaTeX file, by their endings."""
    parts = [f"% {EXPLANATION}", "% Use it with \\input. It needs no package."]
    parts += [tabular(heading, table) for heading, table in laid_out(leads).items()]
    return {".csv": as_csv(leads.drop(columns=REMARKS)), ".tex": "\n".join([*parts, ""]).encode("ascii")}
