"""`fractalarray converge`: the same array on three meshes."""

from typing import TYPE_CHECKING, Any

from fractalarray.cli.options import AsJson, CaseName, NoCache, Solver, solving

if TYPE_CHECKING:
    from fractalarray import ConvergenceStudy


@solving
def converge(
    case: CaseName,
    solver: Solver = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Check mesh convergence: solve on three meshes, and estimate the error left."""
    import fractalarray
    from fractalarray.cli.terminal import print_json

    study = fractalarray.converge(case, solver=solver, cache=not no_cache, **running)
    if as_json:
        print_json(study.to_dict())
    else:
        _show(study)


def _show(study: ConvergenceStudy) -> None:
    from fractalarray.cli.terminal import print_table, say, say_notes

    rows, troubles = [], []
    for label, found in (
        ("directivity (linear)", study.directivity),
        (f"resistance, port {study.port} (Ω)", study.resistance_ohm),
        (f"reactance, port {study.port} (Ω)", study.reactance_ohm),
    ):
        order = "" if found.order is None else f"{found.order:.2f}"
        if found.error_bar is None:
            cells = [order, "", "", ""]
            why = f", at the implausible order {order}" if order else ""
            troubles.append(f"the {label} does not converge: it {found.behaviour}{why}")
        else:
            limit = "settled" if found.extrapolated is None else f"{found.extrapolated:.5g}"
            cells = [order, limit, f"±{found.error_bar:.2g}", f"{found.gci_percent:.2g} %"]
        rows.append([label, *(f"{value:.5g}" for value in found.values), *cells])
    say(f"{study.name} in {study.solver}", "bold")
    meshes = [f"λ/{1 / cell:.0f}" for cell in study.cells_wl]
    print_table(["cell or segment", *meshes, "order", "limit", "error bar", "GCI"], rows)
    first, second = study.pattern_change_db
    say(f"\nThe pattern changes by {first:.1f} dB rms, then by {second:.1f} dB.")
    say_notes([*troubles, *study.notes])
