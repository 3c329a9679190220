"""result.h5, the stored form of a result. docs/result-format.md is its specification."""

import hashlib
import io
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from fractalarray._version import __version__
from fractalarray.case.design import Design
from fractalarray.case.schema import check_tables
from fractalarray.elements.isolated import IsolatedPatterns, element_types
from fractalarray.imported.findings import read_findings
from fractalarray.results.advice import Advice
from fractalarray.results.result import Result
from fractalarray.results.stored_model import (
    Arrays,
    describe_model,
    field_arrays,
    read_field,
    read_model,
)
from fractalarray.results.versions import FORMAT_VERSION, oldest_version, without_newer_defaults
from fractalarray.text.writing import write_bytes
from fractalarray.theory.symmetry import Frame
from fractalarray.verdict.checks import Check, NotJudged
from fractalarray.verdict.estimates import ErrorEstimate
from fractalarray.verdict.metrics import DIRECTIVITY, Metrics
from fractalarray.verdict.ports import Ports
from fractalarray.verdict.record import Cut
from fractalarray.verdict.survey.record import Survey
from fractalarray.verdict.survey.snapshots import NamedPoint, Snapshots
from solver_adapters.constants import Complexes
from solver_adapters.errors import InputError
from solver_adapters.hdf5 import open_hdf5
from solver_adapters.network.feed import FeedNetwork
from solver_adapters.response import PartialResponse, Response
from solver_adapters.solution import MODAL_COUPLING, Method

RESULT_NAME = "result.h5"
FORMAT = "fractalarray result"
MOST_BYTES = 2_000_000_000
_MOST_PACKED_BYTES = 1e6  # larger arrays are solved values, which pack slowly and hardly at all
_NOT_STORED = (
    "the result.h5 of an array this large holds its own excitation, and no port matrix; "
    "`solve` the case for S-parameters or other excitations"
)
_EXACT = "frequencies_hz", "offsets_deg", "beams", "cut_theta_deg"
_COMPLEX = "reflections", "impedance_ohm"
_OF_A_POINT = "names", "frequency_hz", "values"  # in the summary; the rest are arrays


def write_result(result: Result, path: Path, *, compact: bool = False) -> Path:
    """Write the file atomically. `compact` keeps the fields in single precision, to −130 dB."""
    design, model, cut = result.design, result.design.antenna, result.cut
    lone = design.isolated_patterns
    summary = {
        "name": result.name,
        "case": without_newer_defaults(result.case.to_dict()),
        "units": result.case.key_units,
        "written_by": f"fractalarray {__version__}",
        "solver": result.solver,
        "solver_version": result.solver_version,
        "method": result.solved_by and asdict(result.solved_by),
        "settings": dict(result.settings),
        "approximations": result.approximations,
        "notes": result.notes,
        "headline": result.headline,
        "warnings": result.warnings,
        "figures": dict(result.figures),
        "checks": list(map(_without_marginal, result.checks)),
        "marginal": [check.marginal for check in result.checks],
        "not_judged": [each.to_dict() for each in result.not_judged],
        "passed": result.passed,
        "verdict_revision": result.verdict_revision,
        **describe_model(model),
        "lone_solver": lone and lone.solver,
        "beam": {"theta_deg": design.theta_deg, "phi_deg": design.phi_deg},
        "cut_phi_deg": cut.phi_deg,
        "port_labels": design.labels,
        "fixed_phases": design.fixed_phases,
        "cut_axes": cut.frame.axes.tolist(),
    }
    if result.advice:
        summary["advice"] = [each.to_dict() for each in result.advice]
    if result.survey:
        # Released readers do not know the directivity, and pass over what is not listed.
        summary["surveyed"] = [key for key in result.survey.values if key != DIRECTIVITY.survey.key]
    if result.survey and result.survey.points and not compact:
        summary["points"] = [
            {name: getattr(point, name) for name in _OF_A_POINT} for point in result.survey.points
        ]
    if result.findings is not None:
        summary |= {"audit": list(map(asdict, result.findings)), "broadside": design.broadside}
    precision = np.complex64 if compact else np.complex128
    arrays: Arrays = {
        "summary": np.frombuffer(json.dumps(summary, allow_nan=False).encode(), np.uint8),
        "array/positions_wl": design.positions_wl,
        "array/weights": design.weights,
        "cut/theta_deg": cut.theta_deg,
        "cut/ideal": cut.ideal.astype(precision),
        "cut/simulated": cut.simulated.astype(precision),
    }
    if design.shares is not None:
        arrays["array/shares"] = design.shares
    if result.ports:
        arrays |= _port_arrays(result.ports, design.weights, precision)
    if result.survey:
        arrays |= _survey_arrays(result.survey, precision)
    if result.survey and result.survey.snapshots and not compact:
        arrays |= _snapshot_arrays(result.survey.snapshots)
    if result.survey and result.survey.points and not compact:
        arrays |= _point_arrays(result.survey.points)
    arrays |= field_arrays(result.radiators, "field", precision)
    for number, field in enumerate(lone.fields if lone else ()):
        arrays |= field_arrays(field, f"lone/{number}", precision)

    import h5py  # a run loads it while its solver works

    image = io.BytesIO()  # built in memory, because HDF5 does not recover from a full disk
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = oldest_version(summary, arrays)
        file.attrs["sha256"] = np.bytes_(_checksum(arrays))
        for name, values in arrays.items():
            packing = {"compression": "gzip", "shuffle": True, "chunks": values.shape}
            packs = 2000 < values.nbytes < (np.inf if compact else _MOST_PACKED_BYTES)
            file.create_dataset(name, data=values, **(packing if packs else {}))
    return write_bytes(path, image.getvalue())


