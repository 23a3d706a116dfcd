"""A solution's trace ends in its gain. The method's own last entry, which that replaces, must agree."""

import numpy as np

import bdris


def test_the_gain_of_theta_replaces_the_last_entry():
    channels = bdris.Channels(None, [1, 2], [3, 1])
    solution = bdris.Solution.from_theta(channels, np.eye(2), trace=[7, 8, 9])
    assert solution.trace.tolist() == [7, 8, 25] and solution.iterations == 3
