"""The smaller tables of a case file."""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from fractalarray.case.messages import suggest
from fractalarray.case.specification import Direction
from fractalarray.text.headings import DEGREES
from fractalarray.text.keys import (
    Coordinate,
    Decibels,
    Degrees,
    Folded,
    Number,
    Section,
    Wavelengths,
    Whole,
)
from fractalarray.text.words import fold, shown
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.units import in_units
from solver_adapters.model import Ground
from solver_adapters.parts import Dielectric

POLAR_KEYS, GROUND_KEYS = ("theta_deg", "phi_deg"), ("elevation_deg", "azimuth_deg")
# The relative permittivity and the S/m that are customary at HF, as in the ARRL Antenna Book.
SOILS = {
    "very_poor": (5.0, 0.001),
    "poor": (13.0, 0.002),
    "average": (13.0, 0.005),
    "good": (14.0, 0.01),
    "very_good": (20.0, 0.0303),
    "fresh_water": (80.0, 0.001),
    "sea_water": (81.0, 5.0),
}
_Positive = Field(gt=0)


def _siemens_per_m(value: Any) -> float:
    if isinstance(value, str) and (found := re.fullmatch(r"(.*?)(m?)S/m\s*", value)):
        return in_units(found[1], {}) * (1e-3 if found[2] else 1)
    return in_units(value, {})


Siemens = Annotated[float, BeforeValidator(_siemens_per_m)]


def _soil_name(name: Any) -> str:
    if (plain := fold(str(name))) not in SOILS:
        raise ValueError(f"unknown soil {shown(name)}. {suggest(plain, list(SOILS))}")
    return plain


def solver_name(name: Any) -> Any:
    """Return "nec2" for "NEC-2" and "openems" for "openEMS"; other adapters keep their spelling."""
    if not isinstance(name, str):
        return name
    plain = fold(name).replace("_", "")
    return plain if plain in ("nec2", "openems") else name.strip()


def _polarisation(value: Any) -> str | float | None:
    if value is None:
        return None
    if isinstance(value, str) and fold(value) in ("rhcp", "lhcp", "x", "y", "z"):
        return fold(value)
    with suppress(ValueError):
        if abs(slant_deg := in_units(value, DEGREES)) <= 360:
            return slant_deg
    raise ValueError(
        f'cannot read {shown(value)}; write "rhcp", "lhcp", "x", "z", or a slant of up to ±360°'
    )


class Beam(Section):
    """The array is steered here, and directivity is judged here. A run is refused if the ideal
    pattern has a null here, other than that of a [difference pattern](results.md#the-beam)."""

    theta_deg: Annotated[Degrees, Field(ge=0, le=180)] = 90.0
    """The beam's [angle](conventions.md) from z. 90 is broadside."""
    phi_deg: Annotated[Degrees, Field(ge=-360, le=360)] = 90.0
    """Its angle from x, and the plane of the cut. For monopoles it is 0 by default."""
    elevation_deg: Annotated[Degrees, Field(ge=0, le=90)] | None = None
    """Over a ground, in place of those two: the beam's angle above it."""
    azimuth_deg: Annotated[Degrees, Field(ge=-360, le=360)] | None = None
    """Its angle from x, anticlockwise as seen from above, so toward −z. By default 0."""
    polarisation: Annotated[str | float | None, BeforeValidator(_polarisation)] = None
    """The [wanted one](polarisation.md): `"rhcp"`, `"lhcp"`, `"x"`, `"z"`, or a slant in degrees
    from x toward z. An element's two ports are combined for it, and gain counts it alone."""

    @model_validator(mode="after")
    def _from_the_ground(self) -> Self:
        if self.elevation_deg is None:
            if self.azimuth_deg is not None:
                raise ValueError("azimuth_deg needs elevation_deg too; add it")
            return self
        from_ground = Direction(elevation_deg=self.elevation_deg, azimuth_deg=self.azimuth_deg)
        x, y, z = from_ground.unit_vector(self.phi_deg)
        found = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)]).round(10).tolist()
        for key, angle in zip(POLAR_KEYS, found, strict=True):
            if key in self.model_fields_set and abs(getattr(self, key) - angle) > 1e-6:
                raise ValueError(f"both {key} and elevation_deg give the beam; keep one")
            object.__setattr__(self, key, angle)
        return self

    @property
    def is_aimed(self) -> bool:
        """Whether the case gives any of the beam's angles."""
        return not self.model_fields_set.isdisjoint((*POLAR_KEYS, *GROUND_KEYS))

    def edited(self, changed: Collection[str]) -> dict[str, float | None]:
        """Return the keys that keep this beam while some are `changed`, in their own angles."""
        if set(POLAR_KEYS) & set(changed) and self.elevation_deg is not None:
            return {key: getattr(self, key) for key in POLAR_KEYS} | dict.fromkeys(GROUND_KEYS)
        if set(GROUND_KEYS) & set(changed):
            x, y, z = unit_vectors(*np.radians([self.theta_deg, self.phi_deg]))
            angles = np.degrees([np.arcsin(y), np.arctan2(-z, x)]).round(10).tolist()
            if self.elevation_deg is not None:
                angles = [self.elevation_deg, self.azimuth_deg]
            return dict(zip(GROUND_KEYS, angles, strict=True)) | dict.fromkeys(POLAR_KEYS)
        return {}


class GroundPlane(Section):
    """A [ground](elements.md#a-ground-plane) behind the array: a perfect plane, or real soil."""

    height: Annotated[Coordinate, Field(ge=0, le=100)] = 0.25
    """The plane is at y = −height. For monopoles it is 0 by default."""
    margin: Annotated[Coordinate, Field(ge=0, le=100)] | None = None
    """Makes it a rectangular plate that reaches this far past the outermost wires."""
    soil: Annotated[str, BeforeValidator(_soil_name)] | None = None
    """Makes it [real soil](soil.md): `"very_poor"`, `"poor"`, `"average"`, `"good"`, `"very_good"`,
    `"fresh_water"` or `"sea_water"`."""
    permittivity: Annotated[Number, Field(ge=1, le=1000)] | None = None
    """The soil's relative permittivity, in place of that of `soil`."""
    conductivity: Annotated[Siemens, Field(ge=0, le=1000)] | None = None
    """The soil's conductivity in S/m, likewise."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not self.soil and (self.permittivity is None) != (self.conductivity is None):
            raise ValueError(
                'real soil needs both permittivity and conductivity; give both, or soil = "average"'
            )
        if self.margin is not None and (self.soil or self.permittivity):
            raise ValueError(
                "real soil has no end; leave out margin, or the soil for a metal plate"
            )
        return self

    def build(self) -> Ground:
        permittivity, conductivity = SOILS.get(self.soil or "", (0.0, 0.0))
        permittivity = self.permittivity or permittivity
        conductivity = conductivity if self.conductivity is None else self.conductivity
        soil = Dielectric(permittivity, conductivity=conductivity) if permittivity else None
        return Ground(self.height, self.margin, soil=soil)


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
    coupling uncorrected. A plate takes only the box, and printed elements have no choice."""
    segments: Annotated[Whole, Field(ge=3, le=999)] | None = None
    """NEC-2: for each dipole; an even count is raised by one. By default 11, or more for dipoles
    over 0.55 λ. It replaces the segments of a NEC deck."""
    split: Annotated[Whole, Field(ge=1, le=20)] | None = None
    """NEC-2: cuts each segment of a [NEC deck](nec-decks.md) in so many, where its radius allows.
    """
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
