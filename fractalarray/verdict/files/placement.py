"""A file's samples in the case's own coordinates, each beside the ideal field toward it."""

from dataclasses import dataclass

import numpy as np

from fractalarray.case.design import Design
from fractalarray.patterns import FarField
from fractalarray.theory.array_factor import array_factor, unit_vectors
from fractalarray.verdict.files.frames import is_round, on_axis
from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.errors import InputError

BLOCK = 1 << 16
_SURE_MATCH = 0.9


@dataclass(frozen=True, eq=False)
class Samples:
    """Arrays of one length. Levels are relative to the file's strongest sample.

    `field` is co-polar. With no phase, it is the whole level and `ideal` is a magnitude too.
    `cross` is the cross-polar magnitude, and zero where the file does not tell it.
    """

    directions: Reals  # (M, 3)
    field: Complexes
    cross: Reals
    ideal: Complexes

    def __getitem__(self, rows: Indices) -> "Samples":
        return Samples(self.directions[rows], self.field[rows], self.cross[rows], self.ideal[rows])

    @property
    def power(self) -> Reals:
        return np.abs(self.field) ** 2 + self.cross**2


def angles(directions: Reals) -> tuple[Reals, Reals]:
    """Return theta and phi in radians."""
    x, y, z = directions.T
    return np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x)


def ideal_toward(design: Design, directions: Reals, drives: Complexes | None = None) -> Complexes:
    """Return the ideal field (M,), or that of other `drives` (N, D) as (D, M)."""
    theta, phi = angles(directions)
    element = design.element_pattern(theta, phi)
    index: Indices | slice = slice(None)
    if on_axis(design):  # a grid repeats each theta many times
        theta, index = np.unique(theta, return_inverse=True)
        phi = np.zeros_like(theta)
    if drives is None:
        return design.array_factor(theta, phi)[index] * element
    return array_factor(design.positions_wl, drives, unit_vectors(theta, phi))[index].T * element


def place(pattern: FarField, design: Design, frame: Reals, rows: Indices | None = None) -> Samples:
    """Return the pattern, or some `rows` of it, as seen from an array that lies in `frame`."""
    rows = np.arange(pattern.power.size) if rows is None else rows
    size, unit = len(rows), np.sqrt(pattern.power.max())
    placed = Samples(
        np.empty((size, 3)), np.empty(size, complex), np.zeros(size), np.empty(size, complex)
    )
    turn, dipole = _missing_phi(pattern, design, frame), frame[design.model.axis]
    signs = np.ones((2, size if pattern.scalar is not None else 0))
    for start in range(0, size, BLOCK):
        block = slice(start, start + BLOCK)
        part = rows[block]
        theta, phi = np.radians(pattern.theta_deg[part]), np.radians(pattern.phi_deg[part]) + turn
        placed.directions[block] = unit_vectors(theta, phi) @ frame.T
        ideal = ideal_toward(design, placed.directions[block])
        placed.ideal[block] = ideal if pattern.has_phase else np.abs(ideal)
        if not pattern.has_phase:
            placed.field[block] = np.sqrt(pattern.power[part]) / unit
            continue
        along_theta, along_phi = _polarisation(dipole, theta, phi)
        if pattern.e_theta is not None and pattern.e_phi is not None:
            e_theta, e_phi = pattern.e_theta[part] / unit, pattern.e_phi[part] / unit
            placed.field[block] = e_theta * along_theta + e_phi * along_phi
            placed.cross[block] = np.abs(e_phi * along_theta - e_theta * along_phi)
        elif pattern.scalar is not None:
            placed.field[block] = pattern.scalar[part] / unit
            signs[:, block] = np.where(np.array([along_theta, along_phi]) < 0, -1, 1)
    if pattern.e_theta is None and pattern.scalar is not None:
        _settle_sign(placed, signs * np.where(pattern.folded[rows], -1.0, 1.0))
    return placed


def _polarisation(dipole: Reals, theta: Reals, phi: Reals) -> tuple[Reals, Reals]:
    """Return the (theta, phi) components of the unit field of a dipole along any vector."""
    x, y, z = dipole
    cosine, sine = np.cos(phi), np.sin(phi)
    angle = np.arctan2(
        x * sine - y * cosine, z * np.sin(theta) - np.cos(theta) * (x * cosine + y * sine)
    )
    return np.cos(angle), np.sin(angle)


def _settle_sign(placed: Samples, signs: Reals) -> None:
    """A lone complex value may be Eθ or Eφ, whose sign turns where the co-polar one does not."""
    products = placed.field.conj() * placed.ideal
    matches = np.abs(signs @ products)
    perfect = np.linalg.norm(placed.field) * np.linalg.norm(placed.ideal)
    if matches.max() > max(_SURE_MATCH * perfect, abs(products.sum())):
        placed.field[:] *= signs[matches.argmax()]


def lacks_phi(pattern: FarField) -> bool:
    return not pattern.plane_known and bool(np.ptp(pattern.file_theta_deg))


def _missing_phi(pattern: FarField, design: Design, frame: Reals) -> float:
    """Return the file's phi, in radians, that puts a table of theta alone in the case's cut."""
    if not lacks_phi(pattern):
        return 0.0
    along = frame[2]
    across = unit_vectors(np.pi / 2, np.radians(design.phi_deg)) @ frame
    if along[2]:
        return float(np.arctan2(across[1], across[0]))
    if is_round(design) or abs(across[2]) > 1 - 1e-9:
        return float(np.arctan2(abs(along[1]), abs(along[0])))
    raise InputError(
        "the table has θ alone, but with these axes the case's cut does not pass through θ = 0. "
        "Add a column of φ; or, if the angle is from the array's axis, leave out the axis options"
    )
