"""Cuts through a steered pattern, with the wanted beam marked and the limits drawn from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from fractalarray.case.design import Design
from fractalarray.imported.model import axis_name
from fractalarray.plots.charts import (
    DOTTED,
    IDEAL,
    LIMIT,
    SOLVERS,
    Chart,
    Curve,
    Range,
    limit_line,
    mark,
    numbered,
    signed,
)
from fractalarray.results.result import Result
from fractalarray.theory.array_factor import angles, turned, unit_vectors
from fractalarray.theory.fields import Field, field_along
from fractalarray.theory.polarisation import co_and_cross
from fractalarray.units import spell_hertz
from fractalarray.verdict import metrics
from fractalarray.verdict.beam.lobes import RIPPLE
from fractalarray.verdict.beam_field import back_of
from fractalarray.verdict.checks import Check
from fractalarray.verdict.grids import level_of
from fractalarray.verdict.metrics import (
    CROSS_POLAR_LEVEL,
    FRONT_TO_BACK,
    REALISED_GAIN,
    SIDE_LOBE,
    SIDE_LOBE_RISE,
    Metric,
)
from fractalarray.verdict.survey.requirements import null_directions
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.snapshots import NamedPoint
from solver_adapters.constants import Reals, decibels, levels_db, squared

_STEP_DEG = 0.5
_SAMPLES_PER_LOBE = 4
_DEPTH_DB, _ROOM_DB = 40, 10  # a chart shows so much, and so much under its lowest limit
_SHORT_DEG = 9  # to either side, of a limit that holds in one direction
_SAME_DB = 0.05  # a lobe is on a cut if the cut reads so nearly its level
_BESIDE = 0.05  # and lies so near it, as a sine
_OPPOSITE = -0.999  # as a cosine; a back lobe needs the whole circle


@dataclass(frozen=True, eq=False)
class GreatCircle:
    """The directions up to `reach_deg` from `origin`, toward its `tangent` and away."""

    origin: Reals
    tangent: Reals
    reach_deg: float
    label: str

    @classmethod
    def of_scan(cls, scan: ScanRange, offset: Reals) -> Self:
        """Return the plane of scan that holds a beam. Broadside has that of the first tangent."""
        along = bearing_of(offset)
        tangent = along @ scan.tangents
        return cls(
            scan.broadside, tangent, 90, f"angle from broadside (°), {plane_name(scan, along)}"
        )

    @property
    def angles_deg(self) -> Reals:
        return np.arange(-self.reach_deg, self.reach_deg + _STEP_DEG / 2, _STEP_DEG)

    def toward(self, angles_deg: Reals) -> Reals:
        return turned(self.origin, np.outer(np.radians(angles_deg), self.tangent))

    def angle_deg(self, direction: Reals) -> float:
        return float(np.degrees(np.arctan2(direction @ self.tangent, direction @ self.origin)))

    def levels(self, design: Design, field: Field, frequency_hz: float, is_split: bool) -> Reals:
        """Return magnitudes (D, 1 or 3, angles): the total, and if `is_split` co- and cross-polar.

        Each angle has the highest level that is near it, so that no narrow lobe is lost.
        """
        extent_wl = design.shape.extent_wl * frequency_hz / design.shape.frequency_hz
        each = int(np.ceil(_SAMPLES_PER_LOBE * extent_wl * np.radians(_STEP_DEG))) | 1
        fine = self.angles_deg[:, None] + _STEP_DEG * (np.arange(each) - each // 2) / each
        toward = angles(self.toward(fine.ravel().clip(-self.reach_deg, self.reach_deg)))
        e_theta, e_phi = field_along(field, *toward) * design.environment.visible(*toward)
        powers = [squared(e_theta) + squared(e_phi)]
        if is_split and design.wanted:
            powers += map(squared, co_and_cross(e_theta, e_phi, design.wanted.unit(*toward)))
        stacked = np.stack(powers, axis=1)
        return np.sqrt(stacked.reshape(*stacked.shape[:2], -1, each).max(axis=3))


def bearing_of(offset: Reals) -> Reals:
    """Return the unit offset along a beam's plane of scan, the same for both sides of broadside."""
    if len(offset) == 1 or np.linalg.norm(offset) < 1e-6:
        return np.eye(len(offset))[0]
    along = (offset / np.linalg.norm(offset)).round(9)
    return -along if along[0] < 0 or (along[0] == 0 and along[1] < 0) else along


