"""The mirrors of a scan: where a beam and its image have one pattern, only one is measured."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from fractalarray.case.design import Design
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.verdict.beam_field import OF_BEAM_FIELD, field_ratio
from fractalarray.verdict.metrics import Metric
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.steering import SolutionAtFrequency
from solver_adapters.constants import Indices, Reals
from solver_adapters.interpolation import spiral

_SAME_LEVEL = 1e-5  # of the peak, which moves a side lobe of −40 dB by 0.01 dB
_SAME_REFLECTION = 1e-4  # of any port; it moves a VSWR of 10 by 0.006
_SAME_PHASE = 1e-11  # far less than the phase shifters' rounding can tell apart
_SAME_POSITION_WL = 1e-6
_ANY_OFFSET_RAD = np.array([0.31, 0.19])
_PROBES = 12


@dataclass(frozen=True, eq=False)
class Mirrors:
    """Whether turning the sign of the offset along each tangent of the `scan` `holds` as one."""

    scan: ScanRange
    holds: tuple[bool, ...]

    @classmethod
    def none(cls, scan: ScanRange) -> Self:
        return cls(scan, (False,) * len(scan.tangents))

    @classmethod
    def of(cls, at: SolutionAtFrequency, scan: ScanRange) -> Self:
        """Return those that the solved antenna, its weights and its feed have together."""
        return cls(scan, tuple(_holds(at, scan, each) for each in _matrices(scan)))

    @classmethod
    def expected(cls, design: Design, scan: ScanRange) -> Self:
        """Return those of the positions and the amplitudes, which is all that is known unsolved."""
        sizes, found = np.abs(design.unrounded), []
        for mirror in _matrices(scan):
            images = _images(design.positions_wl, mirror)
            found.append(images is not None and np.allclose(sizes, sizes[images]))
        return cls(scan, tuple(found))

    @property
    def images(self) -> int:
        """How many beams one stands for."""
        return 1 << sum(self.holds)

    def folded(self, offsets: Reals) -> Reals:
        return np.where(self.holds, np.abs(offsets), offsets)

    def seen_in_each(self, directions: Reals) -> Reals:
        """Return unit vectors (M, 3), and then their other images, (images × M, 3)."""
        tangents = self.scan.tangents[list(self.holds)]
        flips = np.array([*product((0, 1), repeat=len(tangents))])
        seen = [directions - 2 * (directions @ tangents.T * each) @ tangents for each in flips]
        return np.concatenate(seen)

    def between(self, offsets: Reals, others: Reals) -> Indices:
        """Return which of the images, in that order, turns each offset into its other."""
        flips = (offsets * others < 0)[:, list(self.holds)]
        return flips @ (1 << np.arange(flips.shape[1]))[::-1]


def _matrices(scan: ScanRange) -> list[Reals]:
    return [np.eye(3) - 2 * np.outer(each, each) for each in scan.tangents]


def _holds(at: SolutionAtFrequency, scan: ScanRange, mirror: Reals) -> bool:
    """Fields are analytic in the beam and the direction, so one beam with no symmetry shows it.

    Phase shifters round a beam and its image alike if the image asks for the very same phases.
    """
    if not (scan.is_arc or np.isclose(abs(mirror[2, 2]), 1)):
        return False  # beamwidths are measured through z
    design, beam = at.scaled, scan.beams(_ANY_OFFSET_RAD[: len(scan.tangents)])
    pair = at.steer(np.array([beam, beam @ mirror]), rounded=False)
    if design.feeding.phase_bits:
        images = _images(design.positions_wl, mirror)
        own, other = np.exp(1j * design.feeding.shifter_phases(pair.weights))
        if (
            images is None
            or np.abs((own - other[images])[pair.weights[0] != 0]).max() > _SAME_PHASE
        ):
            return False
    toward = np.concatenate([pair.aims[0], unit_vectors(*spiral(_PROBES))])
    levels = pair.toward(np.array([toward, toward @ mirror]))
    reflections = np.sort(pair.reflections, axis=1)
    return bool(
        np.abs(levels[0] - levels[1]).max() <= _SAME_LEVEL * levels.max()
        and np.allclose(pair.aims[0] @ mirror, pair.aims[1])
        and np.abs(reflections[0] - reflections[1]).max() <= _SAME_REFLECTION
        and all(_is_same(metric, *values) for metric, values in pair.powers().items())
    )


def _is_same(metric: Metric, own: float, image: float) -> bool:
    if metric in OF_BEAM_FIELD:  # as the angle between two strengths, of which one may be noise
        return bool(np.ptp(np.arctan(field_ratio(metric, np.array([own, image])))) <= _SAME_LEVEL)
    return bool(np.isclose(own, image, rtol=_SAME_LEVEL, atol=_SAME_REFLECTION))


def _images(positions_wl: Reals, mirror: Reals) -> Indices | None:
    """Return the port on which each falls in a mirror through the array's middle, if all do."""
    centred = positions_wl - positions_wl.mean(axis=0)
    # The shift keeps round numbers from rounding either way.
    own, other = (np.lexsort((each + np.pi).round(4).T) for each in (centred, centred @ mirror))
    images = np.empty_like(own)
    images[other] = own
    return images if np.abs(centred[images] - centred @ mirror).max() <= _SAME_POSITION_WL else None
