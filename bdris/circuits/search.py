"""The greedy walk of the tree search, on the discrete components of the circuit itself."""

import numpy as np
from numpy.typing import ArrayLike

from bdris.circuits import network
from bdris.circuits.components import NO_COMPONENT, from_admittances, from_bits, from_susceptances
from bdris.circuits.greedy import Circuit, Response, improve
from bdris.model import checks, limits
from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.circuit import REFERENCE_IMPEDANCE, connections
from bdris.model.coupling import Coupled
from bdris.model.gain import squared_norm
from bdris.model.solution import Solution

MAX_PASSES = 1000
TIE = 1e-12  # a smaller rise in the normalized gain may be rounding, and so changes no component
IDEAL_SHORT = 1 / TIE  # the search cannot tell a larger admittance from this one, which is safe to compute with
RESONANT_SHORT = 1e6  # larger susceptances of opposite signs could resonate, too sharply to compute or to build
WORK_PER_CALL = 1e8  # multiplications, or a fraction of a second: compiled code does not notice Ctrl-C
BYTES_PER_ENTRY = 200  # for each of the N² entries of Θ


def circuit_search(
    channels: Channels,
    bits: int = 2,
    *,
    values: ArrayLike | None = None,
    admittances: ArrayLike | None = None,
    group_size: int | None = None,
    bandwidth: int | None = None,
    max_passes: int = MAX_PASSES,
) -> Solution:
    r"""Choose a discrete value for every component of the circuit, greedily, so that the result can be built.

    A component joins an element to ground or to another element. The search takes them in the paper's order, gives each
    its best value, and repeats that pass until nothing changes. ``trace`` holds the gain after each pass.

    The solution's ``states`` gives each component's index into the list of values, and ``theta`` is the scattering
    matrix of that circuit at 50 Ω. If it has no loss, ``susceptance`` is its matrix :math:`B` in siemens. The
    component between elements i and j is then :math:`-B_{ij}`, and the one from i to ground is the sum of row i.

    Args:
        channels: The links, or a :class:`Coupled` to design for mutual coupling.
        bits: Each component takes one of :math:`2^\text{bits}` susceptances, of which number k is
            :math:`\tan(\pi t - \pi/2)/(Z_0\sqrt m)` with :math:`t = (k + 1/2)/2^\text{bits}`. Here m is the mean number
            of components at an element.
        values: Your own list of susceptances, in siemens, in place of ``bits``.
        admittances: Your own list of complex admittances, in siemens, in place of ``bits`` or ``values``. The real
            part is the conductance, which absorbs power and must not be negative.
        group_size: Connect the elements only within groups of this size, which must divide N. 1 is the diagonal RIS.
        bandwidth: Connect each element only to this many neighbours on either side.
        max_passes: Stop after this many passes, even if the last one changed something.
    """
    elements = channels.elements
    memory = BYTES_PER_ENTRY * elements**2
    limits.require_at_most("elements (N)", elements, limits.MAX_SEARCH_ELEMENTS, "a circuit search", memory)
    max_passes = checks.integer("max_passes", max_passes)
    tunable = connections(elements, group_size, bandwidth)
    choices = _choices(bits, values, admittances, tunable)
    worth_trying = _worth_trying(choices)
    candidates = choices[worth_trying]
    candidates /= np.maximum(1, np.abs(candidates) / IDEAL_SHORT)

    links = channels.channels if isinstance(channels, Coupled) else channels
    coupling = channels.coupling if isinstance(channels, Coupled) else None
    unit, scale = links.normalized()
    circuit = _open_circuit(tunable)
    gains = []
    reason = "max iterations"
    for _ in range(max_passes):
        before = circuit.states.copy()
        gains.append(scale * _one_pass(unit, coupling, circuit, candidates))
        if np.array_equal(circuit.states, before):
            reason = "no component can improve it"
            break

    states = _as_matrix(circuit, worth_trying[circuit.states], elements, NO_COMPONENT)
    components = network.components_in(states, choices)
    theta = network.scattering_matrix(components)
    lossy = bool(components.real.any())
    susceptance = None if lossy else network.admittance_matrix(components.imag) / REFERENCE_IMPEDANCE
    return Solution.from_theta(channels, theta, gains, reason, states=states, susceptance=susceptance, lossy=lossy)


