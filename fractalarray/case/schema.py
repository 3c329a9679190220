"""A case: an array, its dipoles and feed, the solver, and what counts as a pass."""

import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from fractalarray.arrays import KINDS, ArrayKind
from fractalarray.case.design import Design, build_design
from fractalarray.case.tables import Beam, Element, Feed, Regression, Solver, Tolerances
from fractalarray.text.headings import HERTZ
from fractalarray.text.keys import Table, fold, in_units, shown
from solver_adapters.constants import SPEED_OF_LIGHT
from solver_adapters.errors import InputError

_TABLES: dict[str, type[Table]] = {
    "beam": Beam,
    "element": Element,
    "feed": Feed,
    "solver": Solver,
    "tolerances": Tolerances,
    "regression": Regression,
}
FREQUENCY_RANGE_HZ = (1e3, 1e15)
AnyTable = TypeVar("AnyTable", bound=Table)
Locator = Callable[[str], str]  # from a key such as "array.eta" to its place, for a message


@dataclass(frozen=True)
class Case:
    """A checked case, with all lengths in wavelengths. `load_case` and `make_case` build one."""

    name: str
    frequency_hz: float
    array: ArrayKind
    beam: Beam
    element: Element
    feed: Feed
    solver: Solver
    tolerances: Tolerances
    regression: Regression
    path: Path | None = field(default=None, compare=False)

    @cached_property
    def design(self) -> Design:
        """The elements' positions and weights, and the ideal pattern."""
        return build_design(self.frequency_hz, self.array.layout(), self.beam, self.element)

    def to_dict(self) -> dict[str, Any]:
        """Return the case as the tables of a case file, defaults included."""
        tables = {
            name: getattr(self, name).model_dump(mode="json", exclude_none=True)
            for name in ("array", *_TABLES)
        }
        return {"frequency": self.frequency_hz, **tables}

    def edit(self, name: str | None = None, **changes: Any) -> "Case":
        """Return a copy with some keys changed, as in `edit(array={"dimension": 1.9})`.

        None removes a key. An [array] with a `kind` or a `file` replaces the whole table.
        """
        tables = self.to_dict()
        for key, value in changes.items():
            if isinstance(value, Mapping) and not {"kind", "file"} & set(value):
                value = {k: v for k, v in {**tables.get(key, {}), **value}.items() if v is not None}
            tables[key] = value
        return make_case(name or self.name, **tables)


def make_case(name: str = "case", **tables: Any) -> Case:
    """Build a case from the keys and tables of a case file, given as numbers, text and dicts."""
    if not name.strip(". ") or set(name) & set("/\\\0"):
        raise InputError(f"case {name!r}: the name is used for files; give one without slashes")
    return parse_case(name, tables, None, lambda key: f"case {name!r}")


def parse_case(name: str, data: Mapping[str, Any], path: Path | None, locate: Locator) -> Case:
    """Check the tables, and that the array they describe can be built."""
    case = check_tables(name, data, path, locate)
    try:
        _ = case.design
    except ValueError as error:
        raise InputError(f"{locate('array')}: {error}") from None
    return case


