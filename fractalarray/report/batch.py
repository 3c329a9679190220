"""Several cases and solvers into one folder. A case that cannot be run does not stop the others."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any, Unpack

from fractalarray.case.from_files import has_files
from fractalarray.case.loading import CaseLike, find_cases, load_case
from fractalarray.case.schema import Case
from fractalarray.case.tables import solver_name
from fractalarray.regression.baselines import Regression
from fractalarray.regression.differences import Difference, diff
from fractalarray.report import output_folder, render_index, save_result
from fractalarray.report.output_folder import EMBEDDED, INDEX_NAME, SOLVERS_PICTURE, error_entry
from fractalarray.results.folder import is_our_page
from fractalarray.results.result import Result
from fractalarray.results.solved import SolvedArray
from fractalarray.text.writing import write_text
from fractalarray.verdict.networks import BandMatrices, check_touchstone
from fractalarray.workflow import CaseSolver, PathLikeName, Running, compare
from solver_adapters.adapter import load_adapter
from solver_adapters.errors import InputError, SolverError

_UNFINISHED = "its last run was interrupted, or is still going"


class Batch:
    """`entries` has the JSON of each case and solver, and `agreements` that between solvers.

    `on_error` is told of each case that cannot be run, and returns the message to record.
    `touchstone` asks for the S-parameters of even a large array, and `embedded` for its patterns.
    """

    def __init__(
        self,
        out: PathLikeName,
        solvers: Sequence[str] = (),
        on_error: Callable[[str, Exception], str] = lambda name, error: str(error),
        *,
        touchstone: bool = False,
        embedded: bool = False,
    ) -> None:
        self._embedded = embedded
        self.out, self._on_error, self._touchstone = Path(out), on_error, touchstone
        self.entries: list[dict[str, Any]] = []
        self.agreements: list[dict[str, Any]] = []
        self._found: set[str] = set()  # the names of the cases that exist, sound or not
        self._solvers: list[str | None] = [*dict.fromkeys(map(solver_name, solvers))] or [None]
        for name in filter(None, self._solvers):
            load_adapter(name)

    @property
    def passed(self) -> bool:
        return all(entry["passed"] for entry in self.entries)

    def to_dict(self) -> dict[str, Any]:
        return {"passed": self.passed, "cases": self.entries, "agreements": self.agreements}

    def run(
        self,
        cases: Iterable[CaseLike],
        solver: CaseSolver,
        before: Callable[[Case], None] = lambda case: None,
    ) -> Iterator[tuple[list[Result], list[Difference]]]:
        """Yield each case's results, and the differences between them, once they are saved.

        `before` is given each case ahead of its solve.
        """
        self.check_writable()
        loaded = self._load(cases)
        with self._replacing([*(case.name for case in loaded), *self._names()]) as finished:
            finished |= set(self._names()) - {case.name for case in loaded}
            for case in loaded:
                before(case)
                results: list[Result] = []
                for name in self._solvers_of(case):
                    with self._attempt(case.name, name or case.solver.name):
                        if not results:  # a file that could not be withdrawn fails this case alone
                            output_folder.withdraw(self.out / case.name)
                            output_folder.withdraw_embedded(self.out / case.name, loaded)
                        if self._touchstone or self._embedded:
                            asked = "`touchstone`" if self._touchstone else "`embedded`"
                            solver.require_matrix(case, asked, name)
                        if self._touchstone:
                            check_touchstone(case.design.shape.ports)
                        solved = solver.solve(case, solver=name)
                        result = self._with_embedded(solved)
                        band = solved.solution.band or (solved.solution,)
                        with case.named_in_errors():
                            matrices = (
                                BandMatrices.of(band, case.feed.source_ohm)
                                if self._touchstone
                                else None
                            )
                        self.save(result, matrices)
                        results.append(result)
                finished.add(case.name)
                if results:
                    yield results, self._compare(results)

    def compare(self, case: CaseLike, path: Path, **options: Any) -> Result:
        """Judge a pattern file or an exported folder, in place of the case's earlier verdicts."""
        name = case.name if isinstance(case, Case) else Path(case).stem
        with suppress(InputError):
            name = load_case(case).name
        folder = self.out / name
        taken = [folder / "pattern.csv", *output_folder.verdict_files(folder)]
        if path.resolve() in [file.resolve() for file in taken]:
            raise InputError(f"the results would overwrite {path}; choose another `out`")
        with self._replacing([name]) as finished:
            try:
                result = compare(case, path, **options)
                output_folder.withdraw(folder)
                self.save(result)
            except (InputError, SolverError) as error:
                self.entries.append(error_entry(name, None, str(error)))
                finished.add(name)
                raise
            finished.add(name)
        return result

    def regress(
        self, cases: Iterable[CaseLike], solver: CaseSolver, folder: Path | None, *, update: bool
    ) -> Iterator[tuple[Regression, Path | None]]:
        """Yield each regression, and the picture of what moved in it."""
        loaded = self._load(cases)
        for case_name in filter(_is_folder_name, [*(case.name for case in loaded), *self._names()]):
            output_folder.withdraw_differences(self.out / case_name)
        for case in loaded:
            for name in self._solvers_of(case):
                with self._attempt(case.name, name or case.solver.name):
                    held, picture = solver.regress(case, folder, update=update, solver=name), None
                    if held.difference and not held.difference.passed:
                        from fractalarray.plots.canvas import save_figure

                        picture = output_folder.difference_picture(
                            self.out / case.name, held.result.solver
                        )
                        save_figure(held.plot(), picture)
                    self.entries.append({**held.to_dict(), "picture": picture and str(picture)})
                    yield held, picture

    def save(self, result: Result, matrices: BandMatrices | None = None) -> None:
        folder = self._folder(result)
        save_result(result, self.out / folder, matrices)
        self.entries.append({**result.to_dict(), "folder": folder.as_posix()})

    def _with_embedded(self, solved: SolvedArray) -> Result:
        """Return the verdict, having written the embedded patterns if they are asked for."""
        result = solved.result()
        if not self._embedded:
            return result
        notes = solved.save_embedded(self.out / self._folder(result) / EMBEDDED)
        return replace(result, notes=(*result.notes, *notes))

    def _folder(self, result: Result) -> Path:
        """With several solvers, each gets a folder of its own inside the case's."""
        return Path(result.name, result.solver if len(self._solvers) > 1 else "")

    def write_index(self) -> None:
        """List the whole folder, and those errors of this batch that are not kept in it."""
        listed = list(output_folder.list_entries(self.out))
        kept = {(entry["name"], entry.get("error")) for entry in listed}
        listed += [e for e in self._errors() if (e["name"], e["error"]) not in kept]
        write_text(self.out / INDEX_NAME, render_index(listed))

    def refresh_index(self) -> None:
        """Write the index again, if the folder has one."""
        if is_our_page(self.out / INDEX_NAME):
            self.write_index()

    def _solvers_of(self, case: Case) -> list[str | None]:
        """A case whose patterns come from files is the same in every solver."""
        return self._solvers[:1] if has_files(case) else self._solvers

    def _names(self) -> list[str]:
        return [entry["name"] for entry in self.entries]

    def _errors(self, name: str | None = None) -> list[dict[str, Any]]:
        return [e for e in self.entries if "error" in e and name in (None, e["name"])]

    @contextmanager
    def _replacing(self, names: Iterable[str]) -> Iterator[set[str]]:
        """Withdraw the cases' earlier verdicts first, so that none outlives even a killed run.

        The block adds to the set each case that it is done with. A folder that has held no result
        is left as it is, and so is a name that was never a case.
        """
        folders = {name: self.out / name for name in names if _is_folder_name(name)}
        earlier = {name for name, folder in folders.items() if output_folder.verdict_files(folder)}
        for name in earlier:
            with suppress(InputError):
                output_folder.withdraw(folders[name])
            with suppress(InputError):
                output_folder.record_errors(folders[name], [error_entry(name, None, _UNFINISHED)])
        indexed = is_our_page(self.out / INDEX_NAME)
        if earlier and indexed:
            self.write_index()
        finished: set[str] = set()
        try:
            yield finished
        finally:
            listed = indexed or any("folder" in entry for entry in self.entries)
            for name in folders.keys() & (earlier | self._found if listed else earlier):
                unfinished = [] if name in finished else [error_entry(name, None, _UNFINISHED)]
                with suppress(InputError):  # the index has the error all the same
                    output_folder.record_errors(folders[name], self._errors(name) + unfinished)
            if listed:
                self.write_index()

    def check_writable(self) -> None:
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
            self._found.add(name := source.stem if isinstance(source, Path) else source.name)
            with self._attempt(name, None):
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

            save_figure(pattern_figure(results), self.out / results[0].name / SOLVERS_PICTURE)
        return pairs

    @contextmanager
    def _attempt(self, name: str, solver: str | None) -> Iterator[None]:
        try:
            yield
        except (InputError, SolverError, MemoryError, OSError) as error:
            self.entries.append(error_entry(name, solver, self._on_error(name, error)))


def _is_folder_name(name: str) -> bool:
    """A mistyped case, such as "..", must not stand for another folder."""
    return bool(name.strip(". ")) and "\0" not in name


def run_batch(
    cases: Iterable[CaseLike],
    out: PathLikeName,
    *,
    solvers: Sequence[str] = (),
    cache: bool = True,
    touchstone: bool = False,
    embedded: bool = False,
    **options: Unpack[Running],
) -> Batch:
    """Do what `fractalarray run` does: run each case on each solver, and write them into `out`."""
    batch = Batch(out, solvers, embedded=embedded, touchstone=touchstone)
    with CaseSolver(cache=cache, **options) as solver:
        for _ in batch.run(cases, solver):
            pass
    return batch
