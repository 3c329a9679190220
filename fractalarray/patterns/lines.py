"""A solver's text file as numbered lines, from which blocks of numbers are taken."""

import itertools
import re
from pathlib import Path

import numpy as np

from fractalarray.patterns.limits import check_counts
from fractalarray.text.cells import CHUNK_ROWS, parse_block
from fractalarray.text.numerals import is_number, may_group_thousands, parse_number
from fractalarray.text.tables import drop_lines
from fractalarray.units import hertz, spell_hertz
from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError

UNDER_NO_HEADINGS = "this row is under no headings, so one above it is damaged; fix it"
LOWEST_USUAL_HZ = 30e6  # few ranges measure below this, so 1.000 MHz may well mean 1 GHz

# Fortran drops the E of a three-digit exponent, and lets a minus sign take the place of a blank.
_BARE_EXPONENT = re.compile(r"(\.\d+)([+-]\d{3})(?![\d.])")
_TOUCHING = re.compile(r"(?<=\d)-")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_DECIMALS = re.compile(r"\.\d+(?:[eE][+-]?\d*)?$")
_FIXED_ROWS = 40
_NO_ROW = re.compile(r"(?![\s,;\"]*+[-+−]?[.,]?\d)")
_FREQUENCY = re.compile(
    r"(?<![\d.])(?<!\d,)(\d+(?:[.,]\d*)?(?:e[+-]?\d+)?)[\s_]*([kmgt]?hz)\b", re.I
)


def _words(line: str) -> list[str]:
    if "." not in line and len(line.replace(";", " ").split()) > 1:
        line = _DECIMAL_COMMA.sub(".", line)
    line = _TOUCHING.sub(" -", _BARE_EXPONENT.sub(r"\1e\2", line))
    return line.replace(",", " ").replace(";", " ").replace('"', " ").split()


def numbers_in(line: str) -> list[float]:
    """Return the numbers of a short line that holds nothing else; otherwise []."""
    words = _words(line) if len(line) < 1000 else []
    return [parse_number(word) for word in words] if all(map(is_number, words)) else []


def frequencies_in(text: str) -> list[float]:
    """Return the frequencies that free text gives with their units, in its order."""
    found = (hertz(number.rstrip(",") + unit) for number, unit in _FREQUENCY.findall(text[:20_000]))
    return [frequency for frequency in found if frequency is not None]


def thousands_notes(text: str, found_hz: float | None) -> list[str]:
    """Return a note if a frequency like "3.550 MHz" was read as decimal, and is unusually low."""
    number = re.split(r"[^\d.,]", text.strip())[0]
    if not (found_hz and found_hz < LOWEST_USUAL_HZ and may_group_thousands(number)):
        return []
    return [
        f"The frequency {text!r} is taken as {spell_hertz(found_hz)}; if its mark is a thousands "
        "separator, remove it."
    ]


def first_lines(text: str, comments: tuple[str, ...] = ()) -> list[str]:
    """Return the top of a file, stripped, less empty lines and comments: enough to recognise it."""
    lines = (line.strip() for line in text[:20_000].split("\n"))
    return [line for line in lines if line.strip(",;") and not line.startswith(comments)]


def complex_pairs(rows: Reals) -> tuple[Complexes, Complexes]:
    """Return the two components in the columns Re, Im, Re, Im."""
    return rows[:, 0] + 1j * rows[:, 1], rows[:, 2] + 1j * rows[:, 3]


def refuse_cut_number(text: str, source: str) -> None:
    """Refuse a file that stops inside its last number, where 1.5e-07 would pass for 1.5.

    It shows as an unended line whose last number is shorter than the fixed format above it.
    """
    *above, last = text[-20_000:].split("\n")
    tails = [_DECIMALS.search(line.rstrip()[-40:]) for line in above[-_FIXED_ROWS:]]
    if len(tails) < 3 or not tails[-1] or not re.search(r"\d[.,eE+-]{0,2}$", last[-9:]):
        return
    # Typed numbers may agree in length for a while by chance; numbers with exponents do not.
    needed = 3 if "e" in tails[-1][0].lower() else _FIXED_ROWS
    lengths = [len(tail[0]) if tail else 0 for tail in tails[-needed:]]
    final = _DECIMALS.search(last[-40:])
    if lengths == [lengths[0]] * needed and (len(final[0]) if final else 0) < lengths[0]:
        line = text.count("\n") + 1
        raise InputError(
            f"{source}, line {line}: the file seems cut off inside its last number; "
            "export it again or, if it is whole, end the last line"
        )


