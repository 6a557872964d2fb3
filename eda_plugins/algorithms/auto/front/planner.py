"""Which jobs there are, where each starts, and what it was worth."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.front import geometry
from eda_plugins.algorithms.auto.front.archive import Archive
from eda_plugins.algorithms.auto.front.chart import Chart
from eda_plugins.algorithms.auto.front.charting import Charting
from eda_plugins.algorithms.auto.front.curvature import Curvature
from eda_plugins.algorithms.auto.front.descent import Descent
from eda_plugins.algorithms.auto.front.geometry import Frame
from eda_plugins.algorithms.auto.front.goal import Goal
from eda_plugins.algorithms.auto.front.job import Job
from eda_plugins.algorithms.auto.front.solve import Solve
from eda_plugins.algorithms.auto.front.survey import Survey
from eda_plugins.algorithms.auto.front.sweep import Sweep
from eda_plugins.models.start import Start
from eda_plugins.search.run import Run
from eda_plugins.search.state import Saved

# The most of the budget for the first point: if a chart can carry its gains to the whole front,
# and if not. And the most of what is left for any later job.
_CHARTED_OPENING, _OPENING, _JOB = 0.65, 0.3, 0.12
# A solve is judged after a few slopes and its survey; the first after this part of the budget,
# but not so long that a run with a vast one lacks a front meanwhile.
_STINT, _STINT_OVERHEAD, _FIRST_STINT, _LONGEST_STINTS = 5, 50, 0.045, 5
# With the steering variables in their middle, a front reaches at most so many times as far from the
# ideal point as the base does. Yet it is taken to span at least this part of the archive.
_BEYOND_BASE, _LEAST_SHARE = 20, 1e-4
# Of each round of goals, this many times as many lie inside the front as at its ends.
_INSIDE = 2
# A target is the best of so many options, by their distance from so many earlier ones.
_CANDIDATES, _REMEMBERED = 32, 100


class Planner(Saved, tag="planner"):
    """Makes jobs of these kinds:

    - "sweep" and "first point" minimise a balanced sum in the variables that do not steer.
    - "chart descent" does so for other values of the steering variables; without slopes,
      "chart solve".
    - "descent" and "solve" move all variables, to an end of the front or into its widest gap.

    Attributes:
        opening: The kinds that come first, in order.
        slopes: Those of the objectives, as first measured and as last.
        targets: The objectives that earlier jobs aimed at.
        before: The front when the latest of those jobs began.
    """

    def __init__(self, run: Run, archive: Archive, survey: Survey, size: int, left: float) -> None:
        self.run, self.archive, self.others, self.size = run, archive, survey.others, size
        box, steering = run.box, survey.steering
        self.goal = Goal.balanced(Frame(np.zeros(run.n_objectives), survey.scale))
        self.base = self._start(self.goal) if len(archive) else box.centre.copy()
        self.base[steering] = box.centre[steering]
        self.base_objectives = np.full(run.n_objectives, np.inf)
        self.chart = Chart(box, steering, self.base) if len(steering) else None
        self.charting = Charting(run, self.chart, self.others) if self.chart else None
        charted = self.chart and not run.n_constraints
        self.allowance = left * (_CHARTED_OPENING if charted else _OPENING)
        self.first: Solve | None = None
        self.opening = ["sweep"] * ("sweep" in self.kinds)
        self.opening.append("first point")
        self.opening += ["chart descent"] * ("chart descent" in self.kinds)
        self.opening.append("descent" if "descent" in self.kinds else "solve")
        self.curvature = Curvature(run.n_objectives, box.dim)
        self.targets = self.before = np.empty((0, run.n_objectives))
        self.slopes = survey.slopes
        self.made = {"descent": 0, "solve": 0}

    @property
    def exact(self) -> bool:
        """Whether single values can be trusted."""
        return bool(self.run.options["elitism"])

    @property
    def kinds(self) -> list[str]:
        """The kinds that compete after the opening."""
        continuous, charted = self.run.box.step == 0, self.chart is not None
        sloped = self.exact and continuous[self.others].any()
        suits = {
            "sweep": self.exact and (charted or not self.run.n_constraints),
            "first point": True,
            "chart descent": charted and sloped,
            "chart solve": charted and not sloped,
            "descent": self.exact and continuous.any() and not self.run.n_constraints,
            "solve": True,
        }
        return [kind for kind in suits if suits[kind]]

    def begin(self, kind: str, left: float) -> Job:
        """A job of this kind, for a run with ``left`` evaluations to go."""
        run, box = self.run, self.run.box
        if kind == "sweep":
            budget = max(self.allowance if self.opening else _stint(len(self.others)), _JOB * left)
            return Sweep(box, run.rng, self.goal, self.base, self.others, budget)
        if kind == "first point":
            return self._first_point(left)
        if self.charting and kind.startswith("chart"):
            goal = Goal.balanced(self._frame)
            if kind == "chart descent":
                return self.charting.begin(goal, left, _JOB * left)
            x, variables = self.charting.chart.least_known(run.rng), self.others
        else:
            goal, x = self._next_goal(kind)
            self.before = self.archive.scores.objectives[: self.archive.inside]
            variables = np.arange(box.dim)
        if kind == "descent":
            return Descent(box, goal, x, np.flatnonzero(box.step == 0), _JOB * left, self.curvature)
        stint = _stint(len(variables))
        return Solve(run, goal, x, variables, _JOB * left, stint, constrained=kind == "solve")

    def follow(self, kind: str, job: Job) -> None:
        """Keep up with a job after each of its generations."""
        job.unit = job.goal.extent(self._frame)
        if kind in ("sweep", "first point") and np.isfinite(job.value):
            self.base, self.base_objectives = job.x, job.objectives
            if self.chart:
                self.chart.base = job.x

    def finish(self, kind: str, job: Job) -> tuple[float, float]:
        """Take in a finished job. Return about how far it moved the whole front, and its cost."""
        gain, cost = job.on_front(job.gain), float(job.spent)
        again = False
        if kind == "sweep":
            self.allowance -= job.spent
            if self.first is None:
                # A sweep that gave up may do better from a local minimum.
                assert isinstance(job, Sweep)
                self.opening[2:2] = ["sweep"] * job.failed
                gain = 0.0
        elif kind == "first point":
            assert self.first is not None
            # Its early stints say nothing of what another would gain, or cost.
            gain = job.on_front(self.first.latest_gain)
            cost = min(cost, self.first.stint)
            self.allowance -= job.spent
        elif self.charting and kind.startswith("chart"):
            gain = self.charting.finish(job)
            again = self.charting.growing
        else:
            if isinstance(job, Descent) and job.jacobian is not None:
                self.slopes = np.vstack([self.slopes[: self.run.n_objectives], job.jacobian])
            # The opening finds each end of the front, unless the chart reaches them.
            charted = self.chart and not self.run.n_constraints
            again = not charted and self.made[kind] < self.run.n_objectives
            # A goal also gains by sliding along a front that is known already.
            reached, before = (self.archive.frame(f) for f in (job.objectives[None], self.before))
            advance = geometry.advances(reached, before, self.size)[0]
            gain = min(float(advance), 1) if np.isfinite(job.value) else 0
            gain /= self.run.n_objectives + len(self.targets)
        if self.opening[:1] == [kind] and not again:
            self.opening.pop(0)
        return gain, cost

    @property
    def _frame(self) -> Frame:
        """The archive's frame, less the stretch of members that are still far from the front."""
        frame = self.archive.frame
        share = np.clip(_BEYOND_BASE * frame(self.base_objectives), _LEAST_SHARE, 1)
        return Frame(frame.origin, frame.scale * share) if self.chart else frame

    def _first_point(self, left: float) -> Solve:
        if self.first:
            self.first.resume(self.base)
            return self.first
        usual = _stint(len(self.others))
        stint = float(np.clip(_FIRST_STINT * left, usual, _LONGEST_STINTS * usual))
        # With a chart the front is found first, and the constraints are met afterwards.
        task = self.run, self.goal, self.base, self.others, self.allowance, stint
        self.first = Solve(*task, constrained=not self.chart, thorough=True)
        return self.first

    def _start(self, goal: Goal) -> Array:
        scores = self.archive.scores
        return self.archive.points(np.lexsort((goal(scores.objectives), scores.violation))[:1])[0]

    def _next_goal(self, kind: str) -> tuple[Goal, Array]:
        """A goal, and where to start: each end of the front in turn, and then some gaps."""
        archive, count, rng = self.archive, self.run.n_objectives, self.run.rng
        place, self.made[kind] = self.made[kind] % ((1 + _INSIDE) * count), self.made[kind] + 1
        if archive.inside == 1 and not (self.chart or self.run.n_constraints):
            # One point beats all that are known. It may be a flat end, which no slope leads from.
            return Goal.anchor(self.goal.frame, place % count), Start(self.run.box).restart(rng)
        if place < count:
            goal = Goal.anchor(archive.frame, place)
            return goal, self._start(goal)
        z, inside = archive.z, archive.inside
        if place % 2 and 0 < inside < len(archive):
            # A nearly feasible point far ahead of the front may lie beside an unknown piece of it.
            ahead = geometry.shortfalls(z[inside:], z[:inside]).min(axis=1)
            rows = inside + (archive.scores.violation[inside:] / ahead**2).argsort()[:_CANDIDATES]
            goal, row = self._aim(z[rows], z[:0])
            return goal, archive.points(rows[[row]])[0]
        z = z[archive.usual]
        ends = z[geometry.extremes(z)]
        between = rng.dirichlet(np.ones(len(ends)), _CANDIDATES) @ ends
        goal, _ = self._aim(np.vstack([z[rng.integers(len(z), size=_CANDIDATES)], between]), ends)
        return goal, self._start(goal)

    def _aim(self, options: Array, ends: Array) -> tuple[Goal, int]:
        """The goal through the option that is farthest from ``ends`` and the earlier targets."""
        from scipy.spatial.distance import cdist

        known = np.vstack([ends, self.archive.frame(self.targets)])
        distances = cdist(geometry.flattened(options), geometry.flattened(known))
        row = int(distances.min(axis=1, initial=np.inf).argmax())
        goal = Goal.through(self.archive.frame, options[row])
        self.targets = np.vstack([self.targets[1 - _REMEMBERED :], goal.frame.origin])
        return goal, row


def _stint(dim: int) -> int:
    return _STINT * dim + _STINT_OVERHEAD
