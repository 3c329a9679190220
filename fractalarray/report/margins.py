"""How far each check is from its limit, and which is the nearest to it or the farthest past."""

from collections.abc import Sequence
from typing import NamedTuple

from fractalarray.report.numbers import ABSENT, amount, measured, with_unit
from fractalarray.verdict.checks import Check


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
    bar = (
        ""
        if check.value is None or not check.error_bar
        else with_unit(f"±{check.error_bar:.{digits}f}", apart_unit)
    )
    return Margin(check, amount(check.value, check.unit, digits), limit, margin, bar)


def worst_margin(checks: Sequence[Check]) -> Margin | None:
    """Put a failure first, a certain one before a marginal, and requirements before tolerances."""

    def rank(check: Check) -> tuple[bool, bool, bool, float]:
        is_doubted = bool(check.marginal) and not check.passed
        return check.passed, is_doubted, not check.is_requirement, check.margin_db()

    return margin_of(min(checks, key=rank)) if checks else None
