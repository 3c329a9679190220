"""Regular rows, parsed with no Python code run per row. Whatever is irregular is left to others."""

from collections.abc import Collection, Sequence

import numpy as np
from fastnumbers import try_array
from numpy.typing import NDArray

CHUNK_ROWS = 2000  # few enough that their cells stay in the processor's cache
_ROW_END = "\0"  # which no text file holds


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
