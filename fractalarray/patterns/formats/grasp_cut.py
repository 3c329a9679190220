"""TICRA GRASP spherical cuts (.cut).

Specification: as described by python-graspfile and TicraUtilities.jl. Each cut is a line of free
text, the line V_INI V_INC V_NUM C ICOMP ICUT NCOMP, and V_NUM rows of complex pairs. ICOMP
says what the pairs are, as it does in GRASP's grids.
"""

from dataclasses import replace

import numpy as np

from fractalarray.patterns.far_field import FarField, as_labelled, joined
from fractalarray.patterns.lines import (
    Lines,
    complex_pairs,
    first_lines,
    frequencies_in,
    numbers_in,
)
from fractalarray.patterns.polarisation import from_circular, from_ludwig3
from solver_adapters.constants import Reals, squared

_PARAMETERS = "V_INI V_INC V_NUM C ICOMP ICUT NCOMP"
ROW = "Re and Im of each component"
_NOTE = "GRASP fields are usually scaled to dBi, but the file does not say so."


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
    while lines.left:
        # The line of text may be empty, and so already gone. Four numbers would be a stray row.
        stated: set[float] = set()
        while lines.left and len(numbers_in(lines.texts[lines.at])) < 4:
            stated.update(frequencies_in(lines.text("the title")))
        frequency = stated.pop() if len(stated) == 1 else None
        start, step, size, fixed, basis, kind, pairs = lines.values(7, _PARAMETERS)
        count = lines.count(size, "V_NUM")
        lines.check_limits(patterns=len(sets))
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
        header_at = lines.at - 1
        check_basis(lines, basis)
        rows = lines.rows(count, 2 * int(pairs), ROW)
        if is_near_field(rows):
            raise lines.error("this cut has a radial component; export a far field", header_at)
        sets[-1][kind, fixed] = pattern_of(rows, theta, phi, basis, "GRASP .cut")

    patterns = [
        replace(joined(list(cuts.values())), frequency_hz=frequency)
        for cuts, frequency in zip(sets, frequencies, strict=True)
    ]
    if len(sets) == 1:
        return patterns
    if len(sets[-1]) < len(sets[-2]):
        short = lines.note(
            f"the last set has {len(sets[-1])} cuts and the one before it "
            f"{len(sets[-2])}; the file may be cut off."
        )
        patterns[-1] = replace(patterns[-1], notes=(*patterns[-1].notes, short))
    if len(set(frequencies) - {None}) == len(sets):
        return patterns
    return [replace(pattern, label=f"set {n}") for n, pattern in enumerate(patterns, 1)]


def check_basis(lines: Lines, basis: float) -> None:
    if abs(basis) not in (1, 2, 3, 4, 9):
        raise lines.error(
            f"ICOMP is {basis:g}, which gives no level (5 to 8 are ratios); "
            "export θ and φ, circular or co- and cross-polar components (ICOMP 1 to 3)"
        )


def is_near_field(rows: Reals) -> bool:
    """A radial part 60 dB down changes no metric; a larger one is not a far field."""
    return bool(np.abs(rows[:, 4:]).max(initial=0) > 1e-3 * np.abs(rows[:, :4]).max())


def pattern_of(rows: Reals, theta_deg: Reals, phi_deg: Reals, basis: float, name: str) -> FarField:
    """Return the pattern that the rows give, in the format of this `name`."""
    first, second = complex_pairs(rows)
    components = None
    if basis == 1:
        components = first, second
    elif basis == 2:
        components = from_ludwig3(*from_circular(first, second), phi_deg)
    elif basis == 3:
        components = from_ludwig3(first, second, phi_deg)
    lost = f"ICOMP {basis:g} does not fix the field's direction and phase, so only levels are kept."
    return as_labelled(
        theta_deg,
        phi_deg,
        components=components,
        power=squared(first) + (0 if abs(basis) == 9 else squared(second)),
        format=name,
        frequency_hz=None,
        quantity="level",
        absolute=False,
        notes=(_NOTE,) if components else (_NOTE, lost),
    )
