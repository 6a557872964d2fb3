"""``minimize`` takes SciPy's forms of constraints, and says which it could not meet."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems.functional import FunctionalProblem
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import pymoo_eda
from eda_plugins import minimize
from eda_plugins.running.constraints import Constraints
from eda_plugins.storage import checkpoint

INF = np.inf


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


def run(constraints, method="UMDAc", fun=bowl, **keywords):
    keywords = {"max_evals": 150, "seed": 1, **keywords}
    return minimize(fun, [(-5, 5)] * 3, method, constraints=constraints, **keywords)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "form",
    [
        LinearConstraint(np.eye(2, 3), ub=0.5),
        LinearConstraint(sparse.csr_array(-np.eye(2, 3)), lb=-0.5),
        NonlinearConstraint(lambda x: x[..., :2], -INF, [0.5, 0.5]),
        Bounds(-INF, [0.5, 0.5, INF]),
        {"type": "ineq", "fun": lambda x, most: most - x[..., :2], "args": (0.5,), "jac": None},
        [lambda x: x[..., 0] - 0.5, LinearConstraint([0, 1, 0], ub=0.5)],
    ],
)
def test_every_form_is_the_same_run(form, vectorized):
    plain = run(lambda x: x[:2] - 0.5)
    np.testing.assert_array_equal(run(form, vectorized=vectorized).x, plain.x)


@pytest.mark.parametrize("name", ["AutoEDA", "EMNA"])
def test_equalities_give_pymoos_points(name):
    g, h = (
        [lambda x: x[0] - 0.5, lambda x: x[1] * x[2] - 3],
        [lambda x: x.sum() - 1, lambda x: x[1]],
    )
    ours, theirs = [], []
    forms = [{"type": "eq", "fun": h[0]}, g[0], NonlinearConstraint(h[1], 0, 0), g[1]]
    run(forms, name, lambda x: ours.append(x.copy()) or bowl(x))
    problem = FunctionalProblem(
        3, lambda x: theirs.append(x.copy()) or bowl(x), constr_ieq=g, constr_eq=h, xl=-5, xu=5
    )
    algorithm = getattr(pymoo_eda, name)(return_least_infeasible=True)
    pymoo_minimize(problem, algorithm, ("n_eval", 150), seed=1)
    np.testing.assert_array_equal(ours, theirs)


def test_the_tolerance_of_equalities_can_be_set():
    result = run(LinearConstraint([1, 0, 0], 0, 0), equality_tolerance=0.5, max_evals=600)
    assert result.success and 0.1 < abs(result.x[0]) <= 0.5


LIMITS = st.sampled_from([(-INF, 1), (-1, INF), (-1, 1), (1, 1), (-INF, INF)])


@given(st.lists(st.tuples(LIMITS, st.floats(-3, 3)), min_size=1, max_size=6))
def test_the_columns_add_up_to_the_distance_from_the_limits(rows):
    (lower, upper), values = np.array([r[0] for r in rows]).T, np.array([r[1] for r in rows])
    constraints = Constraints(NonlinearConstraint(np.asarray, lower, upper), len(rows), 0.25)
    columns = constraints.columns([values[None]])[0]
    distance = abs(values - values.clip(lower, upper)) - 0.25 * (lower == upper)
    assert columns.clip(0).sum() == pytest.approx(distance.clip(0).sum())
    assert all(name.startswith("constraints") for name in constraints.names(len(columns)))


def test_what_is_violated_is_named():
    forms = [
        lambda x: -1,
        NonlinearConstraint(lambda x: [0, 5, 9], [-1, 7, 0], [1, 8, 1]),
        {"type": "eq", "fun": lambda x: -4},
    ]
    result = run(forms, equality_tolerance=0)
    assert not result.success
    assert result.violated == {"constraints[1][2]": 8, "constraints[2]": 4, "constraints[1][1]": 2}
    assert "violates constraints[1][2] by 8, constraints[2] by 4, constraints[1]" in result.message
    assert run(lambda x: np.ones(9)).message.endswith("constraints[4] by 1 and 4 more.")
    assert run([]).violated == run(forms[0]).violated == {}


def test_points_may_have_different_numbers_of_constraints():
    assert run(lambda x: x[x > 0]).x.max() <= 0


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("x > 0", "constraints must be a function, SciPy's"),
        ([bowl, None], r"constraints\[1\] must be"),
        ({"type": "less", "fun": bowl}, '"eq" or "ineq"'),
        ({"type": "eq", "fun": bowl, "arg": 1}, 'only "args"'),
        ({"type": "eq"}, "fun of constraints must be a function"),
        (LinearConstraint([1, 1], 0), "2 columns, but there are 3 variables"),
        (NonlinearConstraint(bowl, 1, 0), "reversed or NaN"),
        (NonlinearConstraint(bowl, [0, 0], [1, 1, 1]), "2 lower limits and 3 upper"),
        (NonlinearConstraint(np.sin, [0, 0], 1), "returned 3 values for a point, but has 2 limits"),
        (lambda x: x + 1j, "complex"),
    ],
)
def test_bad_constraints(form, message):
    with pytest.raises(ValueError, match=message):
        run(form)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (None, lambda x: x[0] - 9),
        (lambda x: x[0], None),
        (lambda x: x[0], lambda x: x[:2] - 9),
        (lambda x: x[0], lambda x: x[0] + 4),
    ],
)
def test_a_checkpoint_refuses_other_constraints(before, after, tmp_path):
    path = tmp_path / "run.npz"
    run(before, checkpoint=path)
    content = path.read_bytes()
    with pytest.raises(ValueError, match=r"another run \(.*constraints"):
        run(after, checkpoint=path, max_evals=200)
    assert path.read_bytes() == content
    assert run(before, checkpoint=path, max_evals=200).nfev == 200


def test_a_checkpoint_takes_noisy_constraints_and_warm_starts(tmp_path):
    rng = np.random.default_rng(0)
    for budget in (50, 60):
        run(lambda x: 1 + rng.random(), checkpoint=tmp_path / "noisy", max_evals=budget)
        warm = (np.ones((1, 3)), [0.0])
        run(lambda x: x[0] - 2, checkpoint=tmp_path / "warm", max_evals=budget, warm_start=warm)


def test_a_format_1_checkpoint_does_not_know_its_constraints(tmp_path, monkeypatch):
    path = tmp_path / "run.npz"
    run(None, checkpoint=path)  # as in format 1, which kept nothing of constraints that were met
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "format_of", lambda path: 1)
        with pytest.raises(ValueError, match="the constraints differ"):
            run(lambda x: x + 9, checkpoint=path)
        run(lambda x: x - 9, checkpoint=path)
    assert run(lambda x: x - 9, checkpoint=path, max_evals=200).success
