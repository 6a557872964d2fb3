"""Replaces a file so that it holds either its old or its new content, whatever happens."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file to write the new content to. A symbolic link and the permissions are kept."""
    target = Path(os.path.realpath(path))
    if os.path.exists(path) and not os.path.isfile(path):
        # A pipe or a device must not be replaced by a file.
        with open(path, "wb") as file:
            yield file
        return
    mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    create = partial(os.open, mode=0o666 if mode is None else mode)
    try:
        with open(draft, "wb", opener=create) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if mode is not None and stat.S_IMODE(draft.stat().st_mode) != mode:
            draft.chmod(mode)  # the umask took some of it away
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
