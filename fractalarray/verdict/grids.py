"""The directions in which a design is judged, and the samples of a solved field there."""

from collections.abc import Iterator, Sequence

import numpy as np

from fractalarray.case.design import Design
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.theory.polarisation import co_and_cross, co_polar_unit
from fractalarray.verdict.samples import Samples
from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError
from solver_adapters.radiation.quadrature import Sphere, sphere_for, sphere_size
from solver_adapters.radiation.radiators import Radiators, field_on_grid

Field = Sequence[Radiators]

LONGEST_APERTURE_WL = 50_000
MOST_SPHERE_WORK = 1e9  # directions times elements
_FEWEST_CUT_SAMPLES = 1441


def check_length(design: Design) -> None:
    if design.aperture_wl > LONGEST_APERTURE_WL:
        raise InputError(
            f"the array is {design.aperture_wl:,.0f} λ long; the limit for a full-wave verdict is "
            f"{LONGEST_APERTURE_WL:,} λ. Use fewer or closer elements, "
            "or `design` for the theory alone"
        )


def check_size(design: Design) -> None:
    """Refuse, before any solver starts, an array whose pattern is too fine to sample."""
    check_length(design)
    rows, columns = sphere_size(design.model.extent_wl, design.girth_wl)
    if rows * columns * max(len(design.weights), 20) > MOST_SPHERE_WORK:
        raise InputError(
            f"the pattern needs {rows * columns:,} directions for {len(design.weights):,} "
            f"elements; the limit is {MOST_SPHERE_WORK:.0e} for the two multiplied. Make the array "
            "smaller, or use `design` for the theory alone"
        )


def cut_angles(design: Design) -> Reals:
    """Return rising theta in radians: even in cos(theta), four samples per λ/aperture or more."""
    half = int(np.ceil(4 * design.model.extent_wl))
    return np.arccos(np.linspace(1, -1, max(2 * half + 1, _FEWEST_CUT_SAMPLES)))


def sphere_of(design: Design) -> Sphere:
    return sphere_for(design.model.extent_wl, design.girth_wl)


def sample(
    field: Field, design: Design, theta_rad: Reals, phi_rad: Reals, weights: Complexes | None = None
) -> Samples:
    """Return equally weighted samples on the grid theta × phi, row by row.

    The field has one excitation, beside which stands the design's; or D of them, with the ideal's
    `weights` (N, D).
    """
    theta = theta_rad[:, None]
    e_theta, e_phi = field_on_grid(field, theta_rad, phi_rad).swapaxes(0, 1)
    unit = co_polar_unit(design.element.polarisation, theta, phi_rad)
    directions = unit_vectors(theta, phi_rad).reshape(-1, 3)
    count = len(directions)
    shape = (count,) if weights is None else (-1, count)
    fields = *co_and_cross(e_theta, e_phi, unit), design.ideal(theta, phi_rad, weights)
    return Samples(directions, np.full(count, 1 / count), *(each.reshape(shape) for each in fields))


def on_cut(
    field: Field, design: Design, theta_rad: Reals, weights: Complexes | None = None
) -> Samples:
    """Return samples in the half plane through z and the beam."""
    return sample(field, design, theta_rad, np.radians([design.phi_deg]), weights)


def on_sphere(field: Field, design: Design, weights: Complexes | None = None) -> Iterator[Samples]:
    """Yield the sphere a band at a time, weighted by shares of its solid angle."""
    for band in sphere_of(design).bands(1 if weights is None else weights.shape[1]):
        shares = np.repeat(band.weights / (4 * np.pi), len(band.phi_rad))
        yield sample(field, design, band.theta_rad, band.phi_rad, weights).weighted(shares)
