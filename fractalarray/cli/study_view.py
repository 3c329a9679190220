"""The studies as a person reads them in a terminal."""

from operator import itemgetter
from typing import TYPE_CHECKING, Any

from fractalarray.cli.terminal import mark, plural, print_table, say, say_estimates, say_notes
from fractalarray.cli.verdict_view import say_outcome, say_warnings, show_checks
from fractalarray.studies import key_sweep, sweep_drives
from fractalarray.studies.monte_carlo import PERCENTILES, TITLES
from fractalarray.studies.optimisation.margins import title_of
from fractalarray.studies.paper import SHOWN, PaperStudy
from fractalarray.units import spell_hertz
from fractalarray.verdict.metrics import EFFICIENCY, IDEAL_ISOTROPIC, ISOTROPIC
from fractalarray.verdict.own_units import as_asked, metric_as_asked

if TYPE_CHECKING:
    from fractalarray import (
        ConvergenceStudy,
        DimensionStudy,
        KeySweep,
        MonteCarlo,
        Optimisation,
        Sweep,
        Weights,
    )

_MOST_PRINTED = 30
_DEAD = {
    "ideal": "it radiates nothing",
    "current": "its port is open, and the element still scatters",
    "voltage": "its generator is off, and the port stays terminated",
    "port_voltage": "its port is shorted, and the wire still scatters",
}


def show_sweep(swept: Sweep | KeySweep) -> None:
    if isinstance(swept, key_sweep.KeySweep):
        _show_key_sweep(swept)
    else:
        _show_pattern_sweep(swept)
    say_notes(swept.notes)


def _show_key_sweep(swept: KeySweep) -> None:
    rows, passed = swept.points, sum(bool(row["passed"]) for row in swept.points)
    say(
        f"{swept.case.name}: {plural(len(rows), 'point')} from "
        f"{plural(swept.solves, f'{swept.solver} solution')}, of which {passed:,} passed",
        "bold",
    )
    usual = "simulated_dbi", "realised_gain_dbi", "peak_side_lobe_db", "worst_active_reflection_db"
    worst = swept.worst_columns
    asked = {name: worst[name] for name in worst if name.replace("worst", "margin") in rows[0]}
    own = {name: metric_as_asked(swept.case, metric) for name, metric in (asked or worst).items()}
    surveyed = {name: metric.survey for name, (metric, _) in own.items()}
    factors = {name: factor for name, (_, factor) in own.items()}
    columns = surveyed or {name: key_sweep.COLUMNS[name] for name in usual}
    if len(rows) > _MOST_PRINTED:
        rows = tuple(row for row in rows if row["passed"])[:_MOST_PRINTED]
        say("The first that passed follow; sweep.csv has all." if rows else "sweep.csv has them.")
    body: list[list[Any]] = [
        [
            *(f"{row[axis.key]:g}" for axis in swept.axes),
            *(
                metric.shown(row[name] and row[name] * factors.get(name, 1), "-")
                for name, metric in columns.items()
            ),
            mark(row["passed"], marginal=row["marginal"]),
        ]
        for row in rows
    ]
    keys = (axis.title.replace(".", ".\n") for axis in swept.axes)
    if body:
        say("Each value is the worst over the band and the scan.\n" if worst else "")
        print_table([*keys, *(metric.title for metric in columns.values()), ""], body, words=())


def _show_pattern_sweep(swept: Sweep) -> None:
    def point(row: dict[str, Any]) -> str:
        parts = {
            spell_hertz(row["frequency_hz"]): several,
            f"D = {row['dimension'] or 0:.4g}": len(swept.dimensions) > 1,
            f"θ = {row['theta_deg']:.4g}°": len(swept.thetas_deg) > 1 or len(rows) == 1,
        }
        return ", ".join(part for part, varies in parts.items() if varies)

    rows, runs = list(swept.rows()), swept.solutions
    lossy = swept.case.design.may_dissipate
    columns = [
        each
        for each in sweep_drives.columns_of(swept.case.design).values()
        if lossy or each is not EFFICIENCY
    ]
    several = len(swept.frequencies_hz) > 1
    points, solutions = (
        plural(len(rows), "point"),
        plural(len(runs), f"{runs[0]['solver']} solution"),
    )
    say(f"{swept.case.name}: {points} from {solutions}, {swept.case.feed.drive} drive", "bold")
    if len(rows) <= _MOST_PRINTED:
        shown = [each for each in columns if each not in (IDEAL_ISOTROPIC, ISOTROPIC)]
        body = [
            [point(row), *(each.shown(row[each.column or each.key], "-") for each in shown)]
            for row in rows
        ]
        print_table(["point", *(each.title for each in shown)], body)
    else:
        body = []
        for metric in columns:
            line, value = [metric.title], itemgetter(metric.column or metric.key)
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
        say_notes([note], f"at {spell_hertz(frequency_hz)}, " if several else "")


