"""What a solution from pattern files says of itself, for whole arrays and single elements alike."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fractalarray.imported.findings import AuditedSolution
from fractalarray.patterns.far_field import FarField, OriginNote
from fractalarray.patterns.series import NEGLIGIBLE
from fractalarray.units import spell_hertz
from solver_adapters.constants import decibels
from solver_adapters.solution import Approximation

SAME_HEIGHT_WL = 0.01  # over a ground; elements that differ by more do not share one pattern


def grid_approximation(missed: float) -> Approximation:
    """`missed` is the share of the power that the samples do not resolve."""
    return Approximation(
        "pattern grid",
        "a Fourier series through the samples, whose last harmonics show its error; that of the "
        "files themselves is not known",
        decibels(np.sqrt(missed + NEGLIGIBLE)),
    )


def coverage_lacks(pattern: FarField, *, closed: bool, table: str) -> dict[str, str]:
    """Return why the radiated power, or the field behind the array, cannot be had."""
    lacks: dict[str, str] = {}
    if not closed:
        reason = (
            f"{pattern.path.name} covers only a half space; export the whole sphere, or if an "
            f"endless ground bounds it, write over_ground = true under [{table}]"
        )
        lacks |= dict.fromkeys(("directivity", "efficiency", "other_half"), reason)
    if not pattern.all_polarisations:
        reason = f"{pattern.path.name} holds one polarisation; export both"
        lacks |= dict.fromkeys(("directivity", "efficiency"), reason)
    return lacks


def reader_notes(patterns: Sequence[FarField]) -> list[str]:
    """Return what reading the files assumed: each kind of note once, under its first file."""
    kinds: dict[str, str] = {}
    for each in patterns:
        name = each.path.name
        if not each.frequency_hz:
            kinds.setdefault("", f"{name} states no frequency; it is taken to be the case's")
        for note in each.notes:
            if not isinstance(note, OriginNote):
                kinds.setdefault(re.sub(r"[-+.\d]+", "", note), f"{name}: {note}")
    return list(kinds.values())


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
