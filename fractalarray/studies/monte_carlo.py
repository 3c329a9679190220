"""Seeded Monte Carlo over position, amplitude and phase errors and dead elements."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from fractalarray.case.design import Design, Feeding
from fractalarray.case.from_files import has_files
from fractalarray.case.loading import CaseLike, load_case
from fractalarray.case.schema import Case
from fractalarray.elements.words import nouns
from fractalarray.imported.model import IMPORTED, MULTIPLIED
from fractalarray.results.result import Result
from fractalarray.results.solved import SolvedArray
from fractalarray.studies.trials import (
    MOST_VALUES,
    SOLVED_TRIALS,
    Displaced,
    DrivenArray,
    Errors,
    SampleDirections,
    Trials,
    draw_by_element,
    frozen_coupling,
    moving_axes,
    nominal_excitations,
)
from fractalarray.units import argument_in_units, length_units
from fractalarray.verdict.audited import audit_notes
from fractalarray.verdict.beam.coarse import coarse_grid
from fractalarray.verdict.beam.lobes import SearchGrid
from fractalarray.verdict.checks import Check
from fractalarray.verdict.design_notes import spelt_direction
from fractalarray.verdict.estimates import ErrorEstimate
from fractalarray.verdict.grids import LONGEST_APERTURE_WL
from fractalarray.verdict.metrics import DIRECTIVITY, SIDE_LOBE, unlisted
from fractalarray.workflow import CaseSolver, PathLikeName, Solving, tuned
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError, SolverMissingError
from solver_adapters.model import PRINTED
from solver_adapters.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fractalarray.studies.yield_record import Yield

TYPICAL = Errors(position_wl=0.01, amplitude_percent=5.0, phase_deg=5.0, dead_percent=2.0)
PERCENTILES = (1, 5, 50, 95, 99)
TITLES = {"directivity_dbi": DIRECTIVITY.title, "side_lobe_db": SIDE_LOBE.title}
TRIALS = (100, 1_000_000)  # with fewer, neither the outer percentiles nor the check mean anything
MOST_ELEMENTS = 2_000
MOST_WORK = 1e11  # elements times directions times trials
# Chance alone puts the worst of many thousand directions three to five standard errors out.
_STANDARD_ERRORS = 6.0
_ROUNDING = 1e-6  # of a single-precision field, relative to the beam
_BATCH_VALUES, _MOST_AT_ONCE = 1 << 22, 128
_AT_ONE_POINT = "the percentiles and the mean pattern are at the case's own frequency and beam"


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """One directivity and side lobe a trial, NaN if there is none, and the mean power on the cut.

    `power` holds the `error_free`, `mean` and `closed_form` patterns, over the error-free peak.
    A case with requirements has their yield in `production`.
    """

    case: Case
    errors: Errors
    seed: int
    solver: str | None
    error_free: dict[str, float]
    samples: dict[str, Reals]
    theta_deg: Reals
    power: dict[str, Reals]
    check: Check
    mean_gap_db: float
    estimates: tuple[ErrorEstimate, ...] = ()
    notes: tuple[str, ...] = ()
    production: Yield | None = None

    @property
    def is_coupled(self) -> bool:
        return self.solver not in (None, MULTIPLIED)

    @property
    def model(self) -> str:
        if not self.is_coupled:
            return f"ideal {nouns(self.case.element.kind)}, no coupling"
        return f"full-wave ({self.solver}), {self.case.feed.drive} drive"

    @property
    def passed(self) -> bool:
        """Whether the mean pattern is as it should be, and the yield meets any limit on it."""
        limit = self.production and self.production.check
        return self.check.passed and (not limit or limit.passed)

    @property
    def yield_percent(self) -> float | None:
        """The trials that meet every requirement, over band and scan; None if it is not known."""
        return self.production.percent if self.production else None

    @property
    def yield_interval_percent(self) -> tuple[float, float] | None:
        """Its 95 % confidence interval, by Clopper and Pearson."""
        return self.production.interval_percent if self.production else None

    @property
    def trials(self) -> int:
        return len(self.samples["directivity_dbi"])

    @property
    def silent_trials(self) -> int:
        """How many trials had every element dead. The percentiles leave them out."""
        return int(np.isnan(self.samples["directivity_dbi"]).sum())

    def spread(self, figure: str) -> dict[str, Any] | None:
        """Return a metric without errors, and its percentiles as `p1` to `p99`."""
        if np.isnan(self.samples[figure]).all():
            return None
        values = np.nanpercentile(self.samples[figure], PERCENTILES)
        named = {f"p{p}": float(value) for p, value in zip(PERCENTILES, values, strict=True)}
        error_free = self.error_free[figure]
        return {"error_free": None if np.isnan(error_free) else error_free, **named}

    def rows(self) -> Iterator[dict[str, float | None]]:
        fates = self.production.rows() if self.production else repeat({})
        for trial, values in enumerate(zip(*self.samples.values(), strict=True), 1):
            cells = (None if np.isnan(value) else float(value) for value in values)
            yield {"trial": trial, **dict(zip(self.samples, cells, strict=True)), **next(fates)}

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.case.name,
            "passed": self.passed,
            "model": "full-wave" if self.is_coupled else "ideal",
            "solver": self.solver,
            "trials": self.trials,
            "silent_trials": self.silent_trials,
            "seed": self.seed,
            "errors": asdict(self.errors),
            **{figure: self.spread(figure) for figure in self.samples},
            "mean_pattern": {"rms_gap_db": self.mean_gap_db, "check": self.check.to_dict()},
            "yield_percent": self.yield_percent,
            "yield": self.production and self.production.to_dict(),
            "approximations": list(map(asdict, self.estimates)),
            "notes": list(self.notes),
        }

    def plot(self) -> Figure:
        from fractalarray.plots.monte_carlo import tolerance_figure

        return tolerance_figure(self)

    def save(self, folder: PathLikeName) -> list[Path]:
        from fractalarray.plots.canvas import save_study

        tables, figures = {"tolerance.csv": self.rows()}, {"tolerance.png": self.plot()}
        return save_study(folder, tables, figures, self.case.inputs)


def tolerance(
    case: CaseLike,
    *,
    position: float | str | None = None,
    amplitude_percent: float | None = None,
    phase_deg: float | None = None,
    dead_percent: float | None = None,
    trials: int = 1000,
    seed: int = 0,
    ideal: bool = False,
    **options: Unpack[Solving],
) -> MonteCarlo:
    """Draw random errors, given as standard deviations, and failures. docs/studies.md says more.

    An error that is not named is zero; if none is named, typical ones are taken. Each trial is held
    to the case's requirements, over its band and scan.
    """
    if ideal and options.get("solver"):
        raise InputError("`ideal` runs no solver; leave out either `ideal` or `solver`")
    loaded = load_case(case)
    errors, others = TYPICAL, (amplitude_percent, phase_deg, dead_percent)
    if any(value is not None for value in (position, *others)):
        units = length_units(loaded.design.shape.wavelength_m)
        position_wl = argument_in_units("position", 0 if position is None else position, units)
        errors = Errors(position_wl, *(value or 0.0 for value in others))
    check_study(loaded.design, trials, seed)
    without: Yield | None = None
    notes: tuple[str, ...] = (_AT_ONE_POINT,) if loaded.band or loaded.scan else ()
    if loaded.requirements:
        from fractalarray.studies.yields import without_yield  # slow to load

        without = without_yield(loaded, trials)
    if without or not loaded.requirements:
        loaded, notes = loaded.at_one_point()
    with CaseSolver(**options) as solver:
        study = _Study(errors, trials, seed, solver)
        if has_files(loaded) and (why := solver.solve(loaded).solution.lacks.get("directivity")):
            raise InputError(
                f"{loaded.source}: a Monte Carlo study needs the directivity, but {why}"
            )
        if ideal:
            found = study.of_ideal(tuned(loaded))
        else:
            solver.adapter(loaded)  # an unknown name is a mistake, not a missing solver
            solver.require_matrix(loaded, "a Monte Carlo study")
            try:
                solved = solver.solve(loaded)
            except (InputError, SolverMissingError) as error:
                if options.get("solver") or loaded.solver.name:
                    raise type(error)(f"{error}. With `ideal`, no solver is needed") from None
                notes += (f"there is no full-wave solution, so the elements are ideal: {error}",)
                found = study.of_ideal(loaded)
            else:
                found = study.of_solved(solved)
    return replace(found, notes=notes + found.notes, production=without or found.production)


@dataclass(frozen=True, eq=False)
class _Study:
    """The same trials, for the spread at the case's own point and for the yield."""

    errors: Errors
    trials: int
    seed: int
    solver: CaseSolver

    def of_ideal(self, case: Case) -> MonteCarlo:
        design = case.ideal_design()
        found = run_trials(case, self.errors, trials=self.trials, seed=self.seed, design=design)
        return replace(found, production=self._yield(case, design))

    def of_solved(self, solved: SolvedArray) -> MonteCarlo:
        case, design, result = solved.case, solved.design, solved.result()  # a patch is tuned now
        found = run_trials(
            case, self.errors, solved.solution, trials=self.trials, seed=self.seed, design=design
        )
        estimates, displaced = result.estimates, None
        if self.errors.position_wl:
            with self.solver.reusing():
                solve = partial(self._in_nec2, solved)
                frozen = frozen_coupling(case, self.errors, solve, self.seed, design)
                if case.requirements and frozen.size_db is not None:
                    displaced = Displaced.of(self._drawn(design, SOLVED_TRIALS), design, solve)
            estimates += (frozen,)
        return replace(
            found,
            estimates=estimates,
            notes=(*audit_notes(result), *result.notes, *found.notes),
            production=self._yield(case, design, solved.solution, result, displaced),
        )

    def _in_nec2(self, solved: SolvedArray, design: Design) -> Solution:
        """Solve at the case's own frequency. NEC-2 takes displaced wires at no extra cost."""
        if solved.solution.solver == IMPORTED:
            raise InputError("an imported array cannot be solved with its elements moved")
        if design.has_wires and PRINTED in design.model.features:
            raise InputError("NEC-2, which solves the displaced arrays, has no printed metal")
        if design.has_wires:
            design = replace(design, antenna=replace(design.model, band_hz=()))
        return self.solver.solve(solved.case.at_one_point()[0], design, solver="nec2").solution

    def _drawn(self, design: Design, count: int) -> Trials:
        return Trials(
            *draw_by_element(self.errors, np.random.default_rng(self.seed), count, design)
        )

    def _yield(
        self,
        case: Case,
        design: Design,
        solution: Solution | None = None,
        verdict: Result | None = None,
        displaced: Displaced | None = None,
    ) -> Yield | None:
        if not case.requirements:
            return None
        from fractalarray.studies.yields import YieldStudy, yield_seconds  # slow to load

        study, workers = (
            YieldStudy(case, design, solution, verdict, displaced),
            self.solver.runner.workers,
        )
        seconds = yield_seconds(case, self.trials) / workers.threads
        with self.solver.counting(f"{case.name}, yield", seconds) as show:
            trials = self._drawn(design, self.trials)
            return study.judge(trials, workers, lambda share: show(share * seconds))


