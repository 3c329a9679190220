"""Several cases and solvers into one folder. A case that cannot be run does not stop the others."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from typing import Any, Unpack

from fractalarray.case.loading import CaseLike, find_cases, load_case
from fractalarray.case.schema import Case
from fractalarray.case.tables import solver_name
from fractalarray.plots.painter import Painter
from fractalarray.regression.baselines import Regression
from fractalarray.regression.differences import Difference, diff
from fractalarray.report import render_index, save_result
from fractalarray.results.result import Result
from fractalarray.text.writing import write_text
from fractalarray.workflow import CaseSolver, PathLikeName, Running
from solver_adapters.adapter import load_adapter
from solver_adapters.errors import InputError, SolverError


class Batch:
    """`entries` has the JSON of each case and solver, and `agreements` that between solvers.

    `on_error` is told of each case that cannot be run, and returns the message to record.
    """

    def __init__(
        self,
        out: PathLikeName,
        solvers: Sequence[str] = (),
        on_error: Callable[[str, Exception], str] = lambda name, error: str(error),
    ) -> None:
        self.out, self._on_error = Path(out), on_error
        self.entries: list[dict[str, Any]] = []
        self.agreements: list[dict[str, Any]] = []
        self._solvers: list[str | None] = [*dict.fromkeys(map(solver_name, solvers))] or [None]
        for name in filter(None, self._solvers):
            load_adapter(name)

    @property
    def passed(self) -> bool:
        return all(entry["passed"] for entry in self.entries)

    def to_dict(self) -> dict[str, Any]:
        return {"passed": self.passed, "cases": self.entries, "agreements": self.agreements}

    def run(
        self, cases: Iterable[CaseLike], solver: CaseSolver, painter: Painter | None = None
    ) -> Iterator[tuple[list[Result], list[Difference]]]:
        """Yield each case's results, and the differences between them, once they are saved."""
        self._check_writable()
        for case in self._load(cases):
            results = []
            for name in self._solvers:
                with self._attempt(case.name, name or case.solver.name):
                    result = solver.solve(case, solver=name).result()
                    self.save(result, painter)
                    results.append(result)
            if results:
                yield results, self._compare(results)
        self.write_index()

    def regress(
        self, cases: Iterable[CaseLike], solver: CaseSolver, folder: Path | None, *, update: bool
    ) -> Iterator[tuple[Regression, Path | None]]:
        """Yield each regression, and the picture of what moved in it."""
        for case in self._load(cases):
            for name in self._solvers:
                with self._attempt(case.name, name or case.solver.name):
                    held, picture = solver.regress(case, folder, update=update, solver=name), None
                    if held.difference and not held.difference.passed:
                        from fractalarray.plots.canvas import save_figure

                        picture = self.out / case.name / f"diff-{held.result.solver}.png"
                        save_figure(held.plot(), picture)
                    self.entries.append({**held.to_dict(), "picture": picture and str(picture)})
                    yield held, picture

    def save(self, result: Result, painter: Painter | None = None) -> None:
        """With several solvers, each gets a folder of its own inside the case's."""
        folder = Path(result.name, result.solver if len(self._solvers) > 1 else "")
        save_result(result, self.out / folder, painter.paint(result) if painter else None)
        self.entries.append({**result.to_dict(), "folder": folder.as_posix()})

    def write_index(self) -> None:
        if any("folder" in entry for entry in self.entries):
            write_text(self.out / "index.html", render_index(self.entries))

    def _check_writable(self) -> None:
        out = self.out.absolute()
        nearest = next(folder for folder in (out, *out.parents) if folder.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise InputError(
                f"cannot write into {self.out}: {nearest} is not a writable folder; change `out`"
            )

    def _load(self, names: Iterable[CaseLike]) -> list[Case]:
        """Load every case before any is solved, so that mistakes show at once."""
        sources: dict[object, Case | Path] = {}
        for name in names:
            if isinstance(name, Case):
                sources[id(name)] = name
                continue
            with self._attempt(Path(name).stem, None):
                sources |= {path.resolve(): path for path in find_cases([name])}
        cases: dict[str, Case] = {}
        for source in sources.values():
            with self._attempt(source.stem if isinstance(source, Path) else source.name, None):
                case = load_case(source)
                if (other := cases.setdefault(case.name.casefold(), case)) is not case:
                    raise InputError(
                        f"{case.source} and {other.source} would share their output; rename one"
                    )
        return list(cases.values())

    def _compare(self, results: list[Result]) -> list[Difference]:
        pairs = [diff(*pair) for pair in combinations(results, 2)]
        for pair in pairs:
            solvers = [pair.before.solver, pair.after.solver]
            self.agreements.append({"name": pair.after.name, "solvers": solvers, **pair.to_dict()})
        if pairs:
            from fractalarray.plots.canvas import save_figure
            from fractalarray.plots.pattern import pattern_figure

            save_figure(pattern_figure(results), self.out / results[0].name / "solvers.png")
        return pairs

    @contextmanager
    def _attempt(self, name: str, solver: str | None) -> Iterator[None]:
        try:
            yield
        except (InputError, SolverError, MemoryError, OSError) as error:
            message = self._on_error(name, error)
            self.entries.append({"name": name, "solver": solver, "passed": False, "error": message})


def run_batch(
    cases: Iterable[CaseLike],
    out: PathLikeName,
    *,
    solvers: Sequence[str] = (),
    cache: bool = True,
    **options: Unpack[Running],
) -> Batch:
    """Do what `fractalarray run` does: run each case on each solver, and write them into `out`."""
    batch = Batch(out, solvers)
    with CaseSolver(cache=cache, **options) as solver:
        for _ in batch.run(cases, solver):
            pass
    return batch
