"""The S-parameters of an import at one frequency, in the order of its patterns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractalarray.imported import audit
from fractalarray.imported.findings import Finding
from fractalarray.imported.pairing import Pairing
from fractalarray.imported.touchstone import TouchstoneFile
from fractalarray.units import spell_hertz
from solver_adapters.constants import Complexes, squared

USUAL_OHM = 50.0
_OPEN = 1e-7  # the least loss of an open circuit, which has no impedance matrix without any


@dataclass(frozen=True, eq=False)
class PortNetwork:
    """`scattering` (N, N) is referred to `reference_ohm` (N,), and interpolated to `error`.

    If the S-parameters cannot be had, `unknown` says why, and matched ports stand in. `accepted`
    has 1 − Σ|S_mn|² and 1 − |S_nn|² for each port n that the Touchstone `file` holds.
    """

    scattering: Complexes
    reference_ohm: Complexes
    accepted: Sequence[tuple[float, float] | None]
    unknown: str = ""
    file: str = ""
    error: float = 0.0
    findings: tuple[Finding, ...] = ()

    @cached_property
    def is_open(self) -> bool:
        """Whether some excitation drives no current: S has an eigenvalue of 1."""
        unit = np.eye(len(self.scattering))
        return bool(np.linalg.svd(unit - self.scattering, compute_uv=False)[-1] < _OPEN)

    def circuit(self) -> tuple[Complexes, Complexes]:
        """Return the impedance matrix, and the currents (N, N) for one watt into each port.

        With power waves, I = (a − b) / √R, and the generator behind the reference has 2 √R a.
        """
        unit, roots = np.eye(len(self.scattering)), np.sqrt(self.reference_ohm.real)[:, None]
        currents = np.sqrt(2) * (unit - self.scattering * (1 - _OPEN * self.is_open)) / roots
        loaded = np.sqrt(8) * roots * np.linalg.inv(currents)
        return loaded - np.diag(self.reference_ohm), currents


def matched_ports(count: int, unknown: str) -> PortNetwork:
    reference_ohm = np.full(count, USUAL_OHM + 0j)
    return PortNetwork(np.zeros((count, count), complex), reference_ohm, [None] * count, unknown)


def ports_at(
    network: TouchstoneFile | None,
    pairing: Pairing | None,
    names: Sequence[str],
    frequency_hz: float,
) -> PortNetwork:
    if not (network and pairing):
        return matched_ports(len(names), "there is no Touchstone file")
    file = network.file
    if not (found := network.at(frequency_hz)):
        span = " to ".join(dict.fromkeys(map(spell_hertz, network.frequencies_hz[[0, -1]])))
        holds = f"holds {span}, and not {spell_hertz(frequency_hz)}"
        finding = Finding("files", file, "", f"it {holds}")
        return replace(matched_ports(len(names), f"{file} {holds}"), findings=(finding,))
    whole, reference_ohm, error = found
    labels = network.names or [str(n + 1) for n in range(len(whole))]
    findings, returned = tuple(audit.network(whole, file, labels)), squared(whole)
    accepted = [
        None if row is None else (1 - returned[:, row].sum(), 1 - returned[row, row])
        for row in pairing.rows
    ]
    if None in pairing.rows:
        why = f"{file} has no port for {names[pairing.rows.index(None)]}"
        return replace(matched_ports(len(names), why), accepted=accepted, findings=findings)
    rows = np.array(pairing.rows)
    scattering = whole[np.ix_(rows, rows)]
    return PortNetwork(scattering, reference_ohm[rows], accepted, "", file, error, findings)
