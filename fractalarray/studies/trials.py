"""Random errors, and the patterns and directivities of arrays that have them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from fractalarray.case.design import Design
from fractalarray.case.feed import Feed
from fractalarray.case.schema import Case
from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.theory.directivity import quadratic_form
from fractalarray.theory.symmetry import Frame
from fractalarray.verdict.beam.coarse import coarse_grid
from fractalarray.verdict.beam.meter import BeamMeter
from fractalarray.verdict.estimates import ErrorEstimate
from fractalarray.verdict.grids import cut_angles, on_sphere, sample
from fractalarray.verdict.measuring import directivity_dbi
from fractalarray.verdict.mismatch import mismatch_of
from fractalarray.verdict.samples import condensed
from solver_adapters.constants import WAVENUMBER, Complexes, Indices, Reals, squared
from solver_adapters.errors import InputError, SolverError
from solver_adapters.solution import Solution

MOST_VALUES = 1e7  # elements times directions
_CACHED_VALUES = 1 << 16  # a block of this many phases stays in the processor's cache
# A tile is so wide that a usual displacement turns the phase by this much across it. The square
# term, which is left out, is then 3e-5 of an element's field, rms, and about 1e-5 of a beam's peak.
_TILE_RAD = 0.014
_FEWEST_TILED = 16  # trials, and directions in a tile
_ANY_WAY = np.ones(3)
SOLVED_TRIALS = 3  # that are solved afresh, to estimate what frozen coupling costs


def moving_axes(design: Design) -> Reals:
    """Return 1 for each axis along which elements move. A height would change the pattern."""
    return 1 - np.abs(design.up) if design.has_ground else _ANY_WAY


@dataclass(frozen=True)
class Errors:
    """Standard deviations of independent normal errors, and each element's chance of being dead.

    The position error holds along each of x, y and z, or over a ground along x and z.
    """

    position_wl: float = 0.0
    amplitude_percent: float = 0.0
    phase_deg: float = 0.0
    dead_percent: float = 0.0

    def __post_init__(self) -> None:
        for name, value, most, unit in (
            ("position error", self.position_wl, 0.5, "λ"),
            ("amplitude error", self.amplitude_percent, 50, "%"),
            ("phase error", self.phase_deg, 180, "degrees"),
            ("share of dead elements", self.dead_percent, 90, "%"),
        ):
            if not 0 <= value <= most:
                raise InputError(f"the {name} is {value:g} {unit}; give one from 0 to {most:g}")

    def __str__(self) -> str:
        return (
            f"position {self.position_wl:.3g} λ, amplitude {self.amplitude_percent:g} %, "
            f"phase {self.phase_deg:g}°, {self.dead_percent:g} % dead"
        )

    def draw(
        self, source: np.random.Generator, trials: int, ports: int, axes: Reals = _ANY_WAY
    ) -> tuple[Complexes, Reals]:
        """Return the factors on the weights (T, N) and the displacements (T, N, 3).

        Each trial takes the same numbers from `source` whatever the errors and the batch's size.
        """
        normal = source.standard_normal((trials, ports, 6))
        alive = normal[..., 0] >= ndtri(self.dead_percent / 100)
        amplitude = 1 + self.amplitude_percent / 100 * normal[..., 1]
        turn = np.exp(1j * np.radians(self.phase_deg) * normal[..., 2])
        return alive * amplitude * turn, self.position_wl * normal[..., 3:] * axes

    def mean_power(self, terms: Complexes, share: Reals | float = 1.0) -> tuple[Reals, Reals]:
        """Return the coherent and the scattered part of the mean of |Σ terms|², terms (N, M).

        This is the error formula of a random array (Ruze, Nuovo Cimento Suppl. 9, 1952), with a
        factor for the elements that are alive. A direction sees a share of a move's variance.
        """
        alive = 1 - self.dead_percent / 100
        phase_variance = (
            np.radians(self.phase_deg) ** 2 + (WAVENUMBER * self.position_wl) ** 2 * share
        )
        coherent = alive**2 * np.exp(-phase_variance)
        scattered = alive * (1 + (self.amplitude_percent / 100) ** 2) - coherent
        incoherent_sum = (np.abs(terms) ** 2).sum(axis=0)
        return coherent * np.abs(terms.sum(axis=0)) ** 2, scattered * incoherent_sum


def draw_by_element(
    errors: Errors, source: np.random.Generator, trials: int, design: Design
) -> tuple[Complexes, Reals]:
    """Return `Errors.draw` for each port. An element's ports move, err and fail together."""
    factors, moves = errors.draw(source, trials, design.element_count, moving_axes(design))
    return factors[:, design.port_elements], moves[:, design.port_elements]


