"""The search loop that Algorithms 1 and 2 share."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from bdris.model.checks import Array
from bdris.search.stages import Stage

TIE = 1e-9  # exact ties are common, and rounding must not decide them: a later score has to win by this margin


@dataclass(frozen=True)
class Level:
    r"""What happened at one level of a search. Phases are indices into :func:`phase_alphabet`.

    Attributes:
        row: The row :math:`i` of the entry, counting from 0.
        column: Its column :math:`j`.
        tried: The score of each candidate that was tried, in order. The others were pruned.
        chosen: The phase committed to :math:`\tilde\Theta_{ij}`.
        partner: The phase committed to :math:`\tilde\Theta_{ji}`.
    """

    row: int
    column: int
    tried: dict[int, float]
    chosen: int
    partner: int


def search(
    levels: Iterable[tuple[Stage, int, int]],
    alphabet: Array,
    discrete: Array,
    *,
    epsilon: float,
    rho: float,
    delay: int,
    on_level: Callable[[Level], object] | None,
) -> tuple[list[float], int, str]:
    """Fill ``discrete`` level by level. Returns the gain after each level, the pairs scored, and why it stopped."""
    trace: list[float] = []
    previous, stalls, pairs = 0.0, 0, 0
    for stage, row, column in levels:
        tried: dict[int, float] = {}
        best, chosen, partner = -math.inf, 0, 0
        for candidate in stage.candidates(row):
            score, its_partner = stage.best_partner(row, column, candidate, TIE)
            tried[candidate] = score
            if score > epsilon or score > best + TIE:
                best, chosen, partner = score, candidate, its_partner
            if score > epsilon:
                break

        discrete[row, column], discrete[column, row] = alphabet[chosen], alphabet[partner]
        trace.append(stage.commit(row, column, chosen, partner))
        pairs += len(tried) * len(alphabet) * (row != column)
        if on_level is not None:
            on_level(Level(row, column, tried, chosen, partner))

        stalls += abs(best - previous) < rho
        previous = best
        if stalls >= delay:
            return trace, pairs, "branch pruning"
    return trace, pairs, "all levels"
