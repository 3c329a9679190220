"""Printing: tables for people, JSON for programs, and progress on standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_LOG_EVERY_S = 10
_QUIET_S = 1  # shorter work is not worth a line in a log


def printable(text: str) -> str:
    """Return users' text without the control characters that could steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _console() -> Console:
    return Console(
        markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 110
    )


def say(text: str = "", style: str = "") -> None:
    _console().print(Text(printable(text), style), soft_wrap=True)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str | Text]], *, words: Sequence[int] = (0,)
) -> None:
    """Print a table. The columns in `words` are text; the rest are figures, set to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, title in enumerate(header):
        table.add_column(
            printable(title), justify="left" if column in words else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(printable(cell) if isinstance(cell, str) else cell for cell in row))
    _console().print(table)


def mark(passed: bool) -> Text:
    return Text("pass", "green") if passed else Text("FAIL", "bold red")


@contextmanager
def solver_progress(label: str) -> Iterator[Callable[[float, float], None]]:
    """Yield a callback for the runner: a bar with the time left, or now and then a log line."""
    started, label = time.monotonic(), printable(label)

    def time_left(done: float, total: float) -> str:
        elapsed = time.monotonic() - started
        # The estimate is for one core; once work is done, the pace seen so far is better.
        seconds = (
            elapsed * (total - done) / done if done > 0.02 * total else max(total - elapsed, 1)
        )
        return (
            f"about {seconds / 60:.0f} min left" if seconds > 150 else f"about {seconds:.0f} s left"
        )

    if not sys.stderr.isatty():
        last = -float("inf")

        def log(done: float, total: float) -> None:
            nonlocal last
            if total > _QUIET_S and time.monotonic() - last > _LOG_EVERY_S:
                last = time.monotonic()
                print(
                    f"{label}: {done / total:.0%} solved, {time_left(done, total)}", file=sys.stderr
                )

        yield log
        return

    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = [TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()]
    with Progress(
        *columns, TextColumn("{task.fields[left]}"), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task(label, left="", visible=False)
        yield lambda done, total: bar.update(
            task, completed=done, total=total, left=time_left(done, total), visible=True
        )
