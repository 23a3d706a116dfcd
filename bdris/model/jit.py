"""How the inner loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba

# Not full fast-math, which would assume that NaN never occurs and so blind the checks for it.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
# Helpers must be inlined. A call may round differently in freshly compiled code than in the same code from the cache.
inlined = numba.njit(forceinline=True, **_OPTIONS)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(nogil=True, **_OPTIONS)(function)
