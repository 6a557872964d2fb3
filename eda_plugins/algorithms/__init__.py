"""The table of algorithms: ours, those that are registered, and those that packages install.

A name in it reaches both frameworks, the command line and checkpoints.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from eda_plugins.algorithms import (
    amalgam,
    cauchy,
    ccvil,
    classic,
    gomea,
    mcc,
    mlcc,
    outside,
    remeda,
    rp_ens,
    sphere,
    trp_ens,
    univariate,
)
from eda_plugins.algorithms.adaptive_sphere.algorithm import AdaptiveSphereEDA
from eda_plugins.algorithms.auto.algorithm import AutoEDA
from eda_plugins.algorithms.base import Algorithm
from eda_plugins.algorithms.rivals.deccg import DECCG
from eda_plugins.algorithms.rivals.masw import MASWChains
from eda_plugins.search.options import suggest
from eda_plugins.search.state import give_tag

__all__ = ["get", "names", "register"]

_Class = TypeVar("_Class", bound=type[Algorithm])

_ALGORITHMS: tuple[type[Algorithm], ...] = (
    AutoEDA,
    classic.UMDAc,
    classic.EMNA,
    classic.EDEDA,
    cauchy.UCEDA,
    cauchy.MCEDA,
    amalgam.AMaLGaM,
    mcc.EDAMCC,
    mcc.CauchyEDAMCC,
    sphere.SphereEDA,
    rp_ens.RPEnsEDA,
    trp_ens.TRPEnsEDA,
    remeda.REMEDA,
    mlcc.MLCC,
    ccvil.CCVIL,
    DECCG,
    MASWChains,
    univariate.UMDA,
    univariate.PBIL,
    gomea.GOMEA,
    AdaptiveSphereEDA,
)
_OURS = {algorithm.__name__: algorithm for algorithm in _ALGORITHMS}
_TABLE = dict(_OURS)
_LISTENERS: list[Callable[[str], object]] = []


def names() -> list[str]:
    """The name of every algorithm. An installed one is not imported for this."""
    return list(dict.fromkeys([*_TABLE, *outside.installed()]))


def get(name: str) -> type[Algorithm]:
    """The algorithm of this name."""
    if isinstance(name, str) and name in _TABLE:
        return _TABLE[name]
    if isinstance(name, str) and name in outside.installed():
        return register(outside.load(name))
    raise ValueError(f"there is no algorithm {name!r}. {advice(name)}")


def advice(name: object) -> str:
    """What to do about a name that is not in the table."""
    remedy = "For any other, install its package, or give its class to eda_plugins.register first."
    return f"{suggest(name, names())} {remedy}"


def is_ours(name: str) -> bool:
    """Whether this algorithm comes with eda-plugins."""
    return name in _OURS


def is_loaded(name: str) -> bool:
    """Whether ``get`` has this algorithm at hand, without importing a package."""
    return name in _TABLE


def register(algorithm: _Class) -> _Class:
    """Make an algorithm known by the name of its class, and return the class.

    The name then works in ``minimize``, ``Search``, ``pymoo_eda``, nevergrad's registry, studies
    and checkpoints. A class that is defined anew in the same file or notebook replaces the old one.

    Examples:
        >>> from eda_plugins import minimize, register
        >>> from eda_plugins.algorithms.base import SimpleEDA
        >>> from eda_plugins.models.gaussian import DiagonalGaussian
        >>> @register
        ... class WideEDA(SimpleEDA):
        ...     def fit(self, selected):
        ...         fitted = DiagonalGaussian.fit(selected)
        ...         return DiagonalGaussian(fitted.mean, 1.1 * fitted.sigma)
        >>> minimize(lambda x: x @ x, [(-5, 5)] * 3, "WideEDA", max_evals=500).nfev
        500

    Raises:
        TypeError: If it is not a complete subclass of ``Algorithm``.
        ValueError: If its name, or that of one of its options, is taken.
    """
    outside.require_complete(algorithm)
    name = algorithm.__name__
    if _TABLE.get(name) is not algorithm:
        _require_not_ours(name)
        outside.require_free(algorithm, _TABLE.get(name))
        _enter(algorithm)
        for listener in _LISTENERS:
            listener(name)
    return algorithm


def watch(listener: Callable[[str], object]) -> None:
    """Call ``listener`` with every name, now and whenever a class is registered."""
    _LISTENERS.append(listener)
    for name in names():
        listener(name)


@contextmanager
def including(algorithm: type[Algorithm]) -> Iterator[None]:
    """For a while, let the name of this class stand for it, whether or not it is registered."""
    outside.require_complete(algorithm)
    name = algorithm.__name__
    before = _TABLE.get(name)
    if before is not algorithm:
        _require_not_ours(name)
    _enter(algorithm)
    try:
        yield
    finally:
        if before is None:
            del _TABLE[name]
        else:
            _enter(before)


def _require_not_ours(name: str) -> None:
    if is_ours(name) or name in outside.RESERVED_NAMES:
        raise ValueError(f"the name {name!r} is taken by eda-plugins: give the class another")


def _enter(algorithm: type[Algorithm]) -> None:
    give_tag(algorithm, vars(algorithm).get("tag", algorithm.__name__))
    _TABLE[algorithm.__name__] = algorithm