def check_tables(name: str, data: Mapping[str, Any], path: Path | None, locate: Locator) -> Case:
    keys = _folded(data, "", locate)
    for key in keys:
        if key not in ("frequency", "array", *_TABLES):
            raise InputError(
                f"{locate(key)}: {_unknown(key, '', ['frequency', 'array', *_TABLES])}"
            )
    for key, example in (("frequency", 'frequency = "1 GHz"'), ("array", "an [array] table")):
        if key not in keys:
            misplaced = any(key in table for table in keys.values() if isinstance(table, Mapping))
            mend = "move it above the first [table]" if misplaced else f"add {example}"
            raise InputError(f"{locate(key)}: {key} is missing; {mend}")
    try:
        frequency_hz = in_units(keys["frequency"], HERTZ)
        if not FREQUENCY_RANGE_HZ[0] <= frequency_hz <= FREQUENCY_RANGE_HZ[1]:
            raise ValueError(
                f'{frequency_hz:g} Hz is not from 1 kHz to 1000 THz; write it as "1 GHz"'
            )
    except ValueError as error:
        raise InputError(f"{locate('frequency')}: frequency: {error}") from None

    context = {
        "wavelength_m": SPEED_OF_LIGHT / frequency_hz,
        "folder": path.parent if path else Path(),
        "typed": path is not None,
    }
    tables = {key: _folded(keys.get(key, {}), key, locate) for key in ("array", *_TABLES)}
    kind = tables["array"]["kind"] = fold(str(tables["array"].get("kind", "weierstrass")))
    if kind not in KINDS:
        raise InputError(
            f"{locate('array.kind')}: unknown kind {shown(kind)}. {_suggest(kind, list(KINDS))}"
        )
    built: dict[str, Any] = {
        key: _build(table, key, tables[key], context, locate)
        for key, table in {"array": KINDS[kind], **_TABLES}.items()
    }
    return Case(name, frequency_hz, path=path, **built)


def _folded(table: Any, name: str, locate: Locator) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"{locate(name)}: {name} must be one table, with its keys under [{name}]")
    keys: dict[str, Any] = {}
    for key, value in table.items():
        if (plain := fold(str(key))) in keys:
            place = locate(f"{name}.{plain}".strip("."))
            raise InputError(f"{place}: {plain} is given twice, in different spellings; keep one")
        keys[plain] = value
    return keys


def _build(
    table: type[AnyTable], name: str, keys: dict[str, Any], context: dict[str, Any], locate: Locator
) -> AnyTable:
    try:
        return table.model_validate(keys, context=context)
    except ValidationError as error:
        # A misspelt key also leaves one missing; the misspelling is the more useful news.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    key = ".".join([name, *map(str, first["loc"][:1])])
    rows = [f"row {step + 1} of " for step in first["loc"][1:2] if isinstance(step, int)]
    what = "".join([*rows, key])
    if first["type"] == "extra_forbidden":
        problem = _unknown(str(first["loc"][0]), name, list(table.model_fields))
    elif first["type"] == "missing":
        problem = f"{key} is missing; add it"
    elif first["type"] == "value_error":
        problem = f"{what}: {first['ctx']['error']}"
    else:
        rule = first["msg"].replace("valid tuple", "list in [brackets]")
        rule = re.sub(r"^\w+ should| after validation|, unable to .*", "", rule)
        problem = f"{what} is {shown(first['input'])}, but it must{rule}"
    raise InputError(f"{locate(key)}: {problem}")


def _unknown(key: str, table: str, allowed: list[str]) -> str:
    homes = [name for name, other in _TABLES.items() if key in other.model_fields]
    kinds = [name for name, kind in KINDS.items() if key in kind.model_fields]
    if kinds and table != "array":
        homes.append("array")
    misspelt = difflib.get_close_matches(key, allowed, 1, 0.8)
    if key == "frequency":
        mend = "Move it above the first [table]"
    elif key == "name" and table != "solver":
        mend = "Remove it: a case is named after its file"
    elif homes and not misspelt:
        mend = f"It belongs under [{homes[0]}]"
    elif kinds and not misspelt:
        mend = f"It belongs to kind = {kinds[0]!r}; this kind takes {', '.join(allowed[1:])}"
    else:
        mend = _suggest(key, allowed)
    return f"unknown key {shown(key)}{f' in [{table}]' if table else ''}. {mend}"


def _suggest(word: str, allowed: list[str]) -> str:
    close = difflib.get_close_matches(word, allowed, 1) or [
        w for w in allowed if w.startswith(word)
    ]
    return f"Did you mean {close[0]!r}?" if close else f"Use one of {', '.join(allowed)}"
