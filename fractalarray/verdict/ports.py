"""The array as a network: its drive, and what each generator sees."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.tables import Feed
from fractalarray.theory.directivity import quadratic_form
from fractalarray.verdict.networks import network, scattering, write_touchstone
from solver_adapters.constants import Complexes, Reals, decibels, squared
from solver_adapters.solution import Response, Solution

_UNDRIVEN = 1e-9


def drive_currents(response: Response, weights: Complexes, feed: Feed) -> Complexes:
    """Return the port currents for weights (..., N), in amperes.

    Current drive makes them the weights. Voltage drive takes the weights as generator volts.
    """
    if feed.drive == "current":
        return weights
    currents = response.currents(weights.reshape(-1, weights.shape[-1]).T, feed.source_ohm)
    return currents.T.reshape(weights.shape)


def impedance_changes(old_ohm: Complexes, new_ohm: Complexes) -> Reals:
    """Return each entry's change in per cent of the mean self-impedance."""
    return 100 * np.abs(new_ohm - old_ohm) / np.abs(np.diag(old_ohm)).mean()


@dataclass(frozen=True, eq=False)
class Ports:
    """The impedance matrix (N, N) and the port currents (..., N), fed through `reference_ohm`."""

    frequency_hz: float
    impedance_ohm: Complexes
    currents_a: Complexes
    reference_ohm: float | Complexes
    loss_ohm: Complexes | None = None

    @classmethod
    def driven(cls, solution: Solution, weights: Complexes, feed: Feed) -> Self:
        impedance, loss = solution.response.impedance_ohm, solution.response.loss_ohm
        currents = drive_currents(solution.response, weights, feed)
        return cls(solution.model.frequency_hz, impedance, currents, feed.source_ohm, loss)

    def network(self) -> Any:
        """Return the port matrix as a scikit-rf Network."""
        return network([self.frequency_hz], self.impedance_ohm[None], self.reference_ohm)

    @property
    def scattering(self) -> Complexes:
        return scattering(self.impedance_ohm, self.reference_ohm)

    def generators_for(self, currents_a: Complexes) -> Complexes:
        """Return the open-circuit generator voltages that force these port currents."""
        return currents_a @ self.impedance_ohm.T + self.reference_ohm * currents_a

    @property
    def generators_v(self) -> Complexes:
        return self.generators_for(self.currents_a)

    @property
    def accepted_w(self) -> Reals:
        return quadratic_form(self.impedance_ohm, self.currents_a) / 2

    @property
    def dissipated_w(self) -> Reals:
        if self.loss_ohm is None:
            return np.zeros(self.currents_a.shape[:-1])
        return quadratic_form(self.loss_ohm, self.currents_a) / 2

    @property
    def available_w(self) -> Reals:
        return (squared(self.generators_v) / (8 * self.reference_ohm.real)).sum(axis=-1)

    def active(self) -> tuple[Complexes, Complexes]:
        """Return each port's active impedance V/I and reflection b/a; NaN if idle.

        A port is idle with no current, or with no generator: an open circuit, or a mere load.
        """
        driven = _is_driven(self.currents_a) & _is_driven(self.generators_v)
        currents, generators = np.where(driven, [self.currents_a, self.generators_v], np.nan)
        with np.errstate(invalid="ignore"):
            reflection = 1 - 2 * self.reference_ohm.real * self.currents_a / generators
            return generators / currents - self.reference_ohm, reflection

    def table(self, weights: Complexes) -> list[dict[str, Any]]:
        """Return one row a port. `feed_*` is the generator that gives `weights` as the currents."""
        feed = self.generators_for(weights)
        impedance, reflection = self.active()
        return [
            {
                "port": n + 1,
                **_polar("weight", "", weights[n]),
                **_polar("current", "_a", self.currents_a[n]),
                **_polar("feed", "_v", feed[n]),
                "feed_relative_db": decibels(abs(feed[n]) / np.abs(feed).max()),
                "active_resistance_ohm": _number(impedance[n].real),
                "active_reactance_ohm": _number(impedance[n].imag),
                "active_reflection_db": _number(decibels(abs(reflection[n]))),
            }
            for n in range(len(weights))
        ]

    def labelled_table(self, design: Design) -> list[dict[str, Any]]:
        """Return the table for the design's weights, with each port's position and label."""
        rows = zip(self.table(design.weights), port_identities(design), strict=True)
        return [row | identity for row, identity in rows]

    def write_touchstone(self, path: Path, design: Design | None = None) -> None:
        """With a design, comments give each port's position and label."""
        write_touchstone(path, self.network(), port_identities(design) if design else ())


def port_identities(design: Design) -> list[dict[str, Any]]:
    """Return what tells each port from the others. Only an array from a table has labels."""
    positions = (design.positions_wl * design.model.wavelength_m).tolist()
    labels = design.labels or [None] * len(positions)
    return [
        {"x_m": x, "y_m": y, "z_m": z, "label": label}
        for (x, y, z), label in zip(positions, labels, strict=True)
    ]


def _is_driven(values: Complexes) -> Any:
    return np.abs(values) >= _UNDRIVEN * np.abs(values).max(axis=-1, keepdims=True)


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _polar(name: str, unit: str, value: complex) -> dict[str, float]:
    return {
        f"{name}{unit}": float(abs(value)),
        f"{name}_phase_deg": float(np.angle(value, deg=True)),
    }
