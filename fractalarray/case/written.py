"""A case's values in the units that its author wrote them in. A case itself holds wavelengths."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any, NamedTuple

from fractalarray.text.headings import HERTZ
from fractalarray.text.keys import MetricLength
from fractalarray.units import FARADS, HENRIES, METRES, length_units, spell_unit, split_unit
from solver_adapters.constants import SPEED_OF_LIGHT

if TYPE_CHECKING:
    from fractalarray.case.schema import Case

# The units of a value, in its shape: a unit or "" for a number, and a table for a table. A list of
# one stands for every entry of a list, so that a table of any size has the units of one row.
UnitTree = Any
_FREQUENCIES = "frequency", "band.start", "band.stop"
_EXACT_DIGITS = 13  # converting to wavelengths and back leaves rounding in the last three


class LengthUnit(NamedTuple):
    name: str
    size_wl: float


def flat_keys(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values by keys such as "element.length"."""
    flat: dict[str, Any] = {}
    for name, table in tables.items():
        keys = table.items() if isinstance(table, Mapping) else [("", table)]
        flat |= {f"{name}.{key}".strip("."): value for key, value in keys}
    return flat


def units_of(case: Case) -> dict[str, UnitTree]:
    """Return the units of each key that was given with some, as JSON values.

    It walks every row of a table, so read it as `case.key_units`, which is kept.
    """
    units, sizes = dict(case.units), _sizes(case)
    given = {key: value for key, value in flat_keys(case.as_given).items() if value is not None}
    values = flat_keys(case.to_dict()) if given else {}
    for key in filter(values.__contains__, given):
        if any(_leaves(tree := _tree(values[key], given[key], sizes))):
            units[key] = tree
    return units


def as_written(case: Case) -> dict[str, Any]:
    """Return `case.to_dict()` with each number in the unit that it was given in."""
    tables, units = case.to_dict(), case.key_units
    for key, value in flat_keys(tables).items():
        if key in units or key in _FREQUENCIES:
            table, _, name = key.rpartition(".")
            (tables[table] if table else tables)[name] = written(case, key, value, units)
    return tables


def written(
    case: Case, key: str, value: Any, units: Mapping[str, UnitTree], digits: int = _EXACT_DIGITS
) -> Any:
    """Return a value of this key as a case file would have it, such as "23.2 mm"."""
    tree = units.get(key)
    if not tree and key in _FREQUENCIES and isinstance(value, float):
        tree = next((unit for unit in ("ghz", "mhz") if value >= HERTZ[unit]), "khz")
    return _spelt(value, tree, _sizes(case), digits)


def length_unit(case: Case) -> LengthUnit:
    """Return the unit that most of the case's lengths have, or the wavelength if none has one."""
    counts = Counter(unit for unit in _leaves(case.key_units) if unit in METRES)
    for unit, _ in counts.most_common(1):
        return LengthUnit(unit, _sizes(case)[unit])
    return LengthUnit("λ", 1.0)


def spell_length(case: Case, length_wl: float, digits: int = 4) -> str:
    """Return a length for a sentence, in the case's `length_unit`."""
    unit = length_unit(case)
    return f"{float(f'{length_wl / unit.size_wl:.{digits}g}'):g} {unit.name}"


def _sizes(case: Case) -> dict[str, float]:
    lengths = length_units(SPEED_OF_LIGHT / case.frequency_hz)
    return {**{unit: lengths[unit] for unit in METRES}, **HERTZ, **HENRIES, **FARADS}


def _tree(value: Any, given: Any, sizes: Mapping[str, float]) -> UnitTree:
    if isinstance(value, Mapping):
        inner = given if isinstance(given, Mapping) else {}
        return {key: _tree(each, inner.get(key), sizes) for key, each in value.items()}
    if isinstance(value, list):
        entries = given if isinstance(given, list | tuple) else [given]  # one needs no brackets
        pairs = zip(value, chain(entries, repeat(None)), strict=False)
        trees = [_tree(each, entry, sizes) for each, entry in pairs]
        return trees[:1] if all(tree == trees[0] for tree in trees) else trees
    unit = ""
    if isinstance(given, MetricLength):
        unit = given.unit
    elif isinstance(given, str):
        unit = split_unit(given)[1]
    return unit if isinstance(value, float) and unit in sizes else ""


def _spelt(value: Any, tree: UnitTree, sizes: Mapping[str, float], digits: int) -> Any:
    """A `tree` may be that of another version of the case, so any part of it may not fit."""
    if isinstance(value, Mapping):
        inner = tree if isinstance(tree, Mapping) else {}
        return {key: _spelt(each, inner.get(key), sizes, digits) for key, each in value.items()}
    if isinstance(value, list):
        trees = tree if isinstance(tree, list) else []
        pairs = zip(value, chain(trees, repeat(trees[0] if len(trees) == 1 else "")), strict=False)
        return [_spelt(each, inner, sizes, digits) for each, inner in pairs]
    if not isinstance(value, float) or not math.isfinite(value):
        return value
    if not isinstance(tree, str) or tree not in sizes:
        return float(f"{value:.{digits}g}")
    return f"{float(f'{value / sizes[tree]:.{digits}g}'):z.15g} {spell_unit(tree)}"


def _leaves(tree: UnitTree) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    else:
        for each in tree.values() if isinstance(tree, Mapping) else tree:
            yield from _leaves(each)
