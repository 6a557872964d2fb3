"""A lock between processes, which the system frees however its holder ends."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path

_held: set[Lock] = set()


class Busy(Exception):
    """Another process or thread holds the lock."""


class Lock:
    """Held from its creation until ``close``, which also removes its file.

    Raises:
        Busy: If it is held already.
        OSError: If the file cannot be created.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        while True:
            self._file = path.open("ab", buffering=0)
            try:
                _acquire(self._file.fileno())
            except (BlockingIOError, PermissionError):
                self._file.close()
                raise Busy from None
            except OSError:
                break  # Some cluster file systems have no locks.
            # The last holder may have removed the file after we opened it.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(self._file.fileno()), path.stat()):
                    break
            self._file.close()
        _held.add(self)

    def close(self) -> None:
        if self not in _held:
            return
        _held.remove(self)
        if sys.platform == "win32":  # which removes no open file
            self._file.close()
        with suppress(OSError):
            self._path.unlink()
        self._file.close()


def lock_for(path: Path, what: str) -> Lock:
    """Have the ``what`` at ``path`` to oneself, or raise ValueError."""
    try:
        return Lock(path.with_name(f".{path.name}.lock"))
    except Busy:
        raise ValueError(
            f"another run is using the {what} {path}: wait for it, or name another file"
        ) from None


def _acquire(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _disown() -> None:
    """In a fork: one that outlived a killed run would otherwise keep its lock."""
    while _held:
        _held.pop()._file.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)
