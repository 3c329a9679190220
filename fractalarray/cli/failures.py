"""Errors as exit statuses and messages, never as tracebacks."""

import json
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn

import typer

from fractalarray.cli.options import as_flags

PHYSICS_FAILED, BAD_INPUT, SOLVER_FAILED, INTERRUPTED = 1, 2, 3, 130


def explain(error: BaseException) -> tuple[int, str] | None:
    """Return the exit status and message of an error that a user can fix; None for a bug."""
    from solver_adapters.errors import InputError, SolverError

    if isinstance(error, InputError):
        return BAD_INPUT, as_flags(str(error))
    if isinstance(error, SolverError):
        return SOLVER_FAILED, as_flags(str(error))
    if isinstance(error, MemoryError):
        return BAD_INPUT, "the machine ran out of memory; use a smaller model or fewer --jobs"
    if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
        return BAD_INPUT, f"{error.filename or 'a file'}: {error.strerror or error}. Check the path"
    return None


def complain(message: str) -> None:
    from fractalarray.cli.code_pages import printable

    print(f"error: {printable(message)}", file=sys.stderr)


def exit_with(*, passed: bool) -> NoReturn:
    raise typer.Exit(0 if passed else PHYSICS_FAILED)


class Failures:
    """Reports each case of a batch that cannot be run, and keeps the worst exit status."""

    status = 0

    def __call__(self, name: str, error: Exception) -> str:
        if not (explained := explain(error)):
            raise error
        status, message = explained
        complain(message if name in message else f"{name}: {message}")
        self.status = max(self.status, status)
        return message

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
        except KeyboardInterrupt:
            complain("interrupted. Run again to resume from the solver runs that are in the cache")
            raise typer.Exit(INTERRUPTED) from None
        except Exception as error:
            if not (explained := explain(error)):
                raise
            status, message = explained
            complain(message)
            if options.get("as_json"):
                print(json.dumps({"passed": False, "error": message}))
            raise typer.Exit(status) from None

    return wrapped