def show_monte_carlo(found: MonteCarlo) -> None:
    say(f"{found.case.name}: {found.trials:,} trials, seed {found.seed}", "bold")
    say(f"Model: {found.model}")
    say(f"Errors: {found.errors}")
    if found.errors.dead_percent:
        say(f"A dead element: {_DEAD[found.case.feed.drive if found.is_coupled else 'ideal']}")
    rows = [
        [title, *("none" if value is None else f"{value:.2f}" for value in spread.values())]
        for metric, title in TITLES.items()
        if (spread := found.spread(metric))
    ]
    print_table(["", "no errors", *(f"{p} %" for p in PERCENTILES)], rows)
    if found.silent_trials:
        say(f"The percentiles leave out {found.silent_trials:,} trials with every element dead")
    say(
        f"Mean pattern against the closed form: {mark(found.check.passed)}, "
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
    if found.production:
        from fractalarray.cli.yield_view import show_yield

        show_yield(found.production)
    say_notes(found.notes)


def show_convergence(study: ConvergenceStudy) -> None:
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


def show_dimension(study: DimensionStudy) -> None:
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
    say_notes(study.notes)


def show_optimisation(found: Optimisation) -> None:
    result, runs = found.result, len(found.confirmations)
    say(
        f"{found.case.name}: {sum(each.is_charged for each in found.candidates):,} candidates on "
        f"{found.model}, and {runs} confirmed in {result.solver}",
        "bold",
    )
    rows = [
        [
            each.key,
            f"{each.written(each.low)} to {each.written(each.high)}",
            "" if each.start is None else str(each.written(float(f"{each.start:.6g}"))),
            str(found.values[each.key]),
        ]
        for each in found.ranges
    ]
    print_table(["", "range", "was", "best" if found.passed else "nearest"], rows)
    say()
    show_checks(result)
    say_warnings(result)
    say_notes([*result.notes[1:], *found.notes])
    worst = f"The worst margin is {found.margin_db:+.2f} dB, on {title_of(found.binding)}"
    if found.passed:
        say(f"{result.outcome}. {worst}", "bold green")
    else:
        say(f"{result.outcome}: no design that was tried passes. {worst}", "bold red")
        say(f"The requirement that binds is {as_asked(result.case, found.binding)}")
        say("Widen a range, vary another key, raise --budget, or ease that requirement")


def show_weights(found: Weights) -> None:
    result = found.result
    say_outcome(result)
    sizes = abs(found.voltages)
    gain_dbi = result.figures.get("realised_gain_dbi")
    say(
        f"{plural(len(sizes), 'generator')} from {sizes.min():.3g} to 1 V, "
        + ("" if gain_dbi is None else f"realised gain {gain_dbi:.2f} dBi, ")
        + f"by {result.solver} ({result.solver_version})\n"
    )
    show_checks(result)
    say_notes([*result.notes, *found.notes])


def show_paper(study: PaperStudy) -> None:
    document = study.to_dict()
    say("Table 1: distances from the centre", "bold")
    rows = [
        [str(row["n"]), f"{row['distance_wl']:.4f}", f"{row['printed_wl']:.3f}"]
        for row in document["table1"]
    ]
    print_table(["n", "eq. 5, λ", "as printed, λ"], rows, words=())
    if study.solver:
        say(f"\nFull-wave, {study.solver}", "bold")
        rows = [
            [drive, f"{d:g}", f"{theta:g}", *(each.shown(result.metrics[each]) for each in SHOWN)]
            for (drive, d, theta), result in study.results.items()
        ]
        print_table(["drive", "D", "θ (°)", *(each.title for each in SHOWN)], rows)
    say_notes(document["notes"])
