"""Where a failed check's value comes from."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from fractalarray.advice.coarse_survey import IdealPoint
from fractalarray.advice.remedies import is_printed, spelt
from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.case.written import spell_length
from fractalarray.verdict import metrics
from fractalarray.verdict.beam.measuring import pattern_of
from fractalarray.verdict.beam_field import polarisation_notes
from fractalarray.verdict.checks import Check
from fractalarray.verdict.design_notes import spelt_direction
from fractalarray.verdict.measuring import current_errors
from fractalarray.verdict.metrics import (
    AXIAL_RATIO,
    CROSS_POLAR_LEVEL,
    EFFICIENCY,
    INPUT_VSWR,
    REALISED_GAIN,
    REFLECTIONS,
    SIDE_LOBE,
    TOTAL_REFLECTION,
    VSWR,
    Metric,
    vswr,
)
from fractalarray.verdict.record import Verdict
from fractalarray.verdict.survey.requirements import beam_of, null_directions
from fractalarray.verdict.survey.steering import SolutionAtFrequency, SteeredBeams
from solver_adapters.constants import Complexes, decibels
from solver_adapters.environment import Board, Plate
from solver_adapters.loaded import LoadedResponse
from solver_adapters.network.excitations import Excitations
from solver_adapters.response import Capability
from solver_adapters.solution import Solution

DESIGN, SQUINT, SHIFTERS = "the design", "beam squint", "the phase shifters' steps"
COUPLING, ELEMENTS = "mutual coupling", "the embedded element patterns"
LOSS, MATCH = "loss in the metal", "the element's own match"
MISMATCH, CURRENTS = "mismatch", "the port currents"
_ERROR_BUDGET = {
    CURRENTS: metrics.FROM_CURRENTS,
    ELEMENTS: metrics.FROM_ELEMENTS,
    "numerical error": metrics.NUMERICAL,
}


def amount(metric: Metric, value: float, sign: str = "") -> str:
    unit = metric.survey.unit.removesuffix("i") if sign else metric.survey.unit
    space = "" if unit in ("", "°") else " "
    return f"{value:{sign}z.{metric.survey.digits}f}{space}{unit}"


def _neighbour_words(
    ports: Excitations, currents_a: Complexes, port: int, case: Case, solution: Solution
) -> str:
    """Name the port that induces most at another, counted from 0; without a matrix, the nearest."""
    positions = case.design.positions_wl
    distances = np.linalg.norm(positions - positions[port], axis=1)
    distances[port] = np.inf
    induced = (
        np.abs(ports.response.matrix().impedance_ohm[port] * currents_a)
        if Capability.MATRIX in ports.response.can
        else -distances
    )
    induced[port] = -np.inf
    other = int(induced.round(12).argmax())
    if Capability.POSITIONS not in solution.can:
        return f"port {other + 1}"
    return f"port {other + 1}, {spell_length(case, distances[other], 3)} away"


def _current_words(
    ports: Excitations,
    currents_a: Complexes,
    weights: Complexes,
    case: Case,
    solution: Solution,
) -> str:
    errors = current_errors(currents_a, weights)
    port = errors[metrics.CURRENT_PORT]
    return (
        f"The current at port {port} is {errors[metrics.CURRENT_ERROR]:.0f} % off its weight; "
        f"most is induced by {_neighbour_words(ports, currents_a, port - 1, case, solution)}."
    )


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Builds the real array up from its ideal, one effect at a time, where a check is worst."""

    verdict: Verdict
    solution: Solution
    check: Check

    @property
    def metric(self) -> Metric:
        return self.check.metric

    @property
    def _is_deck(self) -> bool:
        """A whole deck has no ideal but itself."""
        return self.verdict.case.array.kind == "nec"

    @cached_property
    def excited(self) -> SteeredBeams:
        solution = self.solution.at(self.check.frequency_hz or 0)
        at = SolutionAtFrequency(self.verdict.design, self.verdict.case.feed, solution)
        return at.steer(beam_of(self.check)[None])

    @cached_property
    def ideal(self) -> IdealPoint:
        return self._ideal(self.verdict.design)

    def _ideal(self, design: Design, weights: Complexes | None = None) -> IdealPoint:
        return IdealPoint(design, self.excited.at.frequency_hz, self.excited.directions[0], weights)

    @cached_property
    def stages(self) -> dict[str, float]:
        """The metric's value once each effect is added to those before it."""
        value = self.check.value or 0.0
        if self.metric == VSWR:
            return {MATCH: float(vswr(self._own_reflection())), COUPLING: value}
        if self.metric == TOTAL_REFLECTION:
            return {MATCH: decibels(self._own_reflection()), COUPLING: value}
        if self.metric == INPUT_VSWR and (divider := self.excited.feed.divider):
            return {"the network alone": float(vswr(abs(divider.scattering[0, 0]))), MATCH: value}
        if self.metric == EFFICIENCY:
            return {DESIGN: 100.0, LOSS: value}
        design, ports, points = self.verdict.design, self.excited, {DESIGN: self.ideal}
        if not design.is_delayed and self.excited.at.scaled.feeding.scale != 1:
            delayed = replace(design, feeding=replace(design.feeding, steering="delay"))
            points = {DESIGN: self._ideal(delayed), SQUINT: self.ideal}
        if design.feeding.phase_bits:
            points[SHIFTERS] = self._ideal(design, self.ideal.rounded)
        if self.verdict.case.feed.drive != "current":
            points[COUPLING] = self._ideal(design, ports.currents_a[0])
        stages = {
            label: point.values(null_directions(self.verdict.case), {self.metric})[self.metric]
            for label, point in points.items()
            if not self._is_deck
        }
        pattern = DESIGN if self._is_deck else ELEMENTS
        if self.metric != REALISED_GAIN or Capability.S_PARAMETERS not in self.solution.can:
            return stages | {pattern: value}
        accepted, lost = ports.accepted_w[0], ports.dissipated_w[0]
        gain = value - decibels(accepted / ports.available_w[0]) / 2
        stages[pattern] = gain - decibels(1 - lost / accepted) / 2
        return stages | ({LOSS: gain} if lost else {}) | {MISMATCH: value}

    @cached_property
    def steps(self) -> dict[str, float]:
        return {label: now - was for (_, was), (label, now) in pairwise(self.stages.items())}

    @property
    def shares(self) -> tuple[tuple[str, str], ...]:
        label, first = next(iter(self.stages.items()))
        is_alone = self.verdict.design.shape.ports == 1
        added = (
            (self._named(name), amount(self.metric, step, "+"))
            for name, step in self.steps.items()
            if not (is_alone and name == COUPLING)
        )
        return (label, amount(self.metric, first)), *added

    def _named(self, effect: str) -> str:
        on_board = effect == LOSS and is_printed(self.verdict.case)
        return "loss in the metal and the board" if on_board else effect

    @cached_property
    def culprit(self) -> str:
        """The first stage if it fails by itself, and else the effect that costs most."""
        sign, (label, first) = self.metric.sense, next(iter(self.stages.items()))
        if sign * (first - self.check.limit) > 0:
            return label
        return max(self.steps, key=lambda name: sign * self.steps[name])

    def words(self) -> str:
        metric, (_, first) = self.metric, next(iter(self.stages.items()))
        if metric in REFLECTIONS:
            return self._match_words()
        if metric == EFFICIENCY and is_printed(self.verdict.case):
            endless = isinstance(self.verdict.design.environment, Board)
            wave = ", and into the endless board's surface wave" if endless else ""
            lost = 100 - (self.check.value or 0)
            return f"{lost:.1f} % of the power goes into the metal and any substrate{wave}."
        if metric == EFFICIENCY:
            ports = self.excited
            ohms = 2 / np.vdot(ports.currents_a, ports.currents_a).real
            is_loaded = isinstance(self.solution.response, LoadedResponse)
            what = "resistance of wires and loads" if is_loaded else "wires' resistance"
            return (
                f"The {what} is {ohms * ports.dissipated_w[0]:.3g} Ω at each feed, "
                f"against {ohms * (ports.accepted_w - ports.dissipated_w)[0]:.3g} Ω of radiation."
            )
        is_deck = self._is_deck
        if self.culprit == DESIGN:
            what = "The deck's pattern itself fails" if is_deck else "The ideal array fails too"
            words = f"{what}, with {amount(metric, first)}."
        else:
            cost = amount(metric, abs(self.steps[self.culprit]), "-")
            what = "The deck's pattern itself" if is_deck else "The ideal array"
            words = f"{what} has {amount(metric, first)}; "
            words += f"the largest cost is that of {self._named(self.culprit)}, {cost}."
        if (
            metric == SIDE_LOBE
            and (lobe := pattern_of(self.excited).wanted.reference.side_lobe) is not None
        ):
            words += f" The lobe is at {spelt_direction(lobe)}."
        if metric in (REALISED_GAIN, AXIAL_RATIO, CROSS_POLAR_LEVEL) and self.verdict.design.wanted:
            words += "".join(
                f" {note[0].upper()}{note[1:]}."
                for note in polarisation_notes(self.excited.beam_field)
            )
        if self.culprit == COUPLING:
            ports, case, weights = self.excited, self.verdict.case, self.ideal.rounded
            words += " " + _current_words(ports, ports.currents_a[0], weights, case, self.solution)
        return words + (" " + self._match_words() if self.culprit == MISMATCH else "")

    @property
    def _port(self) -> int:
        return int(self.excited.reflections[0].argmax())

    def _own_reflection(self) -> float:
        own = self._own_ohm
        return abs((own - self._source_ohm.conjugate()) / (own + self._source_ohm))

    @property
    def _own_ohm(self) -> complex:
        """The port's impedance without coupling, as its generator sees it."""
        own = self.excited.at.solution.response.self_impedances_ohm
        volts, amperes = self.excited.feed.at_input(own, np.ones_like(own))
        return complex(volts[self._port] / amperes[self._port])

    @property
    def _source_ohm(self) -> complex:
        ports = self.excited
        return complex(
            np.broadcast_to(ports.feed.impedance_ohm, ports.currents_a.shape)[0, self._port]
        )

    def _match_words(self) -> str:
        ports, port, at = self.excited, self._port, self.excited.at
        own, feed = _ohms(self._own_ohm), _ohms(self._source_ohm)
        alone = "by itself" if ports.feed.matching is None else "through its matching"
        words = f"Port {port + 1} has {own} {alone}, and its feed {feed}."
        if at.design.shape.ports == 1:
            return words
        neighbour = _neighbour_words(
            ports, ports.currents_a[0], port, self.verdict.case, self.solution
        )
        active = _ohms(ports.active()[0][0, port])
        return f"{words} Mutual coupling makes that {active}; most comes from {neighbour}."


