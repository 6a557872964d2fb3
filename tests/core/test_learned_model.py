import pickle

import numpy as np
import pytest
from core_helpers import coupled, finish

from eda_plugins import Model, Search
from eda_plugins.models.start import Start
from eda_plugins.search.box import Space

pytestmark = pytest.mark.filterwarnings("error")

PADDED = [(-5, 5), (-5, 5), (3, 3), (-5, 5), (-5, 5)]


@pytest.mark.every_method
def test_a_model_at_any_moment_is_a_snapshot_in_the_users_variables(method):
    search = Search(method, PADDED, max_evals=400, seed=0)
    snapshots = []
    while not search.done:
        model = search.model
        snapshots.append((model, pickle.loads(pickle.dumps(model))))
        finish(search, coupled, until=search.n_evals + 100)
    for model, frozen in snapshots:
        assert (model.mean[2], model.spread[2]) == (3, 0)
        assert (model.spread >= 0).all()
        matrix = model.correlation()
        np.testing.assert_allclose(matrix, matrix.T, atol=1e-6)
        assert np.linalg.eigvalsh(matrix).min() > -1e-5
        assert matrix[2].tolist() == [0, 0, 1, 0, 0]
        assert model.correlation([2]).tolist() == [[1]]
        chosen = [-1, 0, 0]
        np.testing.assert_allclose(model.correlation(chosen), matrix[chosen][:, chosen], atol=1e-6)
        np.testing.assert_allclose(matrix, frozen.correlation(), atol=1e-6)
        for name in ("mean", "spread", "groups", "separable", "idle", "spent", "nu", "embedding"):
            np.testing.assert_equal(getattr(model, name), getattr(frozen, name))


def test_the_model_describes_the_points_drawn():
    search = Search("EMNA", [(None, None)] * 4, seed=0, options={"pop_size": 300})
    finish(search, coupled, until=300)
    model, x = search.model, search.ask(20_000).x
    np.testing.assert_allclose(model.mean, x.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(model.spread, x.std(axis=0), rtol=0.03)
    np.testing.assert_allclose(model.correlation(), np.corrcoef(x.T), atol=0.03)
    assert model.correlation([0, 1])[0, 1] > 0.1


def test_findings_are_numbered_with_the_fixed_variables():
    space = Space(PADDED, None, {})
    model = Model(
        space,
        Start(space.box),
        groups=[np.array([0, 2])],
        separable=np.array([3]),
        idle=np.array([1]),
        embedding=np.ones((4, 2)),
    )
    np.testing.assert_equal((model.groups, model.separable, model.idle), ([[0, 3]], [4], [1]))
    assert model.embedding[:, 0].tolist() == [1, 1, 0, 1, 1]
    assert repr(model).endswith("1 groups, 1 separable, 1 idle, d=2>")


def test_correlation_refuses_what_it_cannot_give():
    model = Search("RPEnsEDA", [(0, 1)] * 10_000).model
    with pytest.raises(ValueError, match="name the ones you want"):
        model.correlation()
    for variables in ([10_000], [0.5]):
        with pytest.raises(ValueError, match="from 0 to 9999"):
            model.correlation(variables)
