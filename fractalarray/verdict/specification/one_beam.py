"""The side lobe, beamwidth, pointing and nulls of one beam, by the search that `run` uses."""

from functools import partial

import numpy as np

from fractalarray.verdict.beam import RIVAL_DB, Beam, BeamMeter
from fractalarray.verdict.grids import level_in_front
from fractalarray.verdict.specification.excited import Excited
from fractalarray.verdict.specification.posed import posed
from fractalarray.verdict.specification.quantities import (
    BEAMWIDTH,
    NO_BEAMWIDTH_DEG,
    NO_LOBE_DB,
    POINTING,
    SIDE_LOBE,
    Measured,
    null_metric,
)
from solver_adapters.constants import Reals, levels_db


def find_beam(excited: Excited, aims: Reals) -> Beam:
    """Measure the lobe at `aims` (1 or 2, 3), of an array that is steered to one beam."""
    design, level = (
        excited.tuned.design,
        partial(level_in_front, excited.field, excited.tuned.design),
    )
    return BeamMeter(posed(design, excited.tuned.scaled.model, aims, level)).ideal


def measure_one(excited: Excited, nulls: Reals) -> Measured:
    """Return the metrics of the pattern, for one beam and `nulls` toward unit vectors (M, 3)."""
    (aims,) = excited.tuned.aims(excited.beams)
    wanted = strongest = find_beam(excited, aims)
    if wanted.side_lobe is not None and (wanted.side_lobe_db or 0) > RIVAL_DB:
        strongest = find_beam(excited, wanted.side_lobe[None])
    widths = [each and each.width for each in strongest.profiles]
    width_deg = max(np.degrees(each) if each else NO_BEAMWIDTH_DEG for each in widths)
    top = excited.levels(np.array([[wanted.direction, *aims]])).max(axis=1)
    lobe_db = NO_LOBE_DB if wanted.side_lobe_db is None else wanted.side_lobe_db
    return {
        SIDE_LOBE: np.array([lobe_db]),
        BEAMWIDTH: np.array([width_deg]),
        POINTING: pointing_errors_deg(excited, strongest.direction[None]),
        **null_levels(excited, nulls, top),
    }


def pointing_errors_deg(excited: Excited, peaks: Reals) -> Reals:
    """Return the angles from the wanted beams to `peaks` (B, 3); for a line, between the cones."""
    symmetry, beams = excited.tuned.design.symmetry, excited.beams
    if symmetry.kind == "line":
        return np.degrees(np.abs(symmetry.frame.inner(peaks)[0] - symmetry.frame.inner(beams)[0]))
    apart = np.linalg.norm(np.cross(peaks, beams), axis=1)
    return np.degrees(np.arctan2(apart, (peaks * beams).sum(axis=1)))


def null_levels(excited: Excited, nulls: Reals, tops: Reals) -> Measured:
    """Return the level toward each null, below each beam's peak (B,)."""
    if not len(nulls):
        return {}
    levels = excited.levels(np.broadcast_to(nulls, (len(tops), *nulls.shape)))
    ratios = levels.T / np.maximum(tops, 1e-300)
    return {null_metric(number): levels_db(each) for number, each in enumerate(ratios, 1)}
