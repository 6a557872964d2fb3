"""next(), and ask and tell in all the ways that scripts use them."""

import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.result import Result
from pymoo.core.termination import NoTermination
from pymoo.problems.static import StaticProblem
from pymoo_support import (
    BUDGET,
    LOWER,
    UPPER,
    Recorded,
    assert_same,
    bowl,
    core_run,
    make,
    ready,
    rough,
    solve,
)


def evaluated(algorithm):
    return algorithm.evaluator.eval(algorithm.problem, algorithm.ask())


def test_next(method):
    algorithm = ready(method)
    while algorithm.has_next():
        algorithm.next()
    assert_same(algorithm.result(), core_run(method))


def test_external_evaluation_counts_towards_the_budget(method):
    problem = Problem(n_var=6, xl=LOWER, xu=UPPER)
    algorithm, batches = ready(method, problem), []
    while algorithm.has_next():
        pop = algorithm.ask()
        batches.append(pop.get("X"))
        Evaluator().eval(StaticProblem(problem, F=bowl(batches[-1])), pop)
        answer = algorithm.tell(infills=pop)
    assert isinstance(answer, Result)
    assert_same(answer, core_run(method), np.concatenate(batches))


def test_single_and_shuffled_tells_make_one_generation(method):
    generations = []
    algorithm = ready(method, Recorded(rough), callback=lambda a: generations.append(a.n_gen))
    rng = np.random.default_rng(0)
    while algorithm.has_next():
        pop = evaluated(algorithm)
        for row in rng.permutation(len(pop)):
            algorithm.tell(infills=pop[row])
    assert_same(algorithm.result(), core_run(method, rough))
    assert generations == list(range(1, len(algorithm.problem.batches) + 1))


@given(st.randoms(use_true_random=False), st.booleans())
def test_any_portions_of_tagged_or_rebuilt_individuals(random, rebuild):
    algorithm = ready("RPEnsEDA", Recorded(rough), ("n_eval", 40))
    while algorithm.has_next():
        pop = evaluated(algorithm)
        if rebuild:
            pop = Population.new(X=pop.get("X"), F=pop.get("F"))
        members = random.sample(list(pop), len(pop))
        while members:
            count = random.randint(1, len(members))
            algorithm.tell(members[:count])
            del members[:count]
    assert_same(algorithm.result(), core_run("RPEnsEDA", rough, max_evals=40))


def test_points_rounded_by_a_file_take_the_place_of_those_asked(method):
    algorithm = ready(method)
    while algorithm.has_next():
        x = algorithm.ask().get("X").round(6)
        algorithm.tell(Population.new(X=x, F=bowl(x)))
    result = algorithm.result()
    assert algorithm.evaluator.n_eval == BUDGET
    assert result.F[0] == bowl(result.X) < 0.3


def test_asking_ahead_gives_new_points_and_late_tells_count(method):
    algorithm = ready(method, termination=NoTermination())
    earlier = evaluated(algorithm)
    for _ in range(6):
        later = evaluated(algorithm)
        algorithm.tell(earlier)
        earlier = later
    algorithm.tell(earlier)
    first, second = algorithm.problem.batches[:2]
    assert not {row.tobytes() for row in first} & {row.tobytes() for row in second}
    assert algorithm.result().F[0] == bowl(algorithm.problem.points).min()


def test_dropping_failed_evaluations_neither_stalls_nor_overspends(method):
    algorithm = ready(method, Recorded(rough))
    while algorithm.has_next():
        pop = evaluated(algorithm)
        algorithm.tell(pop[np.isfinite(pop.get("F")[:, 0])])
        if algorithm.evaluator.n_eval >= BUDGET:
            break
    assert not algorithm.has_next()
    f = rough(algorithm.problem.points)
    assert len(f) == BUDGET
    assert algorithm.result().F[0] == f[np.isfinite(f)].min()


def test_the_best_so_far_is_known_in_the_middle_of_a_generation():
    algorithm = ready("RPEnsEDA")
    pop = evaluated(algorithm)
    algorithm.tell(pop[:3])
    assert algorithm.result().F[0] == pop[:3].get("F").min()
    assert algorithm.n_gen == 1


