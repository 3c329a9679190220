"""MSI Planet antenna files (.msi, .pln).

Specification: as Radio Mobile's manual repeats it, http://radiomobile.pe1mew.nl ("MSI"). Lines of
KEY value come first. Then HORIZONTAL n and VERTICAL n each head n rows of an angle and the loss
below the peak in dB. The vertical angle runs downward from the horizon.
"""

import re

import numpy as np

from fractalarray.patterns.crossed_cuts import DBD_TO_DBI, Cut, crossed_cuts
from fractalarray.patterns.far_field import FarField
from fractalarray.patterns.lines import Lines, first_lines, numbers_in, thousands_notes
from fractalarray.text.numerals import parse_number
from fractalarray.units import hertz

_PLANE = re.compile(r'"?(horizontal|vertical)["\s,;]+(\d{1,9})["\s,;]*$', re.I)
_KEY = re.compile(r'"?(frequency|gain)\b["\s,;:=]*(.*?)["\s,;]*$', re.I)
_GAIN = re.compile(r"(?:\(?(db[id])\)?[\s,;]*)?([-+]?\d+(?:[.,]\d*)?)[\s,;]*\(?(db[id]?)?\)?")


def recognises(text: str) -> bool:
    top = first_lines(text)[:100]
    below = zip(top, [*top[1:], "0"], strict=False)
    return any(_PLANE.match(line) and numbers_in(row) for line, row in below)


def read(text: str, source: str) -> list[FarField]:
    lines = Lines(text, source)
    notes: list[str] = []
    frequency, gain_dbi = None, None
    cuts: dict[str, Cut] = {}
    while lines.left:
        line = lines.text("the next line")[:200]
        if plane := _PLANE.match(line):
            if (name := plane[1].lower()) in cuts:
                raise lines.error(f"a second {name} cut begins; save one antenna to a file")
            cuts[name] = _cut(lines, lines.count(float(plane[2]), "the count of angles"))
        elif cuts and numbers_in(line):
            raise lines.error("more rows follow than the count above them; correct the count")
        elif (key := _KEY.match(line)) and key[2] and key[1].lower() == "gain":
            gain_dbi = _gain_dbi(lines, key[2], notes)
        elif key and key[2] and (frequency := hertz(key[2], default_unit="mhz")) is None:
            notes.append(f"FREQUENCY {key[2]!r} is not one frequency, and is ignored.")
        elif key and key[2]:
            notes += thousands_notes(key[2], frequency)
    for name in ("horizontal", "vertical"):
        if name not in cuts:
            raise lines.error(f"the MSI file is cut off before its {name} cut; export it again")

    values = np.concatenate([cut[1] for cut in cuts.values()])
    sign = -1 if values.max() >= -values.min() else 1
    if sign > 0:
        notes.append("The values are negative, so they are taken as levels and not as losses.")
    (azimuth, across), (downward, along) = cuts["horizontal"], cuts["vertical"]
    peak_db = gain_dbi or 0.0
    return [
        crossed_cuts(
            (azimuth, peak_db + sign * across),
            (-downward, peak_db + sign * along),
            notes,
            format="MSI Planet",
            frequency_hz=frequency,
            quantity="gain",
            absolute=gain_dbi is not None,
        )
    ]


def _cut(lines: Lines, count: int) -> Cut:
    if lines.left and len(numbers_in(lines.texts[lines.at])) == 1:  # some leave out the angles
        return np.arange(count) * 360 / count, lines.rows(count, 1, "the loss")[:, 0]
    rows = lines.rows(count, 2, "the angle and the loss")
    return rows[:, 0], rows[:, 1]


def _gain_dbi(lines: Lines, text: str, notes: list[str]) -> float:
    found = _GAIN.fullmatch(text.lower())
    if not found:
        raise lines.error(f"cannot read the gain {text[:40]!r}; write it as 'GAIN 17.5 dBi'")
    unit = found[1] or found[3]
    if unit not in ("dbi", "dbd"):
        notes.append("GAIN says neither dBi nor dBd, and is taken as dBd, the format's default.")
    return parse_number(found[2].rstrip(",")) + (0 if unit == "dbi" else DBD_TO_DBI)
