"""The tables of a case file other than [array] and [element]. docs/cases.md explains each key."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fractalarray.text.keys import (
    Coordinate,
    Decibels,
    Degrees,
    Folded,
    Number,
    Ohms,
    Section,
    Wavelengths,
    Whole,
)
from fractalarray.text.words import fold

_Positive = Field(gt=0)


def solver_name(name: Any) -> Any:
    """Return "nec2" for "NEC-2" and "openems" for "openEMS"; other adapters keep their spelling."""
    if not isinstance(name, str):
        return name
    plain = fold(name).replace("_", "")
    return plain if plain in ("nec2", "openems") else name.strip()


class Beam(Section):
    theta_deg: Annotated[Degrees, Field(ge=0, le=180)] = 90.0
    phi_deg: Annotated[Degrees, Field(ge=-360, le=360)] = 90.0


class GroundPlane(Section):
    height: Annotated[Coordinate, Field(ge=0, le=100)] = 0.25
    margin: Annotated[Coordinate, Field(ge=0, le=100)] | None = None


class Feed(Section):
    drive: Annotated[Literal["current", "voltage"], Folded] = "current"
    impedance_ohm: Annotated[Ohms, Field(ge=1e-3, le=1e9)] = 73.0


class Solver(Section):
    """A key that is left out takes the adapter's default."""

    name: Annotated[str, BeforeValidator(solver_name)] | None = None
    cells_per_wavelength: Annotated[Number, Field(ge=10, le=200)] | None = None
    split_gap: Annotated[Wavelengths, Field(ge=1)] | None = None
    whole_array: bool | None = None
    symmetry: bool | None = None
    periods: Annotated[Number, Field(ge=5, le=10_000)] | None = None
    far_field: Annotated[Literal["currents", "box"], Folded] | None = None
    segments: Annotated[Whole, Field(ge=3, le=999)] | None = None
    coupling: Annotated[Literal["auto", "direct", "modal"], Folded] | None = None
    options: dict[str, bool | int | float | str] | None = None

    def settings(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, exclude={"name"})


class Tolerances(Section):
    """How far from the ideal an array may be. A metric with no limit is shown, not judged."""

    directivity_db: Annotated[Decibels, _Positive] = 0.2
    pattern_rms_db: Annotated[Decibels, Field(le=0)] = -27.0
    pattern_max_db: Decibels | None = None
    beam_direction_deg: Annotated[Degrees, _Positive] | None = None
    half_power_width_percent: Annotated[Number, _Positive] | None = None
    side_lobe_db: Annotated[Decibels, _Positive] | None = None
    side_lobe_rise_db: Annotated[Decibels, _Positive] = 3.0
    side_lobe_floor_db: Annotated[Decibels, Field(ge=-100, le=0)] = -40.0
    cross_polarisation_db: Annotated[Decibels, Field(le=0)] | None = None
    port_current_percent: Annotated[Number, _Positive] | None = None


class RegressionLimits(Section):
    """How far from its baseline a result may be. A key that is left out takes the default."""

    pattern_db: Annotated[Decibels, Field(le=0)] | None = None
    directivity_db: Annotated[Decibels, _Positive] | None = None
    beam_direction_deg: Annotated[Degrees, _Positive] | None = None
    side_lobe_db: Annotated[Decibels, _Positive] | None = None
    current_percent: Annotated[Number, _Positive] | None = None
    current_phase_deg: Annotated[Degrees, _Positive] | None = None
    impedance_percent: Annotated[Number, _Positive] | None = None
