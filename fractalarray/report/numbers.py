"""Numbers as the reader sees them."""

import json
import re
from collections.abc import Mapping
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
    return with_unit(f"{value:{sign}z.{digits}f}", unit)


def measured(value: float | None, unit: str) -> str:
    """Return a check's value or limit, in enough digits for a tight tolerance."""
    if value is None:
        return "found on one side only"
    if unit == "dB" and value <= ROUND_OFF_DB:
        return "none"
    return with_unit(f"{round(value, 9):z.4g}", unit)


def vswr_of(reflection_db: float | None) -> str:
    """Return the VSWR of a reflection. A port that returns all its power, or more, has none."""
    if reflection_db is None:
        return ABSENT
    size = 10 ** (reflection_db / 20)
    return f"{(1 + size) / (1 - size):.2f}" if size < 1 else "∞"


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


def minus(text: str) -> str:
    """Give the negative numbers in a sentence a true minus sign."""
    return re.sub(r"(?<![\w./\\-])-(?=\d)", "−", text)


def with_unit(number: str, unit: str) -> str:
    gap = "" if unit in ("", "°") else "\N{NO-BREAK SPACE}"
    return number.replace("-", "−") + gap + unit
