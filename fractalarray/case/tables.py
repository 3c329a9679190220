"""The tables of a case file other than [array] and [element]. docs/cases.md explains each key."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidationInfo,
    model_validator,
)

from fractalarray.case.impedances import read_impedances, written
from fractalarray.text.keys import (
    Coordinate,
    Decibels,
    Degrees,
    Folded,
    Number,
    Section,
    Wavelengths,
    Whole,
    named_file,
)
from fractalarray.text.words import fold
from solver_adapters.constants import Complexes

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
    """Reading the file `excitations` fills `voltages`, so that a result stands alone."""

    drive: Annotated[Literal["current", "voltage"], Folded] = "current"
    impedance_ohm: Annotated[Any, BeforeValidator(read_impedances), PlainSerializer(written)] = 73.0
    steering: Annotated[Literal["delay", "phase"], Folded] | None = None
    phase_bits: Annotated[Whole, Field(ge=1, le=24)] | None = None
    excitations: str | None = None
    voltages: tuple[tuple[Number, Degrees], ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _read_file(cls, keys: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        context, name = info.context or {}, keys.get("excitations")
        if name is None and keys.get("voltages") is None:
            return keys
        if fold(str(keys.get("drive"))) == "current":
            raise ValueError(
                'excitations are generator voltages; write drive = "voltage", or leave drive out'
            )
        if keys.get("voltages") is None and isinstance(name, str | Path):
            from fractalarray.case.excitation_file import read_voltages  # seldom needed

            path = named_file(name, context.get("folder", Path()))
            keys = {**keys, "excitations": path.name, "voltages": read_voltages(path)}
        elif name is not None and context.get("typed") and "voltages" in keys:
            raise ValueError("both excitations and voltages give the generators; keep one")
        return {"drive": "voltage", **keys}

    @property
    def source_ohm(self) -> float | Complexes:
        """One resistance, or else impedances that broadcast over the ports."""
        ohms = self.impedance_ohm
        return ohms if isinstance(ohms, float) else np.array(ohms, complex, ndmin=1)


class Solver(Section):
    """A key that is left out takes the adapter's default."""

    name: Annotated[str, BeforeValidator(solver_name)] | None = None
    cells_per_wavelength: Annotated[Number, Field(ge=10, le=200)] | None = None
    split_gap: Annotated[Wavelengths, Field(ge=1)] | None = None
    whole_array: bool | None = None
    one_excitation: bool | None = None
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

    def named(self) -> dict[str, float]:
        """Return the keys that the case gives itself."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)


class RegressionLimits(Section):
    """How far from its baseline a result may be. A key that is left out takes the default."""

    pattern_db: Annotated[Decibels, Field(le=0)] | None = None
    directivity_db: Annotated[Decibels, _Positive] | None = None
    beam_direction_deg: Annotated[Degrees, _Positive] | None = None
    side_lobe_db: Annotated[Decibels, _Positive] | None = None
    current_percent: Annotated[Number, _Positive] | None = None
    current_phase_deg: Annotated[Degrees, _Positive] | None = None
    impedance_percent: Annotated[Number, _Positive] | None = None
