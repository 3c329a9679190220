"""Random errors, and the patterns and directivities of arrays that have them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from fractalarray.case.design import Design
from fractalarray.case.tables import Feed
from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.theory.directivity import quadratic_form
from fractalarray.verdict.beam.meter import BeamMeter
from fractalarray.verdict.grids import cut_angles, on_sphere, sample
from fractalarray.verdict.measuring import directivity_dbi
from fractalarray.verdict.samples import condensed
from solver_adapters.constants import WAVENUMBER, Complexes, Reals, squared
from solver_adapters.errors import InputError
from solver_adapters.solution import Solution

_CACHED_VALUES = 1 << 16  # a block of this many phases stays in the processor's cache
_ANY_WAY = np.ones(3)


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

    def mean_power(self, terms: Complexes, felt: Reals | float = 1.0) -> tuple[Reals, Reals]:
        """Return the coherent and the scattered part of the mean of |Σ terms|², terms (N, M).

        This is the error formula of a random array (Ruze, Nuovo Cimento Suppl. 9, 1952), with a
        factor for the elements that are alive. Each direction has `felt` of a move's variance.
        """
        alive = 1 - self.dead_percent / 100
        phase_variance = (
            np.radians(self.phase_deg) ** 2 + (WAVENUMBER * self.position_wl) ** 2 * felt
        )
        coherent = alive**2 * np.exp(-phase_variance)
        scattered = alive * (1 + (self.amplitude_percent / 100) ** 2) - coherent
        incoherent_sum = (np.abs(terms) ** 2).sum(axis=0)
        return coherent * np.abs(terms.sum(axis=0)) ** 2, scattered * incoherent_sum


class Watched:
    """The `directions` of a study: the cut, and the samples among which its lobes are sought.

    Of directions that the array's symmetry makes alike, only the ideal's strongest is watched.
    """

    def __init__(self, design: Design) -> None:
        meter, self.aims, self.theta_rad = (
            BeamMeter.of_ideal(design),
            design.aims,
            cut_angles(design),
        )
        grid, phi, self._lobes = meter.grid, meter.folded[1], meter.lobes
        searched = unit_vectors(grid.theta_of(np.arange(len(phi))), phi) @ grid.symmetry.frame.axes
        cut = unit_vectors(self.theta_rad, np.radians(design.cut_phi_deg)) @ design.cut_frame.axes
        # On most lines the two are the same.
        own_cut = cut.shape != searched.shape or not np.allclose(cut, searched, rtol=0, atol=1e-9)
        self.directions = np.concatenate([searched, cut] if own_cut else [searched])
        self._searched, self.cut = slice(len(searched)), slice(-len(cut), None)

    def side_lobe_db(self, levels: Reals) -> Reals:
        """Return the peak side lobe of each trial's levels (T, M); NaN where there is none."""
        with np.errstate(invalid="ignore"):  # a silent array has no lobes
            return self._lobes.side_lobe_db(levels[:, self._searched])


class DrivenArray:
    """Each element's pattern for a unit weight: embedded if there is a solution, else ideal.

    A displaced element takes its pattern along, and the coupling stays as it was solved. Only the
    change in radiated power comes from the closed form of ideal dipoles.
    """

    def __init__(
        self, design: Design, feed: Feed, solution: Solution | None, watched: Watched
    ) -> None:
        self.design, self._power = design, design.uncoupled.closed_form
        self._ideal_gram = self._power.grams(design.positions_wl)[1]
        directions, self._aims = watched.directions, watched.aims
        unit = np.eye(design.shape.ports, dtype=complex)
        if solution is None:
            self._gram = design.uncoupled.grams[1]
            self.patterns = design.ideal_toward(directions, unit)
            self._toward = design.uncoupled.parts(*angles(self._aims), unit)
        else:
            fed = solution.response.excite(feed.circuit, unit).field
            sphere = condensed(on_sphere(fed, design, unit))
            self._gram = sphere.co.conj() @ sphere.co.T + sphere.cross.conj() @ sphere.cross.T
            self._gram *= design.environment.visible_share
            self.patterns = sample(fed, design, *angles(directions), unit).co
            self.patterns *= design.environment.in_front(*angles(directions))
            toward = sample(fed, design, *angles(self._aims), unit)
            self._toward = np.array([toward.co, toward.cross])
        # Single-precision sines are many times faster, and err by about −130 dB.
        self._single = np.ascontiguousarray(self.patterns, np.complex64)
        self._wave = np.ascontiguousarray(WAVENUMBER * directions.T, np.float32)

    def directivity_dbi(self, weights: Complexes, moves_wl: Reals) -> Reals:
        """Return the directivity toward the design's beam; NaN where every element is dead."""
        moved = weights[..., None] * np.exp(1j * WAVENUMBER * moves_wl @ self._aims.T)
        strength = squared(np.einsum("tna,pna->tpa", moved, self._toward)).sum(axis=1).mean(axis=1)
        power = quadratic_form(self._gram, weights)
        with np.errstate(invalid="ignore"):
            if moves_wl.any():
                grams = self._power.grams(self.design.positions_wl + moves_wl)[1]
                parts = np.stack([weights.real, weights.imag], axis=-1)
                power *= (parts * (grams @ parts)).sum(axis=(1, 2)) / quadratic_form(
                    self._ideal_gram, weights
                )
            return directivity_dbi(strength, power)

    def fields(self, weights: Complexes, moves_wl: Reals) -> NDArray[Any]:
        """Return the co-polar fields (T, M) on the grid."""
        drives = weights.astype(np.complex64)
        if not moves_wl.any():
            return drives @ self._single
        ports, count = self._single.shape
        fields, moves = np.empty((len(drives), count), np.complex64), moves_wl.astype(np.float32)
        width = max(1, _CACHED_VALUES // ports)
        rows = max(1, width // count)
        for start in range(0, count, width):
            part = slice(start, start + width)
            for first in range(0, len(drives), rows):
                some = slice(first, first + rows)
                phase = moves[some] @ self._wave[:, part]
                terms = np.empty(phase.shape, np.complex64)
                terms.real, terms.imag = np.cos(phase), np.sin(phase)
                terms *= self._single[:, part]
                fields[some, part] = (drives[some, None] @ terms)[:, 0]
        return fields
