"""An array's solution at any frequency of its band, from solves that resolve its resonances.

`resolved` has a solver add frequencies until a cubic through the nearest four follows the port
voltages and the currents. Neither depends on the excitation, so that is done once, and `SolvedBand`
then interpolates for any search with no solver. It also tells where the solves are too far apart.

A resonance of half width w at f0 adds r / (f − f0 − jw) to the currents. However narrow it is, its
tails bend the samples on both sides, and a rational fit to them has a pole there.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from solver_adapters.band import spell_frequency
from solver_adapters.constants import Complexes, Indices, Reals
from solver_adapters.environment import PerfectPlane, Soil
from solver_adapters.errors import InputError, SolverError
from solver_adapters.loaded import LoadedResponse
from solver_adapters.model import Model
from solver_adapters.network.excitations import Excitations
from solver_adapters.network.feed import FeedNetwork
from solver_adapters.radiation.radiators import Radiators, field_toward, merged
from solver_adapters.response import Capability, PortResponse, Response
from solver_adapters.shape import ArrayShape
from solver_adapters.solution import SAME_FREQUENCY, Approximation, Solution
from solver_adapters.solved_together import SolvedTogether

# These are empirical; the tests hold what they give against dense solves. Errors are relative to
# the largest voltage or field, and steps and widths to the frequency.
_TOLERANCE = 3e-3  # under the error of either solver's default mesh
_MESH_JUMP = 0.02  # a change of mesh may leave this much, which no further solve removes
_USELESS = 0.05  # an interpolation that is worse is not used
_LEAST_RESIDUE = 2e-5  # error times step. A resonance with less and a Q of 500 moves Z by 2 %
_WIDEST_STEP, _NARROWEST_STEP = 0.025, 1e-5
_WIDEST_IN_DOUBT = 0.015
_FEWEST_STEPS, _MOST_PIECES = 4, 8  # in the band; into which a round cuts one step
_MOST_ROUNDS, _MOST_ADDED = 6, 400
_MOST_VALUES = 5e7  # added frequencies times the square of the ports
_VALUES_A_PORT = 100  # that a response with no matrix keeps, of its last few excitations
_WINDOW, _FIT_TOLERANCE = 16, 1e-4  # the samples of one rational fit, and when it is done
_NARROW, _LEAST_PEAK = 0.02, 0.02  # the half width and the height of a resonance that is pursued
_ACROSS_A_POLE = np.sinh(np.arange(-14, 15) / 4)  # half widths: a cubic follows it to 0.2 %
# An alternative that is this far off is retuned, by a shift that the true one may exceed fourfold.
_DETUNED, _WIDEST_SHIFT, _ROOM_IN_SHIFTS = 0.1, 0.01, 4
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_DIRECTIONS = 12
_USUAL_OHM = 50.0
INTERPOLATION = "between frequencies"


@dataclass(frozen=True, eq=False)
class Samples:
    """Some `quantities`, each (F, n), at rising frequencies. Equal `meshes` (F,) are one mesh."""

    frequencies_hz: Reals
    quantities: Sequence[Complexes]
    meshes: Sequence[object]

    @cached_property
    def steps(self) -> Reals:
        return np.diff(np.log(self.frequencies_hz))

    def step_at(self, frequency_hz: float) -> int:
        return int(np.searchsorted(self.frequencies_hz[1:-1], frequency_hz))

    def stencil(self, step: int, count: int = 4) -> list[int]:
        """Return a step's two samples, and the nearest others that are not crowded."""
        hertz, chosen = self.frequencies_hz, [step, step + 1]
        low, high = hertz[chosen]
        for index in np.argsort(np.abs(hertz - (low + high) / 2)).tolist():
            if np.abs(hertz[chosen] - hertz[index]).min() > (high - low) / 3:
                chosen.append(index)
            if len(chosen) == count:
                break
        return chosen

    def near(self, frequency_hz: float) -> list[int]:
        """Return the stencil of the step that holds a frequency, the nearest sample first."""
        first, second, *others = self.stencil(self.step_at(frequency_hz))
        if frequency_hz > self.frequencies_hz[[first, second]].mean():
            return [second, first, *others]
        return [first, second, *others]

    def shares(self, chosen: list[int], frequency_hz: float) -> Reals:
        """Return the weights of Lagrange's polynomial through the chosen samples."""
        hertz = self.frequencies_hz[chosen]
        # They are the weights that reproduce each power of the distance from that frequency.
        powers = np.vander((hertz - frequency_hz) / (np.ptp(hertz) or 1), increasing=True)
        return np.linalg.inv(powers)[0].astype(float)

    @cached_property
    def errors(self) -> Reals:
        """What the last sample of each step's stencil changes in the middle of the step."""
        errors = np.zeros(len(self.steps))
        for step in range(len(errors)):
            chosen, middle = self.stencil(step), self.frequencies_hz[step : step + 2].mean()
            change = self.shares(chosen, middle) - np.append(self.shares(chosen[:-1], middle), 0)
            near = [each[chosen] for each in self.quantities]
            errors[step] = max(np.abs(change @ each).max() / _size(each[:2]) for each in near)
        return errors

    @cached_property
    def unresolved(self) -> Reals:
        """Each step's error over what it may be, or 0 if it is small enough."""
        stencils = map(self.stencil, range(len(self.steps)))
        one_mesh = np.array([len({self.meshes[n] for n in each}) == 1 for each in stencils])
        excess = self.errors / np.where(one_mesh, _TOLERANCE, _MESH_JUMP)
        # A jump's error stays as its step shrinks, while that of a resonance's tails grows.
        may_hide = self.errors * self.steps > _LEAST_RESIDUE
        is_steep = one_mesh & (self.errors > _MESH_JUMP) & (self.steps > _NARROWEST_STEP)
        return np.where((excess > 1) & (may_hide | is_steep), excess, 0)

    def gap(self) -> str:
        """Say where the samples are too far apart, if anywhere."""
        if not self.unresolved.any():
            return ""
        step = int(self.unresolved.argmax())
        low, high = map(spell_frequency, self.frequencies_hz[step : step + 2])
        return f"too fast to be interpolated from {low} to {high}"

    def wanted_hz(self) -> list[float]:
        """Return the frequencies to solve next: across each resonance, and in each poor step."""
        hertz, steps = self.frequencies_hz, self.steps
        widest = min(_WIDEST_STEP, steps.sum() / _FEWEST_STEPS) * 1.3  # even in hertz, not in ratio
        pieces = np.ceil(np.cbrt(2 * self.unresolved)).clip(1, _MOST_PIECES)
        # Near a change of mesh, the jump would excuse a true error of the interpolation.
        widest_here = np.where(self.errors > _TOLERANCE, min(widest, _WIDEST_IN_DOUBT), widest)
        pieces = np.maximum(pieces, np.ceil(steps / widest_here)).astype(int)
        rows = [pole.real + pole.imag * _ACROSS_A_POLE for pole in self._resonances()]
        for n in np.flatnonzero(pieces > 1).tolist():
            rows.append(np.linspace(hertz[n], hertz[n + 1], int(pieces[n]) + 1))
        known = hertz.tolist()
        for row in rows:
            for each, apart in zip(row.tolist(), np.gradient(row), strict=True):
                is_new = np.abs(np.subtract(known, each)).min() > apart / 2
                if is_new and hertz[0] < each < hertz[-1]:
                    known.append(float(f"{each:.9g}"))  # so that a deck is the same on any machine
        return sorted(known[len(hertz) :])

    def _resonances(self) -> Iterator[complex]:
        """Yield the pole, in hertz, of each resonance that is narrower than its samples show."""
        for _, run in groupby(range(len(self.meshes)), self.meshes.__getitem__):
            alike = list(run)
            for start in range(0, max(len(alike) - _WINDOW // 2, 1), _WINDOW // 2):
                window = alike[start : start + _WINDOW]
                hertz = self.frequencies_hz[window]
                values = np.hstack([each[window] / _size(each[window]) for each in self.quantities])
                for pole, residue in _poles(hertz, values):
                    inside = hertz[0] < pole.real < hertz[-1]
                    width, step = pole.imag / hertz[0], self.steps[self.step_at(pole.real)]
                    is_narrow = _NARROWEST_STEP < width < min(_NARROW, 2.5 * step)
                    if inside and is_narrow and residue > _LEAST_PEAK * pole.imag:
                        yield pole


def _size(values: Complexes) -> float:
    return float(np.median(np.abs(values).max(axis=1))) or 1.0


def _poles(hertz: Reals, values: Complexes) -> Iterator[tuple[complex, float]]:
    """Yield each pole of one rational fit to all the `values` (F, n), and its largest residue.

    This is AAA (Nakatsukasa, Sète and Trefethen, SIAM J. Sci. Comput. 40, 2018) with one
    denominator for all columns, which needs far fewer samples than SciPy's fit of each alone.
    """
    if len(hertz) < 5:
        return
    is_support, misfit = np.zeros(len(hertz), bool), values - values.mean(axis=0)
    for _ in range(2 * len(hertz) // 3):
        is_support[np.flatnonzero(~is_support)[np.abs(misfit).max(axis=1).argmax()]] = True
        support, held, others = hertz[is_support], values[is_support], values[~is_support]
        cauchy = 1 / (hertz[~is_support, None] - support)
        loewner = (others[:, :, None] - held.T) * cauchy[:, None]
        weights = np.linalg.svd(loewner.reshape(-1, len(support)), full_matrices=False)[2][-1]
        weights = weights.conj()
        with np.errstate(all="ignore"):
            misfit = np.nan_to_num((loewner @ weights) / (cauchy @ weights)[:, None], nan=1.0)
        if np.abs(misfit).max() < _FIT_TOLERANCE:
            break
    if not weights.sum():
        return
    # The denominator's zeros are the eigenvalues of this, beside one at 0 Hz.
    for pole in np.linalg.eigvals(np.diag(support) - weights / weights.sum() * support):
        if pole.imag > 0:  # with exp(+jωt), the others would grow
            terms = weights / (pole - support)
            yield pole, float(np.abs(terms @ held).max() / abs(terms @ (1 / (pole - support))))


@dataclass(frozen=True, eq=False)
class InterpolatedResponse(PortResponse):
    """The sum of `responses` at other frequencies, per ampere, each with its share.

    Their sources keep their positions in metres, which `scales` turn into this frequency's
    wavelengths. So the array's own fine lobes move exactly, and only the currents are interpolated.
    `known_ohm` is the impedance matrix, if that need not be.
    """

    responses: Sequence[PortResponse]
    shares: Reals
    scales: Reals
    known_ohm: Complexes | None = None

    @property
    def can(self) -> frozenset[Capability]:  # type: ignore[override]
        return frozenset.intersection(*(each.can for each in self.responses))

    def _sum(self, of: Callable[[PortResponse], np.ndarray]) -> np.ndarray:
        return np.tensordot(self.shares, [of(each) for each in self.responses], 1)

    def _placed(self, of: Callable[[PortResponse], Sequence[Radiators]]) -> tuple[Radiators, ...]:
        return merged(
            replace(group, centres_wl=group.centres_wl * scale, amplitudes=group.amplitudes * share)
            for each, share, scale in zip(self.responses, self.shares, self.scales, strict=True)
            for group in of(each)
        )

    @cached_property
    def _impedance_ohm(self) -> Complexes | None:
        if self.known_ohm is None and Capability.MATRIX in self.can:
            return self._sum(lambda each: each.matrix().impedance_ohm)
        return self.known_ohm

    def matrix(self) -> Response:
        impedance, loss = self.known_ohm, None
        if impedance is None:
            impedance = self._sum(lambda each: each.matrix().impedance_ohm)
        if all(each.matrix().lossy for each in self.responses):
            loss = self._sum(lambda each: np.asarray(each.matrix().loss_ohm))
        return Response(impedance, self._placed(lambda each: each.matrix().radiators), loss)

    @property
    def self_impedances_ohm(self) -> Complexes:
        if self.known_ohm is not None:
            return np.diag(self.known_ohm)
        return self._sum(lambda each: each.self_impedances_ohm)

    @property
    def sample(self) -> Response:
        return replace(self, responses=[each.sample for each in self.responses]).matrix()

    def currents(self, generators_v: Complexes, source_ohm: complex | Complexes) -> Complexes:
        if self._impedance_ohm is None:
            return self._sum(lambda each: each.currents(generators_v, source_ohm))
        return Response(self._impedance_ohm, ()).currents(generators_v, source_ohm)

    def excite_together(self, feed: FeedNetwork, weights: Complexes) -> Excitations:
        """With no matrix, interpolate what these weights give, which takes one solve of each."""
        if self._impedance_ohm is not None or feed.divider:
            return self.excite(feed, weights)
        solved = {each: each.excite_together(feed, weights) for each in self.responses}

        def some(each: PortResponse, rows: Indices) -> Excitations:
            return solved[each].forcing(solved[each].currents_a[rows])

        return SolvedTogether(
            self,
            self._sum(lambda each: solved[each].currents_a),
            self._sum(lambda each: solved[each].voltages_v),
            lambda rows: self._placed(lambda each: some(each, rows).field),
            lambda rows: self._sum(lambda each: some(each, rows).dissipated_w),
        ).on(feed)

    def voltages(self, currents_a: Complexes) -> Complexes:
        if self._impedance_ohm is None:
            return self._sum(lambda each: each.voltages(currents_a))
        return self._impedance_ohm @ currents_a

    def driven(self, currents_a: Complexes) -> tuple[Radiators, ...]:
        return self._placed(lambda each: each.driven(currents_a))

    def dissipated_w(self, currents_a: Complexes) -> Reals:
        return self._sum(lambda each: each.dissipated_w(currents_a))


class SolvedBand:
    """Every frequency that a solution holds inside its band, and what lies between them."""

    def __init__(self, solution: Solution) -> None:
        low, high = (solution.band[end].shape.frequency_hz for end in (0, -1))
        self.solved = list(solution.band)
        for each in (solution, *solution.between):
            if low < each.shape.frequency_hz < high and not self.held(each.shape.frequency_hz):
                self.solved.append(each)
        self.solved.sort(key=lambda each: each.shape.frequency_hz)
        self.frequencies_hz = np.array([each.shape.frequency_hz for each in self.solved])
        self.sweep = None if Capability.S_PARAMETERS in solution.lacks else solution.port_sweep
        self.takes_any_excitation = Capability.ANY_EXCITATION in solution.can
        ports = len(_bare(solution.response).self_impedances_ohm)
        self._currents_a = np.exp(1j * GOLDEN_ANGLE * np.arange(ports) ** 2)

    def held(self, frequency_hz: float) -> Solution | None:
        nearest = min(self.solved, key=lambda each: abs(each.shape.frequency_hz - frequency_hz))
        apart = abs(nearest.shape.frequency_hz / frequency_hz - 1)
        return nearest if apart <= SAME_FREQUENCY else None

    @cached_property
    def samples(self) -> Samples:
        """The voltages and the fields of port currents that share no symmetry with the array."""
        middle_hz, currents = self.frequencies_hz[[0, -1]].mean(), self._currents_a[:, None]
        voltages = [_bare(each.response).voltages(currents)[:, 0] for each in self.solved]
        fields = [_bare(each.response).driven(currents) for each in self.solved]
        pairs = list(zip(self.solved, fields, strict=True))
        seen = [_field_of_currents(field, each.shape, middle_hz) for each, field in pairs]
        meshes = [_mesh_of(each, len(field)) for each, field in pairs]
        return Samples(self.frequencies_hz, [np.array(voltages), np.array(seen)], meshes)

    @cached_property
    def swept_ohm(self) -> dict[float, Complexes]:
        """The impedance matrix at the band's ends, and wherever the port sweep has it between."""
        if not self.sweep:
            return {}
        (low, high), hertz = self.frequencies_hz[[0, -1]], self.sweep.frequencies_hz
        inside = hertz[np.minimum(hertz / low, high / hertz) > 1 + _NARROWEST_STEP]
        return {float(each): self.sweep.impedance_ohm(each) for each in (low, *inside, high)}

    @cached_property
    def port_gap(self) -> str:
        """Why the ports are not known throughout the band, if they are not."""
        if not self.sweep:
            return self.field_gap
        ports = (Response(each, ()) for each in self.swept_ohm.values())
        currents = np.array([each.currents(self._currents_a, _USUAL_OHM) for each in ports])
        gap = Samples(np.array([*self.swept_ohm]), [currents], [0] * len(currents)).gap()
        return gap and f"the S-parameters change {gap}"

    @cached_property
    def field_gap(self) -> str:
        """Why the fields are not known throughout the band, if they are not."""
        if not self.takes_any_excitation:
            return "one excitation was solved at each frequency, which cannot be interpolated"
        if gap := self.samples.gap():
            return f"the array changes {gap}"
        for frequency_hz, impedance in self.swept_ohm.items():
            chosen = self.samples.near(frequency_hz)
            voltages = self.samples.quantities[0][chosen]
            missed = self.samples.shares(chosen, frequency_hz) @ voltages
            if np.abs(missed - impedance @ self._currents_a).max() > _MESH_JUMP * _size(voltages):
                at = spell_frequency(frequency_hz)
                return f"the S-parameters show a change at {at} that the patterns' frequencies miss"
        return ""

    def can_interpolate(self, frequency_hz: float) -> bool:
        """Tell whether the fields there are known well enough to be of any use."""
        if not self.takes_any_excitation:
            return False
        step = self.samples.step_at(frequency_hz)
        return not self.samples.unresolved[step] or self.samples.errors[step] < _USELESS

    def foretell(self, known_hz: Reals, others_hz: Reals) -> bool:
        """Tell whether some of the solved frequencies give others well enough to be of use."""
        every = self.samples
        known, others = (np.searchsorted(self.frequencies_hz, e) for e in (known_hz, others_hz))
        fewer = Samples(known_hz, (), ())
        for index, hertz in zip(others, others_hz, strict=True):
            shares = fewer.shares(near := fewer.near(hertz), hertz)
            for values in every.quantities:
                missed = np.abs(shares @ values[known[near]] - values[index]).max()
                if not missed < _USELESS * _size(values[known[near]]):
                    return False
        return True

    def interpolated(self, model: Model | ArrayShape) -> Solution:
        """Return the solution of the same array at another frequency of the band."""
        hertz = model.frequency_hz
        chosen = self.samples.near(hertz)
        nearest = self.solved[chosen[0]]

        def through(chosen: list[int], name: str = "") -> PortResponse:
            return self._loaded(self._through(chosen, hertz, name), hertz)

        approximations = [
            replace(each, alternative=each.alternative and through(chosen, each.name))
            for each in nearest.approximations
        ]
        if approximations:  # or else the solver's own error is unknown, and must stay so
            # The last term of a cubic vanishes on a peak, where a worst case lies. The next does
            # not, and once the samples resolve the band it is most of the error.
            step = self.samples.step_at(hertz)
            wider = self.samples.stencil(step, len(chosen) + 1)
            other, how, ratio = chosen[:-1], "leaving out the last", None
            if len(wider) > len(chosen) and not self.samples.unresolved[step]:
                other, how, ratio = wider, "one more", 0.5
            text = f"interpolated from {len(chosen)} frequencies; estimated by {how}"
            approximations.append(Approximation(INTERPOLATION, text, None, through(other), ratio))
        return replace(
            nearest,
            model=model,
            response=through(chosen),
            approximations=tuple(approximations),
            band=(),
            between=(),
        )

    def retuned(self, solution: Solution) -> Solution:
        """Return one frequency's solution, with each alternative tuned to the same resonance.

        A coarser mesh moves a narrow resonance by more than its width, and so changes everything
        at one frequency. The worst value over a band that holds the resonance hardly changes.
        """
        own_hz, currents = solution.shape.frequency_hz, self._currents_a[:, None]
        room = np.abs(self.frequencies_hz[[0, -1]] / own_hz - 1).min() / _ROOM_IN_SHIFTS
        if not room or self.field_gap or Capability.MATRIX not in solution.can:
            return solution
        tried_hz = own_hz * (1 + min(room, _WIDEST_SHIFT) * np.linspace(-1, 1, 101) ** 3)
        voltages = _bare(solution.response).voltages(currents)

        def distance(response: PortResponse) -> float:
            apart = _bare(response).voltages(currents) - voltages
            return float(np.abs(apart).max() / _size(voltages.T))

        def tuned(each: Approximation) -> Approximation:
            if not each.alternative or (before := distance(each.alternative)) < _DETUNED:
                return each
            tried = (self._through(self.samples.near(at), at, each.name) for at in tried_hz)
            best = min(tried, key=distance)
            if distance(best) < before / 4:
                return replace(each, alternative=self._loaded(best, own_hz))
            return each

        return replace(solution, approximations=tuple(map(tuned, solution.approximations)))

    def as_alternative(self, name: str, model: Model | ArrayShape) -> Solution:
        """Return the solution that one approximation's alternative gives anywhere in the band."""
        hertz = model.frequency_hz
        chosen = self.samples.near(hertz)
        response = self._loaded(self._through(chosen, hertz, name), hertz)
        nearest = replace(self.solved[chosen[0]], approximations=(), band=(), between=())
        return replace(nearest, model=model, response=response)

    def bare_at(self, frequency_hz: float) -> PortResponse:
        """Return the response of the metal, without any loads and lines, anywhere in the band."""
        return self._through(self.samples.near(frequency_hz), frequency_hz)

    def _loaded(self, bare: PortResponse, frequency_hz: float) -> PortResponse:
        if isinstance(solved := self.solved[0].response, LoadedResponse):
            return LoadedResponse.of(bare, solved.netlist, frequency_hz)
        return bare

    def _through(self, chosen: list[int], hertz: float, name: str = "") -> InterpolatedResponse:
        """Interpolate the chosen solutions' responses, or their alternatives of that name."""
        return InterpolatedResponse(
            [_alternative(self.solved[index], name) for index in chosen],
            self.samples.shares(chosen, hertz),
            hertz / self.frequencies_hz[chosen],
            self.sweep.impedance_ohm(hertz) if self.sweep else None,
        )


def _alternative(solution: Solution, name: str) -> PortResponse:
    named = (each.alternative for each in solution.approximations if each.name == name)
    return _bare(next(named, None) or solution.response)


def _bare(response: PortResponse) -> PortResponse:
    """Loads and lines may resonate sharply, so the metal is interpolated without them."""
    return response.bare if isinstance(response, LoadedResponse) else response


def _mesh_of(solution: Solution, groups: int) -> object:
    """Return what tells a solver's meshes apart."""
    cell_m = f"{solution.cell_wl * solution.shape.wavelength_m:.5g}"
    return repr(solution.settings), solution.mesh or cell_m, groups


def _field_of_currents(field: Sequence[Radiators], shape: ArrayShape, at_hz: float) -> Complexes:
    """Return the field in a few directions, with the phases that the positions have `at_hz`.

    A ground's images are left out: they would hide a wire that lies close to it.
    """
    ground = shape.environment
    lowest_wl = -ground.height_wl - 1e-9 if isinstance(ground, PerfectPlane | Soil) else -math.inf
    groups = [
        replace(group, centres_wl=group.centres_wl * at_hz / shape.frequency_hz)
        for group in field
        if group.centres_wl[:, 1].max() >= lowest_wl
    ]
    return field_toward(groups, *spiral(_DIRECTIONS)).ravel()


def spiral(count: int) -> tuple[Reals, Reals]:
    """Return theta and phi of directions all round, which share no symmetry with an array."""
    turns = np.arange(count) + 0.5
    return np.arccos(1 - 2 * turns / count), GOLDEN_ANGLE * turns


def resolved(solution: Solution, solve: Callable[[tuple[float, ...]], Solution]) -> Solution:
    """Return the solution with as many frequencies `between` those of its band as it needs.

    `solve` solves the same model over another band. Where it fails, or where the work would be
    too much, the band stays unresolved, and `SolvedBand` says so.
    """
    if Capability.ANY_EXCITATION not in solution.can:
        return solution
    ports = solution.shape.ports
    values = ports * (ports if Capability.MATRIX in solution.can else _VALUES_A_PORT)
    most = min(_MOST_ADDED, max(_MOST_VALUES / values, len(solution.band)))
    for _ in range(_MOST_ROUNDS):
        wanted = SolvedBand(solution).samples.wanted_hz()
        if not wanted or len(solution.between) + len(wanted) > most:
            break
        try:
            solution = replace(solution, between=solution.between + solve(tuple(wanted)).band)
        except (InputError, SolverError) as error:
            warning = f"the band could not be solved between its points: {error}"
            return replace(solution, warnings=(*solution.warnings, warning))
    return solution
