"""Constrained problems of one objective, as vectorised pymoo problems. |h| <= 1e-4 is feasible.

Each table maps a name to an `Entry`; ``studies/constrained_*.toml`` and speed.py run them.

- G_SUITE: pymoo's G1-G24, with the best known values, at 10,000 evaluations.
- APPLIED, at 500 D: pymoo's two design problems, and CUTEst's by these rules. It is classed as a
  model or a real application, and has an objective, 2 to 100 free variables and at most 200
  constraints. It is the first by name of its family, is not among G1-G24, and `cutest.py` can
  evaluate it. A local solver with all the evaluations it wants, from CUTEst's start and within
  CUTEst's own bounds, finds a solution, which lies in our box. Of those above 50 variables, every
  second by size is kept, for cost.
- TIGHT, at 500 D: chains of 30 or more nonlinear equalities, and packings, in which most variables
  are held by active constraints.
- ROUGH, at 500 D: four each of rugged, kinked and noisy objectives, in 5, 10, 20 and 50 variables.
- LARGE, at 300 D: two kinds of convex problem, with few constraints and with many.
- HUGE, at 20 D: 10,000 variables, to measure memory and time.

The last three have the least value 0 at a seeded point, ``pareto_set()``, where constraints bind.
"""

from functools import partial

import numpy as np
from pymoo.core.problem import Problem
from pymoo.problems import get_problem
from scipy.sparse import csr_matrix

from benchmarks.sets.cutest import load
from benchmarks.sets.entry import Entry
from eda_plugins.problems._functions import ackley, griewank, rastrigin, sphere
from eda_plugins.problems._instances import generator, orthonormal, whole_number

_BOUND = 5.0
_TOLERANCE = 1e-4

# CEC 2006's values, which use the tolerance on equalities. No feasible point of G20 is known.
# pymoo's G11 has an inequality, so 0.75 and not 0.7499. Its G17 point beats CEC's 8853.5397.
_BEST_KNOWN = {
    "g1": -15.0, "g2": -0.8036191041, "g3": -1.0005001000, "g4": -30665.5386717833,
    "g5": 5126.4967140071, "g6": -6961.8138755802, "g7": 24.3062090682, "g8": -0.0958250414,
    "g9": 680.6300573744, "g10": 7049.2480205287, "g11": 0.75, "g12": -1.0, "g13": 0.0539415140,
    "g14": -47.7648884595, "g15": 961.7150222900, "g16": -1.9051552585, "g17": 8853.5340164357,
    "g18": -0.8660254038, "g19": 32.6555929502, "g20": None, "g21": 193.7245100700,
    "g22": 236.4309755040, "g23": -400.0551, "g24": -5.5080132716,
    "cantilevered_beam": 92.7693, "pressure_vessel": 5885.3328,
}  # fmt: skip

# The local solver's values, with h = 0. A run may go lower, so no study takes them for optima.
LOCAL_OPTIMA = {
    "TWOBARS": 1.5086524, "HS70": 0.0074984636, "HS72": 727.67936, "HS73": 29.894378,
    "CANTILVR": 1.3399564, "CRESC4": 0.87189755, "HS93": 135.07596, "SCW1": -16.0,
    "HS107": 5055.0118, "HS114": -1768.807, "SVANBERG": 15.731517, "PORTFL1": 0.020486275,
    "HS116": 97.58751, "DEMBO7": 174.78699, "RK23": 0.083333333, "READING1": -0.15545844,
    "SREADIN3": -0.19035771, "MRIBASIS": 18.2179, "LAUNCH": 9.0049031, "ANTWERP": 3245.2406,
    "CLNLBEAM": 348.05815, "DISC2": 1.5625, "DRUGDIS": 3.7932374, "WATER": 27601.245,
    "AVION2": 94680130.0, "DNIEPER": 18744.015, "QPCBLEND": -0.0078425426, "AIRPORT": 47952.702,
    "HIMMELBI": -1735.5696,
}  # fmt: skip


