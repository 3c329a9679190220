"""What was changed between two versions of a case."""

import math
from collections.abc import Collection, Iterator
from textwrap import shorten
from typing import Any

from fractalarray.case.schema import Case
from fractalarray.case.written import flat_keys, written

_MOST_ROWS_LISTED = 5
_LONGEST_VALUE = 200
_UNSET = "not set"
_DIGITS = 7, 10, 13
_FILES = ".file", ".excitations"  # these count by what they hold
_LISTS = {"element.wires": ("wire", "wires"), "feed.voltages": ("port", "ports")}
_LISTS |= dict.fromkeys(("array.cards", "element.cards"), ("card", "cards")) | {
    f"array.{key}": ("row", "elements") for key in ("rows", "lengths", "radii", "orientations")
}


def list_edits(before: Case, after: Case, tables: Collection[str] | None = None) -> list[str]:
    """Return lines such as "element.length: 23.2 mm → 23.3 mm", for all tables or those named.

    A length that kept its size in metres while the frequency changed is not an edit of its own.
    """
    old, new = _flat(before, tables), _flat(after, tables)
    edits = []
    for key in dict.fromkeys([*old, *new]):
        was, now = old.get(key, _UNSET), new.get(key, _UNSET)
        if key == "element.cards" and _UNSET in (was, now):  # earlier releases stored none
            continue
        if any(isinstance(each, dict) and "data" in each for each in (was, now)):
            edits += _network_edits(key, was, now)
        elif not key.endswith(_FILES) and not _same(was, now):
            shown = _spelt(before, after, key, was, now)
            if not _same(*shown):
                edits += _key_edits(key, *shown)
            elif "frequency" not in old or _same(old["frequency"], new["frequency"]):
                edits += _key_edits(key, was, now)
    return edits


def _spelt(before: Case, after: Case, key: str, was: Any, now: Any) -> tuple[Any, Any]:
    """Return both sides of an edit, in the fewest digits that tell them apart.

    A side with no unit, as in an older result, takes the other's.
    """
    for digits in _DIGITS:
        old = written(before, key, was, {**after.key_units, **before.key_units}, digits)
        new = written(after, key, now, {**before.key_units, **after.key_units}, digits)
        if old != new:
            break
    return old, new


def _flat(case: Case, tables: Collection[str] | None) -> dict[str, Any]:
    named = case.to_dict().items()
    return flat_keys({name: table for name, table in named if tables is None or name in tables})


def _key_edits(key: str, was: Any, now: Any) -> list[str]:
    if key in _LISTS and any(isinstance(rows, list) for rows in (was, now)):
        return _row_edits(key, *(rows if isinstance(rows, list) else [] for rows in (was, now)))
    edits = list(_inner_edits(key, was, now))
    if (more := len(edits) - _MOST_ROWS_LISTED) > 0:
        return [*edits[:_MOST_ROWS_LISTED], f"{key}: {more} more changes"]
    return edits


def _inner_edits(key: str, was: Any, now: Any) -> Iterator[str]:
    """Go down to the value that differs, as in "element.loads.2.ohms", but keep a point whole."""
    parts: dict[Any, tuple[Any, Any]] = {}
    are_lists = isinstance(was, list) and isinstance(now, list)
    if isinstance(was, dict) and isinstance(now, dict):
        parts = {name: (was.get(name, _UNSET), now.get(name, _UNSET)) for name in was | now}
    elif are_lists and len(was) == len(now) and any(isinstance(e, dict | list) for e in was):
        parts = dict(enumerate(zip(was, now, strict=True), 1))
    if not parts:
        old, new = (shorten(_plain(each), _LONGEST_VALUE, placeholder=" …") for each in (was, now))
        if are_lists and len(was) != len(now) and (old, new) != (_plain(was), _plain(now)):
            old, new = f"{len(was)}", f"{len(now)} entries"
        yield f"{key}: {old} → {new}"
    for name, pair in parts.items():
        if not _same(*pair):
            yield from _inner_edits(f"{key}.{name}", *pair)


def _plain(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_plain, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {_plain(each)}' for key, each in value.items())}}}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, float) and isinstance(second, float):  # units leave rounding behind
        return math.isclose(first, second, rel_tol=1e-12)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_same, first, second, strict=True))
    return bool(first == second)


def _network_edits(key: str, old: Any, new: Any) -> list[str]:
    """A Touchstone file counts by what it holds, and is shown by its name."""
    held = [(each["ohms"], each["data"]) if isinstance(each, dict) else each for each in (old, new)]
    was, now = (each["file"] if isinstance(each, dict) else each for each in (old, new))
    if held[0] == held[1]:
        return []
    return [f"{key}: {now} has other S-parameters" if was == now else f"{key}: {was} → {now}"]


def _row_edits(key: str, old: list[Any], new: list[Any]) -> list[str]:
    row, counted = _LISTS[key]
    if len(old) != len(new):
        return [f"{key}: {len(old)} → {len(new)} {counted}"]
    edits = [
        f"{key}, {row} {number}: {_plain(was)} → {_plain(now)}"
        for number, (was, now) in enumerate(zip(old, new, strict=True), 1)
        if not _same(was, now)
    ]
    if (more := len(edits) - _MOST_ROWS_LISTED) > 0:
        return [*edits[:_MOST_ROWS_LISTED], f"{key}: {more} more {row}s"]
    return edits
