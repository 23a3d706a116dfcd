"""The certified bound: above every gain, whatever its solver does, and near the best one."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bdris
from bdris.model.scenario import complex_normal
from bdris.solvers import certificate
from bdris.solvers.reduced import Reduction

from support.channels import HARD, degenerate_links
from support.methods import METHODS, suited

ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)


def drawn(seed, elements, antennas=2, users=2, direct=1.0):
    rng = np.random.default_rng(seed)
    shapes = [(antennas, users), (elements, users), (elements, antennas)]
    g, h, upsilon = (complex_normal(rng, shape) for shape in shapes)
    return bdris.Channels(direct * g, h, upsilon)


def best_of(channels, surfaces):
    return (np.abs(channels.overall(surfaces)) ** 2).sum(axis=(1, 2)).max()


@pytest.mark.parametrize(("seed", "direct"), list(product(range(4), [0, 1])))
def test_against_every_surface_of_two_elements(seed, direct):
    """A symmetric unitary matrix is a diagonal one of phases, turned by a real rotation."""
    turn, first, second = (each.ravel() for each in np.meshgrid(ANGLES / 4, ANGLES, ANGLES))
    rotations = np.stack([np.cos(turn), -np.sin(turn), np.sin(turn), np.cos(turn)], axis=1).reshape(-1, 2, 2)
    phases = np.exp(1j * np.stack([first, second], axis=1))
    channels = drawn(seed, 2, direct=direct)
    best = best_of(channels, (rotations * phases[:, None]) @ rotations.mT)
    assert best <= bdris.certified_bound(channels) <= 1.005 * best


@pytest.mark.parametrize("seed", range(4))
def test_against_every_diagonal_surface_of_three_elements(seed):
    phases = np.exp(1j * np.array(list(product(ANGLES, repeat=3))))
    channels = drawn(seed, 3)
    best = best_of(channels, phases[:, None] * np.eye(3))
    assert best <= bdris.certified_bound(channels, 1) <= 1.03 * best


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("direct", [0, 1])
def test_no_reciprocal_method_passes_it(name, direct):
    method = METHODS[name]
    links = drawn(1, 6, 2, 3, direct)
    channels = suited(method, links.direct, links.ris_ue, links.bs_ris)
    solution = method(channels)
    bound = bdris.certified_bound(channels, getattr(method, "keywords", {}).get("group_size"))
    assert solution.gain <= bound * (1 + 1e-12) or not solution.reciprocal
    assert bound <= bdris.upper_bound(channels)


@given(st.integers(0, 999), st.sampled_from([1, 2, 3, 6]), st.sampled_from([0, 1]), st.sampled_from([0, 0.01, 1]))
def test_any_multipliers_give_a_bound(seed, size, direct, noise):
    channels = drawn(seed, 6, direct=direct)
    unit, scale = Reduction(channels, size).normalized()
    relaxation = certificate.Relaxation(unit)
    multipliers = noise * complex_normal(np.random.default_rng(seed), relaxation.identity.shape)
    assert scale * relaxation.bound(multipliers) >= bdris.solve(channels, group_size=size).gain


@pytest.mark.parametrize("steps", [0, 1, 3, 10, 20])
def test_a_solver_that_is_cut_short_still_gives_a_bound(steps, monkeypatch):
    channels = drawn(0, 8)
    converged = bdris.certified_bound(channels, 2)
    monkeypatch.setattr(certificate, "MOST_STEPS", steps)
    assert bdris.certified_bound(channels, 2) >= converged >= bdris.solve(channels, group_size=2).gain


@pytest.mark.parametrize("name", HARD)
def test_it_meets_solve_on_hard_channels(name):
    gain = bdris.solve(HARD[name]).gain
    assert gain * (1 - 1e-12) <= bdris.certified_bound(HARD[name]) <= 1.002 * gain


@pytest.mark.parametrize("links", degenerate_links().values(), ids=degenerate_links())
def test_degenerate_channels(links):
    for direct, size in product([None, np.ones((2, 3)), np.full((2, 3), 1e6)], [None, 1]):
        channels = bdris.Channels(direct, *links)
        gain = bdris.solve(channels, group_size=size).gain
        assert gain * (1 - 1e-12) <= bdris.certified_bound(channels, size) <= bdris.upper_bound(channels)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_scale_changes_only_the_value(scale):
    plain = drawn(0, 8)
    scaled = bdris.Channels(scale**2 * plain.direct, scale * plain.ris_ue, scale * plain.bs_ris)
    assert bdris.certified_bound(scaled, 4) / scale**4 == pytest.approx(bdris.certified_bound(plain, 4), rel=1e-6)


def test_it_knows_of_groups_where_the_simple_bound_does_not():
    channels = bdris.Scenario(16, obstructed=True).draw(0)
    gain = bdris.solve(channels, group_size=4).gain
    assert gain <= bdris.certified_bound(channels, 4) < 1.03 * gain < 0.9 * bdris.upper_bound(channels)


@pytest.mark.parametrize(
    ("scenario", "size", "message"),
    [
        (bdris.Scenario(64, 32, 32), None, "at most 1,024 multipliers.*upper_bound"),
        (bdris.Scenario(512), 4, "need 2,048. Use upper_bound"),
        (bdris.Scenario(6), 4, "group_size must divide"),
    ],
)
def test_what_it_refuses(scenario, size, message):
    with pytest.raises(ValueError, match=message):
        bdris.certified_bound(scenario.draw(0), size)