def _ohms(value: complex) -> str:
    sign = "−" if value.imag < 0 else "+"
    reactance = f" {sign} j{abs(value.imag):.0f}" if round(value.imag) else ""
    return f"{value.real:.{int(abs(value.real) < 10)}f}{reactance} Ω"


def aperture_words(case: Case) -> str:
    positions = case.design.positions_wl
    outermost = np.linalg.norm(positions - positions.mean(axis=0), axis=1).argmax()
    first, second = sorted(
        [outermost, np.linalg.norm(positions - positions[outermost], axis=1).argmax()]
    )
    size = spelt(case, "requirements.max_aperture", case.design.aperture_wl)
    return f"The layout spans {size}; ports {first + 1} and {second + 1} are at its ends."


def error_budget(verdict: Verdict) -> dict[str, float]:
    """Return the level of each source of the pattern's error, in dB."""
    levels = {name: verdict.metrics[row] for name, row in _ERROR_BUDGET.items()}
    return {name: level for name, level in levels.items() if level is not None}


def is_by_currents(verdict: Verdict, check: Check) -> bool:
    """Tell whether a tolerance fails mostly by the error of the port currents."""
    levels = error_budget(verdict)
    return check.metric == metrics.CURRENT_ERROR or max(levels, key=levels.__getitem__) == CURRENTS


