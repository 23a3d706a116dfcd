"""What an executed notebook displayed, as HTML for the report."""

import html
import re
from dataclasses import dataclass, field
from typing import Any

from nbconvert import HTMLExporter
from nbformat import v4

from bdris.report.output import NOT_FOR_A_REPORT, SHOWS_YOURS


@dataclass
class Passage:
    """A figure with the sentences and tables after it, or what a section has without a figure."""

    outputs: list[Any] = field(default_factory=list)
    shows_yours: bool | None = None  # None with no figure


def title_of(cells: list[Any]) -> str:
    for cell in cells:
        heading = re.match(r"# (.+)", cell.source) if cell.cell_type == "markdown" else None
        if heading:
            return heading[1]
    return ""


def passages_of(cells: list[Any]) -> list[Passage]:
    """The explanations stay out, since they were written for the book's parameters. So does what an example prints."""
    passages = [Passage()]
    for cell in cells:
        if cell.cell_type == "markdown" and re.search(r"(?m)^## ", cell.source):
            passages.append(Passage())
        if "remove-cell" in cell.metadata.get("tags", []):
            continue
        for output in cell.get("outputs", []):
            if output.output_type not in ("display_data", "execute_result") or output.metadata.get(NOT_FOR_A_REPORT):
                continue
            if "image/png" in output.data:
                passages.append(Passage(shows_yours=output.metadata.get(SHOWS_YOURS)))
            passages[-1].outputs.append(_for_print(output.data, cell.metadata.get("mystnb", {})))
    return [passage for passage in passages if passage.outputs]


def as_html(passages: list[Passage]) -> str:
    outputs = [output for passage in passages for output in passage.outputs]
    exporter = HTMLExporter(template_name="basic", exclude_input=True, exclude_output_prompt=True)
    body, _ = exporter.from_notebook_node(v4.new_notebook(cells=[v4.new_code_cell(outputs=outputs)]))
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
        text = re.sub(r"(?<!\\)\[([^]]*)\]\((?!http)[^)]*\)", r"\1", data["text/markdown"])
        data = {"text/markdown": re.sub(r"(?<!\\)<details", "<details open", text)}
    return v4.new_output("display_data", data=dict(data))
