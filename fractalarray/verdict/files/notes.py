"""The notes and error estimates that go with the metrics of a pattern file."""

from dataclasses import dataclass, field

from fractalarray.verdict.checks import Evidence
from fractalarray.verdict.estimates import ErrorEstimate
from fractalarray.verdict.files.edge_of_samples import Interpolated
from fractalarray.verdict.metrics import DIRECTIVITY
from solver_adapters.constants import decibels

_ROUND_STEPS_DEG = [step * 10.0**power for power in range(-5, 1) for step in (1, 2, 2.5, 5)]


@dataclass
class Remarks:
    """`floor_db` is the level under which a side lobe does not count."""

    floor_db: float
    evidence: Evidence = field(default_factory=Evidence)
    notes: list[str] = field(default_factory=list)
    estimates: list[ErrorEstimate] = field(default_factory=list)
    directivity_db: float = 0.0  # the error bar
    interpolated: Interpolated | None = None  # if the samples give the whole beam, not a cut of it

    def approximate(self, name: str, description: str, level_db: float) -> None:
        """Record an approximation that may move a level by `level_db`, as a field error."""
        size_db = decibels(10 ** (abs(level_db) / 20) - 1)
        self.estimates.append(ErrorEstimate(name, description, size_db))

    def refuse_directivity(self, reason: str) -> None:
        self.evidence.unmeasured[DIRECTIVITY] = reason


def round_step(widest_deg: float) -> float:
    """Return the widest step within the limit that a person would type; each divides 90°."""
    steps = (*_ROUND_STEPS_DEG, 10.0, 15.0, 30.0)
    return max((step for step in steps if step <= widest_deg), default=widest_deg)
