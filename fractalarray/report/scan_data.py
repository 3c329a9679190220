"""What the controls for frequency and scan angle step through."""

from typing import Any

import numpy as np

from fractalarray.imported.model import axis_name
from fractalarray.report.numbers import amount
from fractalarray.report.packing import packed_levels
from fractalarray.results.result import Result
from fractalarray.theory.array_factor import angles
from fractalarray.theory.fields import Field, field_along
from fractalarray.units import spell_hertz
from fractalarray.verdict.metrics import EFFICIENCY, REALISED_GAIN, SIDE_LOBE, metric_of
from fractalarray.verdict.survey.record import Survey
from fractalarray.verdict.survey.requirements import beam_of
from fractalarray.verdict.survey.scan_range import ScanRange, turned
from fractalarray.verdict.survey.snapshots import Snapshots
from solver_adapters.constants import Reals, squared

_CUT_SAMPLES = 361
_SAMPLES_PER_LOBE = 4
_LOSSLESS_PERCENT = 99.995


def scan_data(result: Result, survey: Survey, shots: Snapshots) -> dict[str, Any]:
    """A point is a place among the snapshots' frequencies, and one among their beams."""
    frequencies_hz = survey.frequencies_hz[shots.rows]
    limits = {check.metric: check.limit for check in result.requirements}
    return {
        "frequencies": [spell_hertz(each) for each in frequencies_hz],
        "start": [int(np.abs(frequencies_hz - result.design.shape.frequency_hz).argmin()), 0],
        "worst": {
            check.name: [
                int(np.abs(frequencies_hz - check.frequency_hz).argmin()),
                int((survey.beams[shots.beams] @ beam_of(check)).argmax()),
            ]
            for check in result.requirements
            if check.frequency_hz
        },
        "beams_deg": (np.degrees(angles(survey.beams[shots.beams])).T.round(1) % 360).tolist(),
        "planes": _planes(result, survey, shots),
        "readings": [[_reading(result, survey, row, n) for n in shots.beams] for row in shots.rows],
        "is_gain": REALISED_GAIN.survey.key in survey.values,
        "gain_limit_dbi": limits.get(REALISED_GAIN),
        "side_lobe_limit_db": limits.get(SIDE_LOBE),
    }


def _reading(result: Result, survey: Survey, row: int, beam: int) -> str:
    checks, words = {check.metric: check for check in result.requirements}, []
    for key, values in survey.values.items():
        metric, value = metric_of(key), float(values[row, beam])
        if metric == EFFICIENCY and metric not in checks and value > _LOSSLESS_PERCENT:
            continue
        missed = metric in checks and checks[metric].margin_db(value) < 0
        shown = amount(value, metric.survey.unit, metric.survey.digits)
        words.append(f"{metric.survey.label} {shown}" + (" (fails)" if missed else ""))
    return " · ".join(words)


def _planes(result: Result, survey: Survey, shots: Snapshots) -> list[dict[str, Any]]:
    """Group the beams by their plane through broadside, and cut each pattern in that plane."""
    scan, offsets = ScanRange.of(result.design, result.case.scan), survey.offsets_deg[shots.beams]
    steered = offsets[np.linalg.norm(offsets, axis=1) > 1e-6]
    bearings = [0.0]
    if not scan.is_arc:
        found = 90 - np.degrees(np.arctan2(steered[:, 0], steered[:, 1])).round(4) % 180
        bearings = list(dict.fromkeys([0.0, 90.0, *found.round(4).tolist()]))
    scales = survey.frequencies_hz[shots.rows] / result.design.shape.frequency_hz
    planes = []
    for bearing in np.radians(bearings):
        along = np.array([np.cos(bearing), np.sin(bearing)])[: offsets.shape[1]]
        scan_deg, tangent = offsets @ along, along @ scan.tangents
        inside = np.linalg.norm(offsets - np.outer(scan_deg, along), axis=1) < 1e-3
        if not len(beams := np.flatnonzero(inside)[scan_deg[inside].argsort()]):
            continue
        cuts = np.array(
            [
                _cuts(result, field, scan.broadside, tangent, scale)[beams]
                for field, scale in zip(shots.fields, scales, strict=True)
            ]
        )
        planes.append(
            {
                "name": _plane_name(scan, tangent, bearing),
                "beams": beams.tolist(),
                "scan_deg": scan_deg[beams].round(1).tolist(),
                "samples": _CUT_SAMPLES,
                "levels": packed_levels(cuts),
            }
        )
    return planes


def _plane_name(scan: ScanRange, tangent: Reals, bearing_rad: float) -> str:
    if scan.is_arc or np.abs(tangent).max() > 1 - 1e-9:
        return f"toward {axis_name(tangent.round(9))}"
    first, second = (axis_name(each.round(9)) for each in scan.tangents)
    return f"{np.degrees(bearing_rad):.1f}° from {first} toward {second}"


def _cuts(result: Result, field: Field, broadside: Reals, tangent: Reals, scale: float) -> Reals:
    """Return each beam's level from −90° to 90°. A sample has the highest level near it."""
    design = result.design
    lobes = np.pi * scale * design.shape.extent_wl
    each = int(np.ceil(_SAMPLES_PER_LOBE * lobes / _CUT_SAMPLES)) | 1
    steps = (np.arange(_CUT_SAMPLES * each) - each // 2) / ((_CUT_SAMPLES - 1) * each)
    toward = angles(turned(broadside, np.outer(np.pi * (steps.clip(0, 1) - 0.5), tangent)))
    power = squared(field_along(field, *toward)).sum(axis=0) * design.environment.visible(*toward)
    return np.sqrt(power.reshape(-1, _CUT_SAMPLES, each).max(axis=2))
