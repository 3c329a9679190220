"""Embedded element patterns at one frequency, as `Radiators`.

Each pattern is expanded about its own element, where it is smoothest. Neighbours are then moved to
a centre that they share, so that any excitation of them is one series.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.sample_grid import ImagePlane
from fractalarray.patterns.series import (
    NEGLIGIBLE,
    moved,
    on_grid,
    one_source,
    orders_holding,
    radii_wl,
    resized,
    stacked,
    trimmed,
    turned,
    unresolved,
)
from fractalarray.theory.array_factor import unit_vectors
from solver_adapters.constants import WAVENUMBER, Complexes, Indices, Reals, squared
from solver_adapters.radiation.radiators import Radiators, highest_order
from solver_adapters.shape import ArrayShape

_GROUP_RADIUS_WL = 4.0
_IDEAL_RADIUS_WL = 8.0  # scatterers farther from an element than this are no part of it
_MOST_CONDITION = 1e4


@dataclass(frozen=True, eq=False)
class PatternGroup:
    """The `modes` of neighbouring `ports`, one series for each, about one centre."""

    ports: Indices
    modes: Complexes
    centre_wl: Reals


@dataclass(frozen=True, eq=False)
class EmbeddedPatterns:
    """Column n of `blend` (N, N) combines the groups' series into the field of a watt into port n.

    `missed` (N, 2) is the share of each port's power that the samples do not resolve, in θ and φ.
    `mean` is the mean of the ports' patterns, each about its element, and `correlation` its share
    of their power.
    """

    groups: tuple[PatternGroup, ...]
    blend: Complexes
    missed: Reals
    mean: Radiators
    correlation: float

    @property
    def hull_wl(self) -> Reals:
        return np.array([each.centre_wl for each in self.groups])

    @property
    def radii_wl(self) -> Reals:
        return np.max([radii_wl(each.modes) for each in self.groups], axis=0)

    def radiators(self, amplitudes: Complexes) -> tuple[Radiators, ...]:
        """Return the radiators of D blends (N, D) of the groups' patterns."""
        return tuple(
            Radiators(each.modes, each.centre_wl[None], amplitudes[None, each.ports])
            for each in self.groups
        )

    def overlap_w(self, shape: ArrayShape) -> Complexes:
        """Return G (N, N): the blend b of the groups' patterns radiates bᴴGb watts."""

        def field(theta_rad: Reals, phi_rad: Reals) -> Complexes:
            toward = theta_rad[:, None], phi_rad
            paths = WAVENUMBER * unit_vectors(*toward)
            return np.concatenate(
                [
                    on_grid(each.modes, *toward) * np.exp(1j * paths @ each.centre_wl)
                    for each in self.groups
                ]
            )

        order = np.argsort(np.concatenate([each.ports for each in self.groups]))
        return shape.environment.overlap_w(field, shape.sphere(), len(order))[np.ix_(order, order)]


def expand(
    patterns: Sequence[FarField],
    fields: list[Complexes],
    positions_wl: Reals,
    anchors_wl: Reals,
    mirror: ImagePlane | None,
    currents_a: Complexes | None,
    *,
    open_mean: bool,
) -> EmbeddedPatterns:
    """Expand each port's field for one watt, which has its phase at the origin, about its anchor.

    With the port `currents_a` (N, N) that those watts drive, the fields can be taken apart into
    those of each port with the others open. An open wire scatters far less than a terminated one,
    so on a long array these need a far coarser grid. The set that is better resolved is kept.
    With `open_mean`, the mean is that of these fields, as suits an array with forced currents.
    """
    count = len(patterns)
    if mirror:
        anchors_wl = np.array([mirror.foot(each) for each in anchors_wl])

    def expanded(each: Sequence[Complexes]) -> tuple[list[Complexes], Reals]:
        series, missed = [], []
        for pattern, field, about in zip(patterns, each, anchors_wl, strict=True):
            grid, scalar = pattern.sample_grid, pattern.is_scalar
            modes = grid.series(field, about, mirror, scalar=scalar)
            series.append(turned(trimmed(modes), grid.axes, scalar=scalar))
            missed.append(unresolved(modes))
        return series, np.array(missed)

    series, missed = expanded(fields)
    powers = np.array([squared(modes).sum() for modes in series])[:, None]
    blend, members = np.eye(count, dtype=complex), _neighbours(anchors_wl, np.arange(count))
    averaged, floor = series, NEGLIGIBLE * powers.sum()
    one_grid = all(each.sample_grid is patterns[0].sample_grid for each in patterns)
    worthwhile = open_mean or len(members) > 1 or missed.sum() > floor
    if (
        worthwhile
        and one_grid
        and currents_a is not None
        and np.linalg.cond(currents_a) < _MOST_CONDITION
    ):
        others, gaps = expanded(list(np.tensordot(np.linalg.inv(currents_a).T, fields, 1)))
        averaged = others if open_mean else series
        if (gaps := squared(currents_a).T @ gaps).sum() < max(missed.sum() / 2, floor):
            series, missed, blend = others, gaps, currents_a
    mean, correlation = _mean(averaged, anchors_wl, positions_wl, mirror)
    groups = []
    for group in members:
        centre = (anchors_wl[group].min(axis=0) + anchors_wl[group].max(axis=0)) / 2
        modes = stacked([moved(series[n], anchors_wl[n] - centre) for n in group])
        groups.append(PatternGroup(group, modes, centre))
    weights = [[each.sample_grid.horizon_weight(each.components, mirror)] for each in patterns]
    shares = missed / powers * weights
    return EmbeddedPatterns(tuple(groups), blend, shares, mean, correlation)


def _neighbours(points_wl: Reals, ports: Indices) -> list[Indices]:
    """Halve the box round the points, until each part is small."""
    low, high = points_wl[ports].min(axis=0), points_wl[ports].max(axis=0)
    if np.linalg.norm(high - low) <= 2 * _GROUP_RADIUS_WL:
        return [ports]
    axis = np.argmax(high - low)
    below = points_wl[ports, axis] < (low[axis] + high[axis]) / 2
    return [*_neighbours(points_wl, ports[below]), *_neighbours(points_wl, ports[~below])]


def _mean(
    series: list[Complexes], anchors_wl: Reals, positions_wl: Reals, mirror: ImagePlane | None
) -> tuple[Radiators, float]:
    """Return the mean pattern as that of an element at the origin, and its share of the power.

    An anchor that is far from its stated position shows that position to be wrong. The mean is
    then still taken about the anchors, so that it is a pattern that the elements have.
    """
    most = highest_order(_IDEAL_RADIUS_WL)
    orders = np.minimum(np.max([orders_holding(each, NEGLIGIBLE) for each in series], axis=0), most)
    mean = reduce(np.add, (resized(each, *orders) / len(series) for each in series))
    correlation = float(squared(mean).sum() / np.mean([squared(each).sum() for each in series]))
    if correlation < 0.01:  # as where every other element is turned round
        mean = resized(series[0], *orders)
    offset = np.median(anchors_wl - positions_wl, axis=0)
    if mirror:
        offset = mirror.normal * (offset @ mirror.normal)
    return one_source(trimmed(mean), offset), correlation
