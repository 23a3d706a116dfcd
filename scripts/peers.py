"""A peer of `solve` that is not in the library, with the same reduction and the same compiler."""

import numpy as np

from bdris import Channels, Solution
from bdris.model.checks import Array
from bdris.model.jit import compiled
from bdris.solvers.reduced import Reduction


def projected_gradients(channels: Channels, tolerance: float = 1e-5, plain: bool = False) -> Solution:
    """Repeat Θ ← UniSym(H F̃ Υᴴ), where F̃ is the overall channel with Nesterov's momentum. It needs L = K.

    With ``plain``, the loop runs in NumPy, uncompiled. The tolerance leaves it about 0.1% short at worst.
    """
    unit, scale = channels.normalized()
    reduction = Reduction(unit, channels.elements)
    users, station, direct = reduction.users[0], reduction.station[0], unit.without_surface.copy()
    target = direct
    if channels.obstructed:
        target = np.linalg.svd(users, full_matrices=False)[0] @ np.linalg.svd(station, full_matrices=False)[2]
    block, gains = (_climb.py_func if plain else _climb)(direct, users, station, target, tolerance)
    return Solution.from_theta(channels, reduction.theta(block), scale * np.array(gains))


@compiled
def _climb(direct: Array, users: Array, station: Array, target: Array, tolerance: float) -> tuple[Array, list[float]]:
    to_surface, from_surface = users.conj().T.copy(), station.conj().T.copy()
    gains, streak, previous = [0.0], -1, direct
    while True:
        gradient = to_surface @ target @ from_surface
        left, _, right = np.linalg.svd(gradient + gradient.T)
        block = left @ right
        overall = direct + users @ block @ station
        gains.append(np.sum(overall.real**2 + overall.imag**2))
        if abs(gains[-1] - gains[-2]) <= tolerance * gains[-1]:
            return block, gains[1:]
        streak = streak + 1 if gains[-1] > gains[-2] else 0
        target, previous = overall + streak / (streak + 3) * (overall - previous), overall
