"""Whether the physics moved between two results, by how much, and where."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from fractalarray.case.edits import list_edits
from fractalarray.case.impedances import spell_ohms
from fractalarray.regression.survey_differences import (
    band_checks,
    change_check,
    gain_limit_db,
    one_sided,
    survey_checks,
)
from fractalarray.results.hdf5 import load_result
from fractalarray.results.result import Result
from fractalarray.theory.array_factor import angle_between_deg, unit_vectors
from fractalarray.verdict.beam.meter import BeamMeter
from fractalarray.verdict.checks import Check, gap
from fractalarray.verdict.grids import level_in_front, sample
from fractalarray.verdict.metrics import (
    BEAM_PHI,
    DIRECTION,
    INPUT_VSWR,
    POINTING,
    REALISED_GAIN,
    SIDE_LOBE,
    SIDE_LOBE_THETA,
    TABLE,
    Metrics,
    reflection_of,
    unlisted,
)
from fractalarray.verdict.mismatch import best_scale
from fractalarray.verdict.ports import Ports, impedance_changes
from solver_adapters.constants import Complexes, Reals, decibels
from solver_adapters.errors import InputError
from solver_adapters.radiation.radiators import field_on_grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# docs/regression.md gives the reason for each.
SAME_SOLVER = {
    "pattern_db": -78.0,
    "directivity_db": 0.005,
    "beam_direction_deg": 0.01,
    "side_lobe_db": 0.01,
    "current_percent": 0.5,
    "current_phase_deg": 0.3,
    "impedance_percent": 0.1,
    "frequency_percent": 1e-9,
}
ACROSS_SOLVERS = {
    "pattern_db": -33.0,
    "directivity_db": 0.1,
    "beam_direction_deg": 0.5,
    "side_lobe_db": 0.3,
    "current_percent": 10.0,
    "current_phase_deg": 6.0,
    "impedance_percent": 10.0,
    "frequency_percent": 0.1,
}
MATRIX_CHANGE = unlisted("port matrix", "%")
VOLTAGE_CHANGE = unlisted("port voltages", "%")  # stands for the matrix of an array that has none
_GAIN_CHANGE = unlisted("realised gain", "dB")
_MEASURED_TABLES = "beam", "feed", "band", "scan"  # an edit here may move the metrics alone
_IDLE = 1e-6  # a current below this share of the largest has no phase worth comparing


@dataclass(frozen=True, eq=False)
class Difference:
    """What `diff` returns: `after` held against `before`. Printed, it says what moved and where.

    `cuts` (2, n) holds both at `theta_deg`, peaking near 1.
    """

    before: Result
    after: Result
    checks: tuple[Check, ...]
    """One for each quantity that is compared."""
    edits: tuple[str, ...]
    """How the two cases differ, in words."""
    theta_deg: Reals
    cuts: Complexes
    correction: str | None = None
    """If only a correction to fractalarray's rules moved it, a sentence that says so."""

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def pattern_rms_db(self) -> float:
        """The rms change of the pattern on the cut."""
        return decibels(float(np.sqrt(np.mean(np.abs(self.cuts[1] - self.cuts[0]) ** 2))))

    @property
    def shared(self) -> str:
        """What computed both sides, so that their agreement says nothing of it."""
        first, second = self.before.solved_by, self.after.solved_by
        if not (first and second):
            return "not known, since one side does not state its method"
        if self.before.solver == self.after.solver:
            return "the solver"
        ours = [step for step in first.ours if step in second.ours]
        return f"fractalarray's {' and '.join([*ours, 'far-field sum'])}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "shared": self.shared,
            "pattern_rms_db": self.pattern_rms_db,
            "differences": [check.to_dict() for check in self.checks],
            "edits": list(self.edits),
            "correction": self.correction,
        }

    def plot(self) -> Figure:
        """Return a picture of where the pattern, the currents and the port matrix moved."""
        from fractalarray.plots.difference import difference_figure

        return difference_figure(self)

    def __str__(self) -> str:
        moved = [f"moved: {check}" for check in self.checks if not check.passed]
        edits = [f"edited: {edit}" for edit in self.edits]
        cause = [f"cause: {self.correction}"] if self.correction else []
        return "\n".join([*(moved or ["nothing moved"]), *edits, *cause])


