"""The files that a case reads. No command may overwrite or delete one of them."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fractalarray.text.decoding import read_text
from fractalarray.text.keys import named_file
from solver_adapters.errors import InputError

if TYPE_CHECKING:
    from fractalarray.imported.listing import Listing

_MOST_BYTES = 20_000_000
_VALUE = re.compile(r"""(?<=[="'“‘])[^="'“”‘’\n]+""")  # in any quotes, or with none


def named_files(tables: Mapping[str, Any], case_file: Path | None) -> frozenset[Path]:
    """Return the case's own file, and each file that a key names, whatever the key."""
    values = (v for table in tables.values() if isinstance(table, Mapping) for v in table.values())
    names = (value for value in values if isinstance(value, str | Path))
    return frozenset(path for path in _paths(names, case_file) if path.is_file())


def listed_files(listing: Listing) -> frozenset[Path]:
    """Return the files of an import's folder that are read."""
    files = {path for port in listing.ports for path in port.files}
    if listing.index:
        files |= {folder / listing.index for path in files for folder in path.parents[:3]}
    if listing.touchstone:
        files.add(listing.touchstone)
    return frozenset(path.absolute() for path in files if path.is_file())


def mentioned_files(case_file: Path) -> frozenset[Path]:
    """Return what a case that cannot be loaded may read once it is corrected.

    These are the files that its text mentions, and those directly inside the folders that it does.
    """
    text = ""
    with suppress(InputError):
        text = read_text(case_file, max_bytes=_MOST_BYTES)
    names = {value.partition(" #")[0].strip() for value in _VALUE.findall(text)} - {""}
    paths = _paths(names, case_file)
    inside = (each for path in paths if path.is_dir() for each in path.glob("*"))
    return frozenset(path for path in (*paths, *inside) if path.is_file())


def _paths(names: Iterable[str | Path], case_file: Path | None) -> list[Path]:
    paths = [case_file] if case_file else []
    for name in names:
        with suppress(ValueError):  # it is no file's name
            paths.append(named_file(name, case_file.parent if case_file else Path()))
    return [path.absolute() for path in paths]
