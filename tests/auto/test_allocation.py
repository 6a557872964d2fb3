"""Who gets the next evaluations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eda_plugins.algorithms.auto.allocate import Allocator
from eda_plugins.algorithms.auto.racing import Race


@pytest.mark.parametrize(
    ("merit", "shares"),
    [
        ([1, 3, 9], [0.05 + 0.2, 0.15 + 0.6, 0]),
        ([0.5e-310, 1.5e-310, 0], [0.25, 0.75, 0]),
        ([4, 0, 0], [0.85, 0.15, 0]),
        ([0, 0, 9], [0.25, 0.75, 0]),
        ([np.inf, 3, 0], [1, 0, 0]),
        ([np.inf, np.inf, 0], [0.5, 0.5, 0]),
    ],
)
def test_a_floor_goes_by_the_prior_and_the_rest_by_merit(merit, shares):
    found = Allocator(3, floor=0.2).shares(np.array([0.5, 1.5, 0]), np.array(merit, dtype=float))
    assert found == pytest.approx(shares)


@given(st.lists(st.tuples(st.floats(0.1, 9), st.integers(1, 50)), min_size=1, max_size=5))
def test_each_arm_gets_its_share_whatever_its_steps_cost(arms):
    weights, costs = np.array([*arms, (0, 1)]).T
    allocator, shares, spent = Allocator(len(costs), 0), weights / weights.sum(), 0 * costs
    while spent.sum() < 3000:
        queue = allocator.queue(shares, costs)
        allocator.charge(queue[0], costs[queue[0]], shares)
        spent[queue[0]] += costs[queue[0]]
    assert sorted(queue) == list(range(len(arms)))
    assert abs(spent - shares * spent.sum()).max() <= costs.sum()


def test_the_arm_that_can_pay_soonest_goes_first():
    allocator, shares = Allocator(3, 0), np.array([0.5, 0.25, 0.25])
    assert allocator.queue(shares, np.array([10, 6, 4])).tolist() == [2, 0, 1]
    allocator.charge(2, 4, shares)
    assert allocator.credit.tolist() == [2, 1, -3]


def test_an_arm_is_judged_by_its_last_two_windows():
    allocator, rates = Allocator(2, 0), []
    allocator.expect(0, gain=90, count=5)
    for gain in (10, 20, 30, 40, 50):
        allocator.reward(0, gain, count=5, window=10)
        rates.append(allocator.rates[0])
    assert rates == [10, 8, 4, 5, 8]
    allocator.reward(1, 3, count=0, window=10)
    assert allocator.rates[1] == 3


def raced(finds, weights=(1, 1, 1), drift=0.0):
    """The race after 600 restarts, and how many each strategy had."""
    race, counts = Race(3), np.zeros(3)
    race.count(5, 100.0, 0)
    for step in range(600):
        arm = race.choose(np.array(weights, dtype=float), np.full(3, 10.0))
        counts[arm] += 1
        for _ in range(2 * (finds[arm] is not None)):
            race.count(5, finds[arm] + drift * (step + 1), drift / 2)
    return race, counts / 600


@pytest.mark.parametrize(
    ("finds", "weights", "shares"),
    [
        ([3, 1, 2], (1, 1, 1), [1, 4, 2]),
        ([3, 1, 2], (4, 0, 1), [2, 0, 1]),
        ([100 + 1e-6, 300, 200], (1, 1, 1), [1, 2, 4]),  # the first only finds the best again
        ([100.001, 300, 200], (1, 1, 1), [4, 1, 2]),
        ([None, 1, 2], (1, 1, 1), [1, 4, 2]),  # its moves all decline
    ],
)
def test_each_place_in_a_race_gets_half_as_much(finds, weights, shares):
    assert raced(finds, weights)[1] == pytest.approx(np.divide(shares, sum(shares)), abs=0.02)


def test_finds_follow_the_gains_of_other_blocks():
    race = Race(2)
    race.count(1, 9.0, 0)
    race.choose(np.ones(2), np.ones(2))
    race.count(3, 7.0, 0)
    race.choose(np.ones(2), np.ones(2))
    race.count(2, 8.0, 0)
    race.count(2, 7.0, -3)
    np.testing.assert_equal(
        (race.found, race.record, race.reached, race.spent), ([4, np.nan], 4, 5, 4)
    )


def test_among_equal_minima_the_finder_of_the_latest_leads():
    race = Race(3)
    race.found[:], race.record, race.current = [5, 5, np.nan], 5, 1
    race.count(1, 5.0, 0)
    race.choose(np.ones(3), np.ones(3), elsewhere=True)
    assert race.found[1] == np.nextafter(5, 0) and race.shares == pytest.approx([0.2, 0.4, 0.4])
    race = Race(1)
    race.record, race.current = 0.0, 0
    race.count(1, 0.0, 0)
    race.choose(np.ones(1), np.ones(1), elsewhere=True)
    assert -1e-300 < race.found[0] < 0


def test_only_better_strategies_that_still_race_lower_a_place():
    race = Race(4)
    race.found[:] = [1, 2, 3, 3]
    race.choose(np.array([1.0, 0, 1, 1]), np.ones(4))
    assert race.shares == pytest.approx([0.5, 0, 0.25, 0.25])
