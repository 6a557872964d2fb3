"""Checkpoints: a record that every later release reads, and a snapshot of the engine.

A file is a NumPy ``.npz`` archive without pickles. A pickle holds the same content.
"""

from __future__ import annotations

import copy
import hashlib
import json
import os
import zipfile
from dataclasses import fields
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from eda_plugins import algorithms
from eda_plugins._types import Array
from eda_plugins.algorithms.base import Algorithm
from eda_plugins.search import state
from eda_plugins.search.record import Record
from eda_plugins.storage import entries, files, migrations

_DAMAGE = (zipfile.BadZipFile, EOFError, KeyError, NotImplementedError, TypeError, ValueError)
_ENGINE = ("algorithms", "groups", "loop", "models", "results", "search", "storage")
_SNAPSHOT = "array_"


def _fingerprint() -> str:
    """A digest of the engine's code: no field can change its name or its meaning unnoticed."""
    digest, waiting = hashlib.sha256(), [resources.files("eda_plugins") / name for name in _ENGINE]
    while waiting:
        path = waiting.pop()
        if path.is_dir() and path.name != "__pycache__":
            waiting += sorted(path.iterdir(), key=lambda each: each.name)
        elif path.name.endswith((".py", ".pyc")):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


# Now, as an upgrade may replace the files while a run goes on.
FINGERPRINT = _fingerprint()


class Portable(state.Saved):
    """A public object whose pickles hold what a checkpoint does, and last as long."""

    def __reduce__(self) -> tuple[Any, ...]:
        return self._restore, _capture(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        tree, arrays = state.capture(self)
        return state.restore(tree, copy.deepcopy(arrays, memo))[0]

    def __copy__(self) -> Any:
        # A copy that shared arrays would be changed by every tell to the original.
        return copy.deepcopy(self)

    @classmethod
    def _restore(cls, tree: dict[str, Any], arrays: list[Array]) -> Any:
        # Stored pickles name this method.
        state.require_readable(tree)
        tree, arrays = migrations.migrate(tree, arrays)
        if (record := tree.get("record")) is not None:
            algorithm = _registered(record["method"])
            # A move of the user's own may be unknown in this process.
            foreign = tree.get("fingerprint") != FINGERPRINT or state.unknown_tags(tree)
            if foreign and not algorithm.SETTLED:
                return entries.rebuild(state.tagged("search"), record)
        root = state.restore(tree, arrays)[0]
        if getattr(root, "tag", None) == "search":
            # Options, and fields of the run and its record, that were added since have defaults.
            for option in root._algorithm.OPTIONS:
                root._run.options.setdefault(option.name, option.default)
            vars(root._run.record).update(vars(Record()) | vars(root._run.record))
            vars(root._run).update(
                {each.name: getattr(root._run, each.name) for each in fields(root._run)}
            )
        return root


def write(root: Any, path: str | os.PathLike[str]) -> None:
    """Save ``root`` so that ``path`` holds either its old or its new content, whatever happens."""
    tree, arrays = _capture(root)
    members: dict[str, Any] = {f"{_SNAPSHOT}{index}": array for index, array in enumerate(arrays)}
    record = tree.get("record", {})
    members |= {name: record.pop(name) for name in list(record) if hasattr(record[name], "ndim")}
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
    count = sum(name.startswith(_SNAPSHOT) for name in members)
    arrays = [members.pop(f"{_SNAPSHOT}{index}") for index in range(count)]
    tree.get("record", {}).update(members)
    return Portable._restore(tree, arrays)


def format_of(path: str | os.PathLike[str]) -> int:
    """The format version of a file that ``read`` accepts."""
    with np.load(path, allow_pickle=False) as archive:
        return int(json.loads(archive["tree"].tobytes())["format_version"])


def _registered(method: str) -> type[Algorithm]:
    """The algorithm's class. Getting an installed one imports it, and so makes its tags known."""
    if method not in algorithms.names():
        raise ValueError(
            f"this checkpoint is of the algorithm {method!r}, which is not registered: install its "
            "package, or give its class to eda_plugins.register first. If it is one of ours, "
            "upgrade eda-plugins"
        )
    return algorithms.get(method)


def _capture(root: Any) -> migrations.Stored:
    tree, arrays = state.capture(root)
    if getattr(root, "tag", None) == "search":
        tree |= {"record": entries.describe(root), "fingerprint": FINGERPRINT}
    return tree, arrays
