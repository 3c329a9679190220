"""What a verdict consists of."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.imported.findings import Finding
from fractalarray.theory.symmetry import UPRIGHT, Frame
from fractalarray.verdict.checks import Check, NotJudged
from fractalarray.verdict.estimates import ErrorEstimate
from fractalarray.verdict.heading import headline_of, warnings_of
from fractalarray.verdict.metrics import Metrics
from fractalarray.verdict.ports import Ports
from fractalarray.verdict.survey.record import Survey
from solver_adapters.constants import Complexes, Reals
from solver_adapters.radiation.radiators import Radiators
from solver_adapters.solution import Method


@dataclass(frozen=True, eq=False)
class Cut:
    """The co-polar fields at rising `theta_deg`, scaled so that the ideal peaks at 1.

    `simulated` includes the one least-squares constant. If a pattern file has no phase, both are
    magnitudes. A cut from a pattern file may go round the circle: negative theta is at phi + 180°.
    The angles are in `frame`, which is turned only for a line that does not lie along z.
    """

    theta_deg: Reals
    phi_deg: float
    ideal: Complexes
    simulated: Complexes
    frame: Frame = UPRIGHT

    def toward(self, theta_deg: Reals) -> tuple[Reals, Reals]:
        """Return the case's theta and phi, in radians, of angles on this cut."""
        phi_deg = self.phi_deg + 180 * (theta_deg < 0)
        return self.frame.outer(np.radians(np.abs(theta_deg)), np.radians(phi_deg))

    def __str__(self) -> str:
        if self.frame.is_upright:
            return f"θ from the z axis, in the plane φ = {self.phi_deg:.6g}°"
        return "θ from the array's axis, in the plane of the beam"


@dataclass(frozen=True, eq=False)
class Verdict:
    """`settings` holds JSON values. A verdict on a pattern file has no ports and no radiators.

    A case with a band, a scan or requirements has a `survey` of them.
    """

    case: Case
    """The case that was judged."""
    design: Design
    solver: str
    """What solved it."""
    solver_version: str
    """The version that the solver reported."""
    settings: Mapping[str, Any]
    estimates: tuple[ErrorEstimate, ...]
    notes: tuple[str, ...]
    metrics: Metrics
    checks: tuple[Check, ...]
    """Each has `name`, `value`, `limit`, `unit`, `where`, `passed` and `marginal`."""
    cut: Cut
    """The fields on the cut: `theta_deg`, `ideal` and `simulated`."""
    ports: Ports | None = None
    """It has `impedance_ohm`, `currents_a`, `generators_v` and `network()`; None for a file."""
    radiators: tuple[Radiators, ...] = ()
    not_judged: tuple[NotJudged, ...] = ()
    """The checks that could not be made, each with `name` and `reason`."""
    survey: Survey | None = None
    """The band and the scan: `frequencies_hz`, `beams`, `values`, `worst` and `rows()`."""
    findings: tuple[Finding, ...] | None = None  # of the audit of imported files
    solved_by: Method | None = None

    @property
    def method(self) -> str | None:
        """What computed the currents, and what coupled them. A pattern file does not say."""
        return str(self.solved_by) if self.solved_by else None

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def marginal(self) -> bool:
        """Whether the numerical error could turn the verdict."""
        deciding = [check for check in self.checks if check.passed == self.passed]
        uncertain = [bool(check.marginal) for check in deciding]
        return any(uncertain) if self.passed else all(uncertain)

    @property
    def outcome(self) -> str:
        if not self.checks:
            return "not judged"
        word = "passed" if self.passed else "FAILED"
        return f"{word}, marginal" if self.marginal else word

    @property
    def headline(self) -> str:
        """What the outcome is of, such as "meets its specification" or "differs from its ideal"."""
        return headline_of(self.checks, self.metrics.figures, self.not_judged)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """A grating lobe or a gross mismatch that no requirement limits."""
        return warnings_of(self)
