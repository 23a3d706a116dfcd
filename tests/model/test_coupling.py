"""Mutual coupling: the model, its equivalent channels, and what each method does with it."""

import copy
import inspect
import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import bdris
from bdris.model.scenario import complex_normal
from bdris.montecarlo import simulate, time_methods

from support import DATA
from support.hardware import ARCHITECTURES, LOSSY, best_neighbour, random_coupling

pytestmark = pytest.mark.filterwarnings("ignore::bdris.HardwareWarning")  # many of these arrays are nearly lossless

RATES = {"power": 10.0, "noise": 1.0}


def coupled_link(norm=0.7, obstructed=False, seed=0):
    channels = bdris.Scenario(6, 2, 3, obstructed, geometry=None).draw(seed)
    return bdris.Coupled(channels, coupling=random_coupling(6, norm, seed))


@pytest.mark.parametrize("name", ["n3_half", "n4_half", "n8_third", "n9_quarter", "n16_half"])
def test_the_published_optimum_and_diagonal_design(name):
    peer = loadmat(DATA / "peers" / "coupling" / f"{name}.mat")
    coupled = bdris.Coupled(bdris.Channels(peer["G"], peer["H"], peer["Upsilon"]), coupling=peer["S"])
    theta = coupled.surface(bdris.solve(coupled.equivalent).theta)
    assert bdris.infeasibility(theta) < 1e-12
    assert coupled.gain(theta) == pytest.approx(peer["best_gain"].item(), rel=1e-9)
    assert coupled.gain(peer["Theta_diagonal"]) == pytest.approx(peer["gain_diagonal"].item(), rel=1e-9)


def test_the_overall_channel_is_the_sum_of_all_bounces():
    coupled = coupled_link(norm=0.5)
    links = coupled.channels
    theta = bdris.solve(links, reciprocal=False).theta
    expected = links.without_surface
    wave = theta @ links.bs_ris
    for _ in range(60):
        expected = expected + links.ris_ue.conj().T @ wave
        wave = theta @ coupled.coupling @ wave
    assert_allclose(coupled.overall(theta), expected, atol=1e-12)


@pytest.mark.parametrize("norm", [0, 0.3, 0.99, 1 - 1e-6])
@pytest.mark.parametrize("obstructed", [False, True])
@pytest.mark.parametrize("method", [bdris.solve, bdris.tree_search, partial(bdris.solve, reciprocal=False)])
def test_a_design_for_the_equivalent_channels_does_the_same_when_built(norm, obstructed, method):
    coupled = coupled_link(norm, obstructed)
    solution = method(coupled.equivalent)
    theta = coupled.surface(solution.theta)
    assert bdris.infeasibility(theta, solution.reciprocal) < 1e-8
    difference = coupled.overall(theta) - coupled.equivalent.overall(solution.theta)
    assert np.linalg.norm(difference) < 1e-8 * np.sqrt(solution.gain)


def test_rate_designs_keep_their_rates_when_built():
    coupled = coupled_link()
    joint = bdris.joint_design(coupled.equivalent, **RATES)
    rate = bdris.sum_rate(coupled, coupled.surface(joint.theta), precoder=joint.precoder, **RATES)
    assert rate == pytest.approx(joint.rate, rel=1e-9)
    widest = bdris.maximize_capacity(coupled.equivalent, **RATES)
    assert bdris.capacity(coupled, coupled.surface(widest.theta), **RATES) == pytest.approx(widest.rate, rel=1e-9)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("admittances", [LOSSY, 1j * LOSSY.imag, [0, 0.01j, 1e9j]])
@pytest.mark.parametrize(("norm", "obstructed"), [(0.7, False), (0.999, True)])
def test_no_single_component_improves_a_coupled_circuit(architecture, admittances, norm, obstructed):
    coupled = coupled_link(norm, obstructed)
    built = bdris.circuit_search(coupled, admittances=admittances, **architecture)
    assert built.gain == coupled.gain(bdris.circuit_theta(built.states, admittances))
    assert best_neighbour(coupled, built.states, admittances) <= built.gain * (1 + 1e-9)
    assert built.trace[-2] == pytest.approx(built.gain, rel=1e-9)  # as the search's own updates found it


