"""`fractalarray weights`: excitations that allow for coupling."""

from typing import Annotated, Any

from typer import Option

from fractalarray.cli.failures import Failures
from fractalarray.cli.options import RESULTS, AsJson, CaseName, NoCache, Out, Solver, solving


@solving
def weights(
    case: CaseName,
    margin_db: Annotated[
        str,
        Option(
            "--margin",
            metavar="DB",
            help="Keep side lobes, nulls and active reflections this far inside their limits.",
        ),
    ] = "0",
    out: Out = RESULTS,
    solver: Solver = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Find the excitations with the most gain that meet a case's requirements, and judge them."""
    import fractalarray
    from fractalarray.cli.terminal import print_json, say, say_notes
    from fractalarray.cli.verdict_view import show_results

    found = fractalarray.weights(
        case, margin_db=margin_db, solver=solver, cache=not no_cache, **running
    )
    files = found.save(folder := out / found.result.name / "weights")
    if as_json:
        print_json({**found.to_dict(), "files": list(map(str, files))})
    else:
        show_results([found.result], [], folder)
        say_notes(found.notes)
        say(f"Wrote {files[0]}; name it as excitations under [feed]")
    Failures().exit(passed=found.passed)
