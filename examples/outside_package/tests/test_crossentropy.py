import pytest
from crossentropy_eda import CrossEntropy

from eda_plugins import minimize
from eda_plugins.testing import check_algorithm


@pytest.mark.parametrize("options", [{}, {"alpha": 1, "pop_size": 7}])
def test_it_keeps_the_promises_of_every_algorithm(options):
    check_algorithm(CrossEntropy, **options)


def test_it_is_installed_and_solves_a_sphere():
    result = minimize(lambda x: x @ x, [(-3, 5)] * 10, "CrossEntropy", max_evals=5000, seed=1)
    assert result.fun < 1e-6
