"""The rules of the published algorithms in the corners that whole runs seldom reach."""

import math

import numpy as np
import pytest

from eda_plugins import algorithms
from eda_plugins.algorithms import memory, remeda, remeda_stage, trp_ens
from eda_plugins.algorithms.mcc import default_threshold
from eda_plugins.groups.context import Grouped
from eda_plugins.groups.cooperative import CooperativeGaussian
from eda_plugins.groups.interaction import EPSILON, interaction
from eda_plugins.groups.pairwise import PairwiseTests
from eda_plugins.models import dependence
from eda_plugins.models.ensemble import LimitEnsemble
from eda_plugins.models.gaussian import DiagonalGaussian, FullGaussian
from eda_plugins.models.shaped import Shaped
from eda_plugins.models.start import Start
from eda_plugins.search.box import Space
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation, Result, Scores


def box(dim, integer=False, **options):
    return Space([(-5, 5)] * dim, integer, options).box


def made(method, dim, budget=None, integer=False, **options):
    kind = algorithms.get(method)
    options = kind.check_options(options)
    return kind(Run(box(dim, integer, **options), np.random.default_rng(0), options, budget))


def generation(x, f=None, slot=None, planned=None):
    """By default all rows are planned, and the first is the best."""
    rows = np.arange(len(x))
    scores = Scores.of(np.array(rows if f is None else f, dtype=float)[:, None])
    slot = rows if slot is None else np.array(slot)
    return Generation(np.array(x, dtype=float), scores, rows, slot, planned or len(x))


def told(algorithm, results):
    top = results.order[:1]
    algorithm.run.best = Result(int(top[0]), results.x[top[0]], results.scores[top])
    return results


def draws(count, dim):
    return np.random.default_rng(1).uniform(-1, 1, (count, dim))


@pytest.mark.parametrize(
    ("integer", "spread", "generations", "converged"),
    [(False, 2e-6, 1, True), (False, 4e-6, 1, False), (False, 0, 0, False), (True, 0.05, 1, True),
     (True, 0.06, 1, False)],
)  # fmt: skip
def test_a_model_has_converged_when_it_has_collapsed(integer, spread, generations, converged):
    eda = made("UMDAc", 2, integer=integer)
    eda.model, eda.run.n_generations = (
        DiagonalGaussian(np.zeros(2), np.full(2, spread)),
        generations,
    )
    assert eda.has_converged() is converged


@pytest.mark.parametrize("method", ["UMDAc", "MLCC"])
def test_a_warm_start_takes_a_whole_population(method):
    eda = made(method, 3, pop_size=10)
    assert not eda.warm_start(told(eda, generation(draws(9, 3))))
    assert eda.warm_start(told(eda, generation(draws(10, 3))))


@pytest.mark.parametrize("method", ["MLCC", "REMEDA"])
def test_a_variable_that_a_warm_start_never_varied_keeps_its_spread(method):
    eda, x = made(method, 3, pop_size=10, elitism=False), draws(10, 3) * [1, 1, 0]
    eda.warm_start(told(eda, generation(x, slot=range(10))))
    sigma = eda.model.sigma if method == "MLCC" else eda.sigma
    assert sigma[2] == eda.run.box.sigma[2] and (sigma[:2] < 2).all()
    assert eda.distribution().mean == pytest.approx(x[0])


def test_amalgam_closes_in_on_the_best_point_once_it_has_stalled():
    eda = made("AMaLGaM", 1)
    eda.scaling.multiplier = 0.5
    model = eda.fit(np.array([[1.0], [3.0]]))
    assert (model.mean[0], model.spread()[0]) == pytest.approx((1, 1))


def test_damping_narrows_a_cauchy_that_em_has_fitted():
    plain, damped = (
        made("UCEDA", 2, estimate="em", damping=by).fit(draws(30, 2)).scale for by in (None, 0.5)
    )
    assert damped == pytest.approx(plain / 2)


@pytest.mark.parametrize(("size", "follows"), [(199, True), (200, False)])
def test_only_a_population_that_the_budget_has_cut_follows_slopes(size, follows):
    breadth = algorithms.get("EMNA").BREADTH
    assert made("EMNA", 2, round((size / breadth) ** 2)).follows_slopes is follows


def test_the_threshold_of_dependence_for_a_tiny_sample():
    assert 1 - default_threshold(4) == pytest.approx(1 - math.tanh(math.atanh(0.3) * 97**0.5))


