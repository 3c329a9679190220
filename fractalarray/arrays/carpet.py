"""The Sierpinski carpet: the Cantor array in a plane."""

from typing import Annotated

from pydantic import Field

from fractalarray.arrays.base import ArrayKind, Layout
from fractalarray.arrays.cantor import Generator, Stages, expand_generator
from fractalarray.text.keys import Wavelengths


class Carpet(ArrayKind):
    """The Sierpinski carpet: a Cantor array in a plane."""

    generator: Annotated[tuple[Generator, ...], Field(min_length=1)] = ("111", "101", "111")
    """Equally long rows of ones and zeros. Each runs along z, and they follow along x."""
    stages: Stages
    """The generator alone is stage 1."""
    spacing: Wavelengths = 0.5
    """The step of the lattice."""

    def layout(self) -> Layout:
        if len({len(row) for row in self.generator}) > 1:
            raise ValueError("the rows of generator differ in length; make them equal")
        return expand_generator(self.generator, self.stages, self.spacing)
