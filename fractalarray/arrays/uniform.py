"""Elements on an even lattice, equal or with a taper."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from fractalarray.arrays.base import Layout, check_count, equal_elements
from fractalarray.arrays.tapers import Tapered
from fractalarray.text.keys import Wavelengths, Whole


class Uniform(Tapered):
    """An evenly spaced line or rectangle, with equal amplitudes or a taper."""

    count: Annotated[Whole, Field(ge=1)]
    """The elements in a row, along z."""
    spacing: Wavelengths = 0.5
    """Their step."""
    rows: Annotated[Whole, Field(ge=1)] = 1
    """The rows, along x. More than one makes the array planar."""
    row_spacing: Wavelengths | None = None
    """Their step. By default `spacing`."""

    def layout(self) -> Layout:
        check_count(self.count * self.rows)
        x = (np.arange(self.rows) - (self.rows - 1) / 2) * (self.row_spacing or self.spacing)
        z = (np.arange(self.count) - (self.count - 1) / 2) * self.spacing
        lattice = equal_elements(np.tile(x, self.count), np.repeat(z, self.rows))
        amplitudes = np.outer(self.tapered(self.count), self.tapered(self.rows))
        return replace(lattice, weights=amplitudes.ravel().astype(complex))
