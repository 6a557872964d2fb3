"""Memory for generations. Getting it afresh from the system costs as much as drawing the points."""

from __future__ import annotations

import math
import weakref
from collections import deque
from contextlib import suppress

import numpy as np

from eda_plugins._types import Array

# glibc hands every block above this size back to the system as soon as it is freed.
_LARGE = 30 * 2**20
_USUAL_POINTS = 300

# A generation, the copy handed out, the selected points, and a trial population.
_idle: deque[Array] = deque(maxlen=4)
_users: weakref.WeakSet[object] = weakref.WeakSet()


def recycle_for(user: object, dim: int) -> None:
    """Keep freed generations of ``dim`` variables for reuse, as long as ``user`` lives."""
    if user in _users:
        return
    _users.add(user)
    weakref.finalize(user, _idle.clear)
    # glibc keeps twice the largest smaller block that it has seen freed. This one is never touched.
    np.empty(min(2 * 8 * _USUAL_POINTS * dim, _LARGE), dtype=np.uint8)


def empty(*shape: int) -> Array:
    """As ``np.empty``. Memory is reused only once no array or view of it is left."""
    size = math.prod(shape)
    if 8 * size <= _LARGE:
        return np.empty(shape)
    memory = _take(size)
    # Seen through a memoryview, the lease and not ``memory`` is the base of all later views.
    lease = np.frombuffer(memory.data)
    weakref.finalize(lease, _give_back, memory)
    return lease.reshape(shape)


def _take(size: int) -> Array:
    with suppress(IndexError):
        for _ in range(len(_idle)):
            memory = _idle.popleft()
            if len(memory) == size:
                return memory
            _idle.append(memory)
    return np.empty(size)


def _give_back(memory: Array) -> None:
    if _users:
        _idle.append(memory)
