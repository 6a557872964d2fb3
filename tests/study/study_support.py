import os
import time
from pathlib import Path

import psutil

from eda_plugins.study import compare

FIXTURES = Path(__file__).parent / "fixtures"
SUBJECTS = FIXTURES / "study_subjects.py"
SPHERE = f"{SUBJECTS}:sphere(bounds=(-5, 5))"
UNIFORM = f"{SUBJECTS}:uniform"


def small(**settings):
    """A study of moments, with whatever a test wants changed."""
    usual = {"problems": [SPHERE], "optimizers": [UNIFORM], "dim": 3, "budget": 30, "runs": 1}
    return compare(**{**usual, "progress": False, "report": False, **settings})


def untimed(runs):
    return runs.drop(columns=[name for name in runs if name.endswith("_seconds")])


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def has_ended(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def starts(folder, seed):
    """The (process, parent) of each start that the `logged` contender noted."""
    log = Path(folder) / f"{seed}.log"
    lines = log.read_text().splitlines() if os.path.exists(log) else []
    return [tuple(map(int, line.split())) for line in lines]
