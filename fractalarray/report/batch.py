"""Several cases and solvers into one folder. A case that cannot be run does not stop the others."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from fractalarray.case.from_files import has_files
from fractalarray.case.inputs import mentioned_files
from fractalarray.case.loading import CaseLike, find_cases, load_case
from fractalarray.case.schema import Case
from fractalarray.case.tables import solver_name
from fractalarray.regression.baselines import Regression
from fractalarray.regression.differences import Difference, diff
from fractalarray.report import save_result
from fractalarray.report.index_page import (
    ERRORS_NAME,
    OUTCOMES,
    Entry,
    error_entry,
    errors_text,
    list_entries,
    outcome_of,
    render_index,
)
from fractalarray.results.comparison import Compared, Comparison
from fractalarray.results.folder import (
    check_folder,
    embedded_notes,
    has_results,
    table_notes,
    withdraw_results,
)
from fractalarray.results.output import COMPARISON, DIFFERENCE, EMBEDDED, RESULT, OutputFolder
from fractalarray.results.result import Result
from fractalarray.results.solved import SolvedArray
from fractalarray.verdict.networks import BandMatrices, check_touchstone
from fractalarray.workflow import CaseSolver, PathLikeName, Running, compare
from solver_adapters.adapter import load_adapter
from solver_adapters.errors import InputError, SolverError

_INDEX_NAME, _SOLVERS_PICTURE = "index.html", "solvers.png"
_SEARCH_FILES = "best.toml", "search.csv", "search.png"  # too dear to lose to a run that fails
_UNFINISHED = "its last run was interrupted, or is still going"


class _Judged(NamedTuple):
    """A result that waits for the other solvers', and the solution from which more is written."""

    result: Result
    solved: SolvedArray | None = None
    matrices: BandMatrices | None = None


def _message(name: str, error: Exception) -> str:
    return str(error) if isinstance(error, InputError | SolverError) else repr(error)


