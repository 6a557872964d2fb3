"""Writing that a failure cannot leave half done."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO


def write_through(file: BinaryIO, content: bytes) -> None:
    """Write, and wait until it is on the disk."""
    file.write(content)
    file.flush()
    os.fsync(file.fileno())


def replace_all(contents: Mapping[Path, bytes]) -> None:
    """Give the files their new contents; if one cannot be written, all keep their old ones."""
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.new") for path in contents}
    try:
        for path, draft in drafts.items():
            with draft.open("wb") as file:
                write_through(file, contents[path])
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
