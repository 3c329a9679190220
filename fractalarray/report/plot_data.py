"""What the page's scripts draw, as JSON values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fractalarray.case.written import length_unit
from fractalarray.plots.scene import PAINTS, Face, Scene
from fractalarray.report.packing import DEPTH_STEP_DB, packed, packed_depths, packed_levels
from fractalarray.report.port_tables import MOST_PORTS
from fractalarray.report.sphere_map import sphere_map
from fractalarray.results.result import Result
from fractalarray.verdict.grids import sample
from fractalarray.verdict.metrics import PATTERN_RMS
from fractalarray.verdict.mismatch import best_scale
from fractalarray.verdict.record import Cut
from solver_adapters.constants import ROUND_OFF_DB, Complexes, Reals, decibels, levels_db

_REFINEMENT = 4
_MOST_REFINED_SAMPLES = 50_000
_MOST_REFINED_WORK = 2e6  # samples times the terms of the sum toward each
_NO_VALUE = -32768
_MOST_MATRIX_CELLS = 500  # along one side


def plot_data(result: Result) -> dict[str, Any]:
    count, ports = result.design.shape.ports, result.ports
    matrix = ports.scattering if ports and ports.has_matrix else None
    return {
        "round_off_db": ROUND_OFF_DB,
        "depth_step_db": DEPTH_STEP_DB,
        "length_unit": length_unit(result.case)._asdict(),
        "scene": _scene(Scene.of(result.design)),
        "scan": _scan(result),
        "array": _array(result) if 1 < count <= MOST_PORTS else None,
        "aperture": _aperture(result) if count > MOST_PORTS else None,
        "cut": _cut(result),
        "sphere": _sphere(result) if result.radiators else None,
        "coupling": None if matrix is None or count == 1 else _coupling(matrix),
        "reflection_db": None if matrix is None else decibels(abs(matrix[0, 0])),
    }


def _scene(scene: Scene) -> dict[str, Any]:
    return {
        "positions": packed(scene.positions, "<f4"),
        "shapes": [packed(shape.pieces, "<f4") for shape in scene.shapes],
        "feeds": [packed(shape.feeds, "<f4") for shape in scene.shapes],
        "faces": [_faces(shape.faces) for shape in scene.shapes],
        "board": _faces(scene.board),
        "shape_of": packed(scene.shape_of, "<u4") if len(scene.shapes) > 1 else None,
        "ground": None if scene.ground is None else scene.ground.round(4).tolist(),
        "endless": scene.is_endless,
        "has_wires": scene.has_wires,
        "up": scene.up.tolist(),
    }


def _faces(faces: Sequence[Face]) -> list[dict[str, Any]]:
    return [
        {"paint": PAINTS[each.material], "points": packed(each.points, "<f4")} for each in faces
    ]


def _scan(result: Result) -> dict[str, Any] | None:
    if not (result.survey and result.survey.snapshots):
        return None
    from fractalarray.report.scan_data import scan_data  # slow to load

    return scan_data(result, result.survey, result.survey.snapshots)


def _array(result: Result) -> dict[str, Any]:
    design = result.design
    wanted = design.weights / np.abs(design.weights).max()
    currents = {"wanted": wanted}
    if result.ports:
        currents["actual"] = best_scale(result.ports.currents_a, wanted) * result.ports.currents_a
    return {
        "linear": design.is_linear,
        "worst_port": next((check.port for check in result.requirements if check.port), None),
        "element_span_wl": np.ptp(design.element_points_wl, axis=0).tolist(),
        "positions_wl": design.positions_wl.T.round(4).tolist(),
        "currents": [
            {
                "name": name,
                "db": packed_levels(values),
                "deg": np.angle(values, deg=True).round(2).tolist(),
            }
            for name, values in currents.items()
        ],
    }


def _aperture(result: Result) -> dict[str, Any]:
    """Values are 16-bit hundredths. `spacing_wl` is the usual distance to the nearest element."""
    positions = result.design.positions_wl
    some = np.linspace(0, len(positions) - 1, 25).astype(int)
    nearest = [np.partition(np.abs(positions - positions[n]).max(axis=1), 1)[1] for n in some]
    return {
        "line": result.design.symmetry.kind == "line",
        "positions_wl": [packed(each, "<f4") for each in positions.T],
        "spacing_wl": float(np.median(nearest)),
        "maps": [
            each._asdict()
            | {"values": packed(np.nan_to_num(np.rint(100 * each.values), nan=_NO_VALUE), "<i2")}
            for each in port_values(result)
        ],
    }


def _cut(result: Result) -> dict[str, Any]:
    cut = _refined(result)
    return {
        "samples": len(cut.theta_deg),
        "beam_deg": float(np.degrees(cut.frame.inner(result.design.beam)[0])),
        "rms_db": result.metrics[PATTERN_RMS],
        "theta_deg": packed(cut.theta_deg, "<f4"),
        "ideal": packed_levels(cut.ideal),
        "simulated": packed_levels(cut.simulated),
        "error": packed_levels(cut.simulated - cut.ideal),
    }


def _refined(result: Result) -> Cut:
    """Return the cut with the fields evaluated between its samples too, where that is cheap.

    Four samples a lobe are enough to judge by, but look like a saw when the reader zooms in.
    """
    cut, design = result.cut, result.design
    count = _REFINEMENT * (len(cut.theta_deg) - 1) + 1
    terms = design.geometry.terms(_MOST_REFINED_SAMPLES)
    affordable = min(_MOST_REFINED_SAMPLES, _MOST_REFINED_WORK / terms)
    if not result.radiators or count > affordable:
        return cut
    steps = np.arange(count) / _REFINEMENT
    theta_deg = np.interp(steps, np.arange(len(cut.theta_deg)), cut.theta_deg)
    theta, phi = np.radians(theta_deg)[:, None], np.radians([cut.phi_deg])
    fine = sample(result.radiators, design, *cut.frame.outer(theta, phi))
    ideal, simulated = fine.ideal, fine.co
    return Cut(
        theta_deg,
        cut.phi_deg,
        ideal * best_scale(ideal[::_REFINEMENT], cut.ideal),
        simulated * best_scale(simulated[::_REFINEMENT], cut.simulated),
        cut.frame,
    )


def _sphere(result: Result) -> dict[str, Any]:
    """Return the map of the case's own beam, or one of each snapshot and each named point."""
    design, survey = result.design, result.survey
    if survey and (shots := survey.snapshots):
        of_rows = survey.frequencies_hz[shots.rows] / design.shape.frequency_hz
        scales = [
            *of_rows,
            *(each.frequency_hz / design.shape.frequency_hz for each in survey.points),
        ]
        among = len(shots.rows) * len(shots.beams) + len(survey.points)
        pairs = zip([*shots.fields, *(each.field for each in survey.points)], scales, strict=True)
        maps = [sphere_map(field, design, scale, among) for field, scale in pairs]
    else:
        maps = [sphere_map(result.radiators, design)]
    fields = np.concatenate([each.fields for each in maps])
    return {
        "rows": fields.shape[1],
        "columns": fields.shape[2],
        "directions": maps[-1].directions,
        "samples_per_lobe": min(each.samples_per_lobe for each in maps),
        "beam_deg": [design.theta_deg, design.phi_deg % 360],
        "depths": packed_depths(fields, fields.max(axis=(1, 2), keepdims=True)),
    }


