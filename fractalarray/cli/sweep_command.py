"""`fractalarray sweep`: one case over dimension, steering angle and frequency."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from fractalarray.cli.options import (
    RESULTS,
    AsJson,
    CaseName,
    Jobs,
    NoCache,
    Out,
    Scheduler,
    Solver,
    Timeout,
)

if TYPE_CHECKING:
    from fractalarray.studies.sweep import Sweep

_DIMENSIONS, _THETAS = "1.05:2:20", "30:150:121"
_MOST_PRINTED = 30
_TITLES = {
    "isotropic_dbi": "isotropic\ndBi",
    "ideal_dbi": "ideal\ndBi",
    "simulated_dbi": "simulated\ndBi",
    "realised_gain_dbi": "realised\ngain, dBi",
    "pattern_rms_db": "pattern\nrms, dB",
    "worst_active_reflection_db": "worst active\nreflection, dB",
}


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
    out: Out = RESULTS,
    solver: Solver = None,
    no_cache: NoCache = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: Timeout = None,
    as_json: AsJson = False,
) -> None:
    """Sweep the dimension, the steering angle or the frequency.

    A RANGE is FIRST:LAST:COUNT or a list with commas. What has no range stays as in the case. With
    no range at all, D is 1.05:2:20 and theta 30:150:121.
    """
    from fractalarray.arrays.weierstrass import Weierstrass
    from fractalarray.case.loading import load_case
    from fractalarray.cli.ranges import parse_range
    from fractalarray.cli.solving import solver_of
    from fractalarray.cli.terminal import print_json, say
    from fractalarray.plots.sweep import save_sweep_plots
    from fractalarray.studies import sweep as study
    from fractalarray.text.headings import DEGREES, HERTZ
    from fractalarray.text.writing import write_csv
    from fractalarray.workflow import choose_solver
    from solver_adapters.running.runner import Runner

    loaded = load_case(case)
    if dimension is None and theta is None and frequency is None:
        dimension, theta = _DIMENSIONS if isinstance(loaded.array, Weierstrass) else None, _THETAS
    ranges = {
        "dimensions": parse_range("--dimension", dimension, {}),
        "thetas_deg": parse_range("--theta", theta, DEGREES),
        "frequencies_hz": parse_range("--frequency", frequency, HERTZ),
    }
    with Runner(cache=not no_cache, jobs=jobs, scheduler=scheduler, timeout_s=timeout) as runner:
        adapter, notes = choose_solver(loaded, runner, solver)
        swept = study.sweep(loaded, solver_of(loaded, runner, adapter), **ranges)
    folder = out / loaded.name
    files = [write_csv(folder / "sweep.csv", swept.rows()), *save_sweep_plots(swept, folder)]
    if as_json:
        print_json(
            {
                "name": loaded.name,
                "solver": adapter.name,
                "points": list(swept.rows()),
                "solutions": swept.solutions,
                "notes": notes,
                "files": [str(file) for file in files],
            }
        )
        return
    _show(swept)
    for note in notes:
        say(f"Note: {note}")
    say(f"Wrote {', '.join(map(str, files))}")


def _show(swept: "Sweep") -> None:
    from fractalarray.cli.terminal import print_table, say

    def cell(value: float | None, form: str = ".2f") -> str:
        return "-" if value is None else format(value, form)

    rows, runs = list(swept.rows()), swept.solutions
    say(
        f"{swept.case.name}: {len(rows):,} point{'s' * (len(rows) > 1)} from {len(runs)} "
        f"{runs[0]['solver']} solution{'s' * (len(runs) > 1)}, {swept.case.feed.drive} drive",
        "bold",
    )
    if len(rows) <= _MOST_PRINTED:
        body = [
            [
                f"{(row['frequency_hz'] or 0) / 1e6:g}",
                *(cell(row[axis], ".4g") for axis in ("dimension", "theta_deg")),
                *(cell(row[name]) for name in _TITLES),
            ]
            for row in rows
        ]
        print_table(["MHz", "D", "θ, °", *_TITLES.values()], body, words=())
    else:
        body = []
        for name, title in _TITLES.items():
            line = [title.replace(",\n", ", ").replace("\nd", ", d").replace("\n", " ")]
            found = [row for row in rows if row[name] is not None]
            for pick in (min, max) if found else ():
                row = pick(found, key=lambda row, name=name: row[name])  # type: ignore[misc]
                place = f"D = {row['dimension']:.4g}, " if len(swept.dimensions) > 1 else ""
                place += f"{(row['frequency_hz'] or 0) / 1e6:g} MHz, " if len(runs) > 1 else ""
                line += [cell(row[name]), f"{place}θ = {row['theta_deg']:.4g}°"]
            body.append(line)
        print_table(["", "lowest", "at", "highest", "at"], body, words=(0, 2, 4))
    if sizes := [run["numerical_error_db"] for run in runs if run["numerical_error_db"]]:
        say(f"Numerical pattern error, at the case's own drive: up to {max(sizes):.1f} dB rms")
    notes: dict[str, float] = {}
    for run in runs:
        for note in run["notes"]:
            notes.setdefault(note, run["frequency_hz"])
    for note, frequency_hz in notes.items():
        say(f"Note{f' at {frequency_hz / 1e6:g} MHz' if len(runs) > 1 else ''}: {note}")