def plane_name(scan: ScanRange, bearing: Reals) -> str:
    """A slanted plane is named as `scan.planes_deg` names it."""
    tangent = bearing @ scan.tangents
    if scan.is_arc or np.abs(tangent).max() > 1 - 1e-9:
        return f"toward {axis_name(tangent.round(9))}"
    first, second = (axis_name(each.round(9)) for each in scan.tangents)
    return f"{round(np.degrees(np.arctan2(*bearing)), 1):g}° from {second} toward {first}"


def direction_words(direction: Reals) -> str:
    theta, phi = np.degrees(angles(direction)).round(1)
    return f"θ = {theta:.1f}°, φ = {phi % 360:.1f}°"


def own_words(design: Design) -> str:
    """Return the case's own frequency and beam."""
    return f"{spell_hertz(design.shape.frequency_hz)}, beam toward {direction_words(design.beam)}"


def is_split(result: Result) -> bool:
    """Tell whether one polarisation is wanted, and the fields can tell it from the other."""
    return bool(result.design.wanted) and result.metrics[CROSS_POLAR_LEVEL] is not None


def has_gain(result: Result) -> bool:
    return result.survey is not None and REALISED_GAIN.survey.key in result.survey.values


@dataclass(frozen=True, eq=False)
class BeamCut:
    """One beam's `levels_db` on a circle, as `GreatCircle.levels` gives them.

    `peak_db` is the top of the wanted lobe, from which side lobes and nulls are measured.
    `beam_deg` is the wanted direction; None if the circle starts from that top instead.
    """

    circle: GreatCircle
    levels_db: Reals
    peak_db: float
    beam_deg: float | None

    @classmethod
    def aimed(cls, circle: GreatCircle, levels: Reals, beam: Reals, aims: Reals) -> Self:
        """Take the wanted lobe to reach from each of the `aims` (A, 3) to the next dips."""
        total, peak = levels[0], 0.0
        for aim in aims:
            at = int(np.abs(circle.angles_deg - circle.angle_deg(aim)).argmin())
            dips = np.flatnonzero(total < RIPPLE * total[at])
            lobe = slice(dips[dips < at].max(initial=0), dips[dips > at].min(initial=len(total)))
            peak = max(peak, total[lobe].max())
        return cls(circle, levels_db(levels), decibels(peak), circle.angle_deg(beam))

    def chart(self, result: Result, limits: Mapping[Metric, float], *more: Curve) -> Chart:
        """Without a gain, the levels are relative to the wanted lobe."""
        x, reach = self.circle.angles_deg, self.circle.reach_deg
        total, *parts = self.levels_db
        curves = [numbered(0, x, total, "simulated")]
        if parts:
            curves = [
                numbered(0, x, parts[0], f"co-polar, {result.design.wanted}"),
                numbered(1, x, parts[1], "cross-polar"),
            ]
            if any(each == SIDE_LOBE or each.null for each in limits):  # these hold for the sum
                curves.append(Curve(x, total, "both", IDEAL, 0.7))
        curves += [*self._limits(limits), *more]
        top = max(total.max(), *(each.y.max() for each in curves)) + 2
        lowest = [each.y[0] - _ROOM_DB for each in curves if each.colour == LIMIT]
        y_range: Range = min([top - _DEPTH_DB, self.peak_db - 2 * _ROOM_DB, *lowest]), top
        wanted = "peak of the wanted lobe" if self.beam_deg is None else "wanted beam"
        curves.append(beam_line(self.beam_deg or 0.0, wanted))
        label = "realised gain (dBi)" if has_gain(result) else "level (dB)"
        return Chart("", self.circle.label, label, curves, (-reach, reach), y_range)

    def _limits(self, limits: Mapping[Metric, float]) -> Iterator[Curve]:
        reach = self.circle.reach_deg
        if (limit := limits.get(SIDE_LOBE)) is not None:
            label = f"side-lobe limit, {signed(f'{limit:.4g}')} dB"
            yield limit_line((-reach, reach), self.peak_db + limit, label)
        if self.beam_deg is None:
            return
        if (limit := limits.get(REALISED_GAIN)) is not None:
            yield _short_limit(self.beam_deg, limit, "minimum gain")
        if (limit := limits.get(CROSS_POLAR_LEVEL)) is not None and len(self.levels_db) > 1:
            co_db = np.interp(self.beam_deg, self.circle.angles_deg, self.levels_db[1])
            yield _short_limit(self.beam_deg, co_db + limit, "cross-polar limit", DOTTED)


