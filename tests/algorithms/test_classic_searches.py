"""The classic, Cauchy, block and sphere EDAs as whole searches."""

import pickle
import tracemalloc

import numpy as np
import pytest

from eda_plugins import Search, minimize, problems
from eda_plugins.algorithms import memory

# Defaults are covered by the tests over the whole table.
VARIANTS = [
    ("EDEDA", {"covariance_repair": "ecmr", "eigenvalue_scaling": 0.1}),
    ("UCEDA", {"estimate": "em"}),
    ("UCEDA", {"damping": 1}),
    ("MCEDA", {"estimate": "em"}),
    ("AMaLGaM", {"covariance": "full"}),
    ("EDAMCC", {"dependence": "mutual_information", "block_size": 2}),
    ("CauchyEDAMCC", {"threshold": 0.01, "block_size": 3}),
]
OBJECTIVES = {
    "constant": lambda x: np.zeros(len(x)),
    "steps": lambda x: np.floor(x[:, 3]),
    "half NaN": lambda x: np.where(x[:, 3] > 0, np.nan, x[:, 0]),
    "endless slope": lambda x: -abs(x[:, 3]),
}


def errors(method, name, pop_size, **settings):
    found = []
    for seed in range(5):
        problem = problems.get(name, 2, seed=seed, **settings)
        options = {"pop_size": pop_size, "x0": problem.x0, "sigma0": problem.sigma0}
        result = minimize(
            problem, problem.bounds, method=method, max_evals=min(10_000, 200 * pop_size),
            seed=seed, vectorized=True, options=options,
        )  # fmt: skip
        found.append(result.fun - problem.f_opt)
    return np.array(found)


def test_from_afar_mceda_reaches_the_optimum_and_emna_stalls():
    assert errors("MCEDA", "cec2005:F1", 200, start="far").max() < 1e-8
    assert errors("EMNA", "cec2005:F1", 200, start="far").min() > 100


def test_mceda_beats_uceda_on_the_rotated_elliptic_function():
    assert np.median(errors("MCEDA", "cec2005:F3", 20)) < 1e-8
    assert np.median(errors("UCEDA", "cec2005:F3", 20)) > 1


@pytest.mark.parametrize(
    ("method", "dim", "options", "size"),
    [
        *((name, 50, {}, 300) for name in ("UMDAc", "EMNA", "UCEDA", "EDAMCC", "SphereEDA")),
        ("MCEDA", 100, {}, 400),
        ("AMaLGaM", 100, {}, 100),
        ("AMaLGaM", 4, {"covariance": "full"}, 41),
    ],
)
def test_a_large_budget_gets_the_full_population(method, dim, options, size):
    assert len(Search(method, [(0, 1)] * dim, max_evals=1e4 * dim, options=options).ask().x) == size


@pytest.mark.parametrize("method", ["UMDAc", "EMNA", "UCEDA", "EDAMCC", "SphereEDA", "AMaLGaM"])
def test_without_a_budget_two_variables_get_a_small_population(method):
    assert len(Search(method, [(0, 1)] * 2).ask().x) < 50


def after_one_generation(method, dim, **options):
    search = Search(method, [(-1, 1)] * dim, seed=1, options=options)
    ids, x = search.ask()
    search.tell(ids, x[:, 0])
    return search, x[x[:, 0].argsort()[: round(0.3 * len(x))]]


@pytest.mark.parametrize(
    ("dim", "damping", "factor"), [(1, None, 1), (2, None, 1), (8, None, 0.5), (8, 1, 1)]
)
def test_uceda_damps_its_scales_beyond_two_variables(dim, damping, factor):
    search, selected = after_one_generation("UCEDA", dim, damping=damping)
    assert search.model.spread == pytest.approx(factor * selected.std(axis=0, ddof=1))


@pytest.mark.parametrize("method", ["EMNA", "EDEDA", "MCEDA"])
@pytest.mark.parametrize(
    ("budget", "options", "follows"),
    [
        (500, {}, True),
        (500, {"follow_slopes": False}, False),
        (500, {"pop_size": 50}, False),
        (20_000, {}, False),
        (20_000, {"follow_slopes": True}, True),
    ],
)
def test_the_means_step_widens_the_model_on_a_small_budget(method, budget, options, follows):
    options = {"elitism": False, **options}
    search = Search(method, [(-1, 1)] * 2, max_evals=budget, seed=1, options=options)
    for _ in range(2):
        before = search.model.mean
        ids, x = search.ask()
        search.tell(ids, x.sum(axis=1))
    selected = x[x.sum(axis=1).argsort(kind="stable")[: round(0.3 * len(x))]]
    step = selected.mean(axis=0) - before
    assert search.model.spread**2 == pytest.approx(selected.var(axis=0, ddof=1) + follows * step**2)


@pytest.mark.parametrize(("scaling", "rank"), [(None, 2), (0.1, 6)])
def test_eigenvalue_scaling_leaves_no_direction_unsearched(scaling, rank):
    search, _ = after_one_generation("EDEDA", 6, pop_size=10, eigenvalue_scaling=scaling)
    assert np.linalg.matrix_rank(search.model.correlation(), tol=1e-9) == rank


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(("method", "options"), VARIANTS)
def test_variants_survive_hard_cases_and_resume_exactly(method, options, objective):
    bounds = [(0, 1e-9), (-1e12, 1e12), (2, 2), (None, None)]
    search = Search(method, bounds, seed=1, options={**options, "pop_size": 14})
    for generation in range(40):
        ids, x = search.ask()
        assert np.isfinite(x).all()
        lost = 2 if generation % 3 == 0 and len(ids) > 2 else 0
        search.discard(ids[:lost])
        search.tell(ids[lost:], OBJECTIVES[objective](x[lost:]))
        search.add(x[:1], OBJECTIVES[objective](x[:1]))
    assert search.n_generations > 20
    assert (pickle.loads(pickle.dumps(search)).ask(30).x == search.ask(30).x).all()


@pytest.mark.parametrize("method", ["UMDAc", "SphereEDA", "EDAMCC"])
def test_memory_is_a_few_populations(method):
    search = Search(method, [(-1, 1)] * 4000, seed=1)
    tracemalloc.start()
    try:
        for _ in range(2):
            ids, x = search.ask()
            search.tell(ids, x[:, 0])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (5 if method == "EDAMCC" else 4) * x.nbytes


@pytest.mark.parametrize(
    ("method", "options", "remedy"),
    [
        *((name, {}, "UMDAc, EDAMCC or RPEnsEDA") for name in ("EMNA", "EDEDA", "MCEDA")),
        ("AMaLGaM", {"covariance": "full"}, 'covariance="univariate"'),
        ("EDAMCC", {"block_size": 50_000}, "a smaller block_size"),
    ],
)
def test_a_model_too_large_for_memory_is_refused_at_once(monkeypatch, method, options, remedy):
    monkeypatch.setattr(memory, "total_memory", lambda: 64 * 10**9)
    with pytest.raises(ValueError, match=f"{method}.* has 64.0 GB. Use {remedy}"):
        Search(method, np.tile([0.0, 1.0], (100_000, 1)), options=options)


def test_a_containers_limit_counts_and_its_absence_does_not(monkeypatch, tmp_path):
    limit = tmp_path / "memory.max"
    monkeypatch.setattr(memory, "_LIMIT_FILES", [limit, tmp_path / "absent"])
    limit.write_text("1000000\n")
    assert memory.total_memory() == 10**6
    limit.write_text("max\n")
    assert memory.total_memory() > 10**8
