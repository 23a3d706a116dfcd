"""Run each page of a study through papermill, as its reader could by hand."""

import codecs
import difflib
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import nbformat
import yaml

from bdris import book
from bdris.files.atomic import replacing
from bdris.montecarlo.progress import BAR_COLUMNS, BAR_MARK
from bdris.report.inputs.typed import read_value
from bdris.study.html_report import PageResult, Study, write_report

LEFT_OUT_TAGS = {"solution", "book-only"}  # exercises, and what belongs to the book's own parameters
AS_TEXT: dict[str, Any] = {"encoding": "utf-8", "errors": "replace"}
WORK_FOLDER = "pages"  # in output_dir, for the notebooks as they ran


class StudyError(ValueError):
    """Some pages failed. The report has the others."""


def run_study(settings_file: Path, pages: list[str], command: str) -> None:
    text = _read_text(settings_file)
    settings = _parse(text, settings_file)
    notebooks = _notebooks(pages)
    output_dir = read_value("output_dir", settings.get("output_dir") or "output")
    methods_file = _methods_file(settings, settings_file)
    folder = output_dir / WORK_FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "settings.yaml").write_text(text, "utf-8")  # papermill takes no other encoding

    options = ["-f", str(folder / "settings.yaml"), "-r", "output_dir", str(output_dir)]
    files = {str(settings_file): text}
    if methods_file is not None:
        options += ["-r", "methods_file", str(methods_file)]
        files[str(methods_file)] = _read_text(methods_file)

    results = []
    report = output_dir / "report.html"
    for number, notebook in enumerate(notebooks, start=1):
        print(f"Page {number} of {len(notebooks)}: {notebook.stem}", flush=True)
        start = time.monotonic()
        results.append(_run_page(notebook, folder, options))
        seconds = time.monotonic() - start
        print(f"  Failed: {results[-1].error}" if results[-1].error else f"  Done in {seconds:.0f} s", flush=True)
        waiting = [each.stem for each in notebooks[number:]]
        write_report(report, Study(settings_file.name, command, files, results, waiting))
    print(f"The report is at {report}")
    failed = [result.name for result in results if result.error]
    if failed:
        raise StudyError(f"{len(failed)} of {len(results)} pages failed, and the report says why: {', '.join(failed)}")


def _read_text(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:  # as an editor on Windows may save it
        return data.decode("cp1252", errors="replace")


def _parse(text: str, path: Path) -> dict[str, Any]:
    """Every value stays the text that was typed. The pages read them."""
    try:
        settings = yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise ValueError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(settings, dict):
        raise ValueError(f"{path} must list settings, one in a line, as in elements: [8, 16]")
    return settings


def _methods_file(settings: dict[str, Any], settings_file: Path) -> Path | None:
    """It is where papermill would look for it, or else beside the settings."""
    typed = settings.get("methods_file")
    path = read_value("methods_file", None if typed == "~" else typed)
    if path is None or path.is_file():
        return path
    if (settings_file.parent / path).is_file():
        return settings_file.parent / path
    raise ValueError(f"methods_file must be a Python file, but there is no {path} here or beside {settings_file}")


def _notebooks(pages: list[str]) -> list[Path]:
    """A name means the page in ./notebooks, which the reader may have edited, or else the book's."""
    known: dict[str, Path] = {}
    for folder in book.sources() / "notebooks", Path("notebooks"):
        known |= {path.stem: path for path in folder.glob("*.ipynb")}
    notebooks: dict[str, Path] = {}
    for page in pages:
        path = Path(page).expanduser()
        if not (path.suffix == ".ipynb" and path.is_file()):
            name = page.removesuffix(".ipynb").replace("-", "_").lower()
            if name not in known:
                [nearest] = difflib.get_close_matches(name, known, n=1, cutoff=0)
                listed = ", ".join(sorted(known))
                raise ValueError(f"there is no page {page!r}. Did you mean {nearest!r}? The pages are: {listed}")
            path = known[name]
        if not notebooks.setdefault(path.stem, path).samefile(path):
            raise ValueError(f"{notebooks[path.stem]} and {path} would write the same files. Rename one of them")
    return list(notebooks.values())


def _run_page(source: Path, folder: Path, options: list[str]) -> PageResult:
    try:
        notebook = nbformat.read(source, as_version=4)
    except (ValueError, OSError, nbformat.ValidationError) as error:
        return PageResult(source.stem, [], f"{source} cannot be read as a notebook: {error}")
    notebook.cells = [cell for cell in notebook.cells if not LEFT_OUT_TAGS & set(cell.metadata.get("tags", []))]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = []  # if papermill cannot start, the book's own results must not stand in
    copy = folder / source.name
    if copy.exists() and copy.samefile(source):
        return PageResult(source.stem, [], f"{source} is a study's own copy, which it overwrites. Move it elsewhere")
    with replacing(copy) as file:
        file.write(nbformat.writes(notebook).encode())

    command = [sys.executable, "-m", "papermill", str(copy), str(copy), *options]
    command += ["--kernel", "python3", "--no-progress-bar", "--log-level", "ERROR"]
    with (folder / f"{source.stem}.log").open("w", **AS_TEXT) as log:
        status = _run_showing_progress(command, log)
    cells = nbformat.read(copy, as_version=4).cells
    errors = [output for cell in cells for output in cell.get("outputs", []) if output.output_type == "error"]
    if errors:
        return PageResult(source.stem, cells, f"{errors[0].ename}: {errors[0].evalue}")
    return PageResult(source.stem, cells, f"papermill stopped. See {log.name}" if status else "")


def _run_showing_progress(command: list[str], log: Any) -> int:
    """Pass on the progress of the sweeps. papermill's own remarks and tracebacks go to the log."""
    environment = os.environ | book.kernel_environment() | {"PYTHONUTF8": "1"}
    with subprocess.Popen(command, env=environment, stdout=log, stderr=subprocess.PIPE, **AS_TEXT) as process:
        assert process.stderr is not None
        for line in process.stderr:  # a carriage return ends a line too
            if BAR_MARK in line:
                print(f"  {line.strip()}", end="\r" if sys.stderr.isatty() else "\n", file=sys.stderr, flush=True)
            elif line.strip():
                log.write(line)
        if sys.stderr.isatty():
            print(" " * (BAR_COLUMNS + 2), end="\r", file=sys.stderr)
    return process.returncode
