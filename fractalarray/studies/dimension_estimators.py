"""The fractal dimension of an evenly sampled curve, over a given range of scales.

A curve of dimension D that is magnified b times along its axis looks the same when it is stretched
b^H times across, with H = 2 − D. Its power in one octave of frequency therefore falls as ω^(−2H).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.signal.windows import tukey

from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError

FEWEST_OCTAVES = 3
# The share of the curve that is tapered. More would blur neighbouring spectral lines together;
# less would let the ends of the curve leak into the fine scales.
_TAPERED = 0.25
_PADDING = 4  # a line then covers several bins, so that the edges of the range are sharp
_STEEPEST = 8.0
_ROUNDING = 1e-13
_BOX_SIZES = 16


@dataclass(frozen=True, eq=False)
class SpectralFit:
    """A power law through a spectrum: `powers` is the curve's mean square at each of `periods`."""

    exponent: float  # H
    finest: float
    coarsest: float
    periods: Reals
    powers: Reals

    @property
    def dimension(self) -> float:
        """2 − H. A steeper spectrum than H = 1 is a smooth curve; none is rougher than D = 2."""
        return float(np.clip(2 - self.exponent, 1, 2))

    def bands(self, count: int) -> tuple[Reals, Reals, Reals]:
        """Return the middle periods of equal bands, and their measured and fitted rms values."""
        edges = np.geomspace(self.finest, self.coarsest, count + 1)
        middles = np.sqrt(edges[:-1] * edges[1:])
        measured = np.histogram(self.periods, edges, weights=self.powers)[0]
        level = self.powers @ self.periods ** (-2 * self.exponent) / count
        return middles, np.sqrt(measured), np.sqrt(level) * middles**self.exponent


@dataclass(frozen=True, eq=False)
class BoxCount:
    """The `counts` of boxes that cover a curve, for boxes as wide as each of `sizes`."""

    sizes: Reals
    counts: Reals

    @property
    def dimension(self) -> float:
        return float(-np.polyfit(np.log(self.sizes), np.log(self.counts), 1)[0])


def spectral_fit(
    curve: Reals | Complexes, length: float, finest: float, coarsest: float
) -> SpectralFit:
    """Fit a curve, sampled evenly over `length`, between two periods.

    H is the exponent for which the power times ω^(2H) balances at the middle of the range of log ω.
    That is Whittle's likelihood with equal weight for each octave. It takes no logarithm of the
    power, so the empty stretches between the lines of a Weierstrass spectrum do no harm.
    """
    step = _checked_step(curve, length, finest, coarsest)
    periods, powers = _spectrum(curve, step)
    inside = (periods >= finest) & (periods <= coarsest)
    periods, powers = periods[inside], powers[inside]
    offsets = np.log(np.sqrt(finest * coarsest) / periods)

    def imbalance(exponent: float) -> float:
        return float(powers @ (offsets * np.exp(2 * exponent * offsets)))

    only_rounding = np.sqrt(powers.sum()) <= _ROUNDING * np.abs(curve).max()
    if only_rounding or imbalance(_STEEPEST) <= 0:
        exponent = _STEEPEST
    elif imbalance(-_STEEPEST) >= 0:
        exponent = -_STEEPEST
    else:
        exponent = brentq(imbalance, -_STEEPEST, _STEEPEST, xtol=1e-9)
    return SpectralFit(float(exponent), finest, coarsest, periods, powers)


def box_count(curve: Reals, length: float, finest: float, coarsest: float) -> BoxCount:
    """Count the square boxes that cover the curve, once it is scaled into a unit square."""
    _checked_step(curve, length, finest, coarsest)
    height = (curve - curve.min()) / (np.ptp(curve) or 1.0)
    columns = np.unique(np.round(length / np.geomspace(coarsest, finest, _BOX_SIZES)).astype(int))
    counts = []
    for count in columns:
        edges = np.round(np.linspace(0, len(curve) - 1, count + 1)).astype(int)
        rows = np.minimum(np.floor(height * count), count - 1)
        top = np.maximum(np.maximum.reduceat(rows, edges[:-1]), rows[edges[1:]])
        bottom = np.minimum(np.minimum.reduceat(rows, edges[:-1]), rows[edges[1:]])
        counts.append((top - bottom + 1).sum())
    return BoxCount(length / columns, np.array(counts))


def _checked_step(curve: Reals | Complexes, length: float, finest: float, coarsest: float) -> float:
    if not np.isfinite(curve).all():
        raise InputError("the curve has a sample that is not a finite number; fix it")
    if not 0 < finest * 2**FEWEST_OCTAVES <= coarsest <= length:
        raise InputError(
            f"the scales {finest:.3g} to {coarsest:.3g} must span {FEWEST_OCTAVES} octaves or more "
            f"within the curve's length, {length:.3g}"
        )
    if len(curve) - 1 < 2 * length / finest:
        raise InputError(
            f"{len(curve):,} samples cannot show the scale {finest:.3g}; take two in each period"
        )
    return length / (len(curve) - 1)


def _spectrum(curve: Reals | Complexes, step: float) -> tuple[Reals, Reals]:
    """Return periods and their mean squares, with positive and negative frequencies added."""
    # The slope has a flatter spectrum than the curve, so less leaks from coarse scales to fine.
    slope = np.diff(curve)
    taper = tukey(2 * len(slope) + 1, _TAPERED)[1::2]  # at the middles, where the slopes are
    size = 1 << (_PADDING * len(slope) - 1).bit_length()
    power = np.abs(np.fft.fft(taper * (slope - np.average(slope, weights=taper)), size)) ** 2
    bins = np.arange(1, size // 2)
    differencing, scale = (2 * np.sin(np.pi * bins / size)) ** 2, size * (taper @ taper)
    return size * step / bins, (power[bins] + power[-bins]) / (differencing * scale)
