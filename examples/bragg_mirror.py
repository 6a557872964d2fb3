"""Design a mirror of 100 layers through nevergrad, on nevergrad's own model of the optics.

The 200 variables are each layer's permittivity, then each layer's thickness in nanometres. The loss
is the share of light of 600 nm that is not reflected.
"""

import nevergrad as ng
import numpy as np
from nevergrad.functions.photonics.photonics import bragg

import nevergrad_eda

LAYERS = 100
BUDGET = 10_000
LOWER = np.repeat([2.0, 30.0], LAYERS)
UPPER = np.repeat([3.0, 180.0], LAYERS)


def mirror():
    """The loss and its bounds, in a form that `eda-plugins compare` takes too."""
    return bragg, np.column_stack([LOWER, UPPER])


def main():
    layers = ng.p.Array(shape=(2 * LAYERS,), lower=LOWER, upper=UPPER)
    layers.random_state.seed(1)
    best = nevergrad_eda.AutoEDA(layers, budget=BUDGET).minimize(bragg)

    # The textbook mirror alternates the two extreme materials, each a quarter of a wave thick.
    permittivity = np.tile([3.0, 2.0], LAYERS // 2)
    textbook = np.concatenate([permittivity, 600 / 4 / np.sqrt(permittivity)])
    print("Share of the light that is not reflected")
    print(f"  at the centre of the box: {bragg((LOWER + UPPER) / 2):.2g}")
    print(f"  after {BUDGET:,} evaluations: {best.loss:.2g}")
    print(f"  by the textbook's mirror: {bragg(textbook):.2g}")


if __name__ == "__main__":
    main()
