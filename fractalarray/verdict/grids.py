"""Sampling a solved far field, and measuring one field against another."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fractalarray.case.design import Design
from fractalarray.elements.dipole import polarisation
from solver_adapters.constants import FREE_SPACE_OHM, Complexes, Reals, decibels
from solver_adapters.errors import InputError
from solver_adapters.radiation.quadrature import Sphere, sphere_for, sphere_size
from solver_adapters.radiation.radiators import Radiators, field_on_grid

LONGEST_APERTURE_WL = 50_000
MOST_SPHERE_WORK = 1e9  # directions times elements
_FEWEST_CUT_SAMPLES = 1441


def check_size(design: Design) -> None:
    """Refuse, before any solver starts, an array whose pattern is too fine to sample."""
    if design.aperture_wl > LONGEST_APERTURE_WL:
        raise InputError(
            f"the array is {design.aperture_wl:,.0f} λ long; the limit for a full-wave verdict is "
            f"{LONGEST_APERTURE_WL:,} λ. Use fewer or closer elements, "
            "or `design` for the theory alone"
        )
    rows, columns = sphere_size(design.positions_wl, design.model.length_wl)
    if rows * columns * max(len(design.weights), 20) > MOST_SPHERE_WORK:
        raise InputError(
            f"the pattern needs {rows * columns:,} directions for {len(design.weights):,} "
            "elements; the "
            f"limit is {MOST_SPHERE_WORK:.0e} for the two multiplied. Make the array smaller, "
            "or use `design` for the theory alone"
        )


def cut_angles(design: Design) -> Reals:
    """Return rising theta in radians: even in cos(theta), four samples per λ/aperture or more."""
    half = int(np.ceil(4 * (design.aperture_wl + design.model.length_wl)))
    return np.arccos(np.linspace(1, -1, max(2 * half + 1, _FEWEST_CUT_SAMPLES)))


def sphere_of(design: Design) -> Sphere:
    return sphere_for(design.positions_wl, design.model.length_wl)


def co_and_cross(
    field: Sequence[Radiators], axis: int, theta_rad: Reals, phi_rad: Reals
) -> Complexes:
    """Return the field along and across the ideal dipole's polarisation, (2, D, n_theta, n_phi)."""
    e_theta, e_phi = field_on_grid(field, theta_rad, phi_rad).swapaxes(0, 1)
    along_theta, along_phi = polarisation(axis, theta_rad[:, None], phi_rad)
    return np.array(
        [e_theta * along_theta + e_phi * along_phi, e_phi * along_theta - e_theta * along_phi]
    )


def on_cut(field: Sequence[Radiators], design: Design, theta_rad: Reals) -> Complexes:
    """Return the co-polar field in the plane through z and the beam, shape (D, n)."""
    return co_and_cross(field, design.model.axis, theta_rad, np.radians([design.phi_deg]))[
        0, ..., 0
    ]


def isotropic_dbi(field_v: complex, power_w: float) -> float:
    """Return 4π times the intensity of the field r·E, over a power."""
    return decibels(abs(field_v) * np.sqrt(2 * np.pi / (FREE_SPACE_OHM * power_w)))


def best_scale(field: Complexes, reference: Complexes) -> complex:
    """Return the one complex constant c that makes |c·field − reference| least."""
    return complex(np.vdot(field, reference) / (np.vdot(field, field).real or 1.0))


@dataclass(frozen=True)
class PatternError:
    """20 log10 of |c·field − reference| over the reference's peak."""

    rms: float
    max: float


def pattern_error(field: Complexes, reference: Complexes) -> PatternError:
    error = np.abs(best_scale(field, reference) * field - reference) / np.abs(reference).max()
    return PatternError(decibels(np.sqrt(np.mean(error**2))), decibels(error.max()))
