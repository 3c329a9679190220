"""The size of an array, and how its beam lies among all directions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fractalarray.theory.array_factor import angles
from fractalarray.theory.symmetry import Symmetry
from solver_adapters.constants import Indices, Reals
from solver_adapters.radiation.phase_sums import terms_per_direction
from solver_adapters.shape import ArrayShape

_PAIRS_AT_ONCE = 1 << 20
_DEEPEST_SUM = 10 ** (-15 / 20)  # a dip that is shallower than this is ripple on one beam
_WEAKEST_TWIN = 0.5  # of the strongest lobe; a null between side lobes is no difference pattern
_LOPSIDED = 0.5  # one twin may be three times as far from the null as the other
_TWIN_SAMPLES = 64  # per λ/aperture, which finds a peak to a thousandth of a decibel
_MOST_SAMPLES = 200_000


@dataclass(frozen=True, eq=False)
class BeamGeometry:
    """The array's `shape` and `symmetry`, and the `aims` (n, 3) of its phases.

    There is one aim, or the twin peaks of a difference pattern. `phi_deg` is the plane of the beam.
    `groups` has the ports of each element type. If the array `looks_along_z`, its beam may cross
    the pole, so that the cut must go round the whole circle.
    """

    shape: ArrayShape
    symmetry: Symmetry
    aims: Reals
    phi_deg: float
    groups: tuple[Indices, ...]
    looks_along_z: bool
    is_meshed: bool = False  # whether the fields are a file's or a mesh's, and not those of wires
    images: Reals | None = None  # the antenna's turns and reflections (n, 3, 3), if they are known

    @property
    def is_line(self) -> bool:
        return self.symmetry.kind == "line"

    def steered(self, aims: Reals) -> Self:
        """Return the same with other aims. A line keeps the plane of its cut."""
        phi_deg = self.phi_deg if self.is_line else np.degrees(angles(aims.sum(axis=0))[1])
        return replace(self, aims=aims, phi_deg=float(phi_deg))

    @property
    def cut_phi_deg(self) -> float:
        """The cut's plane is the beam's, unless a difference pattern has its null all along it."""
        if len(self.aims) == 1 or self.is_line:
            return float(self.phi_deg)
        turn_deg = np.degrees(angles(self.aims[0])[1]) - self.phi_deg
        return float(self.phi_deg + (turn_deg if abs(np.sin(np.radians(turn_deg))) > 1e-6 else 0))

    def terms(self, directions: float) -> float:
        """Return the work of the pattern toward each of so many directions, in terms of a sum."""
        positions = self.shape.positions_wl
        return sum(terms_per_direction(positions[ports], directions) for ports in self.groups)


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


def paired_ports(positions_wl: Reals) -> tuple[Indices, Indices]:
    """Return each port's element, and its place in that, where two at one position are one's.

    More than two at one position are no element, but positions that were never given.
    """
    numbers: dict[bytes, int] = {}
    rows = positions_wl.round(6) + 0.0
    owners = np.array([numbers.setdefault(each.tobytes(), len(numbers)) for each in rows])
    if np.bincount(owners).max() > 2:
        owners = np.arange(len(owners))
    firsts = np.unique(owners, return_index=True)[1]
    return owners, (np.arange(len(owners)) != firsts[owners]).astype(np.intp)


def twin_peaks(
    level: Callable[[Reals], Reals], null: Reals, tangents: Reals, axes: Reals, extent_wl: float
) -> Reals | None:
    """Return a difference pattern's peaks, if `null` lies between the strongest lobes of a circle.

    `level` gives the field's magnitude toward unit vectors; the circles leave along `tangents`.
    The array spans `axes`. Seen along them, a beam and its own image are not on either side.
    """
    count = min(int(np.pi * _TWIN_SAMPLES * max(extent_wl, 4)), _MOST_SAMPLES)
    turn = np.linspace(0, np.pi, count)[:, None]
    found = []
    for tangent in tangents:
        halves = [np.cos(turn) * null + np.sin(turn) * side * tangent for side in (-1, 1)]
        levels = [level(half) for half in halves]
        strongest, tops = max(each.max() for each in levels), [*map(_first_lobe, levels)]
        weaker = min(each[top] for each, top in zip(levels, tops, strict=True))
        twins = np.array([half[top] for half, top in zip(halves, tops, strict=True)])
        first, second = (twins - null) @ axes.T
        between = np.linalg.norm(first + second) < _LOPSIDED * np.linalg.norm(first - second)
        if between and weaker > _WEAKEST_TWIN * strongest and levels[0][0] < _DEEPEST_SUM * weaker:
            found.append((weaker, twins))
    return max(found, key=lambda each: each[0])[1] if found else None


def _first_lobe(level: Reals) -> int:
    """Return the first peak that stands clear of the start, which may be beside the very null."""
    falling = (np.diff(level) < 0) & (level[:-1] > level[0])
    return int(falling.argmax())
