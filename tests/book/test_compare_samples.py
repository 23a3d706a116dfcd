"""The comparison that ends make reproduce and make check-samples."""

import shutil
from importlib import import_module

import numpy as np
import pytest

import bdris
from bdris.montecarlo import simulate

from support import ROOT


@pytest.mark.parametrize(
    ("method", "moved", "factor", "ties", "real"),
    [
        (bdris.tree_search, [0, 1], 1 + 1e-9, 0, 0),
        (bdris.tree_search, [1], 1.008, 1, 0),
        (bdris.tree_search, [1], 1.5, 0, 1),
        (bdris.tree_search, [0, 1, 2], 1.008, 3, 0),
        (bdris.tree_search, [0, 1, 2, 3, 4], 1.008, 0, 5),
        (bdris.phase_optimization, [1], 1.06, 1, 0),
        (bdris.phase_optimization, [1], 1.5, 0, 1),
        (bdris.low_complexity, [1], 1.008, 0, 1),
        (bdris.solve, [0, 1], 1.008, 0, 0),
        (bdris.solve, [1], np.nan, 0, 1),
    ],
)
def test_a_real_difference_is_told_from_rounding(method, moved, factor, ties, real, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    simulate(bdris.Scenario(3), {"one": method}, realizations=30, store=tmp_path / "published")
    shutil.copytree(tmp_path / "published", tmp_path / "fresh")
    [path] = (tmp_path / "fresh").glob("*.npz")
    with np.load(path) as stored:
        arrays = dict(stored)
    arrays["values.gain"][moved] *= factor
    np.savez(path, **arrays)

    comparison = import_module("compare_samples").Comparison(tmp_path / "published", tmp_path / "fresh")
    [tally] = comparison.tallies.values()
    assert (tally.compared, tally.ties, tally.real) == (30, ties, real)
    assert comparison.reproduced == (path.name in comparison.unchanged) == (real == 0)
