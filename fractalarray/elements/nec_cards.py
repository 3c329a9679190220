"""The lines of a `.nec` file as cards with fields, in the free format or in fixed columns."""

import re
from collections.abc import Iterator
from itertools import accumulate, pairwise

from fractalarray.elements.nec_expressions import NUMBER
from fractalarray.text.numerals import plain_numeral
from solver_adapters.errors import InputError

_COMMENT = re.compile(r"['‘’!;]|//|#(?!\d)|^[\s,]*(?:[#*%]|cm|ce|$)")
_PLAIN = re.compile(rf"[-+]?{NUMBER}")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[ed][-+]?\d+)?")
_SPACED_UNIT = re.compile(r"(?<=[\d.)])[^\S\t]+(mm|cm|m|in|ft)(?![^\s,])")
_GEOMETRY_COLUMNS, _CONTROL_COLUMNS = (3, 5, *[10] * 7), (3, 5, 5, 5, *[10] * 6)


def cards(text: str) -> Iterator[tuple[int, str, str]]:
    """Yield each card's line number, its name in capitals, and the rest in lower case."""
    for number, line in enumerate(text.split("\n"), 1):
        line = _COMMENT.split(line.lower(), maxsplit=1)[0]
        if line := plain_numeral(line):
            word = re.match(r"sy|[a-z]{3,}|..?", line)
            name = word[0] if word else line
            yield number, name.upper(), line[len(name) :]


def fields(name: str, rest: str, count: int) -> list[str]:
    """Return the fields of a card, which has `count` that matter. A blank one is "0"."""
    words = rest.split()
    if _has_decimal_commas(words):
        return [word.replace(",", ".") for word in words]
    integers = words[: 2 if name.startswith("G") else min(count, 4)]
    plainly_free = (
        len(words) >= count and all(map(is_plain, words[:count])) and "." not in "".join(integers)
    )
    if not plainly_free and (fixed := _in_columns(name, rest)):
        return fixed
    found = _free(rest)
    with_units = _free(_SPACED_UNIT.sub(r"*\1", rest))
    if len(found) > len(with_units) == count:
        return with_units
    if len(found) > count and _SPACED_UNIT.match(f"0 {found[count]}", 1):
        raise InputError(
            f"{found[count]!r} may be a unit or begin a comment; join a unit to its number, and "
            "put ' before a comment"
        )
    return found


def _has_decimal_commas(words: list[str]) -> bool:
    """Blanks part the fields, and each comma is inside a number that need not be whole."""
    with_comma = [word for word in words if "," in word]
    inside = all(map(_DECIMAL_COMMA.fullmatch, with_comma))
    return bool(with_comma) and inside and "," not in "".join(words[:2])


def is_plain(field: str) -> bool:
    return _PLAIN.fullmatch(field) is not None


def _in_columns(name: str, rest: str) -> list[str]:
    """Return the fields of a punched card, which may be blank or touch; none if it is not one."""
    widths = _GEOMETRY_COLUMNS if name.startswith("G") else _CONTROL_COLUMNS
    edges = list(accumulate(widths, initial=0))
    cells = [rest[start:stop].ljust(stop - start) for start, stop in pairwise(edges)]
    for number in re.finditer(r"\S*\.\S*", rest):
        if is_plain(number[0]) and any(number.start() < edge < number.end() for edge in edges[2:]):
            return []  # one number across two fields
    integers = [cell for cell in cells if len(cell) < 10]
    if "\t" in rest or not all(re.fullmatch(r" *(-?\d+)?", cell) for cell in integers):
        return []
    found = [cell.strip() or "0" for cell in cells]
    return found if all(map(is_plain, found)) else []


def _free(rest: str) -> list[str]:
    """Split at commas and blanks, but not inside brackets or beside an operator."""
    rest = re.sub(r"^\s*,(?!\s*,)|[\s,]+$", "", rest)
    found: list[str] = []
    for between_commas in rest.split(","):
        words: list[str] = []
        for word in between_commas.split():
            if words and _continues(words[-1], word):
                words[-1] += f" {word}"
            else:
                words.append(word)
        found += words or ["0"]
    return found


def _continues(before: str, word: str) -> bool:
    unclosed = before.count("(") > before.count(")")
    return unclosed or before[-1] in "+-*/^" or word[0] in "*/^" or word in ("+", "-")
