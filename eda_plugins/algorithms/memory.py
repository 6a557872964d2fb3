"""Refuses, at set-up, a model or a population that cannot fit in memory."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

# A container's limit, under control groups 2 and 1.
_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")

# Where the system does not say, as on Windows: more than most machines have.
_ASSUMED = 128 * 10**9

# A matrix takes several times its own size in points to estimate, and these are held twice.
_COPIES = 10


def require_matrix(owner: str, dim: int, instead: str, count: int = 1) -> None:
    """Raise ValueError unless ``count`` matrices of ``dim`` x ``dim`` can be fitted here.

    Args:
        owner: What needs them, as the user would name it.
        instead: What to use in its place.
    """
    needed, present = 8 * _COPIES * count * dim**2, total_memory()
    if needed > present:
        raise ValueError(
            f"{owner} needs about {needed / 1e9:,.1f} GB of memory for covariances of {dim:,} x "
            f"{dim:,}, but this machine has {present / 1e9:,.1f} GB. Use {instead}"
        )


def require_points(option: str, count: int, dim: int) -> None:
    """Raise ValueError unless the ``count`` points that ``option`` asks for can be held twice."""
    needed, present = 2 * 8 * count * dim, total_memory()
    if needed > present:
        raise ValueError(
            f"{option} is too large: {count:,} points of {dim:,} variables need "
            f"{needed / 1e9:,.1f} GB of memory, but this machine has {present / 1e9:,.1f} GB"
        )


def total_memory() -> int:
    """The bytes that the machine or container has. Not those free, so that a refusal repeats."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in _LIMIT_FILES:
        with suppress(ValueError, OSError):
            limits.append(int(Path(name).read_text()))
    return min((limit for limit in limits if limit > 0), default=_ASSUMED)
