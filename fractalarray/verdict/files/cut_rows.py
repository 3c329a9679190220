"""The samples that make up the pattern cut, and the weight of each."""

from dataclasses import dataclass

import numpy as np

from fractalarray.case.design import Design
from fractalarray.patterns.rings import HOLE, ROUNDING_DEG, wider_neighbour
from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.verdict.files.frames import is_round
from fractalarray.verdict.grids import cut_angles
from solver_adapters.constants import Indices, Reals, squared

FEWEST_DIRECTIONS = 8
_AMPLE_DIRECTIONS = 48  # the rms of this many independent errors is good to 0.6 dB
_IN_PLANE = np.radians(ROUNDING_DEG)
_AT_POLE = 1e-6
_MOST_MADE_UP = 4.0  # the largest factor by which the weights make up for a weak element pattern


@dataclass(frozen=True, eq=False)
class Selection:
    """`rows` of the samples, with `weights` that turn squared errors into the cut's mean.

    If they are not `in_plane`, they are all the samples, and `phi_deg` is the best plane to draw.
    """

    rows: Indices
    weights: Reals
    phi_deg: float
    in_plane: bool
    distinct: int


def select(design: Design, directions: Reals, solid_angles: Reals | None = None) -> Selection:
    """Choose the samples in the cut's plane, unless it has few and the file has many more."""
    phi_deg = (
        _fullest_plane(directions, design.cut_phi_deg) if is_round(design) else design.cut_phi_deg
    )
    rows = rows_in_plane(directions, phi_deg)
    mirrored = design.is_linear or abs(np.cos(np.radians(phi_deg))) <= _IN_PLANE
    if not (mirrored and design.has_dipoles):
        # The far half of the plane differs from the near one, and a solver's cut leaves it out.
        rows = rows[signed_theta_deg(directions[rows], phi_deg) >= 0]
    theta = _distinct_theta(directions[rows])
    enough = len(theta) >= _AMPLE_DIRECTIONS or (
        len(theta) >= FEWEST_DIRECTIONS
        and (
            np.diff(theta, prepend=0, append=np.pi).max() <= 1 / design.shape.extent_wl
            or len(directions) <= 2 * len(rows)
            or (design.is_linear and len(_distinct_theta(directions)) <= 2 * len(theta))
        )
    )
    if enough:
        return Selection(rows, even_in_u(directions[rows]), phi_deg, True, len(theta))

    weights = spread(design, directions, solid_angles)
    if design.is_linear:
        # Errors fade with the element's pattern, so off the plane they would pass too easily.
        cut = unit_vectors(cut_angles(design), np.radians(phi_deg))
        in_cut = squared(design.element.pattern(cut)).mean()
        here = weights @ squared(design.element.pattern(directions))
        weights = weights * in_cut / np.maximum(here, in_cut / _MOST_MADE_UP)
    if design.is_linear and len(design.weights) > 1:
        distinct = len(_distinct_theta(directions))
    else:
        distinct = len(np.unique(directions.round(6) + 0.0, axis=0))
    drawn = _fullest_plane(directions, phi_deg)
    return Selection(np.arange(len(directions)), weights, drawn, False, distinct)


def spread(design: Design, directions: Reals, solid_angles: Reals | None) -> Reals:
    """Return weights with a sum of 1 for all the samples. Those below an endless ground get 0."""
    if solid_angles is not None and solid_angles.any():
        weights = solid_angles
    else:
        weights = even_in_u(directions) if design.is_linear else np.ones(len(directions))
    weights = weights * design.environment.visible(*angles(directions))
    return weights / (weights.sum() or 1)


def rows_in_plane(directions: Reals, phi_deg: float) -> Indices:
    """Return the rows in both halves of the plane through z at this phi."""
    x, y, _ = directions.T
    off = np.abs(x * np.sin(np.radians(phi_deg)) - y * np.cos(np.radians(phi_deg)))
    return np.flatnonzero(off <= np.maximum(_IN_PLANE * np.hypot(x, y), _AT_POLE))


def signed_theta_deg(directions: Reals, phi_deg: float) -> Reals:
    """Return theta, negative in the half space that faces away from phi."""
    ahead = directions[:, :2] @ np.array([np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))])
    return np.degrees(angles(directions)[0]) * np.where(ahead < -_AT_POLE, -1, 1)


def even_in_u(directions: Reals) -> Reals:
    """Give each sample the span of u = cos θ that is nearest to it; repeats of a u share it."""
    theta, index, repeats = np.unique(
        angles(directions)[0].round(7), return_inverse=True, return_counts=True
    )
    gaps = np.diff(theta)
    if len(gaps) < 2:
        return np.full(len(directions), 1 / len(directions))
    beside = wider_neighbour(gaps)
    spans = -np.diff(np.cos(theta)) * np.where(gaps > HOLE * beside, beside / gaps, 1)
    cells = np.append(spans, 0) + np.append(0, spans)
    return (cells / cells.sum() / repeats)[index]


def _distinct_theta(directions: Reals) -> Reals:
    return np.unique(angles(directions)[0].round(6))


def _fullest_plane(directions: Reals, preferred_deg: float) -> float:
    """Return the phi of the plane through z that holds the most samples; on a tie, the nearest."""
    off_pole = directions[np.hypot(*directions[:, :2].T) > _AT_POLE]
    turns = (np.degrees(angles(off_pole)[1]) - preferred_deg).round(3)
    halves, counts = np.unique((turns + 180) % 360 - 180, return_counts=True)
    if not len(halves):
        return preferred_deg
    # A doubled seam holds twice the samples and no more directions.
    full = halves[counts >= counts.max() / 2]
    return round(float(preferred_deg + full[np.abs(full).argmin()]), 3)


def drawn_rows(directions: Reals, chosen: Selection) -> tuple[Reals, Indices]:
    """Return rising theta and the rows in the chosen plane; if no plane has enough, all of them."""
    rows = rows_in_plane(directions, chosen.phi_deg)
    if len(rows) < FEWEST_DIRECTIONS:
        rows = chosen.rows
    theta = signed_theta_deg(directions[rows], chosen.phi_deg)
    theta, first = np.unique(theta.round(7) + 0.0, return_index=True)
    return theta, rows[first]
