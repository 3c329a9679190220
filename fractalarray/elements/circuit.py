"""The keys of loads and lines: where each sits on the wires, and its values with their units."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from fractalarray.elements.base import ElementKind
from fractalarray.text.keys import Coordinate, Number, Section, Whole
from fractalarray.text.numerals import plain_numeral
from fractalarray.text.words import fold, shown
from fractalarray.units import in_units
from solver_adapters.lumped import Line, Load, impedance_of
from solver_adapters.model import Element

MOST_PARTS = 500
# The case of a prefix counts, since mΩ and MΩ are both in use. Others ignore it, as in "10 PF".
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3}
_PREFIXES |= {"": 1.0, "k": 1e3, "M": 1e6}
_SYMBOLS = {"ohms": "(?:ohms?|ω)", "henries": "h", "farads": "f"}
_EXAMPLES = {"ohms": '50 or "4.7 kohm"', "henries": '"2 uH"', "farads": '"10 pF"'}


def part_value(key: str, value: Any) -> float:
    """Return the value of `ohms`, `henries` or `farads`, which may be text with a unit."""
    if not isinstance(value, str):
        return in_units(value, {})
    text = plain_numeral(value[:80]).strip()
    found = re.fullmatch(rf"(.*[\d.]) *(?:([a-zµμ]?) *{_SYMBOLS[key]})?", text, re.IGNORECASE)
    prefix = (found and found[2]) or ""
    factor = _PREFIXES.get(prefix if key == "ohms" and prefix == "M" else prefix.lower())
    if not (found and factor):
        raise ValueError(f"cannot read {shown(value)}; write it as {_EXAMPLES[key]}")
    return in_units(found[1], {}) * factor


def _with_unit(value: Any, info: ValidationInfo) -> float:
    return part_value(info.field_name or "", value)


def _site(value: Any) -> Any:
    site = value if isinstance(value, list | tuple) else [value, 0.5]
    if len(site) != 2:
        raise ValueError("write [wire, share of its length], as in [1, 0.5]")
    return site


Ohms = Annotated[float, BeforeValidator(_with_unit), Field(ge=0, le=1e12)]
LineOhms = Annotated[float, BeforeValidator(_with_unit), Field(ge=1e-3, le=1e6)]
Henries = Annotated[float, BeforeValidator(_with_unit), Field(ge=0, le=1)]
Farads = Annotated[float, BeforeValidator(_with_unit), Field(ge=1e-21, le=1)]
Reactance = Annotated[
    float, BeforeValidator(lambda v: part_value("ohms", v)), Field(ge=-1e12, le=1e12)
]
Share = Annotated[Number, Field(ge=0, le=1)]
WireAndShare = Annotated[tuple[Whole, Number], BeforeValidator(_site)]


class Lumped(Section):
    """R, L and C, of which any may be left out."""

    ohms: Ohms | None = None
    henries: Henries | None = None
    farads: Farads | None = None
    parallel: bool = False
    reactance_ohm: Reactance | None = None

    @model_validator(mode="after")
    def _has_a_value(self) -> Self:
        if (self.ohms, self.henries, self.farads, self.reactance_ohm) == (None,) * 4:
            raise ValueError("give ohms, henries, farads or reactance_ohm")
        if self.parallel and 0 in (self.ohms, self.henries):
            raise ValueError("a value of 0 in parallel shorts the rest; leave that key out")
        return self

    def impedance_ohm(self, frequency_hz: float) -> complex:
        parts = self.ohms, self.henries, self.farads
        own = impedance_of(frequency_hz, *parts, parallel=self.parallel)
        return own + 1j * (self.reactance_ohm or 0.0)


class PortKeys(Section):
    """A point of a wire: its number from 1, and how far along its length."""

    wire: Annotated[Whole, Field(ge=1)] = 1
    at: Share = 0.5


class LoadKeys(Lumped):
    """A load in series with a wire. With no `at`, it is at the port if that is on its wire."""

    wire: Annotated[Whole, Field(ge=1)] = 1
    at: Share | None = None

    def on(self, element: Element, wire: int) -> Load:
        """Return the load on the wire of that index."""
        share = next((share for each, share in element.ports if each == wire), 0.5)
        site = wire, share if self.at is None else self.at
        values = self.ohms, self.henries, self.farads
        return Load(site, *values, self.parallel, self.reactance_ohm or 0.0)


class Cable(Section):
    """A lossless line. Its `length` over its `velocity_factor` is its electrical length."""

    ohms: LineOhms
    length: Annotated[Coordinate, Field(ge=0, le=1e4)]
    velocity_factor: Annotated[Number, Field(ge=0.01, le=1)] = 1.0
    _wavelength_m: float = math.nan

    def model_post_init(self, context: Any) -> None:
        self._wavelength_m = (context or {}).get("wavelength_m", math.nan)

    @property
    def length_m(self) -> float:
        """The length of a line in free space that has the same delay."""
        return self.length * self._wavelength_m / self.velocity_factor


class LineKeys(Cable):
    """A line between gaps in the wires."""

    model_config = ConfigDict(serialize_by_alias=True)
    start: Annotated[WireAndShare, Field(alias="from")]
    stop: Annotated[WireAndShare, Field(alias="to")]
    crossed: bool = False

    def line(self) -> Line:
        start, stop = ((wire - 1, share) for wire, share in (self.start, self.stop))
        return Line(start, stop, self.ohms, self.length_m, self.crossed)


def listed(table: type[Section], example: str) -> BeforeValidator:
    """Return what reads a key that is a list of such tables."""

    def read(value: Any, info: ValidationInfo) -> list[Section]:
        return read_inline_tables({"": table}, example, value, info)

    return BeforeValidator(read)


def read_inline_tables(
    kinds: Mapping[str, type[Section]], example: str, value: Any, info: ValidationInfo
) -> list[Section]:
    """Read a list of inline tables, or one alone, each as its `kind` says if there are several."""
    items = value if isinstance(value, list | tuple) else [value]
    if len(items) > MOST_PARTS:
        raise ValueError(f"there are {len(items):,}; the limit is {MOST_PARTS}")

    def read(number: int, given: Any) -> Section:
        if isinstance(given, Section) and type(given) in kinds.values():
            return given
        if not isinstance(given, Mapping):
            raise ValueError(f"number {number} is {shown(given)}; write a table, as in {example}")
        keys = {fold(str(key)): each for key, each in given.items()}
        if not (table := kinds.get("") or kinds.get(fold(str(keys.get("kind"))))):
            raise ValueError(f"number {number} needs a kind, one of {', '.join(kinds)}: {example}")
        try:
            return table.model_validate(keys, context=info.context)
        except ValidationError as error:
            allowed = [field.alias or key for key, field in table.model_fields.items()]
            raise ValueError(f"number {number}: {_problem(error, allowed)}") from None

    return [read(number, each) for number, each in enumerate(items, 1)]


def _problem(error: ValidationError, allowed: list[str]) -> str:
    first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    key = "".join(map(str, first["loc"][:1]))
    if first["type"] == "extra_forbidden":
        return f"unknown key {shown(key)}. Use {', '.join(allowed)}"
    if first["type"] == "missing":
        return f"{key} is missing; add it"
    if first["type"] == "value_error":
        return f"{key}: {first['ctx']['error']}".removeprefix(": ")
    words = f"{key} is {shown(first['input'])}, but it must{first['msg'].partition('should')[2]}"
    if key in ("henries", "farads") and first["type"] == "less_than_equal":
        return f"{words}. Plain numbers are {key}; give other units as in {_EXAMPLES[key]}"
    return words


class Loadable(ElementKind):
    """A kind of element whose wires may hold loads."""

    loads: (
        Annotated[tuple[LoadKeys, ...], listed(LoadKeys, '{at = 0.25, henries = "2 uH"}')] | None
    ) = None
    """[Loads](feeds.md#loads-and-lines) in series with a wire, such as
    `{wire = 1, at = 0.25, ohms = 5, henries = "2 uH", farads = "10 pF", parallel = true}`."""

    def loaded(self, element: Element) -> Element:
        """Return an element of one wire, or of copies of one, with the loads on each."""
        if not self.loads:
            return element
        if any(each.wire != 1 for each in self.loads):
            raise ValueError(
                f"loads: they go on every wire of a {self.kind}; leave out the key wire"
            )
        wires = range(len(element.wires))
        return replace(element, loads=tuple(e.on(element, n) for n in wires for e in self.loads))
