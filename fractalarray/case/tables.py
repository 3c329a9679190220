"""The tables of a case file other than [array] and [element]."""

from contextlib import suppress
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
from solver_adapters.network.feed import FeedNetwork

_Positive = Field(gt=0)


def solver_name(name: Any) -> Any:
    """Return "nec2" for "NEC-2" and "openems" for "openEMS"; other adapters keep their spelling."""
    if not isinstance(name, str):
        return name
    plain = fold(name).replace("_", "")
    return plain if plain in ("nec2", "openems") else name.strip()


class Beam(Section):
    """The array is steered here, and directivity is judged here. A run is refused if the ideal
    pattern has a null here, other than that of a [difference pattern](results.md#the-beam)."""

    theta_deg: Annotated[Degrees, Field(ge=0, le=180)] = 90.0
    """The beam's [angle](conventions.md) from z. 90 is broadside."""
    phi_deg: Annotated[Degrees, Field(ge=-360, le=360)] = 90.0
    """Its angle from x, and the plane of the cut. For monopoles it is 0 by default."""


class GroundPlane(Section):
    """A perfect [ground plane](elements.md#a-ground-plane) behind the array."""

    height: Annotated[Coordinate, Field(ge=0, le=100)] = 0.25
    """The plane is at y = −height. For monopoles it is 0 by default."""
    margin: Annotated[Coordinate, Field(ge=0, le=100)] | None = None
    """Makes it a rectangular plate that reaches this far past the outermost wires."""


class Feed(Section):
    """How the ports are [excited](cases.md#feed-the-array).

    Reading the file `excitations` fills `voltages`, so that a result stands alone.
    """

    drive: Annotated[Literal["current", "voltage"], Folded] = "current"
    """Whether the weights are the port currents or the generator voltages."""
    impedance_ohm: Annotated[Any, BeforeValidator(read_impedances), PlainSerializer(written)] = 73.0
    """Each generator's impedance, to which S-parameters and VSWR are referred: a number, text such
    as `"50+10j"`, or a list with one for each port. The resistance is 0.001 to 1e9."""
    steering: Annotated[Literal["delay", "phase"], Folded] | None = None
    """True time delay, the default, or phases that are set at `frequency`, so that the beam
    squints. Phases from a file stay fixed unless this says `"delay"`."""
    phase_bits: Annotated[Whole, Field(ge=1, le=24)] | None = None
    """Rounds each phase to a step of 360°/2ᵇⁱᵗˢ; with delays, at each frequency. The ideal is not
    rounded."""
    excitations: str | None = None
    """A file of generator voltages, in place of the weights. It implies `drive = "voltage"`."""
    voltages: tuple[tuple[Number, Degrees], ...] | None = None
    """The same in the case itself, as `[volts, phase_deg]` for each port."""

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
            labels: tuple[str, ...] = ()
            with suppress(ValueError):  # a faulty array is reported under its own table
                labels = context["array"].port_labels()
            keys = {**keys, "excitations": path.name, "voltages": read_voltages(path, labels)}
        elif name is not None and context.get("typed") and "voltages" in keys:
            raise ValueError("both excitations and voltages give the generators; keep one")
        return {"drive": "voltage", **keys}

    @property
    def source_ohm(self) -> float | Complexes:
        """One resistance, or else impedances that broadcast over the ports."""
        ohms = self.impedance_ohm
        return ohms if isinstance(ohms, float) else np.array(ohms, complex, ndmin=1)

    @property
    def circuit(self) -> FeedNetwork:
        return FeedNetwork(self.source_ohm, forces_currents=self.drive == "current")