class Batch:
    """`entries` has the JSON of each case and solver, and `agreements` that between solvers.

    `on_error` is told of each case that cannot be run, and returns the message to record.
    `touchstone` asks for the S-parameters of even a large array, and `embedded` for its patterns.
    `notes` say what could not be written beside the results.
    """

    def __init__(
        self,
        out: PathLikeName,
        solvers: Sequence[str] = (),
        on_error: Callable[[str, Exception], str] = _message,
        *,
        touchstone: bool = False,
        embedded: bool = False,
    ) -> None:
        self._embedded = embedded
        self.out, self._on_error, self._touchstone = Path(out), on_error, touchstone
        self.entries: list[dict[str, Any]] = []
        self.agreements: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self._compared: list[Compared] = []
        self._found: set[str] = set()  # the names of the cases that exist, sound or not
        self._inputs: set[Path] = set()  # the files that any of them reads
        self._solvers: list[str | None] = [*dict.fromkeys(map(solver_name, solvers))] or [None]
        for name in filter(None, self._solvers):
            load_adapter(name)

    @property
    def passed(self) -> bool:
        return all(entry["passed"] for entry in self.entries)

    @property
    def outcomes(self) -> dict[str, list[str]]:
        """The names of the entries that passed, failed, were not judged, and were not run."""
        return {
            outcome: [entry["name"] for entry in self.entries if outcome_of(entry) == outcome]
            for outcome in OUTCOMES
        }

    @property
    def comparison(self) -> Comparison | None:
        """The designs side by side, if two or more were run."""
        names = {each.name for each in self._compared}
        return Comparison(self._compared) if len(names) > 1 else None

    def to_dict(self) -> dict[str, Any]:
        counts = {key.replace(" ", "_"): len(names) for key, names in self.outcomes.items()}
        return {
            "passed": self.passed,
            "counts": counts,
            "cases": self.entries,
            "agreements": self.agreements,
            "comparison": self.comparison and self.comparison.rows(),
            **({"notes": self.notes} if self.notes else {}),
        }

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
        with self._replacing([*(case.name for case in loaded), *self._names()]) as pending:
            for case in loaded:
                judged: list[_Judged] = []
                for number, name in enumerate(self._solvers_of(case)):
                    with self._attempt(case.name, name or case.solver.name):
                        if number == 0:
                            before(case)
                        judged.append(self._judge(case, solver, name))
                results: list[Result] = []
                differences: list[Difference] = []
                if judged:
                    with self._attempt(case.name, None):
                        results, differences = self._save(case.name, judged)
                        pending.discard(case.name)
                        self._compared += map(Compared.of, results)
                if results:
                    yield results, differences
            self._save_comparison()

    def _save_comparison(self) -> None:
        if comparison := self.comparison:
            from fractalarray.report.comparison_page import save_comparison

            try:
                save_comparison(comparison, self._folder())
            except InputError as error:  # the verdicts stand without it
                self.notes.append(f"the comparison was not saved: {error}")

    def _compared_names(self) -> list[str]:
        """Return the designs of the comparison that the folder holds."""
        return [name for each in self._folder().designs(COMPARISON) for name in each.split("/")]

    def compare(self, case: CaseLike, path: Path, **options: Any) -> Result:
        """Judge a pattern file or an exported folder, in place of the case's earlier verdicts."""
        name = case.name if isinstance(case, Case) else Path(case).stem
        self._inputs.add(path)
        with suppress(InputError):
            for source in [case] if isinstance(case, Case) else find_cases([case]):
                name = self._read(source).name
        check_folder(self._folder(name))
        with self._replacing([name]) as pending:
            try:
                result = self._write(_Judged(compare(case, path, **options)))
            except Exception as error:
                self.entries.append(error_entry(name, None, _message(name, error)))
                raise
            pending.discard(name)
        return result

    def regress(
        self, cases: Iterable[CaseLike], solver: CaseSolver, folder: Path | None, *, update: bool
    ) -> Iterator[tuple[Regression, Path | None]]:
        """Yield each regression, and the picture of what moved in it."""
        loaded = self._load(cases)
        for case_name in filter(_is_folder_name, [*(case.name for case in loaded), *self._names()]):
            self._folder(case_name).withdraw(DIFFERENCE)
        for case in loaded:
            for name in self._solvers_of(case):
                held, picture = None, None
                with self._attempt(case.name, name or case.solver.name):
                    fresh = solver.regress(case, folder, update=update, solver=name)
                    if fresh.difference and not fresh.difference.passed:
                        from fractalarray.plots.canvas import picture_bytes

                        drawn = {f"diff-{fresh.result.solver}.png": picture_bytes(fresh.plot())}
                        (picture,) = self._folder(case.name).write(drawn, DIFFERENCE, adds=True)
                    self.entries.append({**fresh.to_dict(), "picture": picture and str(picture)})
                    held = fresh
                if held:
                    yield held, picture

    def _judge(self, case: Case, solver: CaseSolver, name: str | None) -> _Judged:
        check_folder(self._folder(self._place(case.name, name or "")))
        if self._touchstone or self._embedded:
            asked = "`touchstone`" if self._touchstone else "`embedded`"
            solver.require_matrix(case, asked, name)
        if self._touchstone:
            check_touchstone(case.design.shape.ports)
        solved, matrices = solver.solve(case, solver=name), None
        if self._touchstone:
            with case.named_in_errors():
                band = solved.solution.band or (solved.solution,)
                matrices = BandMatrices.of(band, case.feed.source_ohm)
        result = solved.result()
        result = replace(result, advice_from=result.advice)  # it is too slow to find under a lock
        return _Judged(result, solved if self._embedded else None, matrices)

    def _save(self, name: str, judged: list[_Judged]) -> tuple[list[Result], list[Difference]]:
        """Replace the case's folder under one lock, so that no other run's files come between."""
        folder, results = self._folder(name), []
        with folder.locked():
            withdraw_results(folder)
            for each in judged:
                with self._attempt(name, each.result.solver):
                    results.append(self._write(each))
            pairs = [diff(*pair) for pair in combinations(results, 2)]
            if pairs:
                from fractalarray.plots.canvas import picture_bytes
                from fractalarray.plots.pattern import pattern_figure

                drawn = {_SOLVERS_PICTURE: picture_bytes(pattern_figure(results))}
                folder.write(drawn, RESULT, adds=True)
            if errors := self._errors(name):
                folder.write({ERRORS_NAME: errors_text(errors)}, RESULT, adds=True)
        for pair in pairs:
            solvers = [pair.before.solver, pair.after.solver]
            self.agreements.append({"name": name, "solvers": solvers, **pair.to_dict()})
        return results, pairs

    def _write(self, judged: _Judged) -> Result:
        """Save one result, and return it with any notes on its files."""
        result = judged.result
        place = self._place(result.name, result.solver)
        folder = self._folder(place)
        if solved := judged.solved:
            protected = replace(solved, case=replace(solved.case, inputs=folder.inputs))
            notes = protected.save_embedded(folder.path / EMBEDDED)
        else:
            notes = embedded_notes(folder)
        if notes := (*notes, *table_notes(folder)):
            result = replace(result, notes=(*result.notes, *notes))
        save_result(result, folder, judged.matrices)
        self.entries.append({**result.to_dict(), "folder": place.as_posix()})
        return result

    def _place(self, name: str, solver: str) -> Path:
        """With several solvers, each gets a folder of its own inside the case's."""
        return Path(name, solver if len(self._solvers) > 1 else "")

    def _folder(self, place: str | Path = "") -> OutputFolder:
        return OutputFolder(self.out / place, frozenset(self._inputs))

    def write_index(self) -> None:
        """List the whole folder, and those errors of this batch that are not kept in it."""
        with self._folder().locked():
            listed = list(list_entries(self.out))
            kept = {(entry["name"], entry.get("error")) for entry in listed}
            listed += [e for e in self._errors() if (e["name"], e["error"]) not in kept]
            self._folder().write({_INDEX_NAME: render_index(listed, self._compared_names())})

    def refresh_index(self) -> None:
        """Write the index again, if the folder has one of ours."""
        if self._folder().owns(_INDEX_NAME):
            self.write_index()

    def _solvers_of(self, case: Case) -> list[str | None]:
        """A case whose patterns come from files is the same in every solver."""
        return self._solvers[:1] if has_files(case) else self._solvers

    def _names(self) -> list[str]:
        return [entry["name"] for entry in self.entries]

    def _errors(self, name: str | None = None) -> list[Entry]:
        return [e for e in self.entries if "error" in e and name in (None, e["name"])]

    @contextmanager
    def _replacing(self, names: Iterable[str]) -> Iterator[set[str]]:
        """Withdraw the cases' earlier verdicts first, so that none outlives even a killed run.

        The block takes out of the set each case whose folder it has written. A folder that has
        held no result is left as it is, and so is a name that was never a case.
        """
        self._folder().check([_INDEX_NAME])
        pending = set(filter(_is_folder_name, names))
        earlier = {name for name in pending if has_results(self._folder(name))}
        for name in earlier:
            self._mark_not_run(name, [])
        if not pending.isdisjoint(self._compared_names()):
            self._folder().withdraw(COMPARISON)
        indexed = self._folder().owns(_INDEX_NAME)
        if earlier and indexed:
            self.write_index()
        try:
            yield pending
        finally:
            listed = indexed or any("folder" in entry for entry in self.entries)
            for name in pending & (earlier | self._found if listed else earlier):
                self._mark_not_run(name, self._errors(name))
            if listed:
                self.write_index()

    def _mark_not_run(self, name: str, errors: list[Entry]) -> None:
        """Put the errors in place of the case's results. With none, the run has not ended."""
        folder, text = (
            self._folder(name),
            errors_text(errors or [error_entry(name, None, _UNFINISHED)]),
        )
        with suppress(InputError), folder.locked():  # the index has the error all the same
            with suppress(InputError):  # a file that stays fails the case when it is saved
                withdraw_results(folder, spared=_SEARCH_FILES)
            folder.write({ERRORS_NAME: text}, RESULT, adds=True)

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
                case = self._read(source)
                if (other := cases.setdefault(case.name.casefold(), case)) is not case:
                    raise InputError(
                        f"{case.source} and {other.source} would share their output; rename one"
                    )
        return list(cases.values())

    def _read(self, source: Case | Path) -> Case:
        """Load a case, and keep its files safe, even if it has a mistake."""
        try:
            case = load_case(source)
        except Exception:
            self._inputs |= mentioned_files(source) if isinstance(source, Path) else set()
            raise
        self._inputs |= case.inputs
        return case

    @contextmanager
    def _attempt(self, name: str, solver: str | None) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # even a fault of ours must not stop the other cases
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
