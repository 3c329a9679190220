"""Cantor arrays and carpets: a generator of ones and zeros, expanded at each stage."""

import re
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from fractalarray.arrays.base import Layout, OnLattice, check_count
from fractalarray.text.keys import Wavelengths, Whole
from fractalarray.text.words import shown


def _ones_and_zeros(value: object) -> str:
    text = re.sub(r"\s", "", str(value))
    if not re.fullmatch("[01]{2,1000}", text) or "1" not in text:
        raise ValueError(f'expected 2 to 1000 ones and zeros, such as "101"; found {shown(value)}')
    return text


Generator = Annotated[str, BeforeValidator(_ones_and_zeros)]
Stages = Annotated[Whole, Field(ge=1, le=30)]


class Cantor(OnLattice):
    """Equal elements on a line. Each stage replaces every 1 of the generator by the generator."""

    generator: Generator = "101"
    """2 to 1000 ones and zeros, with at least one 1."""
    stages: Stages
    """The generator alone is stage 1."""
    spacing: Wavelengths | None = 0.25
    """The step of the lattice."""

    def steps_along_z(self) -> float:
        return _steps_along_z([self.generator], self.stages)

    def layout(self) -> Layout:
        return expand_generator([self.generator], self.stages, self.step_wl)


def _steps_along_z(rows: Sequence[str], stages: int) -> float:
    """Each stage adds the generator's own span, at that stage's scale."""
    span = max(row.rindex("1") for row in rows) - min(row.index("1") for row in rows)
    return span * sum(float(len(rows[0])) ** stage for stage in range(stages))


def expand_generator(rows: Sequence[str], stages: int, spacing_wl: float) -> Layout:
    """Expand a generator whose rows run along z and follow each other along x."""
    present = np.array([[mark == "1" for mark in row] for row in rows])
    check_count(int(present.sum()) ** stages)
    size = np.array(present.shape, float)
    points = (np.argwhere(present) - (size - 1) / 2) * spacing_wl
    levels = tuple(np.insert(points * size**stage, 1, 0.0, axis=1) for stage in range(stages))
    positions = np.zeros((1, 3))
    for level in levels:
        positions = (level[:, None] + positions).reshape(-1, 3)
    return Layout(positions, np.ones(len(positions), complex), stages=levels)


class Carpet(OnLattice):
    """The Sierpinski carpet: a Cantor array in a plane."""

    generator: Annotated[tuple[Generator, ...], Field(min_length=1)] = ("111", "101", "111")
    """Equally long rows of ones and zeros. Each runs along z, and they follow along x."""
    stages: Stages
    """The generator alone is stage 1."""

    def steps_along_z(self) -> float:
        return _steps_along_z(self.generator, self.stages)

    def layout(self) -> Layout:
        if len({len(row) for row in self.generator}) > 1:
            raise ValueError("the rows of generator differ in length; make them equal")
        return expand_generator(self.generator, self.stages, self.step_wl)
