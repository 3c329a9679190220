"""Metrics held against their limits."""

from dataclasses import dataclass
from typing import Any

from fractalarray.case.tables import Tolerances
from fractalarray.verdict.metrics import BEAMWIDTH, DIRECTION, SIDE_LOBE, TABLE, Metrics


@dataclass(frozen=True)
class Check:
    """A metric that must not exceed `limit`. `where` names the angle or port of the worst value.

    The value is None if one side has the metric and the other has not, which fails.
    """

    name: str
    value: float | None
    limit: float
    unit: str
    where: str = ""

    @property
    def passed(self) -> bool:
        return self.value is not None and bool(self.value <= self.limit)

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "passed": self.passed}

    def __str__(self) -> str:
        value = "found on one side only" if self.value is None else f"{self.value:.4g} {self.unit}"
        where = f" {self.where}" if self.where else ""
        return f"{self.name}: {value}{where} (limit {self.limit:.4g} {self.unit})"


def gap(first: float | None, second: float | None) -> float | None:
    """Return how far apart two metrics are: 0 if neither exists, None if only one does."""
    if first is None or second is None:
        return 0.0 if first is second else None
    return abs(first - second)


def judge(found: Metrics, tolerances: Tolerances) -> tuple[Check, ...]:
    """Return a check for each metric that was measured and has a limit."""
    checks = []
    for metric in TABLE:
        limit = getattr(tolerances, metric.limit, None)
        value, ideal, unit = found[metric], found[metric.ideal], metric.unit.removesuffix("i")
        # Only the beam's metrics can be measured and yet be absent from a pattern.
        on_beam = (
            metric in (DIRECTION, BEAMWIDTH, SIDE_LOBE) and found.figures["beam_direction_deg"]
        )
        if limit is None or (value is None and not on_beam):
            continue
        if metric.ideal:
            value = gap(value, ideal)
        if metric.ideal and metric.limit.endswith("percent"):
            value, unit = value and ideal and 100 * value / ideal, "%"
        checks.append(Check(metric.check, value, limit, unit))
    return tuple(checks)
