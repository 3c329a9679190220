"""The production yield: which trials meet every requirement, and how sure their share is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import betaincinv

from fractalarray.verdict.checks import Check, NotJudged
from fractalarray.verdict.metrics import VSWRS, YIELD, Metric, reflection_of, reported
from fractalarray.verdict.survey.searching import badness, is_level
from solver_adapters.constants import Reals, levels_db

CONFIDENCE_PERCENT = 95
INTERVAL = "Clopper-Pearson"
NOTHING_TO_MEET = "it counts the trials that meet the other requirements, and the case has none"
_ROUNDING = 1e-9  # an aperture that was designed to its limit must not fail it


def interval_percent(passes: int, trials: int) -> tuple[float, float]:
    """Return the yields that so many `passes` leave open.

    This is the exact binomial interval (Clopper and Pearson, Biometrika 26, 1934), which holds the
    true yield at least as often as it says.
    """
    tail = (1 - CONFIDENCE_PERCENT / 100) / 2
    low = betaincinv(passes, trials - passes + 1, tail) if passes else 0
    high = betaincinv(passes + 1, trials - passes, 1 - tail) if passes < trials else 1
    return 100 * float(low), 100 * float(high)


def badness_of(metric: Metric, value: Any) -> Any:
    """Return the `badness` of a value as it is reported."""
    return badness(metric, reflection_of(value) if metric in VSWRS else value)


def value_of(metric: Metric, bad: Any) -> Any:
    """Return the reported value that has this `badness`."""
    return reported(metric, metric.sense * (levels_db(bad) if is_level(metric) else bad))


@dataclass(frozen=True, eq=False)
class RequirementYield:
    """One requirement in T trials. Their `worst` (T,) is NaN if every element is dead.

    That, the `error_free` worst and the errors are all a `badness`. An error is None if it is not
    known.

    solver:    the error bar of the verdict on the array without errors
    coupling:  what frozen coupling moves
    between:   how much worse it may be between the points that were searched
    shortfall: how much worse the trials are at most, where the search could not change their fate
    """

    metric: Metric
    limit: float
    worst: Reals
    error_free: float
    solver: float | None = 0.0
    coupling: float | None = 0.0
    between: float = 0.0
    shortfall: float = 0.0

    @cached_property
    def values(self) -> Reals:
        return np.where(np.isnan(self.worst), np.nan, value_of(self.metric, self.worst))

    @property
    def _margins(self) -> Reals:
        limit = badness_of(self.metric, self.limit)
        return limit + _ROUNDING * abs(limit) - self.worst

    @property
    def passes(self) -> np.ndarray:
        return self._margins >= 0

    @property
    def _error(self) -> float:
        return (self.solver or 0) + (self.coupling or 0)

    @property
    def must_pass(self) -> np.ndarray:
        """Which trials pass by more than the errors that are known."""
        return self._margins >= self._error + self.between

    @property
    def may_pass(self) -> np.ndarray:
        return self._margins >= -self._error

    @property
    def has_bar(self) -> bool:
        return self.solver is not None and self.coupling is not None

    @property
    def error_bar(self) -> float | None:
        """How far inside the limit a trial must be, for its pass to be sure."""
        return self.size(self._error + self.between) if self.has_bar else None

    def size(self, error: float | None) -> float | None:
        """Return an error in the metric's own unit, for a value that it takes up to the limit."""
        if not error:
            return error
        inside = badness_of(self.metric, self.limit) - error
        inside = max(inside, 0) if is_level(self.metric) else inside
        return abs(float(value_of(self.metric, inside)) - self.limit)

    @property
    def error_free_value(self) -> float:
        return float(value_of(self.metric, self.error_free))

    @property
    def median(self) -> float | None:
        return None if np.isnan(self.worst).all() else float(np.nanmedian(self.values))