class Constrained(Problem):
    """A problem of a ``function`` that maps a batch to F, G and H."""

    def __init__(self, function, lower, upper, f_opt=None, x_opt=None):
        _, g, h = function(lower[None])
        counts = {"n_ieq_constr": g.shape[1], "n_eq_constr": h.shape[1]}
        super().__init__(n_var=len(lower), xl=lower, xu=upper, vtype=float, **counts)
        self.function, self.f_opt, self.x_opt = function, f_opt, x_opt

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"], out["H"] = self.function(x)

    def _calc_pareto_front(self):
        return self.f_opt

    def _calc_pareto_set(self):
        return self.x_opt


def from_pymoo(name):
    """One of pymoo's problems, with the best known value in place of the one that pymoo stores."""
    if name == "g12":
        return _g12()
    problem = get_problem(name)
    problem._calc_pareto_front = lambda: _BEST_KNOWN[name]
    return problem


def _g12():
    """G12 in a box moved off its optimum, and without pymoo's loop over the 729 balls."""

    def function(x):
        ball = sphere(x - np.clip(np.rint(x), 1, 9)) - 0.25**2
        return sphere(x - 5) / 100 - 1, ball[:, None], x[:, :0]

    lower = np.array([1.7, -2.3, 1.4])
    return Constrained(function, lower, lower + 10, _BEST_KNOWN["g12"], np.full(3, 5.0))


def cutest(name):
    """A CUTEst problem at its default size."""
    model = load(name)
    return Constrained(model, model.lower, model.upper)


def hanging_chain(links=30):
    """The least potential energy of rigid links between two hooks, one higher than the other."""
    hooks = np.array([[0.0, 0.0], [0.55, 0.15]]) * links

    def function(x):
        ends = np.broadcast_to(hooks, (len(x), 2, 2))
        nodes = np.concatenate([ends[:, :1], x.reshape(len(x), -1, 2), ends[:, 1:]], axis=1)
        return nodes[:, :, 1].sum(axis=1), x[:, :0], sphere(np.diff(nodes, axis=1)) - 1

    lower, upper = np.tile([[-0.1, -0.6], [0.7, 0.3]], links - 1) * links
    return Constrained(function, lower, upper)


def reactor(steps=30):
    """The inputs that steer an unstable cubic plant along a wave. Each step is an equality."""
    wave = np.sin(np.linspace(0, 7, steps))

    def function(x):
        state, push = x[:, :steps], x[:, steps:]
        before = np.column_stack([np.full(len(x), 1.5), state[:, :-1]])
        defects = state - before - 0.2 * (before - before**3 / 3 + push * np.cos(before / 2))
        return sphere(state - wave) + 0.1 * sphere(push), x[:, :0], defects

    upper = np.repeat([3.0, 2.0], steps)
    return Constrained(function, -0.9 * upper, upper)


def swing(steps=16):
    """The least effort that swings a pendulum up. The trapezoidal rule gives the equalities."""

    def function(x):
        zero = np.zeros((len(x), 1))
        angle = np.hstack([zero, x[:, : steps - 1], zero + np.pi])
        speed = np.hstack([zero, x[:, steps - 1 : 2 * steps - 2], zero])
        torque = x[:, 2 * steps - 2 :]
        rates = np.stack([speed, torque - np.sin(angle)], axis=1)
        gains = 0.25 * (rates[:, :, 1:] + rates[:, :, :-1])
        defects = np.diff(np.stack([angle, speed], axis=1)) - gains
        return sphere(torque), x[:, :0], defects.reshape(len(x), -1)

    counts = steps - 1, steps - 1, steps + 1
    return Constrained(function, np.repeat([-3.0, -3, -1], counts), np.repeat([5.0, 4, 1], counts))


def _squared_gaps(points):
    first, second = np.triu_indices(points.shape[1], 1)
    return sphere(points[:, first] - points[:, second])


