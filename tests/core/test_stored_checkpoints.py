"""Checkpoints of released formats must load for ever.

A failure here means that a class's saved fields changed. See "Saved state" in
docs/architecture.md: the files of a released format are never made again.
"""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from eda_plugins import Search
from eda_plugins.search import state

FOLDER = Path(__file__).parents[1] / "fixtures" / "checkpoints"


def fields_by_tag(search):
    fields = defaultdict(set)
    for entry in state.capture(search)[0]["objects"]:
        fields[entry.get("tag")].update(entry.get("fields", ()))
    return fields


@pytest.mark.every_method
def test_the_current_format_has_a_checkpoint(method):
    assert (FOLDER / f"v{state.FORMAT_VERSION}" / f"{method}.npz").exists(), f"run {FOLDER}/make.py"


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("v*/*.npz")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_stored_checkpoint_goes_on(path):
    search, facts = Search.load(path), json.loads(path.with_suffix(".json").read_text())
    assert (search.method, search.n_evals) == (path.stem, facts["n_evals"])
    assert (search.best_x.tolist(), search.best_f) == (facts["best_x"], facts["best_f"])
    ids, x = search.pending()
    assert x.tolist() == facts["pending"]
    # Whatever is computed anew may differ in its last bits on another processor.
    np.testing.assert_allclose(search.model.mean, facts["mean"], rtol=1e-4)
    np.testing.assert_allclose(search.model.spread, facts["spread"], rtol=1e-4)

    stored, current = fields_by_tag(search), {}
    fresh = Search(search.method, facts["bounds"], max_evals=search.max_evals, seed=0)
    for one, (told, points) in ((search, (ids, x)), (fresh, fresh.ask())):
        while not one.done:
            one.tell(told, ((points - 1) ** 2).sum(axis=1))
            told, points = one.ask()
            if one is fresh:
                current.update(fields_by_tag(fresh))
    assert search.best_f < facts["best_f"]
    for tag in stored.keys() & current.keys():
        assert stored[tag] == current[tag], tag
