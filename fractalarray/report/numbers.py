"""Numbers as the reader sees them."""

import json
from typing import Any

from solver_adapters.constants import ROUND_OFF_DB

ABSENT = "–"


def amount(value: float | None, unit: str = "", digits: int = 2, *, signed: bool = False) -> str:
    """Return a number with its unit. A level that is only round-off is "none"."""
    if value is None:
        return ABSENT
    if unit == "dB" and value <= ROUND_OFF_DB:
        return "none"
    sign = "+" if signed and round(value, digits) else ""
    return _with_unit(f"{value:{sign}z.{digits}f}", unit)


def measured(value: float | None, unit: str) -> str:
    """Return a check's value or limit, in enough digits for a tight tolerance."""
    if value is None:
        return "found on one side only"
    if unit == "dB" and value <= ROUND_OFF_DB:
        return "none"
    return _with_unit(f"{round(value, 9):z.4g}", unit)


def plain(value: Any) -> str:
    """Return a setting, which may be any JSON value."""
    if value is None:
        return ABSENT
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _with_unit(number: str, unit: str) -> str:
    gap = "" if unit in ("", "°") else "\N{NO-BREAK SPACE}"
    return number.replace("-", "−") + gap + unit
