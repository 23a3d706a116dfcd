"""The kinds of level in the tree.

A stage lists the candidate phases for Θ̃ᵢⱼ, finds the best partner phase for Θ̃ⱼᵢ and its score, and commits a choice,
for which it returns the gain. Phases are passed as indices into the alphabet. Each level asks for its candidates in
order, starting with the first, so a stage may score several ahead.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Protocol, TypeAlias

import numpy as np

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.model.gain import squared_norm
from bdris.model.jit import compiled
from bdris.search.mapping import Entry
from bdris.search.resolvent import ResolventEngine
from bdris.search.scores import Score
from bdris.search.svd import SvdEngine

Engine: TypeAlias = type[SvdEngine] | type[ResolventEngine]


class Stage(Protocol):
    def candidates(self, row: int) -> Sequence[int]: ...

    def best_partner(self, row: int, column: int, candidate: int, margin: float) -> tuple[float, int]: ...

    def commit(self, row: int, column: int, candidate: int, partner: int) -> float: ...


class Diagonal:
    """Diagonal levels of Algorithm 2, which score the raw, partly filled Θ̃. An entry here is its own partner."""

    def __init__(self, channels: Channels, alphabet: Array, score: Score) -> None:
        self.channels, self.alphabet, self.score = channels, alphabet, score
        self._raw = np.zeros((channels.users, channels.antennas), dtype=complex)
        self._rest = channels.without_surface + channels.ris_ue.conj().T @ channels.bs_ris  # untouched elements get 1

    def candidates(self, row: int) -> Sequence[int]:
        return range(len(self.alphabet))

    def best_partner(self, row: int, column: int, candidate: int, margin: float) -> tuple[float, int]:
        if candidate == 0:
            self._scores = self.score(self._raw + self.alphabet[:, None, None] * self._path(row)).tolist()
        return self._scores[candidate], candidate

    def commit(self, row: int, column: int, candidate: int, partner: int) -> float:
        path = self._path(row)
        self._raw += self.alphabet[candidate] * path
        self._rest -= path
        return squared_norm(self._raw + self._rest)

    def _path(self, row: int) -> Array:
        return self.channels.ris_ue[row, :, None].conj() * self.channels.bs_ris[row]


class SisoDiagonal(Diagonal):
    """Diagonal levels of Algorithm 1: a given root, then the score |m/2|² of a running sum of unit phasors."""

    def __init__(self, channels: Channels, alphabet: Array, score: Score, root: int) -> None:
        super().__init__(channels, alphabet, score)
        self._root, self._sum = root, 0j
        self._phasors = np.sign(channels.ris_ue.conj() * channels.bs_ris).ravel()

    def candidates(self, row: int) -> Sequence[int]:
        return [self._root] if row == 0 else super().candidates(row)

    def best_partner(self, row: int, column: int, candidate: int, margin: float) -> tuple[float, int]:
        return float(abs((self._sum + self._phasors[row] * self.alphabet[candidate]) / 2) ** 2), candidate

    def commit(self, row: int, column: int, candidate: int, partner: int) -> float:
        self._sum += self._phasors[row] * self.alphabet[candidate]
        return super().commit(row, column, candidate, partner)


class Reciprocal:
    """Off-diagonal levels, which score the projection of (Θ̃ + Θ̃ᵀ)/2."""

    def __init__(self, diagonal: Diagonal, engine: Engine, discrete: Array, entries: list[Entry]) -> None:
        self._halves, self._direct = (diagonal.alphabet / 2).tolist(), diagonal.channels.without_surface
        self._engine = engine(discrete, diagonal.channels.ris_ue.conj().T, diagonal.channels.bs_ris, diagonal.score)
        self._gain = _overall_gain(self._direct, self._engine.reflected)
        self._pending = np.bincount(np.ravel(entries), minlength=len(discrete)).tolist()
        self._candidates, self._first_changes = range(len(self._halves)), self._halves[0] + diagonal.alphabet / 2
        self._changes = lru_cache(64)(partial(_changes, diagonal.alphabet, engine.CANDIDATES_AT_ONCE))
        self._ahead: list[tuple[float, int]] = []
        self._last_asked = 0

    def candidates(self, row: int) -> Sequence[int]:
        return self._candidates

    def best_partner(self, row: int, column: int, candidate: int, margin: float) -> tuple[float, int]:
        if candidate == self._last_asked == 0:  # alone, because it was enough at the last level
            return _first_best(self._engine.scores(row, column, self._first_changes), margin)
        if not self._ahead:
            changes, table = self._changes(candidate)
            self._ahead = _first_bests(self._engine.scores(row, column, changes)[table], margin)
        self._last_asked = candidate
        return self._ahead.pop(0)

    def commit(self, row: int, column: int, candidate: int, partner: int) -> float:
        self._ahead = []
        for element in row, column:
            self._pending[element] -= 1
            if not self._pending[element]:
                self._engine.retire(element)
        if change := self._halves[partner] + self._halves[candidate]:
            self._engine.add(row, column, change)
            self._gain = _overall_gain(self._direct, self._engine.reflected)
        return self._gain


def _changes(alphabet: Array, count: int, start: int) -> tuple[Array, Array]:
    """Return the distinct values of (q + q′)/2 for some candidates q, and where each pair finds its value."""
    pairs = alphabet[start : start + count, None] / 2 + alphabet / 2
    changes, table = np.unique(pairs, return_inverse=True)
    return changes, table.reshape(pairs.shape)


class NonReciprocal:
    """Off-diagonal levels that score the unitary projection Θ of Θ̃ itself.

    The symmetric matrix [[0, Θ̃], [Θ̃ᵀ, 0]] projects to [[0, Θ], [Θᵀ, 0]], so the same engines serve.
    """

    def __init__(self, diagonal: Diagonal, engine: Engine, discrete: Array, entries: list[Entry]) -> None:
        self.alphabet, self._size, zeros = diagonal.alphabet, len(discrete), np.zeros_like(discrete)
        channels, self._direct = diagonal.channels, diagonal.channels.without_surface
        left = np.vstack([channels.ris_ue, np.zeros_like(channels.ris_ue)]).conj().T
        right = np.vstack([np.zeros_like(channels.bs_ris), channels.bs_ris])
        self._engine = engine(np.block([[zeros, discrete], [discrete.T, zeros]]), left, right, diagonal.score)

    def candidates(self, row: int) -> Sequence[int]:
        return range(len(self.alphabet))

    def best_partner(self, row: int, column: int, candidate: int, margin: float) -> tuple[float, int]:
        self._set(row, column, candidate)
        return _first_best(self._engine.scores(column, self._size + row, self.alphabet), margin)

    def commit(self, row: int, column: int, candidate: int, partner: int) -> float:
        self._set(row, column, candidate)
        self._set(column, row, partner)
        return _overall_gain(self._direct, self._engine.reflected)

    def _set(self, row: int, column: int, phase: int) -> None:
        change = self.alphabet[phase] - self._engine.symmetric[row, self._size + column]
        if abs(change) > 1e-12:
            self._engine.add(row, self._size + column, change)


@compiled
def _overall_gain(direct: Array, reflected: Array) -> float:
    """``squared_norm(direct + reflected)``, without the cost of NumPy's calls at every level."""
    total = 0.0
    for entry, value in np.ndenumerate(reflected):
        total += (value + direct[entry]).real ** 2 + (value + direct[entry]).imag ** 2
    return total


@compiled
def _first_best(scores: Array, margin: float) -> tuple[float, int]:
    to_beat, index = -math.inf, 0
    for later, score in enumerate(scores):
        if score > to_beat:
            to_beat, index = score + margin, later
    return scores[index], index


@compiled
def _first_bests(table: Array, margin: float) -> list[tuple[float, int]]:
    return [_first_best(scores, margin) for scores in table]