def beam_line(at_deg: float, label: str = "wanted beam") -> Curve:
    """Return an upright line across any chart of levels."""
    x, y = np.full(2, at_deg), np.array([-400.0, 400.0])
    return Curve(x, y, label, SOLVERS[2], 1.2, DOTTED, is_guide=True)


def _short_limit(at_deg: float, level: float, label: str, dashes: tuple[float, ...] = ()) -> Curve:
    ends = at_deg + np.array([-_SHORT_DEG, _SHORT_DEG])
    return Curve(ends, np.full(2, level), label, LIMIT, 2, dashes, is_guide=True)


def limits_shown(result: Result) -> dict[Metric, float]:
    return {check.metric: check.limit for check in result.requirements}


def point_chart(result: Result, point: NamedPoint, metric: Metric | None = None) -> Chart:
    """Return the cut at a point. If a `metric` looks in some direction, the cut goes through it."""
    design, limits = result.design, limits_shown(result)
    target, name = _target(result, point, metric)
    top = _level(point.field, point.peak)
    # Files with no gain have a scale of their own.
    scale = 1 if has_gain(result) else 1 / top
    circle, at_deg = _circle_through(result, point, target)
    (levels,) = scale * circle.levels(design, point.field, point.frequency_hz, is_split(result))
    beam_deg = circle.angle_deg(point.beam) if circle.reach_deg == 90 else None
    cut = BeamCut(circle, levels_db(levels), decibels(scale * top), beam_deg)
    if target is None or metric is None:
        return cut.chart(result, limits)
    level_db, value = decibels(scale * _level(point.field, target)), point.values[metric.survey.key]
    words = f"{name}, {signed(metric.survey.shown(metric.sense * value))} dB"
    more = [mark(at_deg, level_db, words)]
    if metric != SIDE_LOBE:
        allowed_db = level_db + metric.sense * (limits[metric] - value)
        more.append(_short_limit(at_deg, allowed_db, "its limit"))
    return cut.chart(result, limits, *more)


def _level(field: Field, direction: Reals) -> float:
    return float(level_of(field, *angles(direction[None]))[0])


def _target(result: Result, point: NamedPoint, metric: Metric | None) -> tuple[Reals | None, str]:
    """Return the direction that gives a metric its value, and what lies there."""
    design = result.design
    if metric == SIDE_LOBE:
        return point.side_lobe, "highest side lobe"
    if metric == FRONT_TO_BACK:
        return back_of(point.beam, design.up if design.environment.endless else None), "back"
    if metric and metric.null:
        return null_directions(result.case)[metric.null - 1], metric.label
    return None, ""


def _circle_through(
    result: Result, point: NamedPoint, target: Reals | None
) -> tuple[GreatCircle, float]:
    """Return the plane of scan if that shows the target, or else the circle through it and the
    beam's peak; and the target's angle there."""
    design = result.design
    scan = ScanRange.of(design, result.case.scan)
    plane = GreatCircle.of_scan(scan, point.offset_deg)
    if target is None:
        return plane, 0.0
    # A line's lobe is a cone, and a plane's may be the same on both sides.
    at_deg = float(np.degrees(np.arcsin(np.clip(target @ plane.tangent, -1, 1))))
    image = plane.toward(np.array([at_deg]))[0]
    is_near = scan.is_arc or abs(target @ np.cross(plane.origin, plane.tangent)) < _BESIDE
    is_apart = np.linalg.norm(image - point.peak) > 0.5 / max(design.shape.extent_wl, 1)
    apart_db = decibels(_level(point.field, image)) - decibels(_level(point.field, target))
    is_behind = target @ point.beam < _OPPOSITE
    if is_near and is_apart and not is_behind and abs(apart_db) < _SAME_DB:
        return plane, at_deg
    tangent = target - (target @ point.peak) * point.peak
    if np.linalg.norm(tangent) < 1e-6:  # straight behind, where every circle leads
        tangent = np.cross(np.cross(plane.origin, plane.tangent), point.peak)
    label = f"angle from the peak (°), through {direction_words(target)}"
    circle = GreatCircle(point.peak, tangent / np.linalg.norm(tangent), 180, label)
    return circle, circle.angle_deg(target)