def test_a_threshold_of_one_finds_no_dependence_by_information():
    assert dependence._information_limit(1, 100) == math.inf


def test_projections_that_just_span_the_space_are_enough():
    assert made("RPEnsEDA", 3, k=3, n_projections=1).count == 1


def test_an_ensemble_of_one_variable_has_its_variance():
    x = draws(9, 1)
    assert LimitEnsemble(x.copy(), np.ones(1), 1, "haar").spread() == pytest.approx(x.std(ddof=1))


@pytest.mark.parametrize(
    ("nu", "success", "eta", "new"), [(10, True, 0.5, 6), (10, False, 0.5, 5), (10, False, 0.4, 5)]
)
def test_a_tail_that_would_be_lighter_than_a_gaussians_starts_afresh(nu, success, eta, new):
    assert trp_ens._scaled_nu(nu, success, eta) == pytest.approx(new)


@pytest.mark.parametrize(
    ("slots", "kept"),
    [
        ([0, 1, 2, 6], [0, 1, 2]),  # half of a population is enough
        ([0, 1, 6, 7], [0, 1, 6, 7]),
        ([0, 1, 6, 12], [0, 1, 12]),  # a spare joins the winner
        ([0, 6, 1, 2], [0, 1, 2]),
        ([6, 0, 1, 7, 2], [0, 1, 2]),
    ],
)
def test_the_winning_trial_is_taken_with_the_unplanned_points(slots, kept):
    eda = made("TRPEnsEDA", 2, adaptation="adf", pop_size=6)
    eda.fit(draws(4, 2))
    results = generation(draws(len(slots), 2), f=slots, slot=slots, planned=12)
    assert eda._winning_trial(results).slot.tolist() == kept


def test_failed_points_tie_whatever_their_values():
    eda = made("TRPEnsEDA", 2)
    keys = eda._sorted_keys(generation(draws(3, 2), f=[2, np.nan, np.inf]))
    assert keys[:, ::2].tolist() == [[0, 2], [1, 0], [1, 0]]


def test_the_course_of_nu_is_thinned_when_it_is_full():
    eda = made("TRPEnsEDA", 2)
    eda.course = np.zeros((999, 2))
    eda._record()
    assert (len(eda.course), eda.stride) == (500, 2)


@pytest.mark.parametrize(
    ("method", "dim", "options", "needed"),
    [
        ("TRPEnsEDA", 10, {"adaptation": "adf", "list_length": 3, "pop_size": 20}, 16 * 600),
        ("EDAMCC", 100, {"block_size": 25, "pop_size": 4}, 80 * 4 * 25**2),
        ("REMEDA", 100, {"d": 5}, 24 * 500),
        ("UMDAc", 10, {"pop_size": 20}, 16 * 200),
    ],
)
def test_a_model_is_refused_just_when_it_does_not_fit(method, dim, options, needed, monkeypatch):
    for present in (needed, needed - 1):
        for module in (memory, remeda):
            monkeypatch.setattr(module, "total_memory", lambda present=present: present)
        if present == needed:
            made(method, dim, **options)
    with pytest.raises(
        ValueError, match=r"^(list_length|EDAMCC|d=5|pop_size).* 0(\.0)? GB of memory"
    ):
        made(method, dim, **options)


def test_noise_turns_elitism_off_and_an_unknown_option_names_the_method():
    assert made("UMDAc", 2, noisy=True).run.options["elitism"] is False
    with pytest.raises(ValueError, match="UMDAc"):
        made("UMDAc", 2, colour=1)


def test_differential_evolution_refuses_a_selection_ratio():
    with pytest.raises(ValueError, match=r"^selection_ratio has no meaning .* leave it out$"):
        made("MLCC", 3, subsolver="de", selection_ratio=0.5)


def test_a_group_size_whose_cycle_just_fits_the_budget_is_used():
    sizes = [
        made("MLCC", 100, budget, pop_size=10).sizes[0] for budget in range(1000, 30_000, 1000)
    ]
    assert made("MLCC", 100, 1000 * (sizes.index(5) + 1) - 1, pop_size=10).sizes[0] == 10


def test_the_start_is_evaluated_once_even_if_the_first_generation_tied():
    eda = made("MLCC", 3, x0=1)
    assert (eda.ask()[0] == 1).all()
    eda.run.n_generations = 1
    assert (eda.ask()[0] != 1).all()


