"""Holding a fresh result against its stored baseline."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from fractalarray.case.schema import Case
from fractalarray.imported.model import PatternArray
from fractalarray.regression.differences import Difference, diff
from fractalarray.results.hdf5 import load_result, write_result
from fractalarray.results.result import Result
from fractalarray.verdict.commands import command_on
from solver_adapters.adapter import Adapter, Settings
from solver_adapters.coupling.choice import AUTO, DIRECT, obstacle
from solver_adapters.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Regression:
    """What `regress` returns."""

    result: Result
    """The fresh result."""
    baseline: Path
    """The baseline's file."""
    difference: Difference | None
    """What moved, or None if there was no baseline."""
    updated: bool
    notes: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return self.updated or bool(self.difference and self.difference.passed)

    def to_dict(self) -> dict[str, Any]:
        found = (
            self.difference.to_dict()
            if self.difference
            else {"differences": [], "edits": [], "correction": None}
        )
        return {
            "name": self.result.name,
            "solver": self.result.solver,
            **found,
            "passed": self.passed,
            "baseline": str(self.baseline),
            "baseline_found": self.difference is not None,
            "updated": self.updated,
            "notes": list(self.notes),
        }

    def plot(self) -> Figure:
        """Return a picture of what moved; with no baseline, of the result."""
        return (self.difference or self.result).plot()


@dataclass(frozen=True, eq=False)
class Baseline:
    """The file NAME.SOLVER.h5, what it holds, and whether it is to be written anew."""

    path: Path
    stored: Result | None
    newest_revision: int
    update: bool
    keeps_coupling: bool

    @classmethod
    def find(
        cls,
        case: Case,
        adapter: Adapter | None,
        folder: str | PathLike[str] | None,
        *,
        update: bool,
    ) -> Self:
        """Look in `folder`, by default `baselines` beside the case file."""
        home = Path(folder) if folder else (case.path.parent if case.path else Path()) / "baselines"
        antenna = case.design.antenna
        source = antenna.origin if isinstance(antenna, PatternArray) else adapter and adapter.name
        path = home / f"{case.name}.{source}.h5"
        if update and home.resolve().is_relative_to(Path(__file__).resolve().parents[1]):
            raise InputError(
                f"{path} is part of the installed package; give `baselines` a folder of your own"
            )
        try:
            stored = load_result(path) if path.exists() else None
        except InputError as error:
            raise InputError(
                f"{error}. To start a new baseline, delete it and give `update`"
            ) from None
        keeps_coupling = stored is not None and _coupling_serves(stored, case, adapter)
        return cls(path, stored, adapter.revision if adapter else 1, update, keeps_coupling)

    @property
    def settings(self) -> Settings:
        """What holds a new solve to the baseline's rules, unless it is to move on from them."""
        if self.update or not self.stored:
            return {}
        held = {"coupling": _coupling_of(self.stored)} if self.keeps_coupling else {}
        if self.stored.revision == self.newest_revision:
            return held
        return held | {"revision": self.stored.revision}

    def hold(self, result: Result) -> Regression:
        difference, notes = diff(self.stored, result) if self.stored else None, result.notes
        notes += tuple(f"not judged: {n.reason}" for n in result.not_judged if n.is_requirement)
        if result.revision < self.newest_revision:
            notes += (
                f"solved by revision {result.revision} of the rules of {result.solver}, as the "
                f"baseline was; `update` moves on to revision {self.newest_revision}",
            )
        asked, held = result.case.solver.coupling or AUTO, self.settings.get("coupling")
        if held and asked not in (AUTO, held):
            notes += (
                f"solved with {held} coupling, as the baseline was; `update` moves to {asked}",
            )
        if difference and difference.correction and not self.update:
            notes += (
                "the baseline holds what the earlier rules gave. See that "
                f"{command_on(result, 'run')} still passes, and then move on to the corrected "
                "values with `update`",
            )
        if self.update:
            write_result(result, self.path, compact=True)
        return Regression(result, self.path, difference, self.update, notes)


def _coupling_of(result: Result) -> str:
    return str(result.settings.get("coupling", DIRECT))


def _coupling_serves(stored: Result, case: Case, adapter: Adapter | None) -> bool:
    """An edit may have made the array too large for a direct solve, or unfit for a modal one."""
    if _coupling_of(stored) == DIRECT or not adapter:
        return case.design.shape.ports <= stored.design.shape.ports
    return not obstacle(adapter, case.design.model, case.solver.settings())
