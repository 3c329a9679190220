"""The array as a network: its drive, and what each generator sees."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fractalarray.case.tables import Feed
from solver_adapters.constants import Complexes, decibels

_UNDRIVEN = 1e-9


def drive_currents(impedance_ohm: Complexes, weights: Complexes, feed: Feed) -> Complexes:
    """Return the port currents for weights (N,) or (N, D), in amperes.

    Current drive makes them the weights. Voltage drive takes the weights as generator volts.
    """
    if feed.drive == "current":
        return weights
    loaded = impedance_ohm + feed.impedance_ohm * np.eye(len(impedance_ohm))
    return np.linalg.solve(loaded, weights).astype(complex)


@dataclass(frozen=True, eq=False)
class Ports:
    """The impedance matrix (N, N) and the port currents (N,), fed through `reference_ohm`."""

    frequency_hz: float
    impedance_ohm: Complexes
    currents_a: Complexes
    reference_ohm: float

    def network(self) -> Any:
        """Return the port matrix as a scikit-rf Network."""
        import skrf

        frequency = skrf.Frequency.from_f([self.frequency_hz], unit="Hz")
        scattering = skrf.network.z2s(self.impedance_ohm[None], self.reference_ohm)
        return skrf.Network(frequency=frequency, s=scattering, z0=self.reference_ohm)

    @property
    def scattering(self) -> Complexes:
        """The coupling matrix S, (N, N)."""
        return self.network().s[0]

    def generators_for(self, currents_a: Complexes) -> Complexes:
        """Return the open-circuit generator voltages that force these port currents."""
        return self.impedance_ohm @ currents_a + self.reference_ohm * currents_a

    @property
    def generators_v(self) -> Complexes:
        return self.generators_for(self.currents_a)

    @property
    def accepted_w(self) -> float:
        return float(np.vdot(self.currents_a, self.impedance_ohm @ self.currents_a).real / 2)

    @property
    def available_w(self) -> float:
        return float(np.linalg.norm(self.generators_v) ** 2 / (8 * self.reference_ohm))

    def active(self) -> tuple[Complexes, Complexes]:
        """Return each port's active impedance and reflection; NaN where a port has no drive."""
        network, waves = self.network(), self.generators_v  # incident waves, to a common factor
        with np.errstate(all="ignore"):
            impedance, reflection = (
                network.z_active(waves.copy())[0],
                network.s_active(waves.copy())[0],
            )
        impedance[_idle(self.currents_a)] = reflection[_idle(waves)] = np.nan
        return impedance, reflection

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
                "active_reactance_ohm": None
                if np.isnan(impedance[n])
                else float(impedance[n].imag),
                "active_reflection_db": None
                if np.isnan(reflection[n])
                else decibels(abs(reflection[n])),
            }
            for n in range(len(weights))
        ]

    def write_touchstone(self, path: Path) -> None:
        network = self.network()
        network.name = "ports"
        text = network.write_touchstone(return_string=True, skrf_comment=False)
        path.write_text(text, encoding="ascii")


def _idle(values: Complexes) -> Any:
    return np.abs(values) < _UNDRIVEN * np.abs(values).max()


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _polar(name: str, unit: str, value: complex) -> dict[str, float]:
    return {
        f"{name}{unit}": float(abs(value)),
        f"{name}_phase_deg": float(np.angle(value, deg=True)),
    }