def diff(
    before: Result | str | PathLike[str],
    after: Result | str | PathLike[str],
    *,
    loose: bool = False,
) -> Difference:
    """Compare two results or result files.

    Results of different solvers get limits to suit; `loose` asks for those in any case, as for
    two meshes. The [regression] table of the later case overrides the strict ones.
    """
    old, new = (side if isinstance(side, Result) else load_result(side) for side in (before, after))
    loose = loose or old.solver != new.solver or not (old.radiators and new.radiators)
    limits = (
        ACROSS_SOLVERS if loose else SAME_SOLVER | new.case.regression.model_dump(exclude_none=True)
    )

    theta_deg, cuts = _common_cuts(old, new)
    scale = best_scale(cuts[1], cuts[0]) if loose else 1.0
    peak = float(np.abs(cuts[0]).max())
    cuts = cuts * np.array([[1], [scale]]) / peak
    error = np.abs(cuts[1] - cuts[0])
    where = f"at θ = {theta_deg[error.argmax()]:.3f}°"
    checks = [change_check("pattern", decibels(error.max()), limits["pattern_db"], "dB", where)]
    if old.radiators and new.radiators:
        checks.append(_sphere_check(old, new, scale, peak, limits["pattern_db"]))
    measured = list(_metric_checks(old, new, limits))
    checks += measured
    frequencies = old.design.shape.frequency_hz, new.design.shape.frequency_hz
    checks.append(_relative_check("frequency", *frequencies, limits["frequency_percent"], "Hz"))
    if old.radiators and new.radiators:
        checks += _network_checks(old, new, limits, loose=loose)
    if old.case.is_specified or new.case.is_specified:
        surveyed = list(survey_checks(old, new, limits, loose=loose))
        checks += [*band_checks(old, new, limits), *surveyed]
        measured += surveyed
    edits = list_edits(old.case, new.case)
    if (old.solver, old.solver_version) != (new.solver, new.solver_version):
        edits.append(
            f"solver: {old.solver} {old.solver_version} → {new.solver} {new.solver_version}"
        )
    if old.solver == new.solver and old.revision != new.revision:
        edits.append(f"revision of its rules: {old.revision} → {new.revision}")
    moved = [check for check in checks if not check.passed]
    only_metrics = moved and all(c in measured or c.metric == _GAIN_CHANGE for c in moved)
    correction = _correction(old, new) if only_metrics else None
    return Difference(old, new, tuple(checks), tuple(edits), theta_deg, cuts, correction)


def _correction(old: Result, new: Result) -> str | None:
    """Name a change of rules as the cause of moved metrics, unless something else may be."""
    if old.verdict_revision == new.verdict_revision or old.solver != new.solver:
        return None
    if list_edits(old.case, new.case, _MEASURED_TABLES) or _nulls(old) != _nulls(new):
        return None
    return (
        "the fields and the ports agree, and only what is measured from them moved. The cause is "
        "a correction to fractalarray's rules for measuring and judging, from revision "
        f"{old.verdict_revision} to {new.verdict_revision}, and not a change in the antenna"
    )


def _nulls(result: Result) -> list[tuple[float, float | None]]:
    asked = result.case.requirements
    return [(null.theta_deg, null.phi_deg) for null in (asked and asked.nulls) or ()]


def _common_cuts(old: Result, new: Result) -> tuple[Reals, Complexes]:
    """Return both fields at one set of angles. A stored field is evaluated, never interpolated."""
    sampled = [side for side in (old, new) if not side.radiators]
    if len(sampled) == 2:
        first, second = (side.cut.theta_deg.round(6) for side in sampled)
        theta_deg, *shared = np.intersect1d(first, second, return_indices=True)
        if len(theta_deg) < 10 or old.cut.phi_deg != new.cut.phi_deg:
            raise InputError(
                "both results come from pattern files, and their cuts share too few directions. "
                "Export both on one grid, or hold each against a result of `run`"
            )
        cuts = np.array([side.cut.simulated[at] for side, at in zip(sampled, shared, strict=True)])
    else:
        grid = sampled[0] if sampled else max(old, new, key=lambda side: len(side.cut.theta_deg))
        theta_deg = grid.cut.theta_deg
        cuts = np.array([_field_at(side, grid, theta_deg) for side in (old, new)])
    if any(side.settings.get("has_phase") is False for side in sampled):
        cuts = np.abs(cuts).astype(complex)
    return theta_deg, cuts


