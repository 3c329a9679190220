"""Tables of numbers under a header, as spreadsheets, scripts and people write them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, count, pairwise, repeat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fractalarray.text.cells import Cells
from fractalarray.text.decoding import read_text
from fractalarray.text.headings import parse_heading, parse_unit
from fractalarray.text.layout import BLANKS, COMMENT, TableLayout, find_layout, split_row
from fractalarray.text.numerals import is_number
from fractalarray.text.words import shown
from solver_adapters.errors import InputError

_DECLARED_SEPARATOR = re.compile(r'"?sep=([^\w"])"?[,;\s]*', re.I)
# A line of nothing else is an empty row of a spreadsheet, or a rule under the header.
_FILLER = re.compile(r'[\s,;|"=_+:-]*+$|```')
_MOST_COLUMNS = 20_000
_LONGEST_LINE = 1 << 20
_OPEN_CELL = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*+$')
_TOTAL = re.compile(r'[\s"]*(?:grand )?(?:totals?|sum|summe|mean|average|合计|总计)\b', re.I)
_TALLEST_CELL = 20


class NoTableError(InputError):
    """The text has no rows of numbers at all."""


@dataclass(frozen=True, eq=False)
class Table:
    """Columns go by index. With no header, `header_line` is None and all names are ""."""

    source: str
    header: tuple[str, ...]  # as written
    names: tuple[str, ...]  # see `parse_heading`
    units: tuple[str, ...]  # "deg", "rad", "wl", "m", "mm", "ghz", "db"...; "" for none
    header_line: int | None
    title: tuple[str, ...]  # the lines above the header
    lines: NDArray[np.intp]  # each row's line in the file, counted from 1
    _cells: Cells = field(repr=False)

    def find(self, *names: str) -> int | None:
        """Return the one column that has any of these normalised names, or None."""
        found = [column for column, name in enumerate(self.names) if name in names]
        if len(found) > 1:
            first, second = (self.header[column] for column in found[:2])
            raise self.bad_header(
                f"the columns {first!r} and {second!r} mean the same; remove or rename one"
            )
        return found[0] if found else None

    def numbers(self, column: int, *, minus_infinity: bool = False) -> NDArray[np.float64]:
        """Return a column, shape (rows,), or raise InputError at its first cell that is no number.

        NaN and infinities are refused; `minus_infinity` admits -inf, a null in decibels.
        """
        values = self._cells.numbers(column)
        usable = np.isfinite(values) | (minus_infinity & (values == -np.inf))
        if not usable.all():
            row = int(np.argmin(usable))
            raise self._cells.error(row, column, f"is {values[row]}; give a finite number")
        return values

    def in_units(self, column: int, units: Mapping[str, float]) -> NDArray[np.float64]:
        """Return a column times the factor of its unit. Decibels become amplitudes."""
        unit = self.unit_among(column, units)
        with np.errstate(over="ignore"):
            if unit.startswith("db"):
                return 10 ** (self.numbers(column, minus_infinity=True) / 20)
            return self.numbers(column) * units[unit]

    def unit_among(self, column: int, units: Collection[str]) -> str:
        if (unit := self.units[column]) not in units:
            raise self.bad_header(
                f"the column {shown(self.header[column] or column + 1)} has the unit "
                f"{shown(unit)}; use one of {', '.join(filter(None, units))}"
            )
        return unit

    def bad_header(self, problem: str) -> InputError:
        return InputError(f"{self.source}, line {self.header_line or self.lines[0]}: {problem}")

    def texts(self, column: int) -> list[str]:
        """Return a column's cells as written, less quotes and padding."""
        return list(map(str.strip, self._cells.texts(column)))

    def cell(self, row: int, column: int) -> str:
        """Return one cell as `texts` does."""
        return self._cells.text(row, column).strip()


def read_table(path: Path, *, max_bytes: int, max_rows: int) -> Table:
    """Read a table of at least one row from a file."""
    return parse_table(read_text(path, max_bytes=max_bytes), source=str(path), max_rows=max_rows)


