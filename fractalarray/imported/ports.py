"""An import's ports: their rows in the Touchstone file or a table, and their S-parameters."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractalarray.imported import audit
from fractalarray.imported.findings import NETWORK, Finding
from fractalarray.imported.listing import Listing, missing_file
from fractalarray.imported.touchstone import TouchstoneFile
from fractalarray.text.words import shown
from fractalarray.units import spell_hertz
from solver_adapters.constants import Complexes, squared
from solver_adapters.errors import InputError

USUAL_OHM = 50.0
_OPEN = 1e-7  # the least loss of an open circuit, which has no impedance matrix without any


@dataclass(frozen=True)
class Pairing:
    """`rows` has each pattern's index in the Touchstone file, or None."""

    rows: tuple[int | None, ...]
    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()


def pair_ports(listing: Listing, network: TouchstoneFile) -> Pairing:
    """Pair by name. Order counts only where there are no names to go by."""
    ports, count = listing.ports, network.scattering.shape[1]
    names = network.names or tuple(str(n + 1) for n in range(count))
    rows, notes = _paired([port.name for port in ports], names), []
    numbers = [port.number for port in ports]
    unnamed = not network.names or not listing.index
    if unnamed and set(rows) == {None}:
        if None not in numbers and (count != len(ports) or listing.chosen):
            first = 0 if 0 in numbers else 1
            rows = [n - first if n is not None and n - first < count else None for n in numbers]
            names = tuple(str(n + first) for n in range(count))
            how = "the numbers in their names"
        else:
            rows, how = [n if count == len(ports) else None for n in range(len(ports))], "order"
        if set(rows) != {None}:
            notes.append(
                f"{network.file} does not name the patterns' ports, so they are paired by {how}, "
                f"from {ports[0].files[0].name} on"
            )
    extra = sorted(set(range(count)) - set(rows))
    numbered = None not in (*rows, *numbers) and not listing.chosen
    if extra and numbered and names[extra[0]].isdecimal():
        raise missing_file(ports, int(names[extra[0]]))
    findings = []
    for port, row in zip(ports, rows, strict=True):
        if row is None:
            message = f"it has no port for the pattern {port.files[0].name}"
            findings.append(Finding("pairing", network.file, port.name, message, NETWORK))
    message = "it has no pattern, and is left terminated"
    findings += [
        Finding("pairing", network.file, names[n], message, ("efficiency",)) for n in extra
    ]
    return Pairing(tuple(rows), tuple(findings), tuple(notes))


def pair_rows(listing: Listing, labels: Sequence[str], table: str) -> tuple[list[int], str]:
    """Return the row of each port, by its name, file or number; else in order, with a note."""
    ports = listing.ports
    spellings = [
        [port.name for port in ports],
        [port.files[0].name for port in ports],
        [port.files[0].stem for port in ports],
        [str(port.number) for port in ports],
    ]
    if len(labels) == len(ports):  # counting cannot tell which rows of a longer table are meant
        spellings.append([str(n + 1) for n in range(len(ports))])
    for names in spellings:
        rows = _paired(names, [label.lstrip("0") or label for label in labels])
        if None not in rows and (len(labels) == len(ports) or listing.chosen):
            return [row for row in rows if row is not None], ""
    known = _paired(labels, [port.name for port in ports])
    if None in known and set(known) != {None} and not any(map(str.isdecimal, labels)):
        label = labels[known.index(None)]
        raise InputError(f"{table}: no pattern in {listing.folder} is named {shown(label)}; add it")
    if len(labels) == len(ports) + 1 and ports[-1].number == len(ports):
        raise missing_file(ports, len(labels))
    if len(labels) != len(ports):
        files = f"{ports[0].files[0].name} to {ports[-1].files[0].name}"
        raise InputError(
            f"{table} has {len(labels)} rows for the {len(ports)} ports of {listing.folder} "
            f"({files}); give one row and one pattern for each port"
        )
    return list(range(len(ports))), (
        f"the labels of {table} are not the ports' names, so its rows are taken in order: "
        f"{shown(labels[0])} is {ports[0].files[0].name}"
    )


def _paired(patterns: Sequence[str], ports: Sequence[str]) -> list[int | None]:
    """Return the index among `ports` of each of the names `patterns`; None where there is none.

    HFSS names a source "feed:1" after its mode, and the same port "feed" or "feed:1".
    """

    def plain(name: str) -> str:
        return re.sub(r"\s", "", name).casefold().removesuffix(":1")

    numbers: dict[str, int | None] = {}
    for number, name in enumerate(map(plain, ports)):
        numbers[name] = None if name in numbers else number
    return [numbers.get(plain(name)) for name in patterns]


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


def impedance_at(
    network: TouchstoneFile | None,
    pairing: Pairing | None,
    names: Sequence[str],
    frequency_hz: float,
) -> Complexes:
    return ports_at(network, pairing, names, frequency_hz).circuit()[0]
