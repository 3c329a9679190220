"""HFSS far-field data (.ffd).

Specification: Ansys HFSS help, "Frequency Dependent Far Fields" and "Frequency Independent Far
Fields".
"""

import re

import numpy as np

from fractalarray.patterns.far_field import FarField, as_labelled
from fractalarray.patterns.lines import Lines, complex_pairs, first_lines, numbers_in
from fractalarray.units import hertz
from solver_adapters.constants import Reals

_COMMENTS = ("#", "//")
_KEYWORD = re.compile(r"\s*freq[a-z]*[\s,;:=]*(.*?)[\s,;]*$", re.I)


def recognises(text: str) -> bool:
    lines = first_lines(text, _COMMENTS)[:3]
    widths = [len(numbers_in(line)) for line in lines]
    return widths[:2] == [3, 3] and (widths[2:] in ([], [4]) or bool(_KEYWORD.match(lines[2])))


def read(text: str, source: str) -> list[FarField]:
    lines = Lines(text, source, _COMMENTS)
    thetas, phis = _axis(lines, "θ"), _axis(lines, "φ")
    has_frequencies = _at_keyword(lines)
    count = 1
    if has_frequencies and _at_keyword(lines, ahead=1):
        values = numbers_in(_keyword_value(lines, "Frequencies <count>")) or [0.0]
        count = lines.count(values[0], "the number of frequencies")
    lines.check_limits(rows=count * thetas.size * phis.size, patterns=count)
    theta, phi = np.repeat(thetas, phis.size), np.tile(phis, thetas.size)

    patterns = []
    for _ in range(count):
        frequency = None
        if has_frequencies:
            frequency = hertz(_keyword_value(lines, "Frequency <Hz>"), default_unit="hz")
            if frequency is None:
                raise lines.error("expected 'Frequency' and a positive number of hertz")
        rows = lines.rows(theta.size, 4, "Re and Im of Eθ and Eφ")
        patterns.append(
            as_labelled(
                theta,
                phi,
                components=complex_pairs(rows),
                format="HFSS .ffd",
                frequency_hz=frequency,
                quantity="field",
                absolute=True,
            )
        )
    lines.finish()
    return patterns


def _axis(lines: Lines, name: str) -> Reals:
    start, stop, value = lines.values(3, f"start, stop and count of {name}")
    count = lines.count(value, f"the count of {name}")
    return np.linspace(start, stop, count)


def _at_keyword(lines: Lines, ahead: int = 0) -> bool:
    return lines.left > ahead and bool(_KEYWORD.match(lines.texts[lines.at + ahead][:200]))


def _keyword_value(lines: Lines, what: str) -> str:
    found = _KEYWORD.match(lines.text(f"'{what}'")[:200])
    if not found:
        raise lines.error(f"expected '{what}'; check the counts at the top of the file")
    return found[1]