def test_injected_and_repeated_individuals_are_used(method):
    algorithm = ready(method)
    optimum = LOWER + 0.3 * (UPPER - LOWER)
    known = Evaluator().eval(Recorded(), Population.new(X=optimum[None]))
    pop = evaluated(algorithm)
    algorithm.tell(Population.merge(pop, known, pop[:1]))
    np.testing.assert_array_equal(algorithm.run().X, optimum)
    assert len(algorithm.problem.points) == BUDGET


def test_individuals_of_another_run_are_not_mistaken_for_ours():
    ours, theirs = ready("RPEnsEDA"), ready("RPEnsEDA", x0=LOWER)
    own, migrants = evaluated(ours), evaluated(theirs)
    ours.tell(migrants[:3])
    ours.tell(own[3:])
    assert ours.n_gen == 1
    ours.tell(own[:3])
    assert (ours.n_gen, len(ours.off)) == (2, len(own) + 3)


def test_telling_before_asking_is_a_warm_start():
    x = np.random.default_rng(0).uniform(LOWER, UPPER, (40, 6))
    algorithm = ready("RPEnsEDA")
    algorithm.tell(Population.new(X=x, F=bowl(x)))
    assert_same(algorithm.run(), core_run("RPEnsEDA", warm_start=(x, bowl(x))))


def spoiled(pop, key, value):
    pop = copy.deepcopy(pop)
    pop[-1].set(key, value)
    return pop


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda pop: None, "tell takes the evaluated individuals"),
        (lambda pop: pop.get("F"), "tell takes the evaluated individuals"),
        (lambda pop: spoiled(pop, "F", np.array([])), "has no F: evaluate it"),
        (lambda pop: spoiled(pop, "F", np.ones(2)), "2 values in F"),
        (lambda pop: spoiled(pop, "X", np.ones(2)), "each of the 6 variables"),
        (lambda pop: spoiled(pop, "X", np.full(6, np.nan)), "NaN"),
        (lambda pop: spoiled(pop[:2], "X", np.full(6, np.nan)), "NaN"),
        (lambda pop: Population.new(X=[UPPER + 1], F=[0.0]), "outside the bounds"),
    ],
)
@pytest.mark.parametrize("generation", [1, 3])
def test_a_refused_tell_loses_nothing(spoil, message, generation):
    algorithm = ready("RPEnsEDA")
    for _ in range(generation - 1):
        algorithm.next()
    pop = evaluated(algorithm)
    with pytest.raises(ValueError, match=message):
        algorithm.tell(spoil(pop))
    algorithm.tell(pop)
    assert_same(algorithm.run(), core_run("RPEnsEDA"))


def test_an_objective_that_raises_loses_nothing(method):
    calls = []

    def flaky(x):
        calls.append(len(x))
        if len(calls) in (1, 4):
            algorithm.problem.batches.pop()
            raise OSError("the simulator is down")
        return bowl(x)

    algorithm = ready(method, Recorded(flaky))
    for _ in range(2):
        with pytest.raises(OSError, match="simulator"):
            algorithm.run()
    assert_same(algorithm.run(), core_run(method))


def test_arrays_handed_out_are_never_reused(method):
    kept = []

    def keep(algorithm):
        for member in (algorithm.opt[0], algorithm.pop[-1]):
            assert member.X.base is None
            kept.append((member.X, member.X.copy()))

    solve(method, callback=keep)
    assert all(np.array_equal(*pair) for pair in kept)


def test_an_objective_may_overwrite_its_argument():
    def vandal(x):
        f = bowl(x)
        x[:] = np.nan
        return f

    assert_same(solve("RPEnsEDA", Recorded(vandal)), core_run("RPEnsEDA"))


def test_ask_and_tell_need_setup():
    for call in (make("RPEnsEDA").ask, make("RPEnsEDA").tell):
        with pytest.raises(ValueError, match=r"call setup\(problem\)"):
            call()
