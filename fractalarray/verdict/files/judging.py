"""A pattern file, held against a case."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.patterns import FarField, Sampling, read_patterns, sampling
from fractalarray.verdict.checks import Check, judge
from fractalarray.verdict.files.conventions import View, view_of
from fractalarray.verdict.files.coverage import check_can_fail, coverage_notes, reading_notes
from fractalarray.verdict.files.directivity import (
    QUADRATURE_DB,
    gives_directivity,
    level_toward_beam,
)
from fractalarray.verdict.files.explanation import explain
from fractalarray.verdict.files.frames import axis_name, stated_frames
from fractalarray.verdict.files.notes import Remarks
from fractalarray.verdict.files.pattern_choice import choose_pattern
from fractalarray.verdict.files.sampled_beam import cut_of, drawn_samples, measured_beam
from fractalarray.verdict.grids import check_length, cut_angles
from fractalarray.verdict.measuring import (
    Observation,
    array_factor_of,
    ideal_directivities,
    isotropic_dbi,
    measure,
    over_sphere,
)
from fractalarray.verdict.metrics import ALL_SAMPLES_RMS, CROSS_POLARISATION, TABLE, Metrics
from fractalarray.verdict.record import Verdict
from fractalarray.verdict.samples import Samples
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError


def judge_file(
    case: Case,
    path: Path,
    frequency: float | str | None,
    array_axis: str | None,
    dipole_axis: str | None,
    pattern: int | None,
) -> Verdict:
    """Judge a far-field file against the case's ideal pattern, at the file's own directions."""
    design = case.design_at(frequency)
    with case.named_in_errors():
        check_length(design)
        design.check_beam()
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
) -> Verdict:
    if not pattern.power.any():
        raise InputError("the field is zero in every direction; check the run's excitation")
    tolerances, notes = case.tolerances, remarks.notes
    grid = sampling(pattern)
    peak = float(np.abs(design.ideal(cut_angles(design), np.radians([design.phi_deg]))).max())
    notes += reading_notes(pattern)
    frame, view = _best_view(pattern, design, frames, grid.weights_sr, peak, notes)
    check_can_fail(view, tolerances.pattern_rms_db, pattern.has_phase, notes)
    notes += coverage_notes(view)

    samples, chosen = view.samples, view.chosen
    seen = _observe(pattern, grid, view, frame, tolerances.directivity_db, remarks)
    values, scale = measure(design, seen)
    if pattern.e_theta is None:
        values.pop(CROSS_POLARISATION, None)
    if view.weights is not None and seen.sphere is None:
        # A planar array's cut is blind to errors across it, so whatever else there is counts too.
        values[ALL_SAMPLES_RMS] = over_sphere([samples.weighted(view.weights)], scale, peak).rms_db
    cut = cut_of(samples, chosen, scale, peak)
    values |= ideal_directivities(design)
    values |= measured_beam(design, cut, chosen.in_plane, tolerances.beam_direction_deg, remarks)
    checks = judge(Metrics.of(values), tolerances)
    notes += _unjudged(case, checks)
    explanation = explain(pattern, view, frame, grid.weights_sr, tolerances.pattern_rms_db, notes)
    return Verdict(
        case=case,
        design=design,
        solver="file",
        solver_version=pattern.format,
        settings={
            **source,
            "frequency_hz": design.model.frequency_hz,
            "array_axis": axis_name(frame[2]),
            "dipole_axis": axis_name(design.element.polarisation @ frame),
            "has_phase": pattern.has_phase,
            "coverage": grid.coverage,
            "compared_samples": len(chosen.rows),
        },
        estimates=tuple(remarks.estimates),
        notes=tuple(notes),
        metrics=Metrics.of(values, explanation=explanation),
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


def _observe(
    pattern: FarField, grid: Sampling, view: View, frame: Reals, limit_db: float, remarks: Remarks
) -> Observation:
    """Return those of the file's samples that are good enough for each metric."""
    design, samples = view.design, view.samples
    seen = Observation(view.cut(samples), view.peak)
    if grid.coverage == "sphere" and grid.weights_sr is not None and pattern.all_polarisations:
        seen = replace(seen, sphere=[samples.weighted(grid.weights_sr / (4 * np.pi))])
    if not gives_directivity(pattern, grid, samples, design, frame, remarks):
        return seen
    if (level := level_toward_beam(design, samples, limit_db, remarks)) is None:
        return seen
    toward = design.beam[None]
    fields = np.array([level + 0j]), np.zeros(1, complex), design.ideal_toward(toward)
    beam = Samples(toward, np.ones(1), *fields)
    return replace(seen, beam=beam, factor=_array_factor(view, beam))


def _array_factor(view: View, beam: Samples) -> Samples | None:
    """Return the array factor on the cut, if the same samples of the ideal give its true eq. 16."""
    design, (theta, drawn) = view.design, drawn_samples(view.samples, view.chosen)
    half = drawn[np.flatnonzero(theta >= 0)]
    if not (view.chosen.in_plane and beam.co.any() and half.co.any()):
        return None
    if factor := array_factor_of(design, half):
        ideal = isotropic_dbi(design, *(replace(each, co=each.ideal) for each in (beam, factor)))
        if abs(ideal - design.directivity_dbi["isotropic"]) <= QUADRATURE_DB:
            return factor
    return None


def _unjudged(case: Case, checks: tuple[Check, ...]) -> list[str]:
    made = {metric.limit for metric in TABLE for check in checks if check.name == metric.check}
    given = case.tolerances.model_dump(exclude_none=True, exclude={"directivity_db"})
    keys = [f"tolerances.{key}" for key in given if key not in made]
    return [f"this file cannot be held to {', '.join(keys)}"] if keys else []
