"""What an antenna radiates away from its beam, and round the edge of a finite ground."""

from functools import partial

import numpy as np

from fractalarray.case.design import Design
from fractalarray.theory.array_factor import angles
from fractalarray.theory.fields import Field
from fractalarray.theory.symmetry import Symmetry
from fractalarray.verdict import metrics
from fractalarray.verdict.beam.lobes import SearchGrid
from fractalarray.verdict.grids import level_of
from solver_adapters.constants import decibels

_REFINED = 4


def back_metrics(field: Field, design: Design) -> metrics.Values:
    """Return the front-to-back ratio where there can be one, and a plate's back lobe."""
    if design.environment.endless or not (design.has_ground or design.needs_solver):
        return {}
    front, back = (level_of(field, *angles(side * design.aims)).max() for side in (1, -1))
    values: metrics.Values = {metrics.FRONT_TO_BACK: decibels(front) - decibels(back)}
    grid = SearchGrid.of(design.geometry, Symmetry("volume"))
    if design.has_ground and grid.is_affordable(design.geometry):
        level = partial(level_of, field)
        levels, phi = grid.fold(level)
        theta = grid.theta_of(np.arange(len(levels)))
        peaks = grid.are_peaks(levels)
        highest = []
        for side in (
            design.environment.in_front(theta, phi),
            peaks & ~design.environment.in_front(theta, phi),
        ):
            best = np.flatnonzero(side)[np.argsort(-levels[side], kind="stable")[:_REFINED]]
            highest += [grid.summits(level, theta[best], phi[best])[0].max()] if len(best) else []
        if len(highest) == 2:
            values[metrics.BACK_LOBE] = decibels(highest[1] / highest[0])
    return values
