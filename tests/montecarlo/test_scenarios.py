"""Shared draws, and a reader's own subclass of Scenario in every part of a sweep."""

import shutil
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bdris
from bdris.montecarlo import mean_intervals, read_samples, realization, simulate
from bdris.report import plots

from support import DATA, assert_same_table

SHARED = bdris.Scenario(8, 3, 2, rician=3, shared_draws=True)
BASELINE = {"baseline": bdris.low_complexity}


@dataclass(frozen=True)
class Weakened(bdris.Scenario):
    loss_db: float = 20.0
    gain: str = "a name that the samples use too"

    def draw(self, rng=None):
        drawn = super().draw(rng)
        return bdris.Channels(drawn.direct, 10 ** (-self.loss_db / 20) * drawn.ris_ue, drawn.bs_ris)


def test_a_smaller_system_is_the_first_part_of_a_larger_one():
    small = realization(SHARED, 0, 5)
    large = realization(replace(SHARED, elements=20, antennas=5, users=4, user_antennas=2), 0, 5)
    assert_array_equal(large.direct[:3, [0, 2]], small.direct)
    assert_array_equal(large.ris_ue[:8, [0, 2]], small.ris_ue)
    assert_array_equal(large.bs_ris[:8, :3], small.bs_ris)


@pytest.mark.parametrize("change", [{"elements": 9}, {"rician": 0}, {"geometry": bdris.Geometry(surface=(8, 3))}])
def test_the_direct_link_stays_as_it_was(change):
    assert_array_equal(realization(replace(SHARED, **change), 0, 1).direct, realization(SHARED, 0, 1).direct)
    afresh = replace(SHARED, shared_draws=False)
    assert (realization(replace(afresh, **change), 0, 1).direct != realization(afresh, 0, 1).direct).all()


def test_the_error_of_an_estimate_is_shared_too():
    _, small = SHARED.draw_with_estimate(0, 0.5)
    _, large = replace(SHARED, elements=20).draw_with_estimate(0, 0.5)
    assert_array_equal(large.ris_ue[:8], small.ris_ue)


def test_shared_fading_is_still_white_with_unit_power():
    drawn = bdris.Scenario(2000, 3, 3, geometry=None, shared_draws=True).draw(0)
    links = np.hstack([drawn.ris_ue, drawn.bs_ris])
    assert_allclose(links.conj().T @ links / 2000, np.eye(6), atol=0.08)
    assert_allclose(links.T @ links / 2000, 0, atol=0.1)


def test_the_best_gain_rises_with_the_surface_on_every_channel():
    scenarios = [replace(SHARED, elements=n) for n in (8, 16, 32)]
    gains = simulate(scenarios, {"solve": bdris.solve}, realizations=10).samples["gain"].to_numpy()
    assert (np.diff(gains.reshape(3, 10), axis=0) > 0).all()


def test_the_fields_of_a_subclass_are_columns_and_keep_its_samples_apart(tmp_path):
    scenarios = [bdris.Scenario(4, obstructed=True), *(Weakened(4, obstructed=True, loss_db=db) for db in (10, 20))]
    samples = simulate(scenarios, BASELINE, realizations=3, store=tmp_path).samples
    apart = pd.concat([simulate(each, BASELINE, realizations=3).samples for each in scenarios])
    for table in samples, apart, read_samples(tmp_path):
        means = mean_intervals(table).sort_values("mean")
        assert list(means["loss_db"][:2]) == [20, 10]
        assert_allclose(means["mean"] / means["mean"].max(), [0.01, 0.1, 1])
    assert set(samples["scenario_gain"].dropna()) == {Weakened.gain}
    assert len(plots.gain_summary(plots.with_bound(samples))) == 6
    assert simulate(scenarios, BASELINE, realizations=3, store=tmp_path).computed == 0


def test_a_csi_error_goes_through_the_subclasses_draw():
    scenario = Weakened(400, obstructed=True, loss_db=40)
    channels, estimate = scenario.draw_with_estimate(0, 0.5)
    assert_array_equal(channels.ris_ue, scenario.draw(0).ris_ue)
    error = estimate.ris_ue - np.sqrt(0.75) * channels.ris_ue
    assert_allclose(np.linalg.norm(error, axis=0) / np.linalg.norm(channels.ris_ue, axis=0), 0.5, rtol=0.15)


NOTEBOOK_CELL = """
import dataclasses, bdris
@dataclasses.dataclass(frozen=True)
class Scaled(bdris.Scenario):
    weights: tuple = (1, 2)
    def draw(self, rng=None):
        drawn = super().draw(rng)
        return bdris.Channels(None, {} * drawn.ris_ue, drawn.bs_ris)
"""


def test_an_edit_of_a_subclass_gives_new_samples_from_the_same_numbers_on_workers_too(tmp_path):
    def run(factor, **options):
        cell = {"__name__": "__main__"}
        exec(NOTEBOOK_CELL.format(factor), cell)
        return simulate(cell["Scaled"](4, obstructed=True), BASELINE, realizations=4, csi_error=0.1, **options)

    before = run(1, store=tmp_path)
    after = run(2, store=tmp_path, jobs=2)
    assert after.computed == 4 and run(2, store=tmp_path).computed == 0
    assert_allclose(after.samples["gain"], 4 * before.samples["gain"])
    assert_same_table(after.samples, run(2).samples)
    assert len(mean_intervals(read_samples(tmp_path))) == 2


def test_a_draw_that_disagrees_with_the_fields_is_named():
    class Wrong(bdris.Scenario):
        def draw(self, rng=None):
            return bdris.Scenario(3).draw(rng)

    with pytest.raises(RuntimeError, match=r"Wrong.draw must return channels with \(N, L, K\) = \(4, 4, 4\)"):
        simulate(Wrong(4), BASELINE, realizations=1)


def test_samples_of_a_subclass_that_the_release_stored_open():
    table = read_samples(DATA / "store-v1-subclass")
    assert mean_intervals(table).sort_values("loss_db")[["loss_db", "elements", "realizations"]].values.tolist() == [
        [10, 4, 3],
        [20, 4, 3],
    ]


def test_a_plain_matrix_has_no_count_of_iterations():
    samples = simulate(bdris.Scenario(3), {"plain": lambda channels: np.eye(3)}, realizations=2).samples
    assert samples["iterations"].isna().all()


def test_a_store_that_is_a_file_is_refused_before_any_computing(tmp_path):
    shutil.copy(__file__, tmp_path / "file")
    with pytest.raises(ValueError, match="is a file"):
        simulate(bdris.Scenario(3), {"never": partial(pytest.fail, "computed")}, store=tmp_path / "file" / "samples")
