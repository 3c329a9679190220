"""A case over dimension, steering angle and frequency. Only a frequency needs a new solution."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np

from fractalarray.arrays.weierstrass import Weierstrass
from fractalarray.case.design import Design
from fractalarray.case.loading import CaseLike, load_case
from fractalarray.case.schema import Case
from fractalarray.results.solved import evaluate
from fractalarray.studies.key_sweep import KeySweep, sweep_keys, work_s
from fractalarray.studies.sweep_drives import aims_of, columns_of, drive_all, pointed
from fractalarray.studies.varying import Axis, Varied, named_values
from fractalarray.text.headings import DEGREES, HERTZ
from fractalarray.theory.weierstrass import currents as weierstrass_currents
from fractalarray.units import FREQUENCY_RANGE_HZ, parse_range, spell_hertz
from fractalarray.verdict.audited import audit_notes
from fractalarray.verdict.grids import check_size, cut_angles
from fractalarray.verdict.metrics import NUMERICAL
from fractalarray.workflow import CaseSolver, PathLikeName, Solving
from solver_adapters.constants import Reals
from solver_adapters.errors import InputError
from solver_adapters.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Range = str | float | Sequence[float | str] | Reals | None

MOST_POINTS = 250_000
MOST_FREQUENCIES = 201
_MOST_ELEMENTS = 1024
_MOST_SPHERE_VALUES = 1e9  # elements times directions
_MOST_CUT_VALUES = 1e7  # elements times samples of the cut
_ONE_POINT = (
    "each point is one frequency and one beam; with `vary`, each is judged over the case's "
    "[band], [scan] and [requirements]"
)
_BY_KEY = 'or judge each point on its own, as with `vary="beam.theta_deg=60:120:7"`'
_NOT_STEERED = (
    "the table's phases are kept, so `theta_deg` only moves where the pattern is judged; "
    "remove its column of phases to steer the beam"
)
_GENERATORS_FOLLOW = (
    "the voltages under [feed] are steered and tapered along with the weights, whereas `run` "
    "takes them as they are written"
)


@dataclass(frozen=True, eq=False)
class Sweep:
    """What `sweep` returns.

    Each of `figures` has the shape (frequency, dimension, theta), and is NaN where undefined.

    An array without a Weierstrass dimension has one `dimensions` entry, NaN. `solutions` holds
    JSON values, one entry for each frequency that was solved.
    """

    case: Case
    frequencies_hz: Reals
    dimensions: Reals
    thetas_deg: Reals
    figures: dict[str, Reals]
    solutions: tuple[dict[str, Any], ...]
    notes: tuple[str, ...] = ()

    @property
    def nearest(self) -> tuple[int, int, int]:
        """The index of the point that is nearest the case's own frequency, dimension and angle."""
        own = self.case.frequency_hz, own_dimension(self.case), self.case.beam.theta_deg
        axes = self.frequencies_hz, self.dimensions, self.thetas_deg
        f, d, t = (int(np.abs(axis - at).argmin()) for axis, at in zip(axes, own, strict=True))
        return f, d, t

    def rows(self) -> Iterator[dict[str, float | None]]:
        """Yield one row a point, with None for NaN."""
        axes = np.meshgrid(self.frequencies_hz, self.dimensions, self.thetas_deg, indexing="ij")
        names = ["frequency_hz", "dimension", "theta_deg", *self.figures]
        for row in np.stack([*axes, *self.figures.values()], axis=-1).reshape(-1, len(names)):
            values = (value if value == value else None for value in row.tolist())
            yield dict(zip(names, values, strict=True))

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": self.case.name,
            "solver": self.solutions[0]["solver"],
            "points": list(self.rows()),
            "solutions": list(self.solutions),
            "notes": list(self.notes),
        }

    def plot(self, along: str | None = None) -> Figure:
        """Draw along "dimension", "scan" or "frequency"; by default, the one with most values."""
        from fractalarray.plots.sweep import sweep_figure

        return sweep_figure(self, along)

    def save(self, folder: PathLikeName) -> list[Path]:
        """Write sweep.csv, and a picture for each axis that has several values."""
        from fractalarray.plots.canvas import save_study
        from fractalarray.plots.sweep import sweep_figures
        from fractalarray.results.output import SWEEP

        tables = {"sweep.csv": self.rows()}
        return save_study(folder, tables, sweep_figures(self), self.case.inputs, SWEEP)


def own_dimension(case: Case) -> float:
    return case.array.dimension if isinstance(case.array, Weierstrass) else np.nan


@overload
def sweep(
    case: CaseLike,
    *,
    dimension: Range = None,
    theta_deg: Range = None,
    frequency: Range = None,
    vary: None = None,
    **options: Unpack[Solving],
) -> Sweep: ...


@overload
def sweep(
    case: CaseLike,
    *,
    dimension: Range = None,
    theta_deg: Range = None,
    frequency: Range = None,
    vary: Varied,
    **options: Unpack[Solving],
) -> KeySweep: ...


