"""A case: an array, its dipoles and feed, the solver, and what counts as a pass."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from fractalarray.arrays import KINDS, ArrayKind
from fractalarray.case.design import Design, build_design
from fractalarray.case.messages import explain_invalid, suggest, unknown_key
from fractalarray.case.tables import Beam, Feed, RegressionLimits, Solver, Tolerances
from fractalarray.elements.dipole import LENGTHS_WL, Dipole
from fractalarray.text.headings import HERTZ
from fractalarray.text.keys import Section
from fractalarray.text.words import fold, shown
from fractalarray.units import FREQUENCY_RANGE_HZ, argument_in_units, in_units
from solver_adapters.constants import SPEED_OF_LIGHT
from solver_adapters.errors import InputError

_TABLES: dict[str, type[Section]] = {
    "beam": Beam,
    "element": Dipole,
    "feed": Feed,
    "solver": Solver,
    "tolerances": Tolerances,
    "regression": RegressionLimits,
}
AnySection = TypeVar("AnySection", bound=Section)
Locator = Callable[[str], str]  # from a key such as "array.eta" to its place, for a message


@dataclass(frozen=True)
class Case:
    """A checked case, with all lengths in wavelengths. `load_case` and `make_case` build one.

    `as_given` has, by table, the keys of which `to_dict` loses something, such as a unit.
    """

    name: str
    frequency_hz: float
    array: ArrayKind
    beam: Beam
    element: Dipole
    feed: Feed
    solver: Solver
    tolerances: Tolerances
    regression: RegressionLimits
    path: Path | None = field(default=None, compare=False)
    as_given: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def design(self) -> Design:
        """The elements' positions and weights, and the ideal pattern."""
        return build_design(self.frequency_hz, self.array.layout(), self.beam, self.element.build())

    @property
    def source(self) -> Path | str:
        """What a message calls the case: its file, or else its name."""
        return self.path or self.name

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None

    def design_at(self, frequency: float | str | None) -> Design:
        """Return the design, or the same metal at the frequency that an argument gives."""
        given = self.frequency_hz if frequency is None else frequency
        if (hertz := argument_in_units("frequency", given, HERTZ)) == self.frequency_hz:
            return self.design
        size_wl = self.design.model.elements[0].size_wl * hertz / self.frequency_hz
        if not LENGTHS_WL[0] <= size_wl <= LENGTHS_WL[1]:
            raise InputError(
                f"`frequency`: at {hertz:g} Hz the elements are {size_wl:.3g} λ long, and the "
                f'limits are {LENGTHS_WL[0]} and {LENGTHS_WL[1]} λ; give the unit, as in "1.2 GHz"'
            )
        return self.design.at_frequency(hertz)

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
        At another frequency, each length keeps the unit that it was given in.
        """
        tables = self.to_dict()
        for key, given in self.as_given.items():
            tables[key] |= given
        if isinstance(changes.get("array"), Mapping) and "rows" in changes["array"]:
            tables["array"].pop("labels", None)  # they were those of other rows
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
                f"{locate(key)}: {unknown_key(key, '', ['frequency', 'array', *_TABLES], _TABLES)}"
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

    context: dict[str, Any] = {
        "wavelength_m": SPEED_OF_LIGHT / frequency_hz,
        "folder": path.parent if path else Path(),
        "typed": path is not None,
    }
    tables = {key: _folded(keys.get(key, {}), key, locate) for key in ("array", *_TABLES)}
    kind = tables["array"]["kind"] = fold(str(tables["array"].get("kind", "weierstrass")))
    if kind not in KINDS:
        raise InputError(
            f"{locate('array.kind')}: unknown kind {shown(kind)}. {suggest(kind, list(KINDS))}"
        )
    built: dict[str, Any] = {
        key: _build(table, key, tables[key], context, locate)
        for key, table in {"array": KINDS[kind], **_TABLES}.items()
    }
    as_given = {key: context["as_given"][type(table)] for key, table in built.items()}
    return Case(name, frequency_hz, path=path, as_given=as_given, **built)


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
    table: type[AnySection],
    name: str,
    keys: dict[str, Any],
    context: dict[str, Any],
    locate: Locator,
) -> AnySection:
    try:
        return table.model_validate(keys, context=context)
    except ValidationError as error:
        key, problem = explain_invalid(error, name, list(table.model_fields), _TABLES)
    raise InputError(f"{locate(key)}: {problem}")
