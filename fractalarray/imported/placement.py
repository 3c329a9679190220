"""Where the elements of an import are, and the side to which they look."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fractalarray.imported.listing import Listing
from fractalarray.imported.model import axis_name
from fractalarray.patterns import FarField
from fractalarray.patterns.phase_centre import phase_centre
from fractalarray.patterns.sample_grid import AXES
from fractalarray.theory.symmetry import find_symmetry
from solver_adapters.constants import Reals, squared
from solver_adapters.errors import InputError

_CAP = np.cos(np.radians(32))  # a direction's level is the mean within this angle of it
_CLEARLY = 10 ** (1 / 10)  # a side must be this much stronger than one that comes before it
_POINT_WL = 0.25  # phase centres within this of each other show no shape
_THIN = 0.1  # of an array's size


@dataclass(frozen=True, eq=False)
class ArrayGeometry:
    """In metres, (N, 3): the elements, and the point to which each file's phase is referred."""

    positions_m: Reals
    references_m: Reals
    broadside: Reals
    stated: bool
    notes: tuple[str, ...]


def locate(
    listing: Listing,
    patterns: Sequence[FarField],
    wavelength_m: float,
    table_m: Reals | None,
    phase_reference: str | None,
    broadside: Reals | None,
) -> ArrayGeometry:
    """Take the positions from the case's table, else from the index, else from the phases."""
    notes, references = [], np.array([each.origin_m for each in patterns])
    if listing.index:
        locations = np.array([port.location_m for port in listing.ports])
        references = references if phase_reference == "origin" else locations
        # Some exports give every port the origin, to which their phases are then referred.
        if len(locations) == 1 or np.ptp(locations, axis=0).any():
            table_m = locations if table_m is None else table_m
        elif phase_reference == "element":
            if table_m is None:
                raise InputError(
                    f"{listing.index} gives no locations to refer the phases to; "
                    "give array.positions"
                )
            references = table_m
    elif table_m is not None:
        if phase_reference is None and not patterns[0].format.startswith("CST"):
            own = _are_referred_to_elements(patterns, table_m / wavelength_m)
            phase_reference = "element" if own else "origin"
            notes.append(
                f"the phases fit {'each element' if own else 'one origin'} as their reference, "
                "which is taken; else give array.phase_reference"
            )
        references = table_m if phase_reference == "element" else references

    if stated := table_m is not None:
        positions = table_m
    else:
        centres = [phase_centre(each, np.zeros(3)) for each in patterns]
        positions = np.array(centres) * wavelength_m + references
    assert positions is not None
    if broadside is None:
        broadside = strongest_side(patterns, _open_sides(positions / wavelength_m, stated=stated))
        notes.append(
            f"the array is taken to look toward {axis_name(broadside)}; else give array.broadside"
        )
    if not stated:
        # In one plane, so that a beam at broadside is made of equal waves.
        heights = positions @ broadside
        positions = positions - np.outer(heights - heights.mean(), broadside)
        notes.append(
            "no positions are stated, so steering and the ideal take the patterns' phase centres, "
            "in a plane across broadside; array.positions gives the real ones"
        )
    return ArrayGeometry(positions + 0.0, references, broadside + 0.0, stated, tuple(notes))


def _are_referred_to_elements(patterns: Sequence[FarField], positions_wl: Reals) -> bool:
    """Tell whether the phase centres lie together, and not apart as the elements do."""
    pairs = zip(patterns, positions_wl, strict=True)
    centres = np.array([phase_centre(each, np.zeros(3), at) for each, at in pairs])
    return bool(centres.var(axis=0).sum() < (centres - positions_wl).var(axis=0).sum())


def _open_sides(positions_wl: Reals, *, stated: bool) -> Reals:
    """Return the directions along which the array does not extend, the likeliest first."""
    shape = find_symmetry(positions_wl, AXES[0], 0.0, AXES[1])
    if stated and shape.kind == "plane":
        normal = shape.frame.axes[1].round(9)
        normal = normal * np.sign(normal[np.abs(normal).argmax()]) / np.linalg.norm(normal)
        return np.array([normal, -normal])
    if stated and shape.kind == "line":
        along = shape.frame.axes[2]
        across = (AXES - np.outer(AXES @ along, along)).round(9)
        sizes = np.linalg.norm(across, axis=1)
        return across[sizes > 0.5] / sizes[sizes > 0.5, None]
    spans = np.ptp(positions_wl @ AXES.T, axis=0)
    thin = spans <= max(_POINT_WL, _THIN * spans.max())
    return AXES[thin] if thin.any() else AXES


def strongest_side(patterns: Sequence[FarField], sides: Reals) -> Reals:
    """Return the first of `sides` (n, 3) whose level is within 1 dB of the highest."""
    levels = np.zeros(len(sides))
    for each in patterns:
        grid, power = each.sample_grid, squared(each.components).sum(axis=0)
        within = (sides @ grid.vectors.T > _CAP) * grid.areas
        levels += within @ power / np.maximum(within.sum(axis=1), 1e-9)
    return sides[np.argmax(levels * _CLEARLY >= levels.max())]


def polarisation_of(patterns: Sequence[FarField], broadside: Reals) -> Reals:
    """Return the axis along which the fields mostly lie; for a scalar, one across broadside."""
    if patterns[0].is_scalar:
        return np.eye(3)[np.abs(broadside).argmin()]
    powers = np.zeros(3)
    for each in patterns:
        powers += each.sample_grid.areas @ squared(each.sample_grid.cartesian(each.components))
    return np.eye(3)[np.argmax(powers * 1.01 >= np.max(powers))]
