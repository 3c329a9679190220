"""A verdict, with everything needed to redraw it and to compare it with another."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.verdict.checks import Check
from fractalarray.verdict.ports import Ports
from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError
from solver_adapters.radiation.radiators import Radiators, field_toward

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
class Result:
    """`figures`, `settings` and `approximations` hold JSON values; docs/results.md lists them.

    A result judged from a pattern file has no `ports` and no `radiators`.
    """

    case: Case
    design: Design
    solver: str
    solver_version: str
    settings: Mapping[str, Any]
    approximations: tuple[Mapping[str, Any], ...]
    notes: tuple[str, ...]
    figures: Mapping[str, Any]
    checks: tuple[Check, ...]
    cut: Cut
    ports: Ports | None = None
    radiators: tuple[Radiators, ...] = ()

    @property
    def name(self) -> str:
        return self.case.name

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def far_field(self, theta_deg: ArrayLike, phi_deg: ArrayLike) -> Complexes:
        """Return r·E in volts toward any angles, as (E_theta, E_phi), shape (2, ...)."""
        if not self.radiators:
            raise InputError(
                f"the result {self.name!r} came from a pattern file; it holds only its cut"
            )
        theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
        return field_toward(self.radiators, theta.ravel(), phi.ravel()).reshape(2, *theta.shape)

    def to_dict(self) -> dict[str, Any]:
        """Return what `run --json` prints for this case."""
        return {
            "name": self.name,
            "solver": self.solver,
            "solver_version": self.solver_version,
            "passed": self.passed,
            **self.figures,
            "checks": [check.to_dict() for check in self.checks],
            "approximations": list(self.approximations),
            "settings": dict(self.settings),
            "notes": list(self.notes),
            "ports": self.ports.table(self.design.weights) if self.ports else None,
        }

    def plot(self) -> "Figure":
        """Return the picture that `run` saves as pattern.png."""
        from fractalarray.plots.pattern import pattern_figure

        return pattern_figure([self])

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write result.h5, the report and the other files of a run into `folder`."""
        from fractalarray.results.folder import write_folder

        return write_folder(self, Path(folder))

    def __repr__(self) -> str:
        return f"<Result {self.name!r}, {self.solver}: {'passed' if self.passed else 'FAILED'}>"
