"""One element's far-field file at every position of an array: pattern multiplication."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from fractalarray.imported import audit
from fractalarray.imported.caveats import (
    SAME_HEIGHT_WL,
    coverage_lacks,
    grid_approximation,
    over_band,
    reader_notes,
)
from fractalarray.imported.findings import AuditedSolution
from fractalarray.imported.frequencies import at_frequency
from fractalarray.imported.model import MULTIPLIED, PatternArray, covered_space
from fractalarray.imported.reading import ASTRAY_WL, check_level, per_watt, stamps
from fractalarray.patterns import FarField, read_patterns
from fractalarray.patterns.far_field import pattern_name
from fractalarray.patterns.phase_centre import phase_centre
from fractalarray.patterns.sample_grid import ImagePlane
from fractalarray.patterns.series import one_source, radii_wl, trimmed, turned, unresolved
from fractalarray.patterns.sphere import Coverage
from solver_adapters.constants import Complexes, Reals, squared
from solver_adapters.environment import grid_field
from solver_adapters.errors import InputError
from solver_adapters.radiation.quadrature import sphere_for
from solver_adapters.radiation.radiators import Radiators
from solver_adapters.response import Capability, PortResponse, Response
from solver_adapters.shape import ArrayShape
from solver_adapters.solution import Approximation, Method, Solution

NO_COUPLING = "this is pattern multiplication, with NO COUPLING: every element radiates as in {}"
_MOST_IN_A_MATRIX = 4_096


@dataclass(frozen=True, eq=False)
class MatchedPorts(PortResponse):
    """Matched, uncoupled ports that each radiate `element` for one incident watt."""

    element: Radiators
    positions_wl: Reals
    ohms: Complexes
    can = frozenset({Capability.ANY_EXCITATION})

    def matrix(self) -> Response:
        if (ports := len(self.ohms)) > _MOST_IN_A_MATRIX:
            raise InputError(
                f"this needs the pattern of each of {ports:,} elements; the limit is "
                f"{_MOST_IN_A_MATRIX:,}. Make the array smaller"
            )
        return Response(np.diag(self.ohms), self.driven(np.eye(ports, dtype=complex)))

    @property
    def self_impedances_ohm(self) -> Complexes:
        return self.ohms

    @property
    def sample(self) -> Response:
        return MatchedPorts(self.element, self.positions_wl[:1], self.ohms[:1]).matrix()

    def driven(self, currents_a: Complexes) -> tuple[Radiators, ...]:
        waves = currents_a * np.sqrt(self.ohms.real / 2)[:, None]
        centres = self.positions_wl + self.element.centres_wl
        return (Radiators(self.element.modes, centres, waves[:, None]),)

    def voltages(self, currents_a: Complexes) -> Complexes:
        return self.ohms[:, None] * currents_a

    def currents(self, generators_v: Complexes, source_ohm: complex | Complexes) -> Complexes:
        return generators_v / (self.ohms + source_ohm)[:, None]


def read_element(path: Path, number: int | None) -> tuple[FarField, ...]:
    """Return the file's pattern at each frequency, or only the one with that number, from 1."""
    return _read(path, number, stamps([path]))


@lru_cache(maxsize=1)
def _read(path: Path, number: int | None, _: object) -> tuple[FarField, ...]:
    found = read_patterns(path)
    distinct = len({each.frequency_hz for each in found}) == len(found)
    if (number is None and not distinct) or (number or 0) > len(found):
        names = (pattern_name(each.frequency_hz, each.label) or "unnamed" for each in found[:12])
        listed = "; ".join(f"{n}: {name}" for n, name in enumerate(names, 1))
        raise InputError(f"{path} has {len(found)} patterns; give element.pattern one of {listed}")
    chosen = found if number is None else found[number - 1 : number]
    for each in chosen:
        check_level(each)
    return tuple(sorted(chosen, key=lambda each: each.frequency_hz or 0))


@dataclass(frozen=True, eq=False)
class FileElement:
    """The file's element, turned as `points @ turn`. `polarisation` is its own, unturned."""

    patterns: tuple[FarField, ...]
    own_hz: float
    turn: Reals
    polarisation: Reals
    over_ground: bool | None
    incident_w: float | None
    notes: tuple[str, ...]

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return tuple(each.frequency_hz or self.own_hz for each in self.patterns)

    @cached_property
    def _points(self) -> dict[FarField, _Point]:
        return {each: _Point(self, each) for each in self.patterns}

    def _point(self, frequency_hz: float) -> _Point:
        return self._points[at_frequency(self.patterns, frequency_hz, self.own_hz)]

    def array(self, frequency_hz: float, positions_wl: Reals) -> PatternArray:
        point = self._point(frequency_hz)
        normal = (point.mirror.normal @ self.turn).round(12) if point.mirror else None
        shape = ArrayShape(
            frequency_hz,
            positions_wl,
            covered_space(normal),
            hull_wl=positions_wl,
            radii_wl=radii_wl(point.field.modes),
        )
        return PatternArray(shape, MULTIPLIED, (point.field,), self.polarisation @ self.turn, self)

    def at_frequency(self, shape: ArrayShape, frequency_hz: float) -> PatternArray:
        return self.array(frequency_hz, shape.positions_wl * frequency_hz / shape.frequency_hz)

    def solve(self, shape: ArrayShape, source_ohm: float | Complexes) -> Solution:
        shapes = shape, *(self.at_frequency(shape, each).shape for each in shape.band_hz)
        own, *band = (self._point(each.frequency_hz).solution(each, source_ohm) for each in shapes)
        return over_band(own, band)


