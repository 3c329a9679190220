"""The tables [band], [scan] and [requirements]."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from fractalarray.text.keys import Decibels, Degrees, Hertz, Number, Section, Wavelengths, Whole
from fractalarray.units import spell_hertz

USUAL_POINTS = 21
MOST_POINTS = 1001
MOST_NULLS = 100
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


class Scan(Section):
    """The [scan range](specifications.md#the-scan) over which a specification is judged."""

    max_deg: Annotated[Degrees, Field(ge=0, le=90)]
    """The largest scan angle from broadside: in the cut for a line, in a cone for a plane."""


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
