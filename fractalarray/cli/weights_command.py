"""`fractalarray weights`: excitations that allow for coupling."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from fractalarray.cli.failures import exit_with
from fractalarray.cli.options import RESULTS, AsJson, CaseName, NoCache, Out, Solver, solving

if TYPE_CHECKING:
    from fractalarray import Weights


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
    from fractalarray.cli.terminal import print_json, say
    from fractalarray.report.batch import Batch

    batch = Batch(out)
    batch.check_writable()
    running |= {"solver": solver, "cache": not no_cache}
    found = fractalarray.weights(case, margin_db=margin_db, **running)
    files = found.save(out / found.case.name / "weights")
    batch.refresh_index()
    if as_json:
        print_json({**found.to_dict(), "files": list(map(str, files))})
    else:
        _show(found)
        say(f"Wrote {files[0]}, for excitations under [feed], and beside it report.html")
    exit_with(passed=found.passed)


def _show(found: Weights) -> None:
    from fractalarray.cli.terminal import say, say_notes
    from fractalarray.cli.verdict_view import show_checks

    result = found.result
    outcome = result.outcome.replace("passed", "PASSED")
    say(f"{result.name}: {outcome}", "bold green" if found.passed else "bold red")
    sizes = abs(found.voltages)
    gain_dbi = result.figures.get("realised_gain_dbi")
    say(
        f"{len(sizes)} generator{'s' * (len(sizes) > 1)} from {sizes.min():.3g} to 1 V, "
        + ("" if gain_dbi is None else f"realised gain {gain_dbi:.2f} dBi, ")
        + f"by {result.solver} ({result.solver_version})\n"
    )
    show_checks(result)
    say_notes([*result.notes, *found.notes])
