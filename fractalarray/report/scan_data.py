"""What the controls for frequency and scan angle step through, and the points that they go to."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fractalarray.plots.beam_cuts import (
    BeamCut,
    GreatCircle,
    bearing_of,
    direction_words,
    has_gain,
    is_split,
    limits_shown,
    plane_name,
    point_chart,
)
from fractalarray.plots.charts import Chart, signed
from fractalarray.report.chart_data import chart_data
from fractalarray.report.numbers import amount
from fractalarray.results.result import Result
from fractalarray.theory.array_factor import angles
from fractalarray.units import spell_hertz
from fractalarray.verdict.checks import worst_first
from fractalarray.verdict.metrics import EFFICIENCY, SIDE_LOBE, Metric, metric_of
from fractalarray.verdict.survey.record import Survey
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.snapshots import OWN, NamedPoint, Snapshots
from solver_adapters.constants import Indices, Reals

_LOSSLESS_PERCENT = 99.995
_DEEPEST_DB = 70


class _Plane(NamedTuple):
    """Those of the snapshots' `beams` that lie along one `bearing`, by rising `scan_deg`."""

    bearing: Reals
    beams: Indices
    scan_deg: Reals


def scan_data(result: Result, survey: Survey, shots: Snapshots) -> dict[str, Any]:
    """A plane has `stops` by frequency and scan angle. Each of the `named` points is like a stop,
    and says which is `nearest`. Their `map` counts those of the snapshots, and then of the points.
    """
    scan = ScanRange.of(result.design, result.case.scan)
    frequencies_hz = survey.frequencies_hz[shots.rows]
    planes = list(_planes(survey.offsets_deg[shots.beams]))
    own_row = int(np.abs(frequencies_hz - result.design.shape.frequency_hz).argmin())
    charts = [_charts(result, survey, shots, scan, plane, own_row) for plane in planes]
    ranges = np.array([each.y_range for plane in charts for row in plane for each in row])
    y_range = max(ranges[:, 0].min(), ranges[:, 1].max() - _DEEPEST_DB), ranges[:, 1].max()

    def stop(plane: _Plane, row: int, step: int, chart: Chart) -> dict[str, Any]:
        at = shots.rows[row], shots.beams[plane.beams[step]]
        values = {key: float(each[at]) for key, each in survey.values.items()}
        place = _place(frequencies_hz[row], plane.scan_deg[step], survey.beams[at[1]])
        return place | {
            "reading": _reading(result, values),
            "chart": chart_data(replace(chart, y_range=y_range), is_pattern=True),
            "map": int(row * len(shots.beams) + plane.beams[step]),
        }

    def named(key: str, label: str, point: NamedPoint, metric: Metric | None) -> dict[str, Any]:
        bearing = bearing_of(point.offset_deg)
        number = int(np.argmax([abs(each.bearing @ bearing) for each in planes]))
        steps = np.abs(planes[number].scan_deg - point.offset_deg @ planes[number].bearing)
        row = np.abs(frequencies_hz - point.frequency_hz).argmin()
        lobe = point.side_lobe if SIDE_LOBE.survey.key in point.values else None
        return _place(point.frequency_hz, point.offset_deg @ bearing, point.beam) | {
            "key": key,
            "label": label,
            "plane": plane_name(scan, bearing),
            "nearest": {"plane": number, "row": int(row), "step": int(steps.argmin())},
            "reading": _reading(result, point.values),
            "chart": chart_data(point_chart(result, point, metric), is_pattern=True),
            "map": len(shots.rows) * len(shots.beams) + survey.points.index(point),
            "lobe_deg": None if lobe is None else _degrees(lobe),
        }

    places = [
        named(check.metric.survey.key, f"worst {check.name}", point, check.metric)
        for check in worst_first(result.requirements)
        if check.value is not None and (point := survey.point(check.metric.survey.key))
    ]
    if own := survey.point(OWN):
        places.append(named(OWN, "the case's own point", own, None))
    return {
        "own_row": own_row,
        "named": places,
        "planes": [
            {
                "name": plane_name(scan, plane.bearing),
                "scan_deg": plane.scan_deg.round(1).tolist(),
                "own_step": plane.beams.tolist().index(0) if 0 in plane.beams else None,
                "stops": [
                    [stop(plane, row, step, chart) for step, chart in enumerate(each)]
                    for row, each in enumerate(rows)
                ],
            }
            for plane, rows in zip(planes, charts, strict=True)
        ],
    }


def _degrees(direction: Reals) -> list[float]:
    return (np.degrees(angles(direction)).round(1) % 360).tolist()


def _place(frequency_hz: float, scan_deg: float, beam: Reals) -> dict[str, Any]:
    return {
        "frequency": spell_hertz(frequency_hz),
        "angle": signed(f"{scan_deg:z.1f}°"),
        "direction": direction_words(beam),
        "beam_deg": _degrees(beam),
    }


def _reading(result: Result, values: Mapping[str, float]) -> str:
    checks, words = {check.metric: check for check in result.requirements}, []
    for key, value in values.items():
        metric = metric_of(key)
        if metric == EFFICIENCY and metric not in checks and value > _LOSSLESS_PERCENT:
            continue
        missed = metric in checks and checks[metric].margin_db(value) < 0
        shown = amount(value, metric.survey.unit, metric.survey.digits)
        words.append(f"{metric.survey.label} {shown}" + (" (fails)" if missed else ""))
    return " · ".join(words)


def _planes(offsets_deg: Reals) -> Iterator[_Plane]:
    """Group the beams by their plane through broadside, the principal planes first."""
    is_steered = np.linalg.norm(offsets_deg, axis=1) > 1e-6
    steered = offsets_deg[is_steered] if is_steered.any() else offsets_deg
    bearings = {tuple(each.round(5)): each for each in map(bearing_of, steered)}
    for key in sorted(bearings, key=lambda each: (-max(map(abs, each)), -each[0], each)):
        scan_deg = offsets_deg @ bearings[key]
        inside = np.linalg.norm(offsets_deg - np.outer(scan_deg, bearings[key]), axis=1) < 2e-3
        beams = np.flatnonzero(inside)[scan_deg[inside].argsort()]
        yield _Plane(bearings[key], beams, scan_deg[beams])


def _charts(
    result: Result, survey: Survey, shots: Snapshots, scan: ScanRange, plane: _Plane, own_row: int
) -> list[list[Chart]]:
    """Return each stop's cut in a plane of scan, by frequency and scan angle."""
    circle, limits = GreatCircle.of_scan(scan, plane.bearing), limits_shown(result)
    beams = survey.beams[shots.beams]
    levels = np.array(
        [
            circle.levels(result.design, field, hertz, is_split(result))[plane.beams]
            for field, hertz in zip(shots.fields, survey.frequencies_hz[shots.rows], strict=True)
        ]
    )
    if not has_gain(result):
        levels /= levels[own_row].max()
    aims = np.broadcast_to(beams[:, None], (len(levels), len(beams), 1, 3))
    aims = aims if shots.aims is None else shots.aims
    return [
        [
            BeamCut.aimed(circle, each, beams[beam], aims[row, beam]).chart(result, limits)
            for beam, each in zip(plane.beams, levels[row], strict=True)
        ]
        for row in range(len(levels))
    ]
