"""The CEC'2010 large-scale suite (Tang, Li, Suganthan, Yang and Weise)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ._functions import ackley, elliptic, rastrigin, rosenbrock, rotate, schwefel_12, sphere
from ._instances import Folder, find_file, generator, orthonormal, read_table, whole_number
from ._problem import Array, Indices, Problem

_OFFICIAL_DIM = 1000
_OFFICIAL_GROUP_SIZE = 50
# F4-F8, F9-F13 and F14-F18 each run through these; the first three are rotated in groups.
_CYCLE = (elliptic, rastrigin, ackley, schwefel_12, rosenbrock)
_ROTATED = _CYCLE[:3]
_BASES = (*_ROTATED, *_CYCLE * 3, schwefel_12, rosenbrock)
_HALF_WIDTHS = {rastrigin: 5.0, ackley: 32.0}


@dataclass
class _Whole:
    """One base function of all the shifted variables."""

    base: Callable[[Array], Array]
    shift: Array

    def __call__(self, x: Array) -> Array:
        return self.base(x - self.shift)


@dataclass
class _Grouped:
    """A base function summed over groups of variables, plus a function of the others."""

    base: Callable[[Array], Array]
    shift: Array
    groups: Indices  # (groups, group size)
    others: Indices
    rotation: Array | None
    weight: float

    def __call__(self, x: Array) -> Array:
        shifted = x - self.shift
        # The indices are valid; "wrap" only skips the slower checked loop.
        z = shifted.take(self.groups, axis=1, mode="wrap")
        if self.rotation is not None:
            z = rotate(z, self.rotation)
        values = self.weight * self.base(z).sum(axis=1)
        if self.others.size:
            rest = sphere if self.rotation is None else self.base
            values += rest(shifted.take(self.others, axis=1, mode="wrap"))
        return values


def cec2010(
    number: int,
    dim: int | None,
    seed: int,
    data: Folder | None,
    *,
    group_size: int = _OFFICIAL_GROUP_SIZE,
) -> Problem:
    """Build F1 to F20: the official instance if `data` names a folder, else a seeded one."""
    name = f"cec2010:F{number}"
    dim = _OFFICIAL_DIM if dim is None else dim
    size = whole_number("group_size", group_size, 2)
    if data is not None and (dim, size) != (_OFFICIAL_DIM, _OFFICIAL_GROUP_SIZE):
        raise ValueError(
            f"the official {name} has dim={_OFFICIAL_DIM} and group_size={_OFFICIAL_GROUP_SIZE}, "
            f"not {dim} and {size}: name no data folder to get a seeded instance of that size"
        )
    base = _BASES[number - 1]
    if base is rosenbrock and dim < 2:
        raise ValueError(f"{name} needs dim of at least 2, got {dim}")
    half_width = _HALF_WIDTHS.get(base, 100.0)
    count = _group_count(number, dim, size)
    rotated = count > 0 and base in _ROTATED

    if data is None:
        rng = generator(seed, name)
        # The margin keeps Rosenbrock's optimum, at shift + 1, inside the box.
        shift = 0.98 * half_width * rng.uniform(-1.0, 1.0, dim)
        order = rng.permutation(dim)
        rotation = orthonormal(rng, size, size) if rotated else None
    else:
        shift, order, rotation = _read(data, number, permuted=count > 0, rotated=rotated)

    function: _Whole | _Grouped
    if count:
        groups = order[: count * size].reshape(count, size)
        weight = 1e6 if number <= 8 else 1.0
        function = _Grouped(base, shift, groups, order[count * size :], rotation, weight)
    else:
        groups = np.arange(dim)[None] if number >= 19 else np.empty((0, 0), dtype=np.intp)
        function = _Whole(base, shift)
    x_opt = shift.copy()
    if base is rosenbrock:
        x_opt[groups] += 1.0
    return Problem(
        name,
        function,
        np.full(dim, -half_width),
        half_width,
        f_opt=0.0,
        x_opt=x_opt,
        groups=list(groups),
        official=data is not None,
    )


def _group_count(number: int, dim: int, size: int) -> int:
    """The number of groups of `size` variables; 0 for the functions that have no such groups."""
    if not 4 <= number <= 18:
        return 0
    if number <= 8:
        count, need = min(1, dim // size), f"of at least group_size ({size})"
    elif number <= 13:
        count, need = dim // (2 * size), f"of at least twice group_size ({size})"
    else:
        count, need = 0 if dim % size else dim // size, f"to be a multiple of group_size ({size})"
    if not count:
        raise ValueError(f"cec2010:F{number} needs dim {need}, got {dim}: change dim or group_size")
    return count


def _read(
    data: Folder, number: int, *, permuted: bool, rotated: bool
) -> tuple[Array, Indices, Array | None]:
    """The official shift, permutation and rotation."""
    path = find_file(data, "cec2010", f"f{number:02}_{'op' if permuted else 'o'}.txt")
    table = read_table(path, 2 if permuted else 1, _OFFICIAL_DIM)
    order = np.arange(_OFFICIAL_DIM)
    if permuted:
        if not np.array_equal(np.sort(table[1]), order + 1):
            raise ValueError(
                f"the second row of {path} is not a permutation of 1 to {_OFFICIAL_DIM}: "
                "replace it with the official file"
            )
        order = table[1].astype(np.intp) - 1
    rotation = None
    if rotated:
        path = find_file(data, "cec2010", f"f{number:02}_m.txt")
        rotation = read_table(path, _OFFICIAL_GROUP_SIZE, _OFFICIAL_GROUP_SIZE)
    return table[0], order, rotation
