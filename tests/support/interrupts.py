"""Ctrl-C inside compiled code."""

import ctypes
import signal
from typing import NamedTuple

import numpy as np

from bdris.model import jit


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


@jit.compiled
def signal_and_return_arrays(send, number):
    send(number)
    return Pair(np.zeros(1), np.zeros(2))


def interrupted_loop():
    """A compiled call during which Ctrl-C arrives."""
    send = ctypes.CDLL(None)["raise"]
    send.argtypes = [ctypes.c_int]
    send.restype = ctypes.c_int
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores the signal
    try:
        signal_and_return_arrays(send, int(signal.SIGINT))
    finally:
        assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler
