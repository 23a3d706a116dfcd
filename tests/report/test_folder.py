"""What a page may remove from its output folder."""

import json
from pathlib import Path

import pytest

from bdris.report.folder import records
from bdris.report.folder.records import PageFiles

from support import DATA
from support.pages import open_page


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def after_a_run_that_wrote(*paths):
    files = PageFiles(Path("output"), "your_channels")
    files.replace_earlier_run()
    for path in paths:
        path.write_bytes((DATA / "channel-files" / "nerini.mat").read_bytes())
    files.add(*paths)


def test_a_page_removes_its_old_files_but_not_its_input_nor_one_outside():
    old, read, outside = Path("output/old.mat"), Path("output/read.mat"), Path("outside.mat")
    after_a_run_that_wrote(old, read, outside)
    PageFiles(Path("output"), "your_channels")
    assert old.exists()
    assert "../outside.mat" in json.loads(Path("output/.bdris/your_channels.json").read_text())["files"]
    open_page("your_channels", {"channels_file": str(read)})
    assert (old.exists(), read.exists(), outside.exists()) == (False, True, True)


def test_under_papermill_a_namesake_is_pointed_out(monkeypatch):
    told = []
    monkeypatch.setattr(records, "tell_terminal", told.append)
    for name in "a.ipynb", "a.ipynb", "b.ipynb":
        Path(name).touch()
        monkeypatch.setattr(records, "running_notebook", lambda name=name: name)
        after_a_run_that_wrote(Path("output/a.mat"))
    [warning] = told
    assert "a.ipynb and b.ipynb both have Page('your_channels')" in warning