def load_result(path: str | PathLike[str]) -> Result:
    """Read a result.h5 or a baseline, or the result.h5 in a folder. No solver is needed."""
    file = Path(path) / RESULT_NAME if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(f"{file} does not exist; name a result.h5 that `run` wrote")
    try:
        return _build(file, _read_arrays(file))
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError) as error:
        raise _damaged(file) from error


def read_summary(folder: Path) -> dict[str, Any] | None:
    """Return the summary of the folder's result.h5, without its fields; None if it has none."""
    with suppress(OSError, RuntimeError, KeyError, ValueError, TypeError):
        if (path := folder / RESULT_NAME).is_file():
            with open_hdf5(path) as file:
                if _text(file.attrs["format"]) == FORMAT:
                    return dict(json.loads(file["summary"][()].tobytes()))
    return None


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged, cut off, or not a fractalarray result. Restore it, "
        "or run its case again"
    )


def _read_arrays(path: Path) -> Arrays:
    with open_hdf5(path) as file:
        if _text(file.attrs["format"]) != FORMAT:
            raise _damaged(path)
        if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, newer than the {FORMAT_VERSION} that "
                f"fractalarray {__version__} reads. Upgrade fractalarray"
            )
        from h5py import Dataset

        names: list[str] = []
        file.visit(names.append)
        datasets = {name: file[name] for name in names if isinstance(file[name], Dataset)}
        if sum(dataset.nbytes for dataset in datasets.values()) > MOST_BYTES:
            raise InputError(
                f"{path} holds over {MOST_BYTES / 1e9:g} GB, more than any result. "
                "Run its case again"
            )
        arrays = {name: dataset[()] for name, dataset in datasets.items()}
        if _text(file.attrs["sha256"]) != _checksum(arrays):
            raise _damaged(path)
    return arrays


def _text(attribute: bytes | str) -> str:
    return attribute.decode() if isinstance(attribute, bytes) else attribute


def _checksum(arrays: Arrays) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(name.encode() + np.ascontiguousarray(arrays[name]).tobytes())
    return digest.hexdigest()


