"""What a folder remembers of how it was last reported, in ``report.json``."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from eda_plugins.storage.text import read_text

from ..storage.files import replace_all
from ._spec import StudyError

FILE_NAME = "report.json"
# "first" is the first contender of the latest study: the reference unless one was chosen.
_KINDS: dict[str, Any] = {"reference": str, "first": str, "title": str, "target": int | float}


def recall(folder: Path) -> dict[str, Any]:
    """The settings kept in the folder, if any."""
    path = folder / FILE_NAME
    if not path.exists():
        return {}
    try:
        kept = json.loads(read_text(path, StudyError))
    except json.JSONDecodeError as error:
        raise StudyError(f"{path} is not valid JSON ({error}): mend or delete it") from None
    if not isinstance(kept, dict):
        raise StudyError(f"{path} holds no settings: mend or delete it")
    for name, value in kept.items():
        if not isinstance(value, _KINDS.get(name, object)) or (name == "target" and not value >= 0):
            raise StudyError(f"{path}: {name} cannot be {value!r}; mend or delete the file")
    return kept


def remember(folder: Path, settings: Mapping[str, Any]) -> None:
    """Keep the settings that are not None, beside those kept before."""
    given = {name: value for name, value in settings.items() if value is not None}
    if (merged := {**(kept := recall(folder)), **given}) != kept:
        replace_all({folder / FILE_NAME: (json.dumps(merged, indent=2) + "\n").encode()})
