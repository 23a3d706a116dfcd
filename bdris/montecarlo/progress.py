"""Tell whoever is waiting how far a sweep has come."""

import sys
from functools import cache
from typing import Any, TextIO

from tqdm import tqdm


def watcher() -> TextIO:
    """Return the stream that somebody is watching: the terminal, if a program such as papermill runs the notebook."""
    shell: Any = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel") and not shell.kernel.get_parent().get("content", {}).get("allow_stdin", True):
        return _terminal()
    return sys.stderr


@cache
def _terminal() -> TextIO:
    # Where ipykernel redirects the process's own stderr into the notebook, it keeps a copy of the real one.
    descriptor = getattr(sys.stderr, "_original_stdstream_copy", None) or 2
    return open(descriptor, "w", buffering=1, errors="replace", closefd=False)


def progress_bar(total: int) -> tqdm:
    layout = "{n_fmt}/{total_fmt} samples |{bar}| {elapsed} so far, {remaining} left"
    return tqdm(total=total, file=watcher(), bar_format=layout, ncols=79, mininterval=1, smoothing=0, leave=False)
