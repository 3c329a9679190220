"""Tables of numbers under a header, as spreadsheets, scripts and people write them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fractalarray.text.cells import Cells
from fractalarray.text.decoding import read_text
from fractalarray.text.headings import parse_heading, parse_unit
from fractalarray.text.irregular_rows import join_broken_cells, refuse_doubtful_rows
from fractalarray.text.layout import BLANKS, COMMENT, TableLayout, find_layout
from fractalarray.text.numbering import drop_lines
from solver_adapters.errors import InputError

_DECLARED_SEPARATOR = re.compile(r'"?sep=([^\w"])"?[,;\s]*', re.I)
# A line of nothing else is an empty row of a spreadsheet, or a rule under the header.
_FILLER = re.compile(r'[\s,;|"=_+:-]*+$|```')
_MOST_COLUMNS = 20_000
_LONGEST_LINE = 1 << 20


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
            raise InputError(
                f"{self.source}, line {self.header_line}: the columns {first!r} and {second!r} "
                "mean the same; remove or rename one"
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
        join_broken_cells(lines)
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
    refuse_doubtful_rows(source, lines, numbers, layout, body=len(rows))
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
