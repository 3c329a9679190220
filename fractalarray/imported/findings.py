"""What an audit finds wrong with imported files, and which metrics that puts in doubt."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from fractalarray.units import spell_hertz
from solver_adapters.solution import Solution

# What a finding may doubt, by the keys of `Solution.lacks`. Beside those, "pattern" is the
# pattern's shape, "ideal" its comparison with pattern multiplication, and "positions" the layout.
NETWORK = "s_parameters", "efficiency"
LEVEL = "realised_gain", "efficiency"
FIELD = "pattern", "ideal", "directivity", *LEVEL


@dataclass(frozen=True)
class Finding:
    """The `check` that failed, in which file and at which port, and what it `doubts`."""

    check: str
    file: str
    port: str
    message: str
    doubts: tuple[str, ...] = ()

    def __str__(self) -> str:
        port = f", port {self.port}" if self.port else ""
        return f"{self.file}{port}: {self.message}"


def read_findings(stored: list[dict[str, Any]] | None) -> tuple[Finding, ...] | None:
    if stored is None:
        return None
    return tuple(replace(Finding(**each), doubts=tuple(each["doubts"])) for each in stored)


@dataclass(frozen=True, eq=False)
class AuditedSolution(Solution):
    """A solution from files. Its `findings` are those at its own frequency and over its band."""

    findings: tuple[Finding, ...] = ()


def over_band(own: AuditedSolution, band: Sequence[AuditedSolution]) -> AuditedSolution:
    """Return the solution with its band, and with each finding where it is first made."""
    findings, lacks = list(own.findings), dict(own.lacks)
    for each in band:
        known = {(old.check, old.file, old.port, old.doubts) for old in findings}
        at = spell_hertz(each.shape.frequency_hz)
        findings += [
            replace(new, message=f"at {at}, {new.message}")
            for new in each.findings
            if (new.check, new.file, new.port, new.doubts) not in known
        ]
        lacks = {key: why for key, why in each.lacks.items() if key != "ideal"} | lacks
    return replace(own, band=tuple(band), lacks=lacks, findings=tuple(findings))
