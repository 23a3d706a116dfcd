"""One self-contained HTML file: the leads of the reader's methods, all that the pages computed, and how to redo it."""

import platform
import shlex
from collections.abc import Iterable
from contextlib import suppress
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
import pandas as pd

import bdris
from bdris.files.atomic import replacing
from bdris.report import leads
from bdris.report.folder import PageFiles
from bdris.report.output import Table
from bdris.study.page_outputs import as_html, blocks_of, title_of
from bdris.study.results import REPORT, WORK_FOLDER, PageResult
from bdris.study.settings_file import Settings

PACKAGES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "pymanopt", "papermill")
STYLE = Path(__file__).with_name("report.css")


class Study(NamedTuple):
    settings: Settings
    pages: list[PageResult]
    waiting: list[str]  # the pages that have not run yet
    strays: dict[str, list[str]]  # the files in the folder that are not of this study, by what they are from
    edited: list[str]  # the reader's files that have changed since the pages ran


def write_report(study: Study) -> None:
    title = escape(f"Report on {study.settings.path.name}")
    cells = {page.name: _cells(page, study.settings.output_dir) for page in study.pages}
    titles = {name: escape(title_of(each) or name) for name, each in cells.items()}
    parts = [f"<h1>{title}</h1>", _state(study), _leads(study), _notes(study), _contents(study, titles)]
    parts += [_pages(study, cells, titles), _settings(study), _strays(study), _how_to_redo(study, cells)]
    document = (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{STYLE.read_text('utf-8')}</style></head><body>{''.join(parts)}</body></html>"
    )
    with replacing(study.settings.output_dir / f"{REPORT}.html") as file:
        file.write(document.encode())


def _cells(page: PageResult, output_dir: Path) -> list[Any]:
    with suppress(OSError, ValueError):
        return nbformat.read(output_dir / WORK_FOLDER / f"{page.name}.ipynb", as_version=4).cells
    return []


def _listed(names: Iterable[str]) -> str:
    return escape(", ".join(names))


def _state(study: Study) -> str:
    """Say at the top whatever makes the report or the folder less than whole."""
    warnings = []
    failed = [page.name for page in study.pages if page.error]
    if failed:
        warnings.append(f"These pages failed: {_listed(failed)}.")
    if study.waiting:
        warnings.append(f"These pages have not run yet: {_listed(study.waiting)}.")
    if study.edited:
        warnings.append(f"{_listed(study.edited)} changed during the study. This report has the version from before.")
    if study.strays:
        warnings.append('<a href="#strays">Some files in the folder</a> are from other settings or other code.')
    return f'<p class="failure">{" ".join(warnings)}</p>' if warnings else ""


def _leads(study: Study) -> str:
    files = PageFiles(study.settings.output_dir, REPORT)
    tables = [pd.DataFrame(record.leads) for page in study.pages for record in page.records if record.leads]
    if not tables:
        return ""
    table = leads.merged(tables)
    files.add(*leads.write_leads(table, study.settings.output_dir / f"{REPORT}_leads"))
    parts = [f"<h2>Your methods against each rival</h2><p>{escape(leads.EXPLANATION)}</p>"]
    for heading, cells in leads.laid_out(table).items():
        parts.append(f"<h3>{escape(heading)}</h3>{Table(cells, prose=False)._repr_html_()}")
    return "".join(parts) + f"<p>These numbers are also in {REPORT}_leads.csv and {REPORT}_leads.tex.</p>"


def _notes(study: Study) -> str:
    """Each stands once, with the pages that it is about."""
    pages_by_note: dict[str, list[str]] = {}
    pages_by_setting: dict[str, list[str]] = {}
    writers: dict[str, list[str]] = {}
    for page in study.pages:
        for record in page.records:
            writers.setdefault(record.name, []).append(page.name)
            for note in record.notes:
                pages_by_note.setdefault(note, []).append(page.name)
            for name in record.unused:
                pages_by_setting.setdefault(name, []).append(page.name)
    items = [
        f"{escape(note.removeprefix('Note. '))} <small>({_listed(pages)})</small>"
        for note, pages in pages_by_note.items()
    ]

    settings_by_pages: dict[str, list[str]] = {}
    for name, pages in pages_by_setting.items():
        where = "every page" if len(pages) == len(study.pages) else _listed(pages)
        settings_by_pages.setdefault(where, []).append(name)
    unused = [f"{_listed(names)} <small>({where})</small>" for where, names in settings_by_pages.items()]
    if unused:
        items.append(f"Left unused, because only other pages take them: {'; '.join(unused)}.")
    for name, pages in writers.items():
        if len(pages) > 1:
            items.append(
                f"{_listed(pages)} all have Page({escape(repr(name))}), so only the last one's files are kept."
            )
    return f"<h2>Notes</h2><ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>" if items else ""


