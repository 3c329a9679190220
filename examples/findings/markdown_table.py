"""Printing rows as a Markdown table."""

from collections.abc import Mapping, Sequence


def print_markdown(rows: Sequence[Mapping[str, object]]) -> None:
    """Print the rows under the keys of the first, with numbers to two decimals."""
    print(f"| {' | '.join(rows[0])} |\n|{'---|' * len(rows[0])}")
    for row in rows:
        print(f"| {' | '.join(map(_cell, row.values()))} |")
    print()


def _cell(value: object) -> str:
    if value is None:
        return "none"
    return f"{value:z.2f}" if isinstance(value, float) else str(value)
