"""AutoEDA, stored in every phase and move, opens whole and goes on, in both frameworks too."""

import gzip
import json
import pickle
from pathlib import Path

import moocore
import numpy as np
import pytest
from phase_problems import evaluate, two_bowls

from eda_plugins import Search

FOLDER = Path(__file__).parents[1] / "fixtures" / "checkpoints"
# Evaluations for which a run goes on: enough to end the move under way and to begin others.
FURTHER = 400


def stored(kind):
    paths = sorted(FOLDER.glob(f"v*/phases/{kind}-*.json"))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parts[-3]}-{p.stem}")


def load(path):
    data = gzip.decompress(path.with_suffix(".pickle.gz").read_bytes())
    return pickle.loads(data), json.loads(path.read_text())


def assert_model(model, facts):
    assert (model.groups and [group.tolist() for group in model.groups]) == facts["groups"]
    assert [np.array(part).tolist() for part in (model.separable, model.idle)] == facts["loose"]
    assert model.spent == facts["spent"]
    np.testing.assert_allclose(model.mean, facts["mean"], rtol=1e-4)
    np.testing.assert_allclose(model.spread, facts["spread"], rtol=1e-4)


def assert_whole(search, facts):
    assert [search.n_evals, search.n_generations, search.max_evals] == facts["counts"]
    best = [np.array(search.best_x).tolist(), search.best_f, search.best_violation]
    np.testing.assert_equal(best, facts["best"])
    assert [part.tolist() for part in search.pending()] == facts["pending"]
    assert_model(search.model, facts)


def assert_no_worse(search, facts):
    x, f, violation = facts["best"]
    if facts["problem"] != "noisy" and x is not None:
        assert (search.best_violation, search.best_f) <= (violation, f)
    if facts["counts"][0] < 100:
        assert search.best_x.tolist() != x
    if facts["groups"]:
        assert [group.tolist() for group in search.model.groups] == facts["groups"]


@stored("core")
def test_a_search(path, tmp_path):
    search, facts = load(path)
    search.save(tmp_path / "again.npz")
    search = Search.load(tmp_path / "again.npz")
    assert_whole(search, facts)
    ids, x = search.pending()
    while search.n_evals < facts["counts"][0] + FURTHER:
        search.tell(ids, *evaluate(facts["problem"], x))
        ids, x = search.ask()
    assert_no_worse(search, facts)
    if "grouping" in path.stem or "circles" in path.stem:
        assert list(map(len, search.model.groups)) == [3, 3, 3]


@stored("pymoo")
def test_a_pymoo_algorithm(path):
    algorithm, facts = load(path)
    search = algorithm._exchange.search
    assert_whole(search, facts)
    result = algorithm.run()
    assert algorithm.evaluator.n_eval == search.n_evals == facts["counts"][2]
    assert np.array_equal(result.X, search.best_x)
    assert_no_worse(search, facts)


@stored("nevergrad")
def test_a_nevergrad_optimizer(path):
    (optimizer, out), facts = load(path)
    assert_whole(optimizer._search, facts)
    for _ in range(FURTHER):
        candidate = out.pop() if out else optimizer.ask()
        f, limits = evaluate(facts["problem"], candidate.value[None])
        optimizer.tell(candidate, f[0], None if limits is None else limits[0])
    assert optimizer._search.n_evals == facts["counts"][0] + FURTHER
    assert np.array_equal(optimizer.recommend().value, optimizer._search.best_x)
    assert_no_worse(optimizer._search, facts)


def assert_a_better_front(front, facts):
    before = np.array(facts["front"])
    reference = before.max(axis=0) + 1
    assert moocore.hypervolume(front, ref=reference) > moocore.hypervolume(before, ref=reference)


@stored("two_pymoo")
def test_a_front_in_pymoo(path):
    algorithm, facts = load(path)
    assert algorithm.opt.get("F").tolist() == facts["front"]
    result = algorithm.run()
    assert np.array_equal(two_bowls(result.X), result.F)
    assert_a_better_front(result.F, facts)


@stored("two_nevergrad")
def test_a_front_in_nevergrad(path):
    optimizer, facts = load(path)
    assert [each.losses.tolist() for each in optimizer.pareto_front()] == facts["front"]
    optimizer.minimize(lambda x: two_bowls(x[None])[0])
    assert_a_better_front([each.losses for each in optimizer.pareto_front()], facts)


@stored("parts")
def test_a_batch_and_a_model(path):
    (batch, model), facts = load(path)
    assert [batch.ids.tolist(), batch.x.tolist()] == facts["pending"]
    assert_model(model, facts)
