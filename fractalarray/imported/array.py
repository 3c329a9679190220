"""An array that was solved elsewhere, as a model and its solution at each of its frequencies."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fractalarray.imported.caveats import over_band
from fractalarray.imported.frequencies import at_frequency
from fractalarray.imported.model import PatternArray
from fractalarray.imported.pairing import pair_ports
from fractalarray.imported.placement import place, polarisation_of
from fractalarray.imported.point import Point
from fractalarray.imported.reading import Contents, common_coverage
from fractalarray.patterns import FarField
from solver_adapters.constants import SPEED_OF_LIGHT, Complexes
from solver_adapters.environment import Vector
from solver_adapters.shape import ArrayShape
from solver_adapters.solution import Solution


@dataclass(frozen=True)
class Choices:
    """What a case says of an import beside its files. `positions_m` go by port."""

    frequency_hz: float
    positions_m: tuple[Vector, ...] | None = None
    phase_reference: str | None = None
    broadside: Vector | None = None
    over_ground: bool | None = None
    incident_w: float | None = None
    forced_currents: bool = False
    notes: tuple[str, ...] = ()


class ImportedArray:
    """The geometry is settled at the case's own frequency, and holds at all the others."""

    def __init__(self, contents: Contents, choices: Choices) -> None:
        self.contents, self.choices, self._points = contents, choices, dict[float, Point]()
        self.names = tuple(port.name for port in contents.listing.ports)
        network = contents.network
        self.pairing = pair_ports(contents.listing, network) if network else None
        self.wavelength_m = SPEED_OF_LIGHT / choices.frequency_hz
        patterns = self.patterns_at(choices.frequency_hz)
        self.coverage = common_coverage(patterns, choices.over_ground)
        self.normal = self.coverage.normal
        broadside = self.normal if choices.broadside is None else np.array(choices.broadside)
        self.placement = place(
            contents.listing,
            patterns,
            self.wavelength_m,
            None if choices.positions_m is None else np.array(choices.positions_m),
            choices.phase_reference,
            broadside,
        )
        self.polarisation = polarisation_of(patterns, self.placement.broadside)

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        longest = max(self.contents.patterns, key=len)
        return tuple(each.frequency_hz or self.choices.frequency_hz for each in longest)

    @property
    def reference_ohm(self) -> complex | list[complex]:
        """What the ports are terminated in, at the case's frequency: one impedance, or one each."""
        ohms = self.point(self.choices.frequency_hz).ports.reference_ohm.tolist()
        return ohms if len(set(ohms)) > 1 else ohms[0]

    def no_currents(self, frequency_hz: float) -> str:
        """Say why the ports' currents cannot be chosen freely, if they cannot."""
        ports = self.point(frequency_hz).ports
        return ports.unknown or "the ports have no impedance matrix" * ports.is_open

    def patterns_at(self, frequency_hz: float) -> list[FarField]:
        own_hz = self.choices.frequency_hz
        return [at_frequency(each, frequency_hz, own_hz) for each in self.contents.patterns]

    def point(self, frequency_hz: float) -> Point:
        if frequency_hz not in self._points:
            self._points[frequency_hz] = Point(self, frequency_hz)
        return self._points[frequency_hz]

    def at_frequency(self, shape: ArrayShape, frequency_hz: float) -> PatternArray:
        return self.point(frequency_hz).antenna

    def solve(self, shape: ArrayShape, source_ohm: float | Complexes) -> Solution:
        own, *band = (
            self.point(each).solution(source_ohm) for each in (shape.frequency_hz, *shape.band_hz)
        )
        return over_band(replace(own, model=shape), band)


@lru_cache(maxsize=1)
def imported_array(contents: Contents, choices: Choices) -> ImportedArray:
    """Return the last one again after an edit of the case, as in steering."""
    return ImportedArray(contents, choices)
