"""What a heading means, in the words of HFSS, of CST, or of someone with a spreadsheet.

"dB(GainTheta)", "Abs(Theta)[dBi]" and "E_theta_re" are all strings of the same few words.
"""

import re
from dataclasses import dataclass

import numpy as np

from solver_adapters.constants import Reals

_VOCABULARY = {
    "part": {
        "re": "re real 实部",
        "im": "im imag imaginary 虚部",
        "phase": "phase ph pha ang cang arg 相位",
    },
    "component": {
        "total": "total tot",
        "theta": "theta th",
        "phi": "phi",
        "right": "rhcp rhc right",
        "left": "lhcp lhc left",
        "l3x": "l3x",
        "l3y": "l3y",
        "co": "co copol copolar",
        "cross": "cross crosspol crosspolar xpol cx",
        "horizontal": "hor hori horiz horizontal hpol",
        "vertical": "ver vert verti vertical vpol",
        "x": "x",
        "y": "y",
        "z": "z",
    },
    "quantity": {
        "directivity": "dir directivity d 方向性系数",
        "gain": "gain g 增益",
        "realized gain": "realizedgain realisedgain rlzdgain grlz",
        "field": "e efield field af arrayfactor s21 s12 voltage",
        "power": "power p intensity 功率",
    },
    "size": {
        "magnitude": "mag abs magnitude amplitude amp ampl 幅度 幅值",
        "level": "level pattern value 电平",
    },
    "unit": {unit: unit for unit in ("db", "db10", "db20", "dbi", "dbm", "deg", "rad")}
    | {"linear": "lin linear"},
    "relative": {"yes": "norm normalize normalized normalise normalised rel relative 归一化"},
    "trace": {
        "simulated": "simulated sim",
        "measured": "measured meas",
        "ideal": "ideal",
        "theory": "theory",
    },
}
_WORDS = {
    word: (slot, value)
    for slot, values in _VOCABULARY.items()
    for value, words in values.items()
    for word in words.split()
}
_LENGTHS = ("m", "cm", "mm", "um", "nm", "in", "mil", "wl")
_BY_LENGTH = sorted(_WORDS, key=len, reverse=True)
# HFSS's rE, the field times the distance, is spelt like a real part once case is ignored.
_RE_FIELD = re.compile(r"re(?=total|theta|phi|[lr]hcp|l3[xy]|[xyz](?![a-z]))")

# The names of a column that says which polarisation each row holds.
POLARISATION = ("pol", "polaxis", "polarization", "polarisation", "probe", "极化")
# What is also plotted in decibels, and is no level of a pattern.
NOT_A_PATTERN = re.compile(
    r"ratio|^ar$|xpd|\bs\(?(\d),?\1|return ?loss|vswr|isolation|rcs|efficiency|noise"
)


@dataclass(frozen=True)
class Meaning:
    """Each is a key of the vocabulary, or "" where the heading does not say."""

    part: str = ""  # "" for a level
    component: str = ""
    quantity: str = ""
    size: str = ""
    unit: str = ""
    relative: str = ""  # or "together", where all the columns share one reference
    trace: str = ""


def meaning_of(name: str, unit: str, *, names: frozenset[str]) -> Meaning | None:
    """Interpret a normalised heading, given the table's others; None if it is not a pattern's."""
    # Design variables are often single letters, and have units that no level has.
    if unit in _LENGTHS or (name in ("d", "g", "p") and not unit.startswith("db")):
        return None
    if not (_RE_FIELD.match(name) and f"im{name[2:]}" in names):
        name = _RE_FIELD.sub("field", name)
    name = re.sub(r"(?<=deg|rad)val", "", name)  # HFSS's cang_deg_val is cang_deg with no unit
    slots: dict[str, str] = {}
    for piece in re.findall(r"[^()|:/,]+", name[:60]):
        words = _words(piece, frozenset(slots))
        if words is None:
            return None
        slots |= words
    # HFSS writes the unit of rE beside dB(rE) as well.
    if unit and not slots.get("unit", "").startswith("db"):
        slots["unit"] = unit
    is_value = slots.keys() & {"part", "quantity", "size"}
    if not is_value and not slots.get("unit", "").startswith(("db", "linear")):
        return None
    return Meaning(**slots)


def may_be_radians(values: Reals) -> bool:
    """Tell whether angles fill a few units and never pass 2π, as degrees seldom do."""
    return bool(1.5 < np.abs(values).max() < 6.29)


def unit_note(heading: str, unit: str) -> str:
    spelt = {"db": "decibels", "deg": "degrees", "rad": "radians"}.get(unit, unit)
    return f"{heading!r} has no unit and is taken as {spelt}."


def _words(text: str, taken: frozenset[str]) -> dict[str, str] | None:
    """Split `text` into known words, at most one to a slot, trying the longest first."""
    if not text:
        return {}
    for word in _BY_LENGTH:
        slot, value = _WORDS[word]
        if text.startswith(word) and slot not in taken:
            rest = _words(text[len(word) :], taken | {slot})
            if rest is not None:
                return {slot: value} | rest
    return None
