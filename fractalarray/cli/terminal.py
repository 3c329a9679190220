"""Printing: tables for people, and JSON for programs."""

import json
import re
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fractalarray.cli.code_pages import as_printed, printable
from fractalarray.text.commands import as_flags

if TYPE_CHECKING:
    from fractalarray.results.advice import Advice
    from fractalarray.verdict.estimates import ErrorEstimate

_MESSAGES = {"cause", "description", "error", "headline", "notes", "reason", "step", "where"}
_GLUE = "\0"  # stands for a blank at which a line must not break


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit with status 1, which means that a check failed."""
        raise BrokenPipeError


def _console() -> Console:
    return _Console(
        markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 110
    )


def say(text: str = "", style: str = "") -> None:
    _console().print(Text(printable(text), style), soft_wrap=True)


def print_json(document: Any) -> None:
    print(json.dumps(_with_flags(document), indent=2, allow_nan=False))


def _with_flags(value: Any, *, is_message: bool = False) -> Any:
    if isinstance(value, dict):
        return {key: _with_flags(each, is_message=key in _MESSAGES) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_with_flags(each, is_message=is_message) for each in value]
    return as_flags(value) if is_message and isinstance(value, str) else value


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str | Text]], *, words: Sequence[int] = (0,)
) -> None:
    """Print a table. The columns in `words` are text; the rest are numbers, set to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, title in enumerate(header):
        table.add_column(
            _cell(title), justify="left" if column in words else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(_cell(cell) if isinstance(cell, str) else cell for cell in row))
    _console().print(table)


def _cell(text: str) -> str:
    return as_printed(printable(text))


def plural(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def mark(passed: bool | None, *, marginal: bool | None = False) -> Text:
    """Return the word for a check. `passed` is None if it was not judged."""
    words = {True: ("pass", "green"), False: ("FAIL", "bold red"), None: ("not judged", "yellow")}
    return Text.assemble(words[passed], (", marginal" if marginal else "", "yellow"))


def say_notes(notes: Iterable[str], prefix: str = "") -> None:
    for note in notes:
        say(f"{prefix}note: {as_flags(note)}", "yellow")


def say_advice(advice: Iterable[Advice]) -> None:
    """Print the causes and the next steps. Checks that share both are named together."""
    alike: dict[tuple[str, str], list[Advice]] = {}
    for each in advice:
        alike.setdefault((each.cause, each.step), []).append(each)
    for (cause, step), group in alike.items():
        say(", ".join(each.check for each in group), "bold red")
        shares = ", ".join(f"{label} {amount}" for label, amount in group[0].shares)
        for title, text in (("cause", cause), ("shares", shares), ("next", step)):
            if text:
                lines = _wrapped(as_flags(text), min(_console().width, 110) - 10)
                say(f"  {title + ':':8}" + "\n          ".join(lines))
        say()


def _wrapped(text: str, width: int) -> list[str]:
    """Break the text into lines, but never inside a command, which is there to be copied."""
    glued = re.sub(r"`[^`]*`", lambda found: found[0].replace(" ", _GLUE), text)
    lines = textwrap.wrap(glued, width, break_on_hyphens=False, break_long_words=False)
    return [line.replace(_GLUE, " ") for line in lines]


def say_estimates(estimates: Sequence[ErrorEstimate], prefix: str = "") -> None:
    from fractalarray.verdict.metrics import NUMERICAL

    if sizes := [f"{each.name} {NUMERICAL.shown(each.size_db, '?')}" for each in estimates]:
        say(f"{prefix}approximations (dB): {', '.join(sizes)}", "dim")
