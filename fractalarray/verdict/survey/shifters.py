"""The beams of a scan that show every setting of its phase shifters, or a sample of those.

A shifter jumps on straight lines in the plane of the direction cosines. Between the lines the
setting stays the same, and it is farthest from the wanted beam in a corner of its cell. A cell may
be a sliver that no even spread of beams would hit.
"""

import numpy as np

from fractalarray.case.design import Design
from fractalarray.verdict.beam.coarse import distinct_rows
from fractalarray.verdict.survey.scan_range import ScanRange
from solver_adapters.constants import WAVENUMBER, Reals
from solver_adapters.interpolation import GOLDEN_ANGLE

MOST_SETTINGS = 4000  # at each frequency
_MOST_JUMPS_IN_A_CONE = 600  # which have up to 700,000 corners
_BESIDE = 1e-7  # a jump, in radians or in direction cosine
_PARALLEL = 1e-4  # the sine of the angle between two lines


def most_settings(beams: int) -> int:
    """Return how many more beams sample the phase shifters' settings, beside a scan's so many."""
    return min(MOST_SETTINGS, max(beams, MOST_SETTINGS // 4))


def shifter_jumps(design: Design, scan: ScanRange) -> Reals | None:
    """Return offsets beside the jumps that show every setting, or None if they are too many."""
    offsets = _beside_jumps(design, scan)
    return None if offsets is None or _are_too_many(offsets, scan) else offsets


def settings_to_try(design: Design, scan: ScanRange, beams: int) -> tuple[Reals, bool]:
    """Return offsets to measure beside so many even `beams`, and whether they are only a sample."""
    offsets, count = _beside_jumps(design, scan), most_settings(beams)
    if offsets is None:
        return scattered_offsets(scan, count), True
    if not _are_too_many(offsets, scan):
        return offsets, False
    shares = np.arange(count) * GOLDEN_ANGLE / (2 * np.pi) % 1
    return offsets[(shares * len(offsets)).astype(int)], True


def _are_too_many(offsets: Reals, scan: ScanRange) -> bool:
    return scan.bearings is None and len(offsets) > MOST_SETTINGS


def _beside_jumps(design: Design, scan: ScanRange) -> Reals | None:
    """Return None if they are too many to list, or if the array is not flat."""
    if not design.feeding.phase_bits or np.abs(design.positions_wl @ scan.broadside).max() > 1e-9:
        return None
    per_step = 2**design.feeding.phase_bits / (2 * np.pi)
    set_at = design.feeding.scale if design.feeding.steering == "phase" else 1
    rates = per_step * WAVENUMBER / set_at * scan.tangents @ design.positions_wl.T
    starts = per_step * design.feeding.shifter_phases(
        design.unrounded * design.slopes(scan.broadside)
    )
    if scan.bearings is None:
        return _in_a_cone(starts, rates.T, np.sin(scan.reach_rad))
    reach, rates = np.sin(scan.reach_rad), scan.bearings @ rates
    if 2 * reach * np.abs(rates).sum() > MOST_SETTINGS:
        return None
    found = []
    for bearing, own_rates in zip(scan.bearings, rates, strict=True):
        jumps = np.arcsin(half_steps(starts, own_rates, -reach, reach).clip(-1, 1))
        found.append(np.outer(np.append(jumps - _BESIDE, jumps + _BESIDE), bearing))
    return scan.inside(np.concatenate(found))


def _in_a_cone(starts: Reals, rates: Reals, reach: float) -> Reals | None:
    """Return an offset in each corner of each cell. `rates` (N, 2) are steps per cosine."""
    sizes = np.linalg.norm(rates, axis=1)
    if 2 * reach * sizes.sum() > _MOST_JUMPS_IN_A_CONE:
        return None
    lines = np.array(
        [
            np.append(rates[port] / sizes[port], distance)
            for port in np.flatnonzero(sizes > 1e-9)
            for distance in half_steps(starts[[port]], sizes[[port]], -reach, reach)
        ]
    )
    if not len(lines):
        return np.empty((0, 2))
    # Opposite elements jump on one line.
    lines *= np.where(lines[:, :2] @ [1, np.pi] < 0, -1, 1)[:, None]
    lines = lines[distinct_rows(lines)[0]]
    normals, distances = lines[:, :2], lines[:, 2:] + [-_BESIDE, _BESIDE]
    along = normals[:, ::-1] * [-1, 1]
    chords = np.sqrt(np.maximum(reach**2 - distances**2, 0))
    corners = [
        distances[..., None] * normals[:, None] + side * chords[..., None] * along[:, None]
        for side in (-1, 1)
    ]
    pairs = np.transpose(np.triu_indices(len(lines), 1))
    pairs = pairs[np.abs(np.linalg.det(normals[pairs])) > _PARALLEL]
    to_crossing = np.linalg.inv(normals[pairs])
    for sides in (0, 0), (0, 1), (1, 0), (1, 1):
        corners.append(np.matvec(to_crossing, distances[pairs, sides]))
    cosines = np.concatenate([each.reshape(-1, 2) for each in corners])
    sines = np.linalg.norm(cosines, axis=1)
    inside = sines <= reach + 1e-12
    cosines, sines = cosines[inside], np.maximum(sines[inside, None], 1e-300)
    return cosines * np.arcsin(np.minimum(sines, reach)) / sines


def half_steps(starts: Reals, rates: Reals, low: float, high: float) -> Reals:
    """Return each x from `low` to `high` at which a phase of start − rate × x steps is rounded
    the other way."""
    starts, rates = starts[rates != 0], rates[rates != 0]
    least, most = np.sort([starts - rates * low, starts - rates * high], axis=0)
    first = np.ceil(least - 0.5)
    counts = (np.floor(most - 0.5) + 1 - first).astype(int)
    port = np.repeat(np.arange(len(starts)), counts)
    halves = first[port] + 0.5 + np.arange(len(port)) - (np.cumsum(counts) - counts)[port]
    return np.unique(((starts[port] - halves) / rates[port]).round(12))


def scattered_offsets(scan: ScanRange, count: int) -> Reals:
    """Return offsets that share no pattern with the array, the outer half near the rim."""
    shares = (np.arange(count) + 0.5) / count
    turns = np.arange(count) * GOLDEN_ANGLE
    radii = scan.reach_rad * shares**0.25
    if scan.is_arc:
        return (radii * np.sign(np.cos(turns)))[:, None]
    bearings = np.column_stack([np.cos(turns), np.sin(turns)])
    if scan.bearings is not None:
        bearings = np.concatenate([scan.bearings, -scan.bearings])
        bearings = bearings[np.arange(count) % len(bearings)]
    return radii[:, None] * bearings
