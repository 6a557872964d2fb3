import math

import numpy as np
import pytest
from core_helpers import BOX
from hypothesis import given, settings
from hypothesis import strategies as st

from eda_plugins import Search
from eda_plugins.search import ranking

VALUES = st.sampled_from([0.0, -0.0, 1.0, np.nan, np.inf, -np.inf, 1e308]) | st.floats()
VIOLATIONS = st.sampled_from([0.0, 0.0, 1e-300, 2.0, np.inf])
RESULTS = st.lists(st.tuples(VALUES, VIOLATIONS), min_size=1, max_size=12)


def expected_order(results):
    good = [i for i, (f, _) in enumerate(results) if math.isfinite(f)]
    failed = [i for i in range(len(results)) if i not in good]
    return sorted(good, key=lambda i: results[i][::-1]) + sorted(
        failed, key=lambda i: results[i][1]
    )


@settings(max_examples=100)
@given(RESULTS)
def test_order_and_key_agree_with_the_rule(results):
    expected = expected_order(results)
    assert ranking.order(*np.array(results).T).tolist() == expected
    assert sorted(range(len(results)), key=lambda i: ranking.key(*results[i])) == expected


@settings(max_examples=60)
@given(RESULTS, st.data())
def test_the_best_does_not_depend_on_the_order_of_tells(results, data):
    search = Search("RPEnsEDA", BOX, seed=0)
    ids, x = search.ask(len(results))
    rows = np.array(data.draw(st.permutations(range(len(results)))))
    f, violation = np.array(results).T
    for part in np.array_split(rows, data.draw(st.integers(1, len(rows)))):
        search.tell(ids[part], f[part], violation[part])
    best = expected_order(results)[0]
    np.testing.assert_equal(
        (search.best_x, search.best_f, search.best_violation), (x[best], *results[best])
    )


@pytest.mark.parametrize(
    ("row", "total"),
    [
        ([-1, 0], 0),
        ([-5, 2, 0.5], 2.5),
        ([np.nan, -1], np.inf),
        ([1e308, 1e308], np.inf),
        ([], 0),
    ],
)
@pytest.mark.filterwarnings("error")
def test_violations_are_the_sum_of_the_positive_parts(row, total):
    search = Search("RPEnsEDA", BOX, seed=0)
    search.tell(search.ask(2).ids, [1, 2], [row, row])
    assert search.best_violation == total


def test_the_sum_of_violations_does_not_depend_on_memory_layout():
    for rows in np.random.default_rng(0).random((20, 3, 40)):
        alone, together = (Search("RPEnsEDA", BOX, seed=0) for _ in range(2))
        for id, row in zip(alone.ask(3).ids, rows, strict=True):
            alone.tell(id, 0.0, row)
        together.tell(together.ask(3).ids, np.zeros(3), np.asfortranarray(rows))
        assert alone.best_violation == together.best_violation