def _coupling(scattering: Complexes) -> dict[str, Any]:
    """Return |S|. Past the most cells, each holds the largest of a block of ports."""
    size = np.abs(scattering)
    count = len(size)
    others = size - np.eye(count) * (size + 1)
    first, second = sorted(np.unravel_index(others.argmax(), size.shape))
    block = -(-count // _MOST_MATRIX_CELLS)
    starts = np.arange(0, count, block)
    return {
        "ports": count,
        "block": block,
        "levels": packed_levels(
            np.maximum.reduceat(np.maximum.reduceat(size, starts), starts, axis=1)
        ),
        "strongest": {
            "ports": [int(first) + 1, int(second) + 1],
            "db": float(20 * np.log10(max(others.max(), 1e-15))),
        },
    }


class PortValues(NamedTuple):
    """One value a port, or NaN. A `departure` is as bad above zero as below."""

    title: str
    unit: str
    values: Reals
    departure: bool = False


def port_values(result: Result) -> list[PortValues]:
    weights, ports = result.design.weights, result.ports
    wanted = np.where(weights != 0, weights, np.nan) / np.abs(weights).max()
    found = [PortValues("wanted amplitude", "dB", levels_db(wanted))]
    if not ports:
        return [*found, PortValues("wanted phase", "°", np.angle(wanted, deg=True), True)]
    found.append(PortValues("active reflection", "dB", levels_db(ports.active()[1])))
    # Current drive has no errors: coupling shows in the generators that it takes instead.
    if result.case.feed.drive == "current":
        return found + _departures("generator", ports.generators_v, wanted)
    return found + _departures("current", ports.currents_a, wanted)


def _departures(name: str, actual: Complexes, wanted: Complexes) -> list[PortValues]:
    with np.errstate(invalid="ignore"):
        ratio = best_scale(actual, np.nan_to_num(wanted)) * actual / wanted
    return [
        PortValues(f"{name} amplitude less the wanted", "dB", levels_db(ratio), True),
        PortValues(f"{name} phase less the wanted", "°", np.angle(ratio, deg=True), True),
    ]
