"""Write a file so that readers, and a crash, see either all of the old one or all of the new."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

RETRY_SECONDS = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """The file keeps its permissions, and a symbolic link keeps pointing to it."""
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            with suppress(OSError):  # a new file, or a file system without permissions
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        _move(draft, path)
    finally:
        with suppress(PermissionError):  # it must not hide the error that left the draft behind
            draft.unlink(missing_ok=True)


def _move(draft: Path, path: Path) -> None:
    """Windows refuses to replace a file while any program has it open, which a reader does only briefly."""
    for pause in (0.0, *RETRY_SECONDS):
        time.sleep(pause)
        with suppress(PermissionError):
            draft.replace(path)
            return
    raise PermissionError(f"{path} cannot be replaced: another program has it open, or it is write-protected")