class Solver(Section):
    """Each [solver](solvers.md) reads its own keys, so one case can serve both."""

    name: Annotated[str, BeforeValidator(solver_name)] | None = None
    """`"openems"`, `"nec2"` or an installed adapter; `--solver` overrides it. By default openEMS if
    it is installed, or else NEC-2."""
    cells_per_wavelength: Annotated[Number, Field(ge=10, le=200)] | None = None
    """openEMS: the fineness of the mesh. By default 20."""
    split_gap: Annotated[Wavelengths, Field(ge=1)] | None = None
    """openEMS: groups that are farther apart are solved apart. By default 2.5, or 10 for dipoles
    over 1.2 λ."""
    whole_array: bool | None = None
    """openEMS: true solves the whole array in one FDTD domain."""
    one_excitation: bool | None = None
    """openEMS: true solves up to 1,024 dipoles in one domain, for the case's own excitation alone.
    """
    symmetry: bool | None = None
    """openEMS: false forbids the symmetry walls that the geometry allows."""
    periods: Annotated[Number, Field(ge=5, le=10_000)] | None = None
    """openEMS: the run's length beyond the time to cross the domain; by default 6 to 32, by the
    elements. It is doubled up to three times if the signals have not decayed."""
    far_field: Annotated[Literal["currents", "box"], Folded] | None = None
    """openEMS: from the wire currents, the default, or from the NF2FF box, which leaves the
    coupling uncorrected. A plate takes only the box."""
    segments: Annotated[Whole, Field(ge=3, le=999)] | None = None
    """NEC-2: for each dipole; an even count is raised by one. By default 11, or more for dipoles
    over 0.55 λ."""
    coupling: Annotated[Literal["auto", "direct", "modal"], Folded] | None = None
    """Whether the whole array is solved, or one element whose copies are then coupled through a few
    modes of current. By default `"auto"`."""
    options: dict[str, bool | int | float | str] | None = None
    """The table `[solver.options]`, of numbers, text, true or false, for outside adapters."""

    def settings(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, exclude={"name"})


class Tolerances(Section):
    """How far from the ideal an array may be. A [metric](results.md#metrics) with no limit is
    shown, not judged. Beside `[requirements]`, only the keys that the case names count."""

    directivity_db: Annotated[Decibels, _Positive] = 0.2
    """The difference in directivity."""
    pattern_rms_db: Annotated[Decibels, Field(le=0)] = -27.0
    """The rms pattern error on the cut, and over the sphere."""
    pattern_max_db: Decibels | None = None
    """The largest pattern error, likewise."""
    beam_direction_deg: Annotated[Degrees, _Positive] | None = None
    """The pointing error."""
    half_power_width_percent: Annotated[Number, _Positive] | None = None
    """The difference in beamwidth, in the cut and across it."""
    side_lobe_db: Annotated[Decibels, _Positive] | None = None
    """The difference in peak side-lobe level."""
    side_lobe_rise_db: Annotated[Decibels, _Positive] = 3.0
    """The rise of the peak side lobe."""
    side_lobe_floor_db: Annotated[Decibels, Field(ge=-100, le=0)] = -40.0
    """No check: the level under which a lobe does not count in that rise."""
    cross_polarisation_db: Annotated[Decibels, Field(le=0)] | None = None
    """The cross-polar peak."""
    port_current_percent: Annotated[Number, _Positive] | None = None
    """The error of the worst port's current."""

    def named(self) -> dict[str, float]:
        """Return the keys that the case gives itself."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)


class RegressionLimits(Section):
    """How far from its baseline a result may be. The [defaults](regression.md#what-is-compared)
    depend on whether both are from one solver."""

    pattern_db: Annotated[Decibels, Field(le=0)] | None = None
    """The complex field's largest change, over its peak."""
    directivity_db: Annotated[Decibels, _Positive] | None = None
    """The change in directivity."""
    beam_direction_deg: Annotated[Degrees, _Positive] | None = None
    """The change in the beam's direction."""
    side_lobe_db: Annotated[Decibels, _Positive] | None = None
    """The change in peak side-lobe level."""
    current_percent: Annotated[Number, _Positive] | None = None
    """The change in the amplitude of each port's current."""
    current_phase_deg: Annotated[Degrees, _Positive] | None = None
    """The change in its phase."""
    impedance_percent: Annotated[Number, _Positive] | None = None
    """The change in each impedance and S-parameter."""
