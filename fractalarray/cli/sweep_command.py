"""`fractalarray sweep`: one case over dimension, steering angle and frequency, or any keys."""

from operator import itemgetter
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from fractalarray.cli.options import RESULTS, AsJson, CaseName, NoCache, Out, Solver, solving

if TYPE_CHECKING:
    from fractalarray import KeySweep, Sweep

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
    vary: Annotated[
        list[str] | None,
        Option(
            "--vary",
            metavar="KEY=RANGE",
            help="Any numeric key of the case, as in element.length=0.4:0.5:6. May be repeated.",
        ),
    ] = None,
    out: Out = RESULTS,
    solver: Solver = None,
    no_cache: NoCache = False,
    as_json: AsJson = False,
    **running: Any,
) -> None:
    """Sweep the dimension, the scan angle, the frequency, or any numeric key.

    A RANGE is FIRST:LAST:COUNT or a list with commas. What has no range stays as in the case. With
    no range at all, D is 1.05:2:20 and theta 30:150:121.
    """
    import fractalarray
    from fractalarray.cli.terminal import finish

    running |= {"solver": solver, "cache": not no_cache}
    ranges: Any = {"dimension": dimension, "theta_deg": theta, "frequency": frequency}
    swept = fractalarray.sweep(case, vary=vary or None, **ranges, **running)
    files = swept.save(out / swept.case.name)
    if not as_json and isinstance(swept, fractalarray.KeySweep):
        _show_keys(swept)
    elif not as_json and isinstance(swept, fractalarray.Sweep):
        _show(swept)
    finish(swept.to_dict(), files, as_json=as_json)


def _show_keys(swept: KeySweep) -> None:
    from fractalarray.cli.terminal import mark, print_table, say
    from fractalarray.studies.key_sweep import COLUMNS

    rows, passed = swept.points, sum(bool(row["passed"]) for row in swept.points)
    say(
        f"{swept.case.name}: {len(rows):,} point{'s' * (len(rows) > 1)} from {swept.solves} "
        f"{swept.solver} solution{'s' * (swept.solves > 1)}, of which {passed:,} passed",
        "bold",
    )
    usual = "simulated_dbi", "realised_gain_dbi", "peak_side_lobe_db", "worst_active_reflection_db"
    worst = swept.worst_columns
    asked = {name: worst[name] for name in worst if name.replace("worst", "margin") in rows[0]}
    surveyed = {name: metric.survey for name, metric in (asked or worst).items()}
    columns = surveyed or {name: COLUMNS[name] for name in usual}
    if len(rows) > _MOST_PRINTED:
        rows = tuple(row for row in rows if row["passed"])[:_MOST_PRINTED]
        say("The first that passed follow; sweep.csv has all." if rows else "sweep.csv has them.")
    body: list[list[Any]] = [
        [
            *(f"{row[axis.key]:g}" for axis in swept.axes),
            *(metric.shown(row[name], "-") for name, metric in columns.items()),
            "not judged"
            if row["passed"] is None
            else mark(row["passed"]) + ", marginal" * bool(row["marginal"]),
        ]
        for row in rows
    ]
    keys = (axis.title.replace(".", ".\n") for axis in swept.axes)
    if body:
        say("Each value is the worst over the band and the scan.\n" * bool(worst))
        print_table([*keys, *(metric.title for metric in columns.values()), ""], body, words=())


def _show(swept: Sweep) -> None:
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
    lossy = swept.case.design.may_dissipate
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
        say(f"Numerical pattern error, at the case's own excitation: up to {max(sizes):.1f} dB rms")
    notes: dict[str, float] = {}
    for run in runs:
        for note in run["notes"]:
            notes.setdefault(note, run["frequency_hz"])
    for note, frequency_hz in notes.items():
        say_notes([note], f"at {frequency_hz / 1e6:g} MHz, " if several else "")
