"""Check that a reader's channel model takes its random numbers from the generator that it is given."""

import random
import warnings

import numpy as np

from bdris.model.scenario import Scenario
from bdris.montecarlo.failures import FAILURES, realization_error
from bdris.montecarlo.identity import digest
from bdris.montecarlo.sample import Point
from bdris.montecarlo.sources import ChannelSet


class SameChannelsWarning(UserWarning):
    """A channel model gives the same channels for two realizations."""


def check_model(point: Point) -> None:
    """Draw one realization twice, which must give the same channels, and then another, which should not."""
    if not isinstance(point.scenario, Scenario) or type(point.scenario) is Scenario:
        return
    draw = f"{type(point.scenario).__name__}.draw"
    first = _drawn(point, 0)
    generators = _global_generators()
    if _drawn(point, 0) != first or _global_generators() != generators:
        raise ValueError(
            f"{draw} must take all its random numbers from its argument rng, or else each method would get other "
            "channels. Begin with rng = np.random.default_rng(rng), and write rng.standard_normal(shape) in place of "
            "np.random.randn(*shape)"
        )
    if _drawn(point, 1)[0] == first[0]:
        warnings.warn(
            f"{draw} gives the same channels for two seeds, so every margin will be 0. If it seeds a generator of its "
            "own, let it use its argument rng instead.",
            SameChannelsWarning,
            stacklevel=4,  # the call of simulate
        )


def _drawn(point: Point, index: int) -> list[str]:
    """Return hashes of the channels and of their estimate."""
    try:
        trial = point.trial(index)
    except FAILURES as error:
        raise realization_error(point, type(point.scenario).draw, index, error) from None  # type: ignore[union-attr]
    return [ChannelSet.of([trial.channels]).content, ChannelSet.of([trial.estimate]).content]


def _global_generators() -> str:
    """A model that only sometimes depends on one of these still moves it on with every draw."""
    _, words, position, *_ = np.random.get_state()  # noqa: NPY002
    return digest([np.asarray(words).tolist(), position, random.getstate()])
