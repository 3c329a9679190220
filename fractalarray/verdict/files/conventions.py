"""Differences of convention that would turn a correct array's pattern into the file's.

The simplest one that explains a failed pattern is given in JSON and in words.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fractalarray.case.design import Design
from fractalarray.patterns import FarField
from fractalarray.patterns.phase_centre import refine, scan, shift_in_plane
from fractalarray.patterns.rings import ROUNDING_DEG
from fractalarray.verdict.files.frames import all_frames, axis_name, is_round
from fractalarray.verdict.files.view import View, origin_wl
from fractalarray.verdict.samples import Samples
from solver_adapters.constants import WAVENUMBER, Indices, Reals
from solver_adapters.errors import InputError

# A cause must halve the error, since a fitted shift lowers even a wrong model's a little.
TELLING_DB = 6.0
_SEARCH_ROWS = 1500
_PARTLY_DB = 10.0


@dataclass(frozen=True, eq=False)
class Suspect:
    """Another way to read the file. `shift_wl` is in the coordinates of the case."""

    frame: Reals
    turned: bool = False
    mirrors: tuple[int, ...] = ()  # the case's axes that are reversed
    conjugated: bool = False
    shift_wl: Reals | None = None

    @property
    def causes(self) -> list[str]:
        present = (self.turned, self.mirrors, self.conjugated, self.shift_wl is not None)
        names = ("axes", "mirrored", "time convention", "phase centre")
        return [name for name, there in zip(names, present, strict=True) if there]

    def undone(self, samples: Samples) -> Samples:
        field = samples.co.conj() if self.conjugated else samples.co
        if self.shift_wl is not None:
            field = field * np.exp(-1j * WAVENUMBER * samples.directions @ self.shift_wl)
        return replace(samples, co=field)


def _search_rows(pattern: FarField, cut_rows: Indices) -> Indices:
    """Return a few thousand rows: of the cut, of each plane that could be it, and of the rest."""
    theta, phi = pattern.theta_deg, pattern.phi_deg
    planes = (
        np.abs(angle) < ROUNDING_DEG
        for angle in (theta - 90, (phi + 90) % 180 - 90, phi % 180 - 90)
    )
    groups = [cut_rows, *map(np.flatnonzero, planes), np.arange(len(theta))]
    draw = np.random.default_rng(0).choice
    return np.unique(
        np.concatenate([draw(rows, min(len(rows), _SEARCH_ROWS), replace=False) for rows in groups])
    )


def _suspects(stated: View, error_db: float) -> Iterator[tuple[Suspect, float]]:
    """Yield each reading that may halve the error, with an estimate of the error it leaves."""
    pattern = stated.pattern
    rows = _search_rows(pattern, stated.chosen.rows)
    for suspect in _layouts(stated.design, stated.frame):
        try:
            view = stated.seen_from(suspect.frame, rows)
        except InputError:  # a table of one angle cannot lie in every frame
            continue
        if view.is_blind:
            continue
        if view.magnitude_error_db() > error_db - TELLING_DB:
            continue
        readings = [suspect]
        if pattern.has_phase:
            readings.append(replace(suspect, conjugated=True))
            readings += [
                replace(each, shift_wl=_shift(view, each.undone(view.samples))) for each in readings
            ]
        yield from ((each, view.error_db(each.undone(view.samples))) for each in readings)


def _layouts(design: Design, frame: Reals) -> Iterator[Suspect]:
    """Yield the stated frame, its mirror images, and then the other ways to lay the array."""
    yield Suspect(frame)
    is_plain_line = design.is_linear and design.has_dipoles
    mirrors = [(2,)] if is_plain_line else [(2,), (0,), (0, 2), (1,)]
    for axes in mirrors:
        yield Suspect(frame * np.where(np.isin(range(3), axes), -1, 1)[:, None], mirrors=axes)
    seen = set()
    for other in (frame, *all_frames()):
        # A linear array looks the same with its dipoles reversed, and a round one however turned.
        across = np.abs(other[0]) if is_plain_line else other[0]
        key = (*other[2], *(() if is_round(design) else across))
        if key not in seen and other is not frame:
            yield Suspect(other, turned=True)
        seen.add(key)


def _shift(view: View, samples: Samples) -> Reals:
    """Fit the shift on the cut, and then its part across the cut on the other samples."""
    chosen, size = view.chosen, view.design.shape.extent_wl
    products = samples.co * samples.ideal.conj()
    in_cut = samples.directions[chosen.rows], products[chosen.rows] * chosen.weights
    shift = shift_in_plane(*in_cut, chosen.phi_deg, size)
    phi = np.radians(chosen.phi_deg)
    normal = np.array([-np.sin(phi), np.cos(phi), 0])
    if np.ptp(samples.directions @ normal) < 1e-3:
        return shift
    shift = refine(
        samples.directions, products, scan(samples.directions, products, shift, normal, size)
    )
    return refine(*in_cut, shift)


def explain(stated: View, limit_db: float, notes: list[str]) -> dict[str, Any] | None:
    """Return the explanation, if undoing it brings the rms error within the limit."""
    pattern, error_db = stated.pattern, stated.error_db(stated.samples)
    if error_db <= limit_db:
        return None
    found = list(_suspects(stated, error_db))
    least = min((left for _, left in found), default=error_db)
    ceiling = min(least + TELLING_DB, limit_db) if least <= limit_db else least + TELLING_DB / 2
    likely = [each for each, left in found if each.causes and left <= ceiling]
    if likely and least <= error_db - TELLING_DB:
        suspect = min(likely, key=lambda each: len(each.causes))
        view = stated if suspect.frame is stated.frame else stated.seen_from(suspect.frame)
        left_db = view.error_db(suspect.undone(view.samples))
        explanation = _as_json(suspect, view, left_db)
        words = " and ".join(_words(suspect, view, explanation))
        if left_db <= min(limit_db, error_db - TELLING_DB):
            notes.append(
                f"the mismatch is explained if {words}: the rms error would be {left_db:.1f} dB, "
                f"not {error_db:.1f} dB. The verdict is on the file as it stands"
            )
            notes += _lookalikes(suspect, view)
            return explanation
        if left_db <= error_db - _PARTLY_DB:
            notes.append(
                f"if {words}, the rms error would be {left_db:.1f} dB, not {error_db:.1f} dB. "
                "That still fails, so the array itself differs from the design"
            )
            return None
    agreeing_db = min(limit_db, error_db - _PARTLY_DB)
    if pattern.has_phase and (level_db := stated.magnitude_error_db()) <= agreeing_db:
        notes.append(
            f"the magnitudes agree to {level_db:.1f} dB rms, so the mismatch is in the phase; "
            "neither the time convention nor a shifted phase centre accounts for it"
        )
    return None


def _as_json(suspect: Suspect, view: View, left_db: float) -> dict[str, Any]:
    shift_m = None
    if suspect.shift_wl is not None:
        shift_wl = origin_wl(view.pattern, view.design) + suspect.shift_wl
        metres = shift_wl @ suspect.frame * view.design.shape.wavelength_m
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
            f'the array lies along other axes (`array_axis="{explanation["array_axis"]}"` '
            f'`dipole_axis="{explanation["dipole_axis"]}"`)'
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


def _lookalikes(suspect: Suspect, view: View) -> list[str]:
    """Say which other causes would give the very same file."""
    ideal, notes = view.samples.ideal, []
    is_real = abs(ideal @ ideal) > (1 - 1e-6) * np.vdot(ideal, ideal).real
    if suspect.mirrors == (2,) and view.design.is_linear:
        same = f'an array laid the other way round (`array_axis="{axis_name(suspect.frame[2])}"`)'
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
    if view.pattern.has_phase and is_real and suspect.shift_wl is not None:
        notes.append(
            "the ideal field is real, so the time convention does not show: with exp(−jωt) in the "
            "file, the shift is the opposite one"
        )
    return notes
