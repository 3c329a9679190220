"""`fractalarray dimension`: the fractal dimension of a pattern, ideal and simulated."""

from typing import Annotated

import typer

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


def dimension(
    case: CaseName,
    ideal: Annotated[
        bool, typer.Option("--ideal", help="Measure the ideal pattern only; run no solver.")
    ] = False,
    out: Out = RESULTS,
    solver: Solver = None,
    no_cache: NoCache = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    as_json: AsJson = False,
) -> None:
    """Measure the fractal dimension of the ideal and the simulated pattern."""
    from fractalarray.case.loading import load_case
    from fractalarray.cli.terminal import print_json, print_table, say, solver_progress
    from fractalarray.plots.canvas import save_figure
    from fractalarray.plots.dimension import dimension_figure
    from fractalarray.studies.dimension import fractal_scales, measure_dimension
    from fractalarray.workflow import run_case
    from solver_adapters.running.runner import Runner

    loaded, result = load_case(case), None
    scales = fractal_scales(loaded)  # refuses an unfit case before a solver starts
    if not ideal:
        with (
            Runner(cache=not no_cache, jobs=jobs, scheduler=scheduler, timeout_s=timeout) as runner,
            solver_progress(loaded.name) as progress,
        ):
            result = run_case(loaded, runner, solver, progress)
    study = measure_dimension(loaded, result)
    picture = save_figure(dimension_figure(study), out / loaded.name / "dimension.png")
    if as_json:
        print_json({**study.to_dict(), "files": [str(picture)]})
        return

    say(f"{loaded.name}: designed for D = {study.designed:g}", "bold")
    say(
        f"Fitted over periods of {scales.finest_u:.3g} to {scales.coarsest_u:.3g} in u "
        f"({scales.octaves:.1f} octaves, pairs {scales.first_pair} to {scales.last_pair})\n"
    )
    patterns = {"ideal": study.ideal, f"{study.solver}, {loaded.feed.drive} drive": study.simulated}
    rows = []
    for label, measured in patterns.items():
        if measured:
            found, boxes = measured.fit.dimension, measured.boxes.dimension
            rows.append([label, f"{found:.3f}", f"{found - study.designed:+.3f}", f"{boxes:.3f}"])
    print_table(["pattern", "dimension", "from design", "plain box count"], rows)
    say()
    for entry in study.approximations:
        size = "" if entry["size_db"] is None else f" ({entry['size_db']:.0f} dB)"
        say(f"Approximation: {entry['description']}{size}")
    for note in study.notes:
        say(f"Note: {note}")
    say(f"Wrote {picture}")
