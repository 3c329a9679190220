"""The tables [band], [scan] and [requirements]. docs/specifications.md explains each key."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from fractalarray.text.keys import Decibels, Degrees, Hertz, Number, Section, Wavelengths, Whole
from fractalarray.units import spell_hertz

USUAL_POINTS = 21
MOST_POINTS = 1001
MOST_NULLS = 100


class Band(Section):
    start: Hertz
    stop: Hertz
    points: Annotated[Whole, Field(ge=2, le=MOST_POINTS)] | None = None

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if not self.stop > self.start * (1 + 1e-5):
            raise ValueError(
                f"it starts at {spell_hertz(self.start)} and stops at {spell_hertz(self.stop)}; "
                "give a stop above the start, or leave [band] out for one frequency"
            )
        return self

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        steps = np.linspace(self.start, self.stop, self.points or USUAL_POINTS)
        return tuple(float(f"{each:.14g}") for each in steps)  # 5.8 GHz, not a rounding beside it


class Scan(Section):
    max_deg: Annotated[Degrees, Field(ge=0, le=90)]


class Null(Section):
    theta_deg: Annotated[Degrees, Field(ge=0, le=180)]
    phi_deg: Annotated[Degrees, Field(ge=-360, le=360)] | None = None
    max_db: Annotated[Decibels, Field(le=0)]


class Requirements(Section):
    min_realised_gain_dbi: Annotated[Decibels, Field(ge=-100, le=200)] | None = None
    max_side_lobe_db: Annotated[Decibels, Field(ge=-90, le=0)] | None = None
    max_active_vswr: Annotated[Number, Field(gt=1, le=500)] | None = None
    max_beamwidth_deg: Annotated[Degrees, Field(gt=0, lt=360)] | None = None
    max_pointing_error_deg: Annotated[Degrees, Field(gt=0, lt=180)] | None = None
    min_efficiency_percent: Annotated[Number, Field(gt=0, le=100)] | None = None
    max_aperture: Wavelengths | None = None
    nulls: Annotated[tuple[Null, ...], Field(max_length=MOST_NULLS)] | None = None

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if not any(value is not None and value != () for _, value in self):
            raise ValueError("the table is empty; add one, such as max_side_lobe_db = -13")
        return self
