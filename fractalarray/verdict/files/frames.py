"""How the array lies in the file's coordinates.

A frame is a 3 × 3 matrix whose rows are the case's x, y and z in those coordinates.
"""

import numpy as np

from fractalarray.case.design import Design
from fractalarray.patterns import FarField
from fractalarray.patterns.rings import ROUNDING_DEG
from fractalarray.text.words import fold
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

_AXES = {
    f"{prefix}{name}": sign * np.eye(3)[index]
    for prefix, sign in (("", 1), ("-", -1))
    for index, name in enumerate("xyz")
}
_TRACE = 1e-12  # of the peak power; NEC prints −999.99 dB below its ground


def axis_name(vector: Reals) -> str:
    return max(_AXES, key=lambda name: float(_AXES[name] @ vector))


def is_round(design: Design) -> bool:
    """Tell whether the array has rotational symmetry about its axis."""
    return design.has_dipoles and design.on_axis and not design.polarisation[:2].any()


def all_frames() -> list[Reals]:
    """Return the 24 ways to lay an array along the axes, the case's own first."""
    return [
        np.array([across, np.cross(along, across), along])
        for along in (_AXES[name] for name in ("z", "x", "y", "-z", "-x", "-y"))
        for across in _AXES.values()
        if not along @ across
    ]


def stated_frames(design: Design, array_axis: str | None, dipole_axis: str | None) -> list[Reals]:
    """Return the frames that the options allow. `dipole_axis` is that of the fed wire.

    For collinear elements the two options name the same line, and leave the turn about it open.
    """
    along, dipole = _axis("array_axis", array_axis), _axis("dipole_axis", dipole_axis)
    if along is None and dipole is None:
        return [np.eye(3)]
    wire = design.polarisation
    if not wire[:2].any():
        if along is not None and dipole is not None and not along @ dipole:
            raise InputError(
                "the case's dipoles are collinear, so they lie along the array; leave out "
                '`dipole_axis`, or set element.orientation = "parallel"'
            )
        line = dipole if along is None else along
        frames = [frame for frame in all_frames() if (frame[2] == line).all()]
        return frames[:1] if is_round(design) else frames
    across = _AXES[axis_name(wire * [1, 1, 0])]  # of a slanted wire, the larger part across z
    along, dipole = _AXES["z"] if along is None else along, across if dipole is None else dipole
    if along @ dipole:
        raise InputError(
            f"the case's dipoles are parallel, so they lie across the array, but both would be "
            f"along {axis_name(np.abs(along))}; give `array_axis` and `dipole_axis` different axes"
        )
    # Reversing a dipole that is parallel to the ground turns the array upside down. Users seldom
    # mean that sign, so both are tried.
    signs = (1, -1) if design.has_ground and across[0] else (1,)
    frames = [frame for frame in all_frames() if (frame[2] == along).all()]
    return [each for sign in signs for each in frames if (across @ each == sign * dipole).all()]


def default_frames(design: Design, pattern: FarField) -> list[Reals]:
    """Return the case's own frame, and those with z up if the file's field is all above z = 0."""
    radiating = pattern.power > _TRACE * pattern.power.max()
    upper = pattern.theta_deg[radiating].max() <= 90 + ROUNDING_DEG
    on_z = [frame for frame in all_frames() if frame[1, 2] == 1]
    return [*on_z, np.eye(3)] if design.environment.endless and upper else [np.eye(3)]


def _axis(option: str, text: str | None) -> Reals | None:
    if text is None:
        return None
    name = fold(text.replace("−", "-").replace(" ", "")).replace("_", "-").removeprefix("+")
    if name not in _AXES:
        raise InputError(f"`{option}`: {text[:20]!r} is no axis; use one of {', '.join(_AXES)}")
    return _AXES[name]