def check_study(design: Design, trials: int, seed: int) -> None:
    """Refuse, before any solver starts, a study that is too small to tell or too large to run."""
    if not TRIALS[0] <= trials <= TRIALS[1] or seed < 0:
        raise InputError(
            f"found {trials:,} trials and the seed {seed}; use {TRIALS[0]} to {TRIALS[1]:,} trials "
            "and a seed of 0 or more"
        )
    ports = design.shape.ports
    if ports > MOST_ELEMENTS or design.aperture_wl > LONGEST_APERTURE_WL:
        raise InputError(
            f"the array has {ports:,} elements over {design.aperture_wl:,.0f} λ; the limits for a "
            f"Monte Carlo study are {MOST_ELEMENTS:,} and {LONGEST_APERTURE_WL:,} λ. "
            "Make it smaller"
        )
    geometry = design.geometry_at(design.shape)
    rows, columns = SearchGrid.of(geometry).cut.shape
    if (values := ports * rows * columns) > MOST_VALUES:
        raise InputError(
            f"the side lobes need {rows * columns:,} directions for {ports:,} elements; the "
            f"limit is {MOST_VALUES:.0e} for the two multiplied. Make the array smaller"
        )
    all_round = ports * coarse_grid(geometry, fineness=2).directions
    if all_round <= MOST_VALUES:
        values = max(values, all_round)
    # A pair's share of the radiated power costs about as much as 20 directions of one element.
    if trials > (most := int(MOST_WORK / (values + 20 * ports**2))):
        raise InputError(
            f"{trials:,} trials of this array are too much work; use {most:,} or fewer"
        )
    if not design.needs_solver:
        design.check_beam()


