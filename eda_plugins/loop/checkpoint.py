"""Checkpoint files: a NumPy ``.npz`` archive with the state's tree as JSON, and no pickle."""

from __future__ import annotations

import copy
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.loop import files, migrations
from eda_plugins.search import state

_DAMAGE = (zipfile.BadZipFile, EOFError, KeyError, NotImplementedError, TypeError, ValueError)


class Portable(state.Saved):
    """A public object whose pickles are saved state, and so outlive a renaming too."""

    def __reduce__(self) -> tuple[Any, ...]:
        return self._restore, state.capture(self)

    def __copy__(self) -> Any:
        # A copy that shared arrays would be changed by every tell to the original.
        return copy.deepcopy(self)

    @classmethod
    def _restore(cls, tree: dict[str, Any], arrays: list[Array]) -> Any:
        # Stored pickles name this method.
        state.require_readable(tree)
        return migrations.restore(tree, arrays)


def write(root: Any, path: str | os.PathLike[str]) -> None:
    """Save ``root`` so that ``path`` holds either its old or its new content, whatever happens."""
    tree, arrays = state.capture(root)
    members: dict[str, Any] = {f"array_{index}": array for index, array in enumerate(arrays)}
    members["tree"] = np.frombuffer(json.dumps(tree).encode(), np.uint8)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with files.replacing(path) as file:
        np.savez(file, **members)


def read(path: str | os.PathLike[str]) -> Any:
    """Load what ``write`` saved."""
    with open(path, "rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                members = dict(archive)
            tree = json.loads(members.pop("tree").tobytes())
            int(tree["format_version"])
        except _DAMAGE as error:
            raise ValueError(f"{path} is damaged or is not an eda-plugins checkpoint") from error
    # Before anything else is read: a newer release may lay its arrays out differently.
    state.require_readable(tree)
    return migrations.restore(tree, [members[f"array_{index}"] for index in range(len(members))])


def format_of(path: str | os.PathLike[str]) -> int:
    """The format version of a file that ``read`` accepts."""
    with np.load(path, allow_pickle=False) as archive:
        return int(json.loads(archive["tree"].tobytes())["format_version"])
