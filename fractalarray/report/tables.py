"""The rows of the pages' tables, as text. A metric that a result lacks has no row."""

import re
from collections.abc import Mapping
from typing import Any

import tomli_w

from fractalarray.report.numbers import amount
from fractalarray.results.result import Result
from fractalarray.verdict.metrics import (
    EFFICIENCY,
    FROM_CURRENTS,
    FROM_ELEMENTS,
    ISOTROPIC,
    NUMERICAL,
    PATTERN_RMS,
    TABLE,
    Metric,
    Metrics,
)

_LONGEST_CASE_LINE = 2000
_MOST_CARDS = 200
_BAR_RANGE_DB = 80
_COMPARING = {ISOTROPIC, *(each for each in TABLE if each.tolerance and not each.ideal)}
_BUDGET = {
    FROM_CURRENTS: "Ideal elements with the actual currents, against the ideal",
    FROM_ELEMENTS: "Real, coupled elements against ideal ones",
    NUMERICAL: "The solver's approximations, summed in power",
    PATTERN_RMS: "The total: simulated against ideal",
}


def _label(metric: Metric) -> str:
    if metric.part == "bar":
        return f"Error bar of the {metric.label}"
    return metric.label[0].upper() + metric.label[1:]


def _amount(metric: Metric, value: float | None) -> str:
    return amount(value, metric.unit, metric.digits)


def metric_rows(result: Result) -> list[tuple[str, str, str, str]]:
    """Return each metric's label, ideal value, simulated value and their difference."""
    rows, found, bars = [], result.metrics, result.error_bars()
    for metric in (each for each in TABLE if each.part != "budget"):
        ideal, value, change = found[metric.ideal], found[metric], ""
        if ideal is not None and value is not None and metric.part != "detail":
            change = amount(
                value - ideal, metric.unit.removesuffix("i"), metric.digits, signed=True
            )
        if ideal is not None or value is not None:
            on_paper = _amount(metric, ideal) if metric.ideal else ""
            rows.append((_label(metric), on_paper, _amount(metric, value), change))
        elif metric in bars:
            rows.append((_label(metric), "", "?", ""))
    return rows


def own_rows(result: Result) -> list[tuple[str, str]]:
    """Return the label and the value of each metric that describes the antenna, ideal apart."""
    found = result.metrics
    rows = (each for each in TABLE if each.part in ("verdict", "loss") and each not in _COMPARING)
    return [
        (_label(each), amount(100 * value, "%") if each == EFFICIENCY else _amount(each, value))
        for each in rows
        if (value := found[each]) is not None
    ]


def budget_rows(found: Metrics) -> list[tuple[str, str, str, int]]:
    """Return each source of error: label, meaning, size, and its bar's length in per cent."""
    if found[FROM_CURRENTS] is None:
        return []
    return [
        (_label(metric), meaning, "not estimated", 0)
        if (size := found[metric]) is None
        else (_label(metric), meaning, _amount(metric, size), _bar(size))
        for metric, meaning in _BUDGET.items()
    ]


def _bar(size_db: float) -> int:
    return min(100, max(0, round(100 * (1 + size_db / _BAR_RANGE_DB))))


def case_text(case: Mapping[str, Any]) -> str:
    """Return the case in the form of a case file, with very long values cut short."""
    text = tomli_w.dumps({name: table for name, table in case.items() if table != {}})
    # An array is put on one line, so that a table of many elements can be cut short.
    text = re.sub(r"(\w+) = \[\n.*?\n\]", _on_one_line, text, flags=re.DOTALL)
    return "\n".join(map(_shortened, text.splitlines()))


def _on_one_line(found: re.Match[str]) -> str:
    """A deck's cards keep a line each, unless they are very many."""
    if found[1] == "cards" and found[0].count("\n") <= _MOST_CARDS:
        return found[0]
    return re.sub(r"\n *", " ", re.sub(r",?\n *(?=\])|(?<=\[)\n *", "", found[0]))


def _shortened(line: str) -> str:
    if len(line) <= _LONGEST_CASE_LINE:
        return line
    return f"{line[:_LONGEST_CASE_LINE]} … (cut short; result.h5 has all of it)"
