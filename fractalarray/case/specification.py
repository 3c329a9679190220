"""The tables [band], [scan] and [requirements]."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from fractalarray.text.keys import Decibels, Degrees, Hertz, Number, Section, Wavelengths, Whole
from fractalarray.theory.array_factor import unit_vectors
from fractalarray.units import spell_hertz
from solver_adapters.constants import Reals

USUAL_POINTS = 21
MOST_POINTS = 1001
MOST_NULLS = 100
MOST_PLANES, MOST_BEAMS = 36, 10_000
_NARROWEST = 1e-5  # of a band, over its start; a narrower one is a single frequency


class Band(Section):
    """The frequencies over which a [specification](specifications.md) is judged. The metal keeps
    its size in metres."""

    start: Hertz
    """The lowest frequency."""
    stop: Hertz
    """The highest frequency."""
    points: Annotated[Whole, Field(ge=2, le=MOST_POINTS)] | None = None
    """The evenly spaced frequencies that are stored and drawn, both ends included. By default 21.
    The requirements are held between them too."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if not self.stop > self.start * (1 + _NARROWEST):
            raise ValueError(
                f"it starts at {spell_hertz(self.start)} and stops at {spell_hertz(self.stop)}; "
                f"give a stop above the start by more than {100 * _NARROWEST:g} % of it, or leave "
                "[band] out for one frequency"
            )
        return self

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        steps = np.linspace(self.start, self.stop, self.points or USUAL_POINTS)
        return tuple(float(f"{each:.14g}") for each in steps)  # 5.8 GHz, not a rounding beside it


