"""One self-contained HTML file with all that the pages of a study computed, and how to compute it again."""

import html
import platform
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from nbconvert import HTMLExporter
from nbformat import v4

import bdris
from bdris.files.atomic import replacing
from bdris.report.output import NOT_FOR_A_REPORT

PACKAGES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "pymanopt", "papermill")
PARAMETER_TAGS = {"parameters", "injected-parameters"}
STYLE = Path(__file__).with_name("report.css")


class PageResult(NamedTuple):
    name: str
    cells: list[Any]
    error: str  # "" if it ran to its end


class Study(NamedTuple):
    name: str
    command: str
    files: dict[str, str]  # the settings and the methods, by path
    pages: list[PageResult]
    waiting: list[str]  # the pages that have not run yet


def write_report(path: Path, study: Study) -> None:
    title = html.escape(f"Report on {study.name}")
    parts = [f"<h1>{title}</h1>", _contents(study)]
    for number, page in enumerate(study.pages):
        parts.append(f'<section id="page-{number}"><h2>{html.escape(_title(page))}</h2>{_body(page)}</section>')
    parts.append(_how_to_redo(study))
    document = (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{STYLE.read_text('utf-8')}</style></head><body>{''.join(parts)}</body></html>"
    )
    with replacing(path) as file:
        file.write(document.encode())


def _title(page: PageResult) -> str:
    for cell in page.cells:
        heading = re.match(r"# (.+)", cell.source) if cell.cell_type == "markdown" else None
        if heading:
            return heading[1]
    return page.name


def _contents(study: Study) -> str:
    items = []
    for number, page in enumerate(study.pages):
        state = " <strong>failed</strong>" if page.error else ""
        items.append(f'<li><a href="#page-{number}">{html.escape(_title(page))}</a>{state}</li>')
    items += [f"<li>{html.escape(name)} <strong>has not run yet</strong></li>" for name in study.waiting]
    return f"<ol>{''.join(items)}</ol><p>A figure's number is that of its counterpart in the paper.</p>"


def _body(page: PageResult) -> str:
    """The explanations stay out, since they were written for the book's parameters. So does what an example prints."""
    outputs = []
    for cell in page.cells:
        if "remove-cell" in cell.metadata.get("tags", []):
            continue
        for output in cell.get("outputs", []):
            is_shown = output.output_type in ("display_data", "execute_result")
            if is_shown and not output.metadata.get(NOT_FOR_A_REPORT):
                outputs.append(_for_print(output.data, cell.metadata.get("mystnb", {})))
    exporter = HTMLExporter(template_name="basic", exclude_input=True, exclude_output_prompt=True)
    body, _ = exporter.from_notebook_node(v4.new_notebook(cells=[v4.new_code_cell(outputs=outputs)]))
    if page.error:
        return f'<p class="failure"><strong>This page failed.</strong> {html.escape(page.error)}</p>{body}'
    return body


def _for_print(data: dict[str, str], described: dict[str, Any]) -> Any:
    """Give a figure its caption, and open every fold."""
    if "image/png" in data:
        caption = html.escape(described.get("figure", {}).get("caption", ""))
        alt = html.escape(described.get("figure", {}).get("name", "figure"))
        image = f'<img alt="{alt}" src="data:image/png;base64,{data["image/png"].strip()}">'
        data = {"text/html": f"<figure>{image}<figcaption>{caption}</figcaption></figure>"}
    elif "text/html" in data:
        data = {"text/html": data["text/html"].replace("<details", "<details open")}
    elif "text/markdown" in data:  # a link would lead to a page or a heading of the book
        data = {"text/markdown": re.sub(r"(?<!\\)\[([^]]*)\]\((?!http)[^)]*\)", r"\1", data["text/markdown"])}
    return v4.new_output("display_data", data=dict(data))


def _seeds(study: Study) -> str:
    """Return the seed that each page ran with. papermill's cell comes after the page's own."""
    seeds = set()
    for page in study.pages:
        sources = [cell.source for cell in page.cells if PARAMETER_TAGS & set(cell.metadata.get("tags", []))]
        assigned = re.findall(r'(?m)^seed = "?([^\s"]+)', "\n".join(sources))
        seeds.update(assigned[-1:])
    return ", ".join(sorted(seeds)) or "not known, since no page has run"


def _how_to_redo(study: Study) -> str:
    versions = [f"bdris {bdris.__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in PACKAGES]
    parts = ["<section><h2>How to redo this study</h2>"]
    for name, text in study.files.items():
        parts.append(f"<h3>{html.escape(name)}</h3><pre>{html.escape(text)}</pre>")
    parts.append(f"<p>The seed is {html.escape(_seeds(study))}.</p>")
    parts.append(f"<p>The versions are {', '.join(versions)}, on {platform.system()} {platform.machine()}.</p>")
    parts.append(f"<p>The command was:</p><pre>{html.escape(study.command)}</pre></section>")
    return "".join(parts)
