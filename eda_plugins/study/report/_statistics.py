"""Rank tests and Holm's correction, on plain arrays. Lower values are better."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

Array = NDArray[np.float64]

ALPHA = 0.05
# The exact rank-sum test fills a table whose size grows with (smaller sample) x (both samples).
_LARGEST_EXACT = 25 * 50
# Below this, the chi-squared approximation of Friedman's statistic is too coarse.
_FEWEST_PROBLEMS = 5


@dataclass(frozen=True)
class RankSum:
    """One contender against the reference; `p` and `p_holm` are two-sided."""

    p: float
    p_holm: float
    verdict: str  # "better", "worse", "not significant" or "too few runs"


@dataclass(frozen=True)
class Friedman:
    """Friedman's test of whether the contenders rank alike over the problems."""

    statistic: float
    freedom: int
    p: float


def rank_sum(a: ArrayLike, b: ArrayLike) -> tuple[float, bool]:
    """Wilcoxon's two-sided rank-sum p-value, and whether `a` tends to be the lower.

    Small samples get the exact permutation distribution of the mid-ranks. SciPy's exact method
    ignores ties, and its normal approximation calls three tied runs against three significant.
    """
    n, m = np.size(a), np.size(b)
    doubled = np.rint(2 * stats.rankdata(np.concatenate([a, b]))).astype(int)
    shift = int(doubled[:n].sum()) - n * (n + m + 1)
    k = min(n, m)
    if shift == 0:
        return 1.0, False
    if k * (n + m) > _LARGEST_EXACT:
        p = stats.mannwhitneyu(doubled[:n], doubled[n:], method="asymptotic").pvalue
        return float(p), shift < 0
    # ways[j, s]: the number of ways to choose j of the ranks seen so far with sum s.
    ways = np.zeros((k + 1, 2 * k * (n + m) + 1))
    ways[0, 0] = 1
    for rank in doubled:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    extreme = np.abs(np.arange(ways.shape[1]) - k * (n + m + 1)) >= abs(shift)
    return float(ways[k, extreme].sum() / ways[k].sum()), shift < 0


def holm(p_values: ArrayLike) -> Array:
    """Holm's step-down adjusted p-values, in the order given."""
    p = np.asarray(p_values, dtype=float)
    order = np.argsort(p)
    adjusted = np.empty_like(p)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1.0)


def sign_test(sample: Array, value: float) -> tuple[float, bool]:
    """The two-sided p-value that `value` is the sample's median, and whether most lie below it."""
    below, above = int((sample < value).sum()), int((sample > value).sum())
    p = 2 * float(stats.binom.cdf(min(below, above), below + above, 0.5))
    return min(p, 1.0), below > above


def _can_reject(arrangements: int, comparisons: int) -> bool:
    """Whether the most extreme of so many outcomes would pass Holm's first step."""
    return arrangements >= 2 * comparisons / ALPHA


def runs_needed(comparisons: int, against_one: bool = False) -> int:
    """The fewest runs with which a family of rank-sum tests, or sign tests, can find anything."""
    runs = 1
    while not _can_reject(2**runs if against_one else math.comb(2 * runs, runs), comparisons):
        runs += 1
    return runs


def _test(a: Array, b: Array, a_repeats: bool, b_repeats: bool) -> tuple[float, bool, int]:
    """The p-value, whether `a` is the lower, and how many outcomes the test tells apart."""
    if a_repeats and b_repeats:
        return 1.0, False, 1
    if b_repeats:
        return *sign_test(a, b[0]), 2 ** len(a)
    if a_repeats:
        return *sign_test(-b, -a[0]), 2 ** len(b)
    return *rank_sum(a, b), math.comb(len(a) + len(b), len(a))


def against_reference(
    reference: Array, others: Sequence[Array], repeats: Sequence[bool] = ()
) -> list[RankSum]:
    """Test each sample against the reference, as one family under Holm's correction.

    ``repeats`` marks, from the reference on, the samples that are one result many times over.
    """
    first, *rest = repeats or [False] * (1 + len(others))
    tests = [_test(a, reference, same, first) for a, same in zip(others, rest, strict=True)]
    adjusted = holm([p for p, *_ in tests])
    results = []
    for (p, lower, arrangements), p_holm in zip(tests, adjusted, strict=True):
        if p_holm <= ALPHA:
            verdict = "better" if lower else "worse"
        elif _can_reject(arrangements, len(others)):
            verdict = "not significant"
        else:
            verdict = "too few runs"
        results.append(RankSum(p, float(p_holm), verdict))
    return results


def problems_needed(contenders: int) -> int:
    """The fewest problems on which Friedman's test is run."""
    # Two contenders make it a sign test, whose least p-value on five problems is 1/16.
    return _FEWEST_PROBLEMS + (contenders == 2)


def friedman(ranks: Array) -> Friedman | None:
    """Test a (problems, contenders) table of mid-ranks; None if it is too small."""
    problems, contenders = ranks.shape
    if contenders < 2 or problems < problems_needed(contenders):
        return None
    # The tie-corrected form. Unlike SciPy's, it takes two contenders and a table of only ties.
    centred = ranks - (contenders + 1) / 2
    total = float((centred**2).sum())
    freedom = contenders - 1
    statistic = freedom * float((centred.sum(axis=0) ** 2).sum()) / total if total else 0.0
    return Friedman(statistic, freedom, float(stats.chi2.sf(statistic, freedom)))
