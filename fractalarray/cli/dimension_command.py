"""`fractalarray dimension`: the fractal dimension of a pattern, ideal and simulated."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from fractalarray.cli.options import RESULTS, AsJson, CaseName, NoCache, Out, Solver, solving

if TYPE_CHECKING:
    from fractalarray import DimensionStudy


@solving
def dimension(
    case: CaseName,
    ideal: Annotated[
        bool, typer.Option("--ideal", help="Measure the ideal pattern only; run no solver.")
    ] = False,
    out: Out = RESULTS,
    solver: Solver = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Measure the fractal dimension of the ideal and the simulated pattern."""
    import fractalarray
    from fractalarray.cli.terminal import finish

    study = fractalarray.dimension(case, ideal=ideal, solver=solver, cache=not no_cache, **running)
    files = study.save(out / study.case.name)
    if not as_json:
        _show(study)
    finish(study.to_dict(), files, as_json=as_json)


def _show(study: DimensionStudy) -> None:
    from fractalarray.cli.terminal import print_table, say, say_estimates

    case, scales = study.case, study.scales
    say(f"{case.name}: designed for D = {study.designed:g}", "bold")
    say(
        f"Fitted over periods of {scales.finest_u:.3g} to {scales.coarsest_u:.3g} in u "
        f"({scales.octaves:.1f} octaves, pairs {scales.first_pair} to {scales.last_pair})\n"
    )
    patterns = {"ideal": study.ideal, f"{study.solver}, {case.feed.drive} drive": study.simulated}
    rows = []
    for label, measured in patterns.items():
        if measured:
            found, boxes = measured.fit.dimension, measured.boxes.dimension
            rows.append([label, f"{found:.3f}", f"{found - study.designed:+.3f}", f"{boxes:.3f}"])
    print_table(["pattern", "dimension", "from design", "plain box count"], rows)
    say()
    say_estimates(study.estimates)
