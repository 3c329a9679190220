"""`fractalarray regress`: run afresh, and hold against baselines."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fractalarray.cli.options import (
    RESULTS,
    AsJson,
    CaseNames,
    Jobs,
    Out,
    Scheduler,
    Solvers,
    Timeout,
)

if TYPE_CHECKING:
    from fractalarray.regression.baselines import Regression
    from fractalarray.results.result import Result


def regress(
    cases: CaseNames,
    update: Annotated[bool, typer.Option("--update", help="Write the baselines.")] = False,
    baselines: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: baselines/ beside each case.")
    ] = None,
    solver: Solvers = None,
    out: Out = RESULTS,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    as_json: AsJson = False,
) -> None:
    """Run cases with no cache, and tell whether their physics moved from the baselines."""
    from fractalarray.cli.batch import Batch
    from fractalarray.cli.terminal import print_json
    from fractalarray.regression.baselines import hold_against_baseline
    from solver_adapters.running.runner import Runner

    def hold(result: "Result") -> dict[str, Any]:
        held, picture = hold_against_baseline(result, baselines, update=update), None
        if held.difference and not held.difference.passed:
            from fractalarray.plots.canvas import save_figure

            picture = save_figure(
                held.difference.plot(), out / result.name / f"diff-{result.solver}.png"
            )
        if not as_json:
            _show(held, picture)
        return {**held.to_dict(), "picture": picture and str(picture)}

    batch = Batch(solver)
    with Runner(cache=False, jobs=jobs, scheduler=scheduler, timeout_s=timeout) as runner:
        for case in batch.cases(cases):
            batch.solve(case, runner, hold)
    if as_json:
        print_json({"passed": batch.passed, "cases": batch.entries})
    batch.exit()


def _show(held: "Regression", picture: Path | None) -> None:
    from fractalarray.cli.terminal import say
    from fractalarray.cli.verdict_view import show_difference

    if held.difference:
        finding = "unchanged" if held.difference.passed else "MOVED"
    else:
        finding = "new" if held.updated else f"NO BASELINE {held.baseline}; write it with --update"
    wrote = f"; wrote {held.baseline}" * held.updated
    say(
        f"{held.result.name} ({held.result.solver}): {finding}{wrote}",
        "green" if held.passed else "bold red",
    )
    if held.difference:
        show_difference(held.difference, everything=False)
    for note in held.result.notes:
        say(f"note: {note}", "yellow")
    if picture:
        say(f"Picture: {picture}\n")
