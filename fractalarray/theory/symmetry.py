"""The shape of an array, which tells which directions its array factor cannot tell apart."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fractalarray.theory.array_factor import angles, unit_vectors
from solver_adapters.constants import Reals

# Tables are typed to a few decimals. This far off a line or a plane is under 4° of phase.
STRAY_WL = 0.01
_UPRIGHT = np.eye(3)


@dataclass(frozen=True, eq=False)
class Frame:
    """Polar angles about other `axes`, whose rows are that frame's x, y and z."""

    axes: Reals

    @property
    def is_upright(self) -> bool:
        return bool(np.array_equal(self.axes, _UPRIGHT))

    def outer(self, theta_rad: Reals, phi_rad: Reals) -> tuple[Reals, Reals]:
        """Return the case's angles for angles in this frame, which broadcast together."""
        if self.is_upright:
            return theta_rad, phi_rad
        return angles(unit_vectors(theta_rad, phi_rad) @ self.axes)

    def inner(self, directions: Reals) -> tuple[Reals, Reals]:
        """Return the angles in this frame of the case's unit vectors (..., 3)."""
        return angles(directions @ self.axes.T)


UPRIGHT = Frame(_UPRIGHT)


@dataclass(frozen=True, eq=False)
class Symmetry:
    """A line lies along the z of its `frame`, and repeats each lobe round a cone.

    A plane is normal to the frame's y, and repeats each lobe behind itself. Anything else, a single
    element included, is a volume.
    """

    kind: Literal["line", "plane", "volume"]
    frame: Frame = UPRIGHT

    @property
    def cut_frame(self) -> Frame:
        """The cut is a half plane through the beam and this frame's z: a line's axis, or else z."""
        return self.frame if self.kind == "line" else UPRIGHT

    @property
    def spanned(self) -> Reals:
        """The axes along which the array extends, as rows."""
        return self.frame.axes[{"line": [2], "plane": [0, 2], "volume": [0, 1, 2]}[self.kind]]


def find_symmetry(positions_wl: Reals, beam: Reals, phi_rad: float, wire: Reals) -> Symmetry:
    """Put a line's `beam` at `phi_rad` in its frame; if it is end-fire, the `wire`'s broadside."""
    centred = positions_wl - positions_wl.mean(axis=0)
    principal = np.linalg.eigh(centred.T @ centred)[1].T  # from the thinnest to the longest
    thin = np.abs(centred @ principal.T).max(axis=0) < STRAY_WL
    if thin[2] or not thin[0]:
        return Symmetry("volume")
    if not thin[1]:
        if np.abs(centred[:, 1]).max() < STRAY_WL:
            return Symmetry("plane")
        return Symmetry("plane", Frame(principal[[1, 0, 2]]))
    if np.abs(centred[:, :2]).max() < STRAY_WL:
        return Symmetry("line")
    axis = principal[2] * np.sign(principal[2, np.abs(principal[2]).round(9).argmax()])
    options = beam - (beam @ axis) * axis, np.cross(axis, wire), principal[0]
    toward = next(each / size for each in options if (size := np.linalg.norm(each)) > 1e-6)
    cosine, sine, side = np.cos(phi_rad), np.sin(phi_rad), np.cross(axis, toward)
    axes = np.array([cosine * toward - sine * side, sine * toward + cosine * side, axis])
    return Symmetry("line", Frame(axes))
