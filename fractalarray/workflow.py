"""The main jobs: solve a case, judge it, hold it against its baseline, or send it elsewhere."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypedDict, Unpack

from fractalarray.case.design import Design
from fractalarray.case.loading import CaseLike, load_case
from fractalarray.case.one_excitation import require_matrix, solver_settings
from fractalarray.case.schema import Case
from fractalarray.case.tables import solver_name
from fractalarray.imported.model import PatternArray
from fractalarray.regression.baselines import Baseline, Regression
from fractalarray.results.exports import (
    Exported,
    read_decks,
    sized_as_exported,
    write_decks,
    write_element_table,
)
from fractalarray.results.result import Result
from fractalarray.results.solved import SolvedArray, evaluate
from fractalarray.results.stored_model import fingerprint
from fractalarray.text.commands import command
from fractalarray.units import spell_hertz
from fractalarray.verdict.grids import check_size
from solver_adapters.adapter import Adapter, Settings, check_supported, load_adapter
from solver_adapters.errors import InputError, SolverMissingError
from solver_adapters.loaded import closed
from solver_adapters.model import LUMPED, Model
from solver_adapters.network.netlist import bare_model
from solver_adapters.running.runner import Runner
from solver_adapters.solution import Solution

PathLikeName = str | PathLike[str]
# What is being solved, and its estimated seconds of work: done, and in all. Equal means it is over.
Progress = Callable[[str, float, float], None]


class Running(TypedDict, total=False):
    """Where and how solvers run. docs/running.md explains each."""

    jobs: int | None
    scheduler: str | None
    timeout_s: float | None
    progress: Progress | None


class Solving(Running, total=False):
    """The keyword arguments of every function that solves."""

    solver: str | None
    cache: bool


class CaseSolver:
    """Solves any number of cases with one cache and one pool of cores."""

    def __init__(self, **options: Unpack[Solving]) -> None:
        self._named, self._progress = options.get("solver"), options.get("progress")
        self._runner = Runner(
            cache=options.get("cache", True),
            jobs=options.get("jobs"),
            scheduler=options.get("scheduler"),
            timeout_s=options.get("timeout_s"),
        )
        self._kept: dict[str, Solution] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def runner(self) -> Runner:
        return self._runner

    def close(self) -> None:
        self._runner.close()

    def meanwhile(self, work: Callable[[], object]) -> None:
        """Have `work` done if ever the solver's runs leave a core free."""
        self._runner.spare_work.append(work)

    def adapter(
        self, case: Case, solver: str | None = None
    ) -> tuple[Adapter | None, tuple[str, ...]]:
        """Return the solver that was named, else openEMS, else NEC-2.

        NEC-2 takes a deck, and what openEMS does not model. If it stands in for a missing openEMS,
        a note says so. A case whose patterns come from files has none.
        """
        if not case.design.has_wires:
            unused = "the patterns come from files, so the solver that was asked for did not run"
            return None, (unused,) if solver or self._named else ()
        if named := solver_name(solver or self._named) or case.solver.name:
            return load_adapter(named), ()
        openems, needed = load_adapter("openems"), case.design.model.features - {LUMPED}
        if case.array.kind == "nec" or not needed <= openems.features:
            return load_adapter("nec2"), ()
        try:
            self._runner.locate(openems)
        except SolverMissingError:  # its message may hold a home folder, which a result must not
            if not needed <= (nec2 := load_adapter("nec2")).features:
                return openems, ()
            note = (
                f"NEC-2 ran in place of openEMS, which is missing; {command('solvers')} says more"
            )
            return nec2, (note,)
        return openems, ()

    def solve(
        self,
        case: Case,
        design: Design | None = None,
        *,
        solver: str | None = None,
        settings: Settings | None = None,
    ) -> SolvedArray:
        """Solve the case, or another design with its settings. `settings` overrides some."""
        case = self.tuned(case, solver, settings) if case.needs_tuning and not design else case
        design = design or case.design
        with self._solving(case, design, solver, settings) as solve:
            design = design.with_isolated(solve)
            design.check_beam()
            notes, label = self.adapter(case, solver)[1], f"{case.name} over its band and scan"
            progress = self._progress and partial(self._progress, label)
            solution = solve(design.antenna)
            _check_has_ports(case, solution)
            if case.requirements and len(solution.band) > 1:
                solution = _with_more_frequencies(solution, design.antenna, solve)
            workers = self._runner.workers
            return SolvedArray(case.aimed(design), design, solution, notes, progress, workers)

    def tuned(
        self, case: Case, solver: str | None = None, settings: Settings | None = None
    ) -> Case:
        """Return the case with its patch's sizes or its deck's beam. Designs must come from it."""
        if case.seeks_peak:
            return case.aimed(self.with_ideal(case, case.design))
        if not case.needs_tuning:
            return case
        from fractalarray.case.tuning import tune  # seldom needed

        with self._solving(case, case.design, solver, settings) as solve:
            return case.with_sizes(*tune(case, solve))

    def require_matrix(self, case: Case, job: str, solver: str | None = None) -> None:
        """Refuse, before any solver starts, a job that takes more than the case solves."""
        if adapter := self.adapter(case, solver)[0]:
            require_matrix(case, adapter.name, job)

    @contextmanager
    def reusing(self) -> Iterator[None]:
        """Keep each solution in memory, for any case in the block that has the same metal."""
        self._kept = {}
        try:
            yield
        finally:
            self._kept = None

    @contextmanager
    def counting(self, label: str, total: float) -> Iterator[Callable[[float], None]]:
        """Show one progress for work of about `total` seconds. The block says how much is done."""
        progress, self._progress = self._progress, None
        try:
            yield lambda done: progress(label, done, total) if progress else None
        finally:
            self._progress = progress
            if progress:
                progress(label, 0.0, 0.0)

    def with_ideal(self, case: Case, design: Design) -> Design:
        """Return the design with the isolated elements that its ideal needs, from this solver."""
        if not design.needs_solver:
            return design.with_isolated()  # which only seeks any peak
        with self._solving(case, design, None, None) as solve:
            return design.with_isolated(solve)

    @contextmanager
    def _solving(
        self, case: Case, design: Design, solver: str | None, settings: Settings | None
    ) -> Iterator[Callable[[Any], Solution]]:
        """Yield what solves the design's antenna, or its elements alone."""
        if not (adapter := self.adapter(case, solver)[0]):
            with case.named_in_errors():
                check_work(case, design)
                yield partial(PatternArray.solve, source_ohm=case.feed.source_ohm)
            return
        with case.named_in_errors():
            chosen = {**solver_settings(case, design, adapter.name), **(settings or {})}
        label = f"{case.name} at {spell_hertz(design.shape.frequency_hz)}, {adapter.name}"
        progress = self._progress and partial(self._progress, label)

        def solve(model: Model) -> Solution:
            if self._kept is None:
                return self._runner.solve(adapter, model, chosen, progress)
            bare = bare_model(model)
            if (key := fingerprint(bare, adapter.name, chosen)) not in self._kept:
                self._kept[key] = self._runner.solve(adapter, bare, chosen, progress)
            return closed(self._kept[key], model)

        try:
            with case.named_in_errors():
                check_work(case, design)
                check_supported(adapter, design.model, chosen)
                yield cache(solve)  # an isolated element is its own ideal, and is solved once
        finally:
            if progress:
                progress(0.0, 0.0)

    def regress(
        self, case: Case, folder: PathLikeName | None, *, update: bool, solver: str | None = None
    ) -> Regression:
        baseline = Baseline.find(case, self.adapter(case, solver)[0], folder, update=update)
        return baseline.hold(self.solve(case, solver=solver, settings=baseline.settings).result())


