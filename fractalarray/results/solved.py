"""A solved array, which can be excited in any way with no new solve."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.results.result import Result, field_at
from fractalarray.text.headings import HERTZ
from fractalarray.units import argument_in_units
from fractalarray.verdict.audited import audited
from fractalarray.verdict.networks import network
from fractalarray.verdict.solutions import judge_solution
from solver_adapters.constants import Complexes
from solver_adapters.errors import InputError
from solver_adapters.network.feed import FeedNetwork
from solver_adapters.running.runner import Progress
from solver_adapters.running.workers import ALONE, Workers
from solver_adapters.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def evaluate(
    case: Case,
    solution: Solution,
    *,
    design: Design | None = None,
    weights: Complexes | None = None,
    notes: tuple[str, ...] = (),
    progress: Progress | None = None,
    workers: Workers = ALONE,
) -> Result:
    """Drive the solution with the design's excitations, or others, and judge it by the design."""
    design = design or case.ideal_design()
    weights = design.excitations if weights is None else weights
    verdict = judge_solution(case, design, solution, weights, notes)
    if case.is_specified:
        from fractalarray.verdict.survey.judging import judge_specification  # slow to load

        verdict, solution = judge_specification(verdict, solution, progress, workers)
    return Result(
        **vars(audited(verdict, solution)), advice_from=None if verdict.passed else solution
    )


@dataclass(frozen=True, eq=False, repr=False)
class SolvedArray:
    """What `solve` returns. `steer` and `reweight` give copies that share the solution."""

    case: Case
    design: Design
    solution: Solution
    notes: tuple[str, ...] = ()
    progress: Progress | None = None
    workers: Workers = ALONE

    def result(self) -> Result:
        """Return the verdict on the present excitation."""
        self.design.check_beam()
        return evaluate(
            self.case,
            self.solution,
            design=self.design,
            notes=self.notes,
            progress=self.progress,
            workers=self.workers,
        )

    def steer(self, theta_deg: float, phi_deg: float | None = None) -> SolvedArray:
        """Move the beam, by adding a phase slope to the present weights."""
        phi_deg = self.design.phi_deg if phi_deg is None else phi_deg
        case = self.case.edit(beam={"theta_deg": theta_deg, "phi_deg": phi_deg})
        design = self.design.steered(case.beam.theta_deg, case.beam.phi_deg)
        if divider := case.feed.circuit_for(design).divider:
            with case.named_in_errors():
                divider.check(design.excitations)
        return replace(self, case=case, design=design)

    def reweight(self, weights: ArrayLike) -> SolvedArray:
        """Take other complex weights (N,), phases included, for the array and its ideal alike."""
        ports = self.design.shape.ports
        try:
            values = np.array(weights, complex)
        except TypeError, ValueError:
            values = np.zeros(0, complex)
        if values.shape != (ports,) or not np.isfinite(values).all() or not values.any():
            raise InputError(f"`weights` must be {ports} finite numbers, one a port, not all zero")
        if self.case.feed.network:
            raise InputError(
                f"{self.case.source}: feed.network fixes the excitations; leave that key out to "
                "give `weights`"
            )
        feeding = replace(self.design.feeding, generators=None)
        return replace(
            self, design=replace(self.design, weights=values, stages=(), feeding=feeding)
        )

    def embedded_patterns(
        self, theta_deg: ArrayLike, phi_deg: ArrayLike, frequency: float | str | None = None
    ) -> Complexes:
        """Return r·E in volts as (port, (E_theta, E_phi), ...), with the phase at the origin.

        Each is for a generator of one volt at that port, behind the feed's impedance and any
        matching, with every other port terminated so. `frequency` picks one of the band.
        """
        solution, feed = self.solution, self.case.feed
        if frequency is not None:
            solution = solution.at(argument_in_units("frequency", frequency, HERTZ))
        if why := solution.lacks.get("realised_gain"):
            raise InputError(f"{self.case.source}: the patterns have no level in volts: {why}")
        volts = np.eye(self.design.shape.ports, dtype=complex)
        matching = feed.circuit_at(solution.shape.frequency_hz).matching
        generators = FeedNetwork(feed.source_ohm, matching=matching)
        each_port = solution.response.matrix().excite(generators, volts)
        return field_at(each_port.field, self.design, theta_deg, phi_deg)

    def network(self) -> Any:
        """Return the S-parameters over the band, as a scikit-rf Network at the feed's impedance."""
        if why := self.solution.lacks.get("s_parameters"):
            raise InputError(f"{self.case.source}: there are no S-parameters: {why}")
        band = self.solution.band or (self.solution,)
        matrices = np.array([each.response.matrix().impedance_ohm for each in band])
        return network(
            [each.shape.frequency_hz for each in band], matrices, self.case.feed.source_ohm
        )

    def save_embedded(self, folder: str | PathLike[str]) -> tuple[str, ...]:
        """Write the embedded patterns and S-parameters as HFSS does; return any notes on them."""
        from fractalarray.results.embedded_folder import write_embedded  # seldom needed

        with self.case.named_in_errors():
            return write_embedded(self.case, self.design, self.solution, Path(folder))

    def to_dict(self) -> dict[str, Any]:
        return self.result().to_dict()

    def plot(self, kind: str = "pattern") -> Figure:
        return self.result().plot(kind)

    def __repr__(self) -> str:
        return f"<SolvedArray {self.case.name!r}, {self.solution.solver}>"
