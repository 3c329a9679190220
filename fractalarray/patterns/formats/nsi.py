"""Far-field listings from NSI2000, the software of NSI-MI's ranges.

No specification is published. Pages of settings come first. Each polarisation is then a line of
headings and rows of two angles, the amplitude in dB and the phase: P-pol, and perhaps X-pol.
"""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fractalarray.patterns import angle_systems
from fractalarray.patterns.far_field import FarField, as_labelled
from fractalarray.patterns.lines import UNDER_NO_HEADINGS, Lines, frequencies_in, numbers_in
from solver_adapters.constants import Reals

_MARK = re.compile(r"(?:far|near)-field amplitude,|nsi ?2000 v|-pol data starts on next", re.I)
_UNIT = r"\s*(?:\([^()]*\))?[\s,;\"]+"
_HEADINGS = re.compile(rf'"?([a-z]+){_UNIT}([a-z]+){_UNIT}amp\w*{_UNIT}phase\b(.*)')
_POINTS = re.compile(r"#pts *= *(\d{1,9})")
_SYSTEM = re.compile(r"coordinate system: *([^;,]*)")
_NAMES = {"theta": "θ", "phi": "φ", "azimuth": "az", "elevation": "el", "kx": "u", "ky": "v"}
_NAMES |= {"az": "az", "el": "el", "u": "u", "v": "v"}


@dataclass
class _Beam:
    at: int  # the line of its first headings
    angles: dict[str, Reals]
    blocks: list[Reals]  # amplitude and phase, for each polarisation
    system: str


def recognises(text: str) -> bool:
    top = text[:20_000].lower()
    return "-pol data starts" in top or ("amp" in top and bool(_MARK.search(top)))


def read(text: str, source: str) -> list[FarField]:
    lines = Lines(text, source)
    beams: list[_Beam] = []
    frequencies: list[float] = []
    points: list[int] = []
    section, system = "", ""
    while lines.left:
        line = lines.text("the next line")[:300].lower()
        if found := _HEADINGS.match(line):
            _add_block(lines, found, beams, points[:2], system)
            lines.check_limits(patterns=len(beams))
            section = "rows"
        elif not beams and len(numbers_in(line)) == 4 and lines.rows_ahead():
            raise lines.error(UNDER_NO_HEADINGS)
        elif "near-field amplitude," in line:
            raise lines.error("this NSI listing holds a near field; export the far field")
        elif "far-field display setup" in line:
            section, points = "grid", []
        elif "beam" in line and "frequency" in line:
            section = "beams"
        elif "setup" in line or "measured data" in line:
            section = ""
        elif section == "grid":
            points += map(int, _POINTS.findall(line))
            system = named[1] if (named := _SYSTEM.search(line)) else system
        elif section == "beams" and line.lstrip('"')[:1].isdigit():
            frequencies += frequencies_in(line)[:1]
        elif section == "rows" and (
            numbers_in(line) or (not lines.left and _begins_headings(line))
        ):
            raise lines.error("the file is damaged or cut off here; export it again")
    if not beams:
        raise lines.error("this NSI listing is cut off before its rows; export it again")
    if len(beams[-1].blocks) < len(beams[0].blocks):
        raise lines.error("the file is cut off before the last beam's X-pol rows; export it again")
    stated = frequencies if len(frequencies) == len(beams) else [None] * len(beams)
    return [
        replace(_pattern(lines, beam), frequency_hz=frequency)
        for beam, frequency in zip(beams, stated, strict=True)
    ]


def _begins_headings(line: str) -> bool:
    word = re.split(r"[^a-z]", line.lstrip('"'))[0]
    return bool(word) and any(name.startswith(word) for name in _NAMES)


def _add_block(
    lines: Lines, headings: re.Match[str], beams: list[_Beam], points: list[int], system: str
) -> None:
    at, is_cross = lines.at - 1, "x-pol" in headings[3] and bool(beams)
    names = [_NAMES.get(name, "") for name in headings.group(1, 2)]
    if set(names) not in ({"θ", "φ"}, {"az", "el"}, {"u", "v"}):
        raise lines.error(
            f"{headings[1]!r} and {headings[2]!r} are not angles of a far field; export it in "
            "theta and phi, or in azimuth and elevation"
        )
    lines.refuse_radians(headings[0])
    announced = points[0] * points[1] if len(points) == 2 else 1
    count = max(lines.rows_ahead(), len(beams[-1].blocks[0]) if is_cross else announced, 1)
    rows = lines.rows(count, 4, "two angles, the amplitude and the phase")
    angles = dict(zip(names, rows.T, strict=False))
    if not is_cross:
        beams.append(_Beam(at, angles, [rows[:, 2:]], system))
    elif len(beams[-1].blocks) == 1 and all(
        np.array_equal(values, beams[-1].angles.get(name, ())) for name, values in angles.items()
    ):
        beams[-1].blocks.append(rows[:, 2:])
    else:
        raise lines.error(
            "these rows are not at the directions of the P-pol rows; export again", at
        )


def _pattern(lines: Lines, beam: _Beam) -> FarField:
    angles, fields = beam.angles, [10 ** (b[:, 0] / 20 + 0j) for b in beam.blocks]
    field = fields[0] * np.exp(1j * np.radians(beam.blocks[0][:, 1]))
    power, both = sum(np.abs(each) ** 2 for each in fields), len(fields) > 1
    note = (
        "The file does not fix which way P-pol and X-pol point, so only their total level is kept."
        if both
        else "Only one polarisation is given."
    )

    def labelled(
        theta: Reals, phi: Reals, kept: NDArray[np.bool_] | slice = slice(None)
    ) -> FarField:
        return as_labelled(
            theta,
            phi,
            power=np.asarray(power)[kept],
            scalar=None if both else field[kept],
            format="NSI",
            frequency_hz=None,
            quantity="level",
            absolute=False,
            all_polarisations=both,
            notes=(note,),
        )

    if "θ" in angles:
        return labelled(angles["θ"], angles["φ"])
    if "u" in angles:
        if not (kept := angle_systems.are_visible(angles["u"], angles["v"])).any():
            raise lines.error("no row is a real direction; export theta and phi", beam.at)
        cosines = angles["u"][kept], angles["v"][kept]
        return labelled(*angle_systems.from_direction_cosines(*cosines), kept)
    order = re.findall("az|el", beam.system)[:2]
    if order == ["el", "az"]:
        own = labelled(90 - angles["az"], angles["el"])
        return angle_systems.turned(own, angle_systems.ELEVATION_OVER_AZIMUTH)
    own = labelled(90 - angles["el"], angles["az"])
    if order != ["az", "el"]:
        own = replace(own, notes=(note, "The positioner is taken as azimuth over elevation."))
    return angle_systems.turned(own, angle_systems.AZIMUTH_OVER_ELEVATION)