def sweep(
    case: CaseLike,
    *,
    dimension: Range = None,
    theta_deg: Range = None,
    frequency: Range = None,
    vary: Varied | None = None,
    **options: Unpack[Solving],
) -> Sweep | KeySweep:
    """Measure every combination of values, each given as numbers or as text such as "30:150:121".

    What has no values stays as in the case. With none at all, D is 1.05:2:20 and theta 30:150:121.
    `vary` has values for any numeric keys, as in `{"element.length": "0.4:0.5:6"}`; each point
    then gets a whole verdict, over its band and scan.
    """
    if vary is not None:
        keys = _key_axes(vary, dimension, theta_deg, frequency)
        with CaseSolver(**options) as solver:
            return sweep_keys(load_case(case), keys, solver)
    loaded, notes = load_case(case).at_one_point()
    notes = (_ONE_POINT,) * len(notes)
    if dimension is None and theta_deg is None and frequency is None:
        is_tapered = isinstance(loaded.array, Weierstrass) and not loaded.feed.network
        dimension = "1.05:2:20" if is_tapered else None
        theta_deg = _usual_thetas(loaded.design)
    axes = [
        [] if values is None else parse_range(name, values, units)
        for name, values, units in (
            ("dimension", dimension, {}),
            ("theta_deg", theta_deg, DEGREES),
            ("frequency", frequency, HERTZ),
        )
    ]
    with CaseSolver(**options) as solver:
        solver.require_matrix(loaded, "a sweep without `vary`")
        loaded = solver.tuned(loaded)
        frequencies = len(set(axes[2]))
        each_s = work_s(loaded, solver) if frequencies > 1 else 0.0
        counting = solver.counting(f"{loaded.name}, sweep", frequencies * each_s)
        with counting if each_s else nullcontext(_unreported) as done:
            swept = sweep_solutions(
                loaded,
                lambda each: solver.solve(loaded, each).solution,
                *axes,
                with_ideal=partial(solver.with_ideal, loaded),
                solved=lambda count: done(count * each_s),
            )
        notes = (*notes, *filter(None, [loaded.tuning_note]), *solver.adapter(loaded)[1])
        return replace(swept, notes=(*notes, *swept.notes))


def _unreported(done: float) -> None:
    """One solve shows its own progress."""


def _key_axes(vary: Varied, dimension: Range, theta_deg: Range, frequency: Range) -> list[Axis]:
    if frequency is not None:
        raise InputError(
            "`frequency` does not combine with `vary`; give the case a [band], or vary the key "
            "frequency"
        )
    keys = named_values(vary, "element.length=0.4:0.5:6")
    for key, values in (("array.dimension", dimension), ("beam.theta_deg", theta_deg)):
        if values is not None and keys.setdefault(key, values) is not values:
            raise InputError(f"`vary`: {key} has values of its own too; give them once")
    return [Axis.read(key, values) for key, values in keys.items()]


def _usual_thetas(design: Design) -> str:
    """Return the angles within 60° of broadside."""
    middle = round(np.degrees(np.arccos(design.broadside[2])))
    low, high = max(middle - 60, 0), min(middle + 60, 180)
    return f"{low}:{high}:{high - low + 1}"


def sweep_solutions(
    case: Case,
    solve: Callable[[Design], Solution],
    dimensions: Sequence[float] = (),
    thetas_deg: Sequence[float] = (),
    frequencies_hz: Sequence[float] = (),
    *,
    with_ideal: Callable[[Design], Design] = Design.with_isolated,
    solved: Callable[[int], None] = _unreported,
) -> Sweep:
    """Return every combination, calling `solve` once a frequency. An empty axis is the case's.

    `solved` is told how many frequencies are done.
    """
    axes = _axes(case, dimensions, thetas_deg, frequencies_hz)
    frequencies, swept_dimensions, thetas = axes
    designs = [case.design.at_frequency(frequency) for frequency in frequencies.tolist()]
    _check_size(designs[-1])
    tapers = np.array([_taper(case, dimension) for dimension in swept_dimensions])
    shape = tuple(map(len, axes))
    figures = {name: np.full(shape, np.nan) for name in columns_of(case.design)}
    solutions: list[dict[str, Any]] = []
    notes = _excitation_notes(case.design, dimensions, thetas_deg)
    with case.named_in_errors():  # before any solver starts
        for design in designs:
            if divider := case.feed.circuit_for(design).divider:
                divider.check(tapers * pointed(design, thetas[0]).unrounded)
                divider.check(pointed(design, thetas[-1]).unrounded)
    # A solver's limits are met at the highest frequency first.
    for index, frequency in reversed(list(enumerate(frequencies.tolist()))):
        solved(len(frequencies) - 1 - index)
        try:
            design = with_ideal(designs[index])
            if not (judged := _out_of_nulls(case, design, tapers, thetas)):
                null = "the ideal pattern has a null at every point; its rows are empty"
                notes.append(f"at {spell_hertz(frequency)} {null}")
                continue
            solution = solve(judged)
        except InputError as error:
            at = f"at {spell_hertz(frequency)}: " if len(frequencies_hz) else ""
            raise InputError(f"{at}{error}") from None
        for name, values in drive_all(case, design, solution, tapers, thetas).items():
            figures[name][index] = values
        solutions.insert(0, _describe(case, judged, solution))
    if not solutions:
        raise InputError(
            f"{case.source}: the ideal pattern has a null at every point of the sweep, so there "
            "is nothing to measure. Point [beam] or `theta_deg` at a lobe"
        )
    return Sweep(case, *axes, figures, tuple(solutions), tuple(notes))


