"""The printed output of MININEC, as pymininec also writes it.

We know the layout from pymininec's own test outputs. Under PATTERN DATA, each row has the zenith
and azimuth angles. Then come either the vertical, horizontal and total gains in dBi, or the
magnitudes and phases of Eθ and Eφ at a stated distance.
"""

import math
import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from fractalarray.patterns.far_field import FarField, as_labelled
from fractalarray.patterns.formats.nec_output import gathered
from fractalarray.patterns.lines import UNDER_NO_HEADINGS, Lines, first_lines, numbers_in
from fractalarray.units import hertz
from solver_adapters.errors import InputError

_MARK = re.compile(r"\W*MINI-NUMERICAL ELECTROMAGNETICS CODE\W*$", re.I)
_SWEEP = re.compile(r"(ZENITH|AZIMUTH) ANGLE *: *INITIAL\W+INCREMENT\W+NUMBER:.*\b(\d{1,9})\W*$")
_HEADING_LINES = 4  # the distance, the power, and two lines of headings


@dataclass
class _Listing:
    """What the lines read so far say about the tables to come."""

    frequency_hz: float | None = None
    over_ground: bool = False
    counts: dict[str, int] = field(default_factory=dict)  # of each angle's values


def recognises(text: str) -> bool:
    return any(map(_MARK.match, first_lines(text)[:100]))


def read(text: str, source: str) -> list[FarField]:
    lines, listing = Lines(text, source), _Listing()
    tables: dict[tuple[int, str], list[FarField]] = {}  # by solution and quantity
    solution = 0
    while lines.left:
        line = lines.text("the next line")[:200].upper()
        key, _, value = line.partition(":")
        if key.startswith("FREQUENCY (MHZ)"):
            listing.frequency_hz, solution = hertz(value, default_unit="mhz"), solution + 1
        elif key.startswith("ENVIRONMENT"):
            listing.over_ground = numbers_in(value) == [-1]
        elif "SOURCE DATA" in line:
            solution += 1
        elif sweep := _SWEEP.match(line):
            listing.counts[sweep[1]] = int(sweep[2])
        elif "PATTERN DATA" in line:
            table = _table(lines, listing)
            tables.setdefault((solution, table.quantity), []).append(table)
            lines.check_limits(patterns=len(tables))
            if any(numbers_in(each) for each in lines.texts[lines.at + 1 : lines.at + 2]):
                raise lines.error(UNDER_NO_HEADINGS, lines.at + 1)
    if not tables:
        raise InputError(
            f"{source}: this MININEC output has no PATTERN DATA; ask MININEC for the far field"
        )
    return [pattern for parts in tables.values() for pattern in gathered(parts)]


def _table(lines: Lines, listing: _Listing) -> FarField:
    distance_m, line = 1.0, ""
    for _ in range(_HEADING_LINES):
        line = lines.text("the pattern's rows")[:200].upper()
        if line.startswith("RADIAL DISTANCE"):
            stated = numbers_in(line.partition("=")[2].replace("METERS", ""))
            if len(stated) != 1:
                raise lines.error("cannot read the radial distance; run MININEC again")
            distance_m = stated[0] or 1.0
        elif line.startswith("ANGLE"):
            break
    is_gain = "(DB)" in line
    if not (is_gain or "MAG(V/M)" in line):
        raise lines.error("expected MININEC's headings, with PATTERN (DB) or MAG(V/M); fix them")
    count = max(lines.rows_ahead(), math.prod(listing.counts.values()))
    listing.counts.clear()
    rows = lines.rows(count, 5 if is_gain else 6, "two angles, and one under each heading")
    pattern = partial(
        as_labelled,
        rows[:, 0],
        rows[:, 1],
        format="MININEC output",
        frequency_hz=listing.frequency_hz,
        absolute=True,
        over_ground=listing.over_ground,
    )
    if is_gain:
        return pattern(power=10 ** (rows[:, 4] / 10), quantity="gain")
    e_theta, e_phi = (distance_m * rows[:, 2::2] * np.exp(1j * np.radians(rows[:, 3::2]))).T
    return pattern(components=(e_theta, e_phi), quantity="field")
