"""The side lobe, beamwidth, pointing and nulls of one beam, by the search that `run` uses."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from fractalarray.case.design import Design
from fractalarray.imported.model import PatternArray
from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.verdict.beam import RIVAL_DB, Beam, BeamMeter, pointing_errors_deg
from fractalarray.verdict.grids import level_in_front
from fractalarray.verdict.lobes import Level
from fractalarray.verdict.metrics import (
    BEAMWIDTH,
    NO_BEAMWIDTH_DEG,
    NO_LOBE_DB,
    POINTING,
    SIDE_LOBE,
    Measured,
    Metric,
    null_metric,
)
from fractalarray.verdict.specification.excited import Excited
from fractalarray.verdict.specification.posed import posed
from solver_adapters.constants import Reals, levels_db
from solver_adapters.model import Model


@dataclass(frozen=True, eq=False)
class Pattern:
    """The `level` of a design whose metal is `model` at this frequency, steered to one `beam`.

    `aims` (1 or 2, 3) is where its phases point. `everywhere` is the level behind a plate too.
    """

    design: Design
    model: Model | PatternArray
    beam: Reals
    aims: Reals
    level: Level
    everywhere: Level | None = None

    @classmethod
    def of(cls, excited: Excited) -> Self:
        tuned, (beam,) = excited.tuned, excited.beams

        def everywhere(theta_rad: Reals, phi_rad: Reals) -> Reals:
            return excited.levels(unit_vectors(theta_rad, phi_rad)[None])[0]

        level = partial(level_in_front, excited.field, tuned.design)
        aims = tuned.aims(excited.beams)[0]
        return cls(tuned.design, tuned.scaled.antenna, beam, aims, level, everywhere)

    @cached_property
    def wanted(self) -> Beam:
        """The lobe that the phases aim for."""
        return self._lobe_at(self.aims)

    def _lobe_at(self, aims: Reals) -> Beam:
        return BeamMeter(posed(self.design, self.model, aims, self.level)).ideal

    def measure(self, nulls: Reals) -> dict[Metric, float]:
        """Return the metrics of the pattern, with `nulls` toward unit vectors (M, 3)."""
        wanted = strongest = self.wanted
        if wanted.side_lobe is not None and (wanted.side_lobe_db or 0) > RIVAL_DB:
            strongest = self._lobe_at(wanted.side_lobe[None])
        widths = [each and each.width for each in strongest.profiles]
        toward = np.array([*nulls, wanted.direction, *self.aims])
        at_nulls, tops = np.split((self.everywhere or self.level)(*angles(toward)), [len(nulls)])
        found = {
            SIDE_LOBE: NO_LOBE_DB if wanted.side_lobe_db is None else wanted.side_lobe_db,
            BEAMWIDTH: max(np.degrees(each) if each else NO_BEAMWIDTH_DEG for each in widths),
            POINTING: pointing_errors_deg(self.design.symmetry, self.beam, strongest.direction),
            **_below(at_nulls, tops.max()),
        }
        return {metric: float(value) for metric, value in found.items()}


def measure_one(excited: Excited, nulls: Reals) -> Measured:
    found = Pattern.of(excited).measure(nulls)
    return {metric: np.array([value]) for metric, value in found.items()}


def null_levels(excited: Excited, nulls: Reals, tops: Reals) -> Measured:
    """Return the level toward each null, below each beam's peak (B,)."""
    if not len(nulls):
        return {}
    return _below(excited.levels(np.broadcast_to(nulls, (len(tops), *nulls.shape))).T, tops)


def _below(at_nulls: Reals, tops: Reals) -> Measured:
    ratios = at_nulls / np.maximum(tops, 1e-300)
    return {null_metric(number): levels_db(each) for number, each in enumerate(ratios, 1)}