class Direction(Section):
    """One of `scan.beams`, by the first two keys or by the last two."""

    theta_deg: Annotated[Degrees, Field(ge=0, le=180)] | None = None
    """Its angle from z."""
    phi_deg: Annotated[Degrees, Field(ge=-360, le=360)] | None = None
    """Its angle from x. By default that of [beam]."""
    elevation_deg: Annotated[Degrees, Field(ge=0, le=90)] | None = None
    """Over a ground, its angle above it."""
    azimuth_deg: Annotated[Degrees, Field(ge=-360, le=360)] | None = None
    """Its azimuth, as in [beam]. By default 0."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        is_polar = self.theta_deg is not None and self.azimuth_deg is None
        is_from_ground = self.theta_deg is None and self.phi_deg is None
        if not (is_polar if self.elevation_deg is None else is_from_ground):
            raise ValueError("give theta_deg with phi_deg, or else elevation_deg with azimuth_deg")
        return self

    def unit_vector(self, usual_phi_deg: float) -> Reals:
        if self.elevation_deg is None:
            phi_deg = usual_phi_deg if self.phi_deg is None else self.phi_deg
            return unit_vectors(*np.radians([self.theta_deg or 0, phi_deg]))
        up, around = np.radians([self.elevation_deg, self.azimuth_deg or 0])
        return np.array([np.cos(up) * np.cos(around), np.sin(up), -np.cos(up) * np.sin(around)])


def _named_angles(beam: Any) -> Any:
    if isinstance(beam, list | tuple | np.ndarray) and len(beam) == 2:
        return {"theta_deg": beam[0], "phi_deg": beam[1]}
    if not isinstance(beam, Mapping | Direction):
        raise ValueError("write each beam as [theta, phi], or as {theta_deg = 60, phi_deg = 90}")
    return beam


_Plane = Annotated[Degrees, Field(ge=-360, le=360)]
_Beam = Annotated[Direction, BeforeValidator(_named_angles)]


class Scan(Section):
    """The [scan range](specifications.md#the-scan) over which a specification is judged. It has
    `max_deg` or `beams`."""

    max_deg: Annotated[Degrees, Field(ge=0, le=90)] | None = None
    """The largest scan angle from broadside: in the cut for a line, in a cone for a plane."""
    planes_deg: Annotated[tuple[_Plane, ...], Field(max_length=MOST_PLANES)] | None = None
    """Only these planes of the cone, up to 36, each on both sides of broadside. 0 leads toward x,
    and 90 toward z."""
    beams: Annotated[tuple[_Beam, ...], Field(max_length=MOST_BEAMS)] | None = None
    """Only these beams, up to 10,000, each as in `{theta_deg = 60, phi_deg = 90}` or `[60, 90]`."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.beams == () or self.planes_deg == ():
            key = "beams" if self.beams == () else "planes_deg"
            raise ValueError(f"{key} is empty; list at least one, or leave the key out")
        if self.beams and (self.max_deg is not None or self.planes_deg):
            other = "planes_deg" if self.max_deg is None else "max_deg"
            raise ValueError(f"both beams and {other} say where to scan; keep one")
        if not self.beams and self.max_deg is None:
            raise ValueError("scan.max_deg is missing; add it, or list the directions in beams")
        return self

    @property
    def moves_the_beam(self) -> bool:
        return bool(self.max_deg or self.beams)

    @property
    def distinct_planes_deg(self) -> tuple[float, ...]:
        """Each plane once, from 0° up to 180°."""
        return tuple(dict.fromkeys(round(each % 180, 9) % 180 for each in self.planes_deg or ()))

    @property
    def words(self) -> str:
        """The range, as in "out to 50° in the planes at 0°, 90°"."""
        if self.beams:
            return "at the listed beams"
        words = f"out to {self.max_deg:g}°"
        if planes := [f"{each:zg}°" for each in self.planes_deg or ()]:
            words += f" in the plane{'s' if planes[1:] else ''} at {', '.join(planes)}"
        return words


class Null(Section):
    """A fixed direction toward which the pattern must stay low."""

    theta_deg: Annotated[Degrees, Field(ge=0, le=180)]
    """Its angle from z."""
    phi_deg: Annotated[Degrees, Field(ge=-360, le=360)] | None = None
    """Its angle from x. By default the beam's."""
    max_db: Annotated[Decibels, Field(le=0)]
    """The level there, relative to the beam's peak."""


class Requirements(Section):
    """Absolute limits, [held](specifications.md) at every point of the band and the scan."""

    min_realised_gain_dbi: Annotated[Decibels, Field(ge=-100, le=200)] | None = None
    """The gain toward the wanted beam, mismatch and loss included."""
    max_side_lobe_db: Annotated[Decibels, Field(ge=-90, le=0)] | None = None
    """The peak side-lobe level (SLL)."""
    max_active_vswr: Annotated[Number, Field(gt=1, le=500)] | None = None
    """The active VSWR of the worst port. A VSWR of 2 is a return loss of 9.5 dB."""
    max_total_reflection_db: Annotated[Decibels, Field(ge=-90, le=0)] | None = None
    """All the power that the ports reflect, over all that falls on them (TARC)."""
    max_input_vswr: Annotated[Number, Field(gt=1, le=500)] | None = None
    """The VSWR at the input of `feed.network`."""
    max_beamwidth_deg: Annotated[Degrees, Field(gt=0, lt=360)] | None = None
    """The half-power beamwidth (HPBW); for a plane, the wider of its two."""
    max_pointing_error_deg: Annotated[Degrees, Field(gt=0, lt=180)] | None = None
    """From the wanted beam, beam squint included."""
    min_efficiency_percent: Annotated[Number, Field(gt=0, le=100)] | None = None
    """Radiated over accepted power."""
    max_axial_ratio_db: Annotated[Decibels, Field(gt=0, le=40)] | None = None
    """The [axial ratio](polarisation.md) toward the wanted beam. The opposite hand fails."""
    max_cross_polar_db: Annotated[Decibels, Field(ge=-90, le=0)] | None = None
    """The cross-polar level there, against `beam.polarisation`."""
    min_front_to_back_db: Annotated[Decibels, Field(ge=0, le=90)] | None = None
    """The wanted beam over the opposite direction; over an endless ground, over the opposite
    azimuth at the same elevation."""
    max_aperture: Wavelengths | None = None
    """The distance between the farthest two elements' centres."""
    nulls: Annotated[tuple[Null, ...], Field(max_length=MOST_NULLS)] | None = None
    """Up to 100, each as in `{theta_deg = 70, phi_deg = 90, max_db = -35}`."""
    min_yield_percent: Annotated[Number, Field(gt=0, lt=100)] | None = None
    """The share of built arrays that meet all the others. Only `tolerance` judges it."""

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if not any(value is not None and value != () for _, value in self):
            raise ValueError("the table is empty; add one, such as max_side_lobe_db = -13")
        return self
