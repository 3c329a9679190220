"""What each approximation of a solution may cost, for the excitation that is judged.

An approximation comes with an alternative response. That is driven as the solution was, and what
moves between the two, over the whole sphere, is the estimate. docs/error-bars.md says more.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fractalarray.theory.array_factor import unit_vectors
from fractalarray.theory.fields import Field, field_along
from fractalarray.theory.geometry import BeamGeometry
from fractalarray.verdict.beam_errors import BeamErrors, SampledField
from fractalarray.verdict.ports import impedance_changes
from solver_adapters.constants import Complexes, Indices, Reals, decibels, squared
from solver_adapters.health import cancels
from solver_adapters.model import Model
from solver_adapters.network.excitations import Excitations
from solver_adapters.network.feed import FeedNetwork
from solver_adapters.response import PortResponse
from solver_adapters.solution import Approximation, Solution, extrapolation

# These two were calibrated on seed 1 of benchmarks/family.py.
_LEAST_MESH_ERROR = 1e-4  # -80 dB; two meshes may agree better than two solvers ever do
_CHANCE_SHARE = 0.5  # of the rms error, which counts in every direction
_LEAST_LOSS_ERROR = 2e-3  # of the loss; what dipoles show in benchmarks/wrong_passes.py
_LEAST_LEVEL_ERROR = 3e-5  # a judgement: a level without its phase is 10 dB better than a field
# An error needs one digit, so a large array's sphere is thinned to about this many directions.
_MOST_DIRECTIONS = 4096
_MOST_COLUMNS = 64
# The errors of many elements gather in narrow lobes, and their directions are cheap. So both
# angles are sampled more finely, by a step for each so many elements.
_ELEMENTS_A_STEP = 100
_MOST_STEPS = 8
_KEPT_ROUND_THE_BEAM = 4  # rows or columns on each side, which span the main lobe
_IMBALANCE = "power balance"
_NOTABLE_IMBALANCE = 0.02  # 0.09 dB of gain; ordinary arrays stay below it


@dataclass(frozen=True)
class ErrorEstimate:
    """An approximation's rms error in the pattern, and its largest in the impedance matrix."""

    name: str
    description: str
    size_db: float | None = None
    impedance_percent: float | None = None


@dataclass(frozen=True)
class Uncertainty:
    """The numerical error bars of a result. Those of the pattern are levels below its peak."""

    pattern_rms_db: float  # on the cut or over the sphere, whichever is larger
    pattern_max_db: float  # in any one direction
    directivity_db: float
    gain_db: float  # of the gain and of the realised gain
    impedance_percent: float
    current_percent: float  # at the worst port
    reflection: float  # of the worst active reflection, |Γ|
    efficiency_percent: float
    total_reflection_db: float = math.inf  # as a level, like the pattern's
    input_reflection: float = math.inf  # of |Γ| at the input of a feed network
    beam: BeamErrors | None = field(default=None, compare=False, repr=False)


class _Errors(NamedTuple):
    """Relative errors: of the field, of power ratios, of the impedances and of the currents.

    Those of the reflections and of the efficiency are absolute.
    """

    rms: float
    largest: float
    directivity: float
    gain: float
    impedance: float
    current: float
    reflection: float
    efficiency: float
    total_reflection: float
    input_reflection: float

    @classmethod
    def of_field(cls, size: float) -> _Errors:
        return cls(size, size, 2 * size, 2 * size, size, size, size, 2 * size, size, size)


class _Grid(NamedTuple):
    """Directions (row, column), and each row's and column's share of the sphere.

    The first column is the cut. The first row holds the beam, and has no share.
    """

    theta_rad: Reals
    phi_rad: Reals
    row_shares: Reals
    column_shares: Reals
    thinned: bool
    steps_rad: Reals  # between the rows and between the columns, before any thinning


class _Driven(NamedTuple):
    """A response under the judged excitation. `field` is (2, row, column)."""

    ports: Excitations
    matrix_ohm: Complexes  # of all ports, or of a large array's central ones
    field: Complexes
    beam_power: float
    mean_power: float

    def sampled(self, of: Approximation | None = None, rms: float = 0.0) -> SampledField:
        factor, is_finer = (extrapolation(of.cell_ratio), of.is_finer) if of else (1.0, False)
        return SampledField(self.ports.field, self.field[:, 1:], factor, is_finer, rms)


