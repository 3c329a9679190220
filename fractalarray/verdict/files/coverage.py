"""Whether the chosen samples can carry a verdict, and what the verdict then leaves out."""

from dataclasses import replace

import numpy as np

from fractalarray.patterns.far_field import AssumedPhiNote, FarField
from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.verdict.files.notes import round_step
from fractalarray.verdict.files.view import FEWEST_DIRECTIONS, View
from fractalarray.verdict.grids import cut_angles
from fractalarray.verdict.mismatch import is_cross_polar, mismatch_of
from solver_adapters.errors import InputError

ONE_COMPONENT = "the file's one component is taken to be the co-polar field"
_MOST_OF_THE_CUT = 0.95


def check_can_fail(view: View, limit_db: float, notes: list[str]) -> None:
    """Refuse samples so few, or so placed, that a wrong array would pass on them."""
    design, chosen = view.design, view.chosen
    fix = (
        f"Export the plane through the array's axis and its beam in steps of {_cut_step(view):g}°, "
        "and give `array_axis` and `dipole_axis` if the array does not lie as in the case"
    )
    if chosen.distinct < FEWEST_DIRECTIONS:
        what = "angles from the array's axis" if design.is_linear else "directions"
        raise InputError(
            f"a verdict needs samples at {FEWEST_DIRECTIONS} different {what}, and the file has "
            f"{chosen.distinct}. {fix}"
        )
    if len(design.weights) == 1:
        return
    samples = view.samples
    in_front = design.environment.in_front(*angles(samples.directions))
    element = design.element.pattern(samples.directions) * in_front
    single = (element if view.pattern.has_phase else np.abs(element)).astype(complex)
    if view.error_db(replace(samples, co=single, cross=0 * single)) > limit_db:
        return
    cut = unit_vectors(cut_angles(design), np.radians(design.cut_phi_deg))
    alone = design.element.pattern(cut).astype(complex)
    if mismatch_of(alone, design.ideal_toward(cut)).rms > limit_db:
        raise InputError(
            f"the samples show so little of the pattern that a single element would pass. {fix}"
        )
    notes.append(
        f"a single element would pass at {limit_db:g} dB rms; lower tolerances.pattern_rms_db"
    )


def reading_notes(pattern: FarField) -> list[str]:
    notes = [
        note.rstrip(".")
        for note in pattern.notes
        if not (pattern.lacks_phi and isinstance(note, AssumedPhiNote))
    ]
    if pattern.lacks_phi:
        notes.append("the table has one angle; its plane is taken to be that of the case's cut")
    if not pattern.has_phase:
        notes.append(
            "the file has no phase, so magnitudes are compared; that misses errors of phase, and "
            "reads a few dB lower than a comparison of complex fields"
        )
    if pattern.one_component:
        notes.append(ONE_COMPONENT)
    return notes


def coverage_notes(view: View) -> list[str]:
    design, chosen, notes = view.design, view.chosen, []
    compared = view.cut(view.samples)
    if not chosen.in_plane:
        notes.append(
            "the file has few samples or none in the plane through the array's axis and the beam, "
            f"so the pattern error is over all its {len(chosen.rows):,} samples"
        )
    if is_cross_polar(compared):
        notes.append(
            "most of the field is cross-polar, and is counted as error; check `dipole_axis`"
        )
    if not design.is_linear and view.weights is None:
        notes.append(
            "the array is planar, but only its cut is judged; export both polarisations over the "
            "sphere to judge the rest"
        )
    u = np.unique(compared.directions[:, 2])
    if (share := np.ptp(u) / 2) < _MOST_OF_THE_CUT:
        first, last = np.degrees(np.arccos(np.clip(u[[-1, 0]], -1, 1)))
        notes.append(
            f"the samples reach from {first:.4g}° to {last:.4g}° off the array's axis, "
            f"{share:.0%} of the cut; the error is the mean over that part"
        )
    if np.diff(u).max(initial=0) > 1 / design.shape.extent_wl:
        notes.append(
            "the pattern is under-sampled: it is compared at the file's own directions, and lobes "
            f"between them are not seen; steps of {_cut_step(view):g}° would show them all"
        )
    return notes


def _cut_step(view: View) -> float:
    return round_step(min(5, np.degrees(0.55 / view.design.shape.extent_wl)))
