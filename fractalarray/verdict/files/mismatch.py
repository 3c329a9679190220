"""How far samples are from the ideal, in the terms of a native run."""

from dataclasses import dataclass

import numpy as np

from fractalarray.case.design import Design
from fractalarray.verdict.files.placement import Samples
from fractalarray.verdict.grids import cut_angles
from solver_adapters.constants import Reals, decibels


@dataclass(frozen=True)
class Mismatch:
    """Errors in dB below the ideal's peak, after the constant `scale`."""

    scale: complex
    rms: float
    max: float

    def figure(self) -> dict[str, float]:
        return {"rms": self.rms, "max": self.max}


def ideal_peak(design: Design) -> float:
    """Return the ideal's peak on the whole cut, which a coarse file's samples may all miss."""
    return float(np.abs(design.ideal(cut_angles(design), np.radians([design.phi_deg]))).max())


def is_cross_polar(samples: Samples, weights: Reals) -> bool:
    return bool(weights @ samples.cross**2 > weights @ np.abs(samples.field) ** 2)


def on_cut(samples: Samples, weights: Reals, peak: float) -> Mismatch:
    """Return the co-polar error, after the one least-squares constant."""
    # The faint co-polar trace of dipoles that point elsewhere must not be scaled up into a match.
    whole = is_cross_polar(samples, weights)
    power = weights @ (samples.power if whole else np.abs(samples.field) ** 2)
    scale = complex(weights @ (samples.field.conj() * samples.ideal) / (power or 1.0))
    squares = np.abs(scale * samples.field - samples.ideal) ** 2
    return _mismatch(scale, squares + whole * np.abs(scale * samples.cross) ** 2, weights, peak)


def everywhere(samples: Samples, weights: Reals, peak: float, scale: complex) -> Mismatch:
    """Return the error of both polarisations, with the constant that the cut gave."""
    squares = np.abs(scale * samples.field - samples.ideal) ** 2 + (abs(scale) * samples.cross) ** 2
    return _mismatch(scale, squares, weights, max(peak, np.abs(samples.ideal).max()))


def _mismatch(scale: complex, squares: Reals, weights: Reals, peak: float) -> Mismatch:
    rms, largest = np.sqrt([float(weights @ squares), float(squares.max())]) / peak
    return Mismatch(scale, decibels(rms), decibels(largest))
