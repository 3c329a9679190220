"""A file's samples in the case's own coordinates, each beside the ideal field toward it."""

import numpy as np

from fractalarray.case.design import Design
from fractalarray.patterns import FarField
from fractalarray.patterns.sphere import Coverage
from fractalarray.theory.array_factor import angles, polar_tangents, unit_vectors
from fractalarray.theory.polarisation import co_and_cross, co_polar_unit
from fractalarray.verdict.files.frames import is_round
from fractalarray.verdict.samples import Samples
from solver_adapters.constants import WAVENUMBER, Complexes, Indices, Reals
from solver_adapters.environment import PerfectPlane
from solver_adapters.errors import InputError

BLOCK = 1 << 16
_SURE_MATCH = 0.9


def place(pattern: FarField, design: Design, frame: Reals, rows: Indices | None = None) -> Samples:
    """Return the pattern, or some `rows` of it, as seen from an array that lies in `frame`.

    Levels are relative to the file's strongest sample. With no phase, `co` is the whole level and
    `ideal` is a magnitude too. `cross` is zero where the file does not tell it.
    """
    rows = np.arange(pattern.power.size) if rows is None else rows
    size, unit = len(rows), np.sqrt(pattern.power.max())
    placed = Samples(np.empty((size, 3)), np.full(size, 1 / size), *np.zeros((3, size), complex))
    turn, reference = _missing_phi(pattern, design, frame), design.polarisation @ frame
    signs = np.ones((2, size if pattern.scalar is not None else 0))
    for start in range(0, size, BLOCK):
        block = slice(start, start + BLOCK)
        part = rows[block]
        theta, phi = np.radians(pattern.theta_deg[part]), np.radians(pattern.phi_deg[part]) + turn
        placed.directions[block] = unit_vectors(theta, phi) @ frame.T
        ideal = design.ideal_toward(placed.directions[block])
        placed.ideal[block] = ideal if pattern.has_phase else np.abs(ideal)
        if pattern.e_theta is not None and pattern.e_phi is not None:
            components = pattern.e_theta[part] / unit, pattern.e_phi[part] / unit
            if design.has_dipoles:
                parts = co_and_cross(*components, co_polar_unit(reference, theta, phi))
            else:
                vectors = np.einsum("cm,cmi->mi", components, polar_tangents(theta, phi)) @ frame.T
                parts = _along_the_ideal(vectors, placed.directions[block], design)
            placed.co[block], placed.cross[block] = parts
        elif pattern.scalar is not None:
            placed.co[block] = pattern.scalar[part] / unit
            signs[:, block] = np.where(co_polar_unit(reference, theta, phi) < 0, -1, 1)
        else:
            placed.co[block] = np.sqrt(pattern.power[part]) / unit
    if design.environment.endless:  # what a solver prints below it is an image, or nothing
        paths_wl = placed.directions @ origin_wl(pattern, design)
        phases = np.exp(-1j * WAVENUMBER * paths_wl) if pattern.has_phase else 1
        for field in (placed.co, placed.cross):
            field *= design.environment.visible(*angles(placed.directions)) * phases
    if pattern.e_theta is None and pattern.scalar is not None:
        _settle_sign(placed, signs * np.where(pattern.folded[rows], -1.0, 1.0))
    return placed


def origin_wl(pattern: FarField, design: Design) -> Reals:
    """Return the step from the file's origin to the case's, in the case's coordinates.

    A file that states an endless ground, as NEC's does, has its origin on that ground.
    """
    if isinstance(ground := design.environment, PerfectPlane) and pattern.over_ground:
        return ground.height_wl * design.up
    return np.zeros(3)


def _along_the_ideal(
    vectors: Complexes, directions: Reals, design: Design
) -> tuple[Complexes, Complexes]:
    """Return the parts of fields (M, 3) along and across the ideal's own polarisation."""
    toward = angles(directions)
    e_theta, e_phi = (polar_tangents(*toward) * vectors).sum(axis=-1)
    linear = co_and_cross(e_theta, e_phi, co_polar_unit(design.polarisation, *toward))
    tilt = design.polarised(*toward)[1]
    return linear if tilt is None else co_and_cross(*linear, tilt)


def _settle_sign(placed: Samples, signs: Reals) -> None:
    """Apply the `signs` of Eθ or of Eφ, (2, M), if the samples then clearly match the ideal.

    A file with one complex component may hold either. Each changes sign in directions where the
    co-polar field does not.
    """
    products = placed.co.conj() * placed.ideal
    matches = np.abs(signs @ products)
    perfect = np.linalg.norm(placed.co) * np.linalg.norm(placed.ideal)
    if matches.max() > max(_SURE_MATCH * perfect, abs(products.sum())):
        placed.co[:] *= signs[matches.argmax()]


def _missing_phi(pattern: FarField, design: Design, frame: Reals) -> float:
    """Return the file's phi, in radians, that puts a table of theta alone in the case's cut."""
    if not Coverage(pattern).lacks_phi:
        return 0.0
    along = frame[2]
    across = unit_vectors(np.pi / 2, np.radians(design.cut_phi_deg)) @ frame
    if along[2]:
        return float(np.arctan2(across[1], across[0]))
    if is_round(design) or abs(across[2]) > 1 - 1e-9:
        return float(np.arctan2(abs(along[1]), abs(along[0])))
    raise InputError(
        "the table has θ alone, but with these axes the case's cut does not pass through θ = 0. "
        "Add a column of φ; or, if the angle is from the array's axis, leave out the axis options"
    )
