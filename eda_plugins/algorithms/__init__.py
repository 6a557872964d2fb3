"""The table of algorithms. A line here reaches both frameworks, the command line and the tests."""

from __future__ import annotations

import importlib
from pathlib import Path

from eda_plugins.algorithms.base import Algorithm
from eda_plugins.search.options import suggest

__all__ = ["get", "names"]

_MODULES = {
    "AutoEDA": "auto", "UMDAc": "classic", "EMNA": "classic", "EDEDA": "classic",
    "UCEDA": "cauchy", "MCEDA": "cauchy", "AMaLGaM": "amalgam", "EDAMCC": "mcc",
    "CauchyEDAMCC": "mcc", "SphereEDA": "sphere", "RPEnsEDA": "rp_ens", "TRPEnsEDA": "trp_ens",
    "REMEDA": "remeda", "MLCC": "mlcc", "CCVIL": "ccvil",
}  # fmt: skip
_TABLE: dict[str, type[Algorithm]] = {
    name: getattr(importlib.import_module(f"{__name__}.{module}"), name)
    for name, module in _MODULES.items()
    if Path(__file__).with_name(f"{module}.py").exists()
}


def names() -> list[str]:
    """The name of every algorithm."""
    return list(_TABLE)


def get(name: str) -> type[Algorithm]:
    """The algorithm of this name."""
    if not isinstance(name, str) or name not in _TABLE:
        raise ValueError(f"there is no algorithm {name!r}. {suggest(name, _TABLE)}")
    return _TABLE[name]
