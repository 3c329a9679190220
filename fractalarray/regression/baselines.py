"""Holding a fresh result against its stored baseline."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fractalarray.regression.differences import Difference, diff
from fractalarray.results.hdf5 import load_result, write_result
from fractalarray.results.result import Result
from solver_adapters.errors import InputError


@dataclass(frozen=True, eq=False)
class Regression:
    """`difference` is None if there was no baseline."""

    result: Result
    baseline: Path
    difference: Difference | None
    updated: bool

    @property
    def passed(self) -> bool:
        return self.updated or bool(self.difference and self.difference.passed)

    def to_dict(self) -> dict[str, Any]:
        found = self.difference.to_dict() if self.difference else {"differences": [], "edits": []}
        return {
            "name": self.result.name,
            "solver": self.result.solver,
            **found,
            "passed": self.passed,
            "baseline": str(self.baseline),
            "baseline_found": self.difference is not None,
            "updated": self.updated,
            "notes": list(self.result.notes),
        }


def hold_against_baseline(result: Result, folder: Path | None, *, update: bool) -> Regression:
    """Compare with NAME.SOLVER.h5 in `folder`, by default `baselines` beside the case file."""
    folder = folder or (result.case.path.parent if result.case.path else Path()) / "baselines"
    path = folder / f"{result.name}.{result.solver}.h5"
    if update and folder.resolve().is_relative_to(Path(__file__).resolve().parents[1]):
        raise InputError(
            f"{path} is part of the installed package; name a folder of your own for baselines"
        )
    try:
        difference = diff(load_result(path), result) if path.exists() else None
    except InputError as error:
        raise InputError(f"{error}. To start a new baseline, delete it and update") from None
    if update:
        write_result(result, path, compact=True)
    return Regression(result, path, difference, update)
