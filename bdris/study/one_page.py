"""Run one page of a study through papermill."""

import json
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError

from bdris import book
from bdris.files.atomic import replacing
from bdris.report.inputs.launcher import STUDY_VARIABLE, StudyRun

LEFT_OUT_TAGS = {"solution", "book-only"}  # exercises, and what belongs to the book's own parameters
KILLED = "Its kernel was killed, as happens when memory runs out. The finished samples are kept. Try fewer jobs"


def run_page(source: Path, copy: Path, parameters: dict[str, Any], study: StudyRun) -> str:
    """Run a copy of a notebook, and return why it failed, or "".

    The kernel writes its bar and its notes to our terminal. It ends with this process, and its workers with it.
    """
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # the page says which settings it leaves unused
    environment = book.kernel_environment() | {STUDY_VARIABLE: json.dumps(study)}
    as_pattern = str(copy).replace("{", "{{").replace("}", "}}")  # papermill fills in what is between braces
    options = {"kernel_name": "python3", "progress_bar": False, "extra_arguments": ["--log-level=CRITICAL"]}
    try:
        _make_copy(source, copy)
        with patch.dict(os.environ, environment), suppress(papermill.PapermillExecutionError):
            papermill.execute_notebook(as_pattern, as_pattern, parameters, **options)
    except DeadKernelError:
        return KILLED
    except Exception as error:  # the other pages may still run
        return f"{source} could not be run: {error}"

    for cell in nbformat.read(copy, as_version=4).cells:  # papermill takes a sys.exit() for a success
        for output in cell.get("outputs", []):
            if output.output_type == "error":
                return f"{output.ename}: {output.evalue}"
    return ""


def _make_copy(source: Path, copy: Path) -> None:
    copy.unlink(missing_ok=True)
    notebook = nbformat.read(source, as_version=4)
    notebook.cells = [cell for cell in notebook.cells if not LEFT_OUT_TAGS & set(cell.metadata.get("tags", []))]
    if not any("parameters" in cell.metadata.get("tags", []) for cell in notebook.cells):
        raise ValueError("it has no cell that is tagged 'parameters', so it would not use your settings")
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = []  # if papermill cannot start, the book's own results must not stand in
    with replacing(copy) as file:
        file.write(nbformat.writes(notebook).encode())
