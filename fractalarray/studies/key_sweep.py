"""A case judged at every combination of the values of any of its numeric keys."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fractalarray.advice.forecast import solve_s, verdict_s
from fractalarray.case.schema import Case
from fractalarray.results.result import Result
from fractalarray.results.stored_model import fingerprint
from fractalarray.studies.sweep_drives import POLARISED
from fractalarray.studies.varying import Axis, idle_notes, spell_point, varied
from fractalarray.verdict import metrics
from fractalarray.verdict.audited import audit_notes
from fractalarray.verdict.metrics import Metric, metric_of
from fractalarray.workflow import CaseSolver, PathLikeName
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError, SolverFailedError
from solver_adapters.network.netlist import bare_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS = 5000
COLUMNS = {metric.column: metric for metric in metrics.TABLE if metric.column} | {
    "peak_side_lobe_db": metrics.SIDE_LOBE,
    "half_power_width_deg": metrics.BEAMWIDTH,
}
_MOST_NOTES = 5
_BUILD_S = 0.003  # to build one point's case, as timed on 8 dipoles
Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class KeySweep:
    """What `sweep` returns for `vary`. `points` has one row for each combination of the `axes`.

    `solves` counts the different pieces of metal, each of which was solved once.
    """

    case: Case
    axes: tuple[Axis, ...]
    points: tuple[Row, ...]
    solver: str
    solves: int
    notes: tuple[str, ...] = ()

    @property
    def figures(self) -> dict[str, Reals]:
        """Each column of numbers, with one dimension for each axis, and NaN where it is empty."""
        shape = [len(axis.values) for axis in self.axes]
        return {
            name: np.array([row[name] for row in self.points], float).reshape(shape)
            for name in self.points[0]
            if name != "error"
        }

    @property
    def worst_columns(self) -> dict[str, Metric]:
        """The columns that hold a metric's worst value over the band and the scan."""
        names = (name for name in self.points[0] if name.startswith("worst."))
        return {name: metric_of(name.removeprefix("worst.")) for name in names}

    def rows(self) -> Iterator[Row]:
        return iter(self.points)

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.case.name,
            "solver": self.solver,
            "varied": {axis.key: {"values": axis.values, "unit": axis.unit} for axis in self.axes},
            "points": list(self.points),
            "solves": self.solves,
            "notes": list(self.notes),
        }

    def plot(self, along: str | None = None) -> Figure:
        """Draw along one of the keys; by default, the one with most values."""
        from fractalarray.plots.key_sweep import key_sweep_figure

        return key_sweep_figure(self, along)

    def save(self, folder: PathLikeName) -> list[Path]:
        """Write sweep.csv, and a picture for each key that has several values."""
        from fractalarray.plots.canvas import save_study
        from fractalarray.results.output import SWEEP

        keys = [axis.key for axis in self.axes if len(axis.values) > 1]
        figures = {f"sweep-{key}.png": self.plot(key) for key in keys}
        return save_study(folder, {"sweep.csv": self.rows()}, figures, self.case.inputs, SWEEP)


def sweep_keys(case: Case, axes: Sequence[Axis], solver: CaseSolver) -> KeySweep:
    """A point that cannot be built or solved has an empty row and a note, unless all are so."""
    if (count := math.prod(len(axis.values) for axis in axes)) > MOST_POINTS:
        raise InputError(
            f"the sweep has {count:,} points; the limit with `vary` is {MOST_POINTS:,}. Use fewer"
        )
    points = list(product(*(axis.values for axis in axes)))
    outcomes: dict[int, Row | InputError | SolverFailedError] = {}
    by_metal: dict[str, list[int]] = {}
    points_s = np.zeros(count)  # the estimated work
    with_solve = work_s(case, solver) / verdict_s(case)
    name, notes = "", dict[str, None]()
    with solver.counting(f"{case.name}, checking the sweep's points", count * _BUILD_S) as done:
        for number, values in enumerate(points):
            done(number * _BUILD_S)
            try:
                point = varied(case, axes, values)
                design = point.design
                metal = bare_model(design.model) if design.has_wires else design.antenna
                judging_s = verdict_s(point)
            except InputError as error:
                outcomes[number] = error
                continue
            alike = by_metal.setdefault(fingerprint(metal, point.solver), [])
            points_s[number] = judging_s if alike else judging_s * with_solve
            alike.append(number)
    with solver.counting(f"{case.name}, sweep", points_s.sum()) as done:
        done_s = 0.0
        for numbers in by_metal.values():
            with solver.reusing():
                for number in numbers:
                    done(done_s)
                    done_s += points_s[number]
                    try:
                        result = solver.solve(varied(case, axes, points[number])).result()
                    except (InputError, SolverFailedError) as error:
                        outcomes[number] = error
                        continue
                    outcomes[number], name = _row(result), result.solver
                    notes |= dict.fromkeys(_notes(result))
    errors = {n: each for n, each in sorted(outcomes.items()) if isinstance(each, Exception)}
    told = [f"at {spell_point(axes, points[n])}: {error}" for n, error in errors.items()]
    if len(errors) == count:
        raise type(errors[0])(told[0])
    found = [each for each in outcomes.values() if isinstance(each, dict)]
    empty = dict.fromkeys(column for row in found for column in row)
    rows = (
        dict(zip((axis.key for axis in axes), values, strict=True))
        | empty
        | (each if isinstance(each := outcomes[n], dict) else {"passed": False, "error": str(each)})
        for n, values in enumerate(points)
    )
    told = [*idle_notes(case, axes), *_some(told, "empty rows"), *_some(list(notes), "notes")]
    return KeySweep(case, tuple(axes), tuple(rows), name, len(by_metal), tuple(told))


def work_s(case: Case, solver: CaseSolver) -> float:
    """Return about how long a case takes to solve and to judge, with its band and its scan."""
    try:
        return solve_s(case, solver) + verdict_s(case)
    except InputError:  # the solve refuses it, and says which point it is
        return verdict_s(case)


def _notes(result: Result) -> list[str]:
    skipped = (each for each in result.not_judged if each.is_requirement or not result.checks)
    unjudged = [f"not judged: {each.reason}" for each in skipped]
    return [*unjudged, *audit_notes(result), *result.notes]


def _some(notes: list[str], what: str) -> list[str]:
    if (more := len(notes) - _MOST_NOTES) > 0:
        return [*notes[:_MOST_NOTES], f"there are {more:,} more such {what}"]
    return notes


def _row(result: Result) -> Row:
    row: Row = {"passed": result.passed if result.checks else None, "marginal": result.marginal}
    row |= {column: result.metrics[metric] for column, metric in COLUMNS.items()}
    if result.design.wanted or result.metrics[metrics.AXIAL_RATIO] is not None:
        row |= {each.key: result.metrics[each] for each in POLARISED}
    for key, values in result.survey.worst.items() if result.survey else ():
        sign = metric_of(key).sense
        row[f"worst.{key}"] = sign * float(np.max(sign * values))
    for check in result.requirements:
        key = check.metric.survey.key
        row |= {f"worst.{key}": check.value, f"margin.{key}": check.margin}
    return row | {"error": None}
