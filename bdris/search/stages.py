"""The kinds of level in the tree: on the diagonal, and off it with or without reciprocity.

Each class is a :class:`~bdris.search.loop.Stage`: it scores the candidates of a level, and commits the chosen one.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import squared_norm
from bdris.model.jit import compiled_in_place
from bdris.search import loop
from bdris.search.mapping import Entry
from bdris.search.resolvent import ResolventEngine
from bdris.search.scores import Score
from bdris.search.svd import SvdEngine

Engine: TypeAlias = type[SvdEngine] | type[ResolventEngine]

MOST_PAIRS_AT_ONCE = 4096  # Ctrl-C has to wait for a batch
REMEMBERED_BATCHES = 256  # all 4,096 of a search with 12 bits would take 400 MB
SAME_PHASE = 1e-12  # two phases that lie closer differ only by rounding


class Diagonal:
    """Diagonal levels of Algorithm 2, which score the raw, partly filled Θ̃. An entry here is its own partner."""

    def __init__(self, channels: Channels, alphabet: Array, score: Score) -> None:
        self.channels = channels
        self.alphabet = alphabet
        self.score = score
        self._reflected = np.zeros((channels.users, channels.antennas), dtype=complex)  # HᴴΘ̃Υ
        # The direct link, and the elements still to come, which the projection sets to 1.
        self._rest = channels.without_surface + channels.ris_ue.conj().T @ channels.bs_ris

    def candidates(self, row: int, column: int) -> Iterator[tuple[int, float]]:
        reflected = self._reflected + np.multiply.outer(self.alphabet, self._path(row))
        return enumerate(self.score(reflected).tolist())

    def partner(self, candidate: int) -> int:
        return candidate

    def commit(self, row: int, column: int, candidate: int, partner: int) -> float:
        path = self._path(row)
        self._reflected += self.alphabet[candidate] * path
        self._rest -= path
        return squared_norm(self._reflected + self._rest)

    def _path(self, element: int) -> Array:
        """The channel by way of one element, shape (K, L)."""
        return self.channels.ris_ue[element, :, np.newaxis].conj() * self.channels.bs_ris[element]


class SisoDiagonal(Diagonal):
    """Diagonal levels of Algorithm 1: a given root, then the score |m/2|² of a running sum m of unit phasors."""

    def __init__(self, channels: Channels, alphabet: Array, score: Score, root: int) -> None:
        super().__init__(channels, alphabet, score)
        self._root = root
        self._phasors = np.sign(channels.ris_ue.conj() * channels.bs_ris).ravel()
        self._sum = 0j

    def candidates(self, row: int, column: int) -> Iterator[tuple[int, float]]:
        candidates = [self._root] if row == 0 else range(len(self.alphabet))
        for candidate in candidates:
            m = self._sum + self._phasors[row] * self.alphabet[candidate]
            yield candidate, float(abs(m / 2) ** 2)

    def commit(self, row: int, column: int, candidate: int, partner: int) -> float:
        self._sum += self._phasors[row] * self.alphabet[candidate]
        return super().commit(row, column, candidate, partner)


class OffDiagonal:
    """What the off-diagonal levels share: a candidate gets the score that it has with its best partner."""

    def __init__(self, phases: int) -> None:
        self._partners = np.zeros(phases, dtype=int)  # of each candidate, at the present level
        self._best_scores = np.zeros(phases)

    def partner(self, candidate: int) -> int:
        return self._partners.item(candidate)

    def _pair_up(self, first: int, scores: Array, positions: Array) -> Iterator[tuple[int, float]]:
        """Find partners for the candidates from ``first`` on. Each has a row of ``positions`` in ``scores``."""
        _find_partners(scores, positions, loop.TIE, first, self._partners, self._best_scores)
        return enumerate(self._best_scores[first : first + len(positions)].tolist(), first)


class Candidates(NamedTuple):
    """Candidates that are scored together, each with every partner. Pairs with the same mean share a score."""

    changes: Array  # the distinct values of (q + q′)/2
    positions: Array  # where in ``changes`` each pair is, with a row for each candidate and a column for each partner


def _batch(alphabet: Array, start: int, stop: int) -> Candidates:
    means = alphabet[start:stop, np.newaxis] / 2 + alphabet / 2
    changes, positions = np.unique(means, return_inverse=True)
    return Candidates(changes, positions.reshape(means.shape))


class Reciprocal(OffDiagonal):
    """Off-diagonal levels, which score the projection of S = (Θ̃ + Θ̃ᵀ)/2."""

    def __init__(self, diagonal: Diagonal, engine: Engine, discrete: Array, entries: list[Entry]) -> None:
        super().__init__(len(diagonal.alphabet))
        channels = diagonal.channels
        self._phases: list[complex] = diagonal.alphabet.tolist()
        self._batch = lru_cache(REMEMBERED_BATCHES)(partial(_batch, diagonal.alphabet))
        self._engine = engine(discrete, channels.ris_ue.conj().T, channels.bs_ris, diagonal.score)
        self._direct = np.ascontiguousarray(channels.without_surface)
        self._gain = _overall_gain(self._direct, self._engine.reflected)
        self._levels_left = Counter(chain.from_iterable(entries))  # for each element
        self._batch_size = min(engine.CANDIDATES_AT_ONCE, math.ceil(MOST_PAIRS_AT_ONCE / len(self._phases)))
        self._first_was_enough = True

    def candidates(self, row: int, column: int) -> Iterator[tuple[int, float]]:
        # Candidates cost less in a batch. But if the last level needed only its first one, so may this level.
        start = 0
        stop = 1 if self._first_was_enough else self._batch_size
        self._first_was_enough = True  # unless the search asks for more, or takes another
        while start < len(self._phases):
            batch = self._batch(start, stop)
            scores = self._engine.scores(row, column, batch.changes)
            yield from self._pair_up(start, scores, batch.positions)
            self._first_was_enough = False
            start = stop
            stop += self._batch_size

    def commit(self, row: int, column: int, candidate: int, partner: int) -> float:
        if candidate != 0:
            self._first_was_enough = False
        change = self._phases[candidate] / 2 + self._phases[partner] / 2
        if change != 0:  # opposite phases leave S as it is
            self._engine.add(row, column, change)
            self._gain = _overall_gain(self._direct, self._engine.reflected)
        for element in (row, column):
            self._levels_left[element] -= 1
            if self._levels_left[element] == 0:
                self._engine.retire(element)
        return self._gain


class NonReciprocal(OffDiagonal):
    """Off-diagonal levels that score the unitary projection Θ of Θ̃ itself.

    The symmetric matrix [[0, Θ̃], [Θ̃ᵀ, 0]] projects to [[0, Θ], [Θᵀ, 0]], so the same engines serve.
    """

    def __init__(self, diagonal: Diagonal, engine: Engine, discrete: Array) -> None:
        super().__init__(len(diagonal.alphabet))
        channels = diagonal.channels
        self._alphabet = diagonal.alphabet
        self._elements = channels.elements
        self._direct = np.ascontiguousarray(channels.without_surface)
        zeros = np.zeros_like(discrete)
        doubled = np.block([[zeros, discrete], [discrete.T, zeros]])
        # These pick the upper right block, Θ, out of the projection.
        left = np.vstack([channels.ris_ue, np.zeros_like(channels.ris_ue)]).conj().T
        right = np.vstack([np.zeros_like(channels.bs_ris), channels.bs_ris])
        self._engine = engine(doubled, left, right, diagonal.score)
        self._positions = np.arange(len(self._alphabet))[np.newaxis]  # one candidate at a time, with every partner

    def candidates(self, row: int, column: int) -> Iterator[tuple[int, float]]:
        for candidate in range(len(self._alphabet)):
            self._set(row, column, candidate)
            scores = self._engine.scores(column, self._elements + row, self._alphabet)
            yield from self._pair_up(candidate, scores, self._positions)

    def commit(self, row: int, column: int, candidate: int, partner: int) -> float:
        self._set(row, column, candidate)
        self._set(column, row, partner)
        return _overall_gain(self._direct, self._engine.reflected)

    def _set(self, row: int, column: int, phase: int) -> None:
        """Give one entry of Θ̃ a phase, in place of whatever it had."""
        change = self._alphabet[phase] - self._engine.symmetric[row, self._elements + column]
        if abs(change) > SAME_PHASE:
            self._engine.add(row, self._elements + column, change)


@compiled_in_place
def _find_partners(
    scores: Array, positions: Array, tie: float, first: int, partners: Array, best_scores: Array
) -> None:
    """Write the best partner of each candidate in a batch, and their score. On a tie, the earlier partner stays."""
    for index in range(positions.shape[0]):
        to_beat = -math.inf
        for partner in range(positions.shape[1]):
            score = scores[positions[index, partner]]
            if partner == 0 or score > to_beat:
                partners[first + index] = partner
                best_scores[first + index] = score
                to_beat = score + tie


@compiled_in_place
def _overall_gain(direct: Array, reflected: Array) -> float:
    """``squared_norm(direct + reflected)``, without the cost of NumPy's calls at every level."""
    gain = 0.0
    for user in range(direct.shape[0]):
        for antenna in range(direct.shape[1]):
            overall = direct[user, antenna] + reflected[user, antenna]
            gain += overall.real**2 + overall.imag**2
    return gain
