import numpy as np
import pytest

import bdris

from support import peers


@pytest.mark.parametrize(("channels", "expected"), peers("rzf_rate"))
def test_rzf_equals_the_published_program(channels, expected):
    theta = bdris.low_complexity(channels).theta
    assert bdris.sum_rate(channels, theta, power=100, noise=1) == pytest.approx(expected["rzf_rate"], rel=1e-8)
    assert bdris.sum_rate(channels, theta, power=1e-7, noise=1e-9) == pytest.approx(expected["rzf_rate"], rel=1e-8)


@pytest.mark.parametrize(("channels", "expected"), peers("fp_rate"))
def test_wmmse_reaches_fractional_programming(channels, expected):
    theta = bdris.low_complexity(channels).theta
    assert bdris.sum_rate(channels, theta, power=100, noise=1, precoder="wmmse") >= 0.99 * expected["fp_rate"]


def rate_by_definition(channels, theta, precoder, noise):
    powers = np.abs(channels.overall(theta) @ precoder) ** 2
    return np.log2((noise + powers.sum(axis=1)) / (noise + powers.sum(axis=1) - powers.diagonal())).sum()


@pytest.mark.parametrize("precoder", ["rzf", "wmmse"])
def test_the_precoder_uses_the_power_and_gives_the_rate(precoder):
    channels, options = bdris.Scenario(6, 3, 5).draw(0), {"power": 2.0, "noise": 1e-11, "precoder": precoder}
    matrix = bdris.precoding_matrix(channels, np.eye(6), **options)
    assert matrix.shape == (3, 5) and np.linalg.norm(matrix) ** 2 == pytest.approx(2)
    assert bdris.sum_rate(channels, np.eye(6), **options) == pytest.approx(
        rate_by_definition(channels, np.eye(6), matrix, 1e-11)
    )


def test_wmmse_finds_water_filling_on_parallel_channels():
    channels = bdris.Channels(np.diag([2.0, 1.0]), np.zeros((1, 2)), np.zeros((1, 2)))
    level = (3 + 1 / 4 + 1) / 2
    rate = bdris.sum_rate(channels, [[1]], power=3, noise=1, precoder="wmmse")
    assert rate == pytest.approx(np.log2(4 * level) + np.log2(level), rel=1e-5)


@pytest.mark.parametrize("obstructed", [False, True])
@pytest.mark.parametrize("power", [0.01, 1, 100])
@pytest.mark.parametrize("own_start", [False, True])
def test_joint_design_improves_on_its_two_stage_start(obstructed, power, own_start):
    channels, levels = bdris.Scenario(16, obstructed=obstructed).draw(0), {"power": power, "noise": 1e-11}
    start = (bdris.tree_search if own_start else bdris.solve)(channels).theta
    joint = bdris.joint_design(channels, start=start if own_start else None, **levels)
    assert joint.rate > bdris.sum_rate(channels, start, precoder="wmmse", **levels)
    assert joint.rate == pytest.approx(rate_by_definition(channels, joint.theta, joint.precoder, 1e-11))
    assert joint.rate == pytest.approx(bdris.sum_rate(channels, joint.theta, precoder=joint.precoder, **levels))