def _choices(bits: int, values: ArrayLike | None, admittances: ArrayLike | None, tunable: Array) -> Array:
    if values is not None and admittances is not None:
        raise ValueError("values and admittances cannot be combined: give one list. A value b is the admittance 1j * b")
    if admittances is not None:
        return from_admittances(admittances)
    if values is not None:
        return from_susceptances(values)
    return from_bits(bits, tunable.sum() / len(tunable))


def _worth_trying(choices: Array) -> Array:
    """Return the indices of the distinct choices, sorted so that the order of the user's list decides no tie."""
    distinct, indices = np.unique(choices, return_index=True)
    if distinct.imag.max() > RESONANT_SHORT:  # a capacitive short is on offer, so the inductive ones add nothing
        return indices[distinct.imag >= -RESONANT_SHORT]
    return indices


def _open_circuit(tunable: Array) -> Circuit:
    """List the components in the paper's order, which is diagonal by diagonal. None has a value yet."""
    rows, columns = np.nonzero(np.triu(tunable))
    order = np.argsort(columns - rows, kind="stable")
    states = np.full(len(order), NO_COMPONENT)
    return Circuit(rows[order], columns[order], states, admittances=np.zeros(len(order), dtype=complex))


def _one_pass(channels: Channels, coupling: Array | None, circuit: Circuit, candidates: Array) -> float:
    """Give each component its best value in turn, and return the gain that results."""
    margin = TIE * (1 + np.linalg.norm(channels.without_surface))
    work_per_component = (channels.elements + channels.users + channels.antennas) ** 2 + len(candidates)
    components_per_call = 1 + int(WORK_PER_CALL / work_per_component)
    response = _response(channels, coupling, circuit)  # afresh, so that rounding errors cannot build up
    done = 0
    while done < len(circuit.states):
        stop = min(done + components_per_call, len(circuit.states))
        done = improve(circuit, response, candidates, margin, done, stop)
        if done < stop:  # a short circuit, which can be judged only from the circuit without it
            circuit.admittances[done] = 0
            response = _response(channels, coupling, circuit)
    return squared_norm(response.overall)


def _response(channels: Channels, coupling: Array | None, circuit: Circuit) -> Response:
    """Solve the circuit with the elements attached.

    A current fed into the circuit sends the waves K = ((I − S) + Y(I + S))⁻¹ into the array, and so raises the voltages
    M = (I + S)K. With no coupling, both are (I + Y)⁻¹.
    """
    elements = channels.elements
    admittance, nodes = network.node_equations(_as_matrix(circuit, circuit.admittances, elements, 0))
    if coupling is None:
        waves = np.linalg.solve(nodes + admittance, nodes)
        voltages = waves
        reflected = 2 * (waves @ channels.bs_ris) - channels.bs_ris  # ΘΥ
    else:
        reflecting = nodes - admittance
        system = nodes + admittance - reflecting @ coupling
        solved = np.linalg.solve(system, np.hstack([nodes, reflecting @ channels.bs_ris]))
        waves = solved[:, :elements]
        voltages = waves + coupling @ waves
        reflected = solved[:, elements:]  # (I − ΘS)⁻¹ΘΥ

    overall = channels.without_surface + channels.ris_ue.conj().T @ reflected
    ends = waves.T @ np.hstack([channels.ris_ue.conj(), channels.bs_ris])
    return Response(np.hstack([voltages.real, ends.real]), np.hstack([voltages.imag, ends.imag]), overall)


def _as_matrix(circuit: Circuit, entries: Array, elements: int, elsewhere: int) -> Array:
    """Put one entry for each component into a symmetric matrix."""
    matrix = np.full((elements, elements), elsewhere, dtype=entries.dtype)
    matrix[circuit.rows, circuit.columns] = entries
    matrix[circuit.columns, circuit.rows] = entries
    return matrix
