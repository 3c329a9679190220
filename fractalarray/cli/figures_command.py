"""`fractalarray figures`: the paper's table and figures, from our code."""

from typing import Annotated, Any

from typer import Option

from fractalarray.cli.options import RESULTS, AsJson, NoCache, Out, Solver, solving


@solving
def figures(
    full_wave: Annotated[
        bool, Option("--full-wave", help="Lay simulated results over them. --solver implies it.")
    ] = False,
    out: Out = RESULTS,
    solver: Solver = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Redraw the Weierstrass paper's Table 1 and figures 1, 2, 3a and 3b."""
    from fractalarray.cli.terminal import finish, print_table, say
    from fractalarray.studies.paper import SHOWN, paper

    study = paper(full_wave=full_wave, solver=solver, cache=not no_cache, **running)
    document, files = study.to_dict(), study.save(out / "figures")
    if not as_json:
        say("Table 1: distances from the centre", "bold")
        rows = [
            [str(row["n"]), f"{row['distance_wl']:.4f}", f"{row['printed_wl']:.3f}"]
            for row in document["table1"]
        ]
        print_table(["n", "eq. 5, λ", "as printed, λ"], rows, words=())
    if study.solver and not as_json:
        say(f"\nFull-wave, {study.solver}", "bold")
        rows = [
            [drive, f"{d:g}", f"{theta:g}", *(each.shown(result.metrics[each]) for each in SHOWN)]
            for (drive, d, theta), result in study.results.items()
        ]
        print_table(["drive", "D", "θ (°)", *(each.title for each in SHOWN)], rows)
    finish(document, files, as_json=as_json)
