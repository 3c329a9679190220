"""`weights`: the best excitations for a fixed layout, and the ordinary verdict on them."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from fractalarray.case.excitation_file import write_voltages
from fractalarray.case.loading import CaseLike, load_case
from fractalarray.case.schema import Case
from fractalarray.results.folder import table_name
from fractalarray.results.output import OutputFolder
from fractalarray.results.result import Result
from fractalarray.results.solved import SolvedArray
from fractalarray.studies.checkpoint import RESUMED, Checkpoint, discard_checkpoint
from fractalarray.studies.weights.journal import Journal
from fractalarray.studies.weights.synthesis import Synthesis, is_goal
from fractalarray.units import argument_in_units
from fractalarray.verdict.beam.lobes import SearchGrid
from fractalarray.verdict.metrics import REALISED_GAIN, SIDE_LOBE, Metric
from fractalarray.verdict.survey.requirements import limits_of
from fractalarray.workflow import CaseSolver, PathLikeName, Solving
from solver_adapters.constants import Complexes, Reals
from solver_adapters.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILE_NAME = "weights.csv"
MOST_PORTS = 256
MOST_DIRECTIONS = 1_000_000  # in which side lobes are sought, at every step
_MOST_MARGIN_DB = 30
_KEEP_EVERY_S = 1.0
_USUAL_STEPS, _STEP_S, _STEP_S_A_PORT = 30, 0.03, 0.003  # a first guess, for the progress


@dataclass(frozen=True, eq=False, repr=False)
class Weights:
    """The `result` of a case that is driven by the excitations that were found."""

    result: Result
    """The verdict with these excitations."""
    best_levels: dict[str, float]
    """By metric, the best that was found of each requirement that they miss."""
    notes: tuple[str, ...] = ()
    finished: bool = True
    """False if the search stopped at its time limit."""

    @property
    def passed(self) -> bool:
        return self.result.passed

    @property
    def case(self) -> Case:
        """The case with these excitations, to run in another solver for one."""
        return self.result.case

    @property
    def voltages(self) -> Complexes:
        """The generator voltages (N,). The largest is 1 V."""
        return self.result.design.excitations

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.result.name,
            "passed": self.passed,
            "finished": self.finished,
            "voltages": self.case.to_dict()["feed"]["voltages"],
            "best_levels": self.best_levels,
            "notes": list(self.notes),
            "result": self.result.to_dict(),
        }

    def plot(self, kind: str = "pattern") -> Figure:
        return self.result.plot(kind)

    def save(self, folder: PathLikeName) -> list[Path]:
        """Write weights.csv, and beside it the files of a run."""
        rows, labels = self.case.feed.voltages or (), self.result.design.labels
        into = OutputFolder(Path(folder), self.case.inputs)
        table = {table_name(into, FILE_NAME): lambda path: write_voltages(path, rows, labels)}
        paths = self.result.save_with(table, into)
        if self.finished:
            discard_checkpoint(into)
        return paths

    def __repr__(self) -> str:
        return f"<Weights {self.result.name!r}, {self.result.solver}: {self.result.outcome}>"


def weights(
    case: CaseLike,
    *,
    margin_db: float | str = 0,
    time_limit_s: float | None = None,
    folder: PathLikeName | None = None,
    **options: Unpack[Solving],
) -> Weights:
    """Find the excitations with the most realised gain that meet the case's requirements.

    The side lobes, the nulls and the active reflections are kept `margin_db` inside their limits.
    After `time_limit_s`, the best so far is judged and returned. With a `folder`, the search keeps
    its best so far in `folder`/unfinished, and the same call resumes from there.
    """
    given = typed = load_case(case)
    margin = argument_in_units("margin_db", margin_db, {"db": 1.0})
    if not 0 <= margin <= _MOST_MARGIN_DB:
        raise InputError(f"`margin_db` is {margin:g}; give 0 to {_MOST_MARGIN_DB} dB")
    with given.named_in_errors():
        if given.feed.network:
            raise InputError(
                "feed.network fixes the excitations, so there are no weights to find. Leave that "
                "key out, to find those that a network should give"
            )
        _check_size(given)
        plain = _driven(given, np.tile([1.0, 0.0], (given.design.shape.ports, 1)))
    with CaseSolver(**options) as solver, ExitStack() as stack:
        if given.needs_tuning or given.seeks_peak:
            given = solver.tuned(given)
            plain = _driven(given, np.array(plain.feed.voltages))
        _check_beam(solver, given)
        adapter = solver.adapter(given)[0]
        asked = margin, adapter and adapter.name
        checkpoint = Checkpoint(folder, typed, FILE_NAME, asked, time_limit_s)
        stack.enter_context(checkpoint.noted_on_interrupt())
        solver.require_matrix(given, "finding weights")
        solved = solver.solve(plain)
        seconds = _USUAL_STEPS * (_STEP_S + _STEP_S_A_PORT * solved.design.shape.ports)
        with solver.counting(f"{given.name}, weights", seconds) as show:
            search = _Search(solved, margin, checkpoint, lambda share: show(share * seconds))
            volts = search.run()
        result = _judged(solved, volts)
    synthesis = search.synthesis
    missed = {
        check.metric: check.value
        for check in result.requirements
        if check.value is not None and not check.passed
    }
    best = {
        metric: value
        for metric, value in missed.items()
        if is_goal(metric, solved.design) or metric == REALISED_GAIN
    }
    best |= {metric: level for metric, (level, _) in synthesis.given_up.items() if metric in best}
    notes = [_shortfall(metric, best, synthesis.given_up) for metric in missed]
    levels = {metric.survey.key: level for metric, level in best.items()}
    if not search.finished:  # so what it misses may yet be met
        notes, levels = checkpoint.notes(), {}
    if checkpoint.state:
        notes.append(RESUMED)
    return Weights(result, levels, (*notes, *_notes(given, solved, result)), search.finished)


class _OutOfTimeError(Exception):
    pass


class _Search:
    """Runs a synthesis, and keeps its journal and its best so far. `show` takes the share done."""

    def __init__(
        self,
        solved: SolvedArray,
        margin_db: float,
        checkpoint: Checkpoint,
        show: Callable[[float], None],
    ) -> None:
        self._labels, self._checkpoint, self._show = solved.design.labels, checkpoint, show
        self._journal = Journal([*(checkpoint.state or ())], self._stepped)
        self._steps, self._kept_at, self.finished = 0, -np.inf, True
        self.synthesis = Synthesis(solved, margin_db, self._journal)

    def run(self) -> Complexes:
        self._show(0)
        try:
            volts = self.synthesis.best_volts()
        except _OutOfTimeError:
            volts, self.finished = self.synthesis.volts_so_far(), False
        self._keep(volts)
        return volts

    def _stepped(self) -> None:
        # How many steps it will take is not known, so the count slows as it nears the end.
        self._steps += 1
        if self._checkpoint.is_late:
            raise _OutOfTimeError
        if time.monotonic() > self._kept_at + _KEEP_EVERY_S:
            self._keep(self.synthesis.volts_so_far())
        self._show(self._steps / (self._steps + _USUAL_STEPS / 2))

    def _keep(self, volts: Complexes) -> None:
        rows = _rows(volts).tolist()
        table = partial(write_voltages, voltages=rows, labels=self._labels)
        self._checkpoint.keep(self._journal.entries, table)
        self._kept_at = time.monotonic()


def _check_size(case: Case) -> None:
    shape = case.design.shape
    if shape.ports > MOST_PORTS:
        raise InputError(
            f"the array has {shape.ports:,} ports; the limit for finding weights is {MOST_PORTS}. "
            "Use fewer elements, or a taper"
        )
    top = case.design.finest_geometry
    if SIDE_LOBE in limits_of(case) and (size := SearchGrid.of(top).directions) > MOST_DIRECTIONS:
        raise InputError(
            f"the side lobes must be sought in {size:,} directions; the limit for finding weights "
            f"is {MOST_DIRECTIONS:,}. Make the array smaller, or leave max_side_lobe_db out"
        )


def _check_beam(solver: CaseSolver, case: Case) -> None:
    if len(solver.with_ideal(case, case.design).aims) > 1:
        raise InputError(
            f"{case.source}: the array's own weights make a difference pattern, and weights are "
            "found for a single beam only. Give the elements amplitudes of one sign, and no phases"
        )


def _driven(case: Case, voltages: Reals) -> Case:
    """Return the case as it is with `excitations` added to its [feed]."""
    feed = {"drive": "voltage", "excitations": FILE_NAME, "voltages": voltages.tolist()}
    return replace(case.edit(feed=feed), path=case.path, tuning_note=case.tuning_note)


def _rows(volts: Complexes) -> Reals:
    return np.column_stack([np.abs(volts), np.angle(volts, deg=True)]).round(10) + 0.0


def _judged(solved: SolvedArray, volts: Complexes) -> Result:
    """Judge the very numbers that the file will hold."""
    case = _driven(solved.case, _rows(volts))
    design = replace(solved.design, feeding=case.design.feeding)
    return replace(solved, case=case, design=design).result()


def _shortfall(
    metric: Metric, best: dict[Metric, float], given_up: dict[Metric, tuple[float, float]]
) -> str:
    notation = metric.survey
    if metric not in best:
        return f"the weights are not chosen for the {notation.label}, which is only judged"
    gap = " " if notation.unit.startswith("dB") else ""
    level = f"{best[metric]:z.{notation.digits}f}{gap}{notation.unit}"
    best_words = f"the best {notation.label} is {level}"
    missed = f"no weights were found that meet {metric.requirement}: {best_words}"
    if metric not in given_up:
        return f"{missed}, which these have"
    return (
        f"{missed}, for {given_up[metric][1]:z.1f} dB of gain and with no limit on the side lobes. "
        "These weights ignore it, so as to meet the rest"
    )


def _notes(given: Case, solved: SolvedArray, result: Result) -> Iterator[str]:
    design = given.design
    if any(check.marginal and check.passed for check in result.requirements):
        yield "a limit lies inside the solver's error bar; `margin_db` leaves room for that"
    if not given.requirements:
        judged = ", and are judged by how near they keep to the ideal" if result.checks else ""
        yield f"the case has no [requirements], so these weights give the most gain{judged}"
    if given.feed.drive != "voltage" and result.ports:
        yield (
            "the weights are generator voltages, so they are judged with voltage drive. ports.csv "
            "has the currents that they give"
        )
    off_broadside = np.ptp(design.positions_wl @ design.beam) > 1e-6
    if given.band and off_broadside and not given.feed.steering:
        yield (
            "phases from a file stay fixed over the band, so the beam squints; for true time "
            'delay, write steering = "delay" under [feed]'
        )
    if why := solved.solution.lacks.get("realised_gain"):
        yield f"the gain that was raised is relative, as {why}"
