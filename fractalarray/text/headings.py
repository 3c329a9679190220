"""A column's heading, split into a name and a unit that can be compared."""

import math
import re
import unicodedata

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
DEGREES = {"deg": 1.0, "rad": 180 / math.pi}

_SPELLINGS = {
    "deg": "° o degree degrees degs grad 度",
    "rad": "radian radians 弧度",
    "wl": "λ λ0 lambda lambdas lambda0 wavelength wavelengths 波长",
    "m": "meter meters metre metres 米",
    "cm": "centimeter centimeters centimetre centimetres 厘米",
    "mm": "millimeter millimeters millimetre millimetres 毫米",
    "um": "μm micron microns",
    "in": "inch inches",
    "mil": "mils",
    "ft": "foot feet",
    "linear": "lin",
    "v": "volt volts",
    "uv": "μv",
    "uv/m": "μv/m",
    "dbuv/m": "dbμv/m",
}
_PLAIN = "km nm hz khz mhz ghz thz db dbi dbic dbd dbm dbw dbv dbv/m mv kv v/m mv/m w mw w/m2 w/sr"
_UNITS = {unit: unit for unit in [*_SPELLINGS, *_PLAIN.split()]} | {
    spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
_BRACKETS = re.compile(r"\[([^\[\]]*)\]")
_SUFFIXES = (
    re.compile(r"\(([^()]*)\)$"),
    re.compile(r"[\s_]+in[\s_]+(\S+)$"),
    re.compile(r"[\s_,/-]([^\s_,/-]+/[^\s_,/-]+)$"),
    re.compile(r"[\s_,/-]([^\s_,/-]+)$"),
    re.compile(r"(°)$"),
)
_WORD = re.compile(r'"[^"]*"|(?:[^\s"(\[]|\s*\((?:[^()]|\([^()]*\))*\)|\s*\[[^\]]*\])+')
_LONGEST_HEADING = 300


def parse_heading(heading: str) -> tuple[str, str]:
    """Return (name, unit): "Phase_Deg", "PHASE (°)" and "phase [degrees]" give ("phase", "deg").

    The name is in lower case, with θ and φ spelt out and no blanks, dots, hyphens or underscores.
    Square brackets always hold a unit. Parentheses or a suffix do only if the unit is a known
    one, so "dB(GainTotal)" stays whole. The unit is "" where there is none.
    """
    name, unit = _fold(heading[:_LONGEST_HEADING]), ""
    if found := _BRACKETS.search(name):
        name, unit = name[: found.start()] + name[found.end() :], parse_unit(found[1])
    else:
        for suffix in _SUFFIXES:
            if (found := suffix.search(name)) and found.start() > 0 and is_unit(found[1]):
                name, unit = name[: found.start()].rstrip(" ,/"), parse_unit(found[1])
                break
    return re.sub(r"[\s_.\-]", "", name).replace("θ", "theta").replace("φ", "phi"), unit


def parse_unit(text: str) -> str:
    """Return one spelling of a unit ("deg", "wl", "mm", "ghz"), or an unknown one in lower case."""
    unit = re.sub(r"[\s.()\[\]^]", "", _fold(text))
    return "" if unit in ("-", "1") else _UNITS.get(unit, unit)


def is_unit(text: str) -> bool:
    """Tell whether `text` spells a known unit."""
    return parse_unit(text) in _UNITS


def split_at_blanks(line: str) -> list[list[str]]:
    """Return the plausible ways to part a header at blanks, which headings may also contain."""
    words = [word.strip().strip('"') for word in _WORD.findall(line[: 20 * _LONGEST_HEADING])]
    with_units: list[str] = []
    for word in words:
        if with_units and is_unit(word):
            with_units[-1] += f" {word}"
        else:
            with_units.append(word)
    return [words, with_units, re.split(r"\s{2,}|\t", line.strip())]


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip().strip("\"'").strip()
