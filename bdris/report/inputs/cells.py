"""Learn which parameters a notebook declares, and which ones papermill gives it."""

import ast
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from bdris import book
from bdris.report.inputs.typed import unknown_names
from bdris.report.inputs.values import NEW_FIELDS, READERS

# The values that the book's own pages use. A notebook cannot tell them, since a reader may have edited its cell.
BOOK_PARAMETERS = Path(__file__).with_name("book_parameters.json")
PAPERMILL_HEADER = "# Parameters\n"


def assigned_names(source: str) -> list[str]:
    """Return the names that the plain assignments of a cell set."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:  # running the cell will report it
        return []
    targets: list[ast.expr] = []
    for statement in statements:
        if isinstance(statement, ast.Assign):
            targets += statement.targets
        elif isinstance(statement, ast.AnnAssign):
            targets.append(statement.target)
    nodes = [node for target in targets for node in ast.walk(target)]
    return [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]


def parameters_cell(notebook: Path) -> str:
    """Return the source of the cell that is tagged ``parameters``, or "" if there is none."""
    for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
        if "parameters" in cell["metadata"].get("tags", []):
            return "".join(cell["source"])
    return ""


def book_parameters(name: str) -> dict[str, Any]:
    """Return the parameters of one of the book's pages, as its cell has them. Another name has none."""
    return json.loads(BOOK_PARAMETERS.read_text("utf-8")).get(name, {})


def _belongs_to_a_notebook(name: str) -> bool:
    """Whether the book has this parameter, or a reader has declared it in a notebook nearby."""
    if name in READERS or name in NEW_FIELDS:
        return True
    for folder in Path(), Path("notebooks"), book.sources() / "notebooks":
        for notebook in folder.glob("*.ipynb"):
            with suppress(OSError, ValueError, KeyError):  # such as the notebook that papermill is just writing
                if name in assigned_names(parameters_cell(notebook)):
                    return True
    return False


class CellWatcher:
    """Sees each cell before IPython runs it. It knows the parameters cell by its ``output_dir``.

    Attributes:
        declared: The names in the parameters cell.
        injected: The names in papermill's cell.
        defaults: The values of the declared names, before papermill's cell replaced some.
    """

    def __init__(self, shell: Any) -> None:
        self.declared: list[str] = []
        self.injected: list[str] = []
        self.defaults: dict[str, Any] = {}
        self._shell = shell
        if shell is not None:
            hooks = shell.input_transformers_cleanup
            hooks[:] = [hook for hook in hooks if not isinstance(hook, CellWatcher)]
            hooks.append(self)

    def __call__(self, lines: list[str]) -> list[str]:
        if lines[:1] == [PAPERMILL_HEADER] and self.declared:
            return self._check_injected(lines)
        names = assigned_names("".join(lines))
        if "output_dir" in names and ("realizations" in names or not self.declared):
            self.declared = names
            self.injected = []
            self.defaults = {}
        return lines

    def _check_injected(self, lines: list[str]) -> list[str]:
        """The lines are read as text, because a mistyped name such as ``output-dir`` would not even parse."""
        self.defaults = {name: self._shell.user_ns.get(name) for name in self.declared}
        names = re.findall(r"^([^\s#].*?) = ", "".join(lines), flags=re.MULTILINE)
        self.injected = [name for name in names if not name.startswith("PAPERMILL_")]  # from --inject-paths
        strangers = [name for name in self.injected if name not in self.declared and not _belongs_to_a_notebook(name)]
        if strangers:
            return [f"raise ValueError({unknown_names(strangers, self.declared)!r})\n"]
        return lines
