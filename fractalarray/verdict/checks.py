"""Metrics held against their limits."""

from dataclasses import dataclass, field
from typing import Any

from fractalarray.case.tables import Tolerances
from fractalarray.verdict.metrics import SIDE_LOBE, TABLE, Metric, Metrics


@dataclass(frozen=True)
class Check:
    """A value that must not exceed `limit`. `where` names the angle or port of the worst value.

    The value is None if one side has the metric and the other has not, which fails. A check is
    `marginal` if its limit lies inside its error bar; that is None where no bar was worked out.
    """

    name: str
    value: float | None
    limit: float
    unit: str
    where: str = ""
    marginal: bool | None = None

    @property
    def passed(self) -> bool:
        return self.value is not None and bool(self.value <= self.limit)

    def to_dict(self) -> dict[str, Any]:
        known = {key: value for key, value in vars(self).items() if key != "marginal"}
        doubt = {} if self.marginal is None else {"marginal": self.marginal}
        return {**known, "passed": self.passed, **doubt}

    def __str__(self) -> str:
        unit = self.unit and f" {self.unit}"
        value = "found on one side only" if self.value is None else f"{self.value:.4g}{unit}"
        where = f" {self.where}" if self.where else ""
        doubt = ", marginal" if self.marginal else ""
        return f"{self.name}: {value}{where} (limit {self.limit:.4g}{unit}{doubt})"


@dataclass(frozen=True)
class NotJudged:
    """A check that has a limit and could not be made. It neither passes nor fails."""

    name: str
    limit: float
    unit: str
    reason: str


@dataclass
class Evidence:
    """What is known of the metrics beside their values, in the units of their checks.

    `bars` has how far each may really be below and above its value. `unmeasured` has the reason
    for each that the data cannot give, and `at_least` what they show of its check all the same.
    """

    bars: dict[Metric, tuple[float, float]] = field(default_factory=dict)
    unmeasured: dict[Metric, str] = field(default_factory=dict)
    at_least: dict[Metric, float] = field(default_factory=dict)


def gap(first: float | None, second: float | None) -> float | None:
    """Return how far apart two values are: 0 if neither exists, None if only one does."""
    if first is None or second is None:
        return 0.0 if first is second else None
    return abs(first - second)


def side_lobe_rise_db(ideal_db: float | None, found_db: float | None, floor_db: float) -> float:
    """Return how far the peak side lobe rose. One under the floor, or none, counts as the floor."""
    before, after = (
        floor_db if each is None else max(each, floor_db) for each in (ideal_db, found_db)
    )
    return after - before


def judge(
    found: Metrics, tolerances: Tolerances, evidence: Evidence
) -> tuple[tuple[Check, ...], tuple[NotJudged, ...]]:
    """Return a check for each metric that has a limit, or else why there is none."""
    checks, skipped = [], []
    for metric in TABLE:
        if (limit := getattr(tolerances, metric.limit, None)) is None:
            continue
        unit, least = metric.check_unit, evidence.at_least.get(metric)
        if least is not None and least > limit:
            checks.append(Check(metric.check, least, limit, unit, "at least", marginal=False))
        elif reason := evidence.unmeasured.get(metric):
            skipped.append(NotJudged(metric.check, limit, unit, reason))
        elif found[metric] is not None or found[metric.ideal] is not None:
            value = _departure(found, metric, tolerances.side_lobe_floor_db)
            below, above = evidence.bars.get(metric, (0, 0))
            marginal = value is not None and value - below <= limit < value + above
            checks.append(Check(metric.check, value, limit, unit, marginal=bool(marginal)))
    return tuple(checks), tuple(skipped)


def _departure(found: Metrics, metric: Metric, floor_db: float) -> float | None:
    value, ideal = found[metric], found[metric.ideal]
    if not metric.ideal:
        return value
    if metric is SIDE_LOBE and None in (value, ideal):
        return abs(side_lobe_rise_db(ideal, value, floor_db))
    apart = gap(value, ideal)
    return apart and ideal and 100 * apart / ideal if metric.check_unit == "%" else apart
