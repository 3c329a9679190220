"""The ports of a result, as a table and as a network."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fractalarray.case.design import Design
from fractalarray.verdict.networks import network
from solver_adapters.constants import Complexes, Indices, Reals, levels_db
from solver_adapters.network.excitations import Excitations
from solver_adapters.network.feed import FeedNetwork, scattering
from solver_adapters.response import Capability
from solver_adapters.solution import Solution

WORST_LISTED = 100  # ports, in a list that cannot hold them all


def impedance_changes(old_ohm: Complexes, new_ohm: Complexes) -> Reals:
    """Return each entry's change in per cent of the mean self-impedance."""
    return 100 * np.abs(new_ohm - old_ohm) / np.abs(np.diag(old_ohm)).mean()


def active_impedance_ohm(reflection: Complexes, source_ohm: complex | Complexes) -> Complexes:
    """Return the impedance whose power-wave reflection, on generators of `source_ohm`, is given."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return 2 * source_ohm.real / (1 - reflection) - source_ohm


def spell_vswr(reflection: float) -> str:
    """A port that returns all its power, or more, has no finite VSWR."""
    return f"{(1 + reflection) / (1 - reflection):.2f}" if reflection < 1 else "∞"


@dataclass(frozen=True, eq=False, repr=False)
class Ports(Excitations):
    """The one excitation of a result, with its port table and its S-parameters."""

    frequency_hz: float

    @classmethod
    def driven(cls, solution: Solution, weights: Complexes, feed: FeedNetwork) -> Self:
        excited = solution.response.excite(feed, weights)
        return cls(excited.response, excited.feed, excited.currents_a, solution.shape.frequency_hz)

    @property
    def has_matrix(self) -> bool:
        return Capability.MATRIX in self.response.can

    @property
    def impedance_ohm(self) -> Complexes:
        """The port matrix (N, N). That of a large array is built on first use, or refused."""
        return self.response.matrix().impedance_ohm

    @property
    def reference_ohm(self) -> float | Complexes:
        return self.feed.impedance_ohm

    @property
    def scattering(self) -> Complexes:
        return scattering(self.impedance_ohm, self.reference_ohm)

    def network(self) -> Any:
        """Return the port matrix as a scikit-rf Network."""
        return network([self.frequency_hz], self.impedance_ohm[None], self.reference_ohm)

    def table(self, weights: Complexes) -> list[dict[str, Any]]:
        """Return one row a port. `feed_*` is the generator that gives `weights` as the currents."""
        return _rows(self._columns(weights), np.arange(len(weights)))

    def labelled_table(self, design: Design, most: int | None = None) -> list[dict[str, Any]]:
        """Return the table for the design's weights, with each port's position and label.

        Of more than `most` ports, it has only those with the highest active reflection.
        """
        columns, listed = self._columns(design.weights), np.arange(len(design.weights))
        if most is not None and len(listed) > most:
            worst_first = np.argsort(-columns["active_reflection_db"].round(9), kind="stable")
            listed = np.sort(worst_first[:WORST_LISTED])
        rows, identities = _rows(columns, listed), port_identities(design)
        return [row | identities[row["port"] - 1] for row in rows]

    def csv_rows(self, design: Design) -> list[dict[str, Any]]:
        """Return the labelled table, with the generators that give its currents, and its point."""
        driving = _polar("generator", "_v", self.generators_v)
        point = {
            "frequency_hz": self.frequency_hz,
            "beam_theta_deg": design.theta_deg,
            "beam_phi_deg": design.phi_deg,
        }
        rows = self.labelled_table(design)
        more = _rows(driving, np.arange(len(rows)))
        return [row | generator | point for row, generator in zip(rows, more, strict=True)]

    def _columns(self, weights: Complexes) -> dict[str, np.ndarray]:
        feed = self.forcing(weights).generators_v
        impedance, reflection = self.active()
        return {
            "port": 1 + np.arange(len(weights)),
            **_polar("weight", "", weights),
            **_polar("current", "_a", self.currents_a),
            **_polar("feed", "_v", feed),
            "feed_relative_db": levels_db(np.abs(feed) / np.abs(feed).max()),
            "active_resistance_ohm": impedance.real,
            "active_reactance_ohm": impedance.imag,
            "active_reflection_db": levels_db(reflection),
        }


def port_identities(design: Design) -> list[dict[str, Any]]:
    """Return what tells each port from the others. Only an array from a table has labels."""
    positions = (design.positions_wl * design.shape.wavelength_m).tolist()
    labels = design.labels or [None] * len(positions)
    return [
        {"x_m": x, "y_m": y, "z_m": z, "label": label}
        for (x, y, z), label in zip(positions, labels, strict=True)
    ]


def _polar(name: str, unit: str, values: Complexes) -> dict[str, Reals]:
    return {f"{name}{unit}": np.abs(values), f"{name}_phase_deg": np.angle(values, deg=True)}


def _rows(columns: dict[str, np.ndarray], listed: Indices) -> list[dict[str, Any]]:
    """Return JSON values, with None for NaN."""
    picked = (column[listed].tolist() for column in columns.values())
    cells = ([None if math.isnan(value) else value for value in each] for each in picked)
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
