"""The ``eda-plugins`` command. Its imports wait until a command runs, to keep ``--help`` quick."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from . import __version__

__all__ = ["main"]

_NAMES = """\
problems:    cec2010:F2   "cec2010:F2(seed=3)"   pymoo:rastrigin   my_module:my_problem
             "path/file.py:function(bounds=(-5, 5))"
optimizers:  RPEnsEDA   "TRPEnsEDA(adaptation='adf')"   pymoo:DE   pymoo:RPEnsEDA
             nevergrad:NGOpt   cma:sep   scipy:L-BFGS-B   my_module:my_optimizer
Put label= in front of either to rename it in tables. `eda-plugins list` has all the names."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="eda-plugins", description="Run and compare black-box optimisers.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> Any:
        raw = argparse.RawDescriptionHelpFormatter
        return commands.add_parser(
            name, help=summary, description=summary, epilog=epilog, formatter_class=raw
        ).add_argument

    listing = command("list", "name the optimisers and problems, or describe one")
    listing(
        "topic",
        nargs="?",
        help="algorithms, problems, a prefix such as pymoo or cec2010, or a name such as AutoEDA, "
        "pymoo:DE or cec2010:F2",
    )

    run = command("run", "run one optimiser once on one problem", _NAMES)
    run("problem")
    run("--optimizer", default="AutoEDA", help="default: AutoEDA")
    run("--dim", help="number of variables, if the problem's size is free")
    run("--save", metavar="FILE", type=Path, help="write the best point, or the front's points")

    compare = command("compare", "run several optimisers on several problems and report", _NAMES)
    compare("study", nargs="?", help="a TOML file of these settings; flags override it")
    compare("--problems", nargs="+", action="extend", metavar="NAME")
    compare("--optimizers", nargs="+", action="extend", metavar="NAME")
    compare("--dim", nargs="+", action="extend", help="sizes for the problems whose size is free")
    for add in (run, compare):
        add("--budget", required=add is run, help="evaluations in a run: 120000, 6e5 or '1000*D'")
        add("--seed", help="seed of the first run (default: 1)")
        add(
            "--step", help="first step of all that have one, as a share of the range (default: 0.1)"
        )
        add("--off-centre", action="store_true", default=None, help="move the centre of each box")
        add("--front-size", metavar="N", help="most points of a front to score (default: 100)")
        add("--data", metavar="FOLDER", help="the official CEC files (default: seeded instances)")
    compare("--runs", help="runs of each optimiser on each problem (default: 5)")
    compare("--timeout", metavar="SECONDS", help="a run that takes longer counts as failed")
    compare("--workers", help="local processes (default: 1)")
    compare("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    compare("--out", metavar="FOLDER", help="keeps the runs and the report (default: results)")
    compare("--retry-failed", action="store_true", help="repeat the runs that failed earlier")
    compare(
        "--redo",
        nargs="+",
        action="extend",
        default=[],
        metavar="LABEL",
        help="remove the saved runs of these contenders or problems, and make them again",
    )
    compare("--keep-stale", action="store_true", help="use saved runs though their code was edited")
    compare("--no-report", action="store_true", help="only make and save the runs")

    report = command("report", "write the tables and the HTML report of saved runs")
    report("folders", nargs="+", metavar="FOLDER", type=Path)
    report("--out", metavar="FOLDER", type=Path, help="default: the folder read, if it is one")
    for add in (compare, report):
        add("--title", help="the report's heading")
        add("--published", action="store_true", default=None, help="add the published figures")
        add("--target", help="the error that counts as solved (default: 1e-8)")
        add("--reference", metavar="LABEL", help="test the others against it (default: the first)")
    show = command("show", "say how a run is going or went, from its checkpoint")
    show("checkpoint", type=Path)
    show("--html", metavar="FILE", type=Path, help="also write it as a page")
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

    commands: dict[str, Any] = {
        "list": _list,
        "run": _run,
        "compare": _compare,
        "report": _report,
        "show": _explain,
    }
    try:
        return int(commands[name](**arguments))
    except BrokenPipeError:  # Of standard error, and so before the work was done.
        return 141
    except (StudyError, OSError) as error:
        if name == "run" and not isinstance(error, StudyError):
            raise  # From the user's own code, whose traceback they need.
        print(f"eda-plugins: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        resume = ": finished runs are saved, and the same command resumes" * (name == "compare")
        resume += " (without --redo)" * bool(arguments.get("redo"))
        print(f"eda-plugins: interrupted{resume}", file=sys.stderr)
        return 130


def _say(text: str) -> None:
    """Print, also if the reader has gone, as after ``| head``."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _list(topic: str | None) -> int:
    from .study._listing import listing

    _say(listing(topic))
    return 0


def _explain(checkpoint: Path, html: Path | None) -> int:
    from . import explain
    from .study import StudyError

    try:
        _say(explain(checkpoint, html))
    except ValueError as error:
        raise StudyError(str(error)) from None
    return 0


def _run(problem: str, save: Path | None, quiet: bool, **settings: Any) -> int:
    from .storage.files import replace_all
    from .study import StudyError, run

    if problem.lower().endswith(".toml"):
        raise StudyError(f"{problem} is a study: use `eda-plugins compare {problem}`")
    if save is not None and (save.is_dir() or not os.access(save.parent, os.W_OK)):
        raise StudyError(f"cannot write {save}: name a file in a folder that exists")
    save = save and save.absolute()  # The problem may change folder.
    result = run(problem, progress=not quiet, **settings)
    code = _describe(result)
    if save is not None and result.x is not None:
        rows = result.x.reshape(len(result.x), -1).tolist()
        text = "\n".join(" ".join(map(repr, row)) for row in rows)
        try:
            replace_all({save: f"{text}\n".encode()})
        except OSError as error:
            _say(text)
            raise StudyError(f"cannot write {save} ({error}), so it was printed instead") from None
    return code


def _describe(result: Any) -> int:
    """Print what a run found, and return the exit code."""
    _say(f"{result.optimizer} on {result.problem}, D={result.dim}, seed {result.seed}")
    if not result.success:
        _say(f"failed: {result.message}")
        return 1
    if result.objectives == 1:
        facts = {"best value": repr(result.fun), "error": f"{result.error:.6g}"}
    else:
        facts = {"front": f"{len(result.fun)} points"}
        if len(result.known_front):
            facts.update(
                {"hypervolume": f"{result.hypervolume:.6g}", "IGD+": f"{result.igd_plus:.6g}"}
            )
    facts["evaluations"] = f"{result.nfev} of {result.budget}, {result.outside} outside the box"
    seconds = f"{result.optimizer_seconds:.2f} optimiser, {result.objective_seconds:.2f} objective"
    _say(
        "\n".join(f"{name:<12} {text}" for name, text in {**facts, "CPU seconds": seconds}.items())
    )
    return 0


def _compare(
    study: str | None,
    retry_failed: bool,
    redo: list[str],
    keep_stale: bool,
    no_report: bool,
    quiet: bool,
    **given: Any,
) -> int:
    from .study._compare import Unsaved, carry_out
    from .study._remembered import recall
    from .study._settings import settle

    settings = settle(study, **given)
    settings.out = settings.out or Path("results").absolute()
    saved: dict[str, Any] = {"retry_failed": retry_failed, "redo": redo, "keep_stale": keep_stale}
    try:
        runs = carry_out(settings, **saved, progress=not quiet, notices=True)
    except Unsaved as failure:
        from .study.report import summary_table

        _say(summary_table(failure.runs))
        raise
    if not no_report:
        _show(runs, settings.out, settings.published, recall(settings.out))
    if failed := int((runs["status"] != "ok").sum()):
        print(
            f"{failed} of {len(runs)} runs failed: see the message column of runs.csv. "
            "`eda-plugins run` shows the traceback, and --retry-failed repeats them.",
            file=sys.stderr,
        )
    return int(failed == len(runs))


def _report(folders: list[Path], out: Path | None, published: Any, **given: Any) -> int:
    from .study import StudyError, load
    from .study._remembered import recall, remember
    from .study._settings import convert
    from .study._spec import spelling

    chosen = {name: convert(name, value) for name, value in given.items() if value is not None}
    runs = load(*folders)
    if out is None and len(folders) > 1:
        raise StudyError("name a folder for the joint report with --out")
    if "reference" in chosen:
        chosen["reference"] = spelling("reference", chosen["reference"], runs["optimizer"].unique())
    source = folders[0] if folders[0].is_dir() else folders[0].parent
    out = out or source
    _show(runs, out, bool(published), {**recall(source), **recall(out), **chosen})
    remember(out, chosen)
    return 0


def _show(runs: Any, folder: Path, published: bool, kept: dict[str, Any]) -> None:
    from .study._compare import report_options
    from .study.report import summary_table, write_report

    options = report_options(runs, kept)
    untitled = {name: value for name, value in options.items() if name != "title"}
    # First, so that a report that cannot be written does not cost the table.
    _say(summary_table(runs, published=published, **untitled))
    paths = write_report(runs, folder, published=published, **options)
    _say(f"\nWrote {', '.join(map(str, paths))}")
