"""Which port of the Touchstone file, and which row of a table, belongs to each pattern."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fractalarray.imported.findings import NETWORK, Finding
from fractalarray.imported.listing import Listing, missing_file
from fractalarray.imported.touchstone import TouchstoneFile
from fractalarray.text.words import shown
from solver_adapters.errors import InputError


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
    findings = [
        Finding(
            "pairing",
            network.file,
            port.name,
            f"it has no port for the pattern {port.files[0].name}",
            NETWORK,
        )
        for port, row in zip(ports, rows, strict=True)
        if row is None
    ]
    findings += [
        Finding(
            "pairing",
            network.file,
            names[row],
            "it has no pattern, and is left terminated",
            ("efficiency",),
        )
        for row in extra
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
