"""`fractalarray tolerance`: what random errors and dead elements do to an array."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from fractalarray.cli.failures import exit_with
from fractalarray.cli.options import RESULTS, AsJson, CaseName, NoCache, Out, Solver, solving

if TYPE_CHECKING:
    from fractalarray import MonteCarlo

_DEAD = {
    None: "it radiates nothing",
    "current": "its port is open, and the wire still scatters",
    "voltage": "its generator is off, and the port stays terminated",
}


@solving
def tolerance(
    case: CaseName,
    position: Annotated[
        str | None,
        Option("--position", metavar="LENGTH", help="Along each axis: wavelengths, or as in 3mm."),
    ] = None,
    amplitude_percent: Annotated[
        float | None, Option("--amplitude-percent", metavar="X", help="Of each weight.")
    ] = None,
    phase_deg: Annotated[
        float | None, Option("--phase-deg", metavar="X", help="Of each weight.")
    ] = None,
    dead_percent: Annotated[
        float | None,
        Option("--dead-percent", metavar="X", help="Each element's chance of failing."),
    ] = None,
    trials: Annotated[int, Option("--trials", metavar="N", help="How many arrays to draw.")] = 1000,
    seed: Annotated[int, Option("--seed", metavar="N", help="The same seed draws the same.")] = 0,
    ideal: Annotated[
        bool, Option("--ideal", help="Use uncoupled elements, with no solver for the array.")
    ] = False,
    out: Out = RESULTS,
    solver: Solver = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Run a Monte Carlo study of random errors and failed elements.

    Errors are standard deviations, and one that is not named is zero. If none is named, they are
    0.01 wavelengths, 5 % and 5 degrees, with 2 % dead. The solution is that of `run`.
    """
    import fractalarray
    from fractalarray.cli.terminal import finish

    found = fractalarray.tolerance(
        case,
        position=position,
        amplitude_percent=amplitude_percent,
        phase_deg=phase_deg,
        dead_percent=dead_percent,
        trials=trials,
        seed=seed,
        ideal=ideal,
        solver=solver,
        cache=not no_cache,
        **running,
    )
    files = found.save(out / found.case.name)
    if not as_json:
        _show(found)
    finish(found.to_dict(), files, as_json=as_json)
    exit_with(passed=found.passed)


def _show(found: MonteCarlo) -> None:
    from fractalarray.cli.terminal import print_table, say
    from fractalarray.studies.monte_carlo import PERCENTILES, TITLES

    say(f"{found.case.name}: {found.trials:,} trials, seed {found.seed}", "bold")
    say(f"Model: {found.model}")
    say(f"Errors: {found.errors}")
    if found.errors.dead_percent:
        is_coupled = found.to_dict()["model"] == "full-wave"
        say(f"A dead element: {_DEAD[found.case.feed.drive if is_coupled else None]}")
    rows = [
        [title, *("none" if value is None else f"{value:.2f}" for value in spread.values())]
        for figure, title in TITLES.items()
        if (spread := found.spread(figure))
    ]
    print_table(["", "no errors", *(f"{p} %" for p in PERCENTILES)], rows)
    if found.silent_trials:
        say(f"The percentiles leave out {found.silent_trials:,} trials with every element dead")
    say(
        f"Mean pattern against the closed form: {'pass' if found.check.passed else 'FAIL'}, "
        f"{found.mean_gap_db:.3f} dB rms, at worst {found.check.value:.1f} standard errors "
        f"(limit {found.check.limit:g})"
    )
    for entry in map(vars, found.estimates):
        sizes = [
            f"{entry[key]:{form}} dB {what}"
            for key, form, what in (
                ("size_db", ".1f", "rms"),
                ("directivity_db", ".3f", "of directivity"),
                ("side_lobe_db", ".3f", "of side lobe"),
            )
            if entry.get(key) is not None
        ]
        say(f"Approximation, {entry['name']}: {', '.join(sizes) or entry['description']}")
