"""The patterns of a folder's ports, at each of their frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from fractalarray.imported.listing import Listing, Port
from fractalarray.imported.sampled import AXES, Directions
from fractalarray.imported.touchstone import SAME_FREQUENCY, Network, read_network
from fractalarray.patterns import FarField, read_patterns
from fractalarray.patterns.rings import WIDEST_STEPS_DEG
from fractalarray.text.words import shown
from fractalarray.units import spell_hertz
from solver_adapters.constants import FREE_SPACE_OHM, Complexes, Reals
from solver_adapters.errors import InputError

MOST_BYTES = 4_000_000_000  # about 50 million samples, which take 1.6 GB
_MOST_LISTED = 12


@dataclass(frozen=True, eq=False)
class Pattern:
    """One file's `field` (2, M) at one frequency. A `scalar` one stands in the place of E_theta.

    `quantity` is "" if the levels are relative. `stated_w` has the powers that are stated for it.
    """

    path: Path
    format: str
    frequency_hz: float | None
    directions: Directions
    field: Complexes
    scalar: bool
    quantity: str
    all_polarisations: bool
    over_ground: bool
    origin_m: tuple[float, ...]
    notes: tuple[str, ...]
    stated_w: dict[str, float]

    def per_watt(self, incident_w: float | None) -> tuple[float | None, str]:
        """Return the factor that gives r·E for one incident watt, with what that assumes.

        If there is no such factor, the text says why.
        """
        if self.quantity == "realized gain":
            return float(np.sqrt(FREE_SPACE_OHM / (2 * np.pi))), ""
        if self.quantity != "field":
            held = self.quantity if self.quantity not in ("", "level") else "relative levels"
            return None, f"{self.path.name} holds {held}; export r·E or realised gain"
        if watts := max(self.stated_w.get("incident", 0), 0) or incident_w:
            unused = incident_w and watts != incident_w
            return watts**-0.5, "incident_power is not used where a power is stated" * bool(unused)
        if self.path.suffix.lower() == ".ffd" or self.format.startswith("HFSS"):
            return 1.0, "where no incident power is stated, 1 W is taken; else give incident_power"
        return None, f"{self.path.name} states no incident power; give incident_power, in watts"

    def phase_centre(self, *starts_wl: Reals) -> Reals:
        """Return the phase centre, shape (3,), that fits best of those found from each start."""
        fits = (
            self.directions.phase_centre(self.field, at, scalar=self.scalar) for at in starts_wl
        )
        return max(fits, key=lambda fit: fit[1])[0]

    def half_space(self) -> tuple[Reals | None, bool]:
        """Return the normal of the half space that it covers, and whether a ground bounds that."""
        shadowed = self.directions.shadowed(self.field)
        for normal in (None, *AXES) if shadowed is None else (shadowed, None, *AXES):
            if self.directions.covers(normal):
                return normal, normal is None or normal is shadowed or self.over_ground
        raise InputError(
            f"{self.path}: the samples cover neither the sphere nor a half space. Export rings of "
            "constant θ, in steps of at most {:g}° in θ and {:g}° in φ".format(*WIDEST_STEPS_DEG)
        )


def as_pattern(found: FarField, path: Path, grids: list[Directions]) -> Pattern:
    """Take the directions from `grids`, or add them to it."""
    directions = next((each for each in reversed(grids) if each.are_of(found.grid)), None)
    if directions is None:
        grids.append(directions := Directions(found.grid))
    if (own := found.grid.pattern).e_theta is not None:
        values = np.array([own.e_theta, own.e_phi])
    else:
        level = np.sqrt(own.power) if own.scalar is None else own.scalar
        values = np.array([level, np.zeros(len(level))], complex)
    if not 1e-60 < found.power.max() < 1e60:
        raise InputError(f"{path}: the field is zero everywhere, or out of range; check the run")
    return Pattern(
        path,
        found.format,
        found.frequency_hz,
        directions,
        values,
        scalar=found.e_theta is None,
        quantity=found.quantity if found.absolute else "",
        all_polarisations=found.all_polarisations,
        over_ground=found.over_ground,
        origin_m=found.origin_m,
        notes=found.notes,
        stated_w=dict(found.stated_w),
    )


def half_space_of(patterns: list[Pattern]) -> tuple[Reals | None, bool]:
    """Return the `half_space` that all the patterns share."""
    normal, bounded = patterns[0].half_space()
    for each in patterns[1:]:
        if not np.array_equal(each.half_space()[0], normal) or each.scalar != patterns[0].scalar:  # type: ignore[arg-type]
            raise InputError(
                f"{each.path} and {patterns[0].path.name} differ in the part of the sphere or in "
                "the polarisations that they hold; export all ports alike"
            )
    return normal, bounded


def is_at(stated_hz: float | None, frequency_hz: float) -> bool:
    return stated_hz is not None and abs(stated_hz / frequency_hz - 1) <= SAME_FREQUENCY


def at_frequency(patterns: Sequence[Pattern], frequency_hz: float, own_hz: float) -> Pattern:
    """Return the nearest that fits. One with no frequency is at the case's own, `own_hz`."""
    nearest = min(patterns, key=lambda each: abs((each.frequency_hz or own_hz) - frequency_hz))
    if is_at(nearest.frequency_hz or own_hz, frequency_hz):
        return nearest
    names = [spell_hertz(each.frequency_hz or own_hz) for each in patterns]
    more = f", … ({len(names)} in all)" * (len(names) > _MOST_LISTED)
    raise InputError(
        f"{nearest.path} has no pattern at {spell_hertz(frequency_hz)}, and patterns are not "
        f"interpolated; use {', '.join(names[:_MOST_LISTED])}{more}, or export that frequency"
    )


def stamps(paths: Sequence[Path]) -> tuple[tuple[int, ...], ...]:
    """Return what changes when a file does. A missing file is left for its reader to name."""
    found = [path.stat() for path in paths if path.is_file()]
    return tuple((each.st_size, each.st_mtime_ns, each.st_ctime_ns, each.st_ino) for each in found)


@dataclass(frozen=True, eq=False)
class Contents:
    """Each port's patterns, by rising frequency."""

    listing: Listing
    patterns: tuple[tuple[Pattern, ...], ...]
    network: Network | None


def read_folder(listing: Listing) -> Contents:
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
def _read(listing: Listing, _: object) -> Contents:
    network = read_network(listing.touchstone) if listing.touchstone else None
    grids: list[Directions] = []
    return Contents(listing, tuple(_of_port(port, grids) for port in listing.ports), network)


def _of_port(port: Port, grids: list[Directions]) -> tuple[Pattern, ...]:
    patterns: list[Pattern] = []
    for path in port.files:
        for found in read_patterns(path):
            if not found.has_phase:
                raise InputError(
                    f"{path}: the pattern has no phase, without which ports cannot be added; "
                    "export the complex field"
                )
            patterns.append(pattern := as_pattern(found, path, grids))
            for kind, by_frequency in port.powers_w.items():
                for hertz, watts in by_frequency.items():
                    if is_at(found.frequency_hz or hertz, hertz):
                        pattern.stated_w[kind] = watts
    patterns.sort(key=lambda each: each.frequency_hz or 0)
    for first, second in pairwise(patterns):
        if not first.frequency_hz or first.frequency_hz == second.frequency_hz:
            files = " and ".join(dict.fromkeys(map(str, (first.path, second.path))))
            at = f" at {spell_hertz(first.frequency_hz)}" if first.frequency_hz else ""
            raise InputError(f"{files}: port {shown(port.name)} has two patterns{at}; keep one")
    return tuple(patterns)
