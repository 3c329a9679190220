"""A data sheet's horizontal and vertical cuts, as one pattern.

Up is +z, and the antenna looks along +y, as our arrays do. Seen from above, azimuth runs clockwise.
"""

from typing import Any

import numpy as np

from fractalarray.patterns.far_field import FarField, as_labelled
from solver_adapters.constants import Reals

Cut = tuple[Reals, Reals]  # angles from boresight in degrees, and levels in dB

DBD_TO_DBI = 2.15
_FRAME = "Boresight is taken along +y and up along +z, with azimuth clockwise from above."
_CROSSING_DB = 1.0  # two measured cuts commonly differ by some tenths where they cross


def crossed_cuts(
    horizontal: Cut | None, vertical: Cut | None, notes: list[str], **rest: Any
) -> FarField:
    """Join the cuts, of which one may be missing. The vertical one's angle is positive upward."""
    notes, samples = [*notes, _FRAME], []
    if vertical is not None:
        theta = 180 - (vertical[0] + 90) % 360
        front_first = np.lexsort((np.abs(theta), theta < 0))
        samples.append(np.array([theta, np.full(theta.size, 90.0), vertical[1]])[:, front_first])
    if horizontal is not None:
        elevation = 0.0 if vertical is None else _elevation_of(horizontal, vertical, notes)
        phi = (90 - horizontal[0]) % 360
        samples.append(np.array([np.full(phi.size, 90 - elevation), phi, horizontal[1]]))
    theta, phi, level_db = np.concatenate(samples, axis=1)
    return as_labelled(theta, phi, power=10 ** (level_db / 10), notes=tuple(notes), **rest)


def _elevation_of(horizontal: Cut, vertical: Cut, notes: list[str]) -> float:
    """The horizontal cut of a tilted beam is often the cone through its peak, unmarked."""
    elevations = (vertical[0] + 180) % 360 - 180
    front = np.where(np.abs(elevations) < 90, vertical[1], -np.inf)
    tilt = float(elevations[np.lexsort((np.abs(elevations), -front))[0]])
    ahead = np.interp(0, *horizontal, period=360)
    at_horizon, at_peak = np.abs(np.interp([0, tilt], *vertical, period=360) - ahead)
    if min(at_horizon, at_peak) > _CROSSING_DB:
        notes.append(
            f"The two cuts differ by {at_horizon:.1f} dB where they cross; one may be normalised "
            "apart, or lie in another plane."
        )
    elif at_peak < at_horizon:
        notes.append(
            f"The horizontal cut is taken as the cone through the beam, at θ = {90 - tilt:g}°, "
            "since it meets the vertical cut there."
        )
        return tilt
    return 0.0
