"""The size of an array: the distance between its farthest two elements."""

import numpy as np

from solver_adapters.constants import Reals

_PAIRS_AT_ONCE = 1 << 20


def greatest_distance(positions: Reals) -> float:
    """Return the greatest distance between two of the `positions` (N, 3)."""
    centred = positions - (positions.min(axis=0) + positions.max(axis=0)) / 2
    radii = np.linalg.norm(centred, axis=1)
    at_least = np.linalg.norm(centred - centred[radii.argmax()], axis=1).max()
    # By the triangle inequality, only these can be an end of a longer pair.
    outer = np.flatnonzero(radii + radii.max() >= at_least * (1 - 1e-12))
    longest = 0.0
    for rows in np.array_split(outer, min(outer.size, 1 + outer.size**2 // _PAIRS_AT_ONCE)):
        squares = radii[rows, None] ** 2 + radii[outer] ** 2 - 2 * centred[rows] @ centred[outer].T
        one, other = np.unravel_index(squares.argmax(), squares.shape)
        longest = max(
            longest, float(np.linalg.norm(positions[rows[one]] - positions[outer[other]]))
        )
    return longest