def _field_at(side: Result, grid: Result, theta_deg: Reals) -> Complexes:
    if not side.radiators:
        return side.cut.simulated
    # A solved element's polarisation differs a little between results, and both need the same.
    design = side.design if side.design.has_dipoles else grid.design
    return sample(side.radiators, design, *grid.cut.toward(theta_deg)).co


def _sphere_check(old: Result, new: Result, scale: complex, peak: float, limit: float) -> Check:
    """The cut cannot see a change across its plane, such as an element moved along its wire."""
    worst, where = -1.0, ""
    sphere = max(
        (side.design.shape.sphere() for side in (old, new)), key=lambda grid: grid.directions
    )
    for band in sphere.bands():
        first, second = (
            field_on_grid(side.radiators, band.theta_rad, band.phi_rad)[0]
            * side.design.environment.visible(band.theta_rad[:, None], band.phi_rad)
            for side in (old, new)
        )
        error = np.linalg.norm(scale * second - first, axis=0)
        if error.max() > worst:
            row, column = np.unravel_index(error.argmax(), error.shape)
            theta, phi = np.degrees([band.theta_rad[row], band.phi_rad[column]])
            worst, where = float(error.max()), f"at θ = {theta:.3f}°, φ = {phi:.1f}°"
    return change_check("pattern on the sphere", decibels(worst / peak), limit, "dB", where)


def _present_metrics(result: Result) -> Metrics:
    """Release 1 measured the beam on the cut alone, so its stored fields are measured anew."""
    if POINTING.key in result.figures:
        return result.metrics
    values = {}
    if result.radiators:
        meter = BeamMeter.of_ideal(result.design)
        values = meter.values(
            meter.measure(partial(level_in_front, result.radiators, result.design.environment))
        )
    anew = Metrics.of(values).figures
    beam = (row.key.partition(".")[0] for row in (DIRECTION, BEAM_PHI, SIDE_LOBE, SIDE_LOBE_THETA))
    return Metrics({**result.figures, **{group: anew[group] for group in beam}})


def _metric_checks(old: Result, new: Result, limits: dict[str, float]) -> Iterator[Check]:
    before, after = _present_metrics(old), _present_metrics(new)
    for metric in (row for row in TABLE if row.baseline):
        was, now = before[metric], after[metric]
        if None in (was, now) and not (old.radiators and new.radiators):
            continue  # a pattern file may not give the metric at all
        limit = limits[metric.baseline]
        change, where = gap(was, now), _from_to(was, now)
        if metric is DIRECTION and None not in (phis := [before[BEAM_PHI], after[BEAM_PHI]]):
            thetas = [old.design.theta_deg] * 2 if was is None or now is None else [was, now]
            first, second = unit_vectors(np.radians(thetas), np.radians(np.array(phis, float)))
            change = angle_between_deg(first, second)
        if metric is SIDE_LOBE and (lobes := [each for each in (was, now) if each is not None]):
            # A field change that the pattern check allows is many decibels on a low lobe.
            limit = max(limit, decibels(1 + 10 ** ((limits["pattern_db"] - max(lobes)) / 20)))
            if now is not None:
                where += f" at θ = {after[SIDE_LOBE_THETA]:.3f}°"
            if change is None and lobes[0] < limits["pattern_db"]:
                change = 0.0  # and it may make or remove a lobe that is lower still
        yield Check(metric, change, limit, where=where)


def _relative_check(name: str, was: float, now: float, limit: float, unit: str) -> Check:
    return change_check(
        name, 100 * abs(now - was) / abs(was), limit, "%", f"from {was:g} to {now:g} {unit}"
    )


