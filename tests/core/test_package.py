import doctest
import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import eda_plugins


def modules_with_examples():
    root = Path(eda_plugins.__file__).parent
    names = ["eda_plugins"]  # Search and Model belong to it
    for module in pkgutil.walk_packages([str(root)], "eda_plugins."):
        if ">>>" in Path(module.module_finder.find_spec(module.name).origin).read_text("utf-8"):
            names.append(module.name)
    return names


@pytest.mark.parametrize("name", modules_with_examples())
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testmod(importlib.import_module(name)).failed == 0


def test_the_public_names():
    assert sorted(eda_plugins.__all__) == [
        "Choice",
        "Integer",
        "Model",
        "Permutation",
        "Real",
        "Result",
        "Search",
        "StopReason",
        "explain",
        "least_squares",
        "minimize",
        "register",
        "scipy_method",
    ]
    assert doctest.DocTestFinder().find(eda_plugins.Search)[0].examples


def test_the_core_loads_no_framework_and_nothing_heavy():
    script = """
import sys
import eda_plugins
heavy = {"pymoo", "nevergrad", "cma", "matplotlib", "pandas", "dask", "tqdm", "scipy.stats"}
assert not heavy & sys.modules.keys(), heavy & sys.modules.keys()
for method in eda_plugins.algorithms.names():
    eda_plugins.minimize(sum, [(0, 1)] * 3, method, max_evals=50)
assert not heavy & sys.modules.keys(), heavy & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)
