"""What runs with one worker gives the same with many, or says why not."""

import importlib
import json
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from eda_plugins import minimize

MODEL = """
import argparse, sys, warnings
import numpy as np

parser = argparse.ArgumentParser()
parser.add_argument("--centre", type=float, default=0.0)
CENTRE = parser.parse_args().centre

def raises(action):
    try:
        action()
    except (FloatingPointError, UserWarning):
        return True
    return False

def facts():
    strict = [raises(lambda: np.float64(1) / 0), raises(lambda: warnings.warn("doubt"))]
    return [CENTRE, sys.flags.no_user_site, sys.getrecursionlimit(), *strict]
"""
MAIN = """
import functools, json, sys, warnings
import numpy as np
import eda_plugins, model

@functools.cache
def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

class Cost:
    @functools.cached_property
    def offset(self):
        return fibonacci(50)

    def __call__(self, x):
        return [self.offset, *model.facts()]

np.seterr(divide="raise")
warnings.simplefilter("error")
sys.setrecursionlimit(1234)
for timeout in (None, 600):
    keywords = {"max_evals": 1, "n_objectives": 6, "eval_timeout": timeout}
    print(json.dumps(eda_plugins.minimize(Cost(), [(0, 1)], **keywords).fun[0].tolist()))
"""


def test_a_child_has_the_scripts_arguments_flags_settings_and_caches(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "main.py").write_text(MAIN)
    command = [sys.executable, "-s", "main.py", "--centre", "3"]
    here, there = map(json.loads, subprocess.check_output(command, cwd=tmp_path).splitlines())
    assert here == there == [12586269025, 3, 1, 1234, 1, 1]


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Writes and imports modules of the user's."""
    names = []

    def make(name, text):
        names.append(name)
        (tmp_path / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        return importlib.import_module(name)

    monkeypatch.syspath_prepend(tmp_path)
    yield make
    for name in names:
        sys.modules.pop(name, None)


def once(fun, **keywords):
    return minimize(fun, [(0, 1)], "UMDAc", **{"max_evals": 1, "seed": 1, **keywords})


SETTINGS = """
import types
import numpy as np
SCALE, SAME, UNREAD, LOADED = 1, {"a": [1.5, "b"]}, 1, None
DATA, OPTIONS = np.zeros(3), types.SimpleNamespace(order=1)
"""
SIMULATOR = """
import functools, threading, my_settings
CALLS, SHIFT, LOCK, SEEN = 0, 0, threading.Lock(), []

class Part:
    mass = 1

@functools.cache
def helper():
    return SHIFT + Part.mass + my_settings.OPTIONS.order

def cost(x):
    global CALLS
    with LOCK:
        CALLS += 1
    SEEN.append(my_settings.LOADED or my_settings.SAME)
    return helper() + sum(my_settings.SCALE * each for each in my_settings.DATA)
"""


def test_data_that_the_script_changed_in_a_module_is_named(module):
    settings, simulator = module("my_settings", SETTINGS), module("my_simulator", SIMULATOR)
    simulator.CALLS = settings.UNREAD = 5
    simulator.SHIFT = simulator.Part.mass = settings.SCALE = 2
    settings.DATA[1] = settings.OPTIONS.order = 2
    with pytest.warns(RuntimeWarning) as caught:
        once(lambda x: simulator.cost(x), eval_timeout=600, max_evals=3)
    (warning,) = caught
    assert (
        "value of my_settings.DATA, my_settings.OPTIONS, my_settings.SCALE, my_simulator.Part, "
        "my_simulator.SHIFT than"
    ) in str(warning.message)


def test_a_cache_that_this_process_has_filled_is_not_named(module, recwarn):
    source = "SEEN = {}\ndef cost(x): return SEEN.setdefault(x[0], 1.0)"
    simulator = module("my_simulator", source)
    once(simulator.cost, max_evals=3)
    assert once(simulator.cost, eval_timeout=600).fun == 1 and not recwarn


def test_the_users_own_workers_are_checked_too(module):
    simulator = module("my_simulator", "SHIFT = 0\ndef cost(x): return SHIFT")

    def forgetting(function, points):
        content, simulator.SHIFT = pickle.dumps(function), 0
        return map(pickle.loads(content), points)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        once(simulator.cost, workers=forgetting)
    simulator.SHIFT = 1
    with pytest.warns(RuntimeWarning, match=r"my_simulator\.SHIFT"):
        once(simulator.cost, workers=forgetting)


RUNS_ON_IMPORT = """
import os, eda_plugins
os.environ["DEPTH"] += "+"
def cost(x): return 0
if len(os.environ["DEPTH"]) < 3:
    eda_plugins.minimize(cost, [(0, 1)], max_evals=1, eval_timeout=600)
"""


def test_a_module_that_runs_on_import_does_not_start_workers_without_end(module, monkeypatch):
    monkeypatch.setenv("DEPTH", "")
    with pytest.raises(RuntimeError, match="calls minimize again"):
        module("my_experiment", RUNS_ON_IMPORT)


def test_threads_treat_floating_point_errors_as_the_caller_does():
    with (
        np.errstate(divide="raise"),
        ThreadPoolExecutor(1) as thread,
        pytest.raises(FloatingPointError),
    ):
        once(lambda x: x[0] / 0, workers=thread)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_an_annotation_may_name_what_only_type_checkers_import():
    def cost(x: Unknown, shift=1, *, scale=2) -> Unknown:  # noqa: F821
        return scale * (x[0] + shift)

    def pickling(function, points):
        return map(pickle.loads(pickle.dumps(function)), points)

    assert once(cost, workers=pickling).fun == once(cost).fun
