"""The rows and columns in which imported elements stand, for a taper."""

import numpy as np

from solver_adapters.constants import Indices, Reals

_SAME_WL = 0.02
_UNEVEN = 0.1  # of a step


def rows_and_columns(positions_wl: Reals) -> list[Indices]:
    """Return each element's number along the three axes of its lattice, which may be turned.

    Ports at one position, such as two polarisations, share their numbers.
    """
    numbers, rest = [], positions_wl
    for _ in range(3):
        axis = _shortest_step(rest)
        along = rest @ axis
        numbers.append(_numbered(along))
        rest = rest - np.outer(along, axis)
    return numbers


def _shortest_step(points_wl: Reals) -> Reals:
    """Return the direction from the first point to its nearest neighbour; zero if it has none."""
    steps = points_wl - points_wl[0]
    lengths = np.linalg.norm(steps, axis=1)
    if lengths.max() <= _SAME_WL:
        return np.zeros(3)
    nearest = np.where(lengths > _SAME_WL, lengths, np.inf).argmin()
    return steps[nearest] / lengths[nearest]


def _numbered(along_wl: Reals) -> Indices:
    gaps = np.diff(np.sort(along_wl))
    if not len(steps := gaps[gaps > _SAME_WL]):
        return np.zeros(len(along_wl), np.intp)
    if np.ptp(steps) > _UNEVEN * steps.mean():
        raise ValueError(
            "a taper needs evenly spaced rows and columns, and these elements are from "
            f"{steps.min():.3g} to {steps.max():.3g} λ apart along one axis; give amplitudes"
        )
    return np.searchsorted(np.sort(along_wl)[1:][gaps > _SAME_WL], along_wl, side="right")
