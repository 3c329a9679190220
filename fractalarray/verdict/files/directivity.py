"""Directivity toward the beam, where a file's samples can give it."""

import numpy as np

from fractalarray.case.design import Design
from fractalarray.patterns import Sampling
from fractalarray.theory.array_factor import angles
from fractalarray.verdict.files.notes import Remarks, round_step
from fractalarray.verdict.files.view import BLOCK, View
from fractalarray.verdict.samples import Samples
from solver_adapters.constants import WAVENUMBER, Reals, decibels
from solver_adapters.radiation.quadrature import sphere_size

QUADRATURE_DB = 0.02  # well within the 0.05 dB by which a file should match a native run
_PROBES = 6
_UNCOVERED = 0.01  # more than this is a part left out, and not a rim that the grid misses
_STATED_DB = 0.2
_NEAR_RAD = 0.5  # the rms turn of the elements' phases, from the beam to a sample in its lobe
SAME_RAD = 1e-5  # angles in single precision
_NEIGHBOURS = 12
_LACKS = {
    "one direction": "one direction",
    "one cut": "a single cut",
    "cuts": "a few cuts",
    "partial": "part of the sphere",
    "half space": "a half space",
}


def needed_steps_deg(design: Design, frame: Reals) -> tuple[float, float]:
    """Return steps in the file's θ and φ at which no harmonic of the power pattern aliases."""
    rows, columns = sphere_size(design.shape.span_wl(frame.T), design.shape.span_wl(frame.T[:2]))
    # The rule in theta is of fourth order only, which tells on the broad lobes of a small array.
    return round_step(min(360 / rows, 40 / np.sqrt(rows))), round_step(360 / columns)


def radiating_shares(grid: Sampling, samples: Samples, design: Design) -> Reals | None:
    """Return each sample's share of the sphere, or of the half above an endless ground.

    There are none if the file does not cover all that.
    """
    if grid.weights_sr is None:
        return None
    if not design.environment.endless:
        return grid.weights_sr / (4 * np.pi) if grid.coverage == "sphere" else None
    height = samples.directions[:, 1]
    # Half of the solid angle of a sample on the horizon is below it, if the file goes on there.
    on_horizon = 0.5 if height.min() < -SAME_RAD else 1.0
    sides = np.where(np.abs(height) <= SAME_RAD, on_horizon, height > 0)
    shares = grid.weights_sr * sides / (2 * np.pi)
    return shares if abs(shares.sum() - 1) < _UNCOVERED else None


def gives_directivity(view: View, grid: Sampling, remarks: Remarks) -> bool:
    """Tell whether the samples integrate the power. If not, a note says what is needed."""
    pattern, samples, design = view.pattern, view.samples, view.design
    steps = needed_steps_deg(design, view.frame @ pattern.grid.axes.T)
    fix = f"export the whole sphere in steps of {steps[0]:g}° in θ and {steps[1]:g}° in φ, or finer"
    if (shares := radiating_shares(grid, samples, design)) is None:
        lacking = _LACKS.get(grid.coverage, "a grid with no samples along the ground")
        remarks.refuse_directivity(f"no directivity from {lacking}; {fix}")
        return False
    if not pattern.all_polarisations:
        remarks.refuse_directivity(
            "no directivity from one polarisation; export both, or the total"
        )
        return False
    weights = shares * design.environment.visible_share
    found = grid.theta_step_deg or 180.0, grid.phi_step_deg or 360.0
    resolved = found[0] <= steps[0] and found[1] <= steps[1]
    error_db = _quadrature_error_db(design, samples, weights, 0 if resolved else _PROBES)
    if error_db > QUADRATURE_DB:
        remarks.refuse_directivity(
            f"no directivity: steps of {found[0]:g}° in θ and {found[1]:g}° in φ are too coarse "
            f"for this array, and miss a known power by {error_db:.2g} dB; {fix}"
        )
        return False
    remarks.approximate(
        "sphere grid",
        f"the file's grid integrates the known power of the ideal array to {error_db:.2g} dB",
        error_db,
    )
    remarks.directivity_db += error_db
    mean = float(weights @ samples.power)
    stated, integrated = pattern.stated_directivity_dbi, decibels(mean**-0.5) if mean else None
    if stated is not None and integrated is not None and abs(stated - integrated) > _STATED_DB:
        remarks.notes.append(
            f"the file states a peak directivity of {stated:.2f} dBi, but its samples integrate to "
            f"{integrated:.2f} dBi; the samples are judged"
        )
    return mean > 0


