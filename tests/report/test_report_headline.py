"""A report opens with who won, and whether that is significant."""

import numpy as np
import pandas as pd
import pytest
from report_support import analyse, figures, study, words

from eda_plugins.study.report._formats import Best
from eda_plugins.study.report._headline import headline
from eda_plugins.study.report._tables import overview

LOW, HIGH, MIXED = [1, 2, 3, 4, 5], [6, 7, 8, 9, 10], [1.5, 2.5, 3.5, 4.5, 9]


@pytest.mark.parametrize(
    ("errors", "sentence"),
    [
        ({"a": HIGH, "b": LOW}, "b won on p, and its lead is significant (p = 0.0079)."),
        ({"a": HIGH, "b": LOW, "c": MIXED}, "b won on p, but its lead over c is not significant."),
        ({"a": [1, 2], "b": [3, 4]}, "a won on p, but it takes 4 runs to tell whether its lead"),
        ({"a": LOW, "b": LOW, "c": HIGH}, "There is no winner on p: a and b tie for first place."),
        ({"a": [None], "b": [None]}, "There is no winner on p, as everyone's median run failed"),
        ({"a": LOW}, "a is the only contender"),
    ],
)
def test_on_one_problem(errors, sentence):
    assert words(study(errors)).startswith(sentence)


@pytest.mark.parametrize(
    ("wins", "losses", "sentence"),
    [
        (2, 1, "over 3 problems, which are too few to test as a whole; it is significantly ahead"),
        (
            7,
            0,
            "and its lead is significant (p = 0.016); it is significantly ahead of all others on 7",
        ),
        (
            5,
            2,
            "but its lead over b is not significant; it is significantly ahead of all others on 5",
        ),
    ],
)
def test_over_several_problems(wins, losses, sentence):
    sides = [{"a": LOW, "b": HIGH}] * wins + [{"a": HIGH, "b": LOW}] * losses
    runs = pd.concat(study(errors, problem=f"p{at}") for at, errors in enumerate(sides))
    assert headline(analyse(runs)).startswith("a won") and sentence in headline(analyse(runs))


def test_values_that_differ_by_rounding_tie_and_none_is_bold():
    runs = study({"a": [14.3] * 6, "b": [np.nextafter(14.3, 0)] * 6}, optimum=np.nan)
    assert figures(runs)["rank"].tolist() == [1.5, 1.5] and figures(runs)["p"]["b"] == 1
    assert not any(isinstance(cell, Best) for cell in overview(analyse(runs))[0].rows[0])
