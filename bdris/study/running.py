"""Run the pages of a study in turn, with one version of the reader's code, and keep the report up to date."""

import sys
import time
import uuid
from pathlib import Path

from filelock import FileLock, Timeout

import bdris
from bdris.report.folder.records import checksum, records_in
from bdris.report.inputs.launcher import StudyRun
from bdris.study.html_report import Study, write_report
from bdris.study.one_page import run_page
from bdris.study.page_names import find_notebooks, known_pages
from bdris.study.results import MIXED, WORK_FOLDER, PageResult, from_here, strays
from bdris.study.settings_file import Settings, check_settings, read_settings


def run_study(settings_file: Path, pages: list[str]) -> None:
    settings = read_settings(settings_file)
    folder = settings.output_dir / WORK_FOLDER
    notebooks = find_notebooks(pages, folder)
    check_settings(settings, list(notebooks.values()))
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(folder / ".lock", timeout=0):
            _run_in_turn(settings, notebooks)
    except Timeout:
        raise ValueError(
            f"another study is running in {settings.output_dir}. Wait for it, or choose another output_dir"
        ) from None


def _run_in_turn(settings: Settings, notebooks: dict[str, Path]) -> None:
    names = [notebook.stem for notebook in notebooks.values()]
    results: list[PageResult] = []
    edited: list[str] = []
    began = time.time()
    warnings = _report(settings, results, names, edited)  # the last study's must not stand beside this one's files
    for word in notebooks:
        print(f"Page {len(results) + 1} of {len(names)}: {notebooks[word].stem}", flush=True)
        start = time.monotonic()
        told = [note for result in results for record in result.records for note in record.notes]
        study = StudyRun(uuid.uuid4().hex, began, str(notebooks[word]), list(map(str, notebooks.values())), told)
        result = _run(word, study, settings, results)
        seconds = time.monotonic() - start
        print(f"  Failed: {result.error}" if result.error else f"  Done in {seconds:.0f} s", flush=True)
        result.save(settings.output_dir)
        results.append(result)
        edited = sorted({name for each in results for name in each.edited_inputs()})
        warnings = _report(settings, results, names[len(results) :], edited)
        if edited:
            break

    unused = [set(record.unused) for result in results for record in result.records]
    if unused and set.intersection(*unused):
        print(f"Note: No page of this study takes {', '.join(sorted(set.intersection(*unused)))}.", file=sys.stderr)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"The report is at {settings.output_dir / 'report.html'}")
    if edited:
        raise ValueError(f"{', '.join(edited)} changed while the study ran, so it has stopped. Run it again")
    failed = [result.name for result in results if result.error]
    if failed:
        raise ValueError(f"{len(failed)} of {len(results)} pages failed, and the report says why: {', '.join(failed)}")


def _run(word: str, study: StudyRun, settings: Settings, before: list[PageResult]) -> PageResult:
    source = Path(study.notebook)
    content = checksum(source)
    error = run_page(source, settings.output_dir / WORK_FOLDER / source.name, settings.values, study)

    records = [record for record in records_in(settings.output_dir).values() if record.run == study.run]
    inputs: dict[str, str] = {}
    for record in records:
        record.inputs = {from_here(path): used for path, used in record.inputs.items()}
        record.code = {from_here(path): text for path, text in record.code.items()}
        inputs |= record.inputs
    if any(earlier.inputs.get(path, used) != used for earlier in before for path, used in inputs.items()):
        records = []
        error = MIXED
    return PageResult(
        name=source.stem,
        word=word,
        run=study.run,
        settings=settings.identity,
        version=bdris.__version__,
        inputs=inputs,
        error=error,
        records=records,
        notebook=content,
        methods_file=from_here(settings.methods_file),
    )


def _report(settings: Settings, results: list[PageResult], waiting: list[str], edited: list[str]) -> list[str]:
    """Write it, and return the warnings about the folder. Earlier pages stay while their settings and code hold."""
    named = [result.name for result in results] + waiting
    pages = list(results)
    for earlier in PageResult.all_in(settings.output_dir):
        if earlier.name not in named and not earlier.error and not earlier.why_outdated(settings):
            pages.append(earlier)
    left_over = strays(settings, pages, [*known_pages(), *named])
    warnings = write_report(Study(settings, pages, waiting, left_over, edited))
    for origin, files in left_over.items():
        warnings.append(f"These files are from {origin}, and not in the report: {', '.join(files)}")
    return warnings
