"""The simplest difference of convention that explains a failed pattern, in JSON and words."""

from typing import Any

import numpy as np

from fractalarray.patterns import FarField
from fractalarray.verdict.files.conventions import TELLING_DB, Suspect, View, suspects, view_of
from fractalarray.verdict.files.frames import axis_name
from fractalarray.verdict.files.placement import origin_wl
from solver_adapters.constants import Reals

_PARTLY_DB = 10.0


def explain(
    pattern: FarField,
    stated: View,
    frame: Reals,
    solid_angles: Reals | None,
    limit_db: float,
    notes: list[str],
) -> dict[str, Any] | None:
    """Return the explanation, if undoing it brings the rms error within the limit."""
    error_db = stated.error_db(stated.samples)
    if error_db <= limit_db:
        return None
    found = list(suspects(pattern, stated, frame, solid_angles, error_db))
    least = min((left for _, left in found), default=error_db)
    ceiling = min(least + TELLING_DB, limit_db) if least <= limit_db else least + TELLING_DB / 2
    likely = [each for each, left in found if each.causes and left <= ceiling]
    if likely and least <= error_db - TELLING_DB:
        suspect = min(likely, key=lambda each: len(each.causes))
        view = stated
        if suspect.frame is not frame:
            view = view_of(pattern, stated.design, suspect.frame, solid_angles, stated.peak)
        left_db = view.error_db(suspect.undone(view.samples))
        explanation = _as_json(suspect, view, left_db, origin_wl(pattern, view.design))
        words = " and ".join(_words(suspect, view, explanation))
        if left_db <= min(limit_db, error_db - TELLING_DB):
            notes.append(
                f"the mismatch is explained if {words}: the rms error would be {left_db:.1f} dB, "
                f"not {error_db:.1f} dB. The verdict is on the file as it stands"
            )
            notes += _lookalikes(suspect, view, pattern.has_phase)
            return explanation
        if left_db <= error_db - _PARTLY_DB:
            notes.append(
                f"if {words}, the rms error would be {left_db:.1f} dB, not {error_db:.1f} dB. "
                "That still fails, so the array itself differs from the design"
            )
            return None
    if pattern.has_phase and (level_db := stated.magnitude_error_db()) <= min(
        limit_db, error_db - _PARTLY_DB
    ):
        notes.append(
            f"the magnitudes agree to {level_db:.1f} dB rms, so the mismatch is in the phase; "
            "neither the time convention nor a shifted phase centre accounts for it"
        )
    return None


def _as_json(suspect: Suspect, view: View, left_db: float, expected_wl: Reals) -> dict[str, Any]:
    shift_m = None
    if suspect.shift_wl is not None:
        metres = (expected_wl + suspect.shift_wl) @ suspect.frame * view.design.shape.wavelength_m
        shown = np.ptp(view.samples.directions, axis=0) @ np.abs(suspect.frame) > 1e-3
        shift_m = [float(part) if seen else None for part, seen in zip(metres, shown, strict=True)]
    dipole = view.design.polarisation @ suspect.frame
    return {
        "causes": suspect.causes,
        "remaining_rms_db": left_db,
        "shift_m": shift_m,
        "array_axis": axis_name(suspect.frame[2]) if suspect.turned else None,
        "dipole_axis": axis_name(dipole) if suspect.turned else None,
    }


def _words(suspect: Suspect, view: View, explanation: dict[str, Any]) -> list[str]:
    words = []
    if suspect.turned:
        words.append(
            f"the array lies along other axes (`array_axis` {explanation['array_axis']} "
            f"`dipole_axis` {explanation['dipole_axis']})"
        )
    if suspect.mirrors:
        names = " and ".join(axis_name(np.abs(suspect.frame[axis])) for axis in suspect.mirrors)
        words.append(f"the pattern is mirrored along the file's {names}")
    if suspect.conjugated:
        words.append("the file has the opposite time convention, exp(−jωt)")
    if suspect.shift_wl is not None:
        wavelength_m = view.design.shape.wavelength_m
        decimals = max(0, 3 - int(np.floor(np.log10(wavelength_m))))
        parts = ", ".join(
            f"{name} not seen" if part is None else f"{name} = {round(part, decimals) + 0.0:g} m"
            for name, part in zip("xyz", explanation["shift_m"], strict=True)
        )
        words.append(
            f"the phase centre is shifted by {np.linalg.norm(suspect.shift_wl):.3f} λ, with the "
            f"case's origin at the file's {parts}"
        )
    return words


def _lookalikes(suspect: Suspect, view: View, has_phase: bool) -> list[str]:
    """Say which other causes would give the very same file."""
    ideal, notes = view.samples.ideal, []
    is_real = abs(ideal @ ideal) > (1 - 1e-6) * np.vdot(ideal, ideal).real
    if suspect.mirrors == (2,) and view.design.is_linear:
        same = f"an array laid the other way round (`array_axis` {axis_name(suspect.frame[2])})"
        if is_real or suspect.conjugated:
            same += (
                ", or from feed phases of the opposite sign, which would be a fault of the model"
            )
        notes.append(f"a mirrored pattern cannot be told from {same}")
    elif suspect.mirrors:
        notes.append(
            "a mirrored pattern cannot be told from an array that was built mirrored"
            + (", or steered to the mirrored direction" if is_real else "")
        )
    elif suspect.turned and is_real and suspect.frame[2].sum() < 0:
        notes.append(
            "an array laid toward a negative axis cannot be told from one laid the other way round "
            "and steered to the mirrored direction, which would be a fault of the model"
        )
    if has_phase and is_real and suspect.shift_wl is not None:
        notes.append(
            "the ideal field is real, so the time convention does not show: with exp(−jωt) in the "
            "file, the shift is the opposite one"
        )
    return notes
