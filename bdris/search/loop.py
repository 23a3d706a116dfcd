"""The search loop that Algorithms 1 and 2 share."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from bdris.model.checks import Array

TIE = 1e-9  # exact ties are common, and rounding must not decide them: a later score has to win by this margin


@dataclass(frozen=True)
class Level:
    r"""What happened at one level of a search. Phases are indices into :func:`phase_alphabet`.

    Attributes:
        row: The row :math:`i` of the entry, counting from 0.
        column: Its column :math:`j`.
        tried: The score of each candidate that was tried, in order. The others were skipped.
        chosen: The phase committed to :math:`\tilde\Theta_{ij}`.
        partner: The phase committed to :math:`\tilde\Theta_{ji}`.
    """

    row: int
    column: int
    tried: dict[int, float]
    chosen: int
    partner: int


class Stage(Protocol):
    """A kind of level, which knows how to score it. stages.py has them. Phases are indices into the alphabet."""

    def candidates(self, row: int, column: int) -> Iterator[tuple[int, float]]:
        """Yield each candidate for Θ̃ᵢⱼ and its score, in the order tried. The search may stop asking at any point."""

    def partner(self, candidate: int) -> int:
        """Return the phase for Θ̃ⱼᵢ with which a candidate has just got its score."""

    def commit(self, row: int, column: int, candidate: int, partner: int) -> float:
        """Set the two entries, and return the gain of the surface so far."""


class Progress(NamedTuple):
    """How far a search came."""

    gains: list[float]  # after each level
    pairs_scored: int  # off the diagonal, where the printed algorithm takes an SVD for each
    stop_reason: str
    scores: list[float]  # that each level committed


def search(
    levels: Iterable[tuple[Stage, tuple[int, int]]],
    alphabet: Array,
    discrete: Array,
    *,
    epsilon: float,
    rho: float,
    delay: int,
    on_level: Callable[[Level], object] | None,
) -> Progress:
    """Fill ``discrete``, which is Θ̃, level by level. Each of ``levels`` is a stage and an entry (row, column)."""
    gains: list[float] = []
    scores: list[float] = []
    pairs_scored = 0
    previous_score = 0.0
    stalls = 0
    for stage, (row, column) in levels:
        chosen, tried = _choose(stage.candidates(row, column), epsilon)
        partner = stage.partner(chosen)
        discrete[row, column] = alphabet[chosen]
        discrete[column, row] = alphabet[partner]
        gains.append(stage.commit(row, column, chosen, partner))
        scores.append(tried[chosen])
        if row != column:
            pairs_scored += len(tried) * len(alphabet)
        if on_level is not None:
            on_level(Level(row, column, tried, chosen, partner))

        if abs(tried[chosen] - previous_score) < rho:
            stalls += 1
        if stalls >= delay:
            return Progress(gains, pairs_scored, "branch pruning", scores)
        previous_score = tried[chosen]
    return Progress(gains, pairs_scored, "all levels", scores)


def _choose(candidates: Iterator[tuple[int, float]], epsilon: float) -> tuple[int, dict[int, float]]:
    """Return the first candidate that scores above ε, or else the best, and the score of each one tried."""
    tried = {}
    best = 0
    to_beat = -math.inf
    for candidate, score in candidates:
        tried[candidate] = score
        if score > epsilon:
            return candidate, tried
        if score > to_beat:
            best = candidate
            to_beat = score + TIE
    return best, tried
