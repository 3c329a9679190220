"""Arrays as they are built, each with its own errors, at any frequency and beam.

Port n of a trial has its excitation multiplied by f_n, and takes its embedded pattern g_n along
when it is displaced by d_n. A beam with the weights w then has the field

    E(u) = Σ w_n f_n g_n(u) exp(j k u · d_n).

f and d, in metres, are the same at every frequency and beam. Phase shifters round w first.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from fractalarray.case.design import Design
from fractalarray.studies.trials import Trials, phasors
from fractalarray.theory.array_factor import angles, unit_vectors
from fractalarray.theory.fields import field_along
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.theory.polarisation import co_polar_unit
from fractalarray.verdict.beam.lobes import Level, images_of
from fractalarray.verdict.beam.measuring import measure_beams
from fractalarray.verdict.beam_field import OF_BEAM_FIELD, BeamField
from fractalarray.verdict.metrics import REALISED_GAIN, Measured, Metric
from fractalarray.verdict.survey.steering import POWERS, SolutionAtFrequency, SteeredBeams, aims_of
from solver_adapters.constants import WAVENUMBER, Complexes, Indices, Reals, squared
from solver_adapters.network.excitations import Excitations

_BLOCK_VALUES, _CACHED = 1 << 18, 1 << 15  # ports times directions; these set only the speed
_SMALLEST_GRID = 500  # directions; a search for a peak asks for fewer, and only once
_NO_FIELD = 1e-5  # of the strongest, which is 10 dB under the lowest limit that a case may set
_SKEW = np.sqrt([2.0, 3.0, 5.0])  # no two directions of a regular set lie equally far along this


@dataclass(frozen=True, eq=False)
class _GridPatterns:
    """The ports' `fields` (P, M, N) toward unit vectors (M, 3), in single precision.

    Where all ports have one polarisation toward each direction, as parallel wires do, P is 1.
    """

    fields: np.ndarray
    directions: np.ndarray

    @classmethod
    def of(cls, fields: Complexes, directions: Reals) -> Self:
        """Take (E_theta, E_phi), (2, N, M)."""
        powers = squared(fields).sum(axis=0)
        strongest = np.take_along_axis(fields, powers.argmax(axis=0)[None, None], axis=1)
        e_theta, e_phi = strongest / np.sqrt(np.maximum(powers.max(axis=0), 1e-300))
        if squared(fields[0] * e_phi - fields[1] * e_theta).max() <= _NO_FIELD**2 * powers.max():
            fields = (fields[0] * e_theta.conj() + fields[1] * e_phi.conj())[None]
        by_direction = fields.swapaxes(1, 2).astype(np.complex64, order="C")
        return cls(by_direction, directions.reshape(-1, 3).astype(np.float32))

    def levels(self, weights: Complexes, moves_wl: Reals) -> Reals:
        """Return the |r·E| (R, M) of the weights (R, N), with the same moves (N, 3) for all."""
        drives, moves = weights.T.astype(np.complex64, order="C"), moves_wl.T.astype(np.float32)
        found: np.ndarray = np.empty((len(weights), len(self.directions)), np.float32)
        step = _CACHED // len(drives) + 1
        for start in range(0, len(self.directions), step):
            some = slice(start, start + step)
            fields = self.fields[:, some]
            if moves.any():
                fields = fields * phasors(self.directions[some] @ moves)
            first, *other = np.abs(fields @ drives)
            found[:, some] = (np.sqrt(first**2 + other[0] ** 2) if other else first).T
        return found


@dataclass(frozen=True, eq=False)
class NominalArray:
    """The `design` at one frequency, with the B `directions` that it is steered to.

    Unless it is `solved`, its elements are ideal and have no ports. A solution of displaced
    elements needs the `images` of the main lobe, which it no longer shows.
    """

    design: Design
    frequency_hz: float
    directions: Reals
    solved: SolutionAtFrequency | None = None
    images: Reals | None = None
    _on_grids: dict[bytes, _GridPatterns] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def scaled(self) -> Design:
        if self.solved:
            return self.solved.scaled
        scaled = self.design.at_frequency(self.frequency_hz)
        return replace(scaled, isolated_patterns=self.design.isolated_patterns)

    @cached_property
    def aims(self) -> Reals:
        return aims_of(self.design, self.scaled, self.directions)

    @cached_property
    def geometry(self) -> BeamGeometry:
        """The main lobe keeps its images, although errors make them a little unequal."""
        geometry = replace(self.design.geometry_at(self.scaled.shape), images=self.images)
        still = np.zeros((self.design.shape.ports, 3))
        # The first beam is the case's own, which may have symmetries that the others lack.
        found = (
            images_of(geometry.steered(self.aims[beam]), self.level(self.weights[beam], still))
            for beam in (0, -1)
        )
        return replace(geometry, images=min(found, key=len))

    @cached_property
    def steered(self) -> SteeredBeams:
        assert self.solved
        return self.solved.steer(self.directions)

    @cached_property
    def weights(self) -> Complexes:
        """What the errors act on, (B, N). After a divider, that is the wave on each port."""
        if self.solved:
            return self.steered.generators_v if self.steered.feed.divider else self.steered.weights
        scaled = self.scaled
        shifters = replace(scaled.feeding, gains=None)
        return shifters.rounded(scaled.weights * scaled.slopes(self.directions))

    @cached_property
    def each_port(self) -> Excitations:
        """A unit weight on each port in turn."""
        assert self.solved
        unit = np.eye(self.design.shape.ports, dtype=complex)
        return self.solved.response.excite(replace(self.solved.circuit, divider=None), unit)

    def patterns(self, theta_rad: Reals, phi_rad: Reals) -> Complexes:
        """Return each port's (E_theta, E_phi) toward angles that broadcast, (2, N, ...)."""
        environment = self.design.environment
        if self.solved:
            fields = field_along(self.each_port.field, theta_rad, phi_rad)
            return fields * environment.visible(theta_rad, phi_rad)
        unit = np.eye(self.design.shape.ports, dtype=complex)
        co, cross = self.scaled.uncoupled.parts(theta_rad, phi_rad, unit)
        along = co_polar_unit(self.scaled.polarisation, theta_rad, phi_rad)
        fields = np.array([co * along[0] - cross * along[1], co * along[1] + cross * along[0]])
        return fields * environment.in_front(theta_rad, phi_rad)

    def _in_front(self, theta_rad: Reals, phi_rad: Reals) -> Complexes:
        fields = self.patterns(theta_rad, phi_rad)
        fields *= self.design.environment.in_front(theta_rad, phi_rad)
        return fields.reshape(*fields.shape[:2], -1)

    def on_grid(self, theta_rad: Reals, phi_rad: Reals) -> _GridPatterns:
        """Return the `patterns` on a grid that will be asked for again, none behind a ground."""
        if (key := theta_rad.tobytes() + phi_rad.tobytes()) not in self._on_grids:
            toward = unit_vectors(theta_rad, phi_rad)
            self._on_grids[key] = _GridPatterns.of(self._in_front(theta_rad, phi_rad), toward)
        return self._on_grids[key]

    def level(self, weights: Complexes, moves_wl: Reals) -> Level:
        """Return the |r·E| of one excitation (N,), with the elements displaced by (N, 3)."""

        def level(theta_rad: Reals, phi_rad: Reals) -> Reals:
            toward = unit_vectors(theta_rad, phi_rad)
            if toward.ndim == 3 and toward.size >= 3 * _SMALLEST_GRID:
                found = self.on_grid(theta_rad, phi_rad).levels(weights[None], moves_wl)
            else:
                shifts = np.exp(1j * WAVENUMBER * (moves_wl @ toward.reshape(-1, 3).T))
                fields = weights @ (self._in_front(theta_rad, phi_rad) * shifts)
                found = np.sqrt(squared(fields).sum(axis=0))
            return found.reshape(toward.shape[:-1]).astype(float)

        return level


