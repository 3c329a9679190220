"""A verdict, with everything needed to redraw it and to compare it with another."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fractalarray.case.design import Design
from fractalarray.results.advice import Advice
from fractalarray.results.output import Content, OutputFolder
from fractalarray.verdict import metrics
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import Metric
from fractalarray.verdict.networks import BandMatrices, network
from fractalarray.verdict.record import Verdict
from solver_adapters.constants import Complexes
from solver_adapters.errors import InputError
from solver_adapters.radiation.radiators import Radiators, field_toward
from solver_adapters.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Raise it with any correction that measures the same fields and ports differently. Revision 2 takes
# a main lobe's images from the whole antenna, and searches a band between its points.
VERDICT_REVISION = 2
MOST_PORTS = 5000  # that JSON lists; their rows then take 3 MB
_BAR_OF = {
    metrics.DIRECTIVITY_BAR: metrics.DIRECTIVITY,
    metrics.GAIN_BAR: metrics.REALISED_GAIN,
    metrics.SIDE_LOBE_BAR: metrics.SIDE_LOBE,
    metrics.AXIAL_RATIO_BAR: metrics.AXIAL_RATIO,
    metrics.CROSS_POLAR_BAR: metrics.CROSS_POLAR_LEVEL,
    metrics.IMPEDANCE_BAR: metrics.REFLECTION,
}


def field_at(
    field: tuple[Radiators, ...], design: Design, theta_deg: ArrayLike, phi_deg: ArrayLike
) -> Complexes:
    """Return r·E of each of D excitations toward angles that broadcast together, (D, 2, ...)."""
    theta, phi = np.broadcast_arrays(
        np.radians(np.asarray(theta_deg)), np.radians(np.asarray(phi_deg))
    )
    values = field_toward(field, theta.ravel(), phi.ravel())
    return values.reshape(len(values), 2, *theta.shape) * design.environment.visible(theta, phi)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Verdict):
    """A verdict that can be saved, drawn, and asked for its field.

    Advice can take seconds, so it is worked out only when it is asked for, from `advice_from`:
    the solution, or the advice itself if that was stored.
    """

    advice_from: Solution | tuple[Advice, ...] | None = None
    verdict_revision: int = VERDICT_REVISION  # of the rules by which it was measured and judged

    @cached_property
    def advice(self) -> tuple[Advice, ...]:
        """The cause of each failed check, and a next step."""
        if self.passed:
            return ()
        if isinstance(self.advice_from, tuple):
            return self.advice_from
        from fractalarray.advice.advising import advise

        return advise(self, self.advice_from)

    @property
    def name(self) -> str:
        return self.case.name

    @property
    def revision(self) -> int:
        """The revision of the solver's modelling rules."""
        return int(self.settings.get("revision", 1))

    @property
    def figures(self) -> Mapping[str, Any]:
        """The metrics as JSON values; docs/results.md lists them."""
        return self.metrics.figures

    @property
    def approximations(self) -> tuple[dict[str, Any], ...]:
        """The error estimates as JSON values."""
        return tuple(map(asdict, self.estimates))

    @property
    def requirements(self) -> tuple[Check, ...]:
        """Those of the `checks` that hold a key of [requirements]."""
        return tuple(check for check in self.checks if check.is_requirement)

    def error_bars(self) -> dict[Metric, float | None]:
        """Return the error bar of each metric that it has a value of; None if that is not known."""
        found = self.metrics
        return {
            bar: found[bar]
            for bar, of in _BAR_OF.items()
            if found[of] is not None or found[bar] is not None
        }

    def network(self) -> Any:
        """Return the S-parameters over the band, as a scikit-rf Network at the feed's impedance."""
        return network(*self.matrices())

    def matrices(self) -> BandMatrices:
        if not (ports := self.ports):
            raise InputError(f"the result {self.name!r} holds no S-parameters")
        if self.survey and (matrices := self.survey.impedance_ohm) is not None:
            return BandMatrices(self.survey.frequencies_hz, matrices, ports.reference_ohm)
        return BandMatrices([ports.frequency_hz], ports.impedance_ohm[None], ports.reference_ohm)

    def far_field(self, theta_deg: ArrayLike, phi_deg: ArrayLike) -> Complexes:
        """Return r·E in volts toward any angles, as (E_theta, E_phi), shape (2, ...)."""
        if not self.radiators:
            raise InputError(
                f"the result {self.name!r} came from a pattern file; it holds only its cut"
            )
        return field_at(self.radiators, self.design, theta_deg, phi_deg)[0]

    def to_dict(self) -> dict[str, Any]:
        """Return what `run --json` prints for this case."""
        return {
            "name": self.name,
            "solver": self.solver,
            "solver_version": self.solver_version,
            "method": self.method,
            "verdict_revision": self.verdict_revision,
            "passed": self.passed,
            "marginal": self.marginal,
            "headline": self.headline,
            "warnings": list(self.warnings),
            **self.figures,
            "checks": [check.to_dict() for check in self.checks],
            "advice": [each.to_dict() for each in self.advice],
            "not_judged": [each.to_dict() for each in self.not_judged],
            "approximations": list(self.approximations),
            "settings": dict(self.settings),
            "notes": list(self.notes),
            **({} if self.findings is None else {"audit": list(map(asdict, self.findings))}),
            **({"patch": sizes} if (sizes := self.case.patch_sizes) else {}),
            "port_count": self.design.shape.ports,
            "ports": self.ports.labelled_table(self.design, MOST_PORTS) if self.ports else None,
            "survey": self.survey and self.survey.to_dict(),
        }

    def plot(self, kind: str = "pattern") -> Figure:
        """Return the picture that `run` saves as pattern.png, or another `kind`.

        "specification" has all that the report shows of band and scan. Its parts are "margins",
        "gain", "side-lobes", "vswr", "beamwidth", "pointing", "efficiency", "nulls",
        "axial-ratio", "cross-polar", "front-to-back", "polarisation", "total-reflection",
        "input-vswr", "s-parameters", "smith", "map", and "cuts": the pattern where a limit on it
        is worst.
        """
        if kind != "pattern":
            from fractalarray.plots.chart_figure import survey_figure

            return survey_figure(self, kind)
        from fractalarray.plots.pattern import pattern_figure

        return pattern_figure([self])

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write result.h5, the report and the other files of a run into `folder`."""
        return self.save_with({}, OutputFolder(Path(folder), self.case.inputs))

    def save_with(self, more: Mapping[str, Content], folder: OutputFolder) -> list[Path]:
        """Save it together with `more` files of the same design, which come first in the list."""
        from fractalarray.report import save_result

        return save_result(self, folder, more=more)

    def __repr__(self) -> str:
        return f"<Result {self.name!r}, {self.solver}: {self.outcome}>"


def least_favourable(results: Sequence[Result]) -> Result:
    """Return the result whose outcome stands for a case that several solvers solved."""
    return min(
        results, key=lambda each: (each.passed, bool(each.checks), each.passed != each.marginal)
    )
