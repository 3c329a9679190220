"""EZNEC's far-field table ("FF Tab"), in slices of azimuth or of elevation.

No specification is published. A slice is a line such as "Elevation Pattern  Azimuth angle = 90
deg.", the headings "Deg  V dB  H dB  Tot dB  V Pha  H Pha", and rows. Azimuth runs from +x towards
+y, and a bearing clockwise from +y.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from fractalarray.patterns.far_field import FarField, as_labelled, joined
from fractalarray.patterns.lines import UNDER_NO_HEADINGS, Lines, first_lines, numbers_in
from fractalarray.text.numerals import parse_number
from fractalarray.units import hertz
from solver_adapters.constants import Reals

_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"
_SLICE = re.compile(rf'"?(azimuth|elevation) pattern\b([^=]*)=[\s,;]*{_NUMBER}', re.I)
_FREQUENCY = re.compile(rf'"?frequency[\s,;]*=[\s,;]*{_NUMBER}[\s,;]*([kmg]?hz)', re.I)
_REFERENCE = re.compile(rf'"?reference[\s,;]*=[\s,;]*{_NUMBER}[\s,;]*dbi', re.I)
_HEADING = re.compile(r"([a-z]+)[\s_]*(db|pha|fld)\b|ax\w*\.? *rat\w*|[a-z]+")
_NO_FIELD_DB = -99.99
_SIGNS = "V and H are taken as the θ and φ components, with NEC's signs."


@dataclass
class _Request:
    """What the lines read so far say about the slices to come."""

    frequency_hz: float | None = None
    reference_dbi: float = 0.0
    slices: dict[tuple[str, float], FarField] = field(default_factory=dict)


def recognises(text: str) -> bool:
    return any(map(_SLICE.match, first_lines(text)[:100]))


def read(text: str, source: str) -> list[FarField]:
    lines, runs = Lines(text, source), [_Request()]
    while lines.left:
        line, run = lines.text("the next line")[:200], runs[-1]
        if found := _FREQUENCY.match(line):
            runs.append(_Request(hertz(found[1] + found[2]), run.reference_dbi))
        elif found := _REFERENCE.match(line):
            run.reference_dbi = parse_number(found[1])
        elif found := _SLICE.match(line):
            swept, held = found[1].lower(), parse_number(found[3])
            if (swept, held) in run.slices:
                runs.append(run := _Request(run.frequency_hz, run.reference_dbi))
            run.slices[swept, held] = _slice(lines, run, swept, held, found[2].lower())
            lines.check_limits(patterns=len(runs))
        elif run.slices and len(numbers_in(line)) > 1:
            raise lines.error(UNDER_NO_HEADINGS)
    return [joined(list(run.slices.values())) for run in runs if run.slices]


def _slice(lines: Lines, run: _Request, swept: str, held: float, held_name: str) -> FarField:
    heading = lines.text("the slice's headings")[:200]
    names = [" ".join(found[0].split()) for found in _HEADING.finditer(heading.lower())]
    total = next((name for name in ("tot db", "tot fld") if name in names), None)
    if total is None or names[0] not in ("deg", "bear", "bearing") or "zen" in held_name:
        raise lines.error(
            f"cannot read the EZNEC headings {heading[:60]!r}; expected 'Deg' first, and 'Tot dB'"
        )
    count = lines.rows_ahead()
    before = next((cut for (kind, _), cut in run.slices.items() if kind == swept), None)
    if before is not None and count == lines.left:  # the last slice is as long as the first
        count = max(count, before.power.size)
    rows = lines.rows(max(count, 1), len(names), "one under each heading")
    column = dict(zip(names, rows.T, strict=True))
    angles, fixed = rows[:, 0], np.full(len(rows), held)
    azimuth, elevation = (angles, fixed) if swept == "azimuth" else (fixed, angles)
    if "bear" in (names[0] if swept == "azimuth" else held_name):
        azimuth = (90 - azimuth) % 360

    def amplitude(name: str) -> Reals:
        if total == "tot fld":
            return column[f"{name} fld"]
        level_db = column[f"{name} db"]
        return (level_db > _NO_FIELD_DB) * 10 ** ((level_db + run.reference_dbi) / 20)

    components = None
    if {f"{name} {part}" for name in "vh" for part in (total[4:], "pha")} <= column.keys():
        v, h = (amplitude(name) * np.exp(1j * np.radians(column[f"{name} pha"])) for name in "vh")
        components = v, h
    return as_labelled(
        180 - (elevation + 90) % 360,
        azimuth,
        components=components,
        power=amplitude("tot") ** 2,
        format="EZNEC",
        frequency_hz=run.frequency_hz,
        quantity="gain" if total == "tot db" else "field",
        absolute=total == "tot db",
        notes=(_SIGNS,) if components else (),
    )