def run_trials(
    case: Case,
    errors: Errors,
    solution: Solution | None = None,
    *,
    trials: int = 1000,
    seed: int = 0,
    design: Design | None = None,
) -> MonteCarlo:
    """Run the trials on the `solution`, or without one on ideal, uncoupled elements."""
    design = design or case.ideal_design()
    ports, axes = design.shape.ports, moving_axes(design)
    check_study(design, trials, seed)
    design.check_beam()
    sampled = SampleDirections(design, move=errors.position_wl > 0)
    array = DrivenArray(design, case.feed, solution, sampled, position_wl=errors.position_wl)
    # Generators make up for coupling and for the ports' resistances; ideal elements have neither.
    shifters = Feeding(phase_bits=design.feeding.phase_bits, hybrid=design.feeding.hybrid)
    excitations = shifters.rounded(design.weights)
    if solution:
        excitations = nominal_excitations(design, case.feed, solution)
    terms = np.zeros((design.element_count, array.patterns.shape[1]), complex)
    np.add.at(terms, design.port_elements, excitations[:, None] * array.patterns)
    nominal = np.abs(terms.sum(axis=0))
    peak, source = nominal.max(), np.random.default_rng(seed)
    coherent, scattered = errors.mean_power(terms / peak, sampled.directions**2 @ axes)
    expected = coherent + scattered

    directivity, side_lobe, sums = np.empty(trials), np.empty(trials), np.zeros((2, len(nominal)))
    batch = int(np.clip(_BATCH_VALUES // len(nominal), 1, _MOST_AT_ONCE))
    single = expected.astype(np.float32)
    for start in range(0, trials, batch):
        factors, moves = draw_by_element(errors, source, min(batch, trials - start), design)
        weights = excitations * factors / peak
        levels = array.levels(weights, moves)
        directivity[start : start + batch] = array.directivity_dbi(weights, moves)
        side_lobe[start : start + batch] = sampled.side_lobe_db(levels)
        excess = levels**2 - single
        sums += excess.sum(axis=0), np.einsum("tm,tm->m", excess, excess)

    gap, squares = sums / trials
    # The sample's own variance is too small if a rare failure never came up. The floor is that of
    # a normal field, plus the long tail that failures add.
    tail = errors.dead_percent / 100 * (np.abs(terms / peak) ** 4).sum(axis=0)
    variance = np.maximum(squares - gap**2, scattered * (2 * coherent + scattered) + tail)
    seen = expected > _ROUNDING
    still = np.zeros((1, ports, 3))
    return MonteCarlo(
        case,
        errors,
        seed,
        solver=solution.solver if solution else None,
        error_free={
            "directivity_dbi": float(array.directivity_dbi(excitations[None], still)[0]),
            "side_lobe_db": float(sampled.side_lobe_db(nominal[None])[0]),
        },
        samples={"directivity_dbi": directivity, "side_lobe_db": side_lobe},
        theta_deg=np.degrees(sampled.theta_rad),
        power={
            "error_free": (nominal[sampled.cut] / peak) ** 2,
            "mean": (expected + gap)[sampled.cut],
            "closed_form": expected[sampled.cut],
        },
        check=_mean_check(sampled.directions, expected, gap, np.sqrt(variance / trials)),
        mean_gap_db=float(np.sqrt(np.mean((10 * np.log10(1 + gap[seen] / expected[seen])) ** 2))),
        notes=tuple(_model_notes(case, design, errors, solution, sampled)),
    )


def _mean_check(directions: Reals, expected: Reals, gap: Reals, standard_error: Reals) -> Check:
    """Hold the `gap` (M,) between the mean power and the `expected` one to what chance allows."""
    rounding = _ROUNDING * (np.sqrt(expected) + _ROUNDING)
    apart = np.abs(gap) / (standard_error + rounding)
    where = f"at {spelt_direction(directions[apart.argmax()])}"
    metric = unlisted("mean pattern", "standard errors")
    return Check(metric, float(apart.max()), _STANDARD_ERRORS, where=where)


def _model_notes(
    case: Case, design: Design, errors: Errors, solution: Solution | None, sampled: SampleDirections
) -> Iterator[str]:
    if solution and case.feed.network:
        yield "the errors are those of the waves that leave feed.network, with its reflections"
    if sampled.is_partial:
        where = "on its cut" if design.symmetry.kind == "line" else "on one side"
        yield f"the array is so large that its side lobes are sought {where} alone"
    if solution is None and design.feeding.generators is not None:
        yield "ideal elements carry the array's own weights, and not the voltages under [feed]"
    if design.element_count < design.shape.ports:
        yield "an element's ports share its errors, so their balance does not vary"
    if design.wanted and not case.requirements:
        yield "the trials count both polarisations, and measure no axial ratio or cross-polar level"
    if not errors.position_wl:
        return
    if design.has_ground:
        along = " and ".join(np.array(["x", "y", "z"])[moving_axes(design) > 0.5])
        yield f"over a ground the elements keep their height, and move along {along}"
    borrowed = "what a displacement does to the radiated power is taken from half-wave dipoles"
    if solution and solution.solver == IMPORTED:
        yield borrowed
    if solution is None and not design.uncoupled.has_closed_form:
        yield (
            f"these elements have no closed form, so {borrowed}; a full-wave study measures that "
            "error"
        )
