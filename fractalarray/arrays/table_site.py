"""What an element table says about its lengths: their unit, and where on Earth they are."""

import re
from collections.abc import Iterable

import numpy as np

from fractalarray.arrays.table_columns import Up, compass_axes
from fractalarray.text.headings import parse_unit
from fractalarray.units import METRES
from solver_adapters.constants import Reals

LENGTH_UNITS = ("wl", *METRES)
_OTHER_LENGTHS = ("km", "nm")
_WORD = r"([^\W\d]+)"
_STATEMENTS = (
    re.compile(rf"\bunits?\b(?: of \w+)?\W*(?:(?:is|are|in)\s+(?=\w))*{_WORD}"),
    re.compile(rf"\bin\s+(?:units of\s+)?{_WORD}"),
    re.compile(rf"[(\[]\s*{_WORD}\s*[)\]]"),
    re.compile(r"\b(met(?:er|re)s|millimet(?:er|re)s|wavelengths)\b"),
)
_OF_POSITIONS = re.compile(
    r"\b(?:units?|posi\w+|coord\w*|loca\w+|offsets?|layout|lengths|dimensions|distances|all|values"
    r"|east\w*|enu|xyz|[xyz])\b|^\W*(?:in\s+)?\w+\W*$"
)
_OF_OTHERS = re.compile(r"radi|diam|height|cable|length\b|spacing|pitch|size|altitude|elevation")
_MEASURE = re.compile(r"\d\s*[^\W\d]+")  # "0.5 wavelengths apart" states no unit of the table
_CASA = re.compile(r"^\W*(?:coordsys\s*=\s*(\w+)|observatory\s*=)", re.I | re.M)

_EARTH_RADII_M = (6.35e6, 6.39e6)
_ECCENTRICITY_SQUARED = 6.69438e-3  # of the WGS 84 ellipsoid
_FAR_M = 1e5


def units_stated(remarks: Iterable[str]) -> set[str]:
    """Return the units that titles and comments give for the positions, as in "# unit: meters"."""
    found = set()
    for remark in remarks:
        for clause in re.split(r"[;.]\s", _MEASURE.sub(" ", remark[:500].casefold())):
            words = [word for each in _STATEMENTS for word in each.findall(clause)]
            if not _OF_POSITIONS.search(clause):  # then a lone "m" or "in" may be anything
                sure = [word for word in words if word not in ("m", "in")]
                words = [] if _OF_OTHERS.search(clause) else sure
            found |= set(map(parse_unit, words))
    return found & {*LENGTH_UNITS, *_OTHER_LENGTHS}


def casa_columns(remarks: Iterable[str]) -> list[str] | None:
    """Return the first columns of a CASA antenna list, which is in metres; None for other files.

    They are east, north and up on a local plane or in UTM, and otherwise geocentric.
    """
    systems = [system.upper() for system in _CASA.findall("\n".join(remarks))]
    if not systems:
        return None
    return ["east", "north", "up"] if {"LOC", "UTM"} & set(systems) else ["x", "y", "z"]


def on_site(positions_m: Reals, up: Up) -> Reals | None:
    """Return geocentric or map coordinates (N, 3) about their own centre; None for any others.

    Geocentric ones are also turned to east, north and up there.
    """
    centre = positions_m.mean(axis=0)
    offsets, distance = positions_m - centre, np.linalg.norm(centre)
    if distance < max(_FAR_M, 10 * np.abs(offsets).max()):
        return None
    # A map's northing can be as large as the Earth's radius, but its height is small.
    if not (_EARTH_RADII_M[0] < distance < _EARTH_RADII_M[1] and np.abs(centre).min() > 1e4):
        return offsets
    zenith = centre / [1, 1, 1 - _ECCENTRICITY_SQUARED]
    east = np.cross([0, 0, 1], zenith)
    ways = {"east": east, "north": np.cross(zenith, east), "up": zenith}
    axes = {axis: ways[way] / np.linalg.norm(ways[way]) for way, axis in compass_axes(up).items()}
    return offsets @ np.array([axes[axis] for axis in "xyz"]).T
