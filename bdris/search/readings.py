"""Algorithms 1 and 2 with a switch for each choice that the paper's text leaves open.

With no switch set they decide as ``reference.py`` does. Their ``trace`` is the gain of the matrix that each level
scored, which on the diagonal levels is the raw, partly filled Θ̃.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bdris.model import checks
from bdris.model.channels import Channels
from bdris.model.checks import Array, Seed
from bdris.model.gain import squared_norm
from bdris.model.projection import unisym
from bdris.model.solution import Solution
from bdris.search.algorithms import phase_alphabet
from bdris.search.kept import KeptProjectionEngine
from bdris.search.reference import TIE, levels
from bdris.search.resolvent import ResolventEngine
from bdris.search.scores import Score, alignment_score, strength_score

NO_CHANGE = 1e-12
STARTS = ("zeros", "identity", "ones", "random")
DIVISORS = ("two", "terms", "elements")


@dataclass(frozen=True)
class Reading:
    """One way to read the paper. The defaults are the library's.

    Attributes:
        start: What Θ̃ holds at first: ``"zeros"``, ``"identity"``, ``"ones"`` or ``"random"`` phases.
        from_phase_zero: The candidates start at the phase 0, and not at −π.
        best_diagonal: The diagonal levels take their best candidate, whatever ε.
        keep_projection: After each level off the diagonal, Θ̃ becomes the projection that won it.
        divisor: What Algorithm 1 divides its running sum by: ``"two"``, the ``"terms"`` so far, or the ``"elements"``.
        reset_stalls: A level that moves the score sets the count of stalls back to 0.
        diagonal_stalls: The diagonal levels can stall too.
        stall_only_on_pass: A level can stall only if a candidate passes ε.
    """

    start: str = "zeros"
    from_phase_zero: bool = False
    best_diagonal: bool = False
    keep_projection: bool = False
    divisor: str = "two"
    reset_stalls: bool = False
    diagonal_stalls: bool = True
    stall_only_on_pass: bool = False

    def __post_init__(self) -> None:
        checks.choice("start", self.start, STARTS)
        checks.choice("divisor", self.divisor, DIVISORS)

    def without_pruning(self) -> "Reading":
        """Drop the choices about stalls, which a search with ρ = 0 never meets."""
        return replace(self, reset_stalls=False, diagonal_stalls=True, stall_only_on_pass=False)


OURS = Reading()


class Step(NamedTuple):
    on_diagonal: bool
    score: float
    gain: float


def algorithm_1(
    channels: Channels, reading: Reading = OURS, *, bits: int = 4, epsilon: float = 0.1, rng: Seed = None
) -> Solution:
    """Run :func:`~bdris.siso_tree_search` under a reading."""
    generator = checks.generator(rng)
    unit, scale = channels.normalized()
    walk = _Walk(unit, alignment_score(), reading, bits, epsilon, generator)
    root = generator.integers(len(walk.phases))
    phasors = np.sign(unit.ris_ue.conj() * unit.bs_ris).ravel()

    def diagonal_scores(index: int) -> Array:
        if index == 0:  # only the root can win
            return np.where(np.arange(len(walk.phases)) == root, 0.0, -np.inf)
        so_far = phasors[:index] @ walk.tilde.diagonal()[:index]
        divisor = {"two": 2, "terms": index + 1, "elements": unit.elements}[reading.divisor]
        return np.abs((so_far + phasors[index] * walk.phases) / divisor) ** 2

    gains = [scale * step.gain for step in walk.steps(diagonal_scores)]
    return Solution.from_theta(channels, unisym(walk.tilde), gains, "all levels", discrete=walk.tilde)


def algorithm_2(
    channels: Channels,
    reading: Reading = OURS,
    *,
    bits: int = 4,
    epsilon: float = 0.1,
    rho: float = 0.0,
    delay: int = 100,
    rng: Seed = None,
) -> Solution:
    """Run :func:`~bdris.tree_search` under a reading. ``rng`` draws a random start."""
    unit, scale = channels.normalized()
    turned, score = strength_score(unit, channels.users)
    walk = _Walk(turned, score, reading, bits, epsilon, checks.generator(rng))
    gains = []
    scores = []
    previous = 0.0
    stalls = 0
    for step in walk.steps(walk.raw_scores):
        gains.append(scale * step.gain)
        scores.append(step.score)
        if reading.stall_only_on_pass and step.score <= epsilon:
            continue
        if abs(step.score - previous) < rho and (reading.diagonal_stalls or not step.on_diagonal):
            stalls += 1
        elif reading.reset_stalls:
            stalls = 0
        previous = step.score
        if stalls >= delay:
            break
    reason = "branch pruning" if stalls >= delay else "all levels"
    return Solution.from_theta(
        channels, unisym(walk.tilde), gains, reason, discrete=walk.tilde, scores=np.array(scores)
    )


class _Walk:
    """Fills ``tilde``, the matrix Θ̃, one level at a time."""

    def __init__(
        self, channels: Channels, score: Score, reading: Reading, bits: int, epsilon: float, rng: np.random.Generator
    ) -> None:
        self.phases = phase_alphabet(bits)
        if reading.from_phase_zero:
            self.phases = -self.phases
        self.tilde = _start(reading.start, channels.elements, self.phases, rng)
        self._direct = channels.without_surface
        self._left = channels.ris_ue.conj().T
        self._right = channels.bs_ris
        self._score = score
        self._reading = reading
        self._epsilon = checks.number("epsilon", epsilon, 0, 1, above=True)

    def raw_scores(self, index: int) -> Array:
        """Score the raw Θ̃ with each phase at one place on its diagonal."""
        path = np.outer(self._left[:, index], self._right[index])
        changes = self.phases - self.tilde[index, index]
        return self._score(self._left @ self.tilde @ self._right + changes[:, None, None] * path)

    def steps(self, diagonal_scores: Callable[[int], Array]) -> Iterator[Step]:
        size = len(self.tilde)
        for index in range(size):
            scores = diagonal_scores(index).tolist()
            chosen = _choose(scores, np.inf if self._reading.best_diagonal else self._epsilon)
            self.tilde[index, index] = self.phases[chosen]
            yield Step(True, scores[chosen], squared_norm(self._direct + self._left @ self.tilde @ self._right))

        engine_class = KeptProjectionEngine if self._reading.keep_projection else ResolventEngine
        engine = engine_class((self.tilde + self.tilde.T) / 2, self._left, self._right, self._score)
        for row, column in levels(size)[size:]:
            score = self._fill(engine, row, column)
            if self._reading.keep_projection:
                self.tilde = engine.symmetric
            yield Step(False, score, squared_norm(self._direct + engine.reflected))

    def _fill(self, engine: KeptProjectionEngine | ResolventEngine, row: int, column: int) -> float:
        """Commit a candidate and its partner, and return their score."""
        present = engine.symmetric[row, column]
        table = [engine.scores(row, column, (self.phases[0] + self.phases) / 2 - present).tolist()]
        if not table[0][_choose(table[0])] > self._epsilon:  # mostly the first candidate passes
            pairs = (self.phases[1:, None] + self.phases) / 2
            distinct, places = np.unique(pairs, return_inverse=True)
            table += engine.scores(row, column, distinct - present)[places.reshape(pairs.shape)].tolist()
        partners = [_choose(scores) for scores in table]
        best_scores = [scores[partner] for scores, partner in zip(table, partners, strict=True)]
        chosen = _choose(best_scores, self._epsilon)

        candidate = self.phases[chosen]
        partner = self.phases[partners[chosen]]
        change = (candidate + partner) / 2 - present
        if abs(change) > NO_CHANGE:
            engine.add(row, column, change)
        if not self._reading.keep_projection:
            self.tilde[row, column] = candidate
            self.tilde[column, row] = partner
        return best_scores[chosen]


def _start(kind: str, size: int, phases: Array, rng: np.random.Generator) -> Array:
    if kind == "random":
        return rng.choice(phases, (size, size))
    if kind == "identity":
        return np.eye(size, dtype=complex)
    return np.full((size, size), 1 if kind == "ones" else 0, dtype=complex)


def _choose(scores: list[float], epsilon: float = np.inf) -> int:
    """Return the place of the first score above ε, or else of the first that no later one beats."""
    best = 0
    for index, score in enumerate(scores):
        if score > epsilon:
            return index
        if score > scores[best] + TIE:
            best = index
    return best
