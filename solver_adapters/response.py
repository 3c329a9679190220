"""How an array answers at its ports: in full as a matrix, or one excitation at a time."""

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import ClassVar, Protocol

import numpy as np

from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError
from solver_adapters.network.excitations import Excitations, as_columns
from solver_adapters.network.feed import FeedNetwork
from solver_adapters.radiation.radiators import Radiators, driven

_SAME_EXCITATION = 1e-8
_STIFF_OHM = 1e12  # behind this, a generator forces its current to rounding


class Capability(StrEnum):
    """What a response, or a solution, can give."""

    MATRIX = auto()  # the port matrix is at hand, so that `matrix()` costs nothing
    ANY_EXCITATION = auto()
    # Pattern files may lack any of these.
    S_PARAMETERS = auto()
    REALISED_GAIN = auto()
    EFFICIENCY = auto()
    DIRECTIVITY = auto()
    OTHER_HALF = auto()  # the field behind the array
    BOTH_POLARISATIONS = auto()
    POLARISATION = auto()  # both components, with their phases
    POSITIONS = auto()
    IDEAL = auto()  # one element pattern that stands for all


class PortResponse(Protocol):
    """The N ports of an array. The methods take D excitations, as the columns of (N, D)."""

    can: ClassVar[frozenset[Capability]]

    def excite(self, feed: FeedNetwork, weights: Complexes) -> Excitations:
        """Drive the ports through the feed, with the weights (..., N)."""
        columns, (source_ohm, transfer) = as_columns(weights), feed.thevenin()
        idle = np.zeros(len(columns), bool) if feed.terminated is None else feed.terminated
        if feed.divider:
            at_hand = self if Capability.MATRIX in self.can else self.matrix()
            matrix_ohm = at_hand.voltages(np.eye(len(columns), dtype=complex))
            currents = feed.divided_a(matrix_ohm, columns.T).T
        elif feed.forces_currents and idle.any():
            found = self.currents(_STIFF_OHM * columns, np.where(idle, source_ohm, _STIFF_OHM))
            currents = np.where(idle[:, None], found, columns)
        elif feed.forces_currents:
            currents = columns
        elif feed.forces_voltages:
            currents = self.currents(columns, np.where(idle, source_ohm, 0j))
        else:
            currents = self.currents(as_columns(weights * transfer), source_ohm)
        return Excitations(self, feed, currents.T.reshape(weights.shape))

    def excite_together(self, feed: FeedNetwork, weights: Complexes) -> Excitations:
        """Do the same for many weights (B, N) that are alike, as those of neighbouring beams are.

        Several threads may call this at once.
        """
        return self.excite(feed, weights)

    def matrix(self) -> Response:
        """Return the dense form. That may take a solve for each port, or raise InputError."""

    @property
    def self_impedances_ohm(self) -> Complexes:
        """The matrix's diagonal (N,); without a matrix, each element's impedance when isolated."""

    @property
    def sample(self) -> Response:
        """What the laws of a matrix are checked on: without one, a part of the array alone."""

    def currents(self, generators_v: Complexes, source_ohm: complex | Complexes) -> Complexes:
        """Return the port currents for generators behind one impedance, or one for each."""

    def voltages(self, currents_a: Complexes) -> Complexes:
        """Return the port voltages for port currents."""

    def driven(self, currents_a: Complexes) -> tuple[Radiators, ...]:
        """Return the radiators for port currents."""

    def dissipated_w(self, currents_a: Complexes) -> Reals:
        """Return the power (D,) that port currents lose in the antenna."""
        return np.zeros(currents_a.shape[1])