def _build(path: Path, arrays: Arrays) -> Result:
    summary = json.loads(arrays["summary"].tobytes())
    case = check_tables(summary["name"], summary["case"], None, lambda key: str(path))
    case = replace(case, units=summary.get("units", {}))
    model = read_model(summary, arrays)
    lone = None
    if solver := summary.get("lone_solver"):
        types = range(len(element_types(model)))
        lone = IsolatedPatterns(
            solver, tuple(read_field(arrays, f"lone/{number}") for number in types)
        )
    doubts = summary.get("marginal", [None] * len(summary["checks"]))
    ideal, simulated = (arrays[f"cut/{name}"].astype(complex) for name in ("ideal", "simulated"))
    frame = Frame(np.array(summary.get("cut_axes", np.eye(3))))
    design = Design(
        model,
        arrays["array/weights"],
        **summary["beam"],
        fixed_phases=summary.get("fixed_phases", False),
        labels=tuple(summary.get("port_labels", ())),
        isolated_patterns=lone,
        shares=arrays.get("array/shares"),
        wanted_polarisation=case.beam.polarisation,
        broadside=tuple(summary.get("broadside", (0.0, 1.0, 0.0))),
    )
    return Result(
        case=case,
        design=design,
        solver=summary["solver"],
        solver_version=summary["solver_version"],
        settings=summary["settings"],
        solved_by=_method(summary),
        estimates=tuple(ErrorEstimate(**entry) for entry in summary["approximations"]),
        notes=tuple(summary["notes"]),
        metrics=Metrics(summary["figures"]),
        checks=tuple(
            Check.from_dict({**check, "marginal": doubt})
            for check, doubt in zip(summary["checks"], doubts, strict=True)
        ),
        cut=Cut(arrays["cut/theta_deg"], summary["cut_phi_deg"], ideal, simulated, frame),
        not_judged=tuple(map(NotJudged.from_dict, summary.get("not_judged", ()))),
        ports=_read_ports(arrays, model.shape.frequency_hz, case.feed.circuit_for(design)),
        radiators=read_field(arrays, "field"),
        survey=_read_survey(arrays, summary) if "surveyed" in summary else None,
        findings=read_findings(summary.get("audit")),
        verdict_revision=summary.get("verdict_revision", 1),
        advice_from=tuple(map(Advice.from_dict, summary.get("advice", ()))),
    )


def _method(summary: dict[str, Any]) -> Method | None:
    """Files of formats 1 and 2 may not state it, but their settings show a modal solve."""
    if stored := summary.get("method"):
        return Method(stored["currents"], stored["coupling"], tuple(stored["ours"]))
    if "modes" in summary["settings"]:
        return Method(f"{summary['solver']} element", MODAL_COUPLING, (MODAL_COUPLING,))
    return None


def _without_marginal(check: Check) -> dict[str, Any]:
    """The file keeps `marginal` in a list of its own, which the first release ignores."""
    return {key: value for key, value in check.to_dict().items() if key != "marginal"}


def _port_arrays(ports: Ports, weights: Complexes, precision: type[np.complexfloating]) -> Arrays:
    """In place of a matrix, a large array has the voltages of its currents and of its weights."""
    arrays: Arrays = {"ports/currents_a": ports.currents_a}
    if ports.has_matrix:
        dense = ports.response.matrix()
        arrays["ports/impedance_ohm"] = dense.impedance_ohm
        return arrays if dense.loss_ohm is None else arrays | {"ports/loss_ohm": dense.loss_ohm}
    arrays["ports/voltages_v"] = ports.voltages_v.astype(precision)
    arrays["ports/dissipated_w"] = np.reshape(ports.dissipated_w, 1)
    if not np.array_equal(weights, ports.currents_a):
        arrays["ports/weights_voltages_v"] = ports.forcing(weights).voltages_v.astype(precision)
    return arrays


