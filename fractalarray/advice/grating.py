"""Whether a side lobe is a grating lobe, and the spacing that keeps it out."""

import numpy as np

from fractalarray.advice.coarse_survey import IdealPoint
from fractalarray.advice.edits import spelt
from fractalarray.case.schema import Case
from fractalarray.units import spell_hertz

_NEAR = 0.75  # of the lattice's period in direction cosines; nearer than that is a side lobe


def _top_hz(case: Case) -> float:
    return case.design.shape.top_hz


def _pitch(case: Case) -> tuple[str, float]:
    """Return the key and the size of a lattice's larger spacing; 0 if there is no lattice."""
    sizes = {key: getattr(case.array, key, None) or 0.0 for key in ("spacing", "row_spacing")}
    return max(sizes.items(), key=lambda pair: pair[1])


def grating_free_wl(case: Case) -> float:
    """Return the largest spacing that keeps a lattice's whole grating lobe out of sight.

    Its peak is λ/d from the beam in direction cosines, and its first null λ/(Nd) nearer
    (Mailloux, Phased Array Antenna Handbook, sec. 1.2).
    """
    design, pitch = case.design, _pitch(case)[1]
    own = float(np.linalg.norm(design.symmetry.spanned @ design.beam))
    sine = max(own, np.sin(np.radians(case.scan.max_deg if case.scan else 0)))
    across = np.ptp(design.positions_wl, axis=0)
    count = 1 + across[across > 1e-9].min(initial=design.aperture_wl) / pitch
    return float((1 - 1 / count) / (1 + sine) * case.frequency_hz / _top_hz(case))


def grating_factor(case: Case, point: IdealPoint) -> float | None:
    """Return what a lattice must shrink by, if the ideal's highest side lobe is a grating lobe."""
    pitch, pattern = _pitch(case)[1], point.pattern
    if not pitch or (lobe := pattern.wanted.reference.side_lobe) is None:
        return None
    along_z = getattr(case.array, "spacing", None) or pitch
    pitches = np.array([getattr(case.array, "row_spacing", None) or along_z, along_z, along_z])
    periods = np.linalg.norm(
        case.design.symmetry.spanned @ (pitches * (lobe - pattern.geometry.aims[0]))
    )
    if periods * pattern.geometry.shape.frequency_hz / case.frequency_hz < _NEAR:
        return None
    return factor if (factor := grating_free_wl(case) / pitch) < 1 else None


def grating_words(case: Case) -> str:
    spacing = spelt(case, f"array.{_pitch(case)[0]}", grating_free_wl(case))
    return (
        f"It is a grating lobe; a spacing of {spacing} or less keeps it out, "
        f"up to {spell_hertz(_top_hz(case))}."
    )
