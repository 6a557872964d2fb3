"""Asks and tells in any order, from any source, with constraints and bad losses."""

import gc
import pickle
import tracemalloc
import warnings

import nevergrad as ng
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ng_support import box, seeded, sphere, step

from eda_plugins import algorithms
from eda_plugins.loop import ledger
from nevergrad_eda import ParametrizedEDA

pytestmark = pytest.mark.filterwarnings("ignore:Lambda as constraint")


def test_asks_never_block_or_repeat(method):
    optimizer = seeded(method, box(), 20)
    assert len({optimizer.ask().value.tobytes() for _ in range(100)}) == 100


def test_the_model_moves_on_without_lost_and_late_tells(method):
    optimizer, late = seeded(method, box(), 400), []
    for turn in range(400):
        candidate = optimizer.ask()
        if turn % 7 == 0:
            late.append(candidate)
        elif turn % 7 != 3:
            optimizer.tell(candidate, sphere(candidate.value))
    assert sphere(optimizer.model.mean) < 4
    optimizer.tell(late[0], -1.0)
    assert optimizer.recommend() is late[0] and optimizer.num_tell_not_asked == 0


@given(
    method=st.sampled_from(algorithms.names()),
    moves=st.lists(st.tuples(st.sampled_from("aaatttrfs"), st.integers(0, 99)), max_size=80),
)
def test_the_recommendation_is_the_best_told_whatever_the_order(method, moves):
    optimizer, out, told = seeded(method, box(2), 30), [], []
    for move, pick in moves:
        point = [pick / 10 - 5, 0.25]
        if move == "s":
            optimizer.suggest(point)
        if move in "as":
            out.append(optimizer.ask())
            continue
        if move == "t" and out:
            told.append(out.pop(pick % len(out)))
        elif move == "r" and told:
            told.append(told[pick % len(told)])
        else:
            told.append(optimizer.parametrization.spawn_child(new_value=point))
        optimizer.tell(told[-1], sphere(told[-1].value))
        best = optimizer.recommend()
        assert best.loss == sphere(best.value) == min(sphere(each.value) for each in told)
        assert optimizer.current_bests["minimum"].mean == best.loss
    assert optimizer.num_tell == len(told)


def test_a_worse_repeat_does_not_spoil_the_recommended_loss():
    optimizer = seeded("UMDAc", box(), 10)
    candidate = optimizer.ask()
    optimizer.tell(candidate, 1.0)
    optimizer.tell(candidate, 2.0)
    assert optimizer.recommend().loss == 1.0 and optimizer.num_tell_not_asked == 1


def test_a_suggestion_is_asked_next_and_kept(method):
    optimizer = seeded(method, box(), 40)
    step(optimizer, 5)
    optimizer.suggest([0.5] * 4)
    np.testing.assert_array_equal(step(optimizer, 35)[0], 0.5)
    assert optimizer.recommend().loss == 0 and optimizer.num_tell_not_asked == 1


def test_earlier_evaluations_are_a_warm_start():
    optimizer = seeded("RPEnsEDA", box(), 100)
    for point in np.random.default_rng(0).normal(3, 0.01, (40, 4)):
        optimizer.tell(optimizer.parametrization.spawn_child(new_value=point), sphere(point))
    np.testing.assert_allclose(step(optimizer, 10), 3, atol=0.2)


def test_foreign_points_may_be_fractional_or_out_of_bounds():
    array = ng.p.Array(shape=(2,)).set_bounds(-5.5, 5.5, method="constraint").set_integer_casting()
    optimizer = seeded("UMDAc", array, 50)
    optimizer.tell(array.spawn_child().set_standardized_data([9.0, 0.3]), 0.0)
    step(optimizer, 30)
    np.testing.assert_array_equal(optimizer.recommend().value, [5, 0])


def test_a_candidate_may_travel_by_pickle():
    optimizer = seeded("UMDAc", box(), 10)
    optimizer.tell(pickle.loads(pickle.dumps(optimizer.ask())), 1.0)
    assert optimizer.num_tell_not_asked == 0


@pytest.mark.parametrize("loss", [np.nan, np.inf, -np.inf, 1e300, 0.0])
def test_constant_and_bad_losses_give_finite_points_and_no_warning(method, loss):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        optimizer = seeded(method, box(2), 40)
        points = step(optimizer, 40, lambda x: loss)
    assert (np.abs(points) <= 5).all()
    np.testing.assert_equal(optimizer.recommend().loss, loss)
    np.testing.assert_array_equal(optimizer.recommend().value, points[0])


@pytest.mark.parametrize("loss", [2, np.float32(2), np.array(2.0), [2], (2.0,), np.array([[2]])])
def test_types_of_loss(loss):
    optimizer = seeded("UMDAc", 2)
    optimizer.tell(optimizer.ask(), loss)
    assert type(optimizer.recommend().loss) is float and optimizer.recommend().loss == 2


