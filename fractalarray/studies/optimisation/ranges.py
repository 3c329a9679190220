"""The keys that a search varies, their ranges, and the values that it may give them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from fractalarray.case.schema import Case
from fractalarray.studies.varying import (
    FAMILIES,
    OHMS,
    Axis,
    Varied,
    named_values,
    part_at,
)
from fractalarray.text.headings import DEGREES, HERTZ
from fractalarray.text.words import shown
from fractalarray.units import FARADS, HENRIES, METRES, length_units, split_unit
from solver_adapters.constants import SPEED_OF_LIGHT, Reals
from solver_adapters.errors import InputError

MOST_KEYS = 12
_EXAMPLE = "element.length=0.4:0.5"
_FEWEST_STEPS = 300  # in a range, and in a value; so best.toml has three or four digits
_TINY = 1e-300  # dividing by less would overflow
_NOT_DESIGN = {
    "requirements": "says what is asked for",
    "tolerances": "says what is asked for",
    "regression": "says what is asked for",
    "band": "says what is asked for",
    "scan": "says what is asked for",
    "solver": "changes the numerical error",
}
Values = tuple[float, ...]


@dataclass(frozen=True)
class Range(Axis):
    """Its two `values` are the ends. `start` is the case's own value, if it has one."""

    whole: bool = False
    start: float | None = None

    @property
    def low(self) -> float:
        return self.values[0]

    @property
    def high(self) -> float:
        return self.values[1]

    @property
    def count(self) -> float:
        """How many values it has."""
        return self.high - self.low + 1 if self.whole else math.inf

    def value_at(self, share: float) -> float:
        """Return the value at a share of the range, from 0 to 1, with no needless digits."""
        span = self.high - self.low
        if self.whole:
            return min(self.low + math.floor(share * (span + 1)), self.high)
        value = self.low + share * span
        scale = min(span, value) if self.low > 0 else span
        value = round(value, math.ceil(math.log10(_FEWEST_STEPS / max(scale, _TINY))))
        return float(min(max(value, self.low), self.high)) + 0.0

    def share_of(self, value: float) -> float:
        return (value - self.low + self.whole / 2) / (self.high - self.low + self.whole)


def values_at(ranges: Sequence[Range], shares: Reals) -> Values:
    return tuple(each.value_at(float(at)) for each, at in zip(ranges, shares, strict=True))


def shares_of(ranges: Sequence[Range], values: Values) -> Reals:
    return np.array([each.share_of(at) for each, at in zip(ranges, values, strict=True)])


def on_steps(ranges: Sequence[Range], shares: Reals, parent: Reals, *, held: bool) -> Reals:
    """Return points (P, K) drawn into the ranges, and onto whole numbers where a key has them.

    Those are the `parent`'s if they are `held`: the next seed has nothing to do with the last,
    so the other keys can only be tuned while it stays.
    """
    whole, inside = [each.whole for each in ranges], shares.clip(0, 1)
    counts = np.where(whole, [each.count for each in ranges], 1)
    stepped = (np.minimum(np.floor(inside * counts), counts - 1) + 0.5) / counts
    return np.where(whole, parent if held and not all(whole) else stepped, inside)


def read_ranges(case: Case, vary: Varied, in_file: dict[str, Any]) -> tuple[Range, ...]:
    """A range takes the unit that its key has `in_file`, so that best.toml keeps it."""
    named = named_values(vary, _EXAMPLE)
    if len(named) > MOST_KEYS:
        raise InputError(f"`vary` names {len(named)} keys; the limit is {MOST_KEYS}. Name fewer")
    sizes = {"": 1.0, **length_units(SPEED_OF_LIGHT / case.frequency_hz), **HERTZ, **DEGREES}
    sizes |= HENRIES | FARADS | OHMS
    ranges = []
    for key, given in named.items():
        axis, (own, whole) = _read_ends(key, given), _own_value(case, key)
        unit = split_unit(str(in_file.get(key)))[1]
        # While the frequency varies, a length in wavelengths is no fixed number of metres.
        lengths = {*METRES, *(() if "frequency" in named else ("", "wl"))}
        if not (unit and any({unit, axis.unit} <= {*each} for each in (lengths, *FAMILIES))):
            unit = axis.unit
        scale = 1 if unit == axis.unit else sizes[axis.unit] / sizes[unit]
        ends = tuple(float(f"{end * scale:.{14 if scale == 1 else 6}g}") for end in axis.values)
        if whole:
            ends = float(math.ceil(ends[0])), float(math.floor(ends[1]))
        if not ends[0] < ends[1]:
            kind = "whole numbers" if whole else "numbers"
            raise InputError(
                f"`vary`: the range of {key} must hold several {kind}; write the lower end first, "
                "or set a fixed value in the case"
            )
        start = None if own is None else float(f"{own / sizes.get(unit, 1.0):.12g}")
        ranges.append(Range(key, ends, unit, whole, start))
    return tuple(ranges)


def _read_ends(key: str, given: Any) -> Axis:
    if reason := _NOT_DESIGN.get(key.partition(".")[0]):
        raise InputError(
            f"`vary`: {key} {reason}, and is no part of the design. Set it in the case, or study "
            "it with `sweep`"
        )
    ends = [end.strip("\"' ") for end in given.split(":")] if isinstance(given, str) else given
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(
            f"`vary`: cannot read {shown(given)} for {key}; give its two ends, as in {_EXAMPLE}"
        )
    return Axis.read(key, list(ends))


def _own_value(case: Case, key: str) -> tuple[float | None, bool]:
    """Return the case's value, if it is one number, and whether the key takes whole numbers."""
    if key == "frequency":
        return case.frequency_hz, False
    table, name, *inner = key.split(".")
    section = getattr(case, table, None)
    if inner:
        section, name = part_at(getattr(section, name, None), key), inner[1]
    if not (field := getattr(type(section), "model_fields", {}).get(name)):
        return None, False
    value = getattr(section, name)
    return (value if type(value) in (int, float) else None), _is_whole(field.annotation)


def _is_whole(annotation: Any) -> bool:
    return annotation is int or any(map(_is_whole, get_args(annotation)))
