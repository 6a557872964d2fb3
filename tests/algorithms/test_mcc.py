"""How EDA-MCC tells dependent variables from the others, and cuts them into blocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eda_plugins import Search
from eda_plugins.algorithms.mcc import default_threshold
from eda_plugins.models.dependence import dependent

MEASURES = ["correlation", "mutual_information"]


@given(st.integers(2, 400), st.floats(0.25, 0.5), st.integers(0, 99))
def test_the_chunked_search_agrees_with_the_whole_matrix(dim, threshold, seed):
    sample = np.random.default_rng(seed).normal(size=(100, dim))
    strongest = abs(np.corrcoef(sample.T) - np.eye(dim)).max(axis=0)
    clear = abs(strongest - threshold) > 1e-5
    flags = dependent(sample * np.logspace(-9, 12, dim), threshold, "correlation")
    assert (flags == (strongest >= threshold))[clear].all()


@pytest.mark.parametrize(
    ("measure", "expected"), [("correlation", [0, 1]), ("mutual_information", [0, 1, 2, 3])]
)
def test_only_mutual_information_sees_a_parabola(measure, expected):
    rng = np.random.default_rng(0)
    line, other = rng.normal(size=(2, 100))
    even = rng.permutation(np.linspace(-1, 1, 100))
    sample = np.column_stack([line, -line, even, even**2, other, np.ones(100), np.ones(100)])
    assert np.flatnonzero(dependent(sample, 0.3, measure)).tolist() == expected


@pytest.mark.parametrize(("measure", "count"), [*((m, 100) for m in MEASURES), ("correlation", 15)])
def test_chance_makes_about_as_many_variables_dependent_as_in_the_paper(measure, count):
    samples = np.random.default_rng(0).normal(size=(30, count, 50))
    share = np.mean([dependent(sample, default_threshold(count), measure) for sample in samples])
    # One pair in 410 reaches 0.3 in 100 points, and each variable has 49 partners.
    assert share == pytest.approx(0.11, abs=0.05)


def models(dim, generations, **options):
    search = Search("EDAMCC", [(-1, 1)] * dim, max_evals=6e5, seed=1, options=options)
    for _ in range(generations):
        ids, x = search.ask()
        search.tell(ids, abs(x[:, 1] + x[:, 3]))
        yield search.model


@pytest.mark.parametrize(("dim", "size"), [(12, 3), (50, 10), (210, 20)])
def test_blocks_have_the_papers_size_and_are_cut_anew_each_generation(dim, size):
    first, second = models(dim, 2, threshold=1e-6)
    assert {len(group) for group in first.groups[:-1]} == {size}
    assert sorted(np.concatenate(first.groups)) == list(range(dim))
    assert first.groups[0].tolist() != second.groups[0].tolist()


@pytest.mark.parametrize("measure", MEASURES)
def test_the_interacting_pair_becomes_a_block(measure):
    *_, model = models(6, 3, block_size=6, threshold=0.5, dependence=measure)
    assert [group.tolist() for group in model.groups] == [[1, 3]]
    assert model.separable.tolist() == [0, 2, 4, 5]
    assert model.correlation([1, 3])[0, 1] < -0.9
