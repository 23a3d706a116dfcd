"""Copying and building the book."""

import os
import shutil
import subprocess
import sys
import zipfile

import joblib
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from bdris import book

from support import ROOT


def test_copying_the_book_keeps_edits_and_renews_the_rest(tmp_path, monkeypatch):
    package, mine = tmp_path / "package", tmp_path / "mine"
    monkeypatch.setattr(book, "sources", lambda: package)
    (package / "book").mkdir(parents=True)
    for release in ("first", "second", "third"):
        for name in ("edited", "untouched"):
            (package / "book" / name).write_text(release)
        assert book.copy_sources(mine) == ([] if release == "first" else [mine / "book" / "edited"])
        assert (mine / "book" / "edited").read_text() == ("first" if release == "first" else "my words")
        assert (mine / "book" / "untouched").read_text() == release
        (mine / "book" / "edited").write_text("my words")


def build_a_page(root, code):
    for folder in ("_ext", "_static"):
        shutil.copytree(ROOT / "book" / folder, root / "book" / folder, dirs_exist_ok=True)
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(ROOT / name, root / name)
    (root / "_toc.yml").write_text("format: jb-book\nroot: page\n")
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    cells = [new_markdown_cell("# Page"), new_code_cell(code)]
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), root / "page.ipynb")
    book.build(root)
    return (root / "_build" / "html" / "page.html").read_text()


@pytest.mark.slow
def test_stderr_in_a_notebook_fails_the_build_and_is_shown(tmp_path, capfd):
    build_a_page(tmp_path, "print('a', 'notice')")
    with pytest.raises(book.BuildError):
        build_a_page(tmp_path, "import sys; print('a', 'notice', file=sys.stderr)")
    assert "a notice" in "".join(capfd.readouterr())


@pytest.mark.slow
def test_a_notebook_of_the_build_has_half_of_the_cores(tmp_path):
    page = build_a_page(tmp_path, "import joblib; print('It has', joblib.effective_n_jobs(-1), 'workers')")
    assert f"It has {max(1, joblib.cpu_count() // 2)} workers" in page


@pytest.mark.slow
def test_the_wheel_carries_the_book_and_runs_with_nowhere_to_cache(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    # A file in place of a folder cannot be written into, even by root.
    blocked = tmp_path / "site" / "bdris" / "search" / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    code = (
        "import pathlib, sys; from bdris import book, cli; assert book.sources().name == '_book'; "
        "book.copy_sources(pathlib.Path('mine')); sys.exit(cli.main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", code, "solve", "mine/notebooks/example_channels.mat", "--method", "tree_search"]
    subprocess.run(command, cwd=tmp_path, check=True, env=os.environ | places | {"PYTHONPATH": str(tmp_path / "site")})
    copied = {path.relative_to(tmp_path / "mine") for path in (tmp_path / "mine").rglob("*")}
    assert {path.relative_to(ROOT) for path in book._source_files()} <= copied


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sockets that are files")
def test_a_kernel_takes_no_port_that_another_could_pick(tmp_path):
    code = "from ipykernel.connect import get_connection_info as info; print('Over', info(unpack=True)['transport'])"
    assert "Over ipc" in build_a_page(tmp_path, code)
