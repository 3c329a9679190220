"""The patterns of a folder's ports, at each of their frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from fractalarray.imported.frequencies import is_at
from fractalarray.imported.listing import ListedPort, Listing
from fractalarray.imported.touchstone import TouchstoneFile, read_network
from fractalarray.patterns import FarField, read_patterns
from fractalarray.patterns.far_field import sharing_angles
from fractalarray.patterns.sphere import Coverage
from fractalarray.text.words import shown
from fractalarray.units import spell_hertz
from solver_adapters.errors import InputError

MOST_BYTES = 4_000_000_000  # about 50 million samples, which take 2 GB


def check_level(pattern: FarField) -> None:
    if not 1e-60 < pattern.power.max() < 1e60:
        raise InputError(
            f"{pattern.path}: the field is zero everywhere, or out of range; check the run"
        )


def common_coverage(patterns: Sequence[FarField], over_ground: bool | None = None) -> Coverage:
    """Return the first pattern's coverage, which all the others must share."""
    first = Coverage(patterns[0], over_ground)
    for each in patterns[1:]:
        if not (first.is_like(Coverage(each)) and each.is_scalar == first.pattern.is_scalar):
            raise InputError(
                f"{each.path} and {patterns[0].path.name} differ in the part of the sphere or in "
                "the polarisations that they hold; export all ports alike"
            )
    return first


def stamps(paths: Sequence[Path]) -> tuple[tuple[int, ...], ...]:
    """Return what changes when a file does. A missing file is left for its reader to name."""
    found = [path.stat() for path in paths if path.is_file()]
    return tuple((each.st_size, each.st_mtime_ns, each.st_ctime_ns, each.st_ino) for each in found)


@dataclass(frozen=True, eq=False)
class FolderContents:
    """Each port's patterns, by rising frequency."""

    listing: Listing
    patterns: tuple[tuple[FarField, ...], ...]
    network: TouchstoneFile | None


def read_folder(listing: Listing) -> FolderContents:
    """Read the files, unless they are the last that were read, as after an edit of the case."""
    paths = [path for port in listing.ports for path in port.files]
    found = stamps([*paths, *filter(None, [listing.touchstone])])
    if (size := sum(each[0] for each in found)) > MOST_BYTES:
        raise InputError(
            f"the files of {listing.folder} have {size / 1e9:.1f} GB; the limit is "
            f"{MOST_BYTES / 1e9:g} GB. Export fewer frequencies or directions"
        )
    return _read(listing, found)


@lru_cache(maxsize=1)
def _read(listing: Listing, _: object) -> FolderContents:
    network = read_network(listing.touchstone) if listing.touchstone else None
    ports: list[tuple[FarField, ...]] = []
    for port in listing.ports:
        patterns = _of_port(port)
        first = ports[0][0] if ports else patterns[0]
        ports.append(tuple(sharing_angles(each, first) for each in patterns))
    return FolderContents(listing, tuple(ports), network)


def _of_port(port: ListedPort) -> list[FarField]:
    """Return the port's patterns, with the powers that the index states for them."""
    patterns: list[FarField] = []
    for path in port.files:
        for found in read_patterns(path):
            if not found.has_phase:
                raise InputError(
                    f"{path}: the pattern has no phase, without which ports cannot be added; "
                    "export the complex field"
                )
            check_level(found)
            stated_w = dict(found.stated_w)
            for kind, by_frequency in port.powers_w.items():
                for hertz, watts in by_frequency.items():
                    if is_at(found.frequency_hz or hertz, hertz):
                        stated_w[kind] = watts
            patterns.append(replace(found, stated_w=tuple(stated_w.items())))
    patterns.sort(key=lambda each: each.frequency_hz or 0)
    for first, second in pairwise(patterns):
        if not first.frequency_hz or first.frequency_hz == second.frequency_hz:
            files = " and ".join(dict.fromkeys(map(str, (first.path, second.path))))
            at = f" at {spell_hertz(first.frequency_hz)}" if first.frequency_hz else ""
            raise InputError(f"{files}: port {shown(port.name)} has two patterns{at}; keep one")
    return patterns
