import os
from pathlib import Path

import numpy as np

from eda_plugins.study import compare, run

FIXTURES = Path(__file__).parent / "fixtures"
SUBJECTS = FIXTURES / "study_subjects.py"
SPHERE = f"{SUBJECTS}:sphere(bounds=(-5, 5))"
UNIFORM = f"{SUBJECTS}:uniform"
SEEN = []


def small(**settings):
    """A study of moments, with whatever a test wants changed."""
    usual = {"problems": [SPHERE], "optimizers": [UNIFORM], "dim": 3, "budget": 30, "runs": 1}
    return compare(**{**usual, "progress": False, "report": False, **settings})


def described(function, **attributes):
    """The function with the attributes that describe it as a problem or a contender."""
    vars(function).update(attributes)
    return function


def asked(contender, budget, bounds, function=lambda x: x @ x, about=None, **settings):
    """The points that a run evaluates, in order."""
    SEEN.append([])

    def noting(x):
        import study_support  # The problem is copied, and the list must not be.

        study_support.SEEN[-1].append(x.copy())
        return function(x)

    run(described(noting, bounds=bounds, **about or {}), contender, budget=budget, **settings)
    return np.array(SEEN.pop())


def untimed(runs):
    return runs.drop(columns=[name for name in runs if name.endswith("_seconds")])


def starts(folder, seed):
    """The (process, parent) of each start that the `logged` contender noted."""
    log = Path(folder) / f"{seed}.log"
    lines = log.read_text().splitlines() if os.path.exists(log) else []
    return [tuple(map(int, line.split())) for line in lines]
