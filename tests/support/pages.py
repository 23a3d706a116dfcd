"""Open a page with a notebook's parameters, as papermill would, without running the rest of the notebook."""

import ast
import re
from types import SimpleNamespace

import nbformat
from papermill.translators import PythonTranslator

from bdris.report.inputs.notebooks import parameters_cell

from support import ROOT


def open_page(name, given=None, edits=""):
    """``edits`` go to the end of the parameters cell, and what is ``given`` into papermill's."""
    path = ROOT / "notebooks" / f"{name}.ipynb"
    code = "\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
    listed = re.search(r"(?:lists=|swept = )(\[.*?\])", code, flags=re.DOTALL)
    namespace = {}
    exec(f"from bdris.report import Page\npage = Page({name!r}, written_for='0.4')", namespace)
    page = namespace["page"]
    exec(f"{parameters_cell(path)}\n{edits}", namespace)
    if given:
        exec("".join(page._assignments(PythonTranslator.codify(given).splitlines(keepends=True))), namespace)
    p = page.parameters(namespace, lists=ast.literal_eval(listed[1]) if listed else [])
    return SimpleNamespace(page=page, p=p, run=page._run)