def _network_checks(
    old: Result, new: Result, limits: dict[str, float], *, loose: bool
) -> Iterator[Check]:
    """Imported files may lack the ports or the gain. Under strict limits, both must lack them."""
    was, now = old.metrics[REALISED_GAIN], new.metrics[REALISED_GAIN]
    gain = Check(_GAIN_CHANGE, gap(was, now), gain_limit_db(limits), where=_from_to(was, now))
    if old.ports and new.ports:
        yield _feed_check(old.ports, new.ports, limits["impedance_percent"])
        yield gain
        yield from _port_checks(old.ports, new.ports, limits)
        if old.case.feed.key_of_circuit or new.case.feed.key_of_circuit:
            yield from _reflection_checks(old, new, limits["impedance_percent"])
        return
    if None not in (was, now) or (gain.value is None and not loose):
        yield gain
    if (old.ports or new.ports) and not loose:
        yield one_sided("S-parameters", "%", before=bool(old.ports))


def _reflection_checks(old: Result, new: Result, limit: float) -> Iterator[Check]:
    """A feed's own parts move these, and need not move any current."""
    assert old.ports and new.ports
    was, now = old.ports.reflected_shares, new.ports.reflected_shares
    if was.shape == now.shape:
        moved = 100 * float(np.linalg.norm(now - was))
        yield change_check("reflected waves", moved, limit, "%", "")
    before, after = old.metrics[INPUT_VSWR], new.metrics[INPUT_VSWR]
    if before and after:
        change = 100 * abs(reflection_of(after) - reflection_of(before))
        yield change_check("input reflection", change, limit, "%", _from_to(before, after))


def _feed_check(old: Ports, new: Ports, limit: float) -> Check:
    """Compare the generators' impedances, at the port where they differ most."""
    count = min(len(old.currents_a), len(new.currents_a))
    was, now = (np.resize(side.reference_ohm, count) for side in (old, new))
    changes = 100 * np.abs(now / was - 1)
    port = changes.argmax()
    where = f"from {spell_ohms(was[port]).removesuffix(' Ω')} to {spell_ohms(now[port])}"
    return change_check("feed impedance", float(changes[port]), limit, "%", where)


def _from_to(was: float | None, now: float | None) -> str:
    return "" if None in (was, now) else f"from {was:.4f} to {now:.4f}"


def current_changes(old: Ports, new: Ports) -> tuple[Reals, Reals]:
    """Return each port's change of amplitude in per cent, and of phase in degrees."""
    was, now = np.abs(old.currents_a), np.abs(new.currents_a)
    floor = _IDLE * was.max()
    phase = np.angle(new.currents_a * old.currents_a.conj(), deg=True)
    return 100 * (now - was) / np.maximum(was, floor), np.where(
        np.minimum(was, now) > floor, phase, 0
    )


def voltage_changes(old: Ports, new: Ports) -> Reals:
    """Return each port's change of voltage, in per cent of the largest voltage."""
    return 100 * np.abs(new.voltages_v - old.voltages_v) / np.abs(old.voltages_v).max()


def _port_checks(old: Ports, new: Ports, limits: dict[str, float]) -> Iterator[Check]:
    was, now = len(old.currents_a), len(new.currents_a)
    if was != now:
        yield change_check("port count", abs(now - was), 0, "ports", f"from {was} to {now}")
        return
    amplitude, phase = np.abs(current_changes(old, new))
    for name, change, key, unit in (
        ("current amplitude", amplitude, "current_percent", "%"),
        ("current phase", phase, "current_phase_deg", "°"),
    ):
        yield change_check(
            name, float(change.max()), limits[key], unit, f"at port {change.argmax() + 1}"
        )
    if not (old.has_matrix and new.has_matrix):
        change, limit = voltage_changes(old, new), limits["impedance_percent"]
        yield Check(
            VOLTAGE_CHANGE, float(change.max()), limit, where=f"at port {change.argmax() + 1}"
        )
        return
    # One limit serves both: a single port's |ΔS| = 2R |ΔZ| / |Z + R|² is at most |ΔZ / Z|.
    for metric, matrix in (
        (MATRIX_CHANGE, impedance_changes(old.impedance_ohm, new.impedance_ohm)),
        (unlisted("S-parameters", "%"), 100 * np.abs(new.scattering - old.scattering)),
    ):
        row, column = np.unravel_index(matrix.argmax(), matrix.shape)
        where = f"at ports {row + 1}, {column + 1}"
        yield Check(metric, float(matrix.max()), limits["impedance_percent"], where=where)
