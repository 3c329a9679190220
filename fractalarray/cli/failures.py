"""Errors as exit statuses and messages, never as tracebacks."""

import json
import os
import sys
import textwrap
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, NoReturn

import typer

from fractalarray._version import __version__
from fractalarray.text.commands import as_flags

PHYSICS_FAILED, BAD_INPUT, SOLVER_FAILED, OUR_FAULT = 1, 2, 3, 4
INTERRUPTED, PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE


def explain(error: Exception) -> tuple[int, str]:
    """Return the exit status and the message of an error."""
    from solver_adapters.errors import InputError, SolverError

    if isinstance(error, InputError):
        return BAD_INPUT, as_flags(str(error))
    if isinstance(error, SolverError):
        return SOLVER_FAILED, as_flags(str(error))
    if isinstance(error, MemoryError):
        return BAD_INPUT, "the machine ran out of memory; use a smaller model or fewer --jobs"
    if isinstance(error, OSError):
        return BAD_INPUT, f"{error.filename or 'a file'}: {error.strerror or error}. Check the path"
    where = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        module = frame.f_globals.get("__name__", "")
        if module.startswith(("fractalarray.", "solver_adapters.")):
            where = f", at line {line} of {module}"
    what = textwrap.shorten(f"{type(error).__name__}: {error}", 200)
    return OUR_FAULT, (
        f"a fault in fractalarray {__version__}{where} ({what}). Please report it, with the case"
    )


def complain(message: str) -> None:
    from fractalarray.cli.code_pages import printable

    print(f"error: {printable(message)}", file=sys.stderr)


def exit_with(*, passed: bool) -> NoReturn:
    raise typer.Exit(0 if passed else PHYSICS_FAILED)


class Failures:
    """Reports each case of a batch that cannot be run, and keeps the worst exit status."""

    status = 0

    def __call__(self, name: str, error: Exception) -> str:
        status, message = explain(error)
        complain(message if name in message else f"{name}: {message}")
        self.status = max(self.status, status)
        return message

    @contextmanager
    def printing(self, name: str) -> Iterator[None]:
        """Go on to the next case if this one cannot be shown."""
        try:
            yield
        except BrokenPipeError:
            raise
        except Exception as error:
            self(name, error)

    def exit(self, *, passed: bool) -> None:
        if self.status:
            raise typer.Exit(self.status)
        exit_with(passed=passed)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a command. With --json, an error is also the one document on standard output."""

    @wraps(command)
    def wrapped(*arguments: Any, **options: Any) -> None:
        try:
            command(*arguments, **options)
        except KeyboardInterrupt as interrupt:  # a search notes what it has kept
            kept = getattr(interrupt, "__notes__", [])
            if not kept and options.get("no_cache") is False:  # some commands have no cache
                kept = ["Run again to resume from the solver runs that are in the cache"]
            complain(". ".join(["interrupted", *kept]))
            raise typer.Exit(INTERRUPTED) from None
        except BrokenPipeError:  # as after `| head`. Python's last flush must not raise it again
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(PIPE_CLOSED) from None
        except typer.Exit:
            raise
        except Exception as error:
            status, message = explain(error)
            complain(message)
            if options.get("as_json"):
                print(json.dumps({"passed": False, "error": message}))
            raise typer.Exit(status) from None

    return wrapped