@dataclass(frozen=True, eq=False)
class BuiltBeams:
    """Each row is one of the `array`'s `beams` (R,), in the trial that `numbers` (R,) gives."""

    array: NominalArray
    trials: Trials
    numbers: Indices
    beams: Indices

    def __len__(self) -> int:
        return len(self.beams)

    def __getitem__(self, rows: Indices | slice) -> BuiltBeams:
        return replace(self, numbers=self.numbers[rows], beams=self.beams[rows])

    @property
    def geometry(self) -> BeamGeometry:
        return self.array.geometry

    @property
    def directions(self) -> Reals:
        return self.array.directions[self.beams]

    @property
    def aims(self) -> Reals:
        return self.array.aims[self.beams]

    @cached_property
    def weights(self) -> Complexes:
        return self.array.weights[self.beams] * self.trials.factors[self.numbers]

    @property
    def currents_a(self) -> Complexes:
        """Rows with the same of these have the same pattern, so the displacements count too."""
        shifts = np.exp(1j * self._moves_wl(self.numbers) @ _SKEW)
        return np.where(self.weights == 0, 1e-30, self.weights * shifts)

    def _moves_wl(self, numbers: Indices | int) -> Reals:
        scale = self.array.frequency_hz / self.array.design.shape.frequency_hz
        return scale * self.trials.moves_wl[numbers]

    def level(self, index: int) -> Level:
        return self.array.level(self.weights[index], self._moves_wl(int(self.numbers[index])))

    def components(self, directions: Reals) -> Complexes:
        """Return (E_theta, E_phi) of each row toward its own directions (R, K, 3), (2, R, K)."""
        flat, count = directions.reshape(-1, 3), directions.shape[1]
        _, firsts, alike = np.unique(flat @ _SKEW, return_index=True, return_inverse=True)
        found, order = np.empty((2, len(flat)), complex), np.argsort(alike, kind="stable")
        step = max(1, _BLOCK_VALUES // self.weights.shape[1])
        for start in range(0, len(order), step):
            some = order[start : start + step]
            rows, first, last = some // count, alike[some[0]], alike[some[-1]]
            patterns = self.array.patterns(*angles(flat[firsts[first : last + 1]]))
            weights = self.weights[rows]
            if self.trials.moves_wl.any():
                paths_wl = self._moves_wl(self.numbers[rows]) @ flat[some, :, None]
                weights = weights * np.exp(1j * WAVENUMBER * paths_wl[..., 0])
            own = np.ascontiguousarray(patterns.transpose(2, 0, 1))[alike[some] - first]
            found[:, some] = (own @ weights[..., None])[..., 0].T
        return found.reshape(2, *directions.shape[:2])

    def toward(self, directions: Reals) -> Reals:
        return np.sqrt(squared(self.components(directions)).sum(axis=0))

    def levels_on(self, theta_rad: Reals, phi_rad: Reals) -> Reals:
        """Rows of one trial should be together, so that they share its displaced patterns."""
        grid = self.array.on_grid(*self.geometry.symmetry.frame.outer(theta_rad[:, None], phi_rad))
        starts = np.flatnonzero(np.diff(self.numbers) * self.trials.moves_wl.any()) + 1
        groups = zip(self.numbers[[0, *starts]], np.split(self.weights, starts), strict=True)
        found = [grid.levels(weights, self._moves_wl(number)) for number, weights in groups]
        return np.concatenate(found).reshape(len(self), len(theta_rad), len(phi_rad))

    def measure(self, wanted: Collection[Metric], nulls: Reals) -> Measured:
        """Return at least the `wanted` metrics, as the survey measures them."""
        found = self._powers(of_powers) if (of_powers := POWERS & set(wanted)) else {}
        if of_lobes := set(wanted) - POWERS:
            nulls = nulls if any(metric.null for metric in of_lobes) else nulls[:0]
            is_split = len(self.array.design.aims) > 1
            found |= measure_beams(self, nulls, None if is_split else of_lobes)
        return found

    def _powers(self, wanted: Collection[Metric]) -> Measured:
        array, solved = self.array, self.array.solved
        # A difference pattern has its null toward the beam.
        toward = self.aims if len(array.design.aims) > 1 else self.directions[:, None]
        beam = BeamField.of(
            array.design, self.components, toward, solved.solution if solved else None
        )
        found = beam.measure(wanted)
        if of_ports := set(wanted).difference(OF_BEAM_FIELD):
            steered = array.steered
            ports = replace(
                steered,
                currents_a=self.weights @ array.each_port.currents_a,
                directions=self.directions,
                weights=steered.weights[self.beams] * self.trials.factors[self.numbers],
            )
            found |= ports.powers(of_ports - {REALISED_GAIN})
            vars(ports).pop("beam_field", None)  # a cycle, which would keep every batch in memory
            if REALISED_GAIN in wanted:
                found[REALISED_GAIN] = ports.gain_dbi(beam.co_polar[:, None])[:, 0]
        return found
