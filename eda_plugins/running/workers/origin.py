"""What a child process takes over from its parent, so that the user's code runs alike in both."""

from __future__ import annotations

import os
import subprocess
import sys
from dataclasses import dataclass, field, replace

# The environment's limits on the threads of numerical libraries.
_THREAD_LIMITS = (
    "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
)  # fmt: skip


def current_folder() -> str | None:
    """The working folder, or None if it has been deleted."""
    try:
        return os.getcwd()
    except FileNotFoundError:
        return None


def _flags() -> list[str]:
    # Such as -O. This is how `multiprocessing` finds them.
    return subprocess._args_from_interpreter_flags()  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Origin:
    """This process as it is now. A child that replaces another later starts as the first did."""

    folder: str | None = field(default_factory=current_folder)
    environment: dict[str, str] = field(default_factory=lambda: dict(os.environ))
    flags: list[str] = field(default_factory=_flags)
    path: list[str] = field(default_factory=lambda: list(map(str, sys.path)))
    argv: list[str] = field(default_factory=lambda: list(map(str, sys.argv)))
    recursion_limit: int = field(default_factory=sys.getrecursionlimit)

    @property
    def limits_threads(self) -> bool:
        return any(name in self.environment for name in _THREAD_LIMITS)

    def with_threads(self, count: int) -> Origin:
        """The same, with this many threads for each numerical library."""
        limits = dict.fromkeys(_THREAD_LIMITS, str(count))
        return replace(self, environment={**self.environment, **limits})
