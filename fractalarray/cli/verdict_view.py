"""Verdicts and differences as a person reads them in a terminal."""

from collections.abc import Iterator, Sequence

from rich.text import Text

from fractalarray.cli.terminal import mark, print_table, say
from fractalarray.regression.differences import Difference
from fractalarray.results.result import Result

_ROUND_OFF_DB = -150
# The label, the figure, its key in a result, the check that judges it, and its decimals.
_ROWS = (
    ("directivity (dBi)", "directivity_dbi", "simulated", "directivity", 3),
    ("  as isotropic sources (dBi)", "directivity_dbi", "simulated_isotropic", "", 3),
    ("pattern error, rms (dB)", "pattern_error_db", "rms", "pattern rms", 1),
    ("  from port currents", "error_budget_db", "port_currents", "", 1),
    ("  from element patterns", "error_budget_db", "element_patterns", "", 1),
    ("  numerical", "error_budget_db", "numerical", "", 1),
    ("pattern error, max (dB)", "pattern_error_db", "max", "pattern max", 1),
    ("error on the sphere, rms (dB)", "sphere_error_db", "rms", "sphere rms", 1),
    ("error on the sphere, max (dB)", "sphere_error_db", "max", "sphere max", 1),
    ("beam direction (°)", "beam_direction_deg", "simulated", "beam direction", 3),
    ("half-power width (°)", "half_power_width_deg", "simulated", "half-power width", 3),
    ("peak side lobe (dB)", "peak_side_lobe_db", "simulated", "peak side lobe", 2),
    ("cross-polarisation (dB)", "cross_polarisation_db", "", "cross-polarisation", 1),
    ("worst port current error (%)", "port_current_error", "percent", "port currents", 1),
    ("realised gain (dBi)", "realised_gain_dbi", "", "", 2),
    ("worst active reflection (dB)", "worst_active_reflection_db", "", "", 1),
    ("power balance", "power_balance", "", "", 3),
)
_IDEAL_OF = {"simulated": "ideal", "simulated_isotropic": "isotropic"}


def show_verdict(results: Sequence[Result]) -> None:
    """Print one case, with a column for each solver."""
    first, passed = results[0], all(result.passed for result in results)
    design, count = first.design, len(first.design.weights)
    say(f"{first.name}: {'PASSED' if passed else 'FAILED'}", "bold green" if passed else "bold red")
    solvers = " and ".join(f"{result.solver} ({result.solver_version})" for result in results)
    say(
        f"{count} dipole{'s' * (count > 1)} over {design.aperture_wl:.4g} λ, beam at "
        f"{design.theta_deg:g}°, {first.case.feed.drive} drive, by {solvers}\n"
    )
    print_table(["", "ideal", *(result.solver for result in results), "limit", ""], _rows(results))
    say()
    for result in results:
        prefix = f"{result.solver} " * (len(results) > 1)
        sizes = [
            f"{entry['name']} {_shown(entry['size_db'], 0)}" for entry in result.approximations
        ]
        if sizes:
            say(f"{prefix}approximations (dB): {', '.join(sizes)}", "dim")
        for note in result.notes:
            say(f"{prefix}note: {note}", "yellow")


def _rows(results: Sequence[Result]) -> Iterator[list[str | Text]]:
    for label, figure, key, name, decimals in _ROWS:
        values = [_figure(result, figure, key) for result in results]
        ideal = _figure(results[0], figure, _IDEAL_OF[key]) if key in _IDEAL_OF else None
        checks = [check for result in results for check in result.checks if check.name == name]
        unjudged_sphere = figure == "sphere_error_db" and not checks
        if unjudged_sphere or (
            ideal is None and all(value is None for value in values) and not checks
        ):
            continue
        verdict: list[str | Text] = ["", ""]
        if checks:
            limit = f"±{checks[0].limit:g}{' %' * (checks[0].unit == '%')}"
            verdict = [
                limit if key in _IDEAL_OF else f"{checks[0].limit:g}",
                mark(all(c.passed for c in checks)),
            ]
        shown = [_shown(value, decimals) for value in values]
        yield [label, "" if ideal is None else _shown(ideal, decimals), *shown, *verdict]


def _figure(result: Result, figure: str, key: str) -> float | None:
    value = result.figures.get(figure)
    return value.get(key) if isinstance(value, dict) else value


def _shown(value: float | None, decimals: int) -> str:
    if value is None:
        return "n/a"
    return "none" if value <= _ROUND_OFF_DB else f"{value:z.{decimals}f}"


def show_difference(difference: Difference, *, everything: bool) -> None:
    """Print what moved, or with `everything` each check; then the edits."""
    rows: list[list[str | Text]] = [
        [
            check.name,
            "one side only" if check.value is None else _amount(check.value, check.unit),
            _amount(check.limit, check.unit),
            mark(check.passed),
            check.where if check.value and check.value > _ROUND_OFF_DB else "",
        ]
        for check in difference.checks
        if everything or not check.passed
    ]
    if rows:
        print_table(["", "change", "limit", "", "where"], rows, words=(0, 4))
    for edit in difference.edits:
        say(f"edited: {edit}")


def _amount(value: float, unit: str) -> str:
    return "none" if value <= _ROUND_OFF_DB else f"{round(value, 6):.3g}{' ' * (unit != '°')}{unit}"


def show_agreement(difference: Difference) -> None:
    values = {check.name: check.value for check in difference.checks}
    say(
        f"{difference.after.solver} against {difference.before.solver}: pattern "
        f"{_shown(difference.pattern_rms_db, 1)} dB rms, "
        f"directivity {_shown(values['directivity'], 3)} dB, "
        f"port matrix {_shown(values['port matrix'], 1)} % of the self-impedance"
    )
