"""Metrics held against their limits."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

from fractalarray.case.tables import Tolerances
from fractalarray.verdict.metrics import (
    AT_LEAST,
    AT_MOST,
    SIDE_LOBE,
    TABLE,
    VSWRS,
    Metric,
    Metrics,
    metric_of,
    reflection_of,
    unlisted,
)
from solver_adapters.constants import decibels

Bar = tuple[float, float]  # how much better, and how much worse, the true value may be
_CANNOT = "cannot be shown: "
_WORST_POINT = "frequency_hz", "scan_deg", "theta_deg", "phi_deg", "port"


@dataclass(frozen=True)
class Check:
    """A metric against a limit. `where` names the angle, frequency or port of the worst value.

    A requirement holds the worst value over the band and the scan, and a tolerance holds the
    departure from the ideal. A check with no `value` fails: the data cannot support a requirement,
    and `where` says why, or only one side of a comparison has the metric.

    `bar` is None if it is not known. A check is `marginal` if its limit lies inside its bar. Give
    `marginal` itself only where there is no bar or no value, as for a stored tolerance. A pass
    whose bar is not known is marginal too, where `required` or `judge` makes it.
    """

    metric: Metric
    value: float | None
    limit: float
    sense: int = AT_MOST
    bar: Bar | None = field(default=None, compare=False)  # a stored check keeps one side at most
    where: str = ""
    _: KW_ONLY
    is_requirement: bool = False
    marginal: bool | None = None
    frequency_hz: float | None = None
    scan_deg: float | None = None
    theta_deg: float | None = None
    phi_deg: float | None = None
    port: int | None = None

    def __post_init__(self) -> None:
        if self.bar and (margin := self.margin) is not None:
            better, worse = self.bar
            object.__setattr__(self, "marginal", bool(-better <= margin < worse))

    @classmethod
    def required(
        cls, metric: Metric, value: float, limit: float, bar: Bar | None = None, **where: Any
    ) -> Self:
        """Return the check of a requirement."""
        check = cls(metric, float(value), limit, metric.sense, bar, is_requirement=True, **where)
        return check if bar else replace(check, marginal=check.passed)

    @classmethod
    def unsupported(cls, metric: Metric, limit: float, reason: str) -> Self:
        """Return the failed check of a requirement that the data cannot show to be met."""
        where = _CANNOT + reason
        return cls(
            metric, None, limit, metric.sense, where=where, is_requirement=True, marginal=False
        )

    @property
    def name(self) -> str:
        return self.metric.survey.label if self.is_requirement else self.metric.check

    @property
    def unit(self) -> str:
        return self.metric.survey.unit if self.is_requirement else self.metric.check_unit

    @property
    def requirement(self) -> str:
        """Its key under [requirements], if it is one."""
        return self.metric.requirement if self.is_requirement else ""

    @property
    def reason(self) -> str:
        """Why it has no value, as `unsupported` was told. A stored check has only `where`."""
        return self.where.removeprefix(_CANNOT)

    @property
    def is_minimum(self) -> bool:
        return self.sense == AT_LEAST

    @property
    def margin(self) -> float | None:
        """How far the value is on the right side of the limit."""
        if self.value is None:
            return None
        return self.value - self.limit if self.is_minimum else self.limit - self.value

    @property
    def passed(self) -> bool:
        return self.margin is not None and bool(self.margin >= 0)

    @property
    def error_bar(self) -> float | None:
        """How much worse, or for a failure how much better, the true value may be."""
        if not self.bar:
            return None
        better, worse = self.bar
        return float(worse if self.passed or self.value is None else better)

    def margin_db(self, value: float | None = None) -> float:
        """Return the margin, or that of another `value`, as a ratio that all checks share.

        It is the margin itself for a level, that of the return loss for a VSWR, and otherwise
        10 log10 of the ratio to the limit. With no value it is −inf.
        """
        if (value := self.value if value is None else value) is None:
            return -math.inf
        # A tolerance above zero bounds a departure from the ideal, even if that is in decibels.
        is_level = self.unit.startswith("dB") if self.is_requirement else self.limit <= 0
        if is_level:
            return self.sense * (self.limit - value)
        if self.metric in VSWRS:
            return decibels(reflection_of(self.limit)) - decibels(reflection_of(max(value, 1)))
        return self.sense * (decibels(self.limit) - decibels(max(value, 0))) / 2

    def to_dict(self) -> dict[str, Any]:
        found = {key: getattr(self, key) for key in ("name", "value", "limit", "unit", "where")}
        if self.is_requirement:
            found |= {"requirement": self.requirement, "metric": self.metric.survey.key}
            found |= {key: getattr(self, key) for key in ("error_bar", *_WORST_POINT)}
        found["passed"] = self.passed
        if self.marginal is not None:
            found["marginal"] = self.marginal
        if self.is_requirement:
            found["margin"] = self.margin
        return found

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        value, limit = stored["value"], stored["limit"]
        known = {key: stored[key] for key in ("where", "marginal", *_WORST_POINT) if key in stored}
        if "requirement" not in stored:
            return cls(_tolerance_metric(stored["name"], stored["unit"]), value, limit, **known)
        metric, size = metric_of(stored["metric"]), stored.get("error_bar")
        bar = None if size is None else (size, size)
        return cls(metric, value, limit, metric.sense, bar, is_requirement=True, **known)

    def __str__(self) -> str:
        if self.is_requirement and self.value is None:
            return f"{self.name}: {self.where}"
        unit = self.unit and f" {self.unit}"
        value = "found on one side only" if self.value is None else f"{self.value:.4g}{unit}"
        where = f" {self.where}" if self.where else ""
        marginal = ", marginal" if self.marginal else ""
        return f"{self.name}: {value}{where} (limit {self.limit:.4g}{unit}{marginal})"

    def __repr__(self) -> str:
        return f"<Check {self}>"


def worst_first(checks: Iterable[Check]) -> list[Check]:
    """Put a failure first, a certain one before a marginal, and requirements before tolerances."""

    def rank(check: Check) -> tuple[bool, bool, bool, float]:
        is_doubted = bool(check.marginal) and not check.passed
        return check.passed, is_doubted, not check.is_requirement, check.margin_db()

    return sorted(checks, key=rank)


@dataclass(frozen=True)
class NotJudged:
    """A tolerance or a requirement that could not be checked. It neither passes nor fails."""

    metric: Metric
    limit: float
    reason: str
    is_requirement: bool = False

    @property
    def name(self) -> str:
        return self.metric.survey.label if self.is_requirement else self.metric.check

    @property
    def unit(self) -> str:
        return self.metric.survey.unit if self.is_requirement else self.metric.check_unit

    def to_dict(self) -> dict[str, Any]:
        found = {"name": self.name, "limit": self.limit, "unit": self.unit, "reason": self.reason}
        if self.is_requirement:
            found |= {"requirement": self.metric.requirement, "metric": self.metric.survey.key}
        return found

    def __repr__(self) -> str:
        return f"<NotJudged {self.name}: {self.reason}>"

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        if "requirement" in stored:
            return cls(metric_of(stored["metric"]), stored["limit"], stored["reason"], True)
        metric = _tolerance_metric(stored["name"], stored["unit"])
        return cls(metric, stored["limit"], stored["reason"])


def _tolerance_metric(name: str, unit: str) -> Metric:
    """A stored tolerance has only the name and the unit of its check."""
    rows = (row for row in TABLE if row.tolerance and (row.check, row.check_unit) == (name, unit))
    return next(rows, None) or unlisted(name, unit)


@dataclass
class Evidence:
    """What is known of the metrics beside their values, in the units of their checks.

    `bars` has how far each may really be below and above its value. `unmeasured` has the reason
    for each that the data cannot give, and `at_least` what they show of its check all the same.
    With `unknown_errors`, a metric that has no bar is not taken to be exact.
    """

    bars: dict[Metric, Bar] = field(default_factory=dict)
    unmeasured: dict[Metric, str] = field(default_factory=dict)
    at_least: dict[Metric, float] = field(default_factory=dict)
    unknown_errors: bool = False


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
        if (limit := getattr(tolerances, metric.tolerance, None)) is None:
            continue
        least = evidence.at_least.get(metric)
        if least is not None and least > limit:
            checks.append(Check(metric, least, limit, where="at least", marginal=False))
        elif reason := evidence.unmeasured.get(metric):
            skipped.append(NotJudged(metric, limit, reason))
        elif found[metric] is not None or found[metric.ideal] is not None:
            value = _departure(found, metric, tolerances.side_lobe_floor_db)
            check = Check(metric, value, limit, bar=evidence.bars.get(metric))
            checks.append(replace(check, marginal=evidence.unknown_errors and check.passed))
    return tuple(checks), tuple(skipped)


def _departure(found: Metrics, metric: Metric, floor_db: float) -> float | None:
    value, ideal = found[metric], found[metric.ideal]
    if not metric.ideal:
        return value
    if metric is SIDE_LOBE and None in (value, ideal):
        return abs(side_lobe_rise_db(ideal, value, floor_db))
    apart = gap(value, ideal)
    return apart and ideal and 100 * apart / ideal if metric.check_unit == "%" else apart
