"""NSMA and TIA/EIA-804 antenna files (.adf, .nsm).

Specification: NSMA recommendation WG16.99.050, known to us through programs that write it. Each
record is "KEY:,value". A cut is PATCUT, POLARI and NUPOIN, then rows of angle, level and perhaps
phase. PATCUT is H or AZ, V or EL, or the φ of a cut in θ.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from fractalarray.patterns.crossed_cuts import DBD_TO_DBI, Cut, crossed_cuts
from fractalarray.patterns.far_field import FarField, as_labelled, joined
from fractalarray.patterns.lines import Lines, first_lines, numbers_in, thousands_notes
from fractalarray.units import degrees, hertz
from solver_adapters.constants import Reals

_RECORD = re.compile(r'"?([A-Z][A-Z0-9]{5}):["\s,;]*(.*?)["\s,;]*$')
_MARK = re.compile(r'"?(?:REVNUM|GUNITS|PATCUT):"?\s*[,;\t]', re.I)
_PLANES = {"H": "horizontal", "AZ": "horizontal", "V": "vertical", "EL": "vertical"}
_TO_DBI = {"DBI": 0.0, "DBD": DBD_TO_DBI}
_CONTRADICTS_DB = 3.0  # a cut may miss the peak, and the gain changes over the band, but by less

Cuts = dict[str | float, Cut]  # by plane, or by φ


def recognises(text: str) -> bool:
    return any(map(_MARK.match, first_lines(text)[:100]))


def read(text: str, source: str) -> list[FarField]:
    lines = Lines(text, source, ("!",))
    notes: list[str] = []
    keys: dict[str, str] = {}
    sets: dict[tuple[float | None, str], Cuts] = {}
    while lines.left or not _is_whole(keys, sets):
        line = lines.text("its last record, ENDFIL")[:200].partition("!")[0].upper()
        if line.startswith("ENDFIL"):
            break
        if record := _RECORD.match(line):
            keys[record[1]] = record[2]
        elif "PATCUT" in keys:
            lines.at -= 1
            frequency = hertz(keys.get("PATFRE", ""), default_unit="mhz")
            notes += thousands_notes(keys.get("PATFRE", ""), frequency)
            cuts = sets.setdefault((frequency, keys.get("POLARI", "")), {})
            lines.check_limits(patterns=len(sets))
            if (plane := _plane(lines, keys.pop("PATCUT"))) in cuts:
                raise lines.error("this cut is in the file twice; remove one, or correct PATCUT")
            cuts[plane] = _cut(lines, keys, notes)
        elif sets:
            raise lines.error("expected a record such as PATCUT; check NUPOIN, the count of rows")
    if not sets:
        raise lines.error("this NSMA file has no cut; expected PATCUT, NUPOIN and rows of levels")
    if "ENVELOPE" in keys.get("PATTYP", ""):
        notes.append("This is an envelope, which bounds the pattern and does not show its lobes.")
    offset_db = _offset_db(keys, sets, notes)
    notes = list(dict.fromkeys(notes))
    several = len({polarisation for _, polarisation in sets}) > 1
    return [
        _pattern(
            {plane: (angles, level + offset_db) for plane, (angles, level) in cuts.items()},
            [*notes, f"Only one polarisation is given: {polarisation or 'unnamed'}."],
            format="NSMA",
            frequency_hz=frequency,
            quantity="gain",
            absolute=_peak_dbi(keys) is not None or keys["GUNITS"][-3:] in _TO_DBI,
            all_polarisations=False,
            label=polarisation if several else "",
        )
        for (frequency, polarisation), cuts in sets.items()
    ]


def _is_whole(keys: dict[str, str], sets: dict[tuple[float | None, str], Cuts]) -> bool:
    """Tell whether the file has the cuts that it announced; some writers leave out ENDFIL."""
    counts = numbers_in(f"{keys.get('NOFREQ', 1)} {keys.get('NUMCUT', '')}")
    return len(counts) == 2 and counts[0] * counts[1] == sum(map(len, sets.values()))


def _plane(lines: Lines, name: str) -> str | float:
    plane = _PLANES.get(name, degrees(name))
    if plane is None:
        raise lines.error(f"PATCUT is {name[:20]!r}; expected H, V, AZ, EL or an angle φ")
    return plane


def _peak_dbi(keys: dict[str, str]) -> float | None:
    gain, unit = numbers_in(keys.get("MDGAIN", "").replace(",", ".")), keys["GUNITS"][:3]
    return gain[0] + _TO_DBI[unit] if len(gain) == 1 and unit in _TO_DBI else None


def _cut(lines: Lines, keys: dict[str, str], notes: list[str]) -> Cut:
    counts = numbers_in(keys.pop("NUPOIN", ""))
    if len(counts) != 1:
        raise lines.error("expected 'NUPOIN:,<count>' above this row; add it", lines.at)
    count = lines.count(counts[0], "NUPOIN")
    width = 3 if len(numbers_in(lines.texts[lines.at])) == 3 else 2
    if width == 3:
        notes.append("The file's phases are ignored.")
    angles, values = lines.rows(count, width, "the angle and the level")[:, :2].T
    return angles, _in_decibels(lines, values, keys)


def _in_decibels(lines: Lines, values: Reals, keys: dict[str, str]) -> Reals:
    unit = keys.get("GUNITS", "")[-3:]
    if unit not in (*_TO_DBI, "DBR", "LIN") or (unit == "LIN" and values.min() < 0):
        raise lines.error(
            f"GUNITS is {keys.get('GUNITS', 'missing')[:20]!r}, which is not the scale of these "
            "rows; give it as in 'GUNITS:,DBI/DBR'"
        )
    return 20 * np.log10(values) if unit == "LIN" else values


def _offset_db(
    keys: dict[str, str], sets: dict[tuple[float | None, str], Cuts], notes: list[str]
) -> float:
    """Return what turns the rows into dBi, if anything does.

    GUNITS gives the unit of MDGAIN and then that of the rows, as in DBI/DBR. Some writers give the
    first alone. Relative rows then show by a peak that is nearer to 0 than to MDGAIN.
    """
    units, gain_dbi = keys["GUNITS"], _peak_dbi(keys)
    offset_db = _TO_DBI.get(units[-3:], gain_dbi or 0.0)
    top_db = max(level.max() for cuts in sets.values() for _, level in cuts.values())
    if units in _TO_DBI:
        scale = "absolute gains"
        if gain_dbi is not None and abs(top_db) < abs(top_db + offset_db - gain_dbi):
            scale, offset_db = "relative to MDGAIN", gain_dbi
        notes.append(f"GUNITS gives no unit for the rows; they are taken as {scale}.")
    if gain_dbi is not None and abs(top_db + offset_db - gain_dbi) > _CONTRADICTS_DB:
        notes.append(
            f"The rows peak at {top_db + offset_db:.2f} dBi, but MDGAIN is {gain_dbi:.2f} dBi; "
            "check GUNITS, whose second unit is that of the rows."
        )
    return offset_db


def _pattern(cuts: Cuts, notes: list[str], **rest: Any) -> FarField:
    parts = [
        as_labelled(theta, np.full(theta.size, phi), power=10 ** (level_db / 10), **rest)
        for phi, (theta, level_db) in cuts.items()
        if not isinstance(phi, str)
    ]
    if len(parts) == len(cuts):
        return replace(joined(parts), notes=tuple(notes))
    notes = [*notes, "Vertical angles are taken as positive above the horizon."]
    crossed = crossed_cuts(cuts.get("horizontal"), cuts.get("vertical"), notes, **rest)
    return joined([crossed, *parts])
