"""What each approximation of a solution may cost, for the excitation that is judged.

An approximation comes with an alternative response. That is driven as the solution was, and what
moves between the two, over the whole sphere, is the estimate. docs/solvers.md has the calibration.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.tables import Feed
from fractalarray.verdict.grids import sphere_of
from fractalarray.verdict.ports import Ports, drive_currents, impedance_changes
from solver_adapters.constants import Complexes, Indices, Reals, decibels, squared
from solver_adapters.radiation.radiators import field_on_grid
from solver_adapters.solution import Approximation, Response, Solution

# Roache's factor of safety for an error that is extrapolated from two meshes is 3 at second order.
# A wire's feed gap and ends converge at first order, for which this is as cautious.
_SAFETY_FACTOR = 1.5
# An error needs one digit, so a large array's sphere is thinned to about this many directions.
_MOST_DIRECTIONS = 4096
_MOST_COLUMNS = 64
_KEPT_ROUND_THE_BEAM = 4  # rows or columns on each side, which span the main lobe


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


class _Errors(NamedTuple):
    """Relative errors: of the field, of power ratios, of the impedances and of the currents."""

    rms: float
    largest: float
    directivity: float
    gain: float
    impedance: float
    current: float


class _Grid(NamedTuple):
    """Directions theta × phi with their shares of the sphere. The first is the beam, with none."""

    theta_rad: Reals
    phi_rad: Reals
    row_shares: Reals
    column_shares: Reals


class _Driven(NamedTuple):
    """A response under the judged excitation. `field` is (2, row, column), with the beam first."""

    ports: Ports
    field: Complexes


def estimate_errors(
    solution: Solution, design: Design, feed: Feed, weights: Complexes
) -> tuple[tuple[ErrorEstimate, ...], Uncertainty | None]:
    """Return the size of each approximation, and the bars that they give as a root sum square."""
    grid = _thinned_sphere(design)

    def driven(response: Response) -> _Driven:
        currents = drive_currents(response.impedance_ohm, weights, feed)
        ports = Ports(
            design.model.frequency_hz, response.impedance_ohm, currents, feed.impedance_ohm
        )
        radiators = response.driven(currents[:, None])
        return _Driven(ports, field_on_grid(radiators, grid.theta_rad, grid.phi_rad)[0])

    solved = driven(solution.response)
    estimates, parts = [], []
    for each in solution.approximations:
        size_db, percent = each.size_db, None
        if each.alternative:
            change = _changes(solved, driven(each.alternative), grid, weights)
            parts.append(_Errors(*(_extrapolation(each) * value for value in change)))
            size_db, percent = decibels(parts[-1].rms), float(100 * parts[-1].impedance)
        elif size_db is not None:
            size = 10 ** (size_db / 20)
            parts.append(_Errors(size, size, 2 * size, 2 * size, size, size))
        estimates.append(ErrorEstimate(each.name, each.description, size_db, percent))
    return tuple(estimates), _bars(parts) if parts else None


def _thinned_sphere(design: Design) -> _Grid:
    """Return the sphere's quadrature or a sample of it, turned to make its first column the cut."""
    sphere = sphere_of(design)
    theta, phi = np.radians([design.theta_deg, design.phi_deg])
    count = len(sphere.phi_rad)
    from_cut = np.minimum(np.arange(count), count - np.arange(count))
    columns, column_shares = _thinned(np.ones(count), from_cut, _MOST_COLUMNS)
    from_beam = np.abs(sphere.theta_rad - theta) * len(sphere.theta_rad) / np.pi
    rows, row_shares = _thinned(sphere.weights, from_beam, _MOST_DIRECTIONS // len(columns))
    return _Grid(
        np.append(theta, sphere.theta_rad[rows]),
        phi + sphere.phi_rad[columns],
        np.append(0, row_shares),
        column_shares,
    )


def _thinned(weights: Reals, steps_from_beam: Reals, most: int) -> tuple[Indices, Reals]:
    """Return about `most` evenly spread indices and all near the beam, with their shares."""
    stride = -(-len(weights) // most)
    near = steps_from_beam <= _KEPT_ROUND_THE_BEAM
    kept = np.flatnonzero(near | (np.arange(len(weights)) % stride == 0))
    shares = (weights * np.where(near, 1, stride))[kept]
    return kept, shares / shares.sum()


def _extrapolation(approximation: Approximation) -> float:
    """Return the error over the change: F / (r − 1) for a mesh r times coarser, at first order.

    This is the grid convergence index of Roache, J. Fluids Eng. 116 (1994).
    """
    ratio = approximation.cell_ratio
    return _SAFETY_FACTOR / (ratio - 1) if ratio else 1.0


def _changes(solved: _Driven, other: _Driven, grid: _Grid, weights: Complexes) -> _Errors:
    """Return how far the alternative is: in the pattern, on the sphere or the cut if more."""
    shares = np.outer(grid.row_shares, grid.column_shares)
    power, other_power = (squared(each.field).sum(axis=0) for each in (solved, other))
    mean, other_mean = np.sum(shares * power), np.sum(shares * other_power)
    rms, largest = np.maximum(
        _distance(solved.field, other.field, shares),
        _distance(solved.field[..., 0], other.field[..., 0], grid.row_shares),
    )
    beam = other_power[0, 0] / power[0, 0]
    gains = [
        beam * solved.ports.accepted_w / other.ports.accepted_w,
        beam * solved.ports.available_w / other.ports.available_w,
    ]
    impedances = impedance_changes(solved.ports.impedance_ohm, other.ports.impedance_ohm)
    return _Errors(
        rms=rms,
        largest=largest,
        directivity=abs(beam * mean / other_mean - 1),
        gain=max(abs(gain - 1) for gain in gains),
        impedance=impedances.max() / 100,
        current=_current_change(solved.ports.currents_a, other.ports.currents_a, weights),
    )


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


def _bars(parts: Sequence[_Errors]) -> Uncertainty:
    total = _Errors(*np.linalg.norm(parts, axis=0).tolist())
    return Uncertainty(
        pattern_rms_db=decibels(total.rms),
        pattern_max_db=decibels(total.largest),
        directivity_db=decibels(1 + total.directivity) / 2,
        gain_db=decibels(1 + total.gain) / 2,
        impedance_percent=100 * total.impedance,
        current_percent=100 * total.current,
    )


def combined_db(estimates: Sequence[ErrorEstimate]) -> float | None:
    """Return the root sum of squares of the pattern errors."""
    powers = [10 ** (each.size_db / 10) for each in estimates if each.size_db is not None]
    return decibels(np.sqrt(sum(powers))) if powers else None


def doubts(estimates: Sequence[ErrorEstimate], limit_db: float) -> list[str]:
    """Warn where the solver's own approximations could decide the verdict."""
    total_db = combined_db(estimates)
    if total_db is None or total_db <= limit_db:
        return []
    largest = max(estimates, key=lambda each: -np.inf if each.size_db is None else each.size_db)
    return [
        f"the numerical error, {total_db:.0f} dB, is above the pattern's limit of {limit_db:g} dB, "
        f"so the verdict is in doubt; refine '{largest.name}', its largest part, or try another "
        "solver"
    ]
