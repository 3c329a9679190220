"""The one table of metrics. Checks, terminal, report, CSV, sweep and regression all read it.

docs/results.md and docs/specifications.md define each. To add one, give it a row here and measure
it: in `measuring` for the case's own frequency and beam, or in `survey/` over band and scan.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from fractalarray.case.specification import Requirements
from solver_adapters.constants import ROUND_OFF_DB, Reals
from solver_adapters.response import Capability

AT_MOST, AT_LEAST = 1, -1  # the sense of a limit: the sign that makes a worse value the higher one
HIGHEST_VSWR = 1000.0  # stands for an infinite one: the port returns all its power, or more
NO_BEAMWIDTH_DEG = 360.0  # the beam does not fall to half power on both sides
NO_LOBE_DB = -100.0
LINEAR_DB = 60.0  # stands for the infinite axial ratio of a linear polarisation
WIDEST_RATIO_DB = 100.0  # of a cross-polar level or a front-to-back ratio, whose null is rounding


@dataclass(frozen=True)
class Notation:
    """How a number is written: its `key` in the JSON, and its label, unit and digits in print."""

    key: str
    label: str
    unit: str = "dB"
    digits: int = 1

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def shown(self, value: float | None, absent: str = "n/a") -> str:
        """Return the value in these digits. A level that is only round-off is "none"."""
        if value is None:
            return absent
        return "none" if value <= ROUND_OFF_DB else f"{value:z.{self.digits}f}"


@dataclass(frozen=True)
class Metric(Notation):
    """One physical metric, in the notation of its value at the case's own frequency and beam.

    ideal:           the ideal array's value, if it has one
    tolerance:       its key under [tolerances], which holds it or its distance from the ideal. A
                     limit in per cent is relative to the ideal. `check` is the name of that check
    requirement:     its key under [requirements], which holds it over the band and the scan
    in_survey:       its notation there, if that differs. Read it as `survey`
    baseline:        its key under [regression]; `survey_baseline` is that of its surveyed values
    error:           the field of `Uncertainty` from which its error bar follows
    needs:           what it needs of a solution
    column:          its name in a CSV
    part:            the terminal leaves out a "detail", and what tells of "loss" if there is none.
                     A metric of the "survey" alone has no place among a result's figures
    null:            the number of the null whose level it is, from 1
    """

    ideal: Metric | None = None
    check: str = ""
    tolerance: str = ""
    requirement: str = ""
    in_survey: Notation | None = None
    baseline: str = ""
    survey_baseline: str = ""
    error: str = ""
    needs: tuple[Capability, ...] = ()
    column: str = ""
    part: Literal["verdict", "detail", "loss", "budget", "health", "bar", "survey"] = "verdict"
    null: int = 0

    @property
    def survey(self) -> Notation:
        """Its notation over the band and the scan, and in a requirement."""
        return self.in_survey or self

    @property
    def sense(self) -> int:
        """The sense of its requirement. Of a directivity, too, the least is the worst."""
        return AT_LEAST if self.requirement.startswith("min_") or self.unit == "dBi" else AT_MOST

    @property
    def check_unit(self) -> str:
        if self.tolerance.endswith("percent"):
            return "%"
        return self.unit.removesuffix("i") if self.tolerance else self.unit

    def why_lacking(self, lacks: Mapping[str, str]) -> str:
        """Return why a solution that `lacks` these things cannot give it, or "" if it can."""
        return next((why for key, why in reversed([*lacks.items()]) if key in self.needs), "")


def unlisted(name: str, unit: str) -> Metric:
    """Return a metric that has a check and no row, such as a change between two results."""
    return Metric(name, name, unit, check=name)


def _paired(group: str, label: str, unit: str, digits: int, **more: Any) -> Metric:
    ideal = Metric(f"{group}.ideal", f"ideal {label}", unit, digits)
    return Metric(f"{group}.simulated", label, unit, digits, ideal, **more)


_NETWORK = (Capability.S_PARAMETERS,)
_POLARISED = (Capability.POLARISATION,)

# fmt: off
IDEAL_DIRECTIVITY = Metric("directivity_dbi.ideal", "ideal directivity", "dBi", 3,
    needs=(Capability.DIRECTIVITY,), column="ideal_dbi", part="detail")
IDEAL_ISOTROPIC = Metric("directivity_dbi.isotropic", "ideal isotropic sources", "dBi", 3,
    column="isotropic_dbi", part="detail")
TABLE = (
    DIRECTIVITY := Metric("directivity_dbi.simulated", "directivity", "dBi", 3, IDEAL_DIRECTIVITY,
        check="directivity", tolerance="directivity_db", baseline="directivity_db",
        error="directivity_db", needs=(Capability.DIRECTIVITY,), column="simulated_dbi",
        survey_baseline="directivity_db",
        in_survey=Notation("directivity_dbi", "directivity", "dBi", 2)),
    ISOTROPIC := Metric("directivity_dbi.simulated_isotropic", "directivity as isotropic sources",
        "dBi", 3, IDEAL_ISOTROPIC, column="simulated_isotropic_dbi"),
    PATTERN_RMS := Metric("pattern_error_db.rms", "pattern error, rms", check="pattern rms",
        tolerance="pattern_rms_db", error="pattern_rms_db", column="pattern_rms_db"),
    FROM_CURRENTS := Metric("error_budget_db.port_currents", "from port currents",
        needs=_NETWORK, part="budget"),
    FROM_ELEMENTS := Metric("error_budget_db.element_patterns", "from element patterns",
        needs=_NETWORK, part="budget"),
    NUMERICAL := Metric("error_budget_db.numerical", "numerical",
        column="numerical_error_db", part="budget"),
    PATTERN_MAX := Metric("pattern_error_db.max", "pattern error, max",
        check="pattern max", tolerance="pattern_max_db", error="pattern_max_db"),
    SPHERE_RMS := Metric("sphere_error_db.rms", "error on the sphere, rms",
        check="sphere rms", tolerance="pattern_rms_db", error="pattern_rms_db"),
    SPHERE_MAX := Metric("sphere_error_db.max", "error on the sphere, max",
        check="sphere max", tolerance="pattern_max_db", error="pattern_max_db", part="detail"),
    ALL_SAMPLES_RMS := Metric("all_samples_rms_db", "error over all samples, rms",
        check="all samples rms", tolerance="pattern_rms_db"),
    DIRECTION := _paired("beam_direction_deg", "beam direction", "°", 3,
        check="beam direction", baseline="beam_direction_deg"),
    BEAM_PHI := _paired("beam_phi_deg", "beam direction, φ", "°", 3),
    POINTING := Metric("pointing_error_deg", "beam offset from the ideal", "°", 3,
        check="beam direction", tolerance="beam_direction_deg", error="pattern_max_db",
        requirement="max_pointing_error_deg", survey_baseline="beam_direction_deg",
        in_survey=Notation("pointing_error_deg", "pointing error", "°", 3)),
    BEAMWIDTH := _paired("half_power_width_deg", "half-power beamwidth", "°", 3,
        check="half-power width", tolerance="half_power_width_percent", error="pattern_max_db",
        requirement="max_beamwidth_deg", survey_baseline="beam_direction_deg",
        in_survey=Notation("half_power_width_deg", "beamwidth", "°", 2)),
    WIDTH_ACROSS := _paired("half_power_width_across_deg", "beamwidth across the cut", "°", 3,
        check="half-power width across", tolerance="half_power_width_percent",
        error="pattern_max_db"),
    SIDE_LOBE := _paired("peak_side_lobe_db", "peak side-lobe level", "dB", 2,
        check="peak side lobe", tolerance="side_lobe_db", baseline="side_lobe_db",
        error="pattern_max_db", requirement="max_side_lobe_db", survey_baseline="side_lobe_db",
        in_survey=Notation("peak_side_lobe_db", "side-lobe level", "dB", 2)),
    SIDE_LOBE_THETA := _paired("peak_side_lobe_deg", "angle of that lobe", "°", 3, part="detail"),
    SIDE_LOBE_PHI := _paired("peak_side_lobe_phi_deg", "φ of that lobe", "°", 3, part="detail"),
    SIDE_LOBE_RISE := Metric("side_lobe_rise_db", "rise of the side lobes", "dB", 2,
        check="side-lobe rise", tolerance="side_lobe_rise_db"),
    NULL_DEPTH := _paired("null_depth_db", "depth of the null", "dB", 1),
    BACK_LOBE := Metric("back_lobe_db", "back lobe"),
    FRONT_TO_BACK := Metric("front_to_back_db", "front-to-back ratio",
        requirement="min_front_to_back_db", survey_baseline="pattern_db"),
    AXIAL_RATIO := Metric("axial_ratio_db", "axial ratio", "dB", 2, needs=_POLARISED,
        requirement="max_axial_ratio_db", survey_baseline="pattern_db"),
    CROSS_POLAR_LEVEL := Metric("cross_polar_level_db", "cross-polar level", needs=_POLARISED,
        requirement="max_cross_polar_db", survey_baseline="pattern_db"),
    CROSS_POLARISATION := Metric("cross_polarisation_db",
        "cross-polar to the ideal's polarisation",
        check="cross-polarisation", tolerance="cross_polarisation_db", error="pattern_max_db"),
    CURRENT_ERROR := Metric("port_current_error.percent", "worst port current error", "%",
        check="port currents", tolerance="port_current_percent", error="current_percent",
        needs=_NETWORK),
    CURRENT_PORT := Metric("port_current_error.port", "port of that error", "", 0,
        needs=_NETWORK, part="detail"),
    CURRENT_AMPLITUDE := Metric("port_current_error.amplitude_percent",
        "port current error, amplitude", "%", 2, needs=_NETWORK, part="detail"),
    CURRENT_PHASE := Metric("port_current_error.phase_deg", "port current error, phase", "°", 2,
        needs=_NETWORK, part="detail"),
    EFFICIENCY := Metric("efficiency", "efficiency", "", 4, column="efficiency", part="loss",
        requirement="min_efficiency_percent", survey_baseline="impedance_percent",
        error="efficiency_percent", needs=(Capability.EFFICIENCY,),
        in_survey=Notation("efficiency_percent", "efficiency", "%", 2)),
    GAIN := Metric("gain_dbi", "gain", "dBi", 2, error="gain_db",
        needs=(*_NETWORK, Capability.REALISED_GAIN), column="gain_dbi", part="loss"),
    REALISED_GAIN := Metric("realised_gain_dbi", "realised gain", "dBi", 2,
        requirement="min_realised_gain_dbi", survey_baseline="directivity_db", error="gain_db",
        needs=(Capability.REALISED_GAIN,), column="realised_gain_dbi"),
    REFLECTION := Metric("worst_active_reflection_db", "worst active reflection",
        needs=_NETWORK, column="worst_active_reflection_db"),
    VSWR := Metric("active_vswr", "active VSWR", "", 2, requirement="max_active_vswr",
        survey_baseline="current_percent", error="reflection", needs=_NETWORK, part="survey"),
    TOTAL_REFLECTION := Metric("total_reflection_db", "total reflection (TARC)", "dB", 2,
        requirement="max_total_reflection_db", survey_baseline="current_percent",
        error="total_reflection_db", needs=_NETWORK),
    INPUT_VSWR := Metric("input_vswr", "input VSWR", "", 2, requirement="max_input_vswr",
        survey_baseline="current_percent", error="input_reflection", needs=_NETWORK),
    POWER_BALANCE := Metric("power_balance", "power balance", "", 3,
        needs=(Capability.EFFICIENCY,), part="health"),
    RECIPROCITY := Metric("reciprocity_error", "reciprocity error", "", 5,
        needs=_NETWORK, part="detail"),
    PASSIVITY := Metric("passivity_error", "passivity error", "", 5, needs=_NETWORK, part="detail"),
    DIRECTIVITY_BAR := Metric("uncertainty.directivity_db", "directivity", digits=3,
        error="directivity_db", needs=(Capability.DIRECTIVITY,), part="bar"),
    GAIN_BAR := Metric("uncertainty.gain_db", "gain", digits=3,
        error="gain_db", needs=(Capability.REALISED_GAIN,), part="bar"),
    SIDE_LOBE_BAR := Metric("uncertainty.side_lobe_db", "side-lobe level", digits=2, part="bar"),
    AXIAL_RATIO_BAR := Metric("uncertainty.axial_ratio_db", "axial ratio", digits=2, part="bar"),
    CROSS_POLAR_BAR := Metric("uncertainty.cross_polar_level_db", "cross-polar level", part="bar"),
    IMPEDANCE_BAR := Metric("uncertainty.impedance_percent", "impedance", "%",
        error="impedance_percent", needs=_NETWORK, part="bar"),
)
# It follows from the layout, so neither a result's figures nor its survey hold it.
APERTURE = Metric("aperture_m", "aperture", "m", 4, requirement="max_aperture",
    needs=(Capability.POSITIONS,))
# The share of a Monte Carlo study's trials that meet the other requirements.
YIELD = Metric("yield_percent", "yield", "%", requirement="min_yield_percent")
# fmt: on

# What is measured at each frequency and beam, in the order of the keys of [requirements].
SURVEYED = (
    *(row for key in Requirements.model_fields for row in TABLE if row.requirement == key),
    DIRECTIVITY,
)
VSWRS = frozenset({VSWR, INPUT_VSWR})
REFLECTIONS = VSWRS | {TOTAL_REFLECTION}  # these follow from the S-parameters alone
# As measured: a number, or an array with one for each of several excitations; NaN where undefined.
Values = dict[Any, Any]
# A value for each of several beams, in the survey's unit. VSWR is held as |Γ|, which is smooth.
Measured = dict[Metric, Reals]


def null_metric(number: int) -> Metric:
    return Metric(
        f"null_{number}_db",
        f"null {number}",
        requirement="nulls",
        survey_baseline="pattern_db",
        error="pattern_max_db",
        null=number,
    )


def metric_of(key: str) -> Metric:
    """Return the metric that has this key in a survey or a requirement."""
    known = {metric.survey.key: metric for metric in (*SURVEYED, APERTURE, YIELD)}
    return known.get(key) or null_metric(int(key.split("_")[1]))


def vswr(reflection: Reals | float) -> Reals:
    size = np.clip(reflection, 0, reflection_of(HIGHEST_VSWR))
    return np.round((1 + size) / (1 - size), 9)


def reflection_of(ratio: Any) -> Any:
    return (ratio - 1) / (ratio + 1)


def reported(metric: Metric, measured: Reals | float) -> Reals:
    """Return `Measured` values as the survey reports them."""
    return vswr(measured) if metric in VSWRS else np.asarray(measured)


@dataclass(frozen=True)
class Metrics:
    """The values of one result, by Metric. `figures` is their JSON, stored and read back whole."""

    figures: Mapping[str, Any]

    @classmethod
    def of(cls, values: Values, **more: Any) -> Self:
        """Give every metric its place. A group of which nothing was measured is null."""
        measured = {"uncertainty", *(metric.key.partition(".")[0] for metric in values)}
        figures: dict[str, Any] = {}
        rows = (row for row in TABLE if row.part != "survey")
        for metric in (each for row in rows for each in (row.ideal, row) if each):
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
