"""Problems by name."""

from __future__ import annotations

import difflib
import inspect
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from . import _ioh
from ._cec2005 import cec2005
from ._cec2010 import cec2010
from ._classic import branin, shifted
from ._composition import composition
from ._instances import Folder, switch, whole_number
from ._problem import Problem
from ._variants import embed, start_far

# Each takes (dim, seed, data), then its own options by keyword only.
_BUILDERS: dict[str, Callable[..., Problem]] = {
    **{f"cec2010:F{number}": partial(cec2010, number) for number in range(1, 21)},
    **{f"cec2005:F{number}": partial(cec2005, number) for number in range(1, 15)},
    **{f"cec2005:F{number}": partial(composition, number) for number in (15, 16)},
    "griewank": partial(shifted, "griewank"),
    "ackley": partial(shifted, "ackley"),
    "branin": branin,
    **{f"bbob:F{number}": partial(_ioh.bbob, number) for number in range(1, 25)},
}


def names() -> list[str]:
    """The names that `get` can build: COCO's, ``bbob:F1`` and so on, only if ioh is installed."""
    coco = _ioh.installed()
    return [name for name in _BUILDERS if coco or not name.startswith("bbob:")]


def get(
    name: str,
    dim: int | None = None,
    *,
    seed: int = 0,
    data: Folder | None = None,
    effective_dim: int | None = None,
    rotated: bool = False,
    start: str | None = None,
    **options: Any,
) -> Problem:
    """Build a problem by name.

    Args:
        name: One of `names()`, in any letter case.
        dim: Number of variables. Default: 1000 for CEC'2010, 20 for COCO, 2 for Branin, else 50.
        seed: Chooses the instance, the embedding and the noise.
        data: Folder of a suite's official files, or its parent: use the official instance.
        effective_dim: Build the function with this many variables and `embed` it in `dim`.
            Branin in more than 2 variables is always embedded.
        rotated: Rotate that embedding.
        start: "far" adds the start region of `start_far`.
        **options: `group_size=50` for CEC'2010. For CEC'2005, `bias=False` moves the least
            value to 0 and `noise=False` silences F4. For COCO, `instance` is by default
            `seed + 1`.

    Examples:
        >>> get("cec2005:F6", 1000, effective_dim=5, rotated=True).f_opt
        390.0
    """
    name = _canonical(name)
    _check_options(name, options)
    dim = None if dim is None else whole_number("dim", dim, 1)
    seed = whole_number("seed", seed, 0)
    if start not in (None, "far"):
        raise ValueError(f"start must be 'far' or None, got {start!r}")
    rotated = switch("rotated", rotated)
    if name == "branin" and effective_dim is None and (dim not in (None, 2) or rotated):
        dim, effective_dim = dim or 2, 2

    if effective_dim is None:
        if rotated:
            raise ValueError("rotated=True turns an embedding: give effective_dim as well")
        problem = _BUILDERS[name](dim, seed, data, **options)
    else:
        if dim is None:
            raise ValueError("effective_dim needs dim, the size of the space to embed it in")
        inner_dim = whole_number("effective_dim", effective_dim, 1)
        inner = _BUILDERS[name](inner_dim, seed, data, **options)
        problem = embed(inner, dim, rotated=rotated, seed=seed)
    return start_far(problem) if start else problem


def _canonical(name: str) -> str:
    known = {key.lower(): key for key in _BUILDERS}
    wanted = re.sub(r":f0+", ":f", str(name).strip().lower())
    if wanted not in known:
        raise ValueError(
            f"unknown problem {name!r}{_suggestion(wanted, _BUILDERS)}; the problems are "
            "cec2010:F1 to F20, cec2005:F1 to F16, bbob:F1 to F24, griewank, ackley and branin"
        )
    return known[wanted]


def _check_options(name: str, options: Iterable[str]) -> None:
    allowed = [
        parameter.name
        for function in (_BUILDERS[name], get)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.kind is parameter.KEYWORD_ONLY
    ]
    for option in options:
        if option not in allowed:
            raise ValueError(
                f"{name} has no option {option!r}{_suggestion(option, allowed)}; "
                f"its options are {', '.join(allowed)}"
            )


def _suggestion(word: str, choices: Iterable[str]) -> str:
    spelled = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), spelled, n=1)
    return f" (did you mean {spelled[close[0]]!r}?)" if close else ""
