"""What notebooks declare in their cell that is tagged ``parameters``, read without running them."""

import ast
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

# The values that the book's own pages use. A notebook cannot tell them, since a reader may have edited its cell.
BOOK_PARAMETERS = Path(__file__).with_name("book_parameters.json")
# A study sets this to the paths of its notebooks, which share one file of settings.
STUDY_NOTEBOOKS_VARIABLE = "BDRIS_STUDY_NOTEBOOKS"


def book_parameters(name: str) -> dict[str, Any]:
    """Return the parameters of one of the book's pages, as its cell has them. Another name has none."""
    return json.loads(BOOK_PARAMETERS.read_text("utf-8")).get(name, {})


def parameters_cell(notebook: Path) -> str:
    """Return the source of the cell that is tagged ``parameters``, or "" if there is none."""
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        if "parameters" in cell["metadata"].get("tags", []):
            return "".join(cell["source"])
    return ""


def another_notebook_takes(name: str) -> bool:
    """Whether a notebook of this study declares a name, or one that may share a file of settings by lying nearby.

    This only lets a page leave the name unused, where it would otherwise stop. It never gives a value a meaning.
    """
    notebooks = [Path(each) for each in json.loads(os.environ.get(STUDY_NOTEBOOKS_VARIABLE, "[]"))]
    for notebook in *notebooks, *Path().glob("*.ipynb"), *Path("notebooks").glob("*.ipynb"):
        with suppress(OSError, ValueError, KeyError, SyntaxError):  # such as the one that papermill is just writing
            nodes = ast.walk(ast.parse(parameters_cell(notebook)))
            if any(
                isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id == name for node in nodes
            ):
                return True
    return False
