"""Fractal random arrays (eq. 1): each random element is replaced by a smaller random subarray."""

from dataclasses import replace
from random import Random
from typing import Annotated

import numpy as np
from pydantic import Field

from fractalarray.arrays.base import Layout, check_count, equal_elements
from fractalarray.arrays.random import Dartboard, RandomArray, most_throws
from fractalarray.text.keys import Number, Whole

_ATTEMPTS = 20


class FractalRandom(RandomArray):
    """A random generator, each element of which becomes a smaller random subarray. `aperture` is
    that of the generator, and subarrays may reach a little beyond it. `min_spacing` grows by the
    stages' ratio toward the first."""

    count: Annotated[Whole, Field(ge=2)]
    """The elements in each subarray; the array has count^stages."""
    dimension: Annotated[Number, Field(ge=0.1, le=2)]
    """D: each stage is count^(−1/D) times as wide as the one before."""
    stages: Annotated[Whole, Field(ge=1, le=15)] = 2
    """The generator is stage 1."""

    def layout(self) -> Layout:
        check_count(self.count**self.stages)
        ratio = self.count ** (-1 / self.dimension)  # eq. 1: D = log N / log(1 / r)
        if points := self._grow(ratio):
            return replace(equal_elements(*np.array(points).T), facts={"scale_ratio": ratio})
        raise ValueError(
            f"the smallest subarrays are {self.aperture * ratio ** (self.stages - 1):.3g} λ wide, "
            f"and {self.count} elements {self.min_spacing:g} λ apart do not fit there at random. "
            "Raise aperture or dimension, or lower stages or min_spacing"
        )

    def _grow(self, ratio: float) -> list[tuple[float, float]]:
        """Return the points (x, z), starting afresh whenever a subarray finds no room."""
        source, throws = Random(self.seed), most_throws(self.count**self.stages)
        for _ in range(_ATTEMPTS):
            centres = [(0.0, 0.0)]
            for stage in range(self.stages):
                # The smallest spacing scales with the stage too, which keeps the stages alike.
                spacing = self.min_spacing / ratio ** (self.stages - 1 - stage)
                board = Dartboard(source, spacing, planar=self.planar, throws=throws)
                width = self.aperture * ratio**stage
                fits = all(board.throw(at, width) for at in centres for _ in range(self.count))
                centres, throws = board.points, board.throws_left
                if not fits:
                    break
            else:
                return centres
        return []
