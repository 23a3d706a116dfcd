"""Tell whoever is waiting how far a sweep has come."""

import sys
from functools import cache
from typing import TextIO

from tqdm import tqdm

STDERR_DESCRIPTOR = 2
BAR_MARK = " samples |"
BAR_LAYOUT = "{n_fmt}/{total_fmt}" + BAR_MARK + "{bar}| {elapsed} so far, {remaining} left"
BAR_COLUMNS = 79


def progress_bar(total: int) -> tqdm:
    return tqdm(
        total=total,
        file=watcher(),
        bar_format=BAR_LAYOUT,
        ncols=BAR_COLUMNS,
        mininterval=1,  # seconds
        smoothing=0,  # the time left follows from the mean pace of the whole sweep
        leave=False,
    )


def watcher() -> TextIO:
    """Return the stream that somebody is watching: the terminal, if a program such as papermill runs the notebook."""
    if _in_unattended_notebook():
        return _terminal()
    return sys.stderr


def _in_unattended_notebook() -> bool:
    """A program that runs a notebook tells the kernel that nobody is there to type."""
    if "IPython" not in sys.modules:
        return False
    shell = sys.modules["IPython"].get_ipython()
    if not hasattr(shell, "kernel"):
        return False
    request = shell.kernel.get_parent().get("content", {})
    return not request.get("allow_stdin", True)


@cache
def _terminal() -> TextIO:
    # Where ipykernel redirects the process's own stderr into the notebook, it keeps a copy of the real one.
    descriptor = getattr(sys.stderr, "_original_stdstream_copy", None) or STDERR_DESCRIPTOR
    return open(descriptor, "w", buffering=1, errors="replace", closefd=False)
