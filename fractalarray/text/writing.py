"""Writing files so that a reader finds the old one or the new one, never a part."""

import csv
import io
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from solver_adapters.errors import InputError
from solver_adapters.held_files import remedy, rename

_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@])""")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place if the block ends well."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        rename(scratch, path)
    except OSError as error:
        raise cannot("write", path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def remove(paths: Iterable[Path]) -> None:
    """Remove all that can be removed, and then raise InputError if one could not."""
    failures = []
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            failures.append(cannot("remove the earlier", path, error))
    if failures:
        raise failures[0]


def cannot(verb: str, path: Path, error: OSError) -> InputError:
    return InputError(f"cannot {verb} {path}: {remedy(error, 'choose another folder')}")


def write_bytes(path: Path, content: bytes) -> Path:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return path


def write_lines(path: Path, lines: Iterable[str]) -> Path:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.writelines(lines)
    return path


def write_text(path: Path, text: str) -> Path:
    return write_bytes(path, text.encode("utf-8", "replace"))


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> Path:
    """Write rows under the keys of the first. None leaves a cell empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(row)
        writer.writerow(map(inert, row.values()))
    return write_text(path, text.getvalue())


def inert(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Where the list separator is a semicolon or a tab, a cell also starts after one of those.
    """
    return _FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell
