"""`fractalarray regress`: run afresh, and hold against baselines."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fractalarray.cli.failures import Failures
from fractalarray.cli.options import RESULTS, AsJson, CaseNames, Out, Solvers, solving

if TYPE_CHECKING:
    from fractalarray import Regression


@solving
def regress(
    cases: CaseNames,
    update: Annotated[bool, typer.Option("--update", help="Write the baselines.")] = False,
    baselines: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: baselines/ beside each case.")
    ] = None,
    solver: Solvers = None,
    out: Out = RESULTS,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Run cases with no cache, and tell whether their physics moved from the baselines."""
    from fractalarray.cli.terminal import print_json
    from fractalarray.report.batch import Batch
    from fractalarray.workflow import CaseSolver

    batch = Batch(out, solver or (), failures := Failures())
    with CaseSolver(cache=False, **running) as fresh:
        for held, picture in batch.regress(cases, fresh, baselines, update=update):
            if not as_json:
                _show(held, picture)
    if as_json:
        print_json({"passed": batch.passed, "cases": batch.entries})
    failures.exit(passed=batch.passed)


def _show(held: Regression, picture: Path | None) -> None:
    from fractalarray.cli.terminal import say, say_notes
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
    say_notes(held.notes)
    if picture:
        say(f"Picture: {picture}\n")