@pytest.mark.parametrize(("count", "mean"), [(1, 0), (2, 1), (3, 1.5)])
def test_a_group_never_selects_its_worst_point(count, mean):
    eda, results = made("MLCC", 1, selection_ratio=1), generation([[1], [2], [3]][:count])
    eda.learn(np.arange(1), results, results.order)
    assert eda.model.mean[0] == mean


@pytest.mark.parametrize(("budget", "learns"), [(660, True), (659, False)])
def test_ccvil_learns_if_a_third_of_its_share_pays_for_the_first_cycles(budget, learns):
    assert made("CCVIL", 10, budget, learning_share=0.5)._can_afford_learning() is learns


def pairwise_tests(dim, at=0.0, **options):
    base = Result(0, np.full(dim, at), Scores.of(np.ones((1, 1))))
    return PairwiseTests(box(dim, **options), base, 1)


def test_ccvil_finishes_a_cycle_of_tests_and_begins_one_that_just_fits():
    eda, tests = made("CCVIL", 10, 1000, learning_share=0.5), pairwise_tests(10)
    for eda.probes in (490, 491):
        assert eda._worth_more(tests) is (eda.probes == 490)
    tests.ask(eda.run.rng)
    assert eda._worth_more(tests)


def test_ccvil_reports_its_groups_while_it_learns():
    eda = made("CCVIL", 3)
    assert eda.findings() == {}
    eda.tests = pairwise_tests(3)
    assert eda.findings()["separable"].tolist() == [0, 1, 2]


def test_ccvil_correlates_up_to_100_variables_and_fills_its_workers():
    eda = made("CCVIL", 207)
    eda.tests, eda.workers = pairwise_tests(207), 13
    eda.tests.labels[:100], eda.tests.labels[100:201] = 0, 100
    assert [len(group) for group in eda.next_groups()] == [100, 101, 3, 3]
    assert list(eda.model.correlated) == [0]


def test_ccvil_learns_from_one_population_of_spares():
    eda = made("CCVIL", 2, pop_size=4)
    eda.tests = pairwise_tests(2)
    x = np.vstack([eda.tests.ask(eda.run.rng), np.ones((4, 2))])
    eda.tell(told(eda, generation(x, planned=3)))
    assert eda.model.mean.tolist() == [1, 1]


@pytest.mark.parametrize("at", [-1.0, 1.0])
def test_a_test_of_a_pair_stays_in_the_box(at):
    assert abs(pairwise_tests(3, at, sigma0=99).ask(np.random.default_rng(0))).max() == 5


@pytest.mark.parametrize(("roundings", "groups"), [(6, 2), (14, 1)])
def test_variables_interact_if_rounding_cannot_explain_it(roundings, groups):
    tests = pairwise_tests(2)
    x = tests.ask(np.random.default_rng(0))
    tests.tell(generation(x, f=[1, 1, 1 + roundings * EPSILON]))
    assert len(tests.groups()) == groups


def test_a_move_that_failed_is_drawn_again():
    tests, rng = pairwise_tests(2), np.random.default_rng(0)
    tests.tell(generation(tests.ask(rng), f=[1, np.inf, 1]))
    assert (tests.ask(rng) != 0).tolist() == [[False, True], [True, True]]


@pytest.mark.filterwarnings("error")
def test_the_strength_of_an_interaction():
    zero, one = np.zeros(1), np.ones(1)
    assert interaction(zero, zero, zero, one, 4, 0.01) == pytest.approx(10)
    assert interaction(zero, zero, zero, 1e-310 * one, 4) > 0
    assert np.isnan(interaction(one, np.inf * one, np.inf * one, np.inf * one, 4))


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_far_point_counts_as_five_deviations(side, correlated):
    def updated(distance):
        model, group = CooperativeGaussian(box(2, sigma0=0.01)), np.arange(2)
        if correlated:
            model.correlated[0] = group, np.array([[1, -0.8], [0, 0.6]])
        model.update(group, np.full((1, 2), side * 0.01 * distance))
        return model

    assert updated(400).sigma == pytest.approx(updated(5).sigma)
    assert updated(400).path == pytest.approx(np.full(2, side * 5 * (39 / 64) ** 0.5))