def spread_points(count=14, dim=2):
    """Equal balls in a cube: the greatest least distance between points, which is a variable."""

    def function(x):
        gaps = _squared_gaps(x[:, 1:].reshape(len(x), count, dim))
        return -x[:, 0], x[:, :1] ** 2 - gaps, x[:, :0]

    return Constrained(function, np.zeros(1 + count * dim), np.ones(1 + count * dim))


def unequal_circles(count=10):
    """The smallest circle around circles whose radii are the roots of 1 to ``count``."""
    radii = np.sqrt(np.arange(1, count + 1))
    first, second = np.triu_indices(count, 1)

    def function(x):
        centres = x[:, 1:].reshape(len(x), count, 2)
        apart = (radii[first] + radii[second]) ** 2 - _squared_gaps(centres)
        return x[:, 0], np.hstack([apart, sphere(centres) - (x[:, :1] - radii) ** 2]), x[:, :0]

    reach = np.full(2 * count, 1.5 * np.linalg.norm(radii))
    return Constrained(function, np.r_[radii[-1], -reach], np.r_[1.5 * reach[0], 1.1 * reach])


def free_circles(count=12):
    """The greatest sum of the radii of circles in the unit square."""
    first, second = np.triu_indices(count, 1)

    def function(x):
        radii, centres = x[:, :count], x[:, count:].reshape(len(x), count, 2)
        apart = radii[:, first] + radii[:, second] - np.sqrt(_squared_gaps(centres))
        walls = radii[:, :, None] - np.concatenate([centres, 1 - centres], axis=2)
        return -radii.sum(axis=1), np.hstack([apart, walls.reshape(len(x), -1)]), x[:, :0]

    return Constrained(function, np.zeros(3 * count), np.repeat([0.5, 1, 1], count))


def _plant(rng, dim):
    return rng.uniform(-0.8 * _BOUND, 0.8 * _BOUND, whole_number("dim", dim, 5))


def _planted(function, x_opt):
    """The problem of a function of z = x - x_opt."""
    upper = np.full(len(x_opt), _BOUND)
    return Constrained(lambda x: function(x - x_opt), -upper, upper, 0.0, x_opt)


