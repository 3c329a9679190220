"""`fractalarray figures`: the paper's table and figures, from our code."""

from typing import Annotated

from typer import Option

from fractalarray.cli.options import RESULTS, AsJson, Jobs, NoCache, Out, Scheduler, Solver, Timeout


def figures(
    full_wave: Annotated[
        bool, Option("--full-wave", help="Lay simulated results over them. --solver implies it.")
    ] = False,
    out: Out = RESULTS,
    solver: Solver = None,
    no_cache: NoCache = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    as_json: AsJson = False,
) -> None:
    """Draw the paper's Table 1 and figures 1, 2, 3a and 3b."""
    from fractalarray.cli.solving import solver_of
    from fractalarray.cli.terminal import print_json, print_table, say
    from fractalarray.plots.canvas import save_figure
    from fractalarray.plots.paper import paper_figures
    from fractalarray.studies import paper
    from fractalarray.text.writing import write_csv
    from fractalarray.workflow import choose_solver
    from solver_adapters.running.runner import Runner

    solved, notes = None, list[str]()
    if full_wave or solver:
        with Runner(
            cache=not no_cache, jobs=jobs, scheduler=scheduler, timeout_s=timeout
        ) as runner:
            adapter, swapped = choose_solver(paper.paper_case(), runner, solver)
            solved = paper.full_wave(lambda case: solver_of(case, runner, adapter)(case.design))
        warnings = (note for result in solved.results.values() for note in result.notes)
        notes = [*swapped, *dict.fromkeys(warnings)]
    table, folder = paper.table_1(), out / "figures"
    files = [write_csv(folder / "table1.csv", table)]
    files += [
        save_figure(drawn, folder / f"{stem}.png") for stem, drawn in paper_figures(solved).items()
    ]
    if as_json:
        print_json(
            {
                "table1": table,
                "solver": solved.solver if solved else None,
                "full_wave": solved.rows() if solved else None,
                "notes": notes,
                "files": [str(file) for file in files],
            }
        )
        return
    say("Table 1: distances from the centre", "bold")
    rows = [[str(r["n"]), f"{r['distance_wl']:.4f}", f"{r['printed_wl']:.3f}"] for r in table]
    print_table(["n", "eq. 5, λ", "as printed, λ"], rows, words=())
    if solved:
        say(f"\nFull-wave, {solved.solver}", "bold")
        columns = {
            "dimension": "D",
            "theta_deg": "θ, °",
            "isotropic_dbi": "isotropic\ndBi",
            "ideal_dbi": "ideal\ndBi",
            "simulated_dbi": "simulated\ndBi",
            "pattern_rms_db": "pattern\nrms, dB",
            "numerical_error_db": "numerical\nerror, dB",
        }
        rows = [[row["drive"], *(_cell(key, row[key]) for key in columns)] for row in solved.rows()]
        print_table(["drive", *columns.values()], rows)
    for note in notes:
        say(f"Note: {note}")
    say(f"Wrote {', '.join(file.name for file in files)} in {folder}")


def _cell(key: str, value: float | None) -> str:
    return "-" if value is None else format(value, ".2f" if "_db" in key else "g")