def estimate_errors(
    solution: Solution,
    geometry: BeamGeometry,
    feed: FeedNetwork,
    weights: Complexes,
    balance: float = 1.0,
) -> tuple[tuple[ErrorEstimate, ...], Uncertainty | None]:
    """Return the size of each approximation, and the bars that they give as a root sum square.

    `balance` is the power balance over the whole sphere, which a sample of it cannot give.
    The bars are unknown, and None, unless there are approximations and each has a size.
    """
    if not solution.approximations:
        return (), None
    ports = solution.response.excite(feed, weights)
    superdirective = cancels(solution.response, ports.currents_a)
    # What little superdirective currents radiate must be summed in full.
    grid = _grid(geometry, whole=superdirective)

    def driven(response: PortResponse) -> _Driven:
        ports = response.excite(feed, weights)
        samples = field_along(ports.field, grid.theta_rad, grid.phi_rad)[:, 0]
        power = squared(samples).sum(axis=0)
        mean = grid.row_shares @ power @ grid.column_shares
        return _Driven(ports, response.sample.impedance_ohm, samples, power[0, 0], mean)

    solved = driven(solution.response)
    least = _Errors.of_field(_LEAST_MESH_ERROR)._replace(
        efficiency=_LEAST_LOSS_ERROR * _loss(ports)
    )
    estimates, parts, alternatives, anywhere = [], [], [], [_LEAST_LEVEL_ERROR]
    unlocated = []
    for each in (*solution.approximations, *feed_approximations(feed)):
        size_db, percent = each.size_db, None
        if each.alternative:
            other = driven(each.alternative)
            changes = np.array(_changes(solved, other, grid, weights))
            change = extrapolation(each.cell_ratio) * changes
            parts.append(_Errors(*np.maximum(change, least if each.cell_ratio else 0.0)))
            alternatives.append(other.sampled(each, parts[-1].rms))
            unlocated.append(least.largest if each.is_finer else parts[-1].largest)
            size_db, percent = decibels(parts[-1].rms), float(100 * parts[-1].impedance)
        elif size_db is not None:
            anywhere.append(10 ** (size_db / 20))
            parts.append(_Errors.of_field(anywhere[-1]))
        estimates.append(ErrorEstimate(each.name, each.description, size_db, percent))
    # Files do not say how accurate the solver or the measurement behind them was.
    if len(parts) < len(estimates) or not isinstance(solution.model, Model):
        return tuple(estimates), None
    balance = balance if grid.thinned else _power_balance(solution, solved)
    balance = 1.0 if solution.lacks else balance
    if abs(balance - 1) > _NOTABLE_IMBALANCE:
        estimates.append(_imbalance(balance, superdirective))
    directions = unit_vectors(grid.theta_rad, grid.phi_rad)[1:]
    sizes = math.hypot(*anywhere), math.hypot(*anywhere, *unlocated)
    beam = BeamErrors(geometry, directions, grid.steps_rad, solved.sampled(), alternatives, *sizes)
    return tuple(estimates), _bars(parts, balance, _loss(ports), beam)


def feed_approximations(feed: FeedNetwork) -> tuple[Approximation, ...]:
    if feed.error < _LEAST_LEVEL_ERROR:
        return ()
    text = "interpolated between their file's frequencies, or a little more than passive"
    return (Approximation("the feed's S-parameters", text, decibels(feed.error)),)


def pattern_change_db(geometry: BeamGeometry, before: Field, after: Field) -> float:
    """Return the rms distance of two fields, on the sphere or the cut, whichever is more."""
    grid = _grid(geometry, whole=False)
    old, new = (field_along(each, grid.theta_rad, grid.phi_rad)[:, 0] for each in (before, after))
    return decibels(np.maximum(*_distances(old, new, grid))[0])


