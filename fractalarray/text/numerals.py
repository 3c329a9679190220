"""Numbers as they are spelt in tables: decimal commas, Fortran exponents, typeset minus signs."""

import cmath
import math
import re
import unicodedata

_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+,\d+|\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|inf|infinity|nan)", re.I | re.A
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SIGNS = str.maketrans("−–", "--")


def plain_numeral(cell: str) -> str:
    """Return the text with its full-width characters and typeset minus signs as ASCII."""
    if not cell.isascii():
        # NFKC would also turn "10²" into 102.
        wide = (unicodedata.normalize("NFKC", c) if c >= "\uff00" else c for c in cell)
        cell = "".join(wide).translate(_SIGNS).replace("\u200b", "")
    # A leading apostrophe is how a spreadsheet keeps a number as text.
    return cell.strip().strip("'")


def is_number(cell: str) -> bool:
    """Tell whether `parse_number` takes this cell."""
    return _NUMBER.fullmatch(plain_numeral(cell)) is not None


def parse_number(cell: str) -> float:
    """Return the nearest float64, taking a comma as the decimal mark. Raises ValueError."""
    if not is_number(cell):
        raise ValueError(f"not a number: {cell!r}")
    return float(plain_numeral(cell).lower().replace(",", ".").replace("d", "e"))


def parse_complex(cell: str) -> complex:
    """Return "(0.5+0.5j)", "0.5 + 0.5i", "0.5+j0.5" or "0.7∠45°" as a number. Raises ValueError."""
    text = re.sub(r"[\s()*°]", "", plain_numeral(cell).lower()).replace("+-", "-")
    size, angle_mark, angle = text.partition("∠")
    if angle_mark:
        return cmath.rect(parse_number(size), math.radians(parse_number(angle)))
    if "_" in text:
        raise ValueError(f"not a number: {cell!r}")
    # In "(1,0)" the comma parts the two numbers, so only one beside an imaginary unit is decimal.
    text = text.replace("i", "j")
    if "j" in text or "(" not in cell:
        text = text.replace(",", ".")
    return complex(re.sub(r"j([\d.].*)", r"\1j", text))


def may_group_thousands(cell: str) -> bool:
    """Tell whether the cell is like "1,250" or "1.250", whose mark can be read in two ways."""
    return _GROUPED.fullmatch(cell.strip()) is not None
