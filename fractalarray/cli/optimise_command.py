"""`fractalarray optimise`: vary some keys until the case meets its requirements."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from fractalarray.cli.failures import exit_with
from fractalarray.cli.options import RESULTS, AsJson, CaseName, NoCache, Out, Solver, solving

if TYPE_CHECKING:
    from fractalarray import Optimisation


@solving
def optimise(
    case: CaseName,
    vary: Annotated[
        list[str] | None,
        Option(
            "--vary",
            metavar="KEY=LO:HI",
            help="A numeric key and its range, as in element.length=20mm:30mm. May be repeated.",
        ),
    ] = None,
    budget: Annotated[
        int | None,
        Option("--budget", metavar="N", help="The most candidates to solve on the cheap model."),
    ] = None,
    seed: Annotated[int, Option("--seed", metavar="N", help="Gives the same search again.")] = 0,
    out: Out = RESULTS,
    solver: Solver = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Vary keys of a case to meet its [requirements] with the largest worst margin.

    The search runs on a cheap model, and the solver confirms the winner. It is written as
    best.toml. If nothing passes, that is the nearest design, and the exit status is 1.
    """
    import fractalarray
    from fractalarray.cli.terminal import print_json, say
    from fractalarray.report.batch import Batch
    from fractalarray.studies.optimisation.outcome import check_folder

    loaded, batch = fractalarray.load_case(case), Batch(out)
    batch.check_writable()
    check_folder(loaded, folder := out / loaded.name)
    running |= {"solver": solver, "cache": not no_cache}
    found = fractalarray.optimise(loaded, vary or (), budget=budget, seed=seed, **running)
    files = found.save(folder)
    batch.refresh_index()
    if as_json:
        print_json({**found.to_dict(), "files": list(map(str, files))})
    else:
        _show(found)
        say(f"Wrote {files[0]}, and beside it report.html, search.png and search.csv")
    exit_with(passed=found.passed)


def _show(found: Optimisation) -> None:
    from fractalarray.cli.terminal import print_table, say, say_notes
    from fractalarray.cli.verdict_view import show_checks
    from fractalarray.studies.optimisation.margins import title_of

    result, runs = found.result, len(found.confirmations)
    say(
        f"{found.case.name}: {sum(each.is_charged for each in found.candidates):,} candidates on "
        f"{found.model}, and {runs} confirmed in {result.solver}",
        "bold",
    )
    rows = [
        [
            each.key,
            f"{each.written(each.low)} to {each.written(each.high)}",
            "" if each.start is None else str(each.written(float(f"{each.start:.6g}"))),
            str(found.values[each.key]),
        ]
        for each in found.ranges
    ]
    print_table(["", "range", "was", "best" if found.passed else "nearest"], rows)
    say()
    show_checks(result)
    say_notes([*result.notes[1:], *found.notes])
    worst = f"The worst margin is {found.margin_db:+.2f} dB, on {title_of(found.binding)}"
    if found.passed:
        say(f"{result.outcome}. {worst}", "bold green")
    else:
        say(f"{result.outcome}: no design that was tried passes. {worst}", "bold red")
        say(f"The requirement that binds is {found.binding}")
        say("Widen a range, vary another key, raise --budget, or ease that requirement")
