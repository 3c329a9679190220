"""`fractalarray converge`: the same dipoles on three meshes."""

from typing import Any

from fractalarray.cli.options import AsJson, CaseName, Jobs, NoCache, Scheduler, Solver, Timeout


def converge(
    case: CaseName,
    solver: Solver = None,
    no_cache: NoCache = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    as_json: AsJson = False,
) -> None:
    """Solve a case on three meshes, and estimate the error that is left."""
    from fractalarray.case.loading import load_case
    from fractalarray.cli.terminal import print_json, solver_progress
    from fractalarray.studies.convergence import summarise_meshes
    from fractalarray.verdict.solutions import evaluate
    from fractalarray.workflow import choose_solver, solve
    from solver_adapters.running.runner import Runner

    loaded, results = load_case(case), []
    with Runner(cache=not no_cache, jobs=jobs, scheduler=scheduler, timeout_s=timeout) as runner:
        adapter, notes = choose_solver(loaded, runner, solver)
        for number, settings in enumerate(
            adapter.refinements(loaded.design.model, loaded.solver.settings()), 1
        ):
            with solver_progress(f"{loaded.name}, mesh {number} of 3") as progress:
                solution = solve(loaded, runner, adapter, settings=settings, progress=progress)
            results.append(evaluate(loaded, solution))
    study = {
        **summarise_meshes(results),
        "notes": list(dict.fromkeys([*notes, *results[-1].notes])),
    }
    (print_json if as_json else _show)(study)


def _show(study: dict[str, Any]) -> None:
    from fractalarray.cli.terminal import print_table, say

    labels = {
        "directivity": "directivity (linear)",
        "resistance_ohm": f"resistance, port {study['port']} (Ω)",
        "reactance_ohm": f"reactance, port {study['port']} (Ω)",
    }
    rows, troubles = [], []
    for key, label in labels.items():
        found = study[key]
        figures = [""] * 4
        if found["behaviour"] == "converges":
            figures = [f"{found['order']:.2f}", f"{found['extrapolated']:.5g}"]
            figures += [f"±{found['error_bar']:.2g}", f"{found['gci_percent']:.2g} %"]
        else:
            troubles.append(
                f"The {label} does not converge: it {found['behaviour']}. No error bar is given."
            )
        rows.append([label, *(f"{value:.5g}" for value in found["values"]), *figures])
    say(f"{study['name']} in {study['solver']}", "bold")
    cells = [f"λ/{1 / cell:.0f}" for cell in study["cells_wl"]]
    print_table(["cell or segment", *cells, "order", "limit", "error bar", "GCI"], rows)
    first, second = study["pattern_change_db"]
    say(f"\nThe pattern changes by {first:.1f} dB rms, then by {second:.1f} dB.")
    for line in [*troubles, *(f"note: {note}" for note in study["notes"])]:
        say(line, "yellow")
