"""Lines of a spreadsheet's table that are not quite rows."""

import re
from itertools import pairwise, repeat

import numpy as np
from numpy.typing import NDArray

from fractalarray.text.layout import COMMENT, TableLayout, split_row
from fractalarray.text.numerals import is_number
from solver_adapters.errors import InputError

_OPEN_CELL = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*+$')
_TOTAL = re.compile(r'[\s"]*(?:grand )?(?:totals?|sum|summe|mean|average|合计|总计)\b', re.I)
_TALLEST_CELL = 20


def join_broken_cells(lines: list[str]) -> None:
    """Move the rest of a quoted cell with line breaks onto its first line, in place."""
    quotes = np.fromiter(map(str.count, lines, repeat('"')), dtype=np.intp, count=len(lines))
    for start, stop in pairwise(np.flatnonzero(quotes % 2).tolist()):
        if stop - start < _TALLEST_CELL and _OPEN_CELL.search(lines[start]):
            lines[start : stop + 1] = [" ".join(lines[start : stop + 1])] + [""] * (stop - start)


def refuse_doubtful_rows(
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