def _with_more_frequencies(
    solution: Solution, antenna: Model | PatternArray, solve: Callable[[Any], Solution]
) -> Solution:
    """Add what the search between the band's points needs: more solves, or the other files."""
    from solver_adapters.interpolation import resolved  # slow to load

    if isinstance(antenna, Model):
        return resolved(solution, lambda more: solve(replace(antenna, band_hz=more)))
    if not (more := antenna.unlisted_hz):
        return solution
    shape = replace(antenna.shape, band_hz=tuple(sorted((*antenna.shape.band_hz, *more))))
    whole = solve(replace(antenna, shape=shape))  # whose audit is of them all
    between = tuple(map(whole.at, more))
    return replace(whole, model=solution.model, band=solution.band, between=between)


def _check_has_ports(case: Case, solution: Solution) -> None:
    """Pattern files may come without the S-parameters that a feed's reflections need."""
    for each in (solution, *solution.band) if (key := case.feed.key_of_circuit) else ():
        if why := each.lacks.get("s_parameters"):
            raise InputError(
                f"{key} needs the array's S-parameters, and {why}; supply them, or leave it out"
            )


def check_work(case: Case, design: Design) -> None:
    case.feed.circuit_for(design)  # a file may not reach this frequency
    check_size(design.geometry_at(design.shape))
    if case.band or case.scan:
        from fractalarray.verdict.survey.surveying import check_survey  # slow to load

        check_survey(case, design)


