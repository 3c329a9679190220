"""The peak side lobe of many patterns at once, on a cut or, for a planar array, in every plane."""

import numpy as np
from scipy import ndimage

from fractalarray.case.design import Design
from fractalarray.verdict.grids import cut_angles
from solver_adapters.constants import Indices, Reals

_SAMPLES = 4  # per λ/aperture, as on the cut
_FEWEST_SAMPLES = 121  # in half a turn
_CANDIDATES = (
    24  # samples miss a crest by a few per cent, so the highest need not be on the highest
)


def search_angles(design: Design) -> tuple[Reals, Reals]:
    """Return the theta and the phi of a grid that shows every lobe. The beam's phi is among them.

    A flat array repeats its beam behind itself. That is no side lobe, so the grid leaves it out.
    """
    phi = np.radians(design.phi_deg)
    if design.is_linear:
        return cut_angles(design), np.array([phi])
    x, y, z = np.ptp(design.positions_wl, axis=0)
    low, high = 0.0, np.pi
    if z < 1e-9:
        low, high = (0.0, np.pi / 2) if design.theta_deg <= 90 else (np.pi / 2, np.pi)
    first, last = phi - np.pi, phi + np.pi
    if min(x, y) < 1e-9:
        edge = 0.0 if y < 1e-9 else np.pi / 2
        first = edge + np.pi * np.floor((phi - edge) / np.pi)
        last = first + np.pi

    def span(start: float, stop: float, size_wl: float) -> Reals:
        per_radian = max(_SAMPLES * (size_wl), _FEWEST_SAMPLES / np.pi)
        return np.linspace(start, stop, int(np.ceil(per_radian * (stop - start))) + 1)

    across = design.girth_wl
    phis = np.concatenate([span(first, phi, across)[:-1], span(phi, last, across)])
    return span(low, high, design.model.extent_wl), phis


class LobeSearch:
    """A grid of directions, split into the main lobe of the error-free `level` there and the rest.

    The main lobe is all that climbs to a crest within the beam's half-power contour. On a cut that
    is the rule of `measure_beam`: it ends at the first minimum past each half-power point.
    """

    def __init__(self, design: Design, grid: tuple[Reals, Reals], level: Reals) -> None:
        self.theta_rad, self.phi_rad = theta, phi = grid
        self._index = np.arange(level.size).reshape(len(theta), len(phi))
        column = int(np.abs(phi - np.radians(design.phi_deg)).argmin())
        self.cut = self._index[:, column]
        level = level.reshape(self._index.shape)
        self._neighbours = [self._shifted(*step) for step in ((-1, 0), (1, 0), (0, -1), (0, 1))]
        crests = self._crests(level)
        top = crests[self.cut[np.abs(theta - np.radians(design.theta_deg)).argmin()]]
        half = self._highest(level.reshape(1, -1), np.array([top]))[0] / np.sqrt(2)
        patches = ndimage.label(level >= half, np.ones((3, 3)))[0].ravel()
        in_beam = patches[crests] == patches[top]
        # In a pattern's nulls, rounding makes crests of its own.
        self.has_side_lobes = bool((level.ravel()[~in_beam] > 1e-9 * level.flat[top]).any())
        self._inside, self._outside = np.flatnonzero(in_beam), np.flatnonzero(~in_beam)

    def side_lobe_db(self, levels: Reals) -> Reals:
        """Return the highest level outside the main lobe over that inside, for levels (T, M)."""
        if not self.has_side_lobes:
            return np.full(len(levels), np.nan)
        with np.errstate(invalid="ignore"):  # a silent array has no lobes
            ratio = self._highest(levels, self._outside) / self._highest(levels, self._inside)
        return 20 * np.log10(ratio)

    def _highest(self, levels: Reals, among: Indices) -> Reals:
        """Return the highest crest, from the cosine through three samples along each axis."""
        count = min(_CANDIDATES, len(among))
        tops = among[np.argpartition(levels[:, among], -count, axis=1)[:, -count:]]
        middle = np.take_along_axis(levels, tops, axis=1).astype(float)
        crest = middle.copy()
        for before, after in (self._neighbours[:2], self._neighbours[2:]):
            left, right = (np.take_along_axis(levels, s[tops], axis=1) for s in (before, after))
            bend = 4 * middle**2 - (left + right.astype(float)) ** 2
            inner = (before[tops] != tops) & (after[tops] != tops)
            is_crest = inner & (middle >= np.maximum(left, right)) & (bend > 0)
            crest *= np.sqrt(1 + (left - right) ** 2 / np.where(is_crest, bend, np.inf))
        return crest.max(axis=1)

    def _shifted(self, down: int, right: int) -> Indices:
        """Return each sample's neighbour; at an edge, the nearest sample on the grid."""
        rows, columns = self._index.shape
        padded = np.pad(self._index, 1, mode="edge")
        return padded[1 + down : 1 + down + rows, 1 + right : 1 + right + columns].ravel()

    def _crests(self, level: Reals) -> Indices:
        """Return the crest that each sample reaches by steepest ascent."""
        flat, uphill = level.ravel(), self._index.ravel().copy()
        for down, right in np.ndindex(3, 3):
            other = self._shifted(down - 1, right - 1)
            uphill = np.where(flat[other] > flat[uphill], other, uphill)
        for row, near in ((0, self._index[:2]), (-1, self._index[-2:])):
            if abs(np.sin(self.theta_rad[row])) < 1e-9:  # a pole is one direction, whatever phi
                uphill[self._index[row]] = near.flat[flat[near].argmax()]
        for _ in range(len(flat).bit_length()):
            uphill = uphill[uphill]
        return uphill
