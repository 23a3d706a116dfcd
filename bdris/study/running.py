"""Run the pages of a study in turn, with one version of the reader's code, and keep the report up to date."""

import difflib
import json
import sys
import time
import uuid
from pathlib import Path

from filelock import FileLock, Timeout

import bdris
from bdris import book
from bdris.report.folder import STUDY_RUN_VARIABLE, PageFiles, checksum, records_in
from bdris.report.inputs.notebooks import STUDY_NOTEBOOKS_VARIABLE
from bdris.study.html_report import Study, write_report
from bdris.study.one_page import run_page
from bdris.study.results import WORK_FOLDER, PageResult, strays
from bdris.study.settings_file import Settings, read_settings


class StudyError(ValueError):
    """Some pages failed, or did not run. The report has the others."""


def run_study(settings_file: Path, pages: list[str]) -> None:
    settings = read_settings(settings_file)
    folder = settings.output_dir / WORK_FOLDER
    notebooks = _notebooks(pages, folder)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise StudyError(
            f"another study is running in {settings.output_dir}. Wait for it, or choose another output_dir"
        ) from None
    try:
        (folder / "settings.yaml").write_text(settings.text, "utf-8")  # papermill takes no other encoding
        _run_in_turn(settings, notebooks)
    finally:
        lock.release()


def _run_in_turn(settings: Settings, notebooks: dict[str, Path]) -> None:
    names = [notebook.stem for notebook in notebooks.values()]
    results: list[PageResult] = []
    told: set[str] = set()
    edited: list[str] = []
    _report(settings, results, names)  # so that the last study's does not stand beside this one's files
    for word in notebooks:
        print(f"Page {len(results) + 1} of {len(names)}: {notebooks[word].stem}", flush=True)
        start = time.monotonic()
        result = _run(word, notebooks, settings, told)
        seconds = time.monotonic() - start
        if any(earlier.inputs.get(path, used) != used for earlier in results for path, used in result.inputs.items()):
            result = _discarded(result, settings)
        print(f"  Failed: {result.error}" if result.error else f"  Done in {seconds:.0f} s", flush=True)
        result.save(settings.output_dir)
        results.append(result)
        edited = sorted({Path(path).name for each in results for path in each.edited_inputs()})
        _report(settings, results, names[len(results) :], edited)
        if edited:
            break

    unused = [set(record.unused) for result in results for record in result.records]
    if unused and set.intersection(*unused):
        print(f"Note: No page of this study takes {', '.join(sorted(set.intersection(*unused)))}.", file=sys.stderr)
    print(f"The report is at {settings.output_dir / 'report.html'}")
    if edited:
        raise StudyError(f"{', '.join(edited)} changed while the study ran, so it has stopped. Run it again")
    failed = [result.name for result in results if result.error]
    if failed:
        raise StudyError(f"{len(failed)} of {len(results)} pages failed, and the report says why: {', '.join(failed)}")


def _run(word: str, notebooks: dict[str, Path], settings: Settings, told: set[str]) -> PageResult:
    source = notebooks[word]
    folder = settings.output_dir / WORK_FOLDER
    _remove_earlier_files(source.stem, settings)
    run = uuid.uuid4().hex
    inputs = {str(source.resolve()): checksum(source)}

    options = ["-f", str(folder / "settings.yaml"), "-r", "output_dir", str(settings.output_dir)]
    if settings.methods_file is not None:
        options += ["-r", "methods_file", str(settings.methods_file)]
    paths = [str(path) for path in notebooks.values()]
    environment = {STUDY_RUN_VARIABLE: run, STUDY_NOTEBOOKS_VARIABLE: json.dumps(paths)}
    error = run_page(source, folder / source.name, options, environment, told)

    records = [record for record in records_in(settings.output_dir).values() if record.run == run]
    for record in records:
        inputs |= record.inputs
    is_books = inputs[str(source.resolve())] == checksum(book.sources() / "notebooks" / source.name)
    own_notebook = "" if is_books else str(source.resolve())
    return PageResult(
        source.stem, word, run, settings.identity, bdris.__version__, inputs, own_notebook, error, records
    )


def _remove_earlier_files(name: str, settings: Settings) -> None:
    """The page does this itself, but only once it has got as far as its parameters."""
    pages = {name}
    for earlier in PageResult.all_in(settings.output_dir):
        if earlier.name == name:
            pages = {record.name for record in earlier.records} or pages
    for page in pages & records_in(settings.output_dir).keys():
        PageFiles(settings.output_dir, page)


def _discarded(result: PageResult, settings: Settings) -> PageResult:
    for record in result.records:
        PageFiles(settings.output_dir, record.name)
    (settings.output_dir / WORK_FOLDER / f"{result.name}.ipynb").unlink()
    result.records = []
    result.error = "It ran with another version of your code than the pages before it, so its results are removed"
    return result


def _report(settings: Settings, results: list[PageResult], waiting: list[str], edited: list[str] | None = None) -> None:
    """Pages of an earlier command stay in the report, as long as their settings and their code are the same."""
    named = [result.name for result in results] + waiting
    pages = list(results)
    for earlier in PageResult.all_in(settings.output_dir):
        if earlier.name not in named and not earlier.error and not earlier.why_outdated(settings):
            pages.append(earlier)
    left_over = strays(settings, pages, [*_known_pages(), *named])
    write_report(Study(settings, pages, waiting, left_over, edited or []))


def _known_pages() -> dict[str, Path]:
    known: dict[str, Path] = {}
    for folder in book.sources() / "notebooks", Path("notebooks"):
        known |= {path.stem: path for path in folder.glob("*.ipynb")}
    return known


def _notebooks(pages: list[str], work_folder: Path) -> dict[str, Path]:
    """A name means the page in ./notebooks, which the reader may have edited, or else the book's."""
    known = _known_pages()
    by_stem: dict[str, Path] = {}
    notebooks = {}
    for page in pages:
        path = Path(page).expanduser()
        if not (path.suffix == ".ipynb" and path.is_file()):
            name = page.removesuffix(".ipynb").replace("-", "_").lower()
            if name not in known:
                [nearest] = difflib.get_close_matches(name, known, n=1, cutoff=0)
                listed = ", ".join(sorted(known))
                raise ValueError(f"there is no page {page!r}. Did you mean {nearest!r}? The pages are: {listed}")
            path = known[name]
        if path.resolve().parent == work_folder.resolve():
            raise ValueError(f"{path} is a study's own copy, which it overwrites. Move it elsewhere")
        if path.stem not in by_stem:
            by_stem[path.stem] = path
            notebooks[page] = path
        elif not by_stem[path.stem].samefile(path):
            raise ValueError(f"{by_stem[path.stem]} and {path} would write the same files. Rename one of them")
    return notebooks
