"""Find a table's separator, its header and its first row of numbers."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from fractalarray.text.headings import is_unit, split_at_blanks
from fractalarray.text.numerals import is_number

BLANKS = " "
# A spreadsheet's error value, such as #DIV/0!, is a bad cell and not a comment.
COMMENT = re.compile(r'[ \t"]*+(?:#(?![A-Z/0]+[!?]|N/A)|[%!]|//|\*\*\s)')

# In order of preference: a comma comes last because it may be a decimal mark.
_SEPARATORS = ("\t", ";", "|", BLANKS, ",")
_QUOTED_OR_WORD = re.compile(r'"[^"]*"(?![,;|])|\S+')
_COMMENT_MARKS = re.compile(r'^ *("?)[#%!/* ]*')
_FIGURES = re.compile(r"\W*+\d[\W\d]*+")
_LONGEST_PREAMBLE = 500
_SAMPLE_ROWS = 20


@dataclass(frozen=True)
class TableLayout:
    """The fields that end in `_at` are indices into the list of lines that was searched."""

    separator: str
    header: tuple[str, ...]  # empty strings where the table has none
    units: tuple[str, ...]  # a second header row, or ()
    header_at: int | None
    first_row_at: int
    numeric: frozenset[int]  # the columns in which most rows have a number


def split_row(line: str, separator: str) -> list[str]:
    """Return the line's cells, unquoted."""
    if '"' not in line:
        return line.split(None if separator == BLANKS else separator)
    if separator == BLANKS:
        return [cell.strip('"') for cell in _QUOTED_OR_WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def trimmed_cells(line: str, separator: str) -> list[str]:
    """Return the line's cells, at least one, less their padding and the empty ones at its end."""
    cells = [cell.strip() for cell in split_row(line, separator)]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells or [""]


def find_layout(lines: list[str], separator: str | None) -> TableLayout | None:
    """Return the layout of non-empty `lines`, or None if they hold no rows of numbers.

    The rows show the layout better than the top of the file does, where a title may hold
    anything, so the search starts from the bottom.
    """
    tail = [line for line in lines[-_LONGEST_PREAMBLE:] if not _is_comment(line)]
    sample = tail[-_SAMPLE_ROWS:]
    chosen = separator or _best_separator(sample)
    layout = _layout(lines, sample, chosen)
    if separator is None and layout is not None and _is_one_column(lines, sample, layout):
        return _layout(lines, sample, ";")
    return layout


def _is_comment(line: str) -> bool:
    return COMMENT.match(line) is not None


def _numeric(line: str, separator: str) -> frozenset[int]:
    return frozenset(i for i, cell in enumerate(split_row(line, separator)) if is_number(cell))


def _best_separator(sample: list[str]) -> str:
    best = max(_SEPARATORS, key=lambda each: _score(sample, each))
    if best != BLANKS:
        return best
    # Blanks also find the numbers inside cells such as "element 3", so a firmer mark wins.
    for mark in ("\t", ";", ", "):
        if sample and all(mark in row and len(_numeric(row, mark[0])) > 1 for row in sample[-2:]):
            return mark[0]
    return best


def _score(sample: list[str], separator: str) -> tuple[int, int]:
    """Rank a separator by the numbers that it yields, then by how little else it leaves."""
    rows = [[cell for cell in split_row(line, separator) if cell.strip()] for line in sample]
    counts = [(sum(map(is_number, row)), len(row)) for row in rows]
    # The last rows weigh most, so that the words of a title cannot outvote a short table.
    numbers = sum(count * rank**2 for rank, (count, _) in enumerate(counts, 1))
    return numbers, -sum(size - count for count, size in counts if count)


def _is_one_column(lines: list[str], sample: list[str], layout: TableLayout) -> bool:
    """Tell whether the commas are decimal marks under a single heading."""
    if layout.separator != "," or layout.first_row_at == 0:
        return False
    rows = sample[-(len(lines) - layout.first_row_at) :]
    above = lines[layout.first_row_at - 1]
    return "," not in above and len(split_at_blanks(above)[1]) == 1 and all(map(is_number, rows))


def _layout(lines: list[str], sample: list[str], separator: str) -> TableLayout | None:
    masks = Counter(mask for line in reversed(sample) if (mask := _numeric(line, separator)))
    if not masks:
        return None
    numeric = max(masks, key=lambda mask: masks[mask] * len(mask) ** 2)
    top = [at for at, line in enumerate(lines[:_LONGEST_PREAMBLE]) if not _is_comment(line)]
    first = next((at for at in top if numeric <= _numeric(lines[at], separator)), None)
    if first is None:
        return None
    above = [at for at in top if at < first]
    # A damaged first row must be reported as such, not ignored as a title.
    while above and _has_figures(lines[above[-1]], separator, numeric):
        if len(above) == 1 and _is_title(lines[above[-1]], lines[first], separator):
            break
        first = above.pop()
    width = max(max(numeric) + 1, len(trimmed_cells(lines[first], separator)))

    units: list[str] = []
    if len(above) > 1 and _is_units_row(cells := _headings(lines[above[-1]], separator, width)):
        units = cells
        above.pop()
    # numpy.savetxt and Octave write the header as a comment.
    comments = [at for at in range(first) if _is_comment(lines[at])]
    for at in above[-1:] + comments[-1:]:
        line = _COMMENT_MARKS.sub(r"\1", lines[at]) if _is_comment(lines[at]) else lines[at]
        cells = _headings(line, separator, width)
        fits = len(cells) == width or (len(cells) > width and separator != BLANKS)
        if fits and not any(map(is_number, cells)):
            return TableLayout(separator, tuple(cells), tuple(units), at, first, numeric)
    if above and len(cells := _headings(lines[above[-1]], separator, width)) > 1:
        return TableLayout(separator, tuple(cells), tuple(units), above[-1], first, numeric)
    return TableLayout(separator, ("",) * width, (), None, first, numeric)


def _has_figures(line: str, separator: str, columns: frozenset[int]) -> bool:
    cells = (cell for at, cell in enumerate(split_row(line, separator)) if at in columns)
    return any(is_number(cell) or _FIGURES.fullmatch(cell) for cell in cells)


def _is_title(line: str, row: str, separator: str) -> bool:
    cells = trimmed_cells(line, separator)
    return not is_number(cells[0]) and len(cells) != len(trimmed_cells(row, separator))


def _headings(line: str, separator: str, width: int) -> list[str]:
    if separator != BLANKS and (separator in line or width == 1):
        return trimmed_cells(line, separator)
    ways = split_at_blanks(line) + [trimmed_cells(line, each) for each in ",;"]
    return next((way for way in ways if len(way) == width), ways[1 if separator == BLANKS else -1])


def _is_units_row(cells: list[str]) -> bool:
    return any(cells) and all(
        cell in ("", "-") or cell[0] in "[(" or is_unit(cell) for cell in cells
    )
