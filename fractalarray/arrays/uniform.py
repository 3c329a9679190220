"""Elements on an even lattice, equal or with a taper."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fractalarray.arrays import tapers
from fractalarray.arrays.base import ArrayKind, Layout, check_count, equal_elements
from fractalarray.text.keys import Decibels, Folded, Wavelengths, Whole
from solver_adapters.constants import Reals

_USUAL_SIDE_LOBE_DB = -30.0


class Uniform(ArrayKind):
    """`count` elements along z, in each of `rows` rows that follow each other along x."""

    count: Annotated[Whole, Field(ge=1)]
    spacing: Wavelengths = 0.5
    rows: Annotated[Whole, Field(ge=1)] = 1
    row_spacing: Wavelengths | None = None
    taper: Annotated[Literal["chebyshev", "taylor"], Folded] | None = None
    side_lobe_db: Annotated[Decibels, Field(ge=-120, le=-1)] | None = None
    nbar: Annotated[Whole, Field(ge=1, le=100)] | None = None

    def layout(self) -> Layout:
        check_count(self.count * self.rows)
        x = (np.arange(self.rows) - (self.rows - 1) / 2) * (self.row_spacing or self.spacing)
        z = (np.arange(self.count) - (self.count - 1) / 2) * self.spacing
        lattice = equal_elements(np.tile(x, self.count), np.repeat(z, self.rows))
        amplitudes = np.outer(self._amplitudes(self.count), self._amplitudes(self.rows))
        return replace(lattice, weights=amplitudes.ravel().astype(complex))

    def _amplitudes(self, count: int) -> Reals:
        level_db = self.side_lobe_db or _USUAL_SIDE_LOBE_DB
        if self.taper == "taylor":
            return tapers.taylor(count, level_db, self.nbar)
        if self.nbar is not None:
            raise ValueError('nbar belongs to taper = "taylor"; use that taper, or leave nbar out')
        if self.taper == "chebyshev":
            return tapers.chebyshev(count, level_db)
        if self.side_lobe_db is not None:
            raise ValueError('side_lobe_db needs a taper; add taper = "chebyshev" or "taylor"')
        return np.ones(count)
