"""The printed output of NEC-2: nec2c, nec2++, and the Fortran engines of 4nec2.

Specification: the RP card in the NEC-2 user's guide, as the nec2++ reference repeats it.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from fractalarray.patterns.far_field import FarField, as_labelled, joined
from fractalarray.patterns.lines import Lines, first_lines, numbers_in
from fractalarray.patterns.sphere import sampling
from fractalarray.units import hertz
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError

_MARK = re.compile(r"NUMERICAL ELECTROMAGNETICS? CODE|- *(RADIATION PATTERNS|STRUCTURE SPEC\w+) *-")
_FREQUENCY = re.compile(r"FREQUENCY *[:=] *(\S+ *MHZ)")
_CARD = re.compile(r"(?:DATA CARD|INPUT LINE)\D*(?:0\.)?\s*\d+ +RP\b(.*)")
_RANGE = re.compile(r"EXP\(-JKR\)/R *[:=] *(\S+) +AT PHASE *[:=]? *(\S+)")
_ANGLES = re.compile(r"[- ]+ANGLES[- ]+(?:POWER|DIRECTIVE) GAINS")
_GROUND = re.compile(r"(?:PERFECT|FINITE) GROUND|RADIAL WIRE GROUND")
# A table's row, with the sense in its place, as people paste it into a file of its own.
_BARE_ROW = re.compile(r"(?:[-+.\dE]+[\s,;]+){7}(?:LINEAR|RIGHT|LEFT)\b")
_ROW = re.compile(r"\s*-?\d*\.\d")
# θ, φ, the total gain, and the magnitude and phase of Eθ and of Eφ.
_USED = [0, 1, 4, 7, 8, 9, 10]
_ENDS = ("RUN TIME", " EN ")


@dataclass
class _Conditions:
    """What the lines read so far say about the tables to come."""

    frequency_hz: float | None = None
    card: list[float] = field(default_factory=list)
    over_ground: bool = False
    plane_wave: bool = False


def recognises(text: str) -> bool:
    return bool(_MARK.search(text[:200_000])) or _begins_in_table(text)


def _begins_in_table(text: str) -> bool:
    top = first_lines(text)[:100]
    return any(map(_ANGLES.match, top[:3])) or (
        any(map(_BARE_ROW.match, top)) and bool(_ROW.match(top[0]))
    )


def read(text: str, source: str) -> list[FarField]:
    is_excerpt = _begins_in_table(text)
    # The sense is the one word in a row, and is blank in a null.
    for sense in ("LINEAR", "RIGHT", "LEFT"):
        text = text.replace(sense, "")
    lines, run = Lines(text, source), _Conditions()
    if not text.endswith("\n") and _ROW.match(lines.texts[-1]):
        raise lines.error("the file is cut off inside a row; run the deck again", len(lines.texts))
    solutions: list[list[FarField]] = [[]]
    near_ground = False
    if is_excerpt and _ROW.match(lines.texts[0]):
        solutions[0] += _rows(lines, run, 1.0, "")
    while lines.left:
        line = lines.text("the next line")[:200].upper()
        title = line.strip("- ") if line.startswith("-") else ""
        if found := _FREQUENCY.match(line):
            run.frequency_hz = hertz(found[1])
        elif found := _CARD.search(line):
            run.card = numbers_in(found[1])
        elif title == "ANTENNA ENVIRONMENT":
            run.over_ground = "FREE SPACE" not in lines.text("the environment").upper()
        elif _GROUND.match(line):
            run.over_ground = True
        elif line.startswith("PLANE WAVE") or title == "ANTENNA INPUT PARAMETERS":
            run.plane_wave = not title
        elif title == "RADIATION PATTERNS":
            solutions[-1] += _table(lines, run)
        elif _ANGLES.match(line) or _RANGE.search(line):  # nec2++ -c leaves out the title
            lines.at -= 1
            solutions[-1] += _table(lines, run)
        near_ground |= title == "RADIATED FIELDS NEAR GROUND"
        if solutions[-1] and title in ("FREQUENCY", "ANTENNA INPUT PARAMETERS", "EXCITATION"):
            solutions.append([])
            lines.check_limits(patterns=len(solutions))

    patterns = [pattern for tables in solutions for pattern in gathered(tables)]
    finished = is_excerpt or any(end in line.upper() for line in lines.texts[-5:] for end in _ENDS)
    if not patterns:
        if near_ground:
            raise InputError(f"{source}: RP mode 1 gives fields near the ground; use RP mode 0")
        if not finished:
            raise lines.error("the NEC output stops here, before any pattern; run the deck again")
        raise InputError(
            f"{source}: this NEC output has no rows under RADIATION PATTERNS; "
            "add a card such as 'RP 0 181 361 1000 0 0 1 1' and run the deck again"
        )
    if not finished:
        note = lines.note("the output stops before the run's end; patterns may be missing.")
        patterns = [replace(pattern, notes=(*pattern.notes, note)) for pattern in patterns]
    return patterns


def gathered(tables: list[FarField]) -> list[FarField]:
    """Join one solution's tables, but keep a whole sphere apart: more cuts would spoil its grid."""
    if len(tables) < 2:
        return tables
    closed = [sampling(table).closed for table in tables]
    spheres = [table for table, whole in zip(tables, closed, strict=True) if whole]
    others = [table for table, whole in zip(tables, closed, strict=True) if not whole]
    return spheres + ([joined(others)] if others else [])


