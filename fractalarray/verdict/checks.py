"""Figures held against tolerances."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fractalarray.case.tables import Tolerances


@dataclass(frozen=True)
class Check:
    """A figure that must not exceed `limit`. `where` names the angle or port of the worst value.

    The value is None if one side has the figure and the other has not, which fails.
    """

    name: str
    value: float | None
    limit: float
    unit: str
    where: str = ""

    @property
    def passed(self) -> bool:
        return self.value is not None and bool(self.value <= self.limit)

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "passed": self.passed}

    def __str__(self) -> str:
        value = "found on one side only" if self.value is None else f"{self.value:.4g} {self.unit}"
        where = f" {self.where}" if self.where else ""
        return f"{self.name}: {value}{where} (limit {self.limit:.4g} {self.unit})"


def gap(first: float | None, second: float | None) -> float | None:
    """Return how far apart two figures are: 0 if neither exists, None if only one does."""
    if first is None or second is None:
        return 0.0 if first is second else None
    return abs(first - second)


def judge(figures: Mapping[str, Any], tolerances: Tolerances) -> tuple[Check, ...]:
    """Return a check for each figure that was measured and has a tolerance."""
    checks = []

    def add(name: str, value: float | None, limit: float | None, unit: str) -> None:
        if limit is not None:
            checks.append(Check(name, value, limit, unit))

    def apart(figure: str) -> float | None:
        return gap(figures[figure]["simulated"], figures[figure]["ideal"])

    if figures["directivity_dbi"]["simulated"] is not None:
        add("directivity", apart("directivity_dbi"), tolerances.directivity_db, "dB")
    add("pattern rms", figures["pattern_error_db"]["rms"], tolerances.pattern_rms_db, "dB")
    add("pattern max", figures["pattern_error_db"]["max"], tolerances.pattern_max_db, "dB")
    if figures.get("sphere_error_db"):
        add("sphere rms", figures["sphere_error_db"]["rms"], tolerances.pattern_rms_db, "dB")
        add("sphere max", figures["sphere_error_db"]["max"], tolerances.pattern_max_db, "dB")
    if figures.get("beam_direction_deg"):
        add("beam direction", apart("beam_direction_deg"), tolerances.beam_direction_deg, "°")
        width = apart("half_power_width_deg")
        share = width and 100 * width / figures["half_power_width_deg"]["ideal"]
        add("half-power width", share, tolerances.half_power_width_percent, "%")
        add("peak side lobe", apart("peak_side_lobe_db"), tolerances.side_lobe_db, "dB")
    if (cross := figures.get("cross_polarisation_db")) is not None:
        add("cross-polarisation", cross, tolerances.cross_polarisation_db, "dB")
    if currents := figures.get("port_current_error"):
        add("port currents", currents["percent"], tolerances.port_current_percent, "%")
    return tuple(checks)
