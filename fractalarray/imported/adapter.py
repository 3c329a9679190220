"""What stands in the place of a solver for a case whose patterns come from files."""

from dataclasses import dataclass
from typing import NoReturn

from fractalarray.imported.model import IMPORTED, PatternModel
from solver_adapters.constants import Complexes
from solver_adapters.errors import InputError
from solver_adapters.model import Model
from solver_adapters.solution import Solution


@dataclass(frozen=True)
class NoSolver:
    """`name` is the model's `origin`. `revision` is that of the rules by which files are read."""

    name: str
    revision: int = 1

    def solve(self, model: Model, source_ohm: float | Complexes) -> Solution:
        assert isinstance(model, PatternModel)
        assert model.source, "only the model of a stored result has none"
        return model.source.solve(model, source_ohm)

    def refinements(self, *_: object) -> NoReturn:
        raise self.refusal(
            "mesh to refine, so `converge` cannot study it; do that in its own solver"
        )

    def refusal(self, what: str) -> InputError:
        subject = "an imported array" if self.name == IMPORTED else 'an element of kind "pattern"'
        return InputError(f"{subject} has no {what}")