def parse_table(text: str, *, source: str, max_rows: int) -> Table:
    """Read a table from text whose lines end in "\\n". Messages begin with `source`."""
    too_long = InputError(f"{source}: the table has more than {max_rows:,} rows; save fewer")
    # Counting is far quicker than splitting. The margin is for empty rows and comments.
    if text.count("\n") > 3 * max_rows + 10_000:
        raise too_long
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > _LONGEST_LINE:
        raise InputError(
            f"{source}, line {lines.index(longest) + 1}: the line has more than "
            f"{_LONGEST_LINE:,} characters; write one row to a line"
        )
    if max(map(longest.count, ",;\t")) > _MOST_COLUMNS or len(longest.split()) > 10 * _MOST_COLUMNS:
        raise InputError(f"{source}: the table has more than {_MOST_COLUMNS:,} columns; save fewer")
    if '"' in text:
        _join_broken_cells(lines)
    declared = _DECLARED_SEPARATOR.fullmatch(lines[0])
    if declared:
        lines[0] = ""
    lines, numbers = drop_lines(lines, _FILLER)
    layout = find_layout(lines, declared[1] if declared else None)
    if layout is None:
        raise NoTableError(
            f"{source}: found no rows of numbers; expected a header and, under it, numbers "
            "parted by commas, semicolons, tabs or blanks"
        )
    if len(lines) - layout.first_row_at > 2 * max_rows + 10_000:
        raise too_long
    try:
        table = _build(source, lines, numbers, layout)
    except InputError:
        # Typed tables are lined up with as many tabs as it takes.
        aligned = find_layout(lines, BLANKS) if layout.separator == "\t" else None
        if aligned is None or not _is_full(lines, aligned):
            raise
        table = _build(source, lines, numbers, aligned)
    if len(table.lines) > max_rows:
        raise too_long
    return table


def _is_full(lines: Sequence[str], layout: TableLayout) -> bool:
    return all(len(line.split()) == len(layout.header) for line in lines[layout.first_row_at :])


def _build(source: str, lines: list[str], numbers: NDArray[np.intp], layout: TableLayout) -> Table:
    header_at, first = layout.header_at, layout.first_row_at
    rows, row_lines = drop_lines(lines[first:], COMMENT, numbers[first:])
    # Exports that were joined end to end repeat their header.
    if header_at is not None and lines[header_at] in rows:
        rows, row_lines = drop_lines(rows, re.compile(re.escape(lines[header_at]) + "$"), row_lines)
    _refuse_doubtful_rows(source, lines, numbers, layout, body=len(rows))
    names, units = zip(*map(parse_heading, layout.header), strict=True)
    below = [*map(parse_unit, layout.units), *[""] * len(units)]
    return Table(
        source=source,
        header=layout.header,
        names=names,
        units=tuple(unit or other for unit, other in zip(units, below, strict=False)),
        header_line=None if header_at is None else int(numbers[header_at]),
        title=tuple(lines[: layout.first_row_at if header_at is None else header_at]),
        lines=row_lines,
        _cells=Cells(source, rows, row_lines, layout),
    )


def _join_broken_cells(lines: list[str]) -> None:
    """Move the rest of a quoted cell with line breaks onto its first line, in place."""
    quotes = np.fromiter(map(str.count, lines, repeat('"')), dtype=np.intp, count=len(lines))
    for start, stop in pairwise(np.flatnonzero(quotes % 2).tolist()):
        if stop - start < _TALLEST_CELL and _OPEN_CELL.search(lines[start]):
            lines[start : stop + 1] = [" ".join(lines[start : stop + 1])] + [""] * (stop - start)


def _refuse_doubtful_rows(
    source: str, lines: list[str], numbers: NDArray[np.intp], layout: TableLayout, *, body: int
) -> None:
    """Refuse what may or may not be a row, where the first column is a label and so cannot tell.

    `body` is the number of rows that were kept.
    """
    for at in range(max(len(lines) - 3, layout.first_row_at + 1), len(lines)):
        if _TOTAL.match(lines[at]):
            raise InputError(f"{source}, line {numbers[at]}: this is a row of totals; remove it")
    if 0 in layout.numeric:
        return
    start = layout.first_row_at if layout.header_at is None else layout.header_at + 1
    for at in range(start, len(lines)) if body < len(lines) - start else []:
        mark = COMMENT.match(lines[at])
        if mark and not lines[at][mark.end() :][:1].isspace():
            cells = split_row(lines[at], layout.separator)
            if all(column < len(cells) and is_number(cells[column]) for column in layout.numeric):
                raise InputError(
                    f"{source}, line {numbers[at]}: {cells[0][:40]!r} could name a row or begin a "
                    "comment; rename the row, or put a blank after the comment mark"
                )


def drop_lines(
    lines: list[str], unwanted: re.Pattern[str], numbers: NDArray[np.intp] | None = None
) -> tuple[list[str], NDArray[np.intp]]:
    """Return the lines whose start `unwanted` does not match, and their numbers (from 1)."""
    kept = np.ones(len(lines), dtype=bool)
    # With no Python code run per line, a million lines take a fifth of a second.
    kept[list(compress(count(), map(unwanted.match, lines)))] = False
    numbers = np.flatnonzero(kept) + 1 if numbers is None else numbers[kept]
    return lines if kept.all() else list(compress(lines, kept.tolist())), numbers
