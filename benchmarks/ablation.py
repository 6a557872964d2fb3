"""What each part of AutoEDA is worth: its error on seeded CEC'2010 instances with one part removed.

python benchmarks/ablation.py
"""

import argparse
from contextlib import nullcontext
from statistics import median
from unittest.mock import patch

from against_published import final_error

from eda_plugins import problems
from eda_plugins.algorithms.auto import agenda, schedule
from eda_plugins.algorithms.auto.discovery import Discovery


def without_moves(*names):
    """Strike these moves from every agenda; the adaptive Gaussian fills an empty one."""

    def struck(original):
        return lambda *args: [name for name in original(*args) if name not in names] or ["evolve"]

    return patch.multiple(agenda, opening=struck(agenda.opening), restart=struck(agenda.restart))


VARIANTS = {
    "Whole": nullcontext,
    "No groups": lambda: patch.object(Discovery, "cost", lambda dim: float("inf")),
    "No descent": lambda: without_moves("descend"),
    "No smoothing": lambda: without_moves("smooth"),
    "No sweep": lambda: without_moves("sweep", "glance"),
    "No turns by gain": lambda: patch.object(schedule, "_FAIR_SHARE", 1.0),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--budget", type=int, default=120_000)
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--functions", type=int, nargs="+", default=[2, 4, 9, 11, 13, 15, 19])
    given = parser.parse_args()

    print(f"| Function | {' | '.join(VARIANTS)} |\n|---{'|---' * len(VARIANTS)}|")
    for number in given.functions:
        problem, cells = problems.get(f"cec2010:F{number}"), []
        for variant in VARIANTS.values():
            with variant():
                errors = [final_error(problem, given.budget, run + 1) for run in range(given.runs)]
            cells.append(f"{median(errors):.3g}")
        print(f"| F{number} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
