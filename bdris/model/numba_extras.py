"""All that we use of Numba beyond its public interface. Each is a nicety, and is skipped if Numba no longer has it."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

COMPILED_PACKAGES = ("circuits", "model", "search", "solvers")
STAMP_DIGITS = 12


def if_known(**options: Any) -> dict[str, Any]:
    """Return those of some undocumented options of the compiler that this Numba has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def listen(kind: str, listener: Any) -> None:
    """Have Numba call the listener's ``on_start`` and ``on_end`` around each event of a kind."""
    with suppress(Exception):
        from numba.core import event

        class Forwarder(event.Listener):
            on_start = listener.on_start
            on_end = listener.on_end

        event.register(kind, Forwarder())


def cached_njit(function: Any, **options: Any) -> Callable[..., Any]:
    """Return Numba's callable for a function, with a cache on disk that notices any edit of the compiled packages.

    Numba looks only at the function's own file, and so misses a constant or a helper in another. It names the cache
    after the function, so the name carries a hash of the sources while the cache is set up.
    """
    name = function.__qualname__
    function.__qualname__ = f"{name}-{_source_stamp()}"
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):  # neither the package's folder nor the user's cache is writable
        dispatcher = numba.njit(**options)(function)
    finally:
        function.__qualname__ = name
    with suppress(AttributeError):
        _go_on_without_a_broken(dispatcher._cache)
    return dispatcher


@cache
def _source_stamp() -> str:
    sources = hashlib.sha256()
    for package in COMPILED_PACKAGES:
        for path in sorted((Path(__file__).parents[1] / package).glob("*.py")):
            sources.update(path.read_bytes())
    return sources.hexdigest()[:STAMP_DIGITS]


def _go_on_without_a_broken(code_cache: Any) -> None:
    """Let a call compile and run even if the files of its cache cannot be read or written."""
    load = code_cache.load_overload
    save = code_cache.save_overload
    flush = code_cache.flush

    def load_if_possible(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                flush()  # a fresh index, under which the newly compiled code can be saved
            return None

    def save_if_possible(*arguments: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            save(*arguments)

    code_cache.load_overload = load_if_possible
    code_cache.save_overload = save_if_possible
