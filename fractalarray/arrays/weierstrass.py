"""The paper's array: pairs whose distances grow, and whose currents fall, by a fixed ratio."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fractalarray.arrays.base import ArrayKind, Layout, equal_elements
from fractalarray.text.keys import Number, Wavelengths, Whole
from fractalarray.theory import weierstrass


class Weierstrass(ArrayKind):
    pairs: Annotated[Whole, Field(ge=1, le=200)]
    dimension: Annotated[Number, Field(gt=1, le=2)]
    eta: Annotated[Number, Field(gt=1)] | None = None
    a: Annotated[Number, Field(gt=0)] | None = None
    min_spacing: Wavelengths | None = None

    def scales(self) -> tuple[float, float]:
        """Return eta and a, from whichever two of the three keys are given."""
        match self.eta, self.a, self.min_spacing:
            case float(eta), float(a), None:
                return eta, a
            case float(eta), None, float(spacing):
                return eta, weierstrass.a_for_spacing(eta, spacing)
            case None, float(a), float(spacing):
                return weierstrass.eta_for_spacing(a, spacing), a
        raise ValueError("give exactly two of eta, a and min_spacing; the third follows from them")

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