def _contents(study: Study, titles: dict[str, str]) -> str:
    items = []
    for number, page in enumerate(study.pages):
        state = " <strong>failed</strong>" if page.error else ""
        items.append(f'<li><a href="#page-{number}">{titles[page.name]}</a>{state}</li>')
    items += [f"<li>{escape(name)} <strong>has not run yet</strong></li>" for name in study.waiting]
    return f"<h2>Pages</h2><ol>{''.join(items)}</ol><p>A figure's number is that of its counterpart in the paper.</p>"


def _pages(study: Study, cells: dict[str, list[Any]], titles: dict[str, str]) -> str:
    """Figures that show none of the reader's methods come last, and so does a page that has only such figures."""
    blocks = {name: blocks_of(each) for name, each in cells.items()}
    has_yours = any(block.shows_yours for each in blocks.values() for block in each)
    first = []
    last = []
    for number, page in enumerate(study.pages):
        own = blocks[page.name]
        heading = f'<section id="page-{number}"><h2>{titles[page.name]}</h2>'
        if page.error:
            heading += f'<p class="failure"><strong>This page failed.</strong> {escape(page.error)}</p>'
        others = [block for block in own if has_yours and block.shows_yours is False]
        if others and not page.error and not any(block.shows_yours for block in own):
            last.append(f"{heading}{as_html(own)}</section>")
            continue
        first.append(f"{heading}{as_html([block for block in own if block not in others])}</section>")
        if others:
            last.append(f"<section><h2>{titles[page.name]}: without your methods</h2>{as_html(others)}</section>")
    return "".join(first + last)


def _settings(study: Study) -> str:
    """A value names its pages only if another page has another."""
    values: dict[str, dict[str, list[str]]] = {}
    for page in study.pages:
        for record in page.records:
            for name, value in record.settings.items():
                values.setdefault(name, {}).setdefault(value, []).append(page.name)
    rows = []
    for name, pages_by_value in values.items():
        for place, (value, pages) in enumerate(pages_by_value.items()):
            rows.append(("" if place else name, value, ", ".join(pages) if len(pages_by_value) > 1 else ""))
    table = Table(pd.DataFrame(rows, columns=["Parameter", "Value", "On the pages"]), prose=True)
    return f"<section><h2>Settings</h2>{table._repr_html_()}</section>" if rows else ""


def _strays(study: Study) -> str:
    items = [
        f"<li><strong>From {escape(origin)}:</strong> {_listed(files)}</li>" for origin, files in study.strays.items()
    ]
    text = "These files lie in the folder, but this report does not rest on them. Run their pages again to renew them."
    return (
        f'<h2 id="strays">Files that are not of this study</h2><p>{text}</p><ul>{"".join(items)}</ul>' if items else ""
    )


def _how_to_redo(study: Study, cells: dict[str, list[Any]]) -> str:
    files = {str(study.settings.path): study.settings.text}
    if study.settings.methods_file is not None:  # even if no page could load it
        with suppress(OSError):
            files[_near(study.settings.methods_file)] = study.settings.methods_file.read_text("utf-8-sig", "replace")
    data = []
    for page in reversed(study.pages):
        for record in page.records:
            files |= {_near(path): text for path, text in record.code.items()}
            data += [_near(path) for path in record.inputs.keys() - record.code.keys()]
        if page.own_notebook and cells[page.name]:
            files[_near(page.own_notebook)] = _as_it_was_given(cells[page.name])

    parts = ["<section><h2>How to redo this study</h2><p>Save these files in an empty folder, and run the command.</p>"]
    for name, text in files.items():
        parts.append(f"<h3>{escape(name)}</h3><pre>{escape(text)}</pre>")
    if data:
        parts.append(f"<p>It also needs your files of channels: {_listed(sorted(set(data)))}.</p>")
    seeds = sorted(
        {record.settings["Seed"] for page in study.pages for record in page.records if "Seed" in record.settings}
    )
    if seeds:
        parts.append(f"<p>The seed is {_listed(seeds)}.</p>")
    versions = [f"bdris {bdris.__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in PACKAGES]
    parts.append(f"<p>The versions are {', '.join(versions)}, on {platform.system()} {platform.machine()}.</p>")
    command = shlex.join(["bdris", "study", str(study.settings.path), *(page.word for page in study.pages)])
    parts.append(f"<p>The command is:</p><pre>{escape(command)}</pre></section>")
    return "".join(parts)


def _near(path: str | Path) -> str:
    """Write a path from the working folder, if it lies inside."""
    whole = Path(path).resolve()
    return whole.relative_to(Path.cwd()).as_posix() if whole.is_relative_to(Path.cwd()) else str(whole)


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