def _read_ports(arrays: Arrays, frequency_hz: float, feed: FeedNetwork) -> Ports | None:
    """Return the stored ports. Their embedded patterns are not stored."""
    if (currents := arrays.get("ports/currents_a")) is None:
        return None
    if (matrix := arrays.get("ports/impedance_ohm")) is not None:
        dense = Response(matrix, (), arrays.get("ports/loss_ohm"))
        return Ports(dense, feed, currents, frequency_hz)
    known = [(currents, arrays["ports/voltages_v"])]
    if "ports/weights_voltages_v" in arrays:
        known.append((arrays["array/weights"], arrays["ports/weights_voltages_v"]))
    currents_a, voltages_v = np.array(known, complex).transpose(1, 2, 0)
    loss_w = arrays["ports/dissipated_w"].item()
    response = PartialResponse(
        currents_a, voltages_v, (), InputError(_NOT_STORED), first_dissipated_w=loss_w
    )
    return Ports(response, feed, currents, frequency_hz)


def _survey_arrays(survey: Survey, precision: type[np.complexfloating]) -> Arrays:
    arrays: Arrays = {name: getattr(survey, name) for name in _EXACT}
    arrays["cut_dbi"] = survey.cut_dbi.astype(np.float32)
    for name in _COMPLEX:
        if (values := getattr(survey, name)) is not None:
            arrays[name] = values.astype(precision)
    arrays |= {f"values/{key}": each.astype(np.float32) for key, each in survey.values.items()}
    arrays |= {f"worst/{key}": each for key, each in survey.worst.items()}
    return {f"survey/{name}": values for name, values in arrays.items()}


def _snapshot_arrays(snapshots: Snapshots) -> Arrays:
    """They are only drawn, so single precision does."""
    arrays: Arrays = {"snapshots/rows": snapshots.rows, "snapshots/beams": snapshots.beams}
    if snapshots.aims is not None:
        arrays["snapshots/aims"] = snapshots.aims
    for number, field in enumerate(snapshots.fields):
        arrays |= field_arrays(field, f"snapshots/{number}", np.complex64)
    return arrays


def _point_arrays(points: Sequence[NamedPoint]) -> Arrays:
    arrays: Arrays = {}
    for number, point in enumerate(points):
        arrays |= field_arrays(point.field, f"point_fields/{number}", np.complex64)
        for name, values in vars(point).items():
            if isinstance(values, np.ndarray):
                arrays[f"points/{number}/{name}"] = values
    return arrays


def _read_point(arrays: Arrays, number: int, stored: dict[str, Any]) -> NamedPoint:
    folder = f"points/{number}/"
    parts: dict[str, Any] = {
        name.removeprefix(folder): each for name, each in arrays.items() if name.startswith(folder)
    }
    field = read_field(arrays, f"point_fields/{number}")
    names = tuple(stored["names"])
    return NamedPoint(names, stored["frequency_hz"], stored["values"], field, **parts)


def _read_survey(arrays: Arrays, summary: dict[str, Any]) -> Survey:
    keys = summary["surveyed"]
    parts: dict[str, Any] = {name: arrays[f"survey/{name}"] for name in _EXACT}
    parts["cut_dbi"] = arrays["survey/cut_dbi"].astype(float)
    for name in _COMPLEX:
        if (values := arrays.get(f"survey/{name}")) is not None:
            parts[name] = values.astype(complex)
    if f"survey/values/{DIRECTIVITY.survey.key}" in arrays:
        keys = [*keys, DIRECTIVITY.survey.key]
    for group in ("values", "worst"):
        parts[group] = {key: arrays[f"survey/{group}/{key}"].astype(float) for key in keys}
    if (rows := arrays.get("snapshots/rows")) is not None:
        fields = (read_field(arrays, f"snapshots/{number}") for number in range(len(rows)))
        parts["snapshots"] = Snapshots(
            rows, arrays["snapshots/beams"], tuple(fields), arrays.get("snapshots/aims")
        )
    points = (_read_point(arrays, *each) for each in enumerate(summary.get("points", ())))
    return Survey(**parts, points=tuple(points))
