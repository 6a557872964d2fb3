"""The sizes and budgets at which AutoEDA changes its method. D is the number of variables."""

# Numbers of variables

FEW_VARIABLES = 5
"""Up to here a line sweep sees the whole box, where a smoothing may be misled."""
MODELLED_REGION = 12
"""Up to here a Gaussian process can learn the shape of a whole region."""
MODELLED_QUADRATIC = 20
"""Up to here it has points enough for a whole quadratic."""
MODELLED = 50
"""Up to here it is used at all, as a quadratic's terms grow with the square of D."""
MODELLED_OPTIONS = 40
"""The most options of all categories together, each of which is a feature of the model."""
MODELLED_CONSTRAINTS = 60
"""The most constraints that get a model each."""
SPHERE = 50
"""With more, the adaptive sphere comes before CMA-ES, for longer the more there are."""
FULL_MATRIX = 100
"""Up to here CMA-ES and SQP keep a D x D matrix. With more, it pays to forget and to rescale."""
FULL_BFGS = 512
"""Up to here full BFGS costs little beside the evaluations of a gradient."""
EMBEDDING = 160
"""From here a subspace could save enough for it to be worth counting the directions that matter."""
SUBSPACE = 200_000
"""Up to here memory holds enough directions for a subspace to pay."""
LARGEST_JACOBIAN = 2_000_000
"""The most variables times constraints whose derivatives are stored."""

# Evaluations for each variable

FEW_GRADIENTS = 2.3
"""Below this, neither whole gradients nor a model's first design repay their cost."""
DOUBTFUL_GRADIENTS = 8
"""Below this, the adaptive sphere gains more than differences of inexact values or a network's."""
COORDINATE_DESCENT = 3
"""From here there is room for a parabola along each variable."""
CONSTRAINED_MODEL = 20
"""Up to here models of the constraints are ahead of SQP, whose every step costs a gradient."""
SMALL_BUDGET = 40
"""Below this, a line sweep or a search for groups does not pay."""
LARGE_BUDGET = 150
"""From here a short local search takes no more than a tenth."""

# Evaluations in all

MODELLED_EVALUATIONS = 2000
"""The longest run that is modelled, as a model's cost grows with the cube of its points."""
CACHED_EVALUATIONS = 5000
"""Up to here real points are looked up before they are asked, which a longer run cannot afford."""
MODELLED_WITHOUT_GRADIENT = 300
"""For integers or a front, a model is the best method up to here."""


def tiny_budget(dim: int) -> float:
    """The evaluations up to which a model is the best method for real variables."""
    return min(max(1600 / dim, 3 * dim), 50 * dim)
