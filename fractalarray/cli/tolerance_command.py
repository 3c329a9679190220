"""`fractalarray tolerance`: what random errors and dead elements do to an array."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from fractalarray.cli.options import (
    RESULTS,
    AsJson,
    CaseName,
    Jobs,
    NoCache,
    Out,
    Scheduler,
    Solver,
    Timeout,
)

if TYPE_CHECKING:
    from fractalarray.case.schema import Case
    from fractalarray.studies.monte_carlo import Tolerance
    from fractalarray.studies.trials import Errors
    from solver_adapters.running.runner import Runner
    from solver_adapters.solution import Solution

_TYPICAL = (0.01, 5.0, 5.0, 2.0)
_DEAD = {
    None: "it radiates nothing",
    "current": "its port is open, and the wire still scatters",
    "voltage": "its generator is off, and the port stays terminated",
}


def tolerance(
    case: CaseName,
    position: Annotated[
        str | None,
        Option("--position", metavar="LENGTH", help="Along each axis: wavelengths, or as in 3mm."),
    ] = None,
    amplitude_percent: Annotated[
        float | None, Option("--amplitude-percent", metavar="X", help="Of each weight.")
    ] = None,
    phase_deg: Annotated[
        float | None, Option("--phase-deg", metavar="X", help="Of each weight.")
    ] = None,
    dead_percent: Annotated[
        float | None,
        Option("--dead-percent", metavar="X", help="Each element's chance of failing."),
    ] = None,
    trials: Annotated[int, Option("--trials", metavar="N", help="How many arrays to draw.")] = 1000,
    seed: Annotated[int, Option("--seed", metavar="N", help="The same seed draws the same.")] = 0,
    ideal: Annotated[bool, Option("--ideal", help="Use uncoupled dipoles and no solver.")] = False,
    out: Out = RESULTS,
    solver: Solver = None,
    no_cache: NoCache = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    as_json: AsJson = False,
) -> None:
    """Draw random errors and failures, and give percentiles.

    Errors are standard deviations, and one that is not named is zero. If none is named, they are
    0.01 wavelengths, 5 % and 5 degrees, with 2 % dead. The solution is that of `run`.
    """
    from fractalarray.case.loading import load_case
    from fractalarray.cli.failures import PHYSICS_FAILED
    from fractalarray.cli.terminal import print_json, say
    from fractalarray.plots.canvas import save_figure
    from fractalarray.plots.monte_carlo import tolerance_figure
    from fractalarray.studies import monte_carlo as study
    from fractalarray.text.writing import write_csv
    from solver_adapters.errors import InputError
    from solver_adapters.running.runner import Runner

    if ideal and solver:
        raise InputError("--ideal runs no solver; leave out either --ideal or --solver")
    loaded = load_case(case)
    errors = _errors(loaded, position, amplitude_percent, phase_deg, dead_percent)
    study.check_study(loaded.design, trials, seed)
    solution, approximations, notes = None, list[dict[str, Any]](), list[str]()
    if not ideal:
        with Runner(
            cache=not no_cache, jobs=jobs, scheduler=scheduler, timeout_s=timeout
        ) as runner:
            solution, approximations, notes = _full_wave(loaded, runner, solver)
            if solution and errors.position_wl:
                approximations.append(_frozen_coupling(loaded, runner, errors, seed))
    found = study.tolerance(loaded, errors, solution, trials=trials, seed=seed)
    folder = out / loaded.name
    files = [
        str(write_csv(folder / "tolerance.csv", found.rows())),
        str(save_figure(tolerance_figure(found), folder / "tolerance.png")),
    ]
    if as_json:
        print_json(
            found.to_dict() | {"approximations": approximations, "notes": notes, "files": files}
        )
    else:
        _show(found, approximations)
        for note in notes:
            say(f"Note: {note}")
        say(f"Wrote {', '.join(files)}")
    if not found.check.passed:
        raise Exit(PHYSICS_FAILED)


def _errors(case: "Case", position: str | None, *others: float | None) -> "Errors":
    from fractalarray.studies.trials import Errors
    from fractalarray.text.keys import in_units, length_units
    from solver_adapters.errors import InputError

    if position is None and all(value is None for value in others):
        return Errors(*_TYPICAL)
    units = length_units(case.design.model.wavelength_m)
    try:
        position_wl = 0.0 if position is None else in_units(position, units)
    except ValueError as error:
        raise InputError(f"--position: {error}") from None
    return Errors(position_wl, *(value or 0.0 for value in others))


def _full_wave(
    case: "Case", runner: "Runner", solver: str | None
) -> tuple["Solution | None", list[dict[str, Any]], list[str]]:
    """Return the solution, its approximations and notes. A solver that was named must run."""
    from fractalarray.cli.solving import solver_of
    from fractalarray.verdict.solutions import evaluate
    from fractalarray.workflow import choose_solver
    from solver_adapters.errors import InputError, SolverMissingError

    adapter, notes = choose_solver(case, runner, solver)
    try:
        solution = solver_of(case, runner, adapter)(case.design)
    except (InputError, SolverMissingError) as error:
        if solver or case.solver.name:
            raise type(error)(f"{error}. With --ideal, no solver is needed") from None
        return None, [], [f"there is no full-wave solution, so the dipoles are ideal: {error}"]
    result = evaluate(case, solution, notes=notes)
    return solution, [dict(entry) for entry in result.approximations], list(result.notes)


def _frozen_coupling(case: "Case", runner: "Runner", errors: "Errors", seed: int) -> dict[str, Any]:
    """Size the approximation in NEC-2, which takes displaced wires at no extra cost."""
    from fractalarray.cli.solving import solver_of
    from fractalarray.studies.monte_carlo import size_position_error
    from solver_adapters.adapter import load_adapter
    from solver_adapters.errors import InputError, SolverError

    try:
        solve = solver_of(case, runner, load_adapter("nec2"))
        return size_position_error(case, errors, solve, seed=seed)
    except (InputError, SolverError) as error:
        return {
            "name": "frozen coupling",
            "description": f"displaced elements keep their coupling; not sized, since {error}",
            **dict.fromkeys(("size_db", "directivity_db", "side_lobe_db")),
        }


def _show(found: "Tolerance", approximations: list[dict[str, Any]]) -> None:
    from fractalarray.cli.terminal import print_table, say
    from fractalarray.studies.monte_carlo import PERCENTILES

    say(f"{found.case.name}: {found.trials:,} trials, seed {found.seed}", "bold")
    say(f"Model: {found.model}")
    say(f"Errors: {found.errors}")
    if found.errors.dead_percent:
        say(f"A dead element: {_DEAD[found.case.feed.drive if found.solver else None]}")
    rows = [
        [title, *(f"{value:.2f}" for value in spread.values())]
        for figure, title in (
            ("directivity_dbi", "directivity, dBi"),
            ("side_lobe_db", "peak side lobe, dB"),
        )
        if (spread := found.spread(figure))
    ]
    print_table(["", "no errors", *(f"{p} %" for p in PERCENTILES)], rows)
    if found.silent_trials:
        say(f"The percentiles leave out {found.silent_trials:,} trials with every element dead")
    say(
        f"Mean pattern against the closed form: {'pass' if found.check.passed else 'FAIL'}, "
        f"{found.mean_gap_db:.3f} dB rms, at worst {found.check.value:.1f} standard errors "
        f"(limit {found.check.limit:g})"
    )
    for entry in approximations:
        sizes = [
            f"{entry[key]:{form}} dB {what}"
            for key, form, what in (
                ("size_db", ".1f", "rms"),
                ("directivity_db", ".3f", "of directivity"),
                ("side_lobe_db", ".3f", "of side lobe"),
            )
            if entry.get(key) is not None
        ]
        say(f"Approximation, {entry['name']}: {', '.join(sizes) or entry['description']}")
