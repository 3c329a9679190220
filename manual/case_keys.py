"""The reference of case keys, from the classes that check them."""

import json
from collections.abc import Iterator
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from fractalarray import arrays, elements
from fractalarray.case.specification import Direction, Null
from fractalarray.case.table_reading import TABLES
from fractalarray.elements.base import Conductivity, Orientation
from fractalarray.text import keys
from manual.text import attribute_docstring, first_paragraph, joined, table

_INTRODUCTION = """
# Case keys

Every table and key of a [case file](cases.md). Only `frequency` and `[array]` are required. A plain
number is in the unit shown, and a quoted one may have [another](cases.md#values-and-units), as in
`"70 mm"`.

| key | value | default | meaning |
|---|---|---|---|
| `frequency` | Hz, from 1 kHz to 1000 THz | required | The design frequency, which sets λ. |
"""
_KINDS = {"array": ([*arrays.KINDS], "weierstrass"), "element": ([*elements.KINDS], "dipole")}
# A type is known by the validator that reads it.
_UNITS = {
    id(get_args(alias)[1]): words
    for alias, words in [
        (keys.Degrees, "degrees"),
        (keys.Decibels, "dB"),
        (keys.Hertz, "Hz"),
        (keys.Watts, "W"),
        (keys.Wavelengths, "λ"),
        (keys.Coordinate, "λ"),
        (keys.Place, "path"),
        (Conductivity, "metal or S/m"),
        (Orientation, "direction"),
    ]
}
_PLAIN = {bool: "true or false", int: "whole number", float: "number", str: "text", dict: "table"}
# These take several forms, which their own validators sort out.
_FORMS = {
    "impedance_ohm": "Ω",
    "unit": "text",
    "columns": "list or table",
    "file": "path",
    "excitations": "path",
    "matching": "path or list",
    "network": "path",
    "wall": "table",
    "polarisation": "text or degrees",
}
_BOUNDS = {"gt": "above {}", "ge": "from {}", "lt": "below {}", "le": "up to {}"}
_ANY_LENGTH_WL = 1e9  # the bound of every length, which cases.md gives once


def sections() -> Iterator[tuple[str, str | None, type[keys.Section]]]:
    """Yield each table's name, its kind if it has kinds, and its class."""
    yield from (("array", kind, section) for kind, section in arrays.KINDS.items())
    yield from (("element", kind, section) for kind, section in elements.KINDS.items())
    for name, section in TABLES.items():
        if name not in _KINDS:
            yield name, None, section
        if name == "scan":
            yield "[scan.beams]", None, Direction
        if name == "requirements":
            yield "[requirements.nulls]", None, Null


def page() -> str:
    blocks, last = [_INTRODUCTION], ""
    for name, kind, section in sections():
        if name != last:
            blocks.append(f"## `[{name}]`")
        if name != last and kind:
            kinds, usual = _KINDS[name]
            links = ", ".join(f"[`{each}`](#{each})" for each in kinds)
            blocks.append(f"`kind` is one of {links}. By default it is `{usual}`.")
        blocks += [f"### `{kind}`" if kind else "", first_paragraph(section), _keys(section)]
        last = name
    return joined(blocks)


def _keys(section: type[keys.Section]) -> str:
    fields = {key: field for key, field in section.model_fields.items() if key != "kind"}
    own_first = sorted(fields, key=lambda key: key not in section.__annotations__)
    rows = [
        (
            f"`{key}`",
            _FORMS.get(key) or _value(fields[key].annotation, fields[key].metadata),
            _default(fields[key], or_file="file" in fields and key != "file"),
            attribute_docstring(section, key),
        )
        for key in own_first
    ]
    return table(["key", "value", "default", "meaning"], rows) if rows else ""


def _value(annotation: Any, metadata: list[Any]) -> str:
    """Say what a key takes, as in "degrees, from 0 to 180"."""
    origin, parts = get_origin(annotation), get_args(annotation)
    unit = next((_UNITS[id(each)] for each in metadata if id(each) in _UNITS), "")
    if origin is Annotated:
        return _value(parts[0], [*parts[1:], *metadata])
    if origin in (Union, UnionType) and not unit:
        (only,) = (part for part in parts if part is not NoneType)
        return _value(only, metadata)
    if origin is Literal:
        return " or ".join(f'`"{part}"`' for part in parts)
    if origin is tuple:
        item = _value(parts[0], []).partition(",")[0] if parts[-1] is ... else ""
        return f"list, in {item}" if item in ("λ", "degrees") else "list"
    return ", ".join(filter(None, [unit or _PLAIN.get(origin or annotation), _range(metadata)]))


def _range(metadata: list[Any]) -> str:
    limits = [limit for each in metadata for limit in getattr(each, "metadata", [each])]
    bounds = {name: getattr(at, name) for at in limits for name in _BOUNDS if hasattr(at, name)}
    bounds = {name: at for name, at in bounds.items() if abs(at) < _ANY_LENGTH_WL}
    if "ge" in bounds:
        bounds.pop("gt", None)
    said = (words.format(f"{bounds[name]:g}") for name, words in _BOUNDS.items() if name in bounds)
    text = ", ".join(said).replace("-", "−")
    return text.replace(", up to", " to") if "ge" in bounds else text


def _default(field: FieldInfo, *, or_file: bool) -> str:
    if field.is_required():
        return "from `file`" if or_file else "required"
    if field.default in (None, ()):
        return ""
    is_float = isinstance(field.default, float)
    return f"`{field.default:g}`" if is_float else f"`{json.dumps(field.default)}`"
