"""The greedy walk of the tree search, on the discrete components of the circuit itself. B stands for Z₀B."""

import numpy as np
from numpy.typing import ArrayLike

from bdris.model import checks, limits
from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.circuit import REFERENCE_IMPEDANCE, connections, scattering
from bdris.model.gain import squared_norm
from bdris.model.jit import compiled
from bdris.model.projection import project_groups
from bdris.model.solution import Solution

MAX_PASSES = 1000
TIE = 1e-12


def circuit_search(
    channels: Channels,
    bits: int = 2,
    *,
    values: ArrayLike | None = None,
    group_size: int | None = None,
    bandwidth: int | None = None,
) -> Solution:
    r"""Choose a discrete value for every component of the circuit, greedily, so that the result can be built.

    A component joins an element to ground or to another element. The search takes them in the paper's order, gives each
    its best value, and repeats that pass until nothing changes. ``trace`` holds the gain after each pass.

    The solution's ``susceptance`` is the matrix :math:`B` in siemens, and ``theta`` its scattering matrix at 50 Ω. The
    component between elements i and j is :math:`-B_{ij}`, and the one from i to ground is the sum of row i.

    Args:
        channels: The links.
        bits: Each component takes one of :math:`2^\text{bits}` values,
            :math:`\tan(\pi(k + 1/2)/2^\text{bits} - \pi/2)/(Z_0\sqrt m)`, where m is the mean number of components at
            an element.
        values: Your own list of susceptances, in siemens, in place of those.
        group_size: Connect the elements only within groups of this size, which must divide N. 1 is the diagonal RIS.
        bandwidth: Connect each element only to this many neighbours on either side.
    """
    size, elements = checks.group_size(group_size, channels.elements), channels.elements
    limits.require_at_most("elements (N)", elements, limits.MAX_SEARCH_ELEMENTS, "a circuit search", 200 * elements**2)
    mask = connections(elements, size, bandwidth)
    alphabet = _default_values(bits, mask.sum() / elements) if values is None else _own_values(values)
    rows, columns = np.nonzero(np.triu(mask))
    order = np.argsort(columns - rows, kind="stable")
    rows, columns, chosen = rows[order], columns[order], np.full(len(rows), -1)

    unit, scale = channels.normalized()
    sides, margin = np.hstack([unit.ris_ue.conj(), unit.bs_ris]), TIE * (1 + np.linalg.norm(unit.without_surface))
    matrix, gains, reason = np.zeros(mask.shape), [], "max iterations"
    for _ in range(MAX_PASSES):
        inverse = np.linalg.inv(np.eye(elements) + 1j * matrix)  # afresh, so that rounding errors cannot build up
        overall = unit.overall(2 * inverse - np.eye(elements))
        network = np.hstack([inverse, inverse @ sides])
        changed = _one_pass(network.real.copy(), network.imag.copy(), overall, rows, columns, alphabet, chosen, margin)
        gains.append(squared_norm(overall))
        components = np.zeros(mask.shape)
        components[rows, columns] = components[columns, rows] = alphabet[chosen]
        matrix = np.diag(components.sum(axis=1)) - (components - np.diag(components.diagonal()))
        if not changed:
            reason = "no component can improve it"
            break
    theta = project_groups(matrix, size, scattering)
    return Solution.from_theta(
        channels, theta, scale * np.array(gains), reason, susceptance=matrix / REFERENCE_IMPEDANCE
    )


def _default_values(bits: int, components_at_an_element: float) -> Array:
    bits = checks.integer("bits", bits)
    if bits > limits.MAX_BITS:
        raise ValueError(f"bits must be at most {limits.MAX_BITS}, got {bits}")
    return np.tan(np.pi * ((np.arange(2**bits) + 0.5) / 2**bits - 0.5)) / np.sqrt(components_at_an_element)


def _own_values(values: ArrayLike) -> Array:
    siemens = checks.finite_array("values", values).squeeze()
    if siemens.ndim > 1 or not siemens.size or siemens.imag.any():
        raise ValueError(f"values must be a list of real susceptances in siemens, got {values!r}")
    return np.unique(siemens.real) * REFERENCE_IMPEDANCE


@compiled
def _one_pass(
    real: Array, imag: Array, overall: Array, rows: Array, columns: Array, alphabet: Array, chosen: Array, margin: float
) -> bool:
    """Update ``chosen`` and ``overall``, and say whether anything changed. A component not yet chosen, −1, is open.

    ``real`` and ``imag`` are the parts of Z [I, H̄, Υ], with Z = (I + jB)⁻¹. Changing a component by δ takes t wwᵀ from
    Z, where w = Zp, t = jδ/(1 + jδ pᵀw), and p is eᵢ for a component to ground, or eᵢ − eⱼ between two elements.
    """
    (size, width), (users, antennas), changed = real.shape, overall.shape, False
    w_real, w_imag, ends = np.empty(width), np.empty(width), np.empty(users + antennas, dtype=np.complex128)
    for component in range(len(rows)):
        row, column = rows[component], columns[component]
        other = 0.0 if row == column else 1.0
        for index in range(width):
            w_real[index] = real[row, index] - other * real[column, index]
            w_imag[index] = imag[row, index] - other * imag[column, index]
        for index in range(users + antennas):
            ends[index] = complex(w_real[size + index], w_imag[size + index])
        loop = complex(w_real[row] - other * w_real[column], w_imag[row] - other * w_imag[column])
        overlap, strength = 0j, 0.0
        for user in range(users):
            for antenna in range(antennas):
                path = 2 * ends[user] * ends[users + antenna]
                overlap += overall[user, antenna].conjugate() * path
                strength += path.real**2 + path.imag**2

        present = 0.0 if chosen[component] < 0 else alphabet[chosen[component]]
        to_beat, best = -np.inf if chosen[component] < 0 else margin, 0j
        for candidate in range(len(alphabet)):
            change = 1j * (alphabet[candidate] - present)
            t = change / (1 + change * loop)
            gained = (t.real**2 + t.imag**2) * strength - 2 * (t * overlap).real
            if gained > to_beat:
                to_beat, best, chosen[component], changed = gained + margin, t, candidate, True
        if best != 0:
            for user in range(users):
                for antenna in range(antennas):
                    overall[user, antenna] -= 2 * best * ends[user] * ends[users + antenna]
            for at in range(size):
                weight = best * complex(w_real[at], w_imag[at])
                for index in range(width):
                    real[at, index] -= weight.real * w_real[index] - weight.imag * w_imag[index]
                    imag[at, index] -= weight.real * w_imag[index] + weight.imag * w_real[index]
    return changed
