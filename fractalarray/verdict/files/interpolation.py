"""Levels between a file's samples, which only the beam's metrics need.

Splines serve here, since a cut or a file with no phase has no Fourier series. Each function takes
the samples' directions, and returns a function that fits a `Level` to the levels there.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline

from fractalarray.theory.array_factor import unit_vectors
from fractalarray.theory.symmetry import Frame
from fractalarray.verdict.beam.lobes import Level
from solver_adapters.constants import Reals

Interpolator = Callable[[Reals], Level]

_DIGITS = 7  # of an angle in radians; directions that agree to this are one
_MARGIN = 4  # samples that are repeated past a seam or a pole, for the spline to run on through


def over_rings(theta_rad: Reals, phi_rad: Reals, file: Frame) -> Interpolator:
    """Fit a bicubic spline to rings of constant theta in the `file`'s own frame; 0 beyond them."""
    rings, ring_of = np.unique(theta_rad.round(_DIGITS), return_inverse=True)
    members = np.split(np.argsort(ring_of, kind="stable"), np.cumsum(np.bincount(ring_of))[:-1])
    columns = np.unique(phi_rad[max(members, key=len)].round(_DIGITS))
    step = np.diff(rings).max()
    closed = rings[0] < 1.5 * step, rings[-1] > np.pi - 1.5 * step
    off_pole = np.flatnonzero(np.sin(rings) > 1e-6)
    before = off_pole[: _MARGIN if closed[0] else 0][::-1]
    after = off_pole[::-1][: _MARGIN if closed[1] else 0]
    rows = np.concatenate([-rings[before], rings, 2 * np.pi - rings[after]])
    around = np.concatenate(
        [columns[-_MARGIN:] - 2 * np.pi, columns, columns[:_MARGIN] + 2 * np.pi]
    )

    def fitted(levels: Reals) -> Level:
        def ring(index: int | np.intp, turn: float) -> Reals:
            own = members[index]
            return np.interp(around + turn, phi_rad[own], levels[own], period=2 * np.pi)

        grid = [
            *(ring(index, np.pi) for index in before),
            *(ring(index, 0) for index in range(len(rings))),
            *(ring(index, np.pi) for index in after),
        ]
        spline = RectBivariateSpline(rows, around, np.array(grid))

        def level(theta: Reals, phi: Reals) -> Reals:
            theta, phi = file.inner(unit_vectors(theta, phi))
            seen = (theta >= rows[0] - 1e-6) & (theta <= rows[-1] + 1e-6)
            return seen * np.maximum(spline.ev(theta, phi % (2 * np.pi)), 0)

        return level

    return fitted


def along_cut(signed_theta_rad: Reals, phi_rad: float, frame: Frame) -> Interpolator:
    """Fit a cubic spline to a cut at `phi_rad` in `frame`, and hold its level round each cone.

    A half of the circle that has no samples is taken to mirror the other.
    """
    turns, first = np.unique(signed_theta_rad.round(_DIGITS), return_index=True)
    inner = turns[np.abs(np.sin(turns)) > 1e-6]
    if (inner > 0).all() or (inner < 0).all():
        turns, kept = np.unique(np.concatenate([-turns, turns]) + 0.0, return_index=True)
        first = np.tile(first, 2)[kept]
    if turns[-1] - turns[0] > 2 * np.pi - 1e-6:  # the far pole is there twice
        turns, first = turns[1:], first[1:]

    def fitted(levels: Reals) -> Level:
        closed = np.append(turns, turns[0] + 2 * np.pi), levels[np.append(first, first[0])]
        spline = CubicSpline(*closed, bc_type="periodic")
        hole = np.diff(closed[0]) > 4 * np.median(np.diff(turns)) + np.radians(5)

        def level(theta: Reals, phi: Reals) -> Reals:
            theta, phi = frame.inner(unit_vectors(theta, phi))
            signed = np.where(np.cos(phi - phi_rad) < -1e-9, -theta, theta)
            unseen = hole[np.searchsorted(turns, signed, "right") - 1]
            return ~unseen * np.maximum(spline(signed), 0)

        return level

    return fitted
