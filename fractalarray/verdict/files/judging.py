"""A pattern file, held against a case."""

from pathlib import Path
from typing import Any

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.patterns import FarField, read_patterns, sampling
from fractalarray.results.result import Cut, Result
from fractalarray.verdict.checks import Check, judge
from fractalarray.verdict.files import mismatch
from fractalarray.verdict.files.conventions import View, view_of
from fractalarray.verdict.files.coverage import check_can_fail, coverage_notes, reading_notes
from fractalarray.verdict.files.directivity import QUADRATURE_DB, level_toward_beam, radiated_power
from fractalarray.verdict.files.explanation import explain
from fractalarray.verdict.files.frames import axis_name, stated_frames
from fractalarray.verdict.files.notes import Remarks
from fractalarray.verdict.files.pattern_choice import choose_pattern, design_at
from fractalarray.verdict.files.placement import ideal_toward
from fractalarray.verdict.files.sampled_beam import beam_side, cut_of, measured_beam
from fractalarray.verdict.solutions import as_isotropic
from solver_adapters.constants import Reals, decibels
from solver_adapters.errors import InputError

_NEED_PORTS = (
    "power_balance",
    "port_current_error",
    "gain_dbi",
    "realised_gain_dbi",
    "worst_active_reflection_db",
    "error_budget_db",
    "reciprocity_error",
    "passivity_error",
)
_OPTIONAL_CHECKS = {
    "beam_direction_deg": "beam direction",
    "half_power_width_percent": "half-power width",
    "side_lobe_db": "peak side lobe",
    "cross_polarisation_db": "cross-polarisation",
    "port_current_percent": "port currents",
}


def compare_file(
    case: Case,
    path: Path,
    *,
    frequency: float | str | None = None,
    array_axis: str | None = None,
    dipole_axis: str | None = None,
    pattern: int | None = None,
) -> Result:
    """Judge a far-field file against the case's ideal pattern, at the file's own directions.

    `frequency` judges the same metal at another frequency than the case's. The axes, such as "x" or
    "-y", say how the array lies in the file. `pattern` counts the file's patterns from 1.
    """
    design = design_at(case, frequency)
    frames = stated_frames(design, array_axis, dipole_axis)
    patterns, remarks = read_patterns(Path(path)), Remarks()
    try:
        number = choose_pattern(patterns, design.model.frequency_hz, pattern, remarks.notes)
        source = {"file": Path(path).name, "pattern": number}
        return _judge(case, design, patterns[number - 1], frames, source, remarks)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _judge(
    case: Case,
    design: Design,
    pattern: FarField,
    frames: list[Reals],
    source: dict[str, Any],
    remarks: Remarks,
) -> Result:
    if not pattern.power.any():
        raise InputError("the field is zero in every direction; check the run's excitation")
    tolerances, notes = case.tolerances, remarks.notes
    grid, peak = sampling(pattern), mismatch.ideal_peak(design)
    notes += reading_notes(pattern)
    frame, view = _best_view(pattern, design, frames, grid.weights_sr, peak, notes)
    check_can_fail(view, tolerances.pattern_rms_db, pattern.has_phase, notes)
    notes += coverage_notes(view)

    samples, chosen = view.samples, view.chosen
    error = mismatch.on_cut(samples[chosen.rows], chosen.weights, peak)
    cut = cut_of(samples, chosen, error.scale, peak)
    directivity = {**design.directivity_dbi, "simulated": None, "simulated_isotropic": None}
    if (mean := radiated_power(pattern, grid, samples, design, frame, remarks)) is not None:
        level = level_toward_beam(design, samples, tolerances.directivity_db, remarks)
        if level is not None:
            directivity["simulated"] = decibels(level / np.sqrt(mean))
            directivity["simulated_isotropic"] = _isotropic(view, cut, level * abs(error.scale))
    figures: dict[str, Any] = {
        "directivity_dbi": directivity,
        "pattern_error_db": error.figure(),
        "sphere_error_db": None,
        "cross_polarisation_db": None,
        **measured_beam(design, cut, chosen.in_plane, tolerances.beam_direction_deg, remarks),
        **dict.fromkeys(_NEED_PORTS),
    }
    if grid.coverage == "sphere" and grid.weights_sr is not None and pattern.all_polarisations:
        shares = grid.weights_sr / (4 * np.pi)
        figures["sphere_error_db"] = mismatch.everywhere(
            samples, shares, peak, error.scale
        ).figure()
        if pattern.e_theta is not None:
            highest = max(peak, np.abs(samples.ideal).max())
            figures["cross_polarisation_db"] = decibels(
                abs(error.scale) * samples.cross.max() / highest
            )

    checks = judge(figures, tolerances)
    if view.weights is not None and figures["sphere_error_db"] is None:
        # A planar array's cut is blind to errors across it, so whatever else there is counts too.
        rms = mismatch.everywhere(samples, view.weights, peak, error.scale).rms
        checks += (Check("all samples rms", rms, tolerances.pattern_rms_db, "dB"),)
    notes += _unjudged(case, checks)
    figures["explanation"] = explain(
        pattern, view, frame, grid.weights_sr, tolerances.pattern_rms_db, notes
    )
    return Result(
        case=case,
        design=design,
        solver="file",
        solver_version=pattern.format,
        settings={
            **source,
            "frequency_hz": design.model.frequency_hz,
            "array_axis": axis_name(frame[2]),
            "dipole_axis": axis_name(frame[design.model.axis]),
            "has_phase": pattern.has_phase,
            "coverage": grid.coverage,
            "compared_samples": len(chosen.rows),
        },
        approximations=tuple(remarks.approximations),
        notes=tuple(notes),
        figures=figures,
        checks=checks,
        cut=cut,
    )


def _best_view(
    pattern: FarField,
    design: Design,
    frames: list[Reals],
    solid_angles: Reals | None,
    peak: float,
    notes: list[str],
) -> tuple[Reals, View]:
    def error_db(frame: Reals) -> float:
        try:
            view = view_of(pattern, design, frame, solid_angles, peak)
        except InputError:
            return np.inf
        return round(view.error_db(view.samples), 1)

    frame = frames[0]
    if len(frames) > 1:
        frame = min(frames, key=error_db)
        notes.append(
            "the axis options leave the turn of this array about its dipoles open; of the four, "
            f"the best fit has the case's x along the file's {axis_name(frame[0])}"
        )
    return frame, view_of(pattern, design, frame, solid_angles, peak)


def _isotropic(view: View, cut: Cut, scaled_level: float) -> float | None:
    """Return eq. 16 on the cut, if the samples that gave the directivity hold all of it."""
    half = beam_side(cut)
    theta = np.radians(half.theta_deg)
    if not (view.chosen.in_plane and scaled_level and half.simulated.any()):
        return None
    found = as_isotropic(view.design, theta, half.simulated, scaled_level / view.peak)
    at_beam = abs(ideal_toward(view.design, view.design.beam[None])[0]) / view.peak
    ideal = as_isotropic(view.design, theta, half.ideal, at_beam)
    if ideal is None or abs(ideal - view.design.directivity_dbi["isotropic"]) > QUADRATURE_DB:
        return None
    return found


def _unjudged(case: Case, checks: tuple[Check, ...]) -> list[str]:
    made = {check.name for check in checks}
    keys = [
        f"tolerances.{key}"
        for key, name in _OPTIONAL_CHECKS.items()
        if getattr(case.tolerances, key) is not None and name not in made
    ]
    return [f"this file cannot be held to {', '.join(keys)}"] if keys else []
