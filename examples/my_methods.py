"""Your methods. Each takes `bdris.Channels`, and returns a matrix Θ or a `bdris.Solution`."""

from functools import partial

import numpy as np

import bdris


def projected_gradient(channels, steps=3):
    theta = np.eye(channels.elements)
    gains = []
    for _ in range(steps):
        gradient = channels.ris_ue @ channels.overall(theta) @ channels.bs_ris.conj().T
        theta = bdris.unisym(gradient)
        gains.append(bdris.channel_gain(channels, theta))
    return bdris.Solution.from_theta(channels, theta, trace=gains)  # the trace is for the convergence plot


methods = {"Proposed": partial(projected_gradient, steps=5)}
