"""The commands that give a verdict: on a case, on a file, or on what moved."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import fractalarray
from fractalarray.cli.failures import Failures, exit_with
from fractalarray.cli.options import (
    RESULTS,
    AsJson,
    CaseName,
    CaseNames,
    NoCache,
    Out,
    Solvers,
    solving,
)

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

                with failures.printing(results[0].name):
                    show_results(results, differences, out)
    from fractalarray.cli.terminal import print_json, say

    if as_json:
        print_json(batch.to_dict())
    elif (count := len(batch.entries)) > 1:
        from fractalarray.cli.comparison_view import show_comparison

        show_comparison(batch)
        outcomes = batch.outcomes
        totals = [f"{len(outcomes.pop('passed'))} of {count} passed"]
        totals += [
            f"{word}: {', '.join(dict.fromkeys(names))}"
            for word, names in outcomes.items()
            if names
        ]
        say("; ".join(totals), "bold")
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


def compare(
    case: CaseName,
    path: Annotated[Path, Argument(help="An exported folder that was run, or a pattern file.")],
    out: Out = RESULTS,
    frequency: Annotated[
        str | None,
        Option(help='Which frequency of the file, as "1.2 GHz". Default: the case\'s.'),
    ] = None,
    array_axis: Annotated[
        str | None,
        Option(metavar="AXIS", help="The file's axis along the array, as x or -y. Default: z."),
    ] = None,
    dipole_axis: Annotated[
        str | None, Option(metavar="AXIS", help="The file's axis along the fed wires.")
    ] = None,
    pattern: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Which pattern of the file, counted from 1."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Judge an exported folder that was run elsewhere, or a pattern file."""
    from fractalarray.cli.terminal import print_json
    from fractalarray.cli.verdict_view import show_results
    from fractalarray.report.batch import Batch

    batch = Batch(out)
    result = batch.compare(
        case,
        path,
        frequency=frequency,
        array_axis=array_axis,
        dipole_axis=dipole_axis,
        pattern=pattern,
    )
    if as_json:
        print_json(batch.to_dict())
    else:
        show_results([result], [], out)
    exit_with(passed=result.passed)


@solving
def regress(
    cases: CaseNames,
    update: Annotated[bool, Option("--update", help="Write the baselines.")] = False,
    baselines: Annotated[
        Path | None, Option(metavar="DIR", help="Default: baselines/ beside each case.")
    ] = None,
    solver: Solvers = None,
    out: Out = RESULTS,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Run cases with no cache, and tell whether their physics moved from the baselines."""
    from fractalarray.cli.terminal import print_json
    from fractalarray.cli.verdict_view import show_regression
    from fractalarray.report.batch import Batch
    from fractalarray.workflow import CaseSolver

    batch = Batch(out, solver or (), failures := Failures())
    with CaseSolver(cache=False, **running) as fresh:
        for held, picture in batch.regress(cases, fresh, baselines, update=update):
            if not as_json:
                with failures.printing(held.result.name):
                    show_regression(held, picture)
    if as_json:
        print_json({"passed": batch.passed, "cases": batch.entries})
    failures.exit(passed=batch.passed)


def diff(
    before: Annotated[Path, Argument(help="A result.h5 or a baseline.")],
    after: Annotated[Path, Argument(help="The one to hold against it.")],
    loose: Annotated[
        bool,
        Option("--loose", help="Use the limits for different solvers, as for two meshes."),
    ] = False,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw what moved.")] = None,
    as_json: AsJson = False,
) -> None:
    """Tell whether the physics differs between two results. No solver is needed."""
    from fractalarray.cli.terminal import print_json, say
    from fractalarray.cli.verdict_view import show_difference

    found = fractalarray.diff(before, after, loose=loose)
    if plot:
        from fractalarray.plots.canvas import save_plot

        save_plot(found.plot(), plot, [before, after])
    if as_json:
        print_json(found.to_dict())
    else:
        say(
            "The same physics" if found.passed else "MOVED",
            "bold green" if found.passed else "bold red",
        )
        show_difference(found, everything=True)
        if found.before.solver != found.after.solver:
            say(f"Shared by both: {found.shared}")
    exit_with(passed=found.passed)
