"""EDA with model complexity control."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.base import SimpleEDA, common_options
from eda_plugins.algorithms.memory import require_matrix
from eda_plugins.algorithms.sizing import fitted_pop_size
from eda_plugins.models.base import Distribution
from eda_plugins.models.blocks import Blocks
from eda_plugins.models.dependence import dependent
from eda_plugins.search.options import Option, number, one_of, whole
from eda_plugins.search.run import Run

_PAPER_THRESHOLD = 0.3
_PAPER_SAMPLE = 100


class BlockEDA(SimpleEDA):
    """Weakly dependent variables are modelled alone, and the others in random blocks."""

    CAUCHY: ClassVar[bool]
    OPTIONS = (
        *common_options(selection_ratio=0.5),
        Option(
            "block_size",
            None,
            "Variables in a block, c. By default the lesser of D/5 and N/15, rounded up.",
            whole(1),
        ),
        Option(
            "threshold",
            None,
            "A variable is modelled alone if all its absolute correlations are below this. By "
            "default 0.3, or more when fewer than 100 points estimate them.",
            number(0, 1),
        ),
        Option(
            "sample_size",
            _PAPER_SAMPLE,
            "How many of the selected points, drawn at random, estimate the dependences.",
            whole(2),
        ),
        Option(
            "dependence",
            "correlation",
            'What is measured: "correlation", or "mutual_information", which is slower but also '
            "sees dependences that are not linear.",
            one_of("correlation", "mutual_information"),
        ),
    )

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        dim = run.box.dim
        paper = min(math.ceil(dim / 5), math.ceil(self.pop_size / 15))
        self.block_size: int = min(run.options["block_size"] or paper, dim)
        blocks = math.ceil(dim / self.block_size)
        require_matrix(type(self).__name__, self.block_size, "a smaller block_size", blocks)

    def default_pop_size(self) -> int:
        return fitted_pop_size(self.run, self.PAPER_POP_SIZE, 1.25)

    def fit(self, selected: Array) -> Distribution:
        rng, options = self.run.rng, self.run.options
        sample = selected[rng.permutation(len(selected))[: options["sample_size"]]]
        threshold = options["threshold"] or default_threshold(len(sample))
        strong = np.flatnonzero(dependent(sample, threshold, options["dependence"]))
        return Blocks(selected, rng.permutation(strong), self.block_size, self.CAUCHY)

    def findings(self) -> dict[str, Any]:
        if not isinstance(self.model, Blocks):
            return {}
        return {"groups": self.model.groups(), "separable": self.model.single}


class EDAMCC(BlockEDA, tag="EDAMCC"):
    """EDA with model complexity control: small Gaussian blocks of correlated variables.

    A variable that is correlated with no other gets a Gaussian of its own. The rest are cut at
    random, each generation, into blocks with a full Gaussian each.

    Dong, Chen, Tino and Yao (2013), "Scaling up estimation of distribution algorithms for
    continuous optimization", IEEE Transactions on Evolutionary Computation 17(6).
    """

    CAUCHY = False


class CauchyEDAMCC(BlockEDA, tag="CauchyEDAMCC"):
    """EDA-MCC with Cauchy blocks: escapes early convergence up to about 50 variables.

    Each block jumps on its own; variables modelled alone stay Gaussian. With many blocks nearly
    every point holds a long jump, so from about 100 variables it does far worse than EDAMCC.

    Sanyang, Durrant and Kaban (2016), "How effective is Cauchy-EDA in high dimensions?", IEEE CEC.
    """

    CAUCHY = True


def default_threshold(count: int) -> float:
    """The paper's; for a smaller sample, the correlation that chance reaches as rarely.

    Fisher's atanh(r) has variance 1 / (count - 3). Left at 0.3, the threshold would call every
    variable of a small population dependent.
    """
    if count >= _PAPER_SAMPLE:
        return _PAPER_THRESHOLD
    widening = math.sqrt((_PAPER_SAMPLE - 3) / max(count - 3, 0.1))
    return math.tanh(math.atanh(_PAPER_THRESHOLD) * widening)
