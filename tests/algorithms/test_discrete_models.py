"""The probabilities and the linkage tree of discrete variables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eda_plugins.groups.context import restrict
from eda_plugins.models.linkage import linkage_tree
from eda_plugins.models.marginals import Marginals, fit_independent
from eda_plugins.search.box import Space


def test_marginals_draw_each_value_as_often_as_they_say():
    model = Marginals(np.array([0.0, 5]), np.array([2, 3]), np.array([0.3, 0.7, 0.2, 0.5, 0.3]))
    x = model.sample(np.random.default_rng(0), 20_000)
    np.testing.assert_allclose(
        model.frequencies(x, np.full(len(x), 1 / len(x))), model.p, atol=0.01
    )
    np.testing.assert_allclose([x.mean(axis=0), x.std(axis=0)], [model.mean, model.spread()], 0.02)
    assert model.mode().tolist() == [1, 6]


@given(st.lists(st.floats(-1, 2), min_size=5, max_size=5))
def test_margins_keep_every_value_possible(p):
    model = Marginals(np.zeros(2), np.array([2, 3]), np.zeros(5)).changed(np.array(p))
    assert model.p.min() >= 0.125 and np.add.reduceat(model.p, [0, 2]) == pytest.approx(1)


def test_variables_of_many_values_draw_all_of_them():
    p = np.array([0.1, 0.2, 0.3, 0.4, 1, 0.6, 0.1, 0.3])
    model = Marginals(np.array([-1.0, 7, 2]), np.array([4, 1, 3]), p)
    x = model.sample(np.random.default_rng(0), 20_000)
    assert model.frequencies(x, np.ones(len(x))) / len(x) == pytest.approx(p, abs=0.01)
    assert model.mode().tolist() == [2, 7, 2]


def test_values_beyond_the_range_count_for_its_ends():
    model = Marginals(np.zeros(2), np.array([2, 3]), np.zeros(5))
    found = model.frequencies(np.array([[5, -5], [-5, 5.0]]), np.array([1.0, 2]))
    assert found.tolist() == [2, 1, 1, 0, 2]


@pytest.mark.parametrize(
    ("counts", "p", "kept"),
    [
        ([3, 1], [0.5, 0.25, 0.25, 1], [0.5, 0.25, 0.25, 1]),
        ([3], [0.625, 0.375, 0], [0.125 + 0.625 * 2 / 3, 0.125 + 0.625 / 3, 0.125]),
        ([3], [0, 0, 0], [1 / 3] * 3),
        ([2] * 5, [1, 0] * 5, [0.8, 0.2] * 5),
    ],
)
def test_margins_take_from_each_value_by_its_excess(counts, p, kept):
    model = Marginals(np.zeros(len(counts)), np.array(counts), np.zeros(len(p)))
    assert model.changed(np.array(p, dtype=float)).p == pytest.approx(kept)


def test_a_fit_moves_a_share_of_the_way_from_the_one_before():
    box = Space([(2, 4), (-9, 9)] + [(0, 1)] * 8, [True, False] + [True] * 8, {}).box
    x = np.zeros((4, 10))
    x[:, :2] = [[2, 0], [2, 0], [3, 4], [4, 4]]
    first = fit_independent(box, x.copy())
    assert first.parts[0][1].p[:3] == pytest.approx([0.5, 0.25, 0.25])
    assert first.mean[:2] == pytest.approx([2.75, 2])
    x[:, :2] = [4, 6]
    assert fit_independent(box, x.copy(), first, 0.25).mean[:2] == pytest.approx([3.0625, 3])
    assert fit_independent(box, x.copy(), None, 0.25).mean[0] == pytest.approx(3.25)


def listed(sets):
    return [each.tolist() for each in sets]


def test_variables_that_change_together_are_linked():
    a, b, c, d = np.indices((2, 2, 2, 2)).reshape(4, -1).repeat(4, axis=1)
    nearly = np.where(np.arange(64) == 0, 1 - b, b)
    members = np.column_stack([a, b, 0 * a, 1 - a, nearly, c, d, d, d])
    sets, groups = linkage_tree(members, np.full(9, 2), linked=0.5)
    assert listed(groups) == [[0, 3], [1, 4], [6, 7, 8]]
    assert all(each in listed(sets) for each in ([0, 3], [1], [4], [1, 4], [5], [6, 7, 8]))
    assert not any(each in listed(sets) for each in ([0], [2], [3], [6]))
    assert listed(linkage_tree(members, np.full(9, 2), linked=0.95)[1]) == [[0, 3], [6, 7, 8]]


def test_two_variables_make_a_tree_and_one_does_not():
    members = np.array([[0, 0, 1], [1, 1, 1]])
    assert [*map(listed, linkage_tree(members, np.full(3, 2), 0.5))] == [[[0, 1]], [[0, 1]]]
    assert [*map(listed, linkage_tree(members[:, 1:], np.full(2, 2), 0.5))] == [[[0]], []]


def test_a_part_of_a_box_keeps_the_permutations_that_lie_in_it_whole():
    box = Space([(0, 1)] * 6, True, {}).box
    box.orders = [np.array([0, 1]), np.array([3, 5])]
    assert listed(restrict(box, np.array([1, 3, 4, 5])).orders) == [[1, 3]]
    assert restrict(box, np.array([1, 2])).orders is None