def _quadrature_error_db(design: Design, samples: Samples, weights: Reals, probes: int) -> float:
    """Return the worst error in the power of the ideal array, as designed and with random phases.

    Aliased pairs of elements can cancel by luck for one excitation, but not for all of them.
    """
    phases = np.random.default_rng(0).random((len(design.weights), probes))
    excitations = design.weights[:, None] * np.exp(2j * np.pi * phases)
    sums = np.zeros(probes)
    for start in range(0, len(weights) if probes else 0, BLOCK):
        block = slice(start, start + BLOCK)
        sums += design.ideal_power(samples.directions[block], excitations) @ weights[block]
    exact = [design.uncoupled.means(each)[1] for each in (design.weights, *excitations.T)]
    ratios = np.append(weights @ np.abs(samples.ideal) ** 2, sums) / exact
    return max(abs(decibels(np.sqrt(ratio))) for ratio in ratios)


def level_toward(
    aim: Reals, design: Design, samples: Samples, tolerance_db: float, remarks: Remarks
) -> float | None:
    """Return the level at the beam's own sample, or from a near one by the ideal's ratio."""
    distance = _distance_rad(design, samples.directions - aim)
    nearest = int(distance.argmin())
    away = float(np.linalg.norm(samples.directions[nearest] - aim))
    if away < SAME_RAD:
        return float(np.sqrt(samples[np.array([nearest])].power[0]))

    at_beam = abs(design.ideal_toward(aim[None])[0])
    strong = np.flatnonzero(np.abs(samples.ideal) > at_beam / 2)
    strong = strong[np.argsort(distance[strong], kind="stable")]
    if len(strong) > 1 and (least := distance[strong[0]]) <= _NEAR_RAD:
        rows = strong[: max(_NEIGHBOURS, int(np.searchsorted(distance[strong], 3 * least)))]
        near = samples[rows]
        levels = np.maximum(np.sqrt(near.power), 1e-15) * at_beam / np.abs(near.ideal)
        # The other samples give other levels. Their spread, scaled to the distance of the nearest
        # sample, estimates its error.
        error_db = float((20 * np.abs(np.log10(levels / levels[0])) * least / distance[rows]).max())
        if error_db <= tolerance_db / 2:
            off_deg = np.degrees(np.arccos(np.clip(near.directions[0] @ aim, -1, 1)))
            ratio_db = decibels(at_beam / abs(near.ideal[0]))
            remarks.approximate(
                "beam direction not sampled",
                f"directivity is from a sample {off_deg:.3g}° away, times the ideal's ratio of "
                f"{ratio_db:.2g} dB; its neighbours put the error at {error_db:.2g} dB",
                error_db,
            )
            remarks.directivity_db += error_db / len(design.aims)
            return float(levels[0])
    theta, phi = np.degrees(angles(aim))
    remarks.refuse_directivity(
        f"no directivity: no sample is near enough to the beam, at the case's θ = {theta:g}°, "
        f"φ = {phi:g}°; export a grid that holds that direction"
    )
    return None


def _distance_rad(design: Design, offsets: Reals) -> Reals:
    """Return the rms change in the phases of the currents between directions so far apart."""
    shares = np.abs(design.weights) ** 2 / np.sum(np.abs(design.weights) ** 2)
    centred = WAVENUMBER * (design.positions_wl - shares @ design.positions_wl)
    # The small term prefers the beam's own side to its mirror image behind the array.
    moments = (shares * centred.T) @ centred + 1e-6 * np.eye(3)
    along, size = design.polarisation, 2 * np.linalg.norm(design.element_points_wl, axis=1).max()
    moments += np.outer(along, along) * (1 + (WAVENUMBER * size) ** 2 / 12)
    return np.sqrt(np.einsum("mi,mi->m", offsets @ moments, offsets))
