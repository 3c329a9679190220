"""The one excitation that a solver is asked for, and the response that answers for it alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError
from solver_adapters.radiation.radiators import Radiators
from solver_adapters.solution import Response

EXCITATION = "excitation"  # the setting that holds it
_SAME = 1e-8


@dataclass(frozen=True)
class Excitation:
    """`weights` at each frequency: generator volts behind `source_ohm`, or if None, port currents.

    All are tuples, so that the repr tells any two excitations apart.
    """

    frequencies_hz: tuple[float, ...]
    weights: tuple[tuple[complex, ...], ...]
    source_ohm: tuple[complex, ...] | None

    def at(self, frequencies_hz: Sequence[float]) -> Excitation:
        """Return the excitation with, for each of these frequencies, the weights of the nearest."""
        nearest = np.abs(np.subtract.outer(frequencies_hz, self.frequencies_hz)).argmin(axis=1)
        weights = tuple(self.weights[index] for index in nearest)
        return replace(self, frequencies_hz=tuple(frequencies_hz), weights=weights)

    def currents_a(self, response: Response, index: int) -> Complexes:
        """Return the port currents (N, 1) at one of the frequencies."""
        weights = np.array(self.weights[index], complex)[:, None]
        if self.source_ohm is None:
            return weights
        return response.currents(weights, np.array(self.source_ohm))


class NotSolvedError(InputError):
    """A job needs more than the one excitation."""


def not_solved(job: str) -> NotSolvedError:
    return NotSolvedError(
        f"{job} needs the S-parameters, and solver.one_excitation solves only the case's own "
        "excitation. Leave that key out, or use the solver nec2"
    )


class ExcitedResponse(Response):
    """A response for one set of port currents and their multiples. It has no matrix to build.

    Of other currents the voltages are NaN, and all else is refused.
    """

    _currents_a: Complexes
    _voltages_v: Complexes
    _field: tuple[Radiators, ...]
    _lone_ohm: complex

    def __init__(self, response: Response, currents_a: Complexes, lone_ohm: complex) -> None:
        """Keep what a lossless `response` gives for the port currents (N, 1)."""
        vars(self).update(
            _currents_a=currents_a,
            _voltages_v=response.voltages(currents_a),
            _field=response.driven(currents_a),
            _lone_ohm=lone_ohm,
        )

    def __repr__(self) -> str:
        return f"<Response of {len(self._currents_a):,} ports to one excitation>"

    def _refuse(self) -> None:
        raise not_solved("what was asked for")

    impedance_ohm = radiators = property(_refuse)

    @property
    def has_matrix(self) -> bool:
        return False

    @property
    def self_impedances_ohm(self) -> Complexes:
        return np.full(len(self._currents_a), self._lone_ohm)

    @property
    def sample(self) -> Response:
        """The whole array as one port, whose impedance is the mean of the active impedances."""
        row = self._currents_a.conj().T
        return Response(row @ self._voltages_v / (row @ self._currents_a), self._field)

    def driven(self, currents_a: Complexes) -> tuple[Radiators, ...]:
        factors = _solved(_factors(self._currents_a, currents_a))
        return tuple(group.driven(factors) for group in self._field)

    def voltages(self, currents_a: Complexes) -> Complexes:
        return self._voltages_v * _factors(self._currents_a, currents_a)

    def currents(self, generators_v: Complexes, source_ohm: complex | Complexes) -> Complexes:
        own_v = self._voltages_v + np.reshape(source_ohm, (-1, 1)) * self._currents_a
        return self._currents_a * _solved(_factors(own_v, generators_v))

    def dissipated_w(self, currents_a: Complexes) -> Reals:
        return np.zeros(currents_a.shape[1])


def _factors(known: Complexes, given: Complexes) -> Complexes:
    """Return what multiple (1, D) of `known` (N, 1) each column is; NaN if it is none."""
    factors = known.conj().T @ given / np.vdot(known, known)
    left = np.linalg.norm(given - known * factors, axis=0)
    return np.where(left <= _SAME * np.linalg.norm(given, axis=0), factors, np.nan)


def _solved(factors: Complexes) -> Complexes:
    if np.isnan(factors).any():
        raise not_solved("another excitation")
    return factors