def test_cheap_constraints_neither_leak_nor_starve(method):
    losses = []
    for seed in range(3):
        optimizer = ParametrizedEDA(method, seed=seed)(box(2), 150)
        optimizer.parametrization.register_cheap_constraint(lambda x: x[0] >= 1)
        assert min(point[0] for point in step(optimizer, 150)) >= 1
        assert optimizer.num_ask == 150 and not len(optimizer._search.pending().ids)
        losses.append(optimizer.recommend().loss)
    assert np.median(losses) < 0.75  # the least is 0.25


def test_cheap_constraints_on_a_part_and_added_late():
    parametrization = ng.p.Dict(x=box(2))
    optimizer = seeded("UMDAc", parametrization, 60)
    step(optimizer, 5, lambda value: 100.0)
    parametrization["x"].register_cheap_constraint(lambda x: x[1] - 2)
    assert all(value["x"][1] >= 2 for value in step(optimizer, 30, lambda v: sphere(v["x"])))


def test_points_that_nevergrad_repairs_teach_the_model():
    optimizer = seeded("UMDAc", 2, 40)
    optimizer._constraints_manager.update(max_trials=100)
    optimizer.parametrization.register_cheap_constraint(lambda x: x[0] - 6)
    assert optimizer.minimize(sphere).value[0] >= 6
    assert optimizer.model.mean[0] >= 6 and optimizer.num_tell_not_asked == 0
    assert not len(optimizer._search.pending().ids)


def test_a_constraint_layer():
    constraint = ng.ops.constraints.Constraint(lambda x: 1 - x[0], optimizer="OnePlusOne")
    optimizer = seeded("UMDAc", constraint(ng.p.Array(shape=(2,))), 40)
    assert optimizer.minimize(sphere).value[0] >= 1 and optimizer.model.mean[0] >= 1


def test_layers_added_after_set_up():
    optimizer = seeded("UMDAc", 2, 30)
    constraint = ng.ops.constraints.Constraint(lambda x: 1 - x[0], optimizer="OnePlusOne")
    optimizer.parametrization.add_layer(constraint)
    assert optimizer.minimize(sphere).value[0] >= 1


def test_a_constraint_that_nothing_meets_still_spends_the_budget():
    optimizer = seeded("UMDAc", box(2), 15)
    optimizer._constraints_manager.update(max_trials=6)
    optimizer.parametrization.register_cheap_constraint(lambda x: x[0] - 6)
    with pytest.warns(ng.errors.FailedConstraintWarning):
        points = step(optimizer, 15)
    with pytest.warns(RuntimeWarning, match="violates the cheap constraints by"):
        assert optimizer.recommend().value[0] == max(point[0] for point in points)


def test_a_tabu_list_is_obeyed():
    array = ng.p.Array(shape=(2,), lower=0, upper=9).set_integer_casting()
    array.specify_tabu_length(50)
    assert len({tuple(point) for point in step(seeded("UMDAc", array), 20)}) == 20


def test_a_foreign_point_that_breaks_a_cheap_constraint_ranks_behind():
    optimizer = seeded("UMDAc", box(2), 20)
    optimizer.parametrization.register_cheap_constraint(lambda x: x[0] >= 1)
    optimizer.tell(optimizer.parametrization.spawn_child(new_value=[0.5, 0.5]), 0.0)
    assert optimizer.minimize(sphere).value[0] >= 1


def test_with_nothing_feasible_the_least_violation_is_recommended():
    optimizer = seeded("UMDAc", box(), 10)
    candidates = [optimizer.ask() for _ in range(4)]
    results = [(-9.0, [3, -8]), (5.0, 2.0), (-7.0, [np.nan]), (6.0, [0, -1])]
    for candidate, (loss, violation) in zip(candidates[:3], results, strict=False):
        optimizer.tell(candidate, loss, violation, penalty_style=[1, 1, 1, 1, 1, 1])
    assert optimizer.recommend() is candidates[1] and optimizer.recommend().loss == 5
    assert optimizer.current_bests["minimum"].mean == np.inf
    optimizer.tell(candidates[3], *results[3])
    assert optimizer.recommend() is candidates[3]


def test_only_a_noisy_function_keeps_the_full_archive():
    exact, noisy = seeded("UMDAc", box(), 50), seeded("UMDAc", box(), 50, elitism=False)
    noisy.parametrization.function.deterministic = False
    step(exact, 30), step(noisy, 30)
    assert (len(exact.archive), len(noisy.archive)) == (1, 30)
    steady = noisy.parametrization.spawn_child(new_value=[1, 1, 1, 1])
    for _ in range(5):
        noisy.tell(steady, 5.0)
    assert noisy.recommend() is steady


def test_memory_is_flat_even_if_tells_are_lost(monkeypatch):
    monkeypatch.setattr(ledger, "_LOOSE_COUNT", 50)
    monkeypatch.setattr("nevergrad_eda._optimizer._FIRST_SWEEP", 60)
    optimizer = seeded("UMDAc", box(100), pop_size=20)

    def held_after(count):
        for _ in range(count):
            optimizer.ask()
            step(optimizer, 1)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = held_after(200), held_after(600)
    finally:
        tracemalloc.stop()
    assert late - early < 60_000  # keeping the lost points alone would take 480,000
    assert len(optimizer._asked) < 100
