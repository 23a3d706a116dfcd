"""Bad arguments, and sizes beyond the limits."""

import numpy as np
import pytest

import bdris

SMALL = bdris.Scenario(4).draw(0)
LARGE = bdris.Scenario(3000, 1, 1).draw(0)
ONES = np.ones((4, 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bdris.Channels(None, ONES, ONES.T), r"ris_ue .* bs_ris .* same number of rows"),
        (lambda: bdris.Channels(np.ones((3, 2)), ONES, ONES), r"direct must be of shape \(L, K\) = \(2, 2\)"),
        (lambda: bdris.Channels(None, ONES * np.nan, ONES), "ris_ue must be finite"),
        (lambda: bdris.Channels(None, ONES, "text"), "bs_ris must be an array of numbers"),
        (lambda: bdris.channel_gain(SMALL, np.eye(3)), r"theta must be of shape \(N, N\) = \(4, 4\)"),
        (lambda: bdris.unisym(ONES), "matrix must be a square matrix"),
        (lambda: bdris.Scenario(0), "elements must be an integer of at least 1"),
        (lambda: bdris.Scenario(4, obstructed="false"), "obstructed must be True or False"),
        (lambda: bdris.Scenario(4).draw_with_estimate(0, 1.5), r"csi_error must be a number in \[0, 1\]"),
        (lambda: bdris.tree_search(SMALL, epsilon=0), r"epsilon must be a number in \(0, 1\]"),
        (lambda: bdris.tree_search(SMALL, epsilon=1.01), "epsilon"),
        (lambda: bdris.tree_search(SMALL, epsilon=np.nan), "epsilon"),
        (lambda: bdris.tree_search(SMALL, bits=0), "bits must be an integer of at least 1"),
        (lambda: bdris.tree_search(SMALL, bits=2.5), "bits"),
        (lambda: bdris.tree_search(SMALL, rho=-1e-4), r"rho must be a number in \[0, inf\)"),
        (lambda: bdris.tree_search(SMALL, delay=0), "delay"),
        (lambda: bdris.tree_search(SMALL, engine="fast"), "engine must be one of 'resolvent', 'svd'"),
        (lambda: bdris.tree_search(SMALL, group_size=3), "group_size must divide the number of elements, 4"),
        (lambda: bdris.tree_search(SMALL, user_antennas=3), "user_antennas must divide the 4 columns"),
        (lambda: bdris.tree_search(SMALL, mapping="columns"), "mapping must be one of"),
        (lambda: bdris.tree_search(SMALL, mapping=[(1, 4)]), "count from 0 to 3"),
        (lambda: bdris.tree_search(SMALL, mapping=[(1, 1)]), "off-diagonal"),
        (lambda: bdris.tree_search(SMALL, mapping=[(0, 1), (1, 0)]), "twice"),
        (lambda: bdris.tree_search(SMALL, mapping=[(0, 3)], group_size=2), "different groups"),
        (lambda: bdris.siso_tree_search(SMALL), "L = K = 1"),
        (lambda: bdris.phase_optimization(SMALL, rng="a"), "rng must be"),
        (lambda: bdris.phase_optimization(SMALL, max_iterations=0), "max_iterations"),
        (lambda: bdris.solve(SMALL, bandwidth=-1), "bandwidth"),
        (lambda: bdris.solve(SMALL, bandwidth=1, reciprocal=False), "cannot be combined"),
        (lambda: bdris.sum_rate(SMALL, np.eye(4), power=1, noise=0), "noise"),
        (lambda: bdris.sum_rate(SMALL, np.eye(4), power=1, noise=1, precoder="zf"), "precoder must be one of"),
        (lambda: bdris.sum_rate(SMALL, np.eye(4), power=1, noise=1, precoder=np.eye(4)), "at most power = 1"),
        (lambda: bdris.joint_design(SMALL, power=1, noise=1, start=2 * np.eye(4)), "start must be symmetric"),
    ],
)
def test_errors_name_the_argument(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: bdris.Scenario(10**6),
        lambda: bdris.Scenario(4, 10**6, 10**6),
        lambda: bdris.Channels(None, np.ones(20_000), np.ones(20_000)),
        lambda: bdris.tree_search(SMALL, bits=13),
        lambda: bdris.tree_search(SMALL, bits=10**6),
        lambda: bdris.tree_search(LARGE),
        lambda: bdris.tree_search(bdris.Scenario(4, 512, 512).draw(0), bits=12),
        lambda: bdris.low_complexity(LARGE),
        lambda: bdris.phase_optimization(LARGE),
        lambda: bdris.pymanopt_benchmark(LARGE),
        lambda: bdris.solve(LARGE, bandwidth=1),
    ],
)
def test_limits_refuse_with_the_memory_needed(call):
    with pytest.raises(ValueError, match=r"would need about \S+ [MGT]iB of memory"):
        call()


def test_whole_floats_count_as_integers():
    assert bdris.tree_search(SMALL, bits=2.0, delay=np.int32(5)).gain == bdris.tree_search(SMALL, bits=2).gain
