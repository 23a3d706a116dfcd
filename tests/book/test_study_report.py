"""bdris study, from the command to the report."""

import re

import nbformat
import pandas as pd
import pytest

from bdris import cli

from support import ROOT

SETTINGS = """# <script>alert("settings")</script>
elements: [3, 4]
system: 2x2
realizations: 3
timing_realizations: 2
seed: 5
jobs: 2
shared_draws: true
methods_file: mine.py
leave_out: [Pymanopt, Upper bound]
output_dir: my study
"""
METHODS = """
import dataclasses, numpy as np, bdris

def untouched(channels, sign=-1):
    return sign * np.eye(channels.elements)

@dataclasses.dataclass(frozen=True)
class Mine(bdris.Scenario):
    spacing: float = 0.25

methods = {"<b>New</b> $x$ *y*": untouched}
channel_model = Mine
"""


@pytest.mark.slow
def test_one_report_keeps_the_good_pages_and_says_which_failed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inputs").mkdir()
    (tmp_path / "inputs" / "study.yaml").write_text(SETTINGS, encoding="utf-16", newline="\r\n")
    (tmp_path / "inputs" / "mine.py").write_text(METHODS, encoding="utf-8-sig")
    broken = nbformat.read(ROOT / "notebooks" / "scenario.ipynb", 4)
    broken.cells.insert(4, nbformat.v4.new_code_cell("raise RuntimeError('<i>my slip</i>')"))
    nbformat.write(broken, tmp_path / "edited.ipynb")

    assert cli.main(["study", "inputs/study.yaml", "edited.ipynb", "csi_error", "convergence"]) == 1
    assert "1 of 3 pages failed" in capsys.readouterr().err
    report = (tmp_path / "my study" / "report.html").read_text("utf-8")
    text = re.sub(r'base64,[^"]*', "", report)
    assert "This page failed.</strong> RuntimeError: &lt;i&gt;my slip" in text
    assert text.count("<figure>") == 6 and "Figure 5. Above" in text
    assert not re.search(r"<(script|link|b>|i>)|(src|href)=.http", text)
    assert "&lt;b&gt;New&lt;/b&gt; $x$ *y*" in text and "sign = -1" in text and "<td>spacing</td>" in text
    assert "The seed is 5." in text and "bdris study inputs/study.yaml edited.ipynb" in text
    computed = text.partition("How to redo")[0]
    for absent in "Pymanopt<", "Exercise", "This is a rerun", "on the estimate", "352", "Three things":
        assert absent not in computed
    assert "has no trace" in computed
    assert not re.search(r"\bnan\b", computed)
    drawn = set(pd.read_csv(tmp_path / "my study" / "csi_error.csv")["curve"].dropna())
    assert "<b>New</b> $x$ *y*, η = 0.5" in drawn and not drawn & {"Pymanopt", "Upper bound", "Tree search, ε = 0.1"}


@pytest.mark.parametrize(
    ("settings", "page", "message"),
    [
        ("seed: 1", "csi_eror", "Did you mean 'csi_error'"),
        ("methods_file: missing.py", "csi_error", "there is no missing.py"),
        ("- a list", "csi_error", "must list settings"),
        ("a: [1", "csi_error", "not valid YAML"),
    ],
)
def test_a_mistake_stops_a_study_at_once(settings, page, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.yaml").write_text(settings)
    assert cli.main(["study", "study.yaml", page]) == 1
    assert message in capsys.readouterr().err and not (tmp_path / "output").exists()


@pytest.mark.slow
def test_a_page_fails_if_papermill_does_with_no_error_in_a_cell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "papermill.py").write_text("raise SystemExit(3)")  # python -m finds this one first
    (tmp_path / "study.yaml").write_text("seed: 1")
    assert cli.main(["study", "study.yaml", "scenario"]) == 1
    assert "1 of 1 pages failed" in capsys.readouterr().err
    report = (tmp_path / "output" / "report.html").read_text("utf-8")
    assert "papermill stopped" in report and "<figure>" not in report
