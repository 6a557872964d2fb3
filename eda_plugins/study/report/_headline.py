"""The sentence that opens a report: who won, and whether that is significant."""

from __future__ import annotations

from ._analysis import Analysis, Case
from ._entry import FEASIBLE
from ._notes import counted
from ._statistics import ALPHA, RankSum, holm, runs_needed, sign_test

_MOST_NAMED = 4


def headline(analysis: Analysis) -> str:
    ranked = analysis.by_mean_rank()
    if len(analysis.contenders) == 1:
        return f"{analysis.reference} is the only contender, so nothing is compared."
    if not ranked:
        return "There is no winner, as no problem was run by every contender."
    cases = [case for case in analysis.cases if len(case.entries) == len(ranked)]
    where = f"on {cases[0].label}" if len(cases) == 1 else f"over {len(cases)} problems"
    if all(entry.kind != FEASIBLE for case in cases for entry in case.entries.values()):
        return f"There is no winner {where}, as everyone's median run failed or was infeasible."
    first = [name for name, ranks in ranked if ranks.mean() == ranked[0][1].mean()]
    if len(first) > 1:
        return f"There is no winner {where}: {_joined(first)} tie for first place."
    (winner, own), others = ranked[0], dict(ranked[1:])
    if len(cases) == 1:
        return f"{winner} won {where}, {_on_one(cases[0], winner)}."
    clear = sum(not _unbeaten(case.against(winner)) for case in cases)
    each = f"it is significantly ahead of all others on {clear or 'none'} of them"
    if len(cases) < runs_needed(len(others), against_one=True):
        return f"{winner} won {where}, which are too few to test as a whole; {each}."
    tests = [sign_test(own - ranks, 0.0) for ranks in others.values()]
    adjusted = holm([p if lower else 1.0 for p, lower in tests])
    if close := [name for name, p in zip(others, adjusted, strict=True) if p > ALPHA]:
        return (
            f"{winner} won {where}, but its lead over {_joined(close)} is not significant; {each}."
        )
    return f"{winner} won {where}, and its lead is significant (p = {adjusted.max():.2g}); {each}."


def _on_one(case: Case, winner: str) -> str:
    tests = case.against(winner)
    if not (close := _unbeaten(tests)):
        return f"and its lead is significant (p = {max(t.p_holm for t in tests.values()):.2g})"
    if all(tests[name].verdict == "too few runs" for name in close):
        repeats = [case.entries[name].repeats for name in close]
        if case.entries[winner].repeats and any(repeats):
            return (
                f"but its lead over {_joined(close)} cannot be tested, as every seed gave one run"
            )
        needed = runs_needed(len(tests), any(repeats) or case.entries[winner].repeats)
        return f"but it takes {counted(needed, 'run')} to tell whether its lead is significant"
    return f"but its lead over {_joined(close)} is not significant"


def _unbeaten(tests: dict[str, RankSum]) -> list[str]:
    return [name for name, test in tests.items() if test.verdict != "worse"]


def _joined(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[: _MOST_NAMED - 1])} and {len(names) - _MOST_NAMED + 1} others"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
