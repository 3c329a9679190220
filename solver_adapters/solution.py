"""What a solver finds out about a model. It holds for every drive."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError
from solver_adapters.model import Model
from solver_adapters.radiation.radiators import Radiators

_SAME_FREQUENCY = 1e-9


@dataclass(frozen=True, eq=False)
class Response:
    """The impedance matrix (N, N), and the embedded patterns.

    Drive n of the `radiators` is one ampere into port n with every other port open. Over an
    endless ground they include the images, and hold above it. Port currents I dissipate
    Iᴴ `loss_ohm` I / 2 in the metal; None is no loss.

    A large array's response has no matrix: `has_matrix` is false, and each excitation is a solve,
    of which the last few are remembered. Ask it through the methods, for a few excitations. Its
    three fields are built on first use, at the cost of N solves, or refused with an InputError.
    """

    impedance_ohm: Complexes
    radiators: tuple[Radiators, ...]
    loss_ohm: Complexes | None = None

    @property
    def has_matrix(self) -> bool:
        return True

    @property
    def lossy(self) -> bool:
        return self.loss_ohm is not None

    @property
    def self_impedances_ohm(self) -> Complexes:
        """The matrix's diagonal (N,); without a matrix, each element's impedance when alone."""
        return np.diag(self.impedance_ohm)

    @property
    def sample(self) -> Response:
        """What the laws of a matrix are checked on: without one, some central elements alone."""
        return self

    def driven(self, currents_a: Complexes) -> tuple[Radiators, ...]:
        """Return the radiators for port currents (N, D)."""
        return tuple(group.driven(currents_a) for group in self.radiators)

    def voltages(self, currents_a: Complexes) -> Complexes:
        """Return the port voltages for port currents (N, D)."""
        return self.impedance_ohm @ currents_a

    def currents(self, generators_v: Complexes, source_ohm: complex | Complexes) -> Complexes:
        """Return the port currents for generators (N, D) behind one impedance, or one for each."""
        loaded = self.impedance_ohm + source_ohm * np.eye(len(self.impedance_ohm))
        return np.linalg.solve(loaded, generators_v).astype(complex)

    def dissipated_w(self, currents_a: Complexes) -> Reals:
        """Return the power (D,) that port currents (N, D) lose in the metal."""
        if self.loss_ohm is None:
            return np.zeros(currents_a.shape[1])
        return (currents_a.conj() * (self.loss_ohm @ currents_a)).real.sum(axis=0) / 2


@dataclass(frozen=True, eq=False)
class Approximation:
    """An approximation, with its error: a relative field error in dB, or an `alternative` response.

    An alternative differs from the solution by about as much as the approximation costs, so the
    cost can be measured on the pattern of whichever excitation is judged. If it is the same model
    on cells that are `cell_ratio` times larger, or with an error that is so many times larger, the
    cost is extrapolated from that difference. It has a matrix if the solution's response has one.
    """

    name: str
    description: str
    size_db: float | None = None
    alternative: Response | None = None
    cell_ratio: float | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """A solved model. `settings` holds JSON values; `cell_wl` is the cell or segment length.

    `band` has a solution for each of the model's `band_hz`, whose own model is the same metal in
    wavelengths of that frequency. `lacks` has the reason for each of "s_parameters",
    "realised_gain", "efficiency" and "directivity" that the source of the solution cannot give.
    """

    model: Model
    response: Response
    solver: str
    version: str
    cell_wl: float
    settings: Mapping[str, Any] = field(default_factory=dict)
    approximations: tuple[Approximation, ...] = ()
    warnings: tuple[str, ...] = ()
    band: tuple[Solution, ...] = ()
    lacks: Mapping[str, str] = field(default_factory=dict)

    def at(self, frequency_hz: float) -> Solution:
        """Return the solution at the model's own frequency, or at one of its band."""
        for each in (self, *self.band):
            if abs(each.model.frequency_hz - frequency_hz) <= _SAME_FREQUENCY * frequency_hz:
                return each
        raise InputError(f"{frequency_hz:g} Hz was not solved; give a frequency of the band")
