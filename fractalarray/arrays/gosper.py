"""The Peano-Gosper array (Werner, Kuhirun and Werner, IEEE Trans. AP 51(8), 2003)."""

import numpy as np

from fractalarray.arrays.base import ArrayKind, Layout, check_count, equal_elements
from fractalarray.arrays.cantor import Stages
from fractalarray.text.keys import Wavelengths
from solver_adapters.constants import Indices

# The curve's first stage: each step's heading in sixths of a turn, and whether the copy of the
# curve that replaces it runs backward.
_HEADINGS = 0, -1, -3, -2, 0, 0, 1
_BACKWARD = False, True, True, False, False, False, True
# A step on each heading, in half steps along z and in rows of the lattice along x.
_STEPS = np.array([(2, 0), (1, 1), (-1, 1), (-2, 0), (-1, -1), (1, -1)])


class Gosper(ArrayKind):
    """The Peano-Gosper array (Werner, Kuhirun and Werner, 2003) has an element on each vertex of
    the Gosper curve, on a triangular lattice with rows along z. Each step gives half a current to
    both its ends, so the curve's own two ends carry half."""

    stages: Stages
    """P; there are 7ᴾ + 1 elements, so it may be up to 6."""
    spacing: Wavelengths = 0.5
    """The distance between neighbours."""

    def layout(self) -> Layout:
        check_count(7**self.stages + 1)
        vertices = np.cumsum([(0, 0), *_STEPS[_headings(self.stages) % 6]], axis=0)
        z, x = ((vertices - vertices.mean(axis=0)) * self.spacing / 2 * [1, np.sqrt(3)]).T
        layout = equal_elements(x, z)
        layout.weights[[0, -1]] = 0.5
        return layout


def _headings(stages: int) -> Indices:
    headings = np.zeros(1, int)
    for _ in range(stages):
        copies = zip(_HEADINGS, _BACKWARD, strict=True)
        headings = np.concatenate([turn + headings[:: -1 if back else 1] for turn, back in copies])
    return headings
