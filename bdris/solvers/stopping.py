"""When a solver stops, in which words it says why, and what it then returns."""

from typing import NamedTuple

from bdris.model.checks import Array

CONVERGED = "converged"
MAX_ITERATIONS_REACHED = "max iterations"
BOUND_REACHED = "reached the bound"

ROUNDING = 1e-13  # two gains that differ by a smaller share count as equal
WORK_PER_CALL = 10**8  # multiplications, roughly, which take well under a second
MOST_ITERATIONS_PER_CALL = 1000  # in a small problem, the time goes into other things than multiplications


class Ascent(NamedTuple):
    blocks: Array  # of the reduced surface
    gains: list[float]  # after each step
    stop_reason: str
    bound: float  # on the gain


def reaches(gain: float, bound: float) -> bool:
    return gain >= bound * (1 - ROUNDING)


def improves(gain: float, earlier: float) -> bool:
    return gain > earlier * (1 + ROUNDING)


def iterations_per_call(rank: int, users: int, antennas: int) -> int:
    """Return how many iterations on an r×r surface one compiled call may take, during which Ctrl-C must wait."""
    work_per_iteration = rank * (rank + users) * (rank + antennas)
    fitting = WORK_PER_CALL // work_per_iteration
    return max(1, min(fitting, MOST_ITERATIONS_PER_CALL))
