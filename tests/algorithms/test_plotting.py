"""The plot of a model shows what the model knows, at any size."""

import io

import numpy as np
import pytest

from eda_plugins import minimize
from eda_plugins.models.gaussian import DiagonalGaussian
from eda_plugins.results.model import Model
from eda_plugins.search.box import Space

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def model_of(dim, spread=1.0, **findings):
    space = Space(np.tile([-1e6, 1e6], (dim, 1)), None, {})
    gaussian = DiagonalGaussian(np.arange(dim, dtype=float), np.full(dim, spread))
    return Model(space, gaussian, **findings)


def panels(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return {axes.get_title(): axes for axes in figure.axes if axes.get_title()}


def test_a_result_shows_its_mean_spread_and_correlation():
    model = minimize(lambda x: abs(x.sum()), [(-1, 1)] * 2, method="EMNA", max_evals=99).model
    mean, spread, correlation = panels(model.plot()).values()
    assert (mean.lines[0].get_ydata() == model.mean).all()
    assert (spread.lines[0].get_ydata() == model.spread).all()
    assert (correlation.images[0].get_array() == model.correlation()).all()


def test_every_finding_gets_a_panel_at_100_000_variables():
    variables = np.arange(100_000)
    model = model_of(
        100_000,
        groups=np.split(variables[:50_000], 1000),
        separable=variables[50_000:90_000],
        idle=variables[90_000:],
        spent={f"group {i}": 100 - i for i in range(12)},
        nu=np.array([[0, 5.0], [300, 7.0]]),
        embedding=np.ones((100_000, 3)),
    )
    shown = panels(model.plot())
    assert list(shown) == [
        "Mean", "Spread", "Correlation (40 of 100,000 variables)",
        "1,000 groups, 40,000 separable, 10,000 idle",
        "Where the budget went", "Degrees of freedom", "Embedding, d = 3",
    ]  # fmt: skip
    assert len(shown["Mean"].lines[0].get_xdata()) == 200
    bars = shown["Where the budget went"].patches
    assert len(bars) == 10 and sum(bar.get_width() for bar in bars) == sum(model.spent.values())


def test_a_few_groups_are_shown_member_by_member_beside_the_chosen_correlations():
    model = model_of(60, groups=[np.array([3, 50])], idle=np.array([7]))
    shown = panels(model.plot([50, -1]))
    assert [line.get_xdata().tolist() for line in shown["1 group, 1 idle"].lines] == [[3, 50], [7]]
    labels = shown["Correlation (2 of 60 variables)"].get_xticklabels()
    assert [label.get_text() for label in labels] == ["50", "59"]


def test_a_collapsed_model_of_one_variable():
    shown = panels(model_of(1, spread=0.0, groups=[], spent={}).plot())
    assert list(shown) == ["Mean \N{PLUS-MINUS SIGN} spread", "Spread (zero for 1)"]


def test_a_variable_that_does_not_exist_is_refused():
    with pytest.raises(ValueError, match="from 0 to 2"):
        model_of(3).plot([3])
