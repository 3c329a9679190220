"""The one metric that is a length, as a person reads it. JSON and CSV keep it in metres."""

from dataclasses import replace

from fractalarray.case.schema import Case
from fractalarray.units import METRES
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import APERTURE, Metric
from solver_adapters.constants import SPEED_OF_LIGHT


def metric_as_asked(case: Case, metric: Metric) -> tuple[Metric, float]:
    """Return the metric in the unit of the case's limit on it, and the factor on its values."""
    if metric != APERTURE:
        return metric, 1.0
    unit = case.key_units.get(f"requirements.{metric.requirement}", "λ")
    metres = METRES.get(unit, SPEED_OF_LIGHT / case.frequency_hz)
    return replace(metric, unit=unit, digits=4 if unit == "m" else 3), 1 / metres


def as_asked(case: Case, check: Check) -> Check:
    """Return a check to show, in the unit of its limit."""
    metric, factor = metric_as_asked(case, check.metric)
    if factor == 1:
        return check
    value = None if check.value is None else factor * check.value
    return replace(check, metric=metric, value=value, limit=factor * check.limit)
