"""Elements at seeded random positions, and fractal random arrays of such subarrays (eq. 1)."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import product
from random import Random  # unlike NumPy's generators, random() is promised never to change
from typing import Annotated

import numpy as np
from pydantic import Field

from fractalarray.arrays.base import ArrayKind, Layout, check_count, equal_elements
from fractalarray.text.keys import Number, Wavelengths, Whole

_THROWS = 2000  # for one element
_MOST_THROWS = 300_000  # for a whole array, so that a crowded one is refused in a second or two
_MEAN_THROWS = 15  # for each element, where that makes more
_ROUNDING_WL = 1e-12
_ATTEMPTS = 20


class RandomArray(ArrayKind):
    """Equal elements at random. In a plane, each is tried at random positions until it finds room,
    so a crowded array is refused even if a lattice would fit."""

    count: Annotated[Whole, Field(ge=1)]
    """The number of elements."""
    aperture: Wavelengths
    """The line, or the side of the square, that holds their centres."""
    min_spacing: Annotated[Wavelengths, Field(ge=1e-6)] = 0.5
    """The least distance between any two centres."""
    planar: bool = False
    """A square in place of a line."""
    seed: Annotated[Whole, Field(ge=0)] = 0
    """The same seed always gives the same array."""

    def layout(self) -> Layout:
        check_count(self.count)
        source = Random(self.seed)
        slack = self.aperture - (self.count - 1) * self.min_spacing
        if self.planar:
            board = Dartboard(source, self.min_spacing, planar=True, throws=most_throws(self.count))
            if all(board.throw((0.0, 0.0), self.aperture) for _ in range(self.count)):
                return equal_elements(*np.array(board.points).T)
        elif slack >= -_ROUNDING_WL:  # on a line, every allowed layout can be drawn directly
            draws = np.sort([source.random() for _ in range(self.count)])
            z = slack * draws + self.min_spacing * np.arange(self.count) - self.aperture / 2
            return equal_elements(0.0, z)
        raise ValueError(
            f"{self.count} elements {self.min_spacing:g} λ apart do not fit at random in "
            f"{self.aperture:g} λ. Raise aperture, or lower count or min_spacing"
        )


def most_throws(count: int) -> int:
    return max(_MOST_THROWS, _MEAN_THROWS * count)


class Dartboard:
    """Points (x, z) thrown at random, each kept only if it is `spacing` from all before it."""

    def __init__(self, source: Random, spacing: float, *, planar: bool, throws: int) -> None:
        self.throws_left = throws
        self.points: list[tuple[float, float]] = []
        self._source, self._spacing, self._planar = source, spacing, planar
        self._cells: dict[tuple[int, int], list[tuple[float, float]]] = defaultdict(list)

    def throw(self, centre: tuple[float, float], width: float) -> bool:
        """Add a point in the square or stretch round `centre`. Return False if there is no room."""
        for _ in range(min(_THROWS, self.throws_left)):
            self.throws_left -= 1
            x = centre[0] + width * (self._source.random() - 0.5) if self._planar else 0.0
            z = centre[1] + width * (self._source.random() - 0.5)
            i, j = math.floor(x / self._spacing), math.floor(z / self._spacing)
            if all(
                math.dist((x, z), other) >= self._spacing
                for cell in product((i - 1, i, i + 1), (j - 1, j, j + 1))
                for other in self._cells.get(cell, ())
            ):
                self._cells[i, j].append((x, z))
                self.points.append((x, z))
                return True
        return False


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
