"""A solution's trace ends in its gain. The method's own last entry, which that replaces, must agree."""

import numpy as np
import pytest

import bdris

from support.methods import METHODS, suited

CLOSED_FORMS = ("baseline", "baseline-diagonal", "solve-band")


def test_the_gain_of_theta_replaces_the_last_entry():
    channels = bdris.Channels(None, [1, 2], [3, 1])
    solution = bdris.Solution.from_theta(channels, np.eye(2), trace=[7, 8, 9])
    assert solution.trace.tolist() == [7, 8, 25] and solution.iterations == 3


@pytest.mark.parametrize("obstructed", [False, True])
@pytest.mark.parametrize("name", [name for name in METHODS if name not in CLOSED_FORMS])
def test_each_method_had_tracked_the_gain_that_it_ends_with(name, obstructed, monkeypatch):
    from_theta = bdris.Solution.from_theta
    traces = []

    def recording(channels, theta, trace=(), *others, **more):
        traces.append(list(trace))
        return from_theta(channels, theta, trace, *others, **more)

    monkeypatch.setattr(bdris.Solution, "from_theta", recording)
    drawn = bdris.Scenario(8, 2, 3, obstructed).draw(0)
    solution = METHODS[name](suited(METHODS[name], drawn.direct, drawn.ris_ue, drawn.bs_ris))
    assert traces[-1][-1] / solution.gain == pytest.approx(1, rel=1e-6)
