"""CST's ASCII export of a 1-D result, which may be a cut of a far field or anything else.

CST publishes no specification. Each curve is a line of parameters, the headings "Theta / deg" and
"Gain,Phi=90.0 []", a rule, and rows. Older versions have only the headings and the rule.
"""

import re
from dataclasses import dataclass

import numpy as np

from fractalarray.patterns.axes import Angles, both_angles
from fractalarray.patterns.columns import (
    NOT_A_PATTERN,
    Column,
    Meaning,
    combine,
    meaning_of,
    settle_unit,
)
from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.lines import Lines, first_lines, frequencies_in, numbers_in
from fractalarray.text.headings import DEGREES, parse_heading
from fractalarray.units import degrees
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

_RULE = re.compile(r'["#\s]*-{5,}["\s,;]*$')
_PARAMETERS = re.compile(r'["#\s]*parameters *= *\{(.*)\}', re.I)
_HEADINGS = re.compile(r'["#\s]*(\w[\w .]*? / [^\s",;]+)["\s,;]+(\S.*?)["\s,;]*$')
_SWEPT = re.compile(r'["#\s]*(?:theta|phi|frequency|time) /', re.I)
_HELD = re.compile(r"[,_ ]*\(?\b(theta|phi) *= *([-+]?\d+(?:[.,]\d+)?)(?: *deg\w*\.?|°)?\)?", re.I)
_DECIBELS = re.compile(r"(?<![a-z])db", re.I)
_NO_LEVEL = re.compile(r"phase|imag|\[im\]|\barg\b", re.I)


@dataclass(frozen=True, eq=False)
class _CstCurve:
    place: str
    swept_deg: Reals
    angles: Angles
    values: Reals


def recognises(text: str) -> bool:
    top = first_lines(text)[:6]
    if any(map(_PARAMETERS.match, top)):
        return True
    for line, below, row in zip(top, top[1:], top[2:], strict=False):
        if _RULE.match(below) and _HEADINGS.match(line[:500]) and _SWEPT.match(line):
            return len(numbers_in(row)) == 2
    return False


def read(text: str, source: str) -> list[FarField]:
    lines = Lines(text, source)
    groups: dict[tuple[str, frozenset[str]], list[_CstCurve]] = {}
    parameters: frozenset[str] = frozenset()
    spellings: dict[str, str] = {}
    last: list[_CstCurve] = []
    while lines.left:
        line = lines.text("the next line")
        if found := _PARAMETERS.match(line):
            parameters = frozenset(each.strip() for each in found[1].split(";"))
            line = lines.text("the curve's headings")
        if not groups and not _HEADINGS.match(line[:500]) and lines.left and not lines.rows_ahead():
            continue  # a title
        name, curve = _curve(lines, line[:500])
        name = spellings.setdefault(name.lower(), name)
        groups.setdefault((name, parameters), []).append(curve)
        last = groups[name, parameters][-2:]
        lines.check_limits(patterns=len(groups))
    if len(last) == 2 and _stops_short(*last):
        raise lines.error("the last curve stops short, so the file is cut off; export it again")
    shared = frozenset.intersection(*(parameters for _, parameters in groups))
    several = len({name for name, _ in groups}) > 1
    return [
        _pattern(name, curves, ", ".join(([name] if several else []) + sorted(parameters - shared)))
        for (name, parameters), curves in groups.items()
    ]


def _curve(lines: Lines, line: str) -> tuple[str, _CstCurve]:
    """Return a curve's name, less the angle that it holds fixed, and the curve."""
    place, found = lines.place(), _HEADINGS.match(line)
    if not found:
        raise lines.error(
            "expected CST's headings, such as \"Theta / deg\" and the curve's name; the file is "
            "damaged or cut off, so export it again"
        )
    (swept, unit), name = parse_heading(found[1]), found[2].split('"')[0]
    if swept not in ("theta", "phi") or unit not in DEGREES or NOT_A_PATTERN.search(name.lower()):
        raise lines.error(
            f"this CST curve is {name[:60]!r} against {found[1]!r}, which is not a pattern; "
            "export a far-field level against Theta or Phi"
        )
    if lines.left and _RULE.match(lines.texts[lines.at]):
        lines.at += 1
    if _NO_LEVEL.search(found[2]):
        raise lines.error(f"{name[:60]!r} is not a level; export the magnitude, or the 3-D plot")
    rows = lines.rows(max(lines.rows_ahead(), 1), 2, "the angle and the level")
    angles = {
        held[1].lower(): np.full(len(rows), degrees(held[2])) for held in _HELD.finditer(name)
    }
    angles[swept] = rows[:, 0] * DEGREES[unit]
    curve = _CstCurve(place, angles[swept], angles, rows[:, 1])
    return _HELD.sub("", name).strip(), curve


def _stops_short(before: _CstCurve, last: _CstCurve) -> bool:
    """Tell whether a curve sweeps the angles of the one before it, but not to their end."""
    size = last.swept_deg.size
    return size < before.swept_deg.size and np.array_equal(last.swept_deg, before.swept_deg[:size])


def _pattern(name: str, curves: list[_CstCurve], label: str) -> FarField:
    place = curves[0].place
    if len(curves) > 1 and any(len(curve.angles) < 2 for curve in curves):
        raise InputError(
            f"{curves[1].place}: a second curve is named {name!r}, and nothing gives its plane; "
            "end each name with it, as in 'Gain,Phi=90'"
        )
    values = np.concatenate([curve.values for curve in curves])
    angles = {key: np.concatenate([c.angles[key] for c in curves]) for key in curves[0].angles}
    theta, phi, notes = both_angles(angles)
    column = settle_unit(Column(name, _meaning(name, notes), values), place, notes)
    stated = frequencies_in(name)
    return combine(
        [column],
        theta,
        phi,
        place,
        notes,
        format="CST 1-D",
        frequency_hz=stated[0] if len(stated) == 1 else None,
        plane_known=len(angles) == 2,
        label=label,
    )


def _meaning(name: str, notes: list[str]) -> Meaning:
    """The quantity leads the name, as in "Realized Gain (IEEE) [Magnitude / dB]"."""
    unit = "db" if _DECIBELS.search(name) else ""
    words = re.sub(r"\[[^\]]*\]|\((?:ieee|f *=[^)]*)\)|/.*", "", name.lower())
    meaning = meaning_of(parse_heading(words)[0], unit, names=frozenset())
    if meaning is None or not meaning.quantity:
        notes.append(f"The curve {name!r} is taken as the level of a pattern.")
    return meaning or Meaning(unit=unit)
