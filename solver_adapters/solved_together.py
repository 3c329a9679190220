"""Many excitations of an array that has no port matrix, kept as they were solved."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.network.excitations import Excitations
from solver_adapters.network.feed import FeedNetwork
from solver_adapters.radiation.radiators import Radiators
from solver_adapters.response import Capability, PortResponse, Response


@dataclass(frozen=True, eq=False)
class SolvedTogether(PortResponse):
    """Answers for B excitations with no further solve, and leaves any other to the `whole` array.

    `currents_a` and `voltages_v` are (B, N). `field_of` and `dissipated_of` take some of the rows.
    """

    whole: PortResponse
    currents_a: Complexes
    voltages_v: Complexes
    field_of: Callable[[Indices], tuple[Radiators, ...]]
    dissipated_of: Callable[[Indices], Reals]
    can = frozenset({Capability.ANY_EXCITATION})

    def on(self, feed: FeedNetwork) -> Excitations:
        return Excitations(self, feed, self.currents_a)

    @cached_property
    def _row_by_currents(self) -> dict[bytes, int]:
        return {each.tobytes(): row for row, each in enumerate(self.currents_a)}

    def _rows(self, currents_a: Complexes) -> Indices | None:
        rows = [self._row_by_currents.get(each.tobytes()) for each in currents_a.T]
        return None if None in rows else np.array(rows)

    def voltages(self, currents_a: Complexes) -> Complexes:
        rows = self._rows(currents_a)
        return self.whole.voltages(currents_a) if rows is None else self.voltages_v[rows].T

    def driven(self, currents_a: Complexes) -> tuple[Radiators, ...]:
        rows = self._rows(currents_a)
        return self.whole.driven(currents_a) if rows is None else self.field_of(rows)

    def dissipated_w(self, currents_a: Complexes) -> Reals:
        rows = self._rows(currents_a)
        return self.whole.dissipated_w(currents_a) if rows is None else self.dissipated_of(rows)

    def currents(self, generators_v: Complexes, source_ohm: complex | Complexes) -> Complexes:
        return self.whole.currents(generators_v, source_ohm)

    def matrix(self) -> Response:
        return self.whole.matrix()

    @property
    def self_impedances_ohm(self) -> Complexes:
        return self.whole.self_impedances_ohm

    @property
    def sample(self) -> Response:
        return self.whole.sample
