"""Several cases in one command: one that fails does not stop the others."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from fractalarray.case.loading import find_cases, load_case
from fractalarray.case.schema import Case
from fractalarray.case.tables import solver_name
from fractalarray.cli.failures import PHYSICS_FAILED, complain, explain
from fractalarray.cli.terminal import solver_progress
from fractalarray.results.result import Result
from fractalarray.workflow import run_case
from solver_adapters.adapter import load_adapter
from solver_adapters.errors import InputError
from solver_adapters.running.runner import Runner


class Batch:
    """Collects one JSON entry for each case and solver, and the worst exit status."""

    def __init__(self, solvers: list[str] | None) -> None:
        self.entries: list[dict[str, Any]] = []
        self.solvers: list[str | None] = [*dict.fromkeys(map(solver_name, solvers or []))] or [None]
        self._status = 0
        for name in filter(None, self.solvers):
            load_adapter(name)

    @property
    def passed(self) -> bool:
        return all(entry["passed"] for entry in self.entries)

    def cases(self, names: list[str]) -> list[Case]:
        """Load every case before any is solved, so that mistakes show at once."""
        paths: dict[Path, Path] = {}
        for name in names:
            with self.attempt(Path(name).stem, None):
                paths |= {path.resolve(): path for path in find_cases([name])}
        cases: dict[str, Case] = {}
        for path in paths.values():
            with self.attempt(path.stem, None):
                if other := cases.get(path.stem.casefold()):
                    raise InputError(
                        f"{path} and {other.path} would share their output; rename one"
                    )
                cases[path.stem.casefold()] = load_case(path)
        return list(cases.values())

    def solve(
        self, case: Case, runner: Runner, then: Callable[[Result], dict[str, Any]]
    ) -> list[Result]:
        """Run a case on each solver. `then` handles a result and returns its entry."""
        results = []
        for solver in self.solvers:
            with self.attempt(case.name, solver or case.solver.name):
                with solver_progress(case.name) as progress:
                    result = run_case(case, runner, solver, progress)
                self.entries.append(then(result))
                results.append(result)
        return results

    @contextmanager
    def attempt(self, name: str, solver: str | None) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not (explained := explain(error)):
                raise
            status, message = explained
            complain(message if name in message else f"{name}: {message}")
            self.entries.append({"name": name, "solver": solver, "passed": False, "error": message})
            self._status = max(self._status, status)

    def exit(self) -> None:
        raise typer.Exit(self._status or (0 if self.passed else PHYSICS_FAILED))
