"""Every requirement as a bound on the ratio of two norms, both linear in the waves."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from fractalarray.studies.weights.points import Point, Waves
from fractalarray.theory.array_factor import angles, polar_tangents, turned, unit_vectors
from fractalarray.verdict.metrics import (
    BEAMWIDTH,
    REALISED_GAIN,
    VSWR,
    Metric,
    null_metric,
    reflection_of,
)
from solver_adapters.constants import Complexes, Reals

_DEEPEST_DB = -140.0  # the cone solver's own rounding lies a little lower
_NO_SECOND_POLARISATION = 1e-7
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Ratio:
    """‖`above` x‖ / ‖`below` x‖ for the waves x at a `point`. Lower is better.

    A side lobe has its distance `from_aim`, and is `on_edge` of the mask if it is no true peak.
    """

    metric: Metric
    point: Point
    above: Complexes
    below: Complexes
    from_aim: float = np.inf
    on_edge: bool = False

    def of(self, waves: Complexes) -> float:
        above, below = (np.linalg.norm(each @ waves) for each in (self.above, self.below))
        return float(above / max(float(below), _TINY))


def values_of(ratios: Collection[Ratio], waves: Waves) -> Reals:
    at = {point: waves.at(point) for point in {ratio.point for ratio in ratios}}
    return np.array([ratio.of(at[ratio.point]) for ratio in ratios])


def worst_of(ratios: Collection[Ratio], waves: Waves) -> dict[Metric, float]:
    worst: dict[Metric, float] = {}
    for ratio, value in zip(ratios, values_of(ratios, waves), strict=True):
        worst[ratio.metric] = max(worst.get(ratio.metric, _TINY), value)
    return worst


def bound_of(metric: Metric, limit: float) -> float:
    """Return the highest ratio that meets a requirement's limit."""
    if metric == VSWR:
        return float(reflection_of(limit))
    return np.sqrt(0.5) if metric == BEAMWIDTH else 10 ** (max(limit, _DEEPEST_DB) / 20)


def field_ratios(
    metric: Metric, point: Point, directions: Reals, below: Complexes
) -> Iterable[Ratio]:
    """Yield the levels toward unit vectors. A field of one polarisation takes one row, not two."""
    _, sizes, rows = np.linalg.svd(point.embedded.toward(directions), full_matrices=False)
    for size, row, apart in zip(sizes, rows, point.from_aim(directions), strict=True):
        kept = size >= _NO_SECOND_POLARISATION * size[0]
        yield Ratio(metric, point, size[kept, None] * row[kept], below, apart)


def fixed_ratios(point: Point, limits: dict[Metric, float], nulls: Reals) -> Iterator[Ratio]:
    """Yield the ratios that do not depend on the pattern. That of REALISED_GAIN is 1/√gain."""
    embedded, unit = point.embedded, np.eye(len(point.steering), dtype=complex)
    beam, aim = embedded.toward(np.array([point.beam, point.aim]))
    yield Ratio(REALISED_GAIN, point, unit, beam)
    if VSWR in limits:
        for reflected, incident in zip(embedded.scattering, unit, strict=True):
            yield Ratio(VSWR, point, reflected[None], incident[None])
    if BEAMWIDTH in limits:
        edges = _half_power_points(point, np.radians(limits[BEAMWIDTH]))
        yield from field_ratios(BEAMWIDTH, point, edges, aim)
    for number, null in enumerate(nulls, 1):
        yield from field_ratios(null_metric(number), point, null[None], aim)


def _half_power_points(point: Point, width_rad: float) -> Reals:
    """Return pairs of directions so far apart, along the cut and, for a plane, across it.

    A steered beam is lopsided in angle, so each pair is moved to be equally far from the aim.
    """
    geometry, aim = point.geometry, point.aim
    tangents = polar_tangents(*angles(aim))
    if geometry.is_line:
        normal = unit_vectors(np.pi / 2, np.radians(geometry.phi_deg) + np.pi / 2)
        tangents = np.cross(normal @ geometry.symmetry.frame.axes, aim)[None]
    shifts = np.linspace(-0.5, 0.5, 2001)
    turns = width_rad * (shifts[:, None] + [-0.5, 0.5])
    edges = []
    for tangent in tangents:
        pairs = turned(aim, turns[..., None] * tangent)
        uneven = np.ptp(point.from_aim(pairs), axis=1)
        edges.append(pairs[(uneven + 1e-6 * np.abs(shifts)).argmin()])
    return np.concatenate(edges)
