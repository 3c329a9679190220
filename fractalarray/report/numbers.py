"""Numbers, and the margins of checks, as the reader sees them."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fractalarray.verdict.checks import Check, worst_first
from fractalarray.verdict.ports import spell_vswr
from solver_adapters.constants import ROUND_OFF_DB

ABSENT = "–"


def amount(value: float | None, unit: str = "", digits: int = 2, *, signed: bool = False) -> str:
    """Return a number with its unit. A level that is only round-off is "none"."""
    if value is None:
        return ABSENT
    if unit == "dB" and value <= ROUND_OFF_DB:
        return "none"
    sign = "+" if signed and round(value, digits) else ""
    return with_unit(f"{value:{sign}z.{digits}f}", unit)


def measured(value: float | None, unit: str) -> str:
    """Return a check's value or limit, in enough digits for a tight tolerance."""
    if value is None:
        return "found on one side only"
    if unit == "dB" and value <= ROUND_OFF_DB:
        return "none"
    return with_unit(f"{round(value, 9):z.4g}", unit)


def vswr_of(reflection_db: float | None) -> str:
    """Return the VSWR of a reflection."""
    if reflection_db is None:
        return ABSENT
    return spell_vswr(10 ** (reflection_db / 20))


def plain(value: Any) -> str:
    """Return a setting, which may be any JSON value."""
    if value is None:
        return ABSENT
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def case_lines(changes: Mapping[str, Any]) -> str:
    """Return values of case keys, such as "array.spacing", one to a line."""
    return "\n".join(
        f"# remove {key}" if value is None else f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in changes.items()
    )


def with_unit(number: str, unit: str) -> str:
    gap = "" if unit in ("", "°") else "\N{NO-BREAK SPACE}"
    return number.replace("-", "−") + gap + unit


class Margin(NamedTuple):
    """A check in the reader's words. A negative `margin` is a failure."""

    check: Check
    value: str
    limit: str
    margin: str
    error_bar: str


def margin_of(check: Check) -> Margin:
    apart_unit = check.unit.removesuffix("i")
    if not check.is_requirement:
        margin = ABSENT
        if check.value is not None and measured(check.value, check.unit) != "none":
            margin = with_unit(f"{check.margin:+.3g}", apart_unit)
        limit = measured(check.limit, check.unit)
        return Margin(check, measured(check.value, check.unit), limit, margin, "")
    digits = check.metric.survey.digits
    limit = with_unit(
        f"{'≥' if check.is_minimum else '≤'}\N{NO-BREAK SPACE}{check.limit:.6g}", check.unit
    )
    margin = (
        ABSENT if check.margin is None else with_unit(f"{check.margin:+.{digits}f}", apart_unit)
    )
    bar = ""
    if check.value is not None and check.error_bar != 0:  # an exact value has none
        size = "?" if check.error_bar is None else f"{check.error_bar:.{digits}f}"
        bar = with_unit(f"±{size}", apart_unit)
    return Margin(check, amount(check.value, check.unit, digits), limit, margin, bar)


def worst_margin(checks: Sequence[Check]) -> Margin | None:
    return margin_of(worst_first(checks)[0]) if checks else None
