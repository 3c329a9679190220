"""The body of a table: rows checked for width, columns turned into numbers on demand."""

import re
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import repeat
from operator import contains

import numpy as np
from fastnumbers import try_array
from numpy.typing import NDArray

from fractalarray.text.layout import BLANKS, TableLayout, split_row
from fractalarray.text.numerals import is_number, may_group_thousands, parse_number
from solver_adapters.errors import InputError

_REMARK = re.compile(r"\s#.*")
CHUNK_ROWS = 2000  # few enough that their cells stay in the processor's cache
_ROW_END = "\0"  # which no text file holds


class Cells:
    """Regular rows are parsed at once, in C. Any irregularity sends all of them cell by cell."""

    def __init__(
        self, source: str, rows: list[str], lines: NDArray[np.intp], layout: TableLayout
    ) -> None:
        self._source, self._rows, self._lines, self._layout = source, rows, lines, layout
        self._numbers, self._texts = self._parse_at_once()
        # Splitting checks the width of each row, which must not wait until a column is asked for.
        self._flat = [] if self._numbers else self._split()

    def texts(self, column: int) -> list[str]:
        if column in self._texts:
            return self._texts[column]
        self._flat = self._flat or self._split()
        return self._flat[column :: len(self._layout.header)]

    def text(self, row: int, column: int) -> str:
        return "".join(split_row(self._rows[row], self._layout.separator)[column : column + 1])

    def numbers(self, column: int) -> NDArray[np.float64]:
        if column in self._numbers:
            return self._numbers[column].copy()
        cells = self.texts(column)
        joined = "\n".join(cells)
        if self._doubtful_marks:
            self._refuse_thousands(column, cells)
        # float() would take "1_0" for ten, and ",5" is more likely a slip than a half.
        if "_" not in joined and not re.search(r",(?:(?<!\d,)|(?!\d))", joined):
            try:
                return np.array(joined.replace(",", ".").split("\n"), dtype=np.float64)
            except ValueError:
                pass
        for row, cell in enumerate(cells):
            if not cell.strip():
                raise self.error(row, column, "is empty; fill it in or remove the row")
            if not is_number(cell):
                fix = "write a plain number, with no unit and no thousands separator"
                raise self.error(row, column, f"holds {cell.strip()[:40]!r}; {fix}")
        return np.array([parse_number(cell) for cell in cells])

    def error(self, row: int, column: int, what: str) -> InputError:
        heading = self._layout.header[column]
        name = repr(heading) if heading else column + 1
        return InputError(f"{self._source}, line {self._lines[row]}: column {name} {what}")

    def _parse_at_once(self) -> tuple[dict[int, NDArray[np.float64]], dict[int, list[str]]]:
        """Return the columns of numbers, and those of text; none if a row does not fit."""
        separator, numeric = self._layout.separator, sorted(self._layout.numeric)
        width, found = len(self._layout.header), len(split_row(self._rows[0], separator))
        if found < width or numeric[-1] >= width:
            return {}, {}
        commas = self._has_decimal_commas()
        block = parse_block(
            self._rows,
            found,
            numeric,
            texts=set(range(found)) - self._layout.numeric,
            separator=None if separator == BLANKS else separator,
            decimal_commas=commas,
        )
        if block is None or any("".join(block[1][at]).strip() for at in range(width, found)):
            return {}, {}
        # Text whose commas were replaced is no longer as written.
        return dict(zip(numeric, block[0], strict=True)), {} if commas else block[1]

    def _has_decimal_commas(self) -> bool:
        """Tell whether commas are decimal marks beyond doubt: see `_doubtful_marks`."""
        separator = self._layout.separator
        if separator == "," or any(map(contains, self._rows, repeat("."))):
            return False
        sample = self._rows[:: len(self._rows) // 100 + 1]
        cells = [cell for row in sample for cell in split_row(row, separator) if "," in cell]
        return any(is_number(c) and (separator == ";" or not may_group_thousands(c)) for c in cells)

    def _split(self) -> list[str]:
        separator, width = self._layout.separator, len(self._layout.header)
        flat: list[str] = []
        for row, line in enumerate(self._rows):
            if "#" in line and '"' not in line:
                line = _REMARK.sub("", line)
            cells = split_row(line, separator)
            flat += cells if len(cells) == width else self._fit(row, cells)
        return flat

    def _fit(self, row: int, cells: list[str]) -> list[str]:
        """Drop empty cells past the header, and supply text cells that were left off the end."""
        width = len(self._layout.header)
        extra = "".join(cells[width:]).strip()
        whole = len(cells) > width or not self._is_cut_off(row)
        if whole and not extra and len(cells) > max(self._layout.numeric):
            return (cells + [""] * width)[:width]
        if extra and self._layout.separator == ",":
            fix = "if commas are decimal marks here, part the columns with semicolons"
        elif not extra and row == len(self._rows) - 1:
            fix = "if the file was cut off, save it again; otherwise fix or remove the line"
        else:
            fix = "give each row one value under each heading"
        raise InputError(
            f"{self._source}, line {self._lines[row]}: "
            f"expected {width} columns, found {len(cells)}; {fix}"
        )

    def _is_cut_off(self, row: int) -> bool:
        """Tell whether a short row is the last, and the first to be short."""
        separator, width = self._layout.separator, len(self._layout.header)
        if row == 0 or row < len(self._rows) - 1:
            return False
        before = self._rows[max(row - 100, 0) : row]
        return all(len(split_row(line, separator)) >= width for line in before)

    @cached_property
    def _doubtful_marks(self) -> str:
        """The marks that, judging by the whole table, may part thousands in a cell like "1,250"."""
        width = len(self._layout.header)
        columns = [self.texts(column) for column in self._layout.numeric if column < width]
        text = "\n".join("\n".join(cells) for cells in columns)
        if "," not in text:
            return ""
        # Semicolons are what a spreadsheet uses when its decimal mark is the comma.
        if "." not in text and self._layout.separator == ";":
            return ""
        cells = text.split("\n")
        decimal = {
            mark
            for mark in ",."
            if mark in text and any(mark in c and not may_group_thousands(c) for c in cells)
        }
        return "".join(mark for mark in ",." if decimal != {mark})

    def _refuse_thousands(self, column: int, cells: list[str]) -> None:
        for row, cell in enumerate(cells):
            if any(mark in cell for mark in self._doubtful_marks) and may_group_thousands(cell):
                raise self.error(
                    row,
                    column,
                    f"holds {cell.strip()!r}, whose mark could be decimal or part thousands; "
                    "use decimal points throughout, and no thousands separator",
                )


def parse_block(
    rows: Sequence[str],
    width: int,
    numeric: Sequence[int],
    *,
    texts: Collection[int] = (),
    separator: str | None = None,
    decimal_commas: bool = False,
) -> tuple[NDArray[np.float64], dict[int, list[str]]] | None:
    """Return the `numeric` columns, shape (columns, rows), and the cells of those in `texts`.

    Return None unless each row has `width` cells and each number is plain. With no `separator`,
    blanks part the cells.
    """
    numbers = np.empty((len(numeric), len(rows)))
    words: dict[int, list[str]] = {column: [] for column in texts}
    for start in range(0, len(rows), CHUNK_ROWS):
        chunk = slice(start, start + CHUNK_ROWS)
        try:
            columns = _columns(rows[chunk], width, separator, decimal_commas)
            for column, values in zip(numeric, numbers[:, chunk], strict=True):
                # The parser would take "²" for two and "½" for a half.
                if not "".join(columns[column]).isascii():
                    return None
                try_array(columns[column], values)
        except ValueError, TypeError:
            return None
        for column, cells in words.items():
            cells += columns[column]
    return numbers, words


def _columns(
    rows: Sequence[str], width: int, separator: str | None, decimal_commas: bool
) -> list[list[str]]:
    """Return the cells by column, or raise ValueError."""
    joint = _ROW_END.join([separator or " "] * 2)
    text = joint.join(rows)
    if decimal_commas:
        text = text.replace(",", ".")
    if '"' in text:
        table = np.loadtxt(text.split(joint), object, None, separator, ndmin=2, quotechar='"')
        if table.shape == (len(rows), width):
            return table.T.tolist()
    else:
        cells = [*text.split(separator), _ROW_END]
        ends = cells[width :: width + 1]
        if len(cells) == len(rows) * (width + 1) and ends.count(_ROW_END) == len(rows):
            return [cells[column :: width + 1] for column in range(width)]
    raise ValueError(f"not every row has {width} cells")