def has_cut(check: Check) -> bool:
    """Tell whether a cut is what shows a check."""
    if check.is_requirement:
        return (
            check.metric in (SIDE_LOBE, FRONT_TO_BACK, CROSS_POLAR_LEVEL) or check.metric.null > 0
        )
    return check.metric in (SIDE_LOBE, SIDE_LOBE_RISE) and not check.passed


def check_chart(result: Result, check: Check) -> Chart | None:
    """Return the pattern at a check's worst point, if the result holds it."""
    if not check.is_requirement:
        return _side_lobe_chart(result, check)
    point = result.survey and result.survey.point(check.metric.survey.key)
    if not point or check.value is None:
        return None
    chart = point_chart(result, point, check.metric)
    return chart.titled(f"Pattern at the worst {check.name}", where_words(check))


def where_words(check: Check) -> str:
    return signed(check.where[:1].upper() + check.where[1:])


def _side_lobe_chart(result: Result, check: Check) -> Chart | None:
    """Return the lobe that fails a tolerance, beside the ideal pattern."""
    design, found = result.design, result.metrics
    lobe_db, ideal_db = found[SIDE_LOBE], found[SIDE_LOBE.ideal]
    if not result.radiators or lobe_db is None:
        return None
    lobe = _highest(result, metrics.SIDE_LOBE_THETA, metrics.SIDE_LOBE_PHI)
    peak = design.aims[0]
    if (theta_deg := found[metrics.DIRECTION]) is not None:
        phi_deg = design.cut_phi_deg if found[metrics.BEAM_PHI] is None else found[metrics.BEAM_PHI]
        peak = unit_vectors(*design.cut_frame.outer(*np.radians([theta_deg, phi_deg or 0])))
    frequency_hz = design.shape.frequency_hz
    offset = ScanRange.of(design, result.case.scan).offset_of(peak)
    point = NamedPoint((), frequency_hz, {}, result.radiators, np.degrees(offset), peak, peak)
    circle, at_deg = _circle_through(result, point, lobe)
    (levels,) = circle.levels(design, result.radiators, frequency_hz, False)
    x, top_db = circle.angles_deg, decibels(_level(result.radiators, lobe)) - lobe_db
    toward = angles(np.concatenate([circle.toward(x), peak[None]]))
    ideal = design.ideal_level(*toward)
    floor_db = result.case.tolerances.side_lobe_floor_db
    allowed_db = check.limit + (floor_db if ideal_db is None else ideal_db)
    if check.metric == SIDE_LOBE_RISE:
        allowed_db = max(allowed_db, floor_db + check.limit)
    curves = [
        numbered(0, x, levels_db(levels[0]) - top_db, "simulated"),
        Curve(x, levels_db(ideal[:-1] / max(ideal[-1], 1e-300)), "ideal", IDEAL, 0.7),
        limit_line((x[0], x[-1]), allowed_db, signed(f"side-lobe limit, {allowed_db:.1f} dB")),
        mark(at_deg, lobe_db, signed(f"highest side lobe, {lobe_db:.2f} dB")),
    ]
    y_range = min(-_DEPTH_DB, allowed_db - _ROOM_DB, lobe_db - _ROOM_DB), max(lobe_db, 0) + 3
    chart = Chart("", circle.label, "level (dB)", curves, (x[0], x[-1]), y_range)
    subtitle = f"At {own_words(design)}"
    if ideal_db is None:
        subtitle += ". The ideal has no side lobe: all that it shows is joined to its main lobe"
    return chart.titled("Pattern through the highest side lobe", subtitle)


def _highest(result: Result, theta: Metric, phi: Metric) -> Reals:
    """Return the direction that two metrics give. A line has no phi, so its cone is searched."""
    theta_deg, phi_deg = result.metrics[theta] or 0, result.metrics[phi]
    phis = np.arange(0.0, 360) if phi_deg is None else np.array([phi_deg])
    toward = result.design.cut_frame.outer(
        np.radians(np.full(len(phis), theta_deg)), np.radians(phis)
    )
    levels = level_of(result.radiators, *toward) * result.design.environment.in_front(*toward)
    return unit_vectors(*toward)[levels.argmax()]
