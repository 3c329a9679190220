"""A case's requirements, and the check of one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fractalarray.case.schema import Case
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import Metric
from fractalarray.verdict.specification.quantities import (
    APERTURE,
    QUANTITIES,
    VSWR,
    badness,
    null_metric,
    reflection_of,
)
from solver_adapters.constants import SPEED_OF_LIGHT, Reals, decibels


@dataclass(frozen=True, kw_only=True)
class RequirementCheck(Check):
    """The worst `value` of a `metric`, against the key `requirement` under [requirements].

    It has no value, and fails, if the data cannot support it; `where` then says why. `error_bar`
    is how much worse, or for a failure how much better, the true value may be.
    """

    requirement: str
    metric: str
    error_bar: float | None = None
    frequency_hz: float | None = None
    scan_deg: float | None = None
    theta_deg: float | None = None
    phi_deg: float | None = None
    port: int | None = None

    @property
    def is_minimum(self) -> bool:
        return self.requirement.startswith("min")

    @property
    def margin(self) -> float | None:
        """How far the worst value is on the right side of the limit."""
        if self.value is None:
            return None
        return self.value - self.limit if self.is_minimum else self.limit - self.value

    def margin_db(self, value: float | None = None) -> float:
        """Return the margin, or that of another `value`, as a ratio that all requirements share.

        It is the margin itself for a level, that of the return loss for a VSWR, and otherwise
        10 log10 of the ratio to the limit. With no value it is −inf.
        """
        if (value := self.value if value is None else value) is None:
            return -np.inf
        sign = -1 if self.is_minimum else 1
        if self.unit.startswith("dB"):
            return sign * (self.limit - value)
        if self.metric == VSWR.key:
            return decibels(reflection_of(self.limit)) - decibels(reflection_of(max(value, 1)))
        return sign * (decibels(self.limit) - decibels(max(value, 0))) / 2

    @property
    def passed(self) -> bool:
        return self.margin is not None and self.margin >= 0

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "margin": self.margin}

    def __str__(self) -> str:
        return f"{self.name}: {self.where}" if self.value is None else super().__str__()


def limits_of(case: Case) -> dict[Metric, float]:
    """Return the limit of each metric that the case has a requirement on."""
    if not (asked := case.requirements):
        return {}
    limits = {metric: getattr(asked, metric.limit) for metric in QUANTITIES}
    limits |= {null_metric(n): null.max_db for n, null in enumerate(asked.nulls or (), 1)}
    limits[APERTURE] = asked.max_aperture and _metres(case, asked.max_aperture)
    return {metric: limit for metric, limit in limits.items() if limit is not None}


def null_directions(case: Case) -> Reals:
    """Return the nulls' unit vectors (M, 3). One with no phi lies in the plane of the beam."""
    nulls = (case.requirements and case.requirements.nulls) or ()
    phis = [case.beam.phi_deg if null.phi_deg is None else null.phi_deg for null in nulls]
    return unit_vectors(np.radians([null.theta_deg for null in nulls]), np.radians(phis))


def beam_of(check: RequirementCheck) -> Reals:
    """Return the unit vector of the beam at which a check is worst."""
    return unit_vectors(*np.radians([check.theta_deg or 0, check.phi_deg or 0]))


def aperture_check(case: Case, limit_m: float) -> RequirementCheck:
    return checked(APERTURE, _metres(case, case.design.aperture_wl), limit_m, (0.0, 0.0))


def _metres(case: Case, length_wl: float) -> float:
    # An aperture that was designed to its limit must not fail it by a rounding.
    return float(f"{length_wl * SPEED_OF_LIGHT / case.frequency_hz:.10g}")


def checked(
    metric: Metric, value: float, limit: float, bar: tuple[float, float] | None, **where: Any
) -> RequirementCheck:
    """`bar` has how much better and how much worse the true value may be, if that is known."""
    margin, error_bar, marginal = float(badness(metric) * (limit - value)), None, None
    if bar:
        error_bar = float(bar[margin >= 0])
        marginal = bool(-bar[0] <= margin < bar[1])
    return RequirementCheck(
        metric.label,
        float(value),
        limit,
        metric.unit,
        marginal=marginal,
        requirement=metric.limit,
        metric=metric.key,
        error_bar=error_bar,
        **where,
    )


def unsupported(metric: Metric, limit: float, reason: str) -> RequirementCheck:
    return RequirementCheck(
        metric.label,
        None,
        limit,
        metric.unit,
        f"cannot be shown: {reason}",
        False,
        requirement=metric.limit,
        metric=metric.key,
    )
