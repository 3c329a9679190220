"""The paper's array: pairs whose distances grow, and whose currents fall, by a fixed ratio."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fractalarray.arrays.base import ArrayKind, Layout, equal_elements
from fractalarray.text.keys import Number, Wavelengths, Whole
from fractalarray.theory import weierstrass

_MOST_DECADES = 300  # of eta^N, which a double must hold
_PRINTED = 1e-5  # a limit that is copied from a message, with its six digits, must do


class Weierstrass(ArrayKind):
    """Pairs of elements on a line, whose pattern is a [fractal](theory.md#the-weierstrass-array).
    Give exactly two of `eta`, `a`, `min_spacing` and `aperture`. Two values of η fit a
    `min_spacing` and an `aperture`; the larger is taken, as the other makes two clusters with a gap
    between them."""

    pairs: Annotated[Whole, Field(ge=1, le=200)]
    """N; there are 2N elements."""
    dimension: Annotated[Number, Field(gt=1, le=2)]
    """The pattern's fractal dimension D."""
    eta: Annotated[Number, Field(gt=1)] | None = None
    """η, the ratio of each pair's distance to the one before."""
    a: Annotated[Number, Field(gt=0)] | None = None
    """The scale: pair n stands at ±a ηⁿ λ/2π."""
    min_spacing: Wavelengths | None = None
    """The smallest gap between neighbours, given two pairs or more."""
    aperture: Wavelengths | None = None
    """The distance between the outermost two elements."""

    def scales(self) -> tuple[float, float]:
        """Return eta and a, from whichever two of the four keys are given."""
        match self.eta, self.a, self.min_spacing, self.aperture:
            case float(eta), float(a), None, None:
                return eta, a
            case float(eta), None, float(spacing), None:
                return eta, weierstrass.a_for_spacing(eta, spacing)
            case None, float(a), float(spacing), None:
                return weierstrass.eta_for_spacing(a, spacing), a
            case float(eta), None, None, float(aperture):
                return eta, self._a_for_aperture(eta, aperture)
            case None, float(a), None, float(aperture):
                return self._eta_for_aperture(a, aperture), a
            case None, None, float(spacing), float(aperture):
                eta = self._eta_for_spacing(spacing, aperture)
                return eta, self._a_for_aperture(eta, aperture)
        raise ValueError(
            "give exactly two of eta, a and min_spacing, or one of them and aperture; "
            "the others follow"
        )

    def _a_for_aperture(self, eta: float, aperture: float) -> float:
        if self.pairs * np.log10(eta) > _MOST_DECADES:
            raise ValueError(
                f"with eta = {eta:g} the inner pairs of {self.pairs} fall on one point; "
                "lower eta or pairs"
            )
        return aperture / weierstrass.aperture_wl(self.pairs, eta, 1.0)

    def _eta_for_aperture(self, a: float, aperture: float) -> float:
        if not (eta := weierstrass.eta_for_aperture(self.pairs, a, aperture)) > 1:
            least = weierstrass.aperture_wl(self.pairs, 1.0, a)
            raise ValueError(
                f"with a = {a:g} the aperture is above {least:.6g} λ, and {aperture:.6g} λ is "
                f"asked for. Raise aperture, or give an a below {a * aperture / least:.6g}"
            )
        return eta

    def _eta_for_spacing(self, spacing: float, aperture: float) -> float:
        if self.pairs == 1:
            raise ValueError(
                "the aperture of one pair is its spacing; give eta or a in place of min_spacing"
            )
        eta = weierstrass.most_compact_eta(self.pairs)
        fewest = weierstrass.spacings_in_aperture(self.pairs, eta)
        if aperture < fewest * spacing * (1 - _PRINTED):
            raise ValueError(
                f"{self.pairs} pairs {spacing:.6g} λ apart need an aperture of "
                f"{fewest * spacing:.6g} λ or more, and {aperture:.6g} λ is asked for. Raise "
                f"aperture, use fewer pairs, or give a min_spacing up to {aperture / fewest:.6g} λ"
            )
        return weierstrass.eta_for_spacings(self.pairs, aperture / spacing)

    def layout(self) -> Layout:
        eta, a = self.scales()
        with np.errstate(all="ignore"):  # the aperture is checked afterwards
            distances = weierstrass.distances_wl(self.pairs, eta, a)
        currents = weierstrass.currents(self.pairs, self.dimension, eta)
        # Eqs. 13 and 14 take it that there is a second pair.
        spacing = weierstrass.smallest_spacing_wl(eta, a) if self.pairs > 1 else 2 * distances[0]
        return Layout(
            equal_elements(0.0, np.concatenate([-distances, distances])).positions_wl,
            np.tile(currents, 2).astype(complex),
            facts={
                "eta": eta,
                "a": a,
                "min_spacing_wl": float(spacing),
                "distances_wl": distances.tolist(),
                "currents": currents.tolist(),
            },
        )
