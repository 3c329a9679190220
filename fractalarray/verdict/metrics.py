"""The one table of metrics. Terminal, report, CSV, sweep and regression all read it.

docs/results.md defines each. To add one, give it a row here and a value in `measuring`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

from solver_adapters.constants import ROUND_OFF_DB


@dataclass(frozen=True)
class Metric:
    """`key` is its place in the JSON, and `ideal` that of the ideal array's value, if it has one.

    The check named `check` holds it, or its distance from the ideal, to the key `limit` under
    [tolerances]; a limit in per cent is relative to the ideal. `baseline` is its key under
    [regression], and `column` its name in a CSV. The terminal leaves out what is a `detail`,
    and what tells of `loss` if there is none.
    """

    key: str
    label: str
    unit: str = "dB"
    digits: int = 1
    ideal: Metric | None = None
    check: str = ""
    limit: str = ""
    baseline: str = ""
    column: str = ""
    part: Literal["verdict", "detail", "loss", "budget", "health", "bar"] = "verdict"

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def check_unit(self) -> str:
        return "%" if self.limit.endswith("percent") else self.unit.removesuffix("i")

    def shown(self, value: float | None, absent: str = "n/a") -> str:
        """Return the value in this metric's digits. A level that is only round-off is "none"."""
        if value is None:
            return absent
        return "none" if value <= ROUND_OFF_DB else f"{value:z.{self.digits}f}"


def _paired(group: str, label: str, unit: str, digits: int, **more: Any) -> Metric:
    ideal = Metric(f"{group}.ideal", f"ideal {label}", unit, digits)
    return Metric(f"{group}.simulated", label, unit, digits, ideal, **more)


# fmt: off
IDEAL_DIRECTIVITY = Metric("directivity_dbi.ideal", "ideal directivity", "dBi", 3,
    column="ideal_dbi", part="detail")
IDEAL_ISOTROPIC = Metric("directivity_dbi.isotropic", "ideal isotropic sources", "dBi", 3,
    column="isotropic_dbi", part="detail")