def test_a_group_grows_no_wider_than_its_box_and_never_to_nothing():
    model = CooperativeGaussian(box(1))
    for side in (5, 5, -5, -5, 5):
        model.update(np.arange(1), model.mean + side * model.sigma[None])
    assert model.sigma == pytest.approx(2 * model.box.scale)
    model.mean[:] = model.sigma[:] = 0
    model.update(np.arange(1), np.zeros((2, 1)))
    assert model.sigma[0] > 0


@pytest.mark.parametrize(
    ("dim", "budget", "d"), [(10, None, 10), (11, None, 1), (11, 50, 2), (11, 9999, 10)]
)
def test_remedas_first_dimension(dim, budget, d):
    assert made("REMEDA", dim, budget).stage.d == d


def test_remedas_embedding_and_batches_are_bounded(monkeypatch):
    eda = made("REMEDA", 200)
    assert eda._may_grow(99) and not eda._may_grow(100)
    monkeypatch.setattr(remeda, "_MOST_ENTRIES", 1100)
    monkeypatch.setattr(remeda, "_BATCH", 100)
    assert eda._may_grow(4) and not eda._may_grow(5)
    assert len(eda.ask()) == 1


def test_remeda_restarts_in_up_to_twice_the_dimensions_of_its_last_gain():
    eda, dimensions = made("REMEDA", 20), []
    for level in (5, 5, 5, 5, 1):
        results = told(eda, generation(eda.ask()[:1], f=[level]))
        eda.stage.best, eda.stage.idle = results.key(0), 8
        eda.tell(results)
        dimensions.append(eda.stage.d)
    assert dimensions == [2, 2, 2, 2, 3] and eda.restarting


@pytest.mark.parametrize(
    ("budget", "options", "count", "kind"),
    [
        (39**2, {}, 9, FullGaussian),  # as only the budget made them few
        (None, {"pop_size": 9}, 2, LimitEnsemble),
        (None, {"pop_size": 9}, 3, FullGaussian),
    ],
)
def test_a_stage_of_few_points_fits_an_ensemble(budget, options, count, kind):
    assert isinstance(made("REMEDA", 20, budget, d=2, **options).stage._fit(draws(count, 2)), kind)


def test_a_stage_learns_unless_all_its_points_tie():
    eda = made("REMEDA", 20, d=2, pop_size=8)
    eda.stage.tell(generation(eda.ask(), f=[1] * 7 + [2]))
    assert not isinstance(eda.stage.model.inner, Start)
    eda.stage.tell(generation(eda.ask(), f=[0] + [2] * 7))
    assert eda.stage.best[2] == 0


def test_a_gain_must_exceed_the_tolerance():
    run = made("REMEDA", 2, tolerance=0.5).run
    assert not remeda_stage.gains((False, 0, 2), (False, 0, 3), run)
    assert remeda_stage.gains((False, 0, 2), (False, 0, 3.1), run)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"d": 1}, "a bound only from"),
        ({"epsilon": 0}, "probability"),
        ({"norm": math.inf}, "length"),
        ({"d": 9, "epsilon": math.exp(-2)}, "from d=10"),
    ],
)
def test_the_box_bound_refuses_what_the_theorem_does_not_cover(given, message):
    assert remeda.box_bound(0, d=25, intrinsic_dim=1) == 0
    with pytest.raises(ValueError, match=message):
        remeda.box_bound(**{"norm": 1, "d": 25, "intrinsic_dim": 1, **given})


def test_draws_have_the_spread_that_their_model_reports():
    rng, eda = np.random.default_rng(0), made("REMEDA", 3, d=2)
    shaped = Shaped(np.ones(2), np.array([1.0, 2]), np.array([[-0.5, 0]]), np.array([[1.0, 0]]))
    assert shaped.spread() == pytest.approx([0.5, 2])
    for model in (shaped, eda.distribution()):
        assert model.sample(rng, 20_000).std(axis=0) == pytest.approx(model.spread(), rel=0.03)
    part = DiagonalGaussian(np.array([5.0]), np.zeros(1))
    assert Grouped(np.zeros(2), [(np.array([1]), part)]).sample(rng, 2).tolist() == [[0, 5]] * 2


def test_a_restart_lies_halfway_to_the_centre():
    start = Start(Space([(2, 6)] * 3, False, {}).box)
    drawn = start.sample(np.random.default_rng(0), 1)[0]
    assert start.restart(np.random.default_rng(0)) == pytest.approx(drawn / 2 + 2)