@dataclass(frozen=True, eq=False)
class Response(PortResponse):
    """The impedance matrix (N, N), and the embedded patterns.

    Excitation n of the `radiators` is one ampere into port n with every other port open. Over an
    endless ground they include the images, and hold above it. Port currents I dissipate
    Iᴴ `loss_ohm` I / 2 in the metal; None is no loss.
    """

    impedance_ohm: Complexes
    radiators: tuple[Radiators, ...]
    loss_ohm: Complexes | None = None
    can = frozenset({Capability.MATRIX, Capability.ANY_EXCITATION})
    has_matrix = True

    @property
    def lossy(self) -> bool:
        return self.loss_ohm is not None

    def matrix(self) -> Response:
        return self

    @property
    def self_impedances_ohm(self) -> Complexes:
        return np.diag(self.impedance_ohm)

    @property
    def sample(self) -> Response:
        return self

    def currents(self, generators_v: Complexes, source_ohm: complex | Complexes) -> Complexes:
        loaded = self.impedance_ohm + source_ohm * np.eye(len(self.impedance_ohm))
        return np.linalg.solve(loaded, generators_v).astype(complex)

    def voltages(self, currents_a: Complexes) -> Complexes:
        return self.impedance_ohm @ currents_a

    def driven(self, currents_a: Complexes) -> tuple[Radiators, ...]:
        return driven(self.radiators, currents_a)

    def dissipated_w(self, currents_a: Complexes) -> Reals:
        if self.loss_ohm is None:
            return np.zeros(currents_a.shape[1])
        return (currents_a.conj() * (self.loss_ohm @ currents_a)).real.sum(axis=0) / 2


@dataclass(frozen=True, eq=False)
class PartialResponse(PortResponse):
    """Knows K excitations, `currents_a` and `voltages_v` (N, K), and their multiples.

    The `field` and the loss `first_dissipated_w` are those of the first. The voltages of any
    other currents are NaN, and all else is refused with the `refusal`.
    """

    currents_a: Complexes
    voltages_v: Complexes
    field: tuple[Radiators, ...]
    refusal: InputError
    isolated_ohm: complex = complex("nan")
    first_dissipated_w: float = 0.0
    can = frozenset[Capability]()

    def matrix(self) -> Response:
        raise self.refusal

    @property
    def self_impedances_ohm(self) -> Complexes:
        return np.full(len(self.currents_a), self.isolated_ohm)

    @property
    def sample(self) -> Response:
        """The whole array as one port, whose impedance is the mean of the active impedances."""
        row = self.currents_a[:, :1].conj().T
        return Response(row @ self.voltages_v[:, :1] / (row @ self.currents_a[:, :1]), self.field)

    def currents(self, generators_v: Complexes, source_ohm: complex | Complexes) -> Complexes:
        known_v = self.voltages_v + np.reshape(source_ohm, (-1, 1)) * self.currents_a
        return self.currents_a[:, :1] * self._times_first(known_v, generators_v)

    def voltages(self, currents_a: Complexes) -> Complexes:
        found = np.full(currents_a.shape, np.nan, complex)
        for currents, voltages in zip(self.currents_a.T, self.voltages_v.T, strict=True):
            scaled = voltages[:, None] * _multiples(currents, currents_a)
            found = np.where(np.isnan(found), scaled, found)
        return found

    def driven(self, currents_a: Complexes) -> tuple[Radiators, ...]:
        factors = self._times_first(self.currents_a, currents_a)
        return tuple(group.driven(factors[None]) for group in self.field)

    def dissipated_w(self, currents_a: Complexes) -> Reals:
        return self.first_dissipated_w * np.abs(self._times_first(self.currents_a, currents_a)) ** 2

    def _times_first(self, known: Complexes, given: Complexes) -> Complexes:
        if np.isnan(factors := _multiples(known[:, 0], given)).any():
            raise self.refusal
        return factors


def _multiples(known: Complexes, given: Complexes) -> Complexes:
    """Return what multiple (D,) of `known` (N,) each column is; NaN if it is none."""
    factors = known.conj() @ given / np.vdot(known, known)
    left = np.linalg.norm(given - np.outer(known, factors), axis=0)
    return np.where(left <= _SAME_EXCITATION * np.linalg.norm(given, axis=0), factors, np.nan)