def test_the_search_bears_an_array_that_is_nearly_a_short_circuit():
    coupling = -(1 - 1e-9) * np.ones((6, 6)) / 6  # I + S is all but singular
    coupled = bdris.Coupled(coupled_link().channels, coupling)
    built = bdris.circuit_search(coupled, admittances=LOSSY)
    assert best_neighbour(coupled, built.states, LOSSY) <= built.gain * (1 + 1e-9)


def test_zero_coupling_changes_nothing():
    coupled = coupled_link(norm=0, obstructed=True)
    assert coupled.equivalent.obstructed
    assert_array_equal(bdris.circuit_search(coupled).states, bdris.circuit_search(coupled.channels).states)


def test_a_measured_matrix_is_made_symmetric_and_copied():
    measured = random_coupling(6, 0.7) + 1e-3 * complex_normal(np.random.default_rng(1), (6, 6))
    coupled = bdris.Coupled(coupled_link().channels, measured)
    assert_array_equal(coupled.coupling, (measured + measured.T) / 2)
    assert bdris.infeasibility(coupled.surface(bdris.solve(coupled.equivalent).theta)) < 1e-12
    assert measured.flags.writeable and not coupled.coupling.flags.writeable


@pytest.mark.parametrize(
    ("coupling", "message"),
    [
        (np.zeros((5, 5)), r"coupling must be of shape \(N, N\) = \(6, 6\)"),
        (np.full((6, 6), np.nan), "coupling must be finite"),
        (random_coupling(6, 1.001), "passive .* 1.001. Its entries"),
        (random_coupling(6, 1), "passive"),
        (np.full((6, 6), -20), "not dB"),
        ((73 + 42j) * np.eye(6) + np.tri(6), r"impedances.*solve\(Z \+ 50"),
        (0.1 * np.tri(6), "symmetric"),
    ],
)
def test_an_impossible_array_is_named(coupling, message):
    with pytest.raises(ValueError, match=message):
        bdris.Coupled(coupled_link().channels, coupling)


@pytest.mark.parametrize("channels", [coupled_link(), [coupled_link().channels], np.eye(6)])
def test_only_plain_channels_can_be_coupled(channels):
    with pytest.raises(ValueError, match="channels must be one Channels"):
        bdris.Coupled(channels, np.zeros((6, 6)))


def functions_of_channels():
    functions = [getattr(bdris, name) for name in bdris.__all__ if inspect.isfunction(getattr(bdris, name))]
    return [function for function in functions if "channels" in inspect.signature(function).parameters]


@pytest.mark.parametrize("function", functions_of_channels())
def test_every_function_allows_for_the_coupling_or_says_what_to_do(function):
    size = (1, 1) if function is bdris.siso_tree_search else (2, 3)
    coupled = bdris.Coupled(bdris.Scenario(6, *size, True, geometry=None).draw(0), random_coupling(6, 0.7))
    known = RATES | {"objective": lambda link: (np.linalg.norm(link) ** 2, 2 * link)}
    parameters = inspect.signature(function).parameters
    call = partial(function, **{name: value for name, value in known.items() if name in parameters})
    if "theta" in parameters:
        theta = bdris.solve(coupled.equivalent).theta
        assert_allclose(call(coupled, coupled.surface(theta)), call(coupled.equivalent, theta), rtol=1e-9)
    elif function in (bdris.circuit_search, bdris.no_surface):
        solution = call(coupled)
        assert solution.gain == coupled.gain(solution.theta)
    else:
        with pytest.raises(ValueError, match=r"coupled\.equivalent.*coupled\.surface.*circuit_search"):
            call(coupled)


@pytest.mark.parametrize("sweep", [simulate, time_methods])
@pytest.mark.parametrize("given", [coupled_link(), [coupled_link().channels, coupled_link()]])
def test_sweeps_say_what_to_do(sweep, given):
    with pytest.raises(ValueError, match=r"coupled\.equivalent"):
        sweep(given, {"solve": bdris.solve})


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_it_can_be_copied_and_shown(duplicate):
    coupled = coupled_link()
    twin = duplicate(coupled)
    assert twin.gain(np.eye(6)) == coupled.gain(np.eye(6))
    assert repr(twin) == "Coupled(elements=6, antennas=2, users=3)"
    with pytest.raises(AttributeError):
        twin.coupling = np.zeros((6, 6))
