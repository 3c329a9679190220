"""`fractalarray run`: the main job."""

from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from fractalarray.cli.failures import Failures
from fractalarray.cli.options import RESULTS, AsJson, CaseNames, NoCache, Out, Solvers, solving

if TYPE_CHECKING:
    from fractalarray.case.schema import Case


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
    from fractalarray.report.batch import Batch
    from fractalarray.workflow import CaseSolver

    failures = Failures()
    batch = Batch(out, solver or (), failures, touchstone=touchstone, embedded=embedded)
    with CaseSolver(cache=not no_cache, **running) as shared:
        shared.meanwhile(_load_writers)
        for results, differences in batch.run(cases, shared, _warn_of_shortfalls):
            if not as_json:
                from fractalarray.cli.verdict_view import show_results

                show_results(results, differences, out)
    from fractalarray.cli.terminal import print_json, say

    if as_json:
        print_json(batch.to_dict())
    elif (count := len(batch.entries)) > 1:
        failed = [entry["name"] for entry in batch.entries if not entry["passed"]]
        names = f"; not {', '.join(dict.fromkeys(failed))}" if failed else ""
        say(f"{count - len(failed)} of {count} passed{names}", "bold")
    failures.exit(passed=batch.passed)


def _warn_of_shortfalls(case: Case) -> None:
    if case.requirements:  # any other case starts its solver before Rich is loaded
        from fractalarray.cli.verdict_view import warn_of_shortfalls

        warn_of_shortfalls(case)


def _load_writers() -> None:
    """Load what only the results need. The solver starts without it."""
    from fractalarray.report.pages import compile_templates

    for name in (
        "h5py",
        "numpy.fft",
        "fractalarray.cli.verdict_view",
        "fractalarray.plots.pattern",
    ):
        import_module(name)
    compile_templates()