def _excitation_notes(
    design: Design, dimensions: Sequence[float], thetas_deg: Sequence[float]
) -> list[str]:
    notes = [_NOT_STEERED] if design.fixed_phases and len(thetas_deg) else []
    is_steered = len(thetas_deg) and not design.fixed_phases
    has_generators = design.feeding.generators is not None and not design.feeding.divides
    if has_generators and (is_steered or len(dimensions)):
        notes.append(_GENERATORS_FOLLOW)
    return notes


def _out_of_nulls(case: Case, design: Design, tapers: Reals, thetas_deg: Reals) -> Design | None:
    """Return the design or, if it looks into a null, the first point of the sweep that does not."""
    points = (
        pointed(replace(design, weights=design.weights * taper), theta)
        for taper in tapers
        for theta in thetas_deg.tolist()
    )
    for point in chain([design], points):
        (aims,) = aims_of(case, point, np.array([point.theta_deg]))
        if not point.is_null(point.ideal_toward(aims), point.weights).any():
            return point
    return None


def _axes(
    case: Case, dimensions: Sequence[float], thetas: Sequence[float], frequencies: Sequence[float]
) -> tuple[Reals, Reals, Reals]:
    if len(dimensions) and not isinstance(case.array, Weierstrass):
        raise InputError(
            f"only a Weierstrass array has a dimension that leaves its elements in place, and "
            f"{case.name} is of kind {case.array.kind!r}. Give `theta_deg`, `frequency` or "
            "`vary` instead"
        )
    for name, values, allowed, rule in (
        ("dimension", dimensions, lambda d: 1 < d <= 2, "above 1 and at most 2"),
        ("theta", thetas, lambda theta: 0 <= theta <= 180, "from 0 to 180 degrees"),
        (
            "frequency",
            frequencies,
            lambda f: FREQUENCY_RANGE_HZ[0] <= f <= FREQUENCY_RANGE_HZ[1],
            "from 1 kHz to 1000 THz, as in 1GHz",
        ),
    ):
        if wrong := [value for value in values if not allowed(value)]:
            raise InputError(f"cannot sweep {name} to {wrong[0]:g}; it must be {rule}")
    f, d, t = (
        np.unique(np.array(values if len(values) else [own], float))
        for values, own in (
            (frequencies, case.frequency_hz),
            (dimensions, own_dimension(case)),
            (thetas, case.beam.theta_deg),
        )
    )
    if len(f) > MOST_FREQUENCIES or f.size * d.size * t.size > MOST_POINTS:
        raise InputError(
            f"the sweep has {f.size * d.size * t.size:,} points at {len(f):,} frequencies; the "
            f"limits are {MOST_POINTS:,} points and {MOST_FREQUENCIES} frequencies. Use fewer"
        )
    return f, d, t


def _check_size(design: Design) -> None:
    check_size(design.geometry_at(design.shape))
    directions, ports = design.shape.sphere().directions, design.shape.ports
    if ports > _MOST_ELEMENTS or directions * ports > _MOST_SPHERE_VALUES:
        raise InputError(
            f"a sweep needs the pattern of each of the {ports:,} elements toward {directions:,} "
            f"directions; the limits are {_MOST_ELEMENTS:,} elements, and "
            f"{_MOST_SPHERE_VALUES:.0e} for the two multiplied. Use a smaller array, {_BY_KEY}"
        )
    if (values := ports * len(cut_angles(design))) > _MOST_CUT_VALUES:
        raise InputError(
            f"the elements' patterns on the cut come to {values:,} values; the limit for a sweep "
            f"is {_MOST_CUT_VALUES:.0e}. Use a shorter array, {_BY_KEY}"
        )


def _taper(case: Case, dimension: float) -> Reals:
    """Return what turns the case's own weights into those of another dimension."""
    if not isinstance(array := case.array, Weierstrass):
        return np.ones(case.design.shape.ports)
    eta = array.scales()[0]
    wanted, own = (weierstrass_currents(array.pairs, d, eta) for d in (dimension, array.dimension))
    return np.concatenate([(wanted / own)[::-1], wanted / own])[case.design.port_elements]


def _describe(case: Case, design: Design, solution: Solution) -> dict[str, Any]:
    result = evaluate(case, solution, design=design)
    return {
        "frequency_hz": design.shape.frequency_hz,
        "solver": result.solver,
        "solver_version": result.solver_version,
        NUMERICAL.column: result.metrics[NUMERICAL],
        "approximations": list(result.approximations),
        # A sweep lists no ports, so it needs no note on their numbers.
        "notes": [
            *audit_notes(result),
            *(note for note in result.notes if note not in case.design.notes),
        ],
    }