@dataclass(frozen=True, eq=False)
class Yield:
    """So many `trials`, held to the `requirements` over the `extent` of band and scan, in words.

    While any requirement is `not_judged`, there is no yield. `limit` is min_yield_percent.
    """

    trials: int
    requirements: tuple[RequirementYield, ...] = ()
    not_judged: tuple[NotJudged, ...] = ()
    limit: float | None = None
    extent: str = ""

    def _all(self, masks: Iterator[np.ndarray]) -> np.ndarray:
        return np.all([np.ones(self.trials, bool), *masks], axis=0)

    @cached_property
    def passes(self) -> np.ndarray:
        """Which trials meet all the requirements that were judged."""
        return self._all(each.passes for each in self.requirements)

    @cached_property
    def marginal(self) -> np.ndarray:
        """Which trials the known errors could turn."""
        must = self._all(each.must_pass for each in self.requirements)
        return self._all(each.may_pass for each in self.requirements) & ~must

    @property
    def is_judged(self) -> bool:
        return bool(self.requirements) and not self.not_judged

    @property
    def why_not(self) -> str:
        if not self.not_judged:
            return NOTHING_TO_MEET
        names = ", ".join(each.name for each in self.not_judged)
        return f"the trials were not held to {names}"

    @property
    def passed_trials(self) -> int:
        return int(self.passes.sum())

    @property
    def marginal_passes(self) -> int:
        return int((self.marginal & self.passes).sum())

    @property
    def marginal_failures(self) -> int:
        return int((self.marginal & ~self.passes).sum())

    @property
    def percent(self) -> float | None:
        return self.share(self.passes) if self.is_judged else None

    def share(self, trials: np.ndarray) -> float:
        return 100 * int(trials.sum()) / self.trials

    @property
    def interval_percent(self) -> tuple[float, float] | None:
        """What the number of trials leaves open."""
        return interval_percent(self.passed_trials, self.trials) if self.is_judged else None

    @property
    def words(self) -> str:
        if not (interval := self.interval_percent):
            return f"not judged: {self.why_not}"
        low, high = interval
        return (
            f"{self.percent:.4g} %, from {low:.1f} to {high:.1f} % "
            f"with {CONFIDENCE_PERCENT} % confidence ({INTERVAL})"
        )

    @property
    def has_bar(self) -> bool:
        return all(each.has_bar for each in self.requirements)

    @property
    def widest_percent(self) -> tuple[float, float]:
        """The same if all the marginal trials were to fail, or all to pass."""
        low = interval_percent(self.passed_trials - self.marginal_passes, self.trials)[0]
        return low, interval_percent(self.passed_trials + self.marginal_failures, self.trials)[1]

    @property
    def fails_most(self) -> RequirementYield | None:
        worst = min(self.requirements, key=lambda each: each.passes.sum(), default=None)
        return worst if worst and not worst.passes.all() else None

    def fails_alone(self, requirement: RequirementYield) -> np.ndarray:
        """Tell which trials fail that requirement, and no other."""
        others = (each.passes for each in self.requirements if each is not requirement)
        return self._all(others) & ~requirement.passes

    @property
    def check(self) -> Check | None:
        """The yield against its limit. The marginal trials count toward its error bar."""
        if self.limit is None:
            return None
        if (percent := self.percent) is None:
            return Check.unsupported(YIELD, self.limit, self.why_not)
        low, high = self.widest_percent
        check = Check.required(YIELD, percent, self.limit, (high - percent, percent - low))
        if self.has_bar:
            return check
        return replace(check, bar=None, marginal=check.marginal or check.passed)

    def rows(self) -> Iterator[dict[str, float | bool | None]]:
        """Yield each trial's fate and its worst values, under the names of sweep.csv."""
        for trial in range(self.trials):
            passed = bool(self.passes[trial])
            row: dict[str, float | bool | None] = {
                "passed": passed if self.is_judged or not passed else None,
                "marginal": bool(self.marginal[trial]),
            }
            for each in self.requirements:
                key, value = each.metric.survey.key, float(each.values[trial])
                margin = each.metric.sense * (each.limit - value)
                row[f"worst.{key}"] = None if np.isnan(value) else value
                row[f"margin.{key}"] = None if np.isnan(value) else margin
            yield row

    def to_dict(self) -> dict[str, Any]:
        worst, interval, check = self.fails_most, self.interval_percent, self.check
        return {
            "interval_percent": interval and list(interval),
            "interval": f"{INTERVAL}, {CONFIDENCE_PERCENT} %",
            "passed_trials": self.passed_trials if self.is_judged else None,
            "marginal_passes": self.marginal_passes,
            "marginal_failures": self.marginal_failures,
            "fails_most": worst and worst.metric.survey.key,
            "requirements": [self._of_requirement(each) for each in self.requirements],
            "not_judged": [each.to_dict() for each in self.not_judged],
            "check": check and check.to_dict(),
        }

    def _of_requirement(self, each: RequirementYield) -> dict[str, Any]:
        notation = each.metric.survey
        return {
            "name": notation.label,
            "requirement": each.metric.requirement,
            "metric": notation.key,
            "unit": notation.unit,
            "limit": each.limit,
            "error_free": each.error_free_value,
            "median": each.median,
            "failed_percent": self.share(~each.passes),
            "failed_alone_percent": self.share(self.fails_alone(each)),
            "error_bar": each.error_bar,
            "errors": {
                "solver": each.size(each.solver),
                "frozen_coupling": each.size(each.coupling),
                "between_points": each.size(each.between),
                "search": each.size(each.shortfall),
            },
        }
