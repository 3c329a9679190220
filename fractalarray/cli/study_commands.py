"""The commands that study a design, or change it to meet its requirements."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import fractalarray
from fractalarray.cli.failures import exit_with
from fractalarray.cli.options import RESULTS, AsJson, CaseName, Out, TimeLimit, solving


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
    time_limit_s: TimeLimit = None,
    out: Out = RESULTS,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Vary keys of a case to meet its [requirements] with the largest worst margin.

    The search runs on a cheap model, and the solver confirms the winner. It is written as
    best.toml. If nothing passes, that is the nearest design, and the exit status is 1.
    """
    from fractalarray.cli.study_view import show_optimisation
    from fractalarray.report.batch import Batch
    from fractalarray.results.folder import check_folder
    from fractalarray.results.output import OutputFolder
    from fractalarray.studies.optimisation.outcome import BEST_NAME, PICTURE_NAME, TABLE_NAME

    loaded, batch = fractalarray.load_case(case), Batch(out)
    batch.check_writable()
    folder = out / loaded.name
    check_folder(OutputFolder(folder, loaded.inputs), BEST_NAME, TABLE_NAME, PICTURE_NAME)
    found = fractalarray.optimise(
        loaded,
        vary or (),
        budget=budget,
        seed=seed,
        time_limit_s=time_limit_s,
        folder=folder,
        **running,
    )
    files = found.save(folder)
    batch.refresh_index()
    wrote = f"{files[0]}, and beside it report.html, search.png and search.csv"
    _finish(show_optimisation, found, files, wrote, as_json=as_json)
    exit_with(passed=found.passed)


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
    time_limit_s: TimeLimit = None,
    out: Out = RESULTS,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Find the excitations with the most gain that meet a case's requirements, and judge them."""
    from fractalarray.cli.study_view import show_weights
    from fractalarray.report.batch import Batch
    from fractalarray.results.folder import check_folder
    from fractalarray.results.output import OutputFolder

    loaded, batch = fractalarray.load_case(case), Batch(out)
    batch.check_writable()
    check_folder(OutputFolder(folder := out / loaded.name / "weights", loaded.inputs))
    found = fractalarray.weights(
        loaded, margin_db=margin_db, time_limit_s=time_limit_s, folder=folder, **running
    )
    files = found.save(folder)
    batch.refresh_index()
    wrote = f"{files[0]}, for excitations under [feed], and beside it report.html"
    _finish(show_weights, found, files, wrote, as_json=as_json)
    exit_with(passed=found.passed)


@solving
def sweep(
    case: CaseName,
    dimension: Annotated[
        str | None, Option("--dimension", metavar="RANGE", help="Values of D, as in 1.05:2:20.")
    ] = None,
    theta: Annotated[
        str | None,
        Option("--theta", metavar="RANGE", help="Steering angles in degrees, as in 60,90."),
    ] = None,
    frequency: Annotated[
        str | None,
        Option("--frequency", metavar="RANGE", help="As in 0.8:1.2GHz:5. Each needs a solver run."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            "--vary",
            metavar="KEY=RANGE",
            help="Any numeric key of the case, as in element.length=0.4:0.5:6. May be repeated.",
        ),
    ] = None,
    out: Out = RESULTS,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Sweep the dimension, the scan angle, the frequency, or any numeric key.

    A RANGE is FIRST:LAST:COUNT or a list with commas. What has no range stays as in the case. With
    no range at all, D is 1.05:2:20 and theta 30:150:121.
    """
    from fractalarray.cli.study_view import show_sweep

    ranges: Any = {"dimension": dimension, "theta_deg": theta, "frequency": frequency}
    swept = fractalarray.sweep(case, vary=vary or None, **ranges, **running)
    _finish(show_sweep, swept, swept.save(out / swept.case.name), as_json=as_json)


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
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Run a Monte Carlo study of random errors and failed elements, and give the yield.

    Errors are standard deviations, and one that is not named is zero. If none is named, they are
    0.01 wavelengths, 5 % and 5 degrees, with 2 % dead. The solution is that of `run`. The yield is
    the share of trials that meet [requirements]; below min_yield_percent, the exit status is 1.
    """
    from fractalarray.cli.study_view import show_monte_carlo

    found = fractalarray.tolerance(
        case,
        position=position,
        amplitude_percent=amplitude_percent,
        phase_deg=phase_deg,
        dead_percent=dead_percent,
        trials=trials,
        seed=seed,
        ideal=ideal,
        **running,
    )
    _finish(show_monte_carlo, found, found.save(out / found.case.name), as_json=as_json)
    exit_with(passed=found.passed)


@solving
def converge(case: CaseName, as_json: AsJson = False, **running: Any) -> None:
    """Check mesh convergence: solve on three meshes, and estimate the error left."""
    from fractalarray.cli.study_view import show_convergence

    _finish(show_convergence, fractalarray.converge(case, **running), as_json=as_json)


@solving
def dimension(
    case: CaseName,
    ideal: Annotated[
        bool, Option("--ideal", help="Measure the ideal pattern only; run no solver.")
    ] = False,
    out: Out = RESULTS,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Measure the fractal dimension of the ideal and the simulated pattern."""
    from fractalarray.cli.study_view import show_dimension

    study = fractalarray.dimension(case, ideal=ideal, **running)
    _finish(show_dimension, study, study.save(out / study.case.name), as_json=as_json)


@solving
def figures(
    full_wave: Annotated[
        bool, Option("--full-wave", help="Lay simulated results over them. --solver implies it.")
    ] = False,
    out: Out = RESULTS,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Redraw the Weierstrass paper's Table 1 and figures 1, 2, 3a and 3b."""
    from fractalarray.cli.study_view import show_paper
    from fractalarray.studies.paper import paper

    study = paper(full_wave=full_wave, **running)
    _finish(show_paper, study, study.save(out / "figures"), as_json=as_json)


def _finish[Study: Any](
    show: Callable[[Study], None],
    study: Study,
    files: Sequence[Path] = (),
    wrote: str = "",
    *,
    as_json: bool,
) -> None:
    """Print the study as JSON or as tables. `wrote` names its `files` in fewer words."""
    from fractalarray.cli.terminal import print_json, say

    names = list(map(str, files))
    if as_json:
        print_json(study.to_dict() | ({"files": names} if files else {}))
        return
    show(study)
    if files:
        say(f"Wrote {wrote or ', '.join(names)}")
