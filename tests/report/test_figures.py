"""What a figure shows is passed as data, so no text decides it."""

from functools import partial

import pandas as pd
import pytest
from matplotlib.collections import QuadMesh

import bdris
from bdris.report import curves, plots
from bdris.report.figures import ieee, narrow
from bdris.report.figures.diagrams import usage_map
from bdris.report.figures.panel import labels_of
from bdris.report.figures.style import styles, use_style
from bdris.report.lineup import Lineup

SUMMARY = pd.DataFrame({"method": "Mine", "elements": [4, 8], "mean": [1.0, 100.0], "margin": 0.0})


@pytest.fixture(autouse=True)
def fresh_looks():
    yield
    use_style()


@pytest.mark.parametrize(("is_gain", "expected"), [(True, [0, 20]), (False, [1, 100])])
def test_a_mark_selects_decibels_whatever_the_label(is_gain, expected, tmp_path):
    figure, [[axes]] = plots.panels(1, 1)
    plots.draw(axes, SUMMARY)
    (plots.gain_axis if is_gain else type(axes).set_ylabel)(axes, "Received power")
    axes.lines[0].set_ydata([7, 7])  # the table has the numbers that were given, and not those on the canvas
    ieee.save_panels(figure, tmp_path / "x")
    assert list(pd.read_csv(tmp_path / "x_a.csv")["Mine"]) == expected


def test_the_legend_shows_the_line_that_a_reader_drew():
    figure, [[axes]] = plots.panels(1, 1)
    axes.plot([0, 1], color="pink", linestyle=":", marker="4", label="Mine")
    plots.legend(figure, ["Mine"])
    [sample] = figure.legends[0].get_lines()
    assert (sample.get_color(), sample.get_linestyle(), sample.get_marker()) == ("pink", ":", "4")


@pytest.mark.parametrize("orientation", ["vertical", "horizontal"])
def test_a_heat_map_keeps_the_label_of_its_colour_bar(orientation):
    figure, [panels] = plots.panels(1, 2)
    for axes in panels:
        usage_map(axes, pd.Series([3, 5]), 4)
    figure.colorbar(axes.collections[0], ax=panels, label="Share of runs", orientation=orientation)
    for copy in ieee._for_a_column(panels[0], labels_of(panels[0]), False), narrow.stacked(figure):
        assert copy.axes[0].findobj(QuadMesh)[0].colorbar.ax.get_ylabel() == "Share of runs"


def test_a_renamed_curve_is_still_known_and_keeps_its_look():
    lineup = Lineup({"Proposed": bdris.solve}, ["pymanopt", "Pymanopd"])
    kept = lineup.kept({"Theirs": partial(bdris.tree_search, rho=1e-4), "Pymanopt": bdris.pymanopt_benchmark})
    assert list(kept) == ["Theirs"]
    assert (lineup.curve(curves.PRUNED), lineup.curve(curves.PYMANOPT)) == ("Theirs", None)
    assert lineup.curve(curves.SOLVE) is None  # the reader's method stands in for none of ours
    assert styles(["Theirs"])["Theirs"] == styles([curves.PRUNED])[curves.PRUNED]
    assert styles(["Proposed"])["Proposed"]["zorder"] > 2
    assert lineup.unmatched() == "leave_out names 'Pymanopd', but this page has no such curve. Did you mean 'Pymanopt'?"
