"""A file's samples in the case's coordinates, beside the ideal, and those that make up the cut."""

from dataclasses import dataclass, replace

import numpy as np

from fractalarray.case.design import Design
from fractalarray.patterns import FarField
from fractalarray.patterns.rings import HOLE, ROUNDING_DEG, wider_neighbour
from fractalarray.theory.array_factor import angles, polar_tangents, unit_vectors
from fractalarray.theory.polarisation import co_and_cross, co_polar_unit
from fractalarray.verdict.files.frames import is_round
from fractalarray.verdict.grids import cut_angles
from fractalarray.verdict.measuring import over_sphere
from fractalarray.verdict.mismatch import cut_mismatch
from fractalarray.verdict.samples import Samples
from solver_adapters.constants import WAVENUMBER, Complexes, Indices, Reals, squared
from solver_adapters.environment import PerfectPlane
from solver_adapters.errors import InputError

BLOCK = 1 << 16
_SURE_MATCH = 0.9
FEWEST_DIRECTIONS = 8
_AMPLE_DIRECTIONS = 48  # the rms of this many independent errors is good to 0.6 dB
_IN_PLANE = np.radians(ROUNDING_DEG)
_AT_POLE = 1e-6
_UNSEEN = 1e-3
_MOST_MADE_UP = 4.0  # the largest factor by which the weights make up for a weak element pattern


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
    if not pattern.lacks_phi:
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


@dataclass(frozen=True, eq=False)
class Selection:
    """`rows` of the samples, with `weights` that turn squared errors into the cut's mean.

    If they are not `in_plane`, they are all the samples, and `phi_deg` is the best plane to draw.
    """

    rows: Indices
    weights: Reals
    phi_deg: float
    in_plane: bool
    distinct: int


@dataclass(frozen=True, eq=False)
class View:
    """A pattern as seen from an array that lies in one `frame`."""

    pattern: FarField
    design: Design
    frame: Reals
    solid_angles: Reals | None  # of the pattern's samples, if they cover a sphere or half of one
    samples: Samples
    chosen: Selection
    weights: Reals | None  # of all the samples, where they are judged beside the cut
    peak: float

    @property
    def is_blind(self) -> bool:
        """Whether the samples fit any array: they are few, or the ideal has no field at them."""
        few = self.chosen.distinct < FEWEST_DIRECTIONS
        return few or bool(np.abs(self.samples.ideal).max() < _UNSEEN * self.peak)

    def seen_from(self, frame: Reals, rows: Indices | None = None) -> View:
        return view_of(self.pattern, self.design, frame, self.solid_angles, self.peak, rows)

    def cut(self, samples: Samples) -> Samples:
        return samples[self.chosen.rows].weighted(self.chosen.weights)

    def error_db(self, samples: Samples) -> float:
        """Return the worst of the rms errors that the verdict rests on."""
        scale, rms_db, _ = cut_mismatch(self.cut(samples), self.peak)
        if self.weights is None:
            return rms_db
        return max(rms_db, over_sphere([samples.weighted(self.weights)], scale, self.peak).rms_db)

    def magnitude_error_db(self) -> float:
        """Return the error that no change of phase can fix."""
        field, ideal = (np.abs(part) + 0j for part in (self.samples.co, self.samples.ideal))
        return self.error_db(replace(self.samples, co=field, ideal=ideal))


def view_of(
    pattern: FarField,
    design: Design,
    frame: Reals,
    solid_angles: Reals | None,
    peak: float,
    rows: Indices | None = None,
) -> View:
    samples = place(pattern, design, frame, rows)
    areas = solid_angles if rows is None or solid_angles is None else solid_angles[rows]
    chosen = select(design, samples.directions, areas)
    beyond_cut = len(chosen.rows) < len(samples.co) or not chosen.in_plane
    cut_shows_all = design.is_linear and design.has_dipoles
    judged = beyond_cut and not cut_shows_all and pattern.all_polarisations
    weights = spread(design, samples.directions, areas) if judged else None
    return View(pattern, design, frame, solid_angles, samples, chosen, weights, peak)


