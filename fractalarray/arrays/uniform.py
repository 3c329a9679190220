"""Elements on an even lattice, equal or with a taper whose largest amplitude is 1."""

import warnings
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from fractalarray.arrays.base import ArrayKind, Layout, OnLattice, check_count, equal_elements
from fractalarray.text.keys import Decibels, Folded, Wavelengths, Whole
from solver_adapters.constants import Reals

_USUAL_SIDE_LOBE_DB = -30.0


class Tapered(ArrayKind):
    """A kind of array whose rows and columns may be tapered."""

    taper: Annotated[Literal["chebyshev", "taylor"], Folded] | None = None
    """The amplitude taper; a plane has the product of those along its rows and columns. Taylor's is
    that of a continuous line, so few elements have slightly higher lobes than asked."""
    side_lobe_db: Annotated[Decibels, Field(ge=-120, le=-1)] | None = None
    """The taper's side-lobe level, in the array factor. By default −30."""
    nbar: Annotated[Whole, Field(ge=1, le=100)] | None = None
    """Taylor's n̄: the lobes before this one are near that level, and the rest fall away. By
    default 4 at −30 dB, and 7 at −40 dB."""

    def tapered(self, count: int) -> Reals:
        level_db = self.side_lobe_db or _USUAL_SIDE_LOBE_DB
        if self.taper == "taylor":
            return taylor(count, level_db, self.nbar)
        if self.nbar is not None:
            raise ValueError('nbar belongs to taper = "taylor"; use that taper, or leave nbar out')
        if self.taper == "chebyshev":
            return chebyshev(count, level_db)
        if self.side_lobe_db is not None:
            raise ValueError('side_lobe_db needs a taper; add taper = "chebyshev" or "taylor"')
        return np.ones(count)


def chebyshev(count: int, side_lobe_db: float) -> Reals:
    """Dolph's taper (Proc. IRE 34(6), 1946), whose side lobes all have this level."""
    from scipy.signal import windows  # slow to import, and few cases need it

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This window is not suitable for spectral analysis")
        return windows.chebwin(count, -side_lobe_db)


def taylor(count: int, side_lobe_db: float, nbar: int | None = None) -> Reals:
    """Taylor's line source (IRE Trans. AP 3(1), 1955), sampled at the elements.

    Its first `nbar` − 1 side lobes are near this level, and the others fall away. By default
    nbar is the least for which a greater one would narrow the beam: 2A² + 1/2, rounded up.
    """
    a = np.arccosh(10 ** (-side_lobe_db / 20)) / np.pi
    nbar = nbar or int(np.ceil(2 * a**2 + 0.5))
    # SciPy has this too, but its import would take a tenth of a radar's whole verdict.
    orders = np.arange(1, nbar)
    moved = nbar**2 * (a**2 + (orders - 0.5) ** 2) / (a**2 + (nbar - 0.5) ** 2)  # zeros, squared
    squares = orders[:, None] ** 2
    ratios = (1 - squares / moved) / (1 - squares / orders**2 + np.eye(nbar - 1))
    coefficients = (-1.0) ** (orders + 1) * ratios.prod(axis=1)
    along = (np.arange(count) - (count - 1) / 2) / count
    amplitudes = 1 + np.cos(2 * np.pi * np.outer(along, orders)) @ coefficients
    return amplitudes / np.abs(amplitudes).max()


class Uniform(OnLattice, Tapered):
    """An evenly spaced line or rectangle, with equal amplitudes or a taper."""

    count: Annotated[Whole, Field(ge=1)]
    """The elements in a row, along z."""
    rows: Annotated[Whole, Field(ge=1)] = 1
    """The rows, along x. More than one makes the array planar."""
    row_spacing: Wavelengths | None = None
    """Their step. By default that along z."""

    def steps_along_z(self) -> float:
        return self.count - 1

    def layout(self) -> Layout:
        check_count(self.count * self.rows)
        x = (np.arange(self.rows) - (self.rows - 1) / 2) * (self.row_spacing or self.step_wl)
        z = (np.arange(self.count) - (self.count - 1) / 2) * self.step_wl
        lattice = equal_elements(np.tile(x, self.count), np.repeat(z, self.rows))
        amplitudes = np.outer(self.tapered(self.count), self.tapered(self.rows))
        return replace(lattice, weights=amplitudes.ravel().astype(complex))
