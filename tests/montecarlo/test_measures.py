"""What a sweep hands to its methods and measures, and what the library's measures record."""

from dataclasses import replace

import numpy as np
import pytest

import bdris
from bdris.montecarlo import StaleSamplesError, Store, realization, simulate
from bdris.montecarlo.measures import Capacity, PruningStops, SumRates, WeakestUser, link_powers
from bdris.montecarlo.running.runner import make_points
from bdris.montecarlo.summarising.statistics import Interval
from bdris.search.readings import Reading, algorithm_2

SCENARIO = bdris.Scenario(4, 2, 2, geometry=None)
BASELINE = {"baseline": bdris.low_complexity}


def test_a_method_gets_other_random_numbers_in_each_realization_and_with_each_seed():
    def random_phase(channels, rng):
        return np.exp(1j * rng.random()) * np.eye(4)

    def phase(channels, solution):
        return {"phase": np.angle(solution.theta[0, 0])}

    phases = set()
    for seed in (0, 1):
        results = simulate(SCENARIO, {"random": random_phase}, realizations=3, seed=seed, measure=phase)
        phases.update(results.samples["phase"])
    assert len(phases) == 6


def test_a_measure_sees_the_true_channels_and_not_the_estimate():
    samples = simulate(SCENARIO, BASELINE, realizations=1, csi_error=0.9, measure=link_powers).samples
    for name, link in vars(realization(SCENARIO, 0, 0)).items():
        assert samples[name].item() == pytest.approx(np.mean(np.abs(link) ** 2))


def test_the_weakest_user_is_judged_on_all_of_their_antennas():
    channels = bdris.Channels([[1, 4, 2, 2]], np.zeros((1, 4)), [1])
    solution = bdris.Solution.from_theta(channels, np.eye(1))
    assert WeakestUser(2)(channels, solution) == {"weakest": 8}
    assert WeakestUser(1)(channels, solution) == {"weakest": 1}


def test_rates_of_two_users_who_do_not_interfere():
    channels = bdris.Channels(np.eye(2), np.zeros((1, 2)), np.zeros((1, 2)))
    solution = bdris.Solution.from_theta(channels, np.eye(1))
    assert Capacity(power=3, noise=0.5)(channels, solution)["capacity"] == pytest.approx(4)
    assert SumRates(power=3, noise=0.5)(channels, solution)["wmmse"] == pytest.approx(4)

    serves_one_user = replace(solution, precoder=np.diag([3**0.5, 0]))
    rates = SumRates(power=3, noise=0.5)(channels, serves_one_user)
    assert (rates["wmmse"], rates["rzf"]) == pytest.approx((np.log2(7), 4))


def test_a_margin_in_db_is_the_step_that_it_makes_in_db():
    assert Interval(100, 0.01).in_db() == pytest.approx((20, 10 * np.log10(100.01) - 20), rel=1e-3)


@pytest.mark.parametrize(("position", "index"), [(1, 0), (0, 2)], ids=["smallest", "largest"])
def test_the_spot_check_looks_at_both_ends_of_a_sweep(position, index, tmp_path):
    scenarios = [bdris.Scenario(8), bdris.Scenario(2), bdris.Scenario(4)]
    store = Store(tmp_path)
    simulate(scenarios, BASELINE, realizations=3, store=store)
    point = make_points(scenarios, BASELINE, seed=0)[position]
    sample = store.load(point)[1][index]
    store.add(point, {index: sample | {"gain": 1.001 * sample["gain"]}})
    with pytest.raises(StaleSamplesError, match=f"N = {point.scenario.elements}, .* realization {index}"):
        simulate(scenarios, BASELINE, realizations=3, store=store)


@pytest.mark.parametrize("obstructed", [False, True])
def test_one_unpruned_search_tells_where_every_pruned_one_stops(obstructed):
    channels = bdris.Scenario(16, obstructed=obstructed).draw(3)
    rhos = (1e-9, 1e-4, 1e-2)
    delays = (3, 10, 50, 1000)
    stops = PruningStops(rhos, delays)(channels, bdris.tree_search(channels))
    pruned = [bdris.tree_search(channels, rho=rho, delay=delay) for rho in rhos for delay in delays]
    assert list(stops["levels"]) == [each.iterations for each in pruned] and len(set(stops["levels"])) > 4
    assert list(stops["gains"]) == pytest.approx([each.gain for each in pruned])
    with pytest.raises(ValueError, match="not pruned"):
        PruningStops(rhos, delays)(channels, pruned[0])


@pytest.mark.parametrize("keep", [False, True])
def test_one_unpruned_search_gives_the_stops_of_both_counts_under_either_reading(keep):
    channels = bdris.Scenario(12, obstructed=True).draw(0)
    stops = PruningStops((1e-3,), (8, 999), (3, 4))(channels, algorithm_2(channels, Reading(keep_projection=keep)))
    settings = [(False, 8), (False, 999), (True, 3), (True, 4)]
    for (in_a_row, delay), levels, gain in zip(settings, stops["levels"], stops["gains"], strict=True):
        pruned = algorithm_2(channels, Reading(keep_projection=keep, reset_stalls=in_a_row), rho=1e-3, delay=delay)
        assert (levels, gain) == (pruned.iterations, pytest.approx(pruned.gain))
    assert min(stops["levels"]) < 78
