"""What this book adds to Jupyter Book: notebooks run side by side, files behind each figure, and a few extras."""

import inspect
import json
import os
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Any

import joblib
import nbformat
from docutils import nodes
from docutils.parsers.rst import Directive
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from sphinx.addnodes import download_reference
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.logging import getLogger

import bdris
from bdris.report.page import PHONE_FIGURES_VARIABLE

AT_ONCE = 2
SLOWEST = ("claims", "hardware")  # they start first, so that neither is left to run alone at the end
FROM_A_CLONE = ', run this in a clone of its repository: pip install ".[book]"'  # ends the first line of a notebook
OUTPUT = "notebooks/output"
logger = getLogger(__name__)
executed: dict[str, Any] = {}  # the notebooks that this build has run, by page


def take_over_execution(app: Sphinx, config: Config) -> None:
    """MyST-NB would run the notebooks one after another, and its cache would not notice a change in the library."""
    if config.nb_execution_mode != "off":
        app.connect("env-before-read-docs", run_notebooks)
    config.nb_execution_mode = "off"


def run_notebooks(app: Sphinx, environment: Any, pages: list[str]) -> None:
    os.environ[PHONE_FIGURES_VARIABLE] = "1"
    # jobs=-1 then means a notebook's own share of the cores. More workers would only add their start-up.
    os.environ["LOKY_MAX_CPU_COUNT"] = str(max(1, joblib.cpu_count() // AT_ONCE))
    paths = {page: Path(environment.doc2path(page)) for page in pages}
    notebooks = [page for page, path in paths.items() if path.suffix == ".ipynb"]
    notebooks.sort(key=lambda page: paths[page].stem not in SLOWEST)
    with ThreadPoolExecutor(AT_ONCE) as pool:
        for page, (notebook, error) in zip(notebooks, pool.map(_run, map(paths.get, notebooks)), strict=True):
            logger.info(f"ran {paths[page].name}")
            executed[page] = notebook
            outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
            for text in [error, *(output.text for output in outputs if output.get("name") == "stderr")]:
                if text:
                    logger.warning(f"{paths[page].name} wrote to stderr, or failed:\n{text}")


def _run(path: Path) -> tuple[Any, str]:
    notebook = nbformat.read(path, as_version=4)
    try:
        NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": str(path.parent)}}).execute()
    except CellExecutionError as error:
        return notebook, str(error)
    return notebook, ""


def prepare_notebook(app: Sphinx, page: str, source: list[str]) -> None:
    """Give the page this build's outputs, and one fold with its imports and its parameters, so that a copy runs."""
    if Path(app.env.doc2path(page)).suffix != ".ipynb":
        return
    notebook = executed.pop(page, None) or nbformat.reads(source[0], as_version=4)
    opening = [cell for cell in notebook.cells if {"setup", "parameters"} & set(cell.metadata.get("tags", []))]
    if len(opening) > 1:
        [fold] = [cell for cell in opening if "parameters" in cell.metadata.tags]
        fold.source = "\n\n".join(cell.source for cell in opening)
        fold.outputs = [output for cell in opening for output in cell.outputs]
        fold.metadata.tags = ["hide-input"]
        notebook.cells = [cell for cell in notebook.cells if cell is fold or cell not in opening]
    source[0] = _with_the_address(nbformat.writes(notebook))


def link_figures(app: Sphinx, tree: nodes.document) -> None:
    """A figure is named after the files that its notebook writes. Offer them, and show the narrow one on a phone."""
    folder = Path(app.srcdir) / OUTPUT
    for figure in tree.findall(nodes.figure):
        for name in [name.removeprefix("front-") for name in figure["names"]]:
            caption = next(figure.findall(nodes.caption))
            files = {f"{name}.csv": "Numbers (CSV)"}
            for path in sorted(folder.glob(f"{name}.*.csv")):  # for a panel with other columns, as figure.maps.csv
                files[path.name] = f"{path.stem.partition('.')[2].capitalize()} (CSV)"
            files[f"{name}.pdf"] = "Figure (PDF)"
            for file, label in files.items():
                if (folder / file).exists():  # in a build that runs nothing, it may not
                    target = {"reftarget": f"/{OUTPUT}/{file}", "refdoc": app.env.docname}
                    caption.extend([nodes.Text(" "), download_reference("", "", nodes.Text(label), **target)])

            narrow = f"{name}_phone.png"
            figure["classes"].append("has-narrow" if (folder / narrow).exists() else "drawing")
            if (folder / narrow).exists():
                alt = next(figure.findall(nodes.image)).get("alt", "")
                image = nodes.image(uri=f"/{OUTPUT}/{narrow}", alt=alt, classes=["narrow"], loading="lazy")
                figure.insert(figure.index(caption), image)


def _address() -> str:
    """Only whoever publishes the book knows where its repository is."""
    return os.environ.get("BDRIS_REPOSITORY", "").removesuffix("/").removesuffix(".git")


def _install_command() -> str:
    return f'pip install "bdris[book] @ git+{_address() or "URL"}"'


def _with_the_address(notebook_text: str) -> str:
    """Where the address is known, a notebook's first line can install from it."""
    if not _address():
        return notebook_text
    return notebook_text.replace(json.dumps(FROM_A_CLONE)[1:-1], json.dumps(f": {_install_command()}")[1:-1])


def address_the_downloads(app: Sphinx, error: Exception | None) -> None:
    for path in Path(app.outdir, "_sources").rglob("*.ipynb"):
        path.write_text(_with_the_address(path.read_text("utf-8")), "utf-8")


def _citation() -> str:
    fields = {
        "author": "{The bdris developers}",
        "title": "bdris: a reproducible companion to tree search for {BD-RIS} configuration",
        "year": "2026",
        "version": bdris.__version__,
        "url": _address(),
    }
    lines = [f"  {name:<7} = {{{value}}}," for name, value in fields.items() if value]
    return "\n".join(["```bibtex", "@software{bdris,", *lines, "}", "```"])


def name_the_release(app: Sphinx, config: Config) -> None:
    address = _address()
    config.myst_substitutions = {
        "clone": f"a clone of <{address}>" if address else "a clone",
        "citation": _citation(),
        "colab": f"```text\n%{_install_command()}\n```",
    }
    config.html_theme_options |= {"extra_footer": f"bdris {bdris.__version__}"}
    config.html_title = f"{config.html_title} {bdris.__version__}"
    if address:
        config.html_theme_options |= {
            "repository_url": address,
            "repository_branch": os.environ.get("BDRIS_BRANCH", "main"),
            "use_repository_button": True,
            "use_source_button": True,
            "use_edit_page_button": True,
            "launch_buttons": {"binderhub_url": "https://mybinder.org", "notebook_interface": "jupyterlab"},
        }


class ModuleSource(Directive):
    """Show a module of the library. It is found by its name, because a copy of the book has no path to it."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        source = inspect.getsource(import_module(self.arguments[0]))
        return [nodes.literal_block(source, source, language="python", classes=["module-source"])]


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("module-source", ModuleSource)
    app.add_js_file("explorer.js", loading_method="defer")
    app.add_js_file("reading-aids.js", loading_method="defer")
    app.connect("config-inited", take_over_execution)
    app.connect("config-inited", name_the_release)
    app.connect("build-finished", address_the_downloads)
    app.connect("source-read", prepare_notebook)
    app.connect("doctree-read", link_figures, priority=400)  # before Sphinx collects the downloads and the images
    return {"parallel_read_safe": True}
