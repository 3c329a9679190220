"""The cut that a result keeps, and the beam figures that it is fine enough to give."""

import numpy as np

from fractalarray.case.design import Design
from fractalarray.verdict.beam import beam_metrics, measure_beam
from fractalarray.verdict.checks import gap
from fractalarray.verdict.files.cut_rows import (
    FEWEST_DIRECTIONS,
    Selection,
    rows_in_plane,
    signed_theta_deg,
)
from fractalarray.verdict.files.notes import Remarks, round_step
from fractalarray.verdict.grids import cut_angles
from fractalarray.verdict.metrics import Values
from fractalarray.verdict.record import Cut
from fractalarray.verdict.samples import Samples
from solver_adapters.constants import Reals

_WIDEST_STEP_DEG = 5.0
_LOBES_PER_STEP = 0.55  # about two samples to the finest lobe, λ/aperture wide
_WIDTH_SHARE, _SIDE_LOBE_DB = 0.05, 0.5


def drawn_samples(samples: Samples, chosen: Selection) -> tuple[Reals, Samples]:
    """Return rising theta and the samples in the chosen plane; if no plane has enough, all."""
    rows = rows_in_plane(samples.directions, chosen.phi_deg)
    if len(rows) < FEWEST_DIRECTIONS:
        rows = chosen.rows
    theta = signed_theta_deg(samples.directions[rows], chosen.phi_deg)
    theta, first = np.unique(theta.round(7) + 0.0, return_index=True)
    return theta, samples[rows[first]]


def cut_of(samples: Samples, chosen: Selection, scale: complex, peak: float) -> Cut:
    theta, kept = drawn_samples(samples, chosen)
    return Cut(theta, chosen.phi_deg, kept.ideal / peak, scale * kept.co / peak)


def beam_side(cut: Cut) -> Cut:
    ahead = cut.theta_deg >= 0
    return Cut(cut.theta_deg[ahead], cut.phi_deg, cut.ideal[ahead], cut.simulated[ahead])


def measured_beam(
    design: Design, cut: Cut, in_plane: bool, tolerance_deg: float | None, remarks: Remarks
) -> Values:
    """Return the beam figures if the same samples of the ideal give its true ones; else none."""
    half = beam_side(cut)
    widest = float(np.diff(half.theta_deg).max()) if len(half.theta_deg) > 2 else 180.0
    allowed = min(_WIDEST_STEP_DEG, np.degrees(_LOBES_PER_STEP / design.model.extent_wl))
    if in_plane and widest <= allowed * (1 + 1e-6) and half.simulated.any():
        theta = half.theta_deg
        errors = _sampling_errors(design, theta)
        if errors[1] <= _WIDTH_SHARE and errors[2] <= _SIDE_LOBE_DB:
            # These angles may hit the crests by luck, so those between them size the error too.
            halfway = np.concatenate([theta[:1], (theta[1:] + theta[:-1]) / 2, theta[-1:]])
            others = np.nan_to_num(_sampling_errors(design, halfway), posinf=0)
            width_deg, _, lobe_db = np.maximum(errors, others)
            remarks.approximate(
                "sampled beam",
                f"beam figures are read off the samples: directions to {widest / 2:.2g}°, and on "
                f"the ideal the width to {width_deg:.2g}° and the side lobe to {lobe_db:.2g} dB",
                lobe_db,
            )
            if tolerance_deg is not None and tolerance_deg < widest:
                remarks.notes.append(
                    f"the beam direction is known to one step of {widest:.3g}°, which is more than "
                    "tolerances.beam_direction_deg"
                )
            shapes = (
                measure_beam(half.theta_deg, np.abs(field), design.theta_deg)
                for field in (half.ideal, half.simulated)
            )
            return beam_metrics(*shapes)
    remarks.notes.append(
        "no beam direction, width or side lobe: they need the case's cut from end to end of the "
        f"array's axis, in steps of {round_step(min(allowed, widest) / 2):g}° or finer"
    )
    return {}


def _sampling_errors(design: Design, theta_deg: Reals) -> Reals:
    """Return what these angles cost the ideal's width, in degrees and as a share, and side lobe."""

    def level(angles_deg: Reals) -> Reals:
        return np.abs(design.ideal(np.radians(angles_deg), np.radians([design.phi_deg])))

    fine = np.degrees(cut_angles(design))
    true = measure_beam(fine, level(fine), design.theta_deg, level)
    found = measure_beam(theta_deg, level(theta_deg), design.theta_deg)
    gaps = (
        gap(found.half_power_width_deg, true.half_power_width_deg),
        gap(found.side_lobe_db, true.side_lobe_db),
    )
    width, lobe = (np.inf if each is None else each for each in gaps)
    return np.array([width, width / (true.half_power_width_deg or 1), lobe])