def _grid(geometry: BeamGeometry, *, whole: bool) -> _Grid:
    """Return the sphere's quadrature about the cut's axis, or unless `whole`, a sample of it."""
    frame = geometry.symmetry.cut_frame
    sphere = geometry.shape.sphere(frame.axes)
    finer = min(geometry.shape.ports // _ELEMENTS_A_STEP, _MOST_STEPS) or 1
    most, count = sphere.directions if whole else finer**2 * _MOST_DIRECTIONS, len(sphere.phi_rad)
    from_cut = np.minimum(np.arange(count), count - np.arange(count))
    most_columns = count if whole else finer * _MOST_COLUMNS
    columns, column_shares = _thinned(sphere.widths * np.ones(count), from_cut, most_columns)
    beam_rad = frame.inner(geometry.aims[0])[0]
    from_beam = np.abs(sphere.theta_rad - beam_rad) * len(sphere.theta_rad) / np.pi
    rows, row_shares = _thinned(sphere.weights, from_beam, most // len(columns))
    theta = np.append(beam_rad, sphere.theta_rad[rows])
    return _Grid(
        *frame.outer(theta[:, None], np.radians(geometry.cut_phi_deg) + sphere.phi_rad[columns]),
        np.append(0, row_shares),
        column_shares,
        len(rows) * len(columns) < sphere.directions,
        np.pi / np.array([len(sphere.theta_rad), count / 2]),
    )


def _thinned(weights: Reals, steps_from_beam: Reals | Indices, most: int) -> tuple[Indices, Reals]:
    """Return about `most` evenly spread indices and all near the beam, with their shares."""
    stride = -(-len(weights) // most)
    near = steps_from_beam <= _KEPT_ROUND_THE_BEAM
    kept = np.flatnonzero(near | (np.arange(len(weights)) % stride == 0))
    shares = (weights * np.where(near, 1, stride))[kept]
    return kept, shares / shares.sum()


def _changes(solved: _Driven, other: _Driven, grid: _Grid, weights: Complexes) -> _Errors:
    """Return how far the alternative is: in the pattern, on the sphere or the cut if more."""
    on_sphere, on_cut = _distances(solved.field, other.field, grid)
    rms, largest = np.maximum(on_sphere, on_cut)
    error = on_sphere[0] * np.sqrt(squared(solved.field).sum(axis=0).max())

    def power_error(ratio: float, power: float) -> float:
        # One direction may hold still by chance, while all round it the field moves.
        return float(np.hypot(ratio - 1, 2 * _CHANCE_SHARE * error / np.sqrt(power)))

    beam = other.beam_power / solved.beam_power
    gains = [
        beam * solved.ports.accepted_w / other.ports.accepted_w,
        beam * solved.ports.available_w / other.ports.available_w,
    ]
    impedances = impedance_changes(solved.matrix_ohm, other.matrix_ohm)
    return _Errors(
        rms=rms,
        largest=largest,
        directivity=power_error(beam * solved.mean_power / other.mean_power, solved.beam_power),
        gain=float(np.abs(np.subtract(gains, 1)).max()),
        impedance=impedances.max() / 100,
        current=_current_change(solved.ports.currents_a, other.ports.currents_a, weights),
        reflection=_reflection_change(solved.ports, other.ports),
        efficiency=abs(_loss(other.ports) - _loss(solved.ports)),
        total_reflection=_wave_change(solved.ports.reflected_shares, other.ports.reflected_shares),
        input_reflection=_wave_change(
            *(e.ports.input_reflection(weights) for e in (solved, other))
        ),
    )


def _reflection_change(ports: Excitations, others: Excitations) -> float:
    """Return how far the worst |Γ| may rise.

    Near a match, Γ may move by as much in any direction. Toward the rim of the Smith chart an error
    in reactance only turns it, so that allowance falls with the distance from the rim.
    """
    reflection, other = ports.active()[1], others.active()[1]
    sizes = np.abs(reflection)
    any_way = np.abs(other - reflection) * (1 - sizes)
    changes = np.maximum(np.abs(np.abs(other) - sizes), any_way)
    return float(np.nanmax(sizes + np.nan_to_num(changes)) - np.nanmax(sizes))


def _wave_change(waves: Complexes, others: Complexes) -> float:
    """Return how far the size of the waves that a unit wave returns may move, by the same rule."""
    size = np.linalg.norm(waves)
    any_way = np.linalg.norm(others - waves) * (1 - size**2)
    return float(max(abs(np.linalg.norm(others) - size), any_way))


def _loss(ports: Excitations) -> float:
    return float(ports.dissipated_w / ports.accepted_w)


def _distances(field: Complexes, other: Complexes, grid: _Grid) -> tuple[Reals, Reals]:
    on_sphere = _distance(field, other, np.outer(grid.row_shares, grid.column_shares))
    return on_sphere, _distance(field[..., 0], other[..., 0], grid.row_shares)


def _distance(field: Complexes, other: Complexes, shares: Reals) -> Reals:
    """Return the rms and the largest difference over the peak, after one complex factor."""
    scale = np.sum(shares * other.conj() * field) / np.sum(shares * squared(other))
    errors = squared(scale * other - field).sum(axis=0) / squared(field).sum(axis=0).max()
    return np.sqrt([np.sum(shares * errors), errors.max()])


def _current_change(currents: Complexes, others: Complexes, weights: Complexes) -> float:
    """Return the worst port's change, after one common factor, as a share of its own weight."""
    driven = np.flatnonzero(weights)
    on_scale = [each * np.vdot(each, weights) / np.vdot(each, each) for each in (currents, others)]
    return float(np.abs((on_scale[1] - on_scale[0])[driven] / weights[driven]).max())


def _power_balance(solution: Solution, solved: _Driven) -> float:
    """Return the power that is radiated or dissipated, over that which the ports accept."""
    spent_w = solution.shape.environment.power_w(solved.mean_power) + solved.ports.dissipated_w
    return float(spent_w / solved.ports.accepted_w)


def _imbalance(balance: float, superdirective: bool) -> ErrorEstimate:
    cause = (
        "the currents are superdirective, which magnifies the solver's error"
        if superdirective
        else "the solver does not conserve power exactly"
    )
    return ErrorEstimate(
        _IMBALANCE,
        f"{cause}: the gain is {decibels(balance) / 2:+.2f} dB from what the directivity and the "
        "losses give. Its error bar includes that",
    )


def _bars(parts: Sequence[_Errors], balance: float, loss: float, beam: BeamErrors) -> Uncertainty:
    total = _Errors(*np.linalg.norm(parts, axis=0).tolist())
    return Uncertainty(
        pattern_rms_db=decibels(total.rms),
        pattern_max_db=decibels(total.largest),
        directivity_db=decibels(1 + total.directivity) / 2,
        gain_db=(decibels(1 + max(total.gain, total.directivity)) + abs(decibels(balance))) / 2,
        impedance_percent=100 * total.impedance,
        current_percent=100 * total.current,
        reflection=total.reflection,
        efficiency_percent=100 * total.efficiency if loss else 0.0,
        total_reflection_db=decibels(total.total_reflection),
        input_reflection=total.input_reflection,
        beam=beam,
    )


def combined_db(estimates: Sequence[ErrorEstimate]) -> float | None:
    """Return the root sum of squares of the pattern errors."""
    powers = [10 ** (each.size_db / 10) for each in estimates if each.size_db is not None]
    return decibels(np.sqrt(sum(powers))) if powers else None


def doubts(estimates: Sequence[ErrorEstimate], limit_db: float | None) -> list[str]:
    """Warn where the solver's own approximations could decide the verdict, or move the gain."""
    notes = [each.description for each in estimates if each.name == _IMBALANCE]
    total_db = combined_db(estimates)
    if total_db is None or limit_db is None or total_db <= limit_db:
        return notes
    largest = max(estimates, key=lambda each: -np.inf if each.size_db is None else each.size_db)
    return [
        *notes,
        f"the numerical error, {total_db:.0f} dB, is above the pattern's limit of {limit_db:g} dB, "
        f"so the verdict is in doubt; refine '{largest.name}', its largest part, or try another "
        "solver",
    ]
