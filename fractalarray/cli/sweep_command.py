"""`fractalarray sweep`: one case over dimension, steering angle and frequency."""

from operator import itemgetter
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from fractalarray.cli.options import RESULTS, AsJson, CaseName, NoCache, Out, Solver, solving

if TYPE_CHECKING:
    from fractalarray import Sweep

_MOST_PRINTED = 30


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
    out: Out = RESULTS,
    solver: Solver = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Sweep the dimension, the steering angle or the frequency.

    A RANGE is FIRST:LAST:COUNT or a list with commas. What has no range stays as in the case. With
    no range at all, D is 1.05:2:20 and theta 30:150:121.
    """
    import fractalarray
    from fractalarray.cli.terminal import finish

    running |= {"solver": solver, "cache": not no_cache}
    swept = fractalarray.sweep(
        case, dimension=dimension, theta_deg=theta, frequency=frequency, **running
    )
    files = swept.save(out / swept.case.name)
    if not as_json:
        _show(swept)
    finish(swept.to_dict(), files, as_json=as_json)


def _show(swept: "Sweep") -> None:
    from fractalarray.cli.terminal import print_table, say, say_notes
    from fractalarray.studies.sweep_drives import COLUMNS
    from fractalarray.verdict.metrics import EFFICIENCY, IDEAL_ISOTROPIC, ISOTROPIC

    def point(row: dict[str, Any]) -> str:
        parts = {
            f"{row['frequency_hz'] / 1e6:g} MHz": several,
            f"D = {row['dimension'] or 0:.4g}": len(swept.dimensions) > 1,
            f"θ = {row['theta_deg']:.4g}°": len(swept.thetas_deg) > 1 or len(rows) == 1,
        }
        return ", ".join(part for part, varies in parts.items() if varies)

    rows, runs = list(swept.rows()), swept.solutions
    lossy = "loss" in swept.case.design.model.features
    columns = [each for each in COLUMNS if lossy or each is not EFFICIENCY]
    several = len(swept.frequencies_hz) > 1
    say(
        f"{swept.case.name}: {len(rows):,} point{'s' * (len(rows) > 1)} from {len(runs)} "
        f"{runs[0]['solver']} solution{'s' * (len(runs) > 1)}, {swept.case.feed.drive} drive",
        "bold",
    )
    if len(rows) <= _MOST_PRINTED:
        shown = [each for each in columns if each not in (IDEAL_ISOTROPIC, ISOTROPIC)]
        body = [
            [point(row), *(each.shown(row[each.column], "-") for each in shown)] for row in rows
        ]
        print_table(["point", *(each.title for each in shown)], body)
    else:
        body = []
        for metric in columns:
            line, value = [metric.title], itemgetter(metric.column)
            if found := [row for row in rows if value(row) is not None]:
                for row in (min(found, key=value), max(found, key=value)):
                    line += [metric.shown(value(row)), point(row)]
                body.append(line)
        print_table(["", "lowest", "at", "highest", "at"], body, words=(0, 2, 4))
    if sizes := [run["numerical_error_db"] for run in runs if run["numerical_error_db"]]:
        say(f"Numerical pattern error, at the case's own drive: up to {max(sizes):.1f} dB rms")
    notes: dict[str, float] = {}
    for run in runs:
        for note in run["notes"]:
            notes.setdefault(note, run["frequency_hz"])
    for note, frequency_hz in notes.items():
        say_notes([note], f"at {frequency_hz / 1e6:g} MHz, " if several else "")
