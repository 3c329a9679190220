"""A finite ground as a grid of wires. Lengths are wavelengths."""

from itertools import pairwise

import numpy as np

from solver_adapters.constants import Reals
from solver_adapters.errors import InputError
from solver_adapters.model import Model
from solver_adapters.nec2.segments import Segments

_WIDEST_CELL_WL, _NARROWEST_CELL_WL = 0.1, 0.02
# A grid acts as a plate that reaches this share of a cell past its outer wires. It is empirical:
# with it, the directivity of a monopole or a dipole on 1 λ² moves by 0.03 dB from cells of 0.1 to
# 0.045 λ, and without it by up to 0.25 dB.
_OVERHANG = 0.2
_FEET_APART = 1.5  # in cells; above √2, no two feet have the same nearest node


def default_cell_wl(model: Model, corners_wl: Reals, feet_wl: Reals) -> float:
    """Return a cell that is small against the wavelength, the plate, and the wires' height."""
    width = float(np.diff(corners_wl[:, [0, 2]], axis=0).min())
    if width < 2 * _NARROWEST_CELL_WL:
        raise InputError(
            f"the ground plate is {width:.3g} λ wide, and NEC-2's wire grid needs "
            f"{2 * _NARROWEST_CELL_WL:g} λ. Raise ground.margin"
        )
    tops = [wire.points_wl[:, 1].max() for each in model.distinct_elements for wire in each.wires]
    height = min(tops) + model.positions_wl[:, 1].min() - corners_wl[0, 1]
    cell = min(_WIDEST_CELL_WL, width / 2, max(height, _NARROWEST_CELL_WL))
    for index, foot in enumerate(feet_wl[1:], 1):
        cell = min(cell, np.linalg.norm(feet_wl[:index] - foot, axis=1).min() / _FEET_APART)
    return float(cell)


def grid_lines(corners_wl: Reals, cell_wl: float, feet_wl: Reals) -> list[Reals]:
    """Return the lines' x and z: at most a cell apart, and through the feet where they can."""
    lines = []
    for (low, high), feet in zip(corners_wl.T[::2], feet_wl.T[::2], strict=True):
        inset = _OVERHANG * (high - low) / (_cells(high - low, cell_wl) + 2 * _OVERHANG)
        fixed, last = [feet.min(initial=low + inset)], feet.max(initial=high - inset)
        for foot in np.unique(feet):
            if min(foot - fixed[-1], last - foot) >= cell_wl / 2:
                fixed.append(foot)
        stretches = [
            np.linspace(start, stop, _cells(stop - start, cell_wl), endpoint=False)
            for start, stop in pairwise([*fixed, last])
        ]
        lines.append(np.concatenate([*stretches, [last]]))
    return lines


def wire_grid(x: Reals, y: float, z: Reals, feet_wl: Reals, foot_radius_wl: float) -> Segments:
    """Return the grid, with its nearest node moved to each of the wires' `feet_wl` (F, 3).

    The wires of each direction have the plate's area as their surface, so their radius is the
    spacing over 2π (the equal-area rule: Ludwig, IEEE Trans. Antennas Propag. 35, 1987).
    """
    nodes = np.stack(np.broadcast_arrays(x[:, None], y, z), axis=-1).reshape(-1, 3)
    taken = [int(np.linalg.norm(nodes - foot, axis=1).argmin()) for foot in feet_wl]
    if len(set(taken)) < len(taken):
        raise InputError(
            "wires stand too close together on the plate for NEC-2's grid. Raise solver.segments"
        )
    nodes[taken] = feet_wl
    index = np.arange(len(nodes)).reshape(len(x), len(z))
    along_x = np.stack([index[:-1], index[1:]], axis=-1).reshape(-1, 2)
    along_z = np.stack([index[:, :-1], index[:, 1:]], axis=-1).reshape(-1, 2)
    links = np.concatenate([along_x, along_z])
    radius = (np.diff(x).mean() + np.diff(z).mean()) / 2 / (2 * np.pi)
    at_foot = np.isin(links, taken)
    spokes = np.where(at_foot[:, :1], links, links[:, ::-1])[at_foot.any(axis=1)]
    plain = nodes[links[~at_foot.any(axis=1)]]
    ends = np.concatenate([plain, _spokes(nodes[spokes], 2 * max(radius, 1.5 * foot_radius_wl))])
    radii = np.where(np.arange(len(ends)) < len(plain), radius, radius / 2)
    return Segments.unfed(ends, radii)


def _spokes(ends_wl: Reals, first_wl: float) -> Reals:
    """Begin the wires that leave a foot with a short segment, where they have room for it.

    NEC-2 errs where thin, short segments meet thick, long ones. The remedy is empirical, tuned on
    the power balance of four monopoles 0.25 λ apart. With a margin of 0.3 λ, the cut takes that
    from 0.963 to 0.978 and lowers their reactance by 4.7 Ω; the spokes' half radius raises it by
    6.5 Ω. The factors 1.5 and 1.75 only keep both parts long enough, and change nothing there.
    """
    lengths = np.linalg.norm(ends_wl[:, 1] - ends_wl[:, 0], axis=1)
    long = lengths > 1.75 * first_wl
    start, end = ends_wl[long].swapaxes(0, 1)
    cut = start + (end - start) * first_wl / lengths[long, None]
    return np.concatenate([ends_wl[~long], np.stack([start, cut], 1), np.stack([cut, end], 1)])


def _cells(length: float, cell: float) -> int:
    return max(1, int(np.ceil(length / cell - 0.01)))
