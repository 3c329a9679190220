"""What a verdict consists of."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.verdict.checks import Check
from fractalarray.verdict.estimates import ErrorEstimate
from fractalarray.verdict.metrics import Metrics
from fractalarray.verdict.ports import Ports
from solver_adapters.constants import Complexes, Reals
from solver_adapters.radiation.radiators import Radiators


@dataclass(frozen=True, eq=False)
class Cut:
    """The co-polar fields at rising `theta_deg`, scaled so that the ideal peaks at 1.

    `simulated` includes the one least-squares constant. If a pattern file has no phase, both are
    magnitudes. A cut from a pattern file may go round the circle: negative theta is at phi + 180°.
    """

    theta_deg: Reals
    phi_deg: float
    ideal: Complexes
    simulated: Complexes


@dataclass(frozen=True, eq=False)
class Verdict:
    """`settings` holds JSON values. A verdict on a pattern file has no ports and no radiators."""

    case: Case
    design: Design
    solver: str
    solver_version: str
    settings: Mapping[str, Any]
    estimates: tuple[ErrorEstimate, ...]
    notes: tuple[str, ...]
    metrics: Metrics
    checks: tuple[Check, ...]
    cut: Cut
    ports: Ports | None = None
    radiators: tuple[Radiators, ...] = ()

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)