def _table(lines: Lines, run: _Conditions) -> list[FarField]:
    scale, header = 1.0 + 0j, ""
    for _ in range(8):
        header += (line := lines.text("the pattern's rows").upper())
        if found := _RANGE.search(line):
            values = numbers_in(f"{found[1]} {found[2]}")
            if len(values) != 2 or not values[0] > 0:
                raise lines.error("cannot read EXP(-JKR)/R; run the deck again with a range of 0")
            scale = values[0] * np.exp(1j * np.radians(values[1]))
        if line.startswith("DEGREES"):
            break
    else:
        raise lines.error("expected the header of a pattern table; run the deck again")
    return _rows(lines, run, scale, header)


def _rows(lines: Lines, run: _Conditions, scale: complex, header: str) -> list[FarField]:
    asked = _asked_angles(lines, run)
    stop = lines.at + len(asked)
    if stop > len(lines.texts) or not _ROW.match(lines.texts[stop - 1]):
        stop = lines.at
    while stop < len(lines.texts) and _ROW.match(lines.texts[stop]):
        stop += 1
    count = stop - lines.at
    # An average-gain run (XNDA ending in 2) prints the header alone.
    if count == 0 and stop < len(lines.texts) and "AVERAGE" in lines.texts[stop].upper():
        return []
    # Reading one line past a short table names the line that should have been a row.
    broken = any(len(numbers_in(line)) == 11 for line in lines.texts[stop : stop + 2])
    wanted = count + 1 if broken else count
    rows = lines.rows(max(wanted, len(asked)), 11, "angles, gains, polarisation and field", _USED)
    if not len(rows):
        return []
    # The table rounds angles to 0.01°, a twentieth of a long array's lobe. The card does not.
    exact = len(asked) == len(rows) and np.abs(asked - rows[:, :2]).max() < 0.011
    theta, phi = (asked if exact else rows[:, :2]).T
    fields = (rows[:, 3::2] * np.exp(1j * np.radians(rows[:, 4::2])) / scale).astype(np.complex128)
    kind = "directive" if "DIRECTIVE" in header else "power"
    notes = [f"NEC prints a peak {kind} gain of {rows[:, 2].max():.2f} dBi."]
    if run.over_ground:
        notes.append("Over ground: only the power radiated above the horizon counts.")
    if run.plane_wave:
        notes.append("This is the field scattered from a plane wave, not that of a driven port.")
    table = as_labelled(
        theta,
        phi,
        components=(fields[:, 0], fields[:, 1]),
        format="NEC-2 output",
        frequency_hz=run.frequency_hz,
        quantity="field",
        absolute=True,
        over_ground=run.over_ground,
        notes=tuple(notes),
    )
    return [table]


def _asked_angles(lines: Lines, run: _Conditions) -> Reals:
    """Return the (θ, φ) of the rows that the last RP card asks for, shape (M, 2)."""
    if len(run.card) < 8 or not np.isfinite(run.card).all():
        return np.empty((0, 2))
    theta_count, phi_count = (max(int(count), 1) for count in run.card[1:3])
    lines.check_limits(rows=float(theta_count) * phi_count)
    thetas = run.card[4] + run.card[6] * np.arange(theta_count)
    phis = run.card[5] + run.card[7] * np.arange(phi_count)
    if run.over_ground:
        thetas = thetas[thetas <= 90.01]
    return np.column_stack([np.tile(thetas, phis.size), np.repeat(phis, thetas.size)]).round(9)
