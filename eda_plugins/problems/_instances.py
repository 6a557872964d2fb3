"""Where an instance's numbers come from: a seed, or the organisers' files."""

from __future__ import annotations

import codecs
import os
import zlib
from numbers import Integral
from pathlib import Path

import numpy as np

from ._problem import Array

Folder = str | os.PathLike[str]


def whole_number(what: str, value: object, least: int) -> int:
    """Return the value as an int, or refuse it by name."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{what} must be a whole number of at least {least}, got {value!r}")
    return int(value)


def switch(what: str, value: object) -> bool:
    """Return the value as a bool, or refuse it by name: the text "false" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{what} must be True or False, got {value!r}")
    return bool(value)


def generator(seed: int, purpose: str) -> np.random.Generator:
    """A stream of its own for each purpose.

    With plain `default_rng(seed)`, an optimiser given the same seed would draw the optimum as
    its first point.
    """
    return np.random.default_rng([whole_number("seed", seed, 0), zlib.crc32(purpose.encode())])


def orthonormal(rng: np.random.Generator, rows: int, columns: int) -> Array:
    """A uniformly (Haar) distributed matrix with orthonormal columns."""
    q, r = np.linalg.qr(rng.standard_normal((rows, columns)))
    return np.ascontiguousarray(q * np.sign(np.diag(r)))


def find_file(data: Folder, suite: str, name: str) -> Path:
    """Find an official file in the suite's folder, given that folder or its parent."""
    folder = Path(data).expanduser()
    if not folder.is_dir():
        raise FileNotFoundError(
            f"the data folder {folder} does not exist or is not a folder: "
            f"name the one that holds the official {suite} files"
        )
    inner = [path for path in folder.iterdir() if path.name.lower() == suite and path.is_dir()]
    for place in [*inner, folder]:
        for path in place.iterdir():
            if path.name.lower() == name.lower():
                return path
    raise FileNotFoundError(
        f"{name} is in neither {folder} nor {folder / suite}: put the official {suite} files "
        "there, or name no data folder to get a seeded instance"
    )


def read_table(path: Path, rows: int, columns: int) -> Array:
    """Read a file of exactly rows x columns finite numbers, separated by white space."""
    raw = path.read_bytes()
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        numbers = np.array(raw.decode("utf-16" if wide else "utf-8-sig").split(), dtype=float)
    except ValueError as error:
        raise ValueError(
            f"{path} is not a text file of numbers separated by spaces ({str(error)[:100]}): "
            "replace it with the official file"
        ) from None
    if numbers.size != rows * columns:
        raise ValueError(
            f"{path} holds {numbers.size} numbers, not {rows} x {columns}: "
            "replace it with the official file"
        )
    if not np.isfinite(numbers).all():
        raise ValueError(f"{path} holds NaN or infinity: replace it with the official file")
    return numbers.reshape(rows, columns)