def _quadrics(base, rng, dim, active, inactive, equalities=0):
    """``base``, which is least at z = 0, on a slope that convex constraints hold at z = 0.

    Each constraint is a.z + d.z^2 <= slack, with d = 0 in every second. The slope is minus a
    positive sum of the a with no slack, so it is nowhere negative on the feasible set.
    """
    binding = equalities + active
    count = binding + inactive
    normals = rng.standard_normal((dim, count))
    normals /= np.linalg.norm(normals, axis=0)
    # So gently curved that the feasible set spans a good part of the box.
    curvatures = rng.uniform(0, 0.2 / dim, (dim, count // 2))
    offsets = np.zeros(count)
    offsets[binding:] = -rng.uniform(0.5, 3, inactive)
    # An equality is at the edge of its tolerance at z = 0, or the tolerance would allow f < 0.
    offsets[:equalities] = _TOLERANCE
    slope = -normals[:, :binding] @ rng.uniform(2, 10, binding)

    def function(z):
        c = z @ normals + offsets
        c[:, 1::2] += (z * z) @ curvatures
        return z @ slope + base(z), c[:, equalities:], c[:, :equalities]

    return function


def _rough(dim, equalities, noise=None):
    """Make a problem factory of ``build(dim, rng)``, which gives a base function."""

    def decorate(build):
        def make(seed=0):
            rng = generator(seed, build.__name__)
            x_opt = _plant(rng, dim)
            count = max(2, dim // 5)
            function = _quadrics(build(dim, rng), rng, dim, count, count, equalities)
            if noise is None:
                return _planted(function, x_opt)

            def noisy(z):
                f, g, h = function(z)
                return noise(f, rng), g, h

            problem = _planted(noisy, x_opt)
            problem.noise_free = _planted(function, x_opt)
            return problem

        make.__name__, make.__doc__ = build.__name__, build.__doc__
        return make

    return decorate


def _axes(rng, dim, count, longest):
    """Oblique orthogonal directions, with lengths from 1 to ``longest``."""
    return orthonormal(rng, dim, count) * np.geomspace(1, longest, count)


def _ellipsoid(rng, dim, longest):
    axes = _axes(rng, dim, dim, longest)
    return lambda z: sphere(z @ axes)


@_rough(5, equalities=0)
def rugged_rotated(dim, rng):
    """Rastrigin's function, rotated."""
    axes = _axes(rng, dim, dim, 1)
    return lambda z: rastrigin(z @ axes)


@_rough(10, equalities=2)
def rugged_griewank(dim, rng):
    """Griewank's function, rotated, with some tens of ripples across the box."""
    axes = 20 * _axes(rng, dim, dim, 1)
    return lambda z: 10 * griewank(z @ axes)


@_rough(20, equalities=0)
def rugged_separable(dim, rng):
    """Rastrigin's function: only the constraints couple the variables."""
    return lambda z: rastrigin(z.copy())


@_rough(50, equalities=1)
def rugged_ackley(dim, rng):
    """Ackley's function, rotated, and scaled up to stand out from the slope."""
    axes = _axes(rng, dim, dim, 3)
    return lambda z: 10 * ackley(z @ axes)


@_rough(5, equalities=1)
def kinked_bowls(dim, rng):
    """The largest of three bowls that meet at the optimum, whose slopes there sum to zero."""
    slopes = rng.standard_normal((dim, 3))
    slopes -= slopes.mean(axis=1, keepdims=True)
    curvatures = rng.uniform(0.3, 3, (dim, 3))
    return lambda z: (z @ slopes + (z * z) @ curvatures).max(axis=1)


@_rough(10, equalities=0)
def kinked_largest(dim, rng):
    """The largest magnitude along half as many directions as variables, in a shallow bowl."""
    axes = _axes(rng, dim, dim // 2, 5)
    return lambda z: np.abs(z @ axes).max(axis=1) + 0.1 * sphere(z)


@_rough(20, equalities=2)
def kinked_absolute(dim, rng):
    """The sum of magnitudes along half as many directions as variables, in a shallow bowl."""
    axes = _axes(rng, dim, dim // 2, 5)
    return lambda z: np.abs(z @ axes).sum(axis=1) + 0.1 * sphere(z)


@_rough(50, equalities=0)
def kinked_variation(dim, rng):
    """A bowl plus the total variation, as in denoising."""
    return lambda z: np.abs(np.diff(z)).sum(axis=1) + sphere(z)


def _relative(spread):
    return lambda f, rng: f * rng.lognormal(0, spread, len(f))


def _additive(spread):
    return lambda f, rng: f + rng.normal(0, spread, len(f))


@_rough(5, equalities=0, noise=_additive(1.0))
def noisy_additive(dim, rng):
    """An ellipsoid of condition number 10, plus normal noise of 1."""
    return _ellipsoid(rng, dim, 10**0.5)


@_rough(10, equalities=2, noise=_relative(0.1))
def noisy_relative(dim, rng):
    """An ellipsoid of condition number 100, times log-normal noise of 10%."""
    return _ellipsoid(rng, dim, 10)


@_rough(20, equalities=1, noise=_additive(0.01))
def noisy_slightly_additive(dim, rng):
    """An ellipsoid of condition number 100, plus normal noise of 0.01."""
    return _ellipsoid(rng, dim, 10)


@_rough(50, equalities=0, noise=_relative(0.01))
def noisy_slightly_relative(dim, rng):
    """An ellipsoid of condition number 10, times log-normal noise of 1%."""
    return _ellipsoid(rng, dim, 10**0.5)


def _active(dim, constraints):
    """Seven tenths of the constraints bind, but no more than half the number of variables."""
    return min(7 * whole_number("constraints", constraints, 2) // 10, dim // 2)


def quadrics(dim, constraints, seed=0):
    """A quadratic that couples neighbours, under dense constraints of which half are quadratic."""
    rng = generator(seed, "quadrics")
    x_opt, active = _plant(rng, dim), _active(dim, constraints)
    weights = rng.permutation(np.geomspace(0.1, 10, dim))

    def base(z):
        return (z * z) @ weights + sphere(np.diff(z))

    return _planted(_quadrics(base, rng, dim, active, constraints - active), x_opt)


def geometric(dim, constraints, seed=0):
    """A geometric programme in logarithms, with a tenth of the variables at a bound.

    Each constraint is the logarithm of a weighted mean of exp(z) or exp(-z) over some variables,
    and each variable is in about three constraints, or more if there are very many.
    """
    rng = generator(seed, "geometric")
    x_opt, active = _plant(rng, dim), _active(dim, constraints)
    terms = min(dim, max(5, 3 * dim // constraints))
    columns = np.concatenate([rng.permutation(dim)[:terms] for _ in range(constraints)])
    columns += dim * rng.integers(2, size=len(columns))
    shares = rng.dirichlet(np.full(terms, 3.0), constraints).ravel()
    rows = np.repeat(np.arange(constraints), terms)
    means = csr_matrix((shares, (rows, columns)), shape=(constraints, 2 * dim))
    slack = np.r_[np.zeros(active), rng.uniform(0.1, 1, constraints - active)]
    slack += np.log(means @ np.ones(2 * dim))  # Or rounding would make z = 0 infeasible.

    # A constraint's slope falls with its number of terms, so its multiplier grows with that.
    pull = means[:active].T @ (rng.uniform(0.2, 1, active) * terms)
    slope = pull[dim:] - pull[:dim]
    pinned = rng.permutation(dim)[: dim // 10]
    x_opt[pinned] = _BOUND * np.sign(x_opt[pinned])
    slope[pinned] -= np.sign(x_opt[pinned]) * rng.uniform(0.2, 1, len(pinned))
    weights = rng.permutation(np.geomspace(0.3, 10, dim))

    def function(z):
        up = np.exp(z)
        g = np.log(means @ np.hstack([up, 1 / up]).T).T - slack
        mixed = (z + np.roll(z, 1, axis=1) / 2) / 3
        return (np.expm1(mixed) - mixed) @ weights + z @ slope, g, z[:, :0]

    return _planted(function, x_opt)


def _per_variable(evaluations):
    return lambda dim: evaluations * dim


G_SUITE = {
    f"G{n}": Entry(partial(from_pymoo, name=f"g{n}"), lambda _: 10_000) for n in range(1, 25)
}
APPLIED = {
    name: Entry(partial(make, name=name), _per_variable(500))
    for make, names in (
        (from_pymoo, ("cantilevered_beam", "pressure_vessel")),
        (cutest, LOCAL_OPTIMA),
    )
    for name in names
}
TIGHT = {
    name: Entry(make, _per_variable(500))
    for name, make in {
        "hanging_chain": hanging_chain,
        "reactor": reactor,
        "swing": swing,
        "points_in_a_square": spread_points,
        "points_in_a_cube": partial(spread_points, count=12, dim=3),
        "unequal_circles": unequal_circles,
        "free_circles": free_circles,
    }.items()
}
ROUGH = {
    make.__name__: Entry(make, _per_variable(500))
    for make in (
        *(rugged_rotated, rugged_griewank, rugged_separable, rugged_ackley),
        *(kinked_bowls, kinked_largest, kinked_absolute, kinked_variation),
        *(noisy_additive, noisy_relative, noisy_slightly_additive, noisy_slightly_relative),
    )
}
LARGE = {
    f"{make.__name__}_{dim}x{m}": Entry(partial(make, dim=dim, constraints=m), _per_variable(300))
    for dim, m in ((1000, 10), (300, 600))
    for make in (quadrics, geometric)
}
HUGE = {
    "quadrics_10000x10": Entry(partial(quadrics, dim=10_000, constraints=10), _per_variable(20))
}