@dataclass(frozen=True, eq=False)
class Trials:
    """The `factors` (T, N) on the excitations, and `moves_wl` (T, N, 3) at the case's frequency."""

    factors: Complexes
    moves_wl: Reals

    @classmethod
    def faultless(cls, ports: int) -> Trials:
        return cls(np.ones((1, ports), complex), np.zeros((1, ports, 3)))

    def __len__(self) -> int:
        return len(self.factors)

    def __getitem__(self, rows: Indices | slice) -> Trials:
        return Trials(self.factors[rows], self.moves_wl[rows])


def phasors(paths_wl: Reals) -> Complexes:
    """Return exp(jk path) of short paths. Single precision is many times faster, at −130 dB."""
    phases = np.multiply(paths_wl, WAVENUMBER, dtype=np.float32)
    found: np.ndarray = np.empty(phases.shape, np.complex64)
    np.cos(phases, out=found.real)
    np.sin(phases, out=found.imag)
    return found


class SampleDirections:
    """The `directions` of a study: the cut, and the samples among which its lobes are sought.

    Elements that `move` break the array's symmetry, so a line is then sampled all round, and a
    plane on both sides. An array that is too large for that `is_partial`: it has only the cut, or
    the stronger side.
    """

    def __init__(self, design: Design, *, move: bool = True) -> None:
        # All round, a short line's usual rows would take long.
        fewer = (
            coarse_grid(design.geometry, fineness=2) if move and design.geometry.is_line else None
        )
        meter, self.theta_rad = BeamMeter.of_ideal(design, fewer), cut_angles(design)
        grid, phi, self._lobes = meter.grid, meter.folded[1], meter.lobes
        samples = np.arange(len(phi))
        sides = [phi, -phi] if len(grid.phi_rad) > 1 and not design.has_ground else [phi]
        needs_all = move or (meter.is_line and not _cut_shows_all(meter))
        self.is_partial = needs_all and design.shape.ports * len(sides) * len(phi) > MOST_VALUES
        if self.is_partial or not needs_all:
            samples, sides = samples[:: grid.cut_stride], [phi]
            self._lobes = self._lobes.on_cut
        searched = np.concatenate([grid.toward(samples, side) for side in sides])
        self._sides, self._searched = len(sides), slice(len(searched))
        # Solved fields are many times quicker toward whole rows and columns.
        self.grids = [
            _as_grid(grid.symmetry.frame, grid.theta_rad, side[samples].reshape(grid.shape[0], -1))
            for side in sides
        ]
        if meter.is_line and len(grid.theta_rad) == len(self.theta_rad):
            self.directions, self.cut = searched, slice(0, None, self._lobes.grid.cut_stride)
            return
        cut = unit_vectors(self.theta_rad, np.radians(design.cut_phi_deg)) @ design.cut_frame.axes
        self.directions, self.cut = np.concatenate([searched, cut]), slice(len(searched), None)
        self.grids.append(angles(cut))

    def side_lobe_db(self, levels: Reals) -> Reals:
        """Return the peak side lobe of each trial's levels (T, M); NaN where there is none."""
        sides = levels[:, self._searched].reshape(len(levels), self._sides, -1)
        folded = sides.max(axis=1) if self._sides > 1 else np.ascontiguousarray(sides[:, 0])
        with np.errstate(invalid="ignore"):  # a silent array has no lobes
            return self._lobes.side_lobe_db(folded)


