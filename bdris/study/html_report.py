"""Gather what ``report.html`` shows: the leads of the reader's methods, the pages' results, and how to redo them."""

import platform
import re
import shlex
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import nbformat
import pandas as pd

import bdris
from bdris import book
from bdris.files.atomic import replacing
from bdris.montecarlo.options import as_text
from bdris.report.folder.records import PageFiles, PageRecord, checksum
from bdris.report.inputs.choices import SEARCH_OPTIONS
from bdris.report.inputs.parameters import PARAMETERS
from bdris.report.inputs.parsing import read_one_or_more
from bdris.report.leads.layout import EXPLANATION, as_files, laid_out
from bdris.report.leads.pairs import merged
from bdris.report.output import Table
from bdris.study.page_names import find_notebook
from bdris.study.page_outputs import as_html, passages_of, title_of
from bdris.study.results import MIXED, REPORT, WORK_FOLDER, PageResult, from_here
from bdris.study.settings_file import Settings

PACKAGES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "pymanopt", "papermill")
TEMPLATE = Path(__file__).with_name("report.html")


class Study(NamedTuple):
    settings: Settings
    pages: list[PageResult]
    waiting: list[str]  # the pages that have not run yet
    strays: dict[str, list[str]]  # the files in the folder that are not of this study, by what they are from
    edited: list[str]  # the reader's files that have changed since the pages ran

    def records(self) -> list[tuple[str, PageRecord]]:
        return [(page.name, record) for page in self.pages for record in page.records]


class Section(NamedTuple):
    title: str
    html: str
    anchor: str = ""
    error: str = ""


def write_report(study: Study) -> list[str]:
    """Return a warning if the tables beside it cannot be renewed, as when a spreadsheet has one open."""
    folder = study.settings.output_dir
    table = _joined_leads(study)
    warnings = []
    try:
        files = PageFiles(folder, REPORT)
        files.replace_earlier_run()
        for ending, content in ({} if table is None else as_files(table)).items():
            files.write(f"_leads{ending}", content)
    except OSError as error:
        warnings.append(f"{REPORT}_leads.csv and .tex may not be those of this report: {error}.")

    cells = {page.name: _cells(page, folder) for page in study.pages}
    titles = {name: title_of(each) or name for name, each in cells.items()}
    leads = {} if table is None else laid_out(table)
    versions = [f"bdris {bdris.__version__}", f"Python {platform.python_version()}"]
    words = ["bdris", "study", study.settings.path.as_posix(), *(page.word for page in study.pages)]
    document = jinja2.Template(TEMPLATE.read_text("utf-8"), autoescape=True, trim_blocks=True).render(
        study=study,
        warnings=warnings,
        leads={heading: Table(each, prose=False)._repr_html_() for heading, each in leads.items()},
        explanation=EXPLANATION,
        notes=_notes(study),
        unused=_unused(study),
        titles=titles,
        sections=_sections(study, cells, titles),
        settings=_settings(study),
        files=_readers_files(study, cells),
        data={path for _, record in study.records() for path in record.inputs if path not in record.code},
        seeds={record.settings["Seed"] for _, record in study.records() if "Seed" in record.settings},
        versions=versions + [f"{name} {version(name)}" for name in PACKAGES],
        system=f"{platform.system()} {platform.machine()}",
        command=" ".join(map(_quoted, words)),
    )
    with replacing(folder / f"{REPORT}.html") as file:
        file.write(document.encode())
    return warnings


def _cells(page: PageResult, output_dir: Path) -> list[Any]:
    with suppress(OSError, ValueError):
        return nbformat.read(output_dir / WORK_FOLDER / f"{page.name}.ipynb", as_version=4).cells
    return []


def _joined_leads(study: Study) -> pd.DataFrame | None:
    tables = [pd.DataFrame(record.leads) for _, record in study.records() if record.leads]
    if not tables:
        return None
    search = {}
    for name in SEARCH_OPTIONS:
        search[name] = as_text(read_one_or_more(name, study.settings.values.get(name, PARAMETERS[name].usual))[-1])
    return merged(tables, search)