class _Point:
    """The element at one frequency."""

    def __init__(self, element: FileElement, pattern: FarField) -> None:
        self.element, self.pattern = element, pattern
        self.factor, self.level_note = per_watt(pattern, element.incident_w)
        self.coverage = Coverage(pattern, element.over_ground)

    @cached_property
    def _centre_wl(self) -> Reals:
        """Where the pattern is smoothest: the file's origin, unless the element is far from it."""
        centre = phase_centre(self.pattern, np.zeros(3))
        return centre * (np.linalg.norm(centre) > ASTRAY_WL)

    @cached_property
    def mirror(self) -> ImagePlane | None:
        pattern, normal = self.pattern, self.coverage.normal
        if normal is None:
            return None
        return pattern.sample_grid.fit_mirror(
            pattern.components, self._centre_wl, normal, scalar=pattern.is_scalar
        )

    @cached_property
    def _series(self) -> tuple[Complexes, Reals]:
        pattern, mirror = self.pattern, self.mirror
        about = mirror.foot(self._centre_wl) if mirror else self._centre_wl
        field = pattern.components * (self.factor or 1 / np.abs(pattern.components).max())
        return pattern.sample_grid.series(field, about, mirror, scalar=pattern.is_scalar), about

    @cached_property
    def field(self) -> Radiators:
        (modes, about), turn = self._series, self.element.turn
        modes = turned(
            trimmed(modes), self.pattern.sample_grid.axes @ turn, scalar=self.pattern.is_scalar
        )
        return one_source(modes, about @ turn)

    def solution(self, shape: ArrayShape, source_ohm: float | Complexes) -> AuditedSolution:
        pattern, name = self.pattern, self.pattern.path.name
        closed = self.coverage.closed
        lacks = coverage_lacks(pattern, closed=closed, table="element")
        heights = shape.positions_wl @ (shape.environment.normal or np.zeros(3))
        if np.ptp(heights) > SAME_HEIGHT_WL:
            lacks["directivity"] = f"the elements differ in height over the ground of {name}"
        lacks |= dict.fromkeys(
            ("s_parameters", "efficiency"), "pattern multiplication has no ports"
        )
        if self.factor is None:
            lacks["realised_gain"] = self.level_note
        missed = unresolved(self._series[0]) / squared(self._series[0]).sum()
        missed *= pattern.sample_grid.horizon_weight(pattern.components, self.mirror)
        findings = [*audit.sampling(missed[None], self.mirror, [pattern], [""])]
        if self.factor:
            share = self._radiated_w(shape)
            findings += audit.overlap(np.array([[share + 0j]]), None, [pattern], [""], "")
            stated = [pattern], [""], np.array([share / self.factor**2]), [None]
            findings += audit.stated_powers(*stated, "", closed=closed)
        notes = (
            NO_COUPLING.format(name),
            *self.element.notes,
            self.level_note * bool(self.factor),
            f"{name} has no polarisation, so the whole field is given as E_theta"
            * pattern.is_scalar,
            *reader_notes([pattern]),
        )
        matched = np.broadcast_to(np.conj(source_ohm + 0j), shape.ports)
        return AuditedSolution(
            shape,
            MatchedPorts(self.field, shape.positions_wl, matched),
            MULTIPLIED,
            pattern.format,
            0.0,
            approximations=(
                Approximation("no coupling", "mutual coupling and edge effects are left out"),
                grid_approximation(missed.sum()),
            ),
            warnings=tuple(filter(None, notes)),
            lacks=lacks,
            method=Method("element pattern from a file", "no coupling"),
            findings=tuple(findings),
        )

    def _radiated_w(self, shape: ArrayShape) -> float:
        sphere = sphere_for(*2 * radii_wl(self.field.modes))
        alone = replace(self.field, centres_wl=np.zeros((1, 3)))
        return float(shape.environment.radiated_w(grid_field([alone]), sphere, 1)[0])
