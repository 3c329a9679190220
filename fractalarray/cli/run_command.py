"""`fractalarray run`: the main job."""

import os
from typing import Annotated, Any

from typer import Option

from fractalarray.cli.failures import Failures
from fractalarray.cli.options import RESULTS, AsJson, CaseNames, NoCache, Out, Solvers, solving


@solving
def run(
    cases: CaseNames,
    out: Out = RESULTS,
    solver: Solvers = None,
    no_cache: NoCache = False,
    touchstone: Annotated[
        bool, Option("--touchstone", help="Write the S-parameters even if the file is very large.")
    ] = False,
    embedded: Annotated[
        bool, Option("--embedded", help="Write the embedded element patterns, as HFSS does.")
    ] = False,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Simulate cases as real, coupled antennas, and judge them against the ideal."""
    from fractalarray.plots.painter import Painter

    with Painter(enabled=(running["jobs"] or os.cpu_count() or 1) > 1) as painter:
        from fractalarray.cli.terminal import print_json, say
        from fractalarray.cli.verdict_view import show_results, warn_of_shortfalls
        from fractalarray.report.batch import Batch
        from fractalarray.workflow import CaseSolver

        batch = Batch(
            out, solver or (), failures := Failures(), touchstone=touchstone, embedded=embedded
        )
        with CaseSolver(cache=not no_cache, **running) as shared:
            for results, differences in batch.run(cases, shared, painter, warn_of_shortfalls):
                if not as_json:
                    show_results(results, differences, out)
    if as_json:
        print_json(batch.to_dict())
    elif (count := len(batch.entries)) > 1:
        failed = [entry["name"] for entry in batch.entries if not entry["passed"]]
        names = f"; not {', '.join(dict.fromkeys(failed))}" if failed else ""
        say(f"{count - len(failed)} of {count} passed{names}", "bold")
    failures.exit(passed=batch.passed)
