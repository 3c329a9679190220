"""A batch's designs side by side, in a terminal."""

from itertools import batched

from fractalarray.cli.terminal import print_table, say, say_notes
from fractalarray.report.batch import Batch
from fractalarray.report.comparison_page import CAPTION, comparison_table
from fractalarray.report.index_page import COMPARISON_NAME

_ABREAST = 4  # designs that fit across a terminal


def show_comparison(batch: Batch) -> None:
    """Print a column for each design."""
    if not (comparison := batch.comparison):
        return
    header, rows = comparison_table(comparison)
    say("Side by side, at the worst of each band and scan:", "bold")
    say(CAPTION)
    for some in batched(rows, _ABREAST, strict=False):
        names, *lines = zip(["", *header[1:]], *some, strict=True)
        print_table(names, lines)
        say()
    say_notes(batch.notes)
    if not batch.notes:
        say(f"Comparison: {batch.out / COMPARISON_NAME}\n")
