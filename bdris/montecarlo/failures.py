"""Say where a reader's code failed."""

import traceback
from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any

from bdris.catalog import function_of
from bdris.montecarlo.identity import is_readers_module

# sys.exit() in a notebook would otherwise end papermill as if all were well.
FAILURES = (Exception, SystemExit)


class RealizationError(RuntimeError):
    """A method failed on one realization. The samples that were finished are kept."""


def raise_if_interrupted(error: BaseException) -> None:
    """Raise KeyboardInterrupt if Ctrl-C is behind the error. A reader's Numba code makes a SystemError of it."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    if isinstance(cause, KeyboardInterrupt):
        raise KeyboardInterrupt from None


def realization_error(what: object, method: Callable[..., Any], index: int, error: BaseException) -> RealizationError:
    """Return the error that names the realization, unless it was Ctrl-C that stopped the method."""
    raise_if_interrupted(error)
    failure = RealizationError(f"{what}, realization {index} {how_it_failed(error, method)}")
    failure.add_note("".join(traceback.format_exception(error)))  # a traceback does not survive the trip home
    return failure


def how_it_failed(error: BaseException, method: Callable[..., Any] | None = None) -> str:
    """Name the error, and the last line of the reader's that it came through, or else where the method is defined."""
    text = f"failed with {type(error).__name__}: {error}"
    if isinstance(error, SystemExit):
        text = f"failed, because sys.exit({'' if error.code is None else repr(error.code)}) was called"

    place = _where_defined(method)
    for frame, line in traceback.walk_tb(error.__traceback__):
        if is_readers_module(frame.f_globals.get("__name__")):
            place = f" ({_file_of(frame.f_globals, frame.f_code)}, line {line})"
    if isinstance(error, ValueError) and "read-only" in str(error):
        place += ". All methods get the same channels, so copy a link before changing it: channels.ris_ue.copy()"
    return text + place


def _where_defined(method: Callable[..., Any] | None) -> str:
    function = None if method is None else function_of(method)
    if not isinstance(function, FunctionType) or not is_readers_module(function.__module__):
        return ""
    code = function.__code__
    return f" (defined in {_file_of(function.__globals__, code)}, line {code.co_firstlineno})"


def _file_of(namespace: dict[str, Any], code: CodeType) -> str:
    """The code itself forgets its file on the way to a worker, and that of a notebook never had one."""
    return namespace.get("__file__") or f"the cell of {code.co_name}"