def _notes(study: Study) -> dict[str, list[str]]:
    """Return each once, with the pages that it is about."""
    pages_by_note: dict[str, list[str]] = {}
    for page, record in study.records():
        for note in record.notes:
            pages_by_note.setdefault(note.removeprefix("Note. "), []).append(page)
    return pages_by_note


def _unused(study: Study) -> dict[str, list[str]]:
    """Return the settings by the pages that leave them unused."""
    names_by_pages: dict[str, list[str]] = {}
    for name in study.settings.values:
        pages = [page for page, record in study.records() if name in record.unused]
        if pages:
            where = "every page" if len(pages) == len(study.pages) else ", ".join(pages)
            names_by_pages.setdefault(where, []).append(name)
    return names_by_pages


def _sections(study: Study, cells: dict[str, list[Any]], titles: dict[str, str]) -> list[Section]:
    """Figures that show none of the reader's methods come last, and so does a page that has only such figures."""
    passages = {page.name: [] if page.error == MIXED else passages_of(cells[page.name]) for page in study.pages}
    has_yours = any(passage.shows_yours for each in passages.values() for passage in each)
    first = []
    last = []
    for number, page in enumerate(study.pages):
        own = passages[page.name]
        others = [passage for passage in own if has_yours and passage.shows_yours is False]
        if others and not page.error and not any(passage.shows_yours for passage in own):
            last.append(Section(titles[page.name], as_html(own), f"page-{number}"))
            continue
        html = as_html([passage for passage in own if passage not in others])
        first.append(Section(titles[page.name], html, f"page-{number}", page.error))
        if others:
            last.append(Section(f"{titles[page.name]}: without your methods", as_html(others)))
    return first + last


def _settings(study: Study) -> str:
    """A value names its pages only if another page has another."""
    values: dict[str, dict[str, list[str]]] = {}
    for page, record in study.records():
        for name, value in record.settings.items():
            values.setdefault(name, {}).setdefault(value, []).append(page)
    rows = []
    for name, pages_by_value in values.items():
        for place, (value, pages) in enumerate(pages_by_value.items()):
            rows.append(("" if place else name, value, ", ".join(pages) if len(pages_by_value) > 1 else ""))
    table = Table(pd.DataFrame(rows, columns=["Parameter", "Value", "On the pages"]), prose=True)
    return table._repr_html_() if rows else ""


def _readers_files(study: Study, cells: dict[str, list[Any]]) -> dict[str, str]:
    files = {study.settings.path.as_posix(): study.settings.text}
    methods_file = study.settings.methods_file
    if methods_file is not None:  # even if no page could load it
        with suppress(OSError):
            files[from_here(methods_file)] = methods_file.read_text("utf-8-sig", "replace")
    for page in reversed(study.pages):
        for record in page.records:
            files |= record.code
        if page.notebook != checksum(book.sources() / "notebooks" / f"{page.name}.ipynb") and cells[page.name]:
            files[from_here(find_notebook(page.word))] = _as_it_was_given(cells[page.name])
    return files


def _quoted(word: str) -> str:
    """cmd.exe keeps single quotes, and every shell takes double ones. But within those, a few characters still act."""
    if shlex.quote(word) == word or re.search(r'["$`!]|\\\\|\\$', word):
        return shlex.quote(word)
    return f'"{word}"'


def _as_it_was_given(cells: list[Any]) -> str:
    """Return a notebook with only the code that the reader wrote, on one line for each cell."""
    code = []
    for cell in cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "code" and "injected-parameters" not in tags:
            kept = {name: cell.metadata[name] for name in ("tags", "mystnb") if cell.metadata.get(name)}
            code.append(nbformat.v4.new_code_cell(cell.source, metadata=kept))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.writes(nbformat.v4.new_notebook(cells=code, metadata={"kernelspec": kernel}))
