"""What `fractalarray inspect` reports."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.sphere import Directivity, Sampling, directivity, sampling
from solver_adapters.constants import Reals

# The default tolerance on directivity: a smaller difference changes no verdict.
_NOTABLE_DB = 0.2


def summarise(patterns: Sequence[FarField]) -> dict[str, Any]:
    """Return a JSON-ready description of one file's patterns.

    The peak is the first of the strongest samples, under the file's own labels, so that it can
    be looked up there. `directivity_dbi` is the antenna's peak directivity. A cut may miss the
    peak, so what such a file states goes only into `stated_directivity_dbi`.
    """
    return {"format": patterns[0].format, "patterns": [_describe(each) for each in patterns]}


def _describe(pattern: FarField) -> dict[str, Any]:
    samples = sampling(pattern)
    found = directivity(pattern, samples)
    peak = int(pattern.power.argmax())
    if pattern.turned_grid:  # the file's order is not one of θ and φ
        equal = np.flatnonzero(pattern.power == pattern.power[peak])
        peak = int(equal[np.lexsort((pattern.theta_deg[equal], pattern.phi_deg[equal]))[0]])
    radiates = bool(pattern.power[peak] > 0)

    def at_peak(values: Reals) -> float | None:
        return float(values[peak]) + 0.0 if radiates else None

    return {
        "frequency_hz": pattern.frequency_hz,
        "label": pattern.label,
        "peak_theta_deg": at_peak(pattern.file_theta_deg),
        "peak_phi_deg": at_peak(pattern.file_phi_deg),
        "peak_folded_theta_deg": at_peak(pattern.theta_deg),
        "peak_folded_phi_deg": at_peak(pattern.phi_deg),
        "peak_level_db": float(10 * np.log10(pattern.power[peak])) if radiates else None,
        "quantity": pattern.quantity,
        "absolute": pattern.absolute,
        "has_phase": pattern.has_phase,
        "directivity_dbi": found.dbi if samples.closed else None,
        "integrated_directivity_dbi": found.integrated_dbi,
        "stated_directivity_dbi": found.stated_dbi,
        "no_directivity_reason": None if samples.closed and found.dbi is not None else found.reason,
        "samples": pattern.power.size,
        "coverage": samples.coverage,
        "theta_deg": _axis(pattern.file_theta_deg, samples.theta_step_deg),
        "phi_deg": _axis(pattern.file_phi_deg, samples.phi_step_deg),
        "notes": [*pattern.notes, *_doubts(pattern, samples, found)],
    }


def _axis(labels_deg: Reals, step_deg: float | None) -> dict[str, float | None]:
    return {"min": float(labels_deg.min()), "max": float(labels_deg.max()), "step": step_deg}


def _doubts(pattern: FarField, samples: Sampling, found: Directivity) -> list[str]:
    if found.integrated_dbi is None or samples.weights_sr is None:
        return []
    if found.stated_dbi is not None:
        gap = abs(found.stated_dbi - found.integrated_dbi)
        note = (
            f"The file states {found.stated_dbi:.2f} dBi, and its samples integrate to "
            f"{found.integrated_dbi:.2f} dBi."
        )
        return [note] if gap > _NOTABLE_DB else []
    # On a grid that resolves the lobes, every other ring carries half of the power. The check
    # allows a tenth, since the rings at the ends cannot be shared out evenly.
    flux = samples.weights_sr * (pattern.power / pattern.power.max())
    ring = np.unique(pattern.grid.pattern.theta_deg.round(2), return_inverse=True)[1]
    if abs(flux[ring % 2 == 0].sum() / flux.sum() - 0.5) > 0.05:
        return ["The steps in θ barely resolve the lobes; export finer ones to trust the integral."]
    return []
