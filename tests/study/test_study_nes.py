import numpy as np
import pytest
from study_support import described

from eda_plugins.study import StudyError, run
from eda_plugins.study._nes import optimizer_names

every_strategy = pytest.mark.parametrize("name", [f"nes:{name}" for name in optimizer_names()])


def bowl(x):
    return (x - 1) @ (x - 1)


@every_strategy
def test_it_descends_within_the_box_and_the_budget(name):
    result = run((bowl, [(-2, 3)] * 8), name, budget=1501)
    assert (result.nfev, result.outside) == (1501, 0) and result.fun < 0.5


@every_strategy
def test_failed_points_and_open_sides_cost_no_run(name):
    def cliff(x):
        return np.nan if x[0] > 1.3 else bowl(x)

    problem = described(cliff, bounds=[(None, None)] * 6, x0=[0] * 6, sigma0=0.5)
    assert run(problem, name, budget=1500).fun < 1


@pytest.mark.parametrize(
    ("contender", "dim", "message"),
    [
        ("nes:SNES(popsize=1)", 8, "popsize must be"),
        ("nes:OpenAI-ES(rate=0)", 8, "rate must be"),
        ("nes:SNES(rate=1)", 8, "rate"),
        ("nes:CR-FM-NES", 5, "at least 6 variables"),
    ],
)
def test_refusals_name_their_cause(contender, dim, message):
    with pytest.raises((StudyError, ValueError), match=message):
        run((bowl, [(-2, 3)] * dim), contender, budget=50)
