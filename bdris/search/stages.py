"""The kinds of level in the tree.

A stage scores a candidate phase for Θ̃ᵢⱼ against every partner phase for Θ̃ⱼᵢ, commits a choice, and knows the
reflected channel HᴴΘΥ of what is committed so far. Phases are passed as indices into the alphabet.
"""

from collections.abc import Sequence
from typing import Protocol, TypeAlias

import numpy as np

from bdris.model.channels import Channels
from bdris.model.checks import Array
from bdris.search.resolvent import ResolventEngine
from bdris.search.scores import Score
from bdris.search.svd import SvdEngine

Engine: TypeAlias = type[SvdEngine] | type[ResolventEngine]


class Stage(Protocol):
    def candidates(self, row: int) -> Sequence[int]: ...

    def scores(self, row: int, column: int, candidate: int) -> list[float]: ...

    def commit(self, row: int, column: int, candidate: int, partner: int) -> Array: ...


class Diagonal:
    """Diagonal levels of Algorithm 2, which score the raw, partly filled Θ̃. An entry here is its own partner."""

    def __init__(self, channels: Channels, alphabet: Array, score: Score) -> None:
        self.channels, self.alphabet, self.score = channels, alphabet, score
        self._raw = np.zeros((channels.users, channels.antennas), dtype=complex)
        self._untouched = channels.ris_ue.conj().T @ channels.bs_ris  # unisym gives those elements 1

    def candidates(self, row: int) -> Sequence[int]:
        return range(len(self.alphabet))

    def scores(self, row: int, column: int, candidate: int) -> list[float]:
        return [float(self.score(self._raw + self.alphabet[candidate] * self._path(row)))]

    def commit(self, row: int, column: int, candidate: int, partner: int) -> Array:
        path = self._path(row)
        self._raw += self.alphabet[candidate] * path
        self._untouched -= path
        return self._raw + self._untouched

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

    def scores(self, row: int, column: int, candidate: int) -> list[float]:
        return [abs((self._sum + self._phasors[row] * self.alphabet[candidate]) / 2) ** 2]

    def commit(self, row: int, column: int, candidate: int, partner: int) -> Array:
        self._sum += self._phasors[row] * self.alphabet[candidate]
        return super().commit(row, column, candidate, partner)


class Reciprocal:
    """Off-diagonal levels, which score the projection of (Θ̃ + Θ̃ᵀ)/2."""

    def __init__(self, channels: Channels, alphabet: Array, score: Score, engine: Engine, discrete: Array) -> None:
        self.alphabet, self._halves = alphabet, alphabet / 2
        self._first_changes = self._halves + self._halves[0]  # most levels try only the first candidate
        self._engine = engine(discrete, channels.ris_ue.conj().T, channels.bs_ris, score)

    def candidates(self, row: int) -> Sequence[int]:
        return range(len(self.alphabet))

    def scores(self, row: int, column: int, candidate: int) -> list[float]:
        changes = self._halves + self._halves[candidate] if candidate else self._first_changes
        return self._engine.scores(row, column, changes).tolist()

    def commit(self, row: int, column: int, candidate: int, partner: int) -> Array:
        self._engine.add(row, column, self._halves[partner] + self._halves[candidate])
        return self._engine.reflected


class NonReciprocal:
    """Off-diagonal levels that score the unitary projection Θ of Θ̃ itself.

    The symmetric matrix [[0, Θ̃], [Θ̃ᵀ, 0]] projects to [[0, Θ], [Θᵀ, 0]], so the same engines serve.
    """

    def __init__(self, channels: Channels, alphabet: Array, score: Score, engine: Engine, discrete: Array) -> None:
        self.alphabet, self._size, zeros = alphabet, len(discrete), np.zeros_like(discrete)
        left = np.vstack([channels.ris_ue, np.zeros_like(channels.ris_ue)]).conj().T
        right = np.vstack([np.zeros_like(channels.bs_ris), channels.bs_ris])
        self._engine = engine(np.block([[zeros, discrete], [discrete.T, zeros]]), left, right, score)

    def candidates(self, row: int) -> Sequence[int]:
        return range(len(self.alphabet))

    def scores(self, row: int, column: int, candidate: int) -> list[float]:
        self._set(row, column, candidate)
        return self._engine.scores(column, self._size + row, self.alphabet).tolist()

    def commit(self, row: int, column: int, candidate: int, partner: int) -> Array:
        self._set(row, column, candidate)
        self._set(column, row, partner)
        return self._engine.reflected

    def _set(self, row: int, column: int, phase: int) -> None:
        change = self.alphabet[phase] - self._engine.symmetric[row, self._size + column]
        if abs(change) > 1e-12:
            self._engine.add(row, self._size + column, change)
