"""The main job: choose a solver, solve a case, and judge it."""

from fractalarray.case.design import Design
from fractalarray.case.loading import CaseLike, load_case
from fractalarray.case.schema import Case
from fractalarray.case.tables import solver_name
from fractalarray.results.result import Result
from fractalarray.verdict.grids import check_size
from fractalarray.verdict.solutions import evaluate
from solver_adapters.adapter import Adapter, Settings, load_adapter
from solver_adapters.errors import InputError, SolverMissingError
from solver_adapters.running.runner import Progress, Runner
from solver_adapters.solution import Solution


def run(
    case: CaseLike,
    *,
    solver: str | None = None,
    cache: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Simulate a case and judge it. Nothing is written but the cache; see `Result.save`."""
    loaded = load_case(case)
    with Runner(cache=cache, jobs=jobs, scheduler=scheduler) as runner:
        return run_case(loaded, runner, solver)


def run_case(
    case: Case, runner: Runner, solver: str | None = None, progress: Progress | None = None
) -> Result:
    adapter, notes = choose_solver(case, runner, solver)
    return evaluate(case, solve(case, runner, adapter, progress=progress), notes=notes)


def choose_solver(
    case: Case, runner: Runner, solver: str | None
) -> tuple[Adapter, tuple[str, ...]]:
    """Return the solver that was named, else openEMS, else NEC-2 with a note that says so."""
    if named := solver_name(solver) or case.solver.name:
        return load_adapter(named), ()
    openems = load_adapter("openems")
    try:
        runner.locate(openems)
    except SolverMissingError:  # its message may hold a home folder, which a result must not
        note = "NEC-2 ran in place of openEMS, which is missing; `fractalarray solvers` says more"
        return load_adapter("nec2"), (note,)
    return openems, ()


def solve(
    case: Case,
    runner: Runner,
    adapter: Adapter,
    *,
    design: Design | None = None,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Solve the case's dipoles, or those of another `design`, with the case's or other settings."""
    design = design or case.design
    try:
        check_judgeable(design)
        return runner.solve(adapter, design.model, settings or case.solver.settings(), progress)
    except InputError as error:
        raise InputError(f"{case.path or case.name}: {error}") from None


def check_judgeable(design: Design) -> None:
    check_size(design)
    design.check_beam()
