"""TICRA GRASP spherical cuts (.cut).

Specification: as described by python-graspfile and TicraUtilities.jl. Each cut is a line of free
text, the line V_INI V_INC V_NUM C ICOMP ICUT NCOMP, and V_NUM rows of complex pairs.
"""

from dataclasses import replace

import numpy as np

from fractalarray.patterns.far_field import FarField, as_labelled, joined
from fractalarray.patterns.formats import grasp_fields
from fractalarray.patterns.limits import check_counts
from fractalarray.patterns.lines import (
    Lines,
    first_lines,
    frequencies_in,
    numbers_in,
)
from solver_adapters.constants import Reals

_PARAMETERS = "V_INI V_INC V_NUM C ICOMP ICUT NCOMP"


def _is_parameters(line: str) -> bool:
    values = numbers_in(line)
    return len(values) == 7 and values[6] in (2, 3) and all(v.is_integer() for v in values[4:6])


def recognises(text: str) -> bool:
    lines = first_lines(text)[:6]
    for at, line in enumerate(lines[:5]):
        if _is_parameters(line):
            return all(len(numbers_in(row)) < 7 for row in lines[at + 1 : at + 2])
    return False


def read(text: str, source: str) -> list[FarField]:
    lines = Lines(text, source)
    sets: list[dict[tuple[float, float], FarField]] = [{}]
    frequencies: list[float | None] = [None]
    samples = 0
    while lines.left:
        # The line of text may be empty, and so already gone. Four numbers would be a stray row.
        stated: set[float] = set()
        while lines.left and len(numbers_in(lines.texts[lines.at])) < 4:
            stated.update(frequencies_in(lines.text("the title")))
        frequency = stated.pop() if len(stated) == 1 else None
        start, step, size, fixed, basis, kind, pairs = lines.values(7, _PARAMETERS)
        count = lines.count(size, "V_NUM")
        samples += count
        check_counts(lines.place(), samples=samples, patterns=len(sets))
        if kind not in (1, 2) or pairs not in (2, 3):
            raise lines.error(
                f"ICUT is {kind:g} and NCOMP {pairs:g}; export polar or conical far-field cuts"
            )
        # Rounded, because the printed start and step miss zero by their last digit.
        swept, held = (start + step * np.arange(count)).round(7) + 0.0, np.full(count, fixed)
        theta, phi = (swept, held) if kind == 1 else (held, swept)
        # Unless a title gives it, the next frequency shows only as the same cuts over again.
        if (kind, fixed) in sets[-1] or len({frequency, frequencies[-1]} - {None}) > 1:
            sets.append({})
            frequencies.append(None)
        frequencies[-1] = frequency or frequencies[-1]
        sets[-1][kind, fixed] = _cut(lines, theta, phi, basis, int(pairs))

    patterns = [
        replace(joined(list(cuts.values())), frequency_hz=frequency)
        for cuts, frequency in zip(sets, frequencies, strict=True)
    ]
    if len(sets) == 1:
        return patterns
    if len(sets[-1]) < len(sets[-2]):
        short = (
            f"{lines.place()}: the last set has {len(sets[-1])} cuts and the one before it "
            f"{len(sets[-2])}; the file may be cut off."
        )
        patterns[-1] = replace(patterns[-1], notes=(*patterns[-1].notes, short))
    if len(set(frequencies) - {None}) == len(sets):
        return patterns
    return [replace(pattern, label=f"set {n}") for n, pattern in enumerate(patterns, 1)]


def _cut(lines: Lines, theta: Reals, phi: Reals, basis: float, pairs: int) -> FarField:
    header_at = lines.at - 1
    grasp_fields.check_basis(lines, basis)
    rows = lines.rows(theta.size, 2 * pairs, grasp_fields.ROW)
    if grasp_fields.is_near_field(rows):
        raise lines.error("this cut has a radial component; export a far field", header_at)
    field = grasp_fields.field_of(rows, phi, basis)
    return as_labelled(theta, phi, format="GRASP .cut", frequency_hz=None, **field)
