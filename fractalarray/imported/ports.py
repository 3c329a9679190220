"""The S-parameters of an import at one frequency, in the order of its patterns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractalarray.imported.pairing import Pairing
from fractalarray.imported.touchstone import Network
from fractalarray.units import spell_hertz
from solver_adapters.constants import Complexes

USUAL_OHM = 50.0
_OPEN = 1e-7  # the least loss of an open circuit, which has no impedance matrix without any


@dataclass(frozen=True, eq=False)
class Ports:
    """`scattering` (N, N) is referred to `reference_ohm` (N,), and interpolated to `error`.

    If it cannot be had, `unknown` says why, and matched ports stand in. `in_file` has all the
    Touchstone file's ports, in its own order.
    """

    scattering: Complexes
    reference_ohm: Complexes
    unknown: str = ""
    in_file: Complexes | None = None
    error: float = 0.0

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


def ports_at(
    network: Network | None, pairing: Pairing | None, names: Sequence[str], frequency_hz: float
) -> Ports:
    count = len(names)
    matched = Ports(np.zeros((count, count), complex), np.full(count, USUAL_OHM + 0j))
    if not (network and pairing):
        return replace(matched, unknown="there is no Touchstone file")
    if not (found := network.at(frequency_hz)):
        span = " to ".join(dict.fromkeys(map(spell_hertz, network.frequencies_hz[[0, -1]])))
        why = f"{network.file} holds {span}, and not {spell_hertz(frequency_hz)}"
        return replace(matched, unknown=why)
    whole, reference_ohm, error = found
    if None in pairing.rows:
        why = f"{network.file} has no port for {names[pairing.rows.index(None)]}"
        return replace(matched, unknown=why, in_file=whole)
    rows = np.array(pairing.rows)
    return Ports(whole[np.ix_(rows, rows)], reference_ohm[rows], in_file=whole, error=error)
