"""The array as a network: its drive, and what each generator sees."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.tables import Feed
from fractalarray.theory.directivity import quadratic_form
from fractalarray.verdict.networks import network, scattering, write_touchstone
from solver_adapters.constants import Complexes, Indices, Reals, levels_db, squared
from solver_adapters.solution import Response, Solution

_UNDRIVEN = 1e-9
WORST_LISTED = 100  # ports, in a list that cannot hold them all


def drive_currents(response: Response, weights: Complexes, feed: Feed) -> Complexes:
    """Return the port currents for weights (..., N), in amperes.

    Current drive makes them the weights. Voltage drive takes the weights as generator volts.
    """
    if feed.drive == "current":
        return weights
    currents = response.currents(_as_columns(weights), feed.source_ohm)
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

    @staticmethod
    def driven(solution: Solution, weights: Complexes, feed: Feed) -> Ports:
        hertz, response = solution.model.frequency_hz, solution.response
        currents = drive_currents(response, weights, feed)
        if not response.has_matrix:
            return LargePorts(hertz, response, currents, feed.source_ohm)
        return Ports(hertz, response.impedance_ohm, currents, feed.source_ohm, response.loss_ohm)

    @property
    def has_matrix(self) -> bool:
        return True

    def network(self) -> Any:
        """Return the port matrix as a scikit-rf Network."""
        return network([self.frequency_hz], self.impedance_ohm[None], self.reference_ohm)

    @property
    def scattering(self) -> Complexes:
        return scattering(self.impedance_ohm, self.reference_ohm)

    def voltages_for(self, currents_a: Complexes) -> Complexes:
        """Return the voltages across the ports when they carry these currents."""
        return currents_a @ self.impedance_ohm.T

    @cached_property
    def voltages_v(self) -> Complexes:
        return self.voltages_for(self.currents_a)

    def generators_for(self, currents_a: Complexes) -> Complexes:
        """Return the open-circuit generator voltages that force these port currents."""
        return self.voltages_for(currents_a) + self.reference_ohm * currents_a

    @property
    def generators_v(self) -> Complexes:
        return self.voltages_v + self.reference_ohm * self.currents_a

    @property
    def accepted_w(self) -> Reals:
        return (self.currents_a.conj() * self.voltages_v).real.sum(axis=-1) / 2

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

    def _columns(self, weights: Complexes) -> dict[str, np.ndarray]:
        feed = self.generators_for(weights)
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

    def write_touchstone(self, path: Path, design: Design | None = None) -> None:
        """With a design, comments give each port's position and label."""
        write_touchstone(path, self.network(), port_identities(design) if design else ())


class LargePorts(Ports):
    """The ports of a `response` that has no matrix. Asking for one builds it, or is refused."""

    response: Response

    def __init__(
        self,
        frequency_hz: float,
        response: Response,
        currents_a: Complexes,
        reference_ohm: float | Complexes,
    ) -> None:
        vars(self).update(
            frequency_hz=frequency_hz,
            response=response,
            currents_a=currents_a,
            reference_ohm=reference_ohm,
        )

    def __repr__(self) -> str:
        return f"<Ports: {self.currents_a.shape[-1]:,}, with no matrix>"

    @property
    def has_matrix(self) -> bool:
        return False

    @cached_property
    def impedance_ohm(self) -> Complexes:
        return self.response.impedance_ohm

    @cached_property
    def loss_ohm(self) -> Complexes | None:
        return self.response.loss_ohm

    def voltages_for(self, currents_a: Complexes) -> Complexes:
        return self.response.voltages(_as_columns(currents_a)).T.reshape(currents_a.shape)

    @cached_property
    def dissipated_w(self) -> Reals:
        watts = self.response.dissipated_w(_as_columns(self.currents_a))
        return watts.reshape(self.currents_a.shape[:-1])


def _as_columns(drives: Complexes) -> Complexes:
    return drives.reshape(-1, drives.shape[-1]).T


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


def _polar(name: str, unit: str, values: Complexes) -> dict[str, Reals]:
    return {f"{name}{unit}": np.abs(values), f"{name}_phase_deg": np.angle(values, deg=True)}


def _rows(columns: dict[str, np.ndarray], listed: Indices) -> list[dict[str, Any]]:
    """Return JSON values, with None for NaN."""
    picked = (column[listed] for column in columns.values())
    cells = (np.where(np.isnan(each), None, each).tolist() for each in picked)  # type: ignore[call-overload]
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