TABLE = (
    DIRECTIVITY := Metric("directivity_dbi.simulated", "directivity", "dBi", 3, IDEAL_DIRECTIVITY,
        check="directivity", limit="directivity_db", baseline="directivity_db",
        column="simulated_dbi"),
    ISOTROPIC := Metric("directivity_dbi.simulated_isotropic", "directivity as isotropic sources",
        "dBi", 3, IDEAL_ISOTROPIC, column="simulated_isotropic_dbi"),
    PATTERN_RMS := Metric("pattern_error_db.rms", "pattern error, rms",
        check="pattern rms", limit="pattern_rms_db", column="pattern_rms_db"),
    FROM_CURRENTS := Metric("error_budget_db.port_currents", "from port currents", part="budget"),
    FROM_ELEMENTS := Metric("error_budget_db.element_patterns", "from element patterns",
        part="budget"),
    NUMERICAL := Metric("error_budget_db.numerical", "numerical",
        column="numerical_error_db", part="budget"),
    PATTERN_MAX := Metric("pattern_error_db.max", "pattern error, max",
        check="pattern max", limit="pattern_max_db"),
    SPHERE_RMS := Metric("sphere_error_db.rms", "error on the sphere, rms",
        check="sphere rms", limit="pattern_rms_db"),
    SPHERE_MAX := Metric("sphere_error_db.max", "error on the sphere, max",
        check="sphere max", limit="pattern_max_db", part="detail"),
    ALL_SAMPLES_RMS := Metric("all_samples_rms_db", "error over all samples, rms",
        check="all samples rms", limit="pattern_rms_db"),
    DIRECTION := _paired("beam_direction_deg", "beam direction", "°", 3,
        check="beam direction", baseline="beam_direction_deg"),
    BEAM_PHI := _paired("beam_phi_deg", "beam direction, φ", "°", 3),
    POINTING := Metric("pointing_error_deg", "pointing error", "°", 3,
        check="beam direction", limit="beam_direction_deg"),
    BEAMWIDTH := _paired("half_power_width_deg", "half-power beamwidth", "°", 3,
        check="half-power width", limit="half_power_width_percent"),
    WIDTH_ACROSS := _paired("half_power_width_across_deg", "beamwidth across the cut", "°", 3,
        check="half-power width across", limit="half_power_width_percent"),
    SIDE_LOBE := _paired("peak_side_lobe_db", "peak side-lobe level", "dB", 2,
        check="peak side lobe", limit="side_lobe_db", baseline="side_lobe_db"),
    SIDE_LOBE_THETA := _paired("peak_side_lobe_deg", "angle of that lobe", "°", 3, part="detail"),
    SIDE_LOBE_PHI := _paired("peak_side_lobe_phi_deg", "φ of that lobe", "°", 3, part="detail"),
    SIDE_LOBE_RISE := Metric("side_lobe_rise_db", "rise of the side lobes", "dB", 2,
        check="side-lobe rise", limit="side_lobe_rise_db"),
    NULL_DEPTH := _paired("null_depth_db", "depth of the null", "dB", 1),
    BACK_LOBE := Metric("back_lobe_db", "back lobe"),
    FRONT_TO_BACK := Metric("front_to_back_db", "front-to-back ratio"),
    CROSS_POLARISATION := Metric("cross_polarisation_db", "cross-polarisation",
        check="cross-polarisation", limit="cross_polarisation_db"),
    CURRENT_ERROR := Metric("port_current_error.percent", "worst port current error", "%",
        check="port currents", limit="port_current_percent"),
    CURRENT_PORT := Metric("port_current_error.port", "port of that error", "", 0, part="detail"),
    CURRENT_AMPLITUDE := Metric("port_current_error.amplitude_percent",
        "port current error, amplitude", "%", 2, part="detail"),
    CURRENT_PHASE := Metric("port_current_error.phase_deg", "port current error, phase", "°", 2,
        part="detail"),
    EFFICIENCY := Metric("efficiency", "efficiency", "", 4, column="efficiency", part="loss"),
    GAIN := Metric("gain_dbi", "gain", "dBi", 2, column="gain_dbi", part="loss"),
    REALISED_GAIN := Metric("realised_gain_dbi", "realised gain", "dBi", 2,
        column="realised_gain_dbi"),
    REFLECTION := Metric("worst_active_reflection_db", "worst active reflection",
        column="worst_active_reflection_db"),
    POWER_BALANCE := Metric("power_balance", "power balance", "", 3, part="health"),
    RECIPROCITY := Metric("reciprocity_error", "reciprocity error", "", 5, part="detail"),
    PASSIVITY := Metric("passivity_error", "passivity error", "", 5, part="detail"),
    DIRECTIVITY_BAR := Metric("uncertainty.directivity_db", "directivity", digits=3, part="bar"),
    GAIN_BAR := Metric("uncertainty.gain_db", "gain", digits=3, part="bar"),
    SIDE_LOBE_BAR := Metric("uncertainty.side_lobe_db", "side-lobe level", digits=2, part="bar"),
    IMPEDANCE_BAR := Metric("uncertainty.impedance_percent", "impedance", "%", part="bar"),
)
# fmt: on

# As measured: a number, or an array with one for each of several excitations; NaN where undefined.
Values = dict[Any, Any]


@dataclass(frozen=True)
class Metrics:
    """The values of one result, by Metric. `figures` is their JSON, stored and read back whole."""

    figures: Mapping[str, Any]

    @classmethod
    def of(cls, values: Values, **more: Any) -> Self:
        """Give every metric its place. A group of which nothing was measured is null."""
        measured = {"uncertainty", *(metric.key.partition(".")[0] for metric in values)}
        figures: dict[str, Any] = {}
        for metric in (each for row in TABLE for each in (row.ideal, row) if each):
            group, _, name = metric.key.partition(".")
            value = values.get(metric)
            if not isinstance(value, int | None):
                value = None if math.isnan(value) else float(value)
            if name and group in measured:
                figures.setdefault(group, {})[name] = value
            else:
                figures[group] = value
        return cls(figures | more)

    def __getitem__(self, metric: Metric | None) -> float | None:
        group, _, name = metric.key.partition(".") if metric else ("", "", "")
        value = self.figures.get(group)
        return value.get(name) if name and value else value