def solve(
    case: CaseLike, *, frequency: float | str | None = None, **options: Unpack[Solving]
) -> SolvedArray:
    """Solve a case, or the same metal at another `frequency`, for every excitation at once."""
    loaded = load_case(case)
    with CaseSolver(**options) as solver:
        loaded = solver.tuned(loaded) if loaded.needs_tuning else loaded
        return solver.solve(loaded, loaded.design_at(frequency))


def tuned(case: Case) -> Case:
    """Return the case with its patch tuned, for a job that has no solver of its own."""
    if not case.needs_tuning:
        return case
    with CaseSolver(solver="openems") as solver:
        try:
            return solver.tuned(case)
        except SolverMissingError:
            from fractalarray.case.tuning import by_formulas

            return case.with_sizes(*by_formulas(case, "openEMS, which tunes them, is missing"))


def run(
    case: CaseLike,
    *,
    solver: str | None = None,
    cache: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_s: float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Simulate a case and judge it. Nothing is written but the cache; see `Result.save`."""
    running = Running(jobs=jobs, scheduler=scheduler, timeout_s=timeout_s, progress=progress)
    return solve(case, solver=solver, cache=cache, **running).result()


def regress(
    case: CaseLike,
    *,
    baselines: PathLikeName | None = None,
    update: bool = False,
    solver: str | None = None,
    **options: Unpack[Running],
) -> Regression:
    """Solve a case with no cache, and hold it against its baseline; with `update`, write that."""
    with CaseSolver(solver=solver, cache=False, **options) as fresh:
        return fresh.regress(load_case(case), baselines, update=update)


def export(case: CaseLike, format: str, folder: PathLikeName) -> Exported:
    """Write a case as `openems`, `openems-python`, `nec`, `csv`, or another adapter's format."""
    if format == "csv":
        return write_element_table(load_case(case), Path(folder))
    return write_decks(tuned(load_case(case)), format, Path(folder))


def compare(
    case: CaseLike,
    path: PathLikeName,
    *,
    frequency: float | str | None = None,
    array_axis: str | None = None,
    dipole_axis: str | None = None,
    pattern: int | None = None,
) -> Result:
    """Judge an exported folder that was run elsewhere, or a pattern file from any solver.

    The options are for pattern files; docs/comparing-files.md explains them.
    """
    loaded, source = load_case(case), Path(path)
    if not source.is_dir():
        from fractalarray.verdict.files.judging import judge_file  # a run need not load the readers
        from fractalarray.verdict.files.requirements import judge_file_specification

        loaded = replace(tuned(loaded), inputs=loaded.inputs | {source.absolute()})
        verdict = judge_file(loaded, source, frequency, array_axis, dipole_axis, pattern)
        return Result(**vars(judge_file_specification(verdict)))
    if any(option is not None for option in (frequency, array_axis, dipole_axis, pattern)):
        raise InputError(
            f"{source} is a folder; `frequency`, `array_axis`, `dipole_axis` and `pattern` apply "
            "to a pattern file only"
        )
    loaded = sized_as_exported(loaded, source)
    check_work(loaded, loaded.design)
    loaded.ideal_design().check_beam()
    design = loaded.ideal_design()
    return evaluate(loaded.aimed(design), read_decks(loaded, source), design=design)
