"""The array at one frequency and beam, as linear maps of the waves that its generators send.

A wave is a generator's voltage over √(8R), so that the available power is the squared norm of the
waves. Fields are scaled so that, for unit power, their squared norm is the realised gain.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractalarray.case.tables import Feed
from fractalarray.theory.array_factor import angles
from fractalarray.theory.fields import Field, field_along
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.verdict.measuring import PER_WATT
from fractalarray.verdict.survey.steering import SolutionAtFrequency, aims_of
from solver_adapters.constants import Complexes, Reals
from solver_adapters.network.feed import FeedNetwork


def volts_per_wave(feed: Feed) -> Reals:
    return np.sqrt(8 * np.asarray(feed.source_ohm).real)


class Embedded:
    """The embedded element patterns and the S-parameters at one frequency."""

    def __init__(self, at: SolutionAtFrequency) -> None:
        self.at, response = at, at.solution.response
        unit = np.eye(at.design.shape.ports, dtype=complex)
        volts = volts_per_wave(at.feed)
        each_port = response.excite(FeedNetwork(at.feed.source_ohm), unit * volts)
        currents = each_port.currents_a.T
        self.scattering = unit - np.reshape(volts / 4, (-1, 1)) * currents
        self._currents = currents / np.sqrt(PER_WATT)
        # One ampere into each port: far cheaper to evaluate than a blend of the ports' fields.
        self._open = each_port.forcing(unit).field

    def toward(self, directions: Reals) -> Complexes:
        """Return (E_theta, E_phi) of each port's wave toward unit vectors (M, 3), (M, 2, N)."""
        toward = angles(directions)
        fields = field_along(self._open, *toward) * self.at.design.environment.visible(*toward)
        return fields.transpose(2, 0, 1) @ self._currents

    def field(self, waves: Complexes) -> Field:
        return self.at.solution.response.driven((self._currents @ waves)[:, None])


@dataclass(frozen=True, eq=False)
class Point:
    """One frequency of the band, and the unit vector of one `beam` of the scan."""

    embedded: Embedded
    beam: Reals

    @cached_property
    def aim(self) -> Reals:
        """Where the phases point, squint included."""
        return aims_of(self.embedded.at.design, self.embedded.at.scaled, self.beam[None])[0, 0]

    @cached_property
    def geometry(self) -> BeamGeometry:
        return self.embedded.at.geometry.steered(self.aim[None])

    @cached_property
    def steering(self) -> Complexes:
        """The phases that the feed adds here. The design's own generators must all be 1."""
        scaled = self.embedded.at.scaled
        return scaled.unrounded * scaled.slopes(self.beam)

    def from_aim(self, directions: Reals) -> Reals:
        """Return how far unit vectors (..., 3) are from the aim, as the array resolves them.

        The unit is about the distance to the first null with equal weights: a uniform line of
        length L has the variance L²/12, and its null at λ/L. A line's cone and a plane's mirror
        beam are at no distance.
        """
        offsets = directions - self.aim
        return np.sqrt(np.abs(12 * ((offsets @ self._covariance) * offsets).sum(axis=-1)))

    @cached_property
    def _covariance(self) -> Reals:
        return np.cov(self.geometry.shape.positions_wl.T, bias=True)


@dataclass(frozen=True, eq=False)
class Waves:
    """The `values` (N,) at the case's own frequency and beam.

    A port that is `locked` has its phase on a step of the shifters, and only its amplitude is free.
    """

    values: Complexes
    locked: np.ndarray

    @cached_property
    def phases(self) -> Complexes:
        return np.exp(1j * np.angle(self.values))

    def phases_at(self, point: Point) -> Complexes:
        wanted = self.phases * point.steering
        if not self.locked.any():
            return wanted
        return np.where(self.locked, point.embedded.at.design.feeding.rounded(wanted), wanted)

    def at(self, point: Point) -> Complexes:
        return np.abs(self.values) * self.phases_at(point)
