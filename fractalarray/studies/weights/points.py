"""The array at one frequency and beam, as linear maps of the waves that its generators send.

A wave is a generator's voltage over √(8R), so that the available power is the squared norm of the
waves. Fields are scaled so that, for unit power, their squared norm is the realised gain.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.tables import Feed
from fractalarray.theory.array_factor import angles
from fractalarray.theory.fields import Field, field_along
from fractalarray.verdict.specification.excited import Tuned
from fractalarray.verdict.specification.posed import posed
from solver_adapters.constants import FREE_SPACE_OHM, Complexes, Reals


def volts_per_wave(feed: Feed) -> Reals:
    return np.sqrt(8 * np.asarray(feed.source_ohm).real)


class Embedded:
    """The embedded element patterns and the S-parameters at one frequency."""

    def __init__(self, tuned: Tuned) -> None:
        self.tuned, feed, response = tuned, tuned.feed, tuned.solution.response
        volts = volts_per_wave(feed)
        unit = np.eye(tuned.design.shape.ports, dtype=complex)
        currents = response.currents((unit * volts).astype(complex), feed.source_ohm)
        self.scattering = unit - np.reshape(volts / 4, (-1, 1)) * currents
        self._currents = currents * np.sqrt(2 * np.pi / FREE_SPACE_OHM)
        # One ampere into each port: far cheaper to evaluate than a blend of the ports' fields.
        self._open = response.driven(unit)

    def toward(self, directions: Reals) -> Complexes:
        """Return (E_theta, E_phi) of each port's wave toward unit vectors (M, 3), (M, 2, N)."""
        toward = angles(directions)
        fields = field_along(self._open, *toward) * self.tuned.design.environment.visible(*toward)
        return fields.transpose(2, 0, 1) @ self._currents

    def field(self, waves: Complexes) -> Field:
        return self.tuned.solution.response.driven((self._currents @ waves)[:, None])


@dataclass(frozen=True, eq=False)
class Point:
    """One frequency of the band, and the unit vector of one `beam` of the scan."""

    embedded: Embedded
    beam: Reals

    @cached_property
    def aim(self) -> Reals:
        """Where the phases point, squint included."""
        return self.embedded.tuned.aims(self.beam[None])[0, 0]

    @cached_property
    def design(self) -> Design:
        tuned = self.embedded.tuned
        return posed(tuned.design, tuned.scaled.antenna, self.aim[None])

    @cached_property
    def steering(self) -> Complexes:
        """The phases that the feed adds here. The design's own generators must all be 1."""
        scaled = self.embedded.tuned.scaled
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
        return np.cov(self.design.positions_wl.T, bias=True)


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
        return np.where(self.locked, point.embedded.tuned.design.feeding.rounded(wanted), wanted)

    def at(self, point: Point) -> Complexes:
        return np.abs(self.values) * self.phases_at(point)
