"""Run one page of a study through papermill, as its reader could by hand."""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import IO, Any

import nbformat

from bdris import book
from bdris.files.atomic import replacing
from bdris.montecarlo.progress import BAR_COLUMNS, BAR_MARK
from bdris.report.output import NOTICE_MARK

LEFT_OUT_TAGS = {"solution", "book-only"}  # exercises, and what belongs to the book's own parameters
POLL_SECONDS = 0.2
KILLED = "Its kernel was killed, as happens when memory runs out. The finished samples are kept. Try fewer jobs"


def run_page(source: Path, copy: Path, options: list[str], environment: dict[str, str], told: set[str]) -> str:
    """Run a copy of a notebook, and return why it failed, or "". ``told`` has the notes that the terminal has seen."""
    problem = _make_copy(source, copy)
    if problem:
        return problem
    as_pattern = str(copy).replace("{", "{{").replace("}", "}}")  # papermill fills in what is between braces
    command = [sys.executable, "-m", "papermill", as_pattern, as_pattern, *options]
    command += ["--kernel", "python3", "--no-progress-bar", "--log-level", "ERROR"]
    log_file = copy.with_suffix(".log")
    with log_file.open("w", encoding="utf-8") as log:
        status = _run_showing_progress(command, environment, log, told)

    for cell in nbformat.read(copy, as_version=4).cells:
        for output in cell.get("outputs", []):
            if output.output_type == "error":
                return f"{output.ename}: {output.evalue}"
    if status and "DeadKernelError" in log_file.read_text("utf-8"):
        return KILLED
    return f"papermill stopped. See {log_file}" if status else ""


def _make_copy(source: Path, copy: Path) -> str:
    try:
        notebook = nbformat.read(source, as_version=4)
    except (ValueError, OSError, nbformat.ValidationError) as error:
        copy.unlink(missing_ok=True)
        return f"{source} cannot be read as a notebook: {error}"
    notebook.cells = [cell for cell in notebook.cells if not LEFT_OUT_TAGS & _tags(cell)]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = []  # if papermill cannot start, the book's own results must not stand in
    with replacing(copy) as file:
        file.write(nbformat.writes(notebook).encode())
    if not any("parameters" in _tags(cell) for cell in notebook.cells):
        return f"{source} has no cell that is tagged 'parameters', so it would not run with your settings"
    return ""


def _tags(cell: Any) -> set[str]:
    return set(cell.metadata.get("tags", []))


def _run_showing_progress(command: list[str], more: dict[str, str], log: IO[str], told: set[str]) -> int:
    """papermill writes to a file, since the end of a pipe would wait for every process that a killed kernel left."""
    environment = os.environ | book.kernel_environment() | {"PYTHONUTF8": "1"} | more
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        stream = Path(scratch) / "stream"
        with (
            stream.open("ab") as written,
            stream.open("rb") as read,
            subprocess.Popen(command, env=environment, stdout=written, stderr=written) as process,
        ):
            unfinished = b""
            status = None
            while status is None:
                time.sleep(POLL_SECONDS)
                status = process.poll()
                *lines, unfinished = re.split(rb"[\r\n]", unfinished + read.read())
                for line in lines if status is None else [*lines, unfinished]:
                    _pass_on(line.decode(errors="replace"), log, told)
    _clear_bar()
    return status


def _pass_on(line: str, log: IO[str], told: set[str]) -> None:
    """Progress and notes go to the terminal. papermill's own remarks and tracebacks go to the log."""
    if line.startswith(NOTICE_MARK) and line not in told:
        told.add(line)
        _clear_bar()
        print(f"  {line.removeprefix(NOTICE_MARK)}", file=sys.stderr, flush=True)
    elif BAR_MARK in line:
        print(f"  {line.strip()}", end="\r" if sys.stderr.isatty() else "\n", file=sys.stderr, flush=True)
    elif line.strip():
        print(line, file=log)


def _clear_bar() -> None:
    if sys.stderr.isatty():
        print(" " * (BAR_COLUMNS + 2), end="\r", file=sys.stderr)
