"""The array as a network: its drive, and what each generator sees."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from fractalarray.case.tables import Feed
from fractalarray.theory.directivity import quadratic_form
from solver_adapters.constants import Complexes, Reals, decibels, squared
from solver_adapters.solution import Solution

_UNDRIVEN = 1e-9


def drive_currents(impedance_ohm: Complexes, weights: Complexes, feed: Feed) -> Complexes:
    """Return the port currents for weights (..., N), in amperes.

    Current drive makes them the weights. Voltage drive takes the weights as generator volts.
    """
    if feed.drive == "current":
        return weights
    loaded = impedance_ohm + feed.impedance_ohm * np.eye(len(impedance_ohm))
    currents = np.linalg.solve(loaded, weights.reshape(-1, len(loaded)).T)
    return currents.T.reshape(weights.shape).astype(complex)


def impedance_changes(old_ohm: Complexes, new_ohm: Complexes) -> Reals:
    """Return each entry's change in per cent of the mean self-impedance."""
    return 100 * np.abs(new_ohm - old_ohm) / np.abs(np.diag(old_ohm)).mean()


@dataclass(frozen=True, eq=False)
class Ports:
    """The impedance matrix (N, N) and the port currents (..., N), fed through `reference_ohm`."""

    frequency_hz: float
    impedance_ohm: Complexes
    currents_a: Complexes
    reference_ohm: float

    @classmethod
    def driven(cls, solution: Solution, weights: Complexes, feed: Feed) -> Self:
        impedance = solution.response.impedance_ohm
        currents = drive_currents(impedance, weights, feed)
        return cls(solution.model.frequency_hz, impedance, currents, feed.impedance_ohm)

    def network(self) -> Any:
        """Return the port matrix as a scikit-rf Network."""
        import skrf

        frequency = skrf.Frequency.from_f([self.frequency_hz], unit="Hz")
        scattering = skrf.network.z2s(self.impedance_ohm[None], self.reference_ohm)
        return skrf.Network(frequency=frequency, s=scattering, z0=self.reference_ohm)

    @property
    def scattering(self) -> Complexes:
        """The S-parameters, (N, N)."""
        return self.network().s[0]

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
    def available_w(self) -> Reals:
        return squared(self.generators_v).sum(axis=-1) / (8 * self.reference_ohm)

    def active(self) -> tuple[Complexes, Complexes]:
        """Return each port's active impedance V/I and reflection (V − RI)/(V + RI); NaN if idle."""
        currents, generators = _unless_idle(self.currents_a), _unless_idle(self.generators_v)
        drop = self.reference_ohm * self.currents_a
        with np.errstate(invalid="ignore"):
            return (self.generators_v - drop) / currents, 1 - 2 * drop / generators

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

    def write_touchstone(self, path: Path) -> None:
        network = self.network()
        network.name = "ports"
        text = network.write_touchstone(return_string=True, skrf_comment=False)
        path.write_text(text, encoding="ascii")


def _unless_idle(values: Complexes) -> Complexes:
    driven = np.abs(values) >= _UNDRIVEN * np.abs(values).max(axis=-1, keepdims=True)
    return np.where(driven, values, np.nan)


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _polar(name: str, unit: str, value: complex) -> dict[str, float]:
    return {
        f"{name}{unit}": float(abs(value)),
        f"{name}_phase_deg": float(np.angle(value, deg=True)),
    }
