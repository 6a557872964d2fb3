"""Run an experiment with nevergrad's own runner and plots, without its benchmark dependencies."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
import types
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from eda_plugins.search.options import suggest

__all__: list[str] = []

_PACKAGE = "nevergrad.benchmark"


def _load() -> types.ModuleType:
    """Import nevergrad's runner, and register our experiments with it."""
    try:
        importlib.import_module(_PACKAGE)
    except ImportError:
        # Only nevergrad's own experiments need torch, gym and the rest. The runner takes two
        # names from their module, and both are defined in xpbase.
        stand_in = types.ModuleType(f"{_PACKAGE}.experiments")
        vars(stand_in)["__getattr__"] = _from_xpbase
        sys.modules[stand_in.__name__] = stand_in
        importlib.import_module(_PACKAGE)
    xpbase = importlib.import_module(f"{_PACKAGE}.xpbase")
    # A seeded run seeds torch too, whether it was imported or not.
    vars(xpbase).setdefault("torch", types.SimpleNamespace(manual_seed=lambda seed: None))
    importlib.import_module("nevergrad_eda.experiments")
    return importlib.import_module(f"{_PACKAGE}.__main__")


def _from_xpbase(name: str) -> Any:
    if name not in ("registry", "Experiment"):
        raise AttributeError(name)
    return getattr(sys.modules[f"{_PACKAGE}.xpbase"], name)


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text)


def _parser(experiments: dict[str, Any]) -> argparse.ArgumentParser:
    listing = [f"  {name:<25}{maker.__doc__}" for name, maker in experiments.items()]
    parser = argparse.ArgumentParser(
        prog="python -m nevergrad_eda.benchmark",
        description=__doc__,
        epilog="\n".join(["experiments:", *listing]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("experiment", metavar="NAME", help="an experiment listed below, or one from --imports")
    add("--seed", type=int, default=0, help="seed of the first repetition (default: 0)")
    add("--repetitions", type=_positive, default=1, help="run the plan this often")
    add("--num_workers", type=_positive, default=1, help="processes to share the runs")
    add("--cap_index", type=_positive, help="run only this many of the plan's settings")
    add("--output", type=Path, help="CSV file to append the results to (default: NAME.csv)")
    add("--imports", help="comma-separated files that register more experiments or optimisers")
    add("--plot", nargs="?", const=True, default=True, metavar="DIR", help="default: NAME_plots")
    add("--no-plot", dest="plot", action="store_false", help="write the CSV file only")
    return parser


def _plot(runner: types.ModuleType, results: Path, folder: str) -> None:
    # The plots put numbers into columns of text, which the string type of pandas 3 refuses.
    if int(pd.__version__.split(".")[0]) >= 3:
        pd.set_option("future.infer_string", False)
    table, target = runner.utils.Selector.read_csv(results), Path(folder).resolve()
    if table["error"].notna().all():
        return
    target.mkdir(parents=True, exist_ok=True)
    # Nevergrad writes its rankings to the working directory.
    os.chdir(target)
    runner.plotting.create_plots(table, output_folder=target)
    print(f"Saved plots to {folder}")


def _main(argv: Sequence[str] | None = None) -> int:
    runner = _load()
    registry = runner.core.registry
    parser = _parser({name: registry[name] for name in registry if name.startswith("eda_")})
    args = parser.parse_args(argv)
    for path in args.imports.split(",") if args.imports else ():
        if not Path(path).is_file() or not path.endswith(".py"):
            parser.error(f"--imports: {path} is not a Python file")
        # Ours are loaded already, and a name cannot be registered twice.
        if not Path(path).samefile(Path(__file__).with_name("experiments.py")):
            runner.core.import_additional_module(path)
    if args.experiment not in registry:
        parser.error(f"no experiment {args.experiment!r}. {suggest(args.experiment, registry)}")
    if not 0 <= args.seed <= 2**32 - args.repetitions:
        parser.error("--seed must be from 0 to 2**32 - 1")

    output = args.output or Path(f"{args.experiment}.csv")
    output.parent.mkdir(parents=True, exist_ok=True)
    earlier = len(pd.read_csv(output)) if output.exists() else 0
    runner.repeated_launch(
        args.experiment,
        num_workers=args.num_workers,
        seed=args.seed,
        cap_index=args.cap_index,
        output=output,
        repetitions=args.repetitions,
    )
    # The runner leaves no trace of a crash but this cell.
    failed = int(pd.read_csv(output)["error"].iloc[earlier:].notna().sum())
    if args.plot:
        _plot(runner, output, f"{output.with_suffix('')}_plots" if args.plot is True else args.plot)
    if failed:
        print(f"{failed} runs failed: see the error column of {output}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(_main())
elif __name__ == "__mp_main__":
    # A worker that was spawned rather than forked starts with nothing loaded.
    _load()
