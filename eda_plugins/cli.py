"""The ``eda-plugins`` command. Its imports wait until a command runs, to keep ``--help`` quick."""

from __future__ import annotations

import argparse
import os
import sys
import textwrap
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

__all__ = ["main"]

_NAMES = """\
problems:    cec2010:F2   "cec2010:F2(seed=3)"   pymoo:rastrigin   my_module:my_problem
             "path/file.py:function(bounds=(-5, 5))"
optimizers:  RPEnsEDA   "TRPEnsEDA(adaptation='adf')"   pymoo:DE   pymoo:RPEnsEDA
             nevergrad:NGOpt   cma:sep   cma:full   my_module:my_optimizer
Put label= in front of either to rename it in tables. `eda-plugins list` has all the names."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="eda-plugins", description="Run and compare black-box optimisers.")
    parser.add_argument("--version", action="version", version=version("eda-plugins"))
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> Any:
        raw = argparse.RawDescriptionHelpFormatter
        return commands.add_parser(
            name, help=summary, description=summary, epilog=epilog, formatter_class=raw
        ).add_argument

    listing = command("list", "show the algorithms, the problems or an algorithm's options")
    listing(
        "topic",
        nargs="?",
        help="algorithms, problems, pymoo, nevergrad, cma or an algorithm's name",
    )

    run = command("run", "run one optimiser once on one problem", _NAMES)
    run("problem")
    run("--optimizer", default="AutoEDA", help="default: AutoEDA")
    run("--dim", help="number of variables, if the problem's size is free")
    run("--save", metavar="FILE", type=Path, help="write the best point, one value a line")

    compare = command("compare", "run several optimisers on several problems and report", _NAMES)
    compare("study", nargs="?", help="a TOML file of these settings; flags override it")
    compare("--problems", nargs="+", action="extend", metavar="NAME")
    compare("--optimizers", nargs="+", action="extend", metavar="NAME")
    compare("--dim", nargs="+", action="extend", help="sizes for the problems whose size is free")
    for add in (run, compare):
        add("--budget", required=add is run, help="evaluations in a run: 120000, 6e5 or '1000*D'")
        add("--seed", help="seed of the first run (default: 1)")
        add("--data", metavar="FOLDER", help="the official CEC files (default: seeded instances)")
    compare("--runs", help="runs of each optimiser on each problem (default: 5)")
    compare("--timeout", metavar="SECONDS", help="a run that takes longer counts as failed")
    compare("--workers", help="local processes (default: 1)")
    compare("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    compare("--out", metavar="FOLDER", help="keeps the runs and the report (default: results)")
    compare("--retry-failed", action="store_true", help="repeat the runs that failed earlier")
    compare("--no-report", action="store_true", help="only make and save the runs")

    report = command("report", "write the tables and the HTML report of saved runs")
    report("folders", nargs="+", metavar="FOLDER", type=Path)
    report("--out", metavar="FOLDER", type=Path, help="default: the folder read, if it is one")
    for add in (compare, report):
        add("--title", help="the report's heading")
        add("--published", action="store_true", default=None, help="add the published figures")
        add("--target", type=float, help="the error that counts as solved (default: 1e-8)")
    for add in (run, compare):
        add("--quiet", action="store_true", help="no progress bar")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0, 1 if no run succeeded, 2 for a mistake, 130 after Ctrl-C."""
    parser = _parser()
    arguments = vars(parser.parse_args(argv))
    name = arguments.pop("command")
    if name is None:
        parser.print_help()
        return 0
    # Names may hold characters that a Windows console or pipe cannot show.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")

    from .study import StudyError

    commands: dict[str, Any] = {"list": _list, "run": _run, "compare": _compare, "report": _report}
    try:
        code = commands[name](**arguments)
        sys.stdout.flush()
        return int(code)
    except BrokenPipeError:  # As after `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (StudyError, OSError) as error:
        if name == "run" and not isinstance(error, StudyError):
            raise  # From the user's own code, whose traceback they need.
        print(f"eda-plugins: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        resume = ": finished runs are saved, and the same command resumes" * (name == "compare")
        print(f"eda-plugins: interrupted{resume}", file=sys.stderr)
        return 130


def _list(topic: str | None) -> int:
    from . import algorithms, problems
    from .study._contenders import library
    from .study._spec import framework_names, spelling

    libraries = [*framework_names(), "cma"]
    topics = ["algorithms", "problems", *libraries, *algorithms.names()]
    topic = topic and spelling("topic", topic, topics)

    def summary(name: str) -> str:
        return (algorithms.get(name).__doc__ or "").strip().partition("\n")[0]

    def wrapped(names: Sequence[str]) -> str:
        return textwrap.fill("  ".join(names), 98, initial_indent="  ", subsequent_indent="  ")

    if topic in (None, "algorithms"):
        print("Algorithms (`eda-plugins list NAME` shows the options):")
        for name in algorithms.names():
            print(f"  {name:<13} {summary(name)}")
    if topic in (None, "problems"):
        print(f"Problems:\n{wrapped(problems.names())}")
    if topic is None:
        print(f"Other optimizers: `eda-plugins list` and one of {', '.join(libraries)}")
    elif topic in libraries:
        names = [n for n in library(topic).optimizer_names() if n not in algorithms.names()]
        print(f"Write {topic}:NAME with one of\n{wrapped(names)}")
    elif topic in algorithms.names():
        print(f"{topic}: {summary(topic)}")
        for option in algorithms.get(topic).OPTIONS:
            print(f"  {option.name}={option.default!r}")
            print(textwrap.indent(textwrap.fill(option.doc, 92), " " * 6))
    return 0


def _run(problem: str, save: Path | None, quiet: bool, **settings: Any) -> int:
    from .study import StudyError, run

    if problem.lower().endswith(".toml"):
        raise StudyError(f"{problem} is a study: use `eda-plugins compare {problem}`")
    if save is not None and (save.is_dir() or not os.access(save.parent, os.W_OK)):
        raise StudyError(f"cannot write {save}: name a file in a folder that exists")
    result = run(problem, progress=not quiet, **settings)
    print(f"{result.optimizer} on {result.problem}, D={result.dim}, seed {result.seed}")
    if not result.success:
        print(f"failed: {result.message}")
        return 1
    print(f"best value   {result.fun!r}")
    print(f"error        {result.error:.6g}")
    print(f"evaluations  {result.nfev} of {result.budget}, {result.outside} outside the box")
    seconds = f"{result.optimizer_seconds:.2f} optimiser, {result.objective_seconds:.2f} objective"
    print(f"CPU seconds  {seconds}")
    if save is not None:
        save.write_text("".join(f"{value!r}\n" for value in result.x.tolist()))
    return 0


def _compare(
    study: str | None, retry_failed: bool, no_report: bool, quiet: bool, **given: Any
) -> int:
    from .study._compare import carry_out
    from .study._settings import settle

    settings = settle(study, **given)
    settings.out = settings.out or Path("results")
    runs = carry_out(settings, retry_failed=retry_failed, progress=not quiet)
    if not no_report:
        _show(runs, settings.out, settings.title, settings.published, settings.target)
    if failed := int((runs["status"] != "ok").sum()):
        print(
            f"{failed} of {len(runs)} runs failed: see the message column of runs.csv. "
            "`eda-plugins run` shows the traceback, and --retry-failed repeats them.",
            file=sys.stderr,
        )
    return int(failed == len(runs))


def _report(
    folders: list[Path], out: Path | None, title: str | None, published: Any, target: float | None
) -> int:
    from .study import StudyError, load
    from .study._settings import Study

    runs = load(*folders)
    if out is None and len(folders) > 1:
        raise StudyError("name a folder for the joint report with --out")
    out = out or (folders[0] if folders[0].is_dir() else folders[0].parent)
    out.mkdir(parents=True, exist_ok=True)
    _show(runs, out, title, bool(published), Study.target if target is None else target)
    return 0


def _show(runs: Any, folder: Path, title: str | None, published: bool, target: float) -> None:
    from .study._compare import write
    from .study.report import summary_table

    print(summary_table(runs, published=published, target=target), flush=True)
    print("\nWrote", ", ".join(map(str, write(runs, folder, title, published, target))))
