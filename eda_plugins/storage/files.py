"""Replaces files so that each holds either its old or its new content, whatever happens."""

from __future__ import annotations

import fnmatch
import glob
import os
import secrets
import stat
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import BinaryIO

# Windows refuses to replace a file while a viewer, an indexer or a virus scanner has it open.
_RETRY_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)
# Where no lock shows that a draft's writer is dead, only its age does.
_ABANDONED_SECONDS = 600.0


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file to write the new content to. A symbolic link and the permissions are kept."""
    _remove_old_drafts_once(Path(os.path.realpath(path)))
    with ExitStack() as renames, _drafting(path, renames) as file:
        yield file


def replace_all(contents: Mapping[Path, bytes]) -> None:
    """Give the files their new contents, in order; if one cannot be written, none is replaced."""
    with ExitStack() as renames:
        for path in reversed(list(contents)):
            with _drafting(path, renames) as file:
                file.write(contents[path])


def full_path(path: object, what: str) -> Path:
    """The file that a path names now, whatever becomes of the working folder."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"{what} must be a file's path, not a {type(path).__name__}")
    return Path(os.path.realpath(path))


def flush_to_disk(file: BinaryIO) -> None:
    """Wait until all that was written is on the disk."""
    file.flush()
    os.fsync(file.fileno())


def remove_drafts(folder: Path, pattern: str, older_than: float | None = None) -> None:
    """Remove what killed processes left of the files whose names match the glob ``pattern``.

    Args:
        older_than: Seconds since a draft was last written to. Without it, hold the files' lock.
    """
    with suppress(OSError):
        for draft in folder.glob(f".{pattern}.*.tmp"):
            name, writer, _ = draft.name[1:].rsplit(".", 2)
            if writer.isdecimal() and fnmatch.fnmatchcase(name, pattern):
                with suppress(OSError):
                    if older_than is None or time.time() - draft.stat().st_mtime > older_than:
                        draft.unlink()


@lru_cache
def _remove_old_drafts_once(path: Path) -> None:
    remove_drafts(path.parent, glob.escape(path.name), _ABANDONED_SECONDS)


@contextmanager
def _drafting(path: str | os.PathLike[str], renames: ExitStack) -> Iterator[BinaryIO]:
    """A draft, which takes the place of ``path`` if ``renames`` closes without an exception."""
    if os.path.exists(path) and not os.path.isfile(path):
        # A pipe or a device must not be replaced by a file.
        with open(path, "wb") as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
    draft = renames.enter_context(_renamed_to(target))
    with open(draft, "wb", opener=partial(os.open, mode=0o666 if mode is None else mode)) as file:
        yield file
        flush_to_disk(file)
    if mode is not None and stat.S_IMODE(draft.stat().st_mode) != mode:
        draft.chmod(mode)  # the umask took some of it away


@contextmanager
def _renamed_to(target: Path) -> Iterator[Path]:
    # Hosts that share a folder have the same numbers for their processes and threads.
    draft = target.with_name(f".{target.name}.{secrets.randbits(48)}.tmp")
    try:
        yield draft
        for pause in _RETRY_PAUSES:
            with suppress(PermissionError):
                draft.replace(target)
                return
            time.sleep(pause)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