def tolerance_words(verdict: Verdict, solution: Solution, check: Check) -> str:
    source = _by_currents if is_by_currents(verdict, check) else _by_elements
    words = source(verdict, solution)
    if check.metric.tolerance.startswith("pattern"):
        return f"{departure_words(verdict)} {words}"
    theta, phi = verdict.metrics[metrics.SIDE_LOBE_THETA], verdict.metrics[metrics.SIDE_LOBE_PHI]
    if check.metric in (SIDE_LOBE, metrics.SIDE_LOBE_RISE) and None not in (theta, phi):
        return f"The highest side lobe is at θ = {theta:.1f}°, φ = {phi:z.1f}°. {words}"
    return words


def departure_words(verdict: Verdict) -> str:
    errors = np.nan_to_num(np.abs(verdict.cut.simulated - verdict.cut.ideal))
    at = errors.round(9).argmax()
    return (
        f"On the cut, the pattern departs most from the ideal at θ = "
        f"{verdict.cut.theta_deg[at]:.1f}°, by {decibels(errors[at]):.1f} dB of the peak."
    )


def _by_currents(verdict: Verdict, solution: Solution) -> str:
    ports, design, feed = verdict.ports, verdict.design, verdict.case.feed
    assert ports
    if feed.drive == "current" or feed.voltages or feed.network:
        port, percent = (
            verdict.metrics[metrics.CURRENT_PORT],
            verdict.metrics[metrics.CURRENT_ERROR],
        )
        source = "The given excitations" if feed.voltages else "The phase shifters' steps"
        if feed.network:
            source = "The feed network and the array's reflections"
        return f"{source} put the current at port {port} {percent:.0f} % off its weight."
    words = _current_words(ports, ports.currents_a, design.weights, verdict.case, solution)
    return f"Most of the error comes from the port currents, which coupling moves. {words}"


def _by_elements(verdict: Verdict, solution: Solution) -> str:
    design = verdict.design
    if isinstance(design.environment, Plate):
        return (
            "The ideal's ground is endless, and the plate's edges add to every element's pattern."
        )
    if design.shape.ports == 1:
        if design.needs_solver:
            return "The ideal is this element alone, so only the numerical error is left."
        return "The wire's current is not the ideal's sinusoid."
    words = (
        "Most of the error comes from the embedded element patterns: each element scatters the "
        "field of the others."
    )
    if Capability.POSITIONS not in solution.can:
        return words
    # Ports are in order along z, so a close pair shows among the next few.
    positions = verdict.case.design.positions_wl
    gap, first, second = min(
        (gaps.min(), gaps.argmin(), gaps.argmin() + step)
        for step in range(1, min(len(positions), 400))
        if len(gaps := np.linalg.norm(positions[step:] - positions[:-step], axis=1).round(9))
    )
    apart = spell_length(verdict.case, gap, 3)
    return f"{words} Ports {first + 1} and {second + 1} are closest, {apart} apart."