def _as_grid(frame: Frame, theta_rad: Reals, phi_rad: Reals) -> tuple[Reals, Reals]:
    """Return the case's angles of rows whose samples have the `phi_rad` (rows, columns)."""
    is_regular = (phi_rad == phi_rad[len(phi_rad) // 2]).all()
    return frame.outer(theta_rad[:, None], phi_rad[0] if is_regular else phi_rad)


def _cut_shows_all(meter: BeamMeter) -> bool:
    """Tell whether each cone of a line is highest on the cut, and the beam's has one lobe."""
    levels, lobes = meter.folded[0], meter.lobes
    cones, (heights, samples) = levels.reshape(meter.grid.shape), lobes.side_peaks(levels[None])
    beside_beam = lobes.on_cut.main[samples[heights > 0] // meter.grid.cut_stride]
    return not beside_beam.any() and bool((cones <= cones[:, :1] + 1e-4 * levels.max()).all())


def nominal_excitations(design: Design, feed: Feed, solution: Solution) -> Complexes:
    """Return what the errors act on. After a divider, that is the wave that falls on each port."""
    if not feed.network:
        return design.excitations
    return solution.response.excite(feed.circuit_for(design), design.excitations).generators_v


class DrivenArray:
    """Each element's pattern for a unit weight: embedded if there is a solution, else ideal.

    A displaced element takes its pattern along, and the coupling stays as it was solved. Only the
    change in radiated power comes from the closed form of ideal dipoles.

    Many trials are quicker if the standard deviation of their moves, `position_wl`, is given. With
    a solution, any `drives` (D, N) may take the place of the single ports, if nothing moves.
    """

    def __init__(
        self,
        design: Design,
        feed: Feed,
        solution: Solution | None,
        sampled: SampleDirections,
        *,
        position_wl: float = 0.0,
        drives: Complexes | None = None,
    ) -> None:
        self.design, self._power, self._aims = design, design.uncoupled.closed_form, design.aims
        self._position_wl, directions = position_wl, sampled.directions
        drives = np.eye(design.shape.ports, dtype=complex) if drives is None else drives
        if solution is None:
            self._gram = design.uncoupled.grams[1]
            self.patterns = design.ideal_toward(directions, drives)
            self._toward = design.uncoupled.parts(*angles(self._aims), drives)
        else:
            each_port = replace(feed.circuit_for(design), divider=None)
            field = solution.response.excite(each_port, drives).field
            sphere = condensed(on_sphere(field, design, drives.T))
            self._gram = sphere.co.conj() @ sphere.co.T + sphere.cross.conj() @ sphere.cross.T
            self._gram *= design.environment.visible_share
            grids = [sample(field, design, *each, drives.T).co for each in sampled.grids]
            self.patterns = np.concatenate(grids, axis=1)
            self.patterns *= design.environment.in_front(*angles(directions))
            toward = sample(field, design, *angles(self._aims), drives.T)
            self._toward = np.array([toward.co, toward.cross])
        self._single = np.ascontiguousarray(self.patterns.T, np.complex64)
        self._directions = directions.astype(np.float32)

    @cached_property
    def _ideal_gram(self) -> Reals:
        return self._power.grams(self.design.positions_wl)[1]

    def directivity_dbi(self, weights: Complexes, moves_wl: Reals) -> Reals:
        """Return the directivity toward the design's beam; NaN where every element is dead."""
        moved = weights[..., None] * np.exp(1j * WAVENUMBER * moves_wl @ self._aims.T)
        strength = squared(np.einsum("tna,pna->tpa", moved, self._toward)).sum(axis=1).mean(axis=1)
        power = quadratic_form(self._gram, weights)
        with np.errstate(invalid="ignore"):
            if moves_wl.any():
                parts = np.stack([weights.real, weights.imag], axis=-1)
                step = _CACHED_VALUES // (4 * weights.shape[1] ** 2) + 1
                for start in range(0, len(weights), step):
                    some = slice(start, start + step)
                    grams = self._power.grams(self.design.positions_wl + moves_wl[some])[1]
                    power[some] *= (parts[some] * (grams @ parts[some])).sum(axis=(1, 2))
                power /= quadratic_form(self._ideal_gram, weights)
            return directivity_dbi(strength, power)

    def fields(self, weights: Complexes, moves_wl: Reals) -> NDArray[Any]:
        """Return the co-polar fields (T, M) on the grid."""
        drives, moves = weights.astype(np.complex64), moves_wl.astype(np.float32)
        if not moves.any():
            return drives @ self._single.T
        fields = np.empty((len(drives), len(self._single)), np.complex64)
        step = _CACHED_VALUES // drives.shape[1] + 1
        for trial, start in product(range(len(drives)), range(0, len(self._single), step)):
            some = slice(start, start + step)
            shifts = phasors(self._directions[some] @ moves[trial].T)
            fields[trial, some] = (shifts * self._single[some]) @ drives[trial]
        return fields

    def levels(self, weights: Complexes, moves_wl: Reals) -> Reals:
        """Return the size of the `fields`, by a quicker way if the trials are many.

        exp(jk u·d) is linear in u across a small tile, where all trials share one matrix product.
        """
        if len(weights) < _FEWEST_TILED or not self._tiles:
            return np.abs(self.fields(weights, moves_wl))
        axes = moves_wl.any(axis=(0, 1))
        moves = np.ascontiguousarray(moves_wl.T[axes], np.float32)  # (axis, N, T)
        slopes = np.concatenate([np.ones((1, *moves.shape[1:])), 1j * WAVENUMBER * moves])
        terms = (slopes * weights.T).astype(np.complex64, order="C")
        directions = self._directions[:, axes]
        levels = np.empty((len(directions), len(weights)), np.float32)
        for tile in self._tiles:
            toward, patterns = directions[tile], self._single[tile]
            centre = toward.mean(axis=0)
            basis = np.hstack([patterns, *(toward - centre).T[..., None] * patterns])
            shifts = phasors(centre @ moves.reshape(len(moves), -1)).reshape(moves.shape[1:])
            levels[tile] = np.abs(basis @ (terms * shifts).reshape(-1, len(weights)))
        return np.ascontiguousarray(levels.T)

    @cached_property
    def _tiles(self) -> list[Indices]:
        """The directions in each cube of direction cosines, unless those are too few to gain by."""
        if not self._position_wl:
            return []
        side = _TILE_RAD / (WAVENUMBER * self._position_wl)
        cubes = np.rint(self._directions * moving_axes(self.design) / side) @ [1, 1e4, 1e8]
        order = np.argsort(cubes, kind="stable")
        starts = np.flatnonzero(np.diff(cubes[order])) + 1
        return np.split(order, starts) if _FEWEST_TILED * len(starts) < len(order) else []


def displaced(design: Design, moves_wl: Reals) -> Design:
    """Return the design with each port's element moved by (N, 3)."""
    firsts = np.unique(design.port_elements, return_index=True)[1]
    antenna = design.antenna.moved_to((design.positions_wl + moves_wl)[firsts])
    return replace(design, antenna=antenna, stages=())


@dataclass(frozen=True, eq=False)
class Displaced:
    """The `nominal` array and those of the `trials`, each as one solver found it."""

    nominal: Solution
    trials: Trials
    solutions: tuple[Solution, ...]

    @classmethod
    def of(cls, trials: Trials, design: Design, solve: Callable[[Design], Solution]) -> Displaced:
        """A trial whose elements are all dead is still worth its displacements."""
        factors = np.where(trials.factors.any(axis=1, keepdims=True), trials.factors, 1)
        solutions = tuple(solve(displaced(design, each)) for each in trials.moves_wl)
        return cls(solve(design), Trials(factors, trials.moves_wl), solutions)


@dataclass(frozen=True)
class FrozenCoupling(ErrorEstimate):
    directivity_db: float | None = None
    side_lobe_db: float | None = None


def frozen_coupling(
    case: Case,
    errors: Errors,
    solve: Callable[[Design], Solution],
    seed: int = 0,
    design: Design | None = None,
) -> FrozenCoupling:
    """Return the worst gaps from solving the first trials afresh, or why they cannot be."""
    name, what = "frozen coupling", "displaced elements keep their coupling"
    design = design or case.ideal_design()
    sampled = SampleDirections(design, move=design.symmetry.kind != "line")  # its cut will do
    draws = draw_by_element(errors, np.random.default_rng(seed), SOLVED_TRIALS, design)
    try:
        frozen, gaps = DrivenArray(design, case.feed, solve(design), sampled), []
        nominal = nominal_excitations(design, case.feed, solve(design))
        for factor, move in zip(*draws, strict=True):
            weights = (nominal * factor)[None]
            if not weights.any():  # the displacements are still worth measuring
                weights = nominal[None]
            moved = displaced(design, move)
            solved = DrivenArray(moved, case.feed, solve(moved), sampled, drives=weights)
            sides = (frozen, weights, move[None]), (solved, np.ones((1, 1)), np.zeros((1, 1, 3)))
            fields = np.concatenate([array.fields(*trial) for array, *trial in sides])
            directivities = [array.directivity_dbi(*trial) for array, *trial in sides]
            lobes = sampled.side_lobe_db(np.abs(fields))
            shown = fields[:, sampled.cut] if design.symmetry.kind == "line" else fields
            gaps.append([mismatch_of(*shown).rms, np.ptp(directivities), np.ptp(lobes)])
    except (InputError, SolverError) as error:
        return FrozenCoupling(name, f"{what}; not estimated, since {error}")
    pattern, directivity, side_lobe = np.max(gaps, axis=0).tolist()
    return FrozenCoupling(
        name,
        f"{what}; estimated by {SOLVED_TRIALS} new solutions",
        pattern,
        directivity_db=directivity,
        side_lobe_db=None if np.isnan(side_lobe) else side_lobe,
    )
