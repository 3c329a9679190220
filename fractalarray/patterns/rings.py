"""Folded directions, sorted into rings of constant θ.

Seen this way, a doubled or missing seam, signed θ and a sphere covered twice need no cases of
their own: each ring is a set of points on a circle, some of them repeated.
"""

from functools import cached_property

import numpy as np

from solver_adapters.constants import Complexes, Indices, Reals

# Twice the rounding of NEC, whose two decimals are the fewest that any solver prints.
ROUNDING_DEG = 0.011
WIDEST_STEPS_DEG = 30.0, 45.0  # in θ and φ; wider ones, however even, make a set of cuts
# A gap this much wider than both its neighbours is a hole. Even steps in cos θ reach 2.42.
HOLE = 2.5


def label_gaps(angles_deg: Reals) -> Reals:
    """Return the steps between an angle's distinct values."""
    return np.diff(np.unique(angles_deg.round(6))).round(6)


def wider_neighbour(gaps: Reals) -> Reals:
    """Return the wider of the two gaps beside each gap."""
    return np.maximum(np.append(gaps[1:], 0), np.append(0, gaps[:-1]))


def _clusters(values: Reals, tolerance: float) -> tuple[Reals, Indices]:
    """Return the distinct values, rising, and each value's index among them."""
    distinct, index = np.unique(values, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > tolerance
    return distinct[is_new], (np.cumsum(is_new) - 1)[index]


class Rings:
    """Samples on rings of constant θ, in any order and with repeats.

    `theta_deg` and `is_pole` have one entry for each ring. A point is a distinct pair of θ and φ;
    `phi_deg` has one entry for each, by ring and then by φ. `steps_deg` are the file's own steps,
    which tell rounding from a true difference.
    """

    def __init__(self, theta_deg: Reals, phi_deg: Reals, steps_deg: Reals) -> None:
        self.tolerance_deg = tolerance = min(ROUNDING_DEG, steps_deg.min(initial=1.0) / 4)
        self.theta_deg, ring = _clusters(theta_deg, tolerance)
        self.is_pole = np.minimum(self.theta_deg, 180 - self.theta_deg) <= tolerance
        unwrapped = np.where(phi_deg > 360 - tolerance, phi_deg - 360, phi_deg)
        phis, column = _clusters(unwrapped, tolerance)

        keys, self._point, self._repeats = np.unique(
            ring.astype(np.int64) * phis.size + column, return_inverse=True, return_counts=True
        )
        self._ring, self.phi_deg = keys // phis.size, phis[keys % phis.size]
        self._off_pole = ~self.is_pole[self._ring]
        first = np.flatnonzero(np.diff(self._ring, prepend=-1))
        last = np.append(first[1:], keys.size) - 1
        self._next, self._previous = np.arange(keys.size) + 1, np.arange(keys.size) - 1
        self._next[last], self._previous[first] = first, last
        self._gap = self.phi_deg[self._next] - self.phi_deg
        self._gap[last] += 360

        self.points = np.split(np.arange(keys.size), first[1:])  # of each ring
        self.direction_count = int(self._off_pole.sum() + self.is_pole.sum())
        planes = (np.unique(self.phi_deg[self._off_pole]) + tolerance) % 180
        self.plane_count = _clusters(planes, tolerance)[0].size

    @property
    def steps_deg(self) -> tuple[float, float]:
        """The widest steps in θ and φ, for rings that are whole."""
        widest = np.diff(self.theta_deg).max(), self._gap[self._off_pole].max()
        return round(float(widest[0]), 6), round(float(widest[1]), 6)

    @cached_property
    def alike(self) -> list[list[int]]:
        """The rings between the poles, in groups that have the same values of φ."""
        groups: dict[bytes, list[int]] = {}
        for ring in np.flatnonzero(~self.is_pole).tolist():
            groups.setdefault(self.phi_deg[self.points[ring]].tobytes(), []).append(ring)
        return list(groups.values())

    @cached_property
    def _by_point(self) -> Indices:
        return np.argsort(self._point, kind="stable")

    def means(self, field: Complexes) -> Complexes:
        """Return the mean at each point, of a field (2, M) at the samples."""
        starts = np.cumsum(self._repeats) - self._repeats
        sums: Complexes = np.add.reduceat(field[:, self._by_point], starts, axis=1)
        return sums * (1 / self._repeats)

    def disagreement(self, field: Complexes) -> float:
        """Return the largest difference between the samples of one point, over the peak."""
        apart = np.abs(field - self.means(field)[:, self._point])
        return float(2 * apart.max() / np.abs(field).max())

    def has(self, theta_deg: float) -> bool:
        return bool(np.abs(self.theta_deg - theta_deg).min() <= self.tolerance_deg)

    def cover(self, start_deg: float, stop_deg: float) -> bool:
        """Tell whether whole rings fill this range of θ, and no more."""
        in_theta, in_phi = WIDEST_STEPS_DEG
        return self._span(start_deg, stop_deg, in_theta) and self._are_whole(in_phi)

    def _are_whole(self, widest_deg: float) -> bool:
        """Tell whether every ring goes all the way round, with no hole and no wider step."""
        beside = np.maximum(self._gap[self._next], self._gap[self._previous])
        allowed = np.minimum(HOLE * beside, widest_deg + self.tolerance_deg)
        return bool(self._off_pole.any() and (self._gap <= allowed)[self._off_pole].all())

    def _span(self, start_deg: float, stop_deg: float, widest_deg: float) -> bool:
        gaps = np.diff(self.theta_deg)
        if gaps.size < 2:
            return False
        beside = wider_neighbour(gaps)
        margins = (
            (self.theta_deg[0] - start_deg, gaps[0]),
            (stop_deg - self.theta_deg[-1], gaps[-1]),
        )
        return bool(
            (gaps <= np.minimum(HOLE * beside, widest_deg + self.tolerance_deg)).all()
            and all(-self.tolerance_deg <= margin <= 1.5 * gap for margin, gap in margins)
        )

    def weights_sr(self, start_deg: float, stop_deg: float) -> Reals:
        """Return each sample's solid angle for an integral over this range of θ; 0 outside it."""
        count = np.searchsorted(self.theta_deg, stop_deg + self.tolerance_deg, side="right")
        by_ring = np.zeros(self.theta_deg.size)
        by_ring[:count] = _theta_weights(self.theta_deg[:count], start_deg, stop_deg)
        arcs = np.radians(self._gap + self._gap[self._previous]) / 2
        on_ring = np.bincount(self._ring, self._repeats)[self._ring]
        per_sample = np.where(self._off_pole, arcs / self._repeats, 2 * np.pi / on_ring)
        return (by_ring[self._ring] * per_sample)[self._point]


def _theta_weights(theta_deg: Reals, start_deg: float, stop_deg: float) -> Reals:
    """Return w such that Σ w f(θ) approximates ∫ f sin θ dθ."""
    even = np.linspace(start_deg, stop_deg, theta_deg.size)
    if np.abs(theta_deg - even).max() > ROUNDING_DEG:
        edges = np.concatenate([[start_deg], (theta_deg[1:] + theta_deg[:-1]) / 2, [stop_deg]])
        return -np.diff(np.cos(np.radians(edges)))
    step = np.radians(even[1] - even[0])
    weights = step * np.sin(np.radians(even))
    # The trapezoid rule, with the Euler-Maclaurin term at a pole: sin θ alone would give no
    # weight to a beam that points there.
    for end, angle in ((0, start_deg), (-1, stop_deg)):
        weights[end] = step / 2 if angle == 90 else step**2 / 12
    return weights