def select(design: Design, directions: Reals, solid_angles: Reals | None) -> Selection:
    """Choose the samples in the cut's plane, unless it has few and the file has many more."""
    phi_deg = (
        _fullest_plane(directions, design.cut_phi_deg) if is_round(design) else design.cut_phi_deg
    )
    rows = rows_in_plane(directions, phi_deg)
    mirrored = design.is_linear or abs(np.cos(np.radians(phi_deg))) <= _IN_PLANE
    if not (mirrored and design.has_dipoles):
        # The far half of the plane differs from the near one, and a solver's cut leaves it out.
        rows = rows[signed_theta_deg(directions[rows], phi_deg) >= 0]
    theta = _distinct_theta(directions[rows])
    enough = len(theta) >= _AMPLE_DIRECTIONS or (
        len(theta) >= FEWEST_DIRECTIONS
        and (
            np.diff(theta, prepend=0, append=np.pi).max() <= 1 / design.shape.extent_wl
            or len(directions) <= 2 * len(rows)
            or (design.is_linear and len(_distinct_theta(directions)) <= 2 * len(theta))
        )
    )
    if enough:
        return Selection(rows, even_in_u(directions[rows]), phi_deg, True, len(theta))

    weights = spread(design, directions, solid_angles)
    if design.is_linear:
        # Errors fade with the element's pattern, so off the plane they would pass too easily.
        cut = unit_vectors(cut_angles(design), np.radians(phi_deg))
        in_cut = squared(design.element.pattern(cut)).mean()
        here = weights @ squared(design.element.pattern(directions))
        weights = weights * in_cut / np.maximum(here, in_cut / _MOST_MADE_UP)
    if design.is_linear and len(design.weights) > 1:
        distinct = len(_distinct_theta(directions))
    else:
        distinct = len(np.unique(directions.round(6) + 0.0, axis=0))
    drawn = _fullest_plane(directions, phi_deg)
    return Selection(np.arange(len(directions)), weights, drawn, False, distinct)


def spread(design: Design, directions: Reals, solid_angles: Reals | None) -> Reals:
    """Return weights with a sum of 1 for all the samples. Those below an endless ground get 0."""
    if solid_angles is not None and solid_angles.any():
        weights = solid_angles
    else:
        weights = even_in_u(directions) if design.is_linear else np.ones(len(directions))
    weights = weights * design.environment.visible(*angles(directions))
    return weights / (weights.sum() or 1)


def rows_in_plane(directions: Reals, phi_deg: float) -> Indices:
    """Return the rows in both halves of the plane through z at this phi."""
    x, y, _ = directions.T
    off = np.abs(x * np.sin(np.radians(phi_deg)) - y * np.cos(np.radians(phi_deg)))
    return np.flatnonzero(off <= np.maximum(_IN_PLANE * np.hypot(x, y), _AT_POLE))


def signed_theta_deg(directions: Reals, phi_deg: float) -> Reals:
    """Return theta, negative in the half space that faces away from phi."""
    ahead = directions[:, :2] @ np.array([np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))])
    return np.degrees(angles(directions)[0]) * np.where(ahead < -_AT_POLE, -1, 1)


def even_in_u(directions: Reals) -> Reals:
    """Give each sample the span of u = cos θ that is nearest to it; repeats of a u share it."""
    theta, index, repeats = np.unique(
        angles(directions)[0].round(7), return_inverse=True, return_counts=True
    )
    gaps = np.diff(theta)
    if len(gaps) < 2:
        return np.full(len(directions), 1 / len(directions))
    beside = wider_neighbour(gaps)
    spans = -np.diff(np.cos(theta)) * np.where(gaps > HOLE * beside, beside / gaps, 1)
    cells = np.append(spans, 0) + np.append(0, spans)
    return (cells / cells.sum() / repeats)[index]


def _distinct_theta(directions: Reals) -> Reals:
    return np.unique(angles(directions)[0].round(6))


def _fullest_plane(directions: Reals, preferred_deg: float) -> float:
    """Return the phi of the plane through z that holds the most samples; on a tie, the nearest."""
    off_pole = directions[np.hypot(*directions[:, :2].T) > _AT_POLE]
    turns = (np.degrees(angles(off_pole)[1]) - preferred_deg).round(3)
    halves, counts = np.unique((turns + 180) % 360 - 180, return_counts=True)
    if not len(halves):
        return preferred_deg
    # A doubled seam holds twice the samples and no more directions.
    full = halves[counts >= counts.max() / 2]
    return round(float(preferred_deg + full[np.abs(full).argmin()]), 3)


def drawn_rows(directions: Reals, chosen: Selection) -> tuple[Reals, Indices]:
    """Return rising theta and the rows in the chosen plane; if no plane has enough, all of them."""
    rows = rows_in_plane(directions, chosen.phi_deg)
    if len(rows) < FEWEST_DIRECTIONS:
        rows = chosen.rows
    theta = signed_theta_deg(directions[rows], chosen.phi_deg)
    theta, first = np.unique(theta.round(7) + 0.0, return_index=True)
    return theta, rows[first]