class Lines:
    """The lines that are neither empty nor comments. `at` is the index of the next to be read."""

    def __init__(self, text: str, source: str, comments: tuple[str, ...] = ()) -> None:
        marks = "".join(f"|{re.escape(mark)}" for mark in comments)
        # A spreadsheet saves an empty row as its separators alone, and a chat fences pasted text.
        unwanted = re.compile(rf"[\s,;]*+(?:$|```{marks})")
        self.texts, self._numbers = drop_lines(text.split("\n"), unwanted)
        self.source = source
        self.at = 0
        self._rows_read = 0

    @property
    def left(self) -> int:
        return len(self.texts) - self.at

    def place(self, at: int | None = None) -> str:
        """Return "file, line N" for a line, by default the one read last."""
        at = min(max(self.at - 1 if at is None else at, 0), len(self.texts) - 1)
        return f"{self.source}, line {self._numbers[at] if self.texts else 1}"

    def note(self, message: str) -> str:
        """Return a note on the line read last. Results keep it, so it names no folder."""
        return f"{Path(self.source).name}{self.place().removeprefix(self.source)}: {message}"

    def error(self, message: str, at: int | None = None) -> InputError:
        return InputError(f"{self.place(at)}: {message}")

    def text(self, what: str, *, whole: bool = False) -> str:
        """Read one line, less the blanks at its ends unless it is wanted `whole`."""
        if not self.left:
            raise self.error(f"the file is cut off before {what}; export it again")
        self.at += 1
        return self.texts[self.at - 1] if whole else self.texts[self.at - 1].strip()

    def values(self, width: int, what: str) -> list[float]:
        """Read one line of `width` finite numbers."""
        self.text(what)
        return self._parse_line(self.at - 1, width, what)

    def count(self, value: float, what: str) -> int:
        """Check a count from the line read last."""
        if value < 1 or not value.is_integer():
            raise self.error(f"{what} is {value:g}; expected a whole number, 1 or more")
        self.check_limits(rows=value)
        return int(value)

    def check_limits(self, *, rows: float = 0, patterns: int = 0) -> None:
        """Refuse a file that is too large with so many more `rows`, or so many `patterns`."""
        check_counts(self.place(), samples=self._rows_read + rows, patterns=patterns)

    def rows_ahead(self) -> int:
        """Count the next lines that begin with a number, for a format that announces no count."""
        ahead = map(self.texts.__getitem__, range(self.at, len(self.texts)))
        return next(itertools.compress(itertools.count(), map(_NO_ROW.match, ahead)), self.left)

    def rows(self, count: int, width: int, what: str, wanted: list[int] | None = None) -> Reals:
        """Read `count` lines of `width` finite numbers, shape (count, width).

        With `wanted`, only those columns are parsed and returned.
        """
        self.check_limits(rows=count)
        self._rows_read += count
        start, stop = self.at, min(self.at + count, len(self.texts))
        rows = np.empty((stop - start, len(wanted) if wanted else width))
        # In chunks, so that one odd line costs only its neighbours the quick way.
        for at in range(start, stop, CHUNK_ROWS):
            end = min(at + CHUNK_ROWS, stop)
            chunk = _parse_at_once(self.texts[at:end], width, wanted)
            if chunk is None:
                chunk = np.array([self._parse_line(each, width, what) for each in range(at, end)])
                chunk = chunk[:, wanted or slice(None)]
            rows[at - start : end - start] = chunk
        self.at = stop
        if len(rows) < count:
            raise self.error(
                f"the file is cut off after {len(rows):,} of {count:,} rows; export it again"
            )
        return rows

    def refuse_radians(self, heading: str) -> None:
        """Check a heading from the line read last, in a format whose angles are in degrees."""
        if re.search(r"[(\[] *rad", heading, re.I):
            raise self.error("these angles are in radians; export them in degrees")

    def finish(self) -> None:
        """Refuse anything past the rows that the header announced."""
        if self.left:
            message = "more lines follow than the header's counts allow; correct the counts"
            raise self.error(message, self.at)

    def _parse_line(self, at: int, width: int, what: str) -> list[float]:
        values = numbers_in(self.texts[at])
        if len(values) == width and np.isfinite(values).all():
            return values
        if len(values) == width:
            raise self.error("found a value that is not finite; check the solver's run", at)
        found = len(values) or repr(self.texts[at].strip()[:40])
        cause = "is cut off" if at == len(self.texts) - 1 else "is damaged or lacks rows"
        wanted = f"{width} numbers" if width > 1 else "1 number"
        raise self.error(
            f"expected {wanted} ({what}), found {found}; the file {cause}, so export it again", at
        )


def _parse_at_once(lines: list[str], width: int, wanted: list[int] | None) -> Reals | None:
    if "," in lines[0] or ";" in lines[0]:
        if len(lines[0].split()) == width and "." not in lines[0] and ", " not in lines[0]:
            lines = [line.replace(",", ".") for line in lines]
        lines = [line.replace(",", " ").replace(";", " ") for line in lines]
    block = parse_block(lines, width, wanted or range(width))
    return block[0].T if block and np.isfinite(block[0]).all() else None
