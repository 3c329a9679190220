"""Where a failed requirement's value comes from, at the frequency and beam where it is worst."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from fractalarray.advice.coarse_survey import IdealPoint
from fractalarray.advice.forecast import Forecast
from fractalarray.case.design import Design
from fractalarray.verdict import metrics
from fractalarray.verdict.beam.measuring import pattern_of
from fractalarray.verdict.checks import Check
from fractalarray.verdict.design_notes import spelt_direction
from fractalarray.verdict.measuring import current_errors
from fractalarray.verdict.metrics import EFFICIENCY, REALISED_GAIN, SIDE_LOBE, VSWR, Metric, vswr
from fractalarray.verdict.survey.requirements import beam_of
from fractalarray.verdict.survey.steering import SolutionAtFrequency, SteeredBeams
from solver_adapters.constants import Complexes, decibels
from solver_adapters.network.excitations import Excitations
from solver_adapters.response import Capability

DESIGN, SQUINT, SHIFTERS = "the design", "beam squint", "the phase shifters' steps"
COUPLING, ELEMENTS = "mutual coupling", "the embedded element patterns"
LOSS, MATCH = "loss in the metal", "the element's own match"
MISMATCH = "mismatch"


def amount(metric: Metric, value: float, sign: str = "") -> str:
    unit = metric.survey.unit.removesuffix("i") if sign else metric.survey.unit
    return f"{value:{sign}z.{metric.survey.digits}f}{' ' * (unit not in ('', '°'))}{unit}"


def neighbour_words(ports: Excitations, currents_a: Complexes, port: int, design: Design) -> str:
    """Name the port that induces most at another, counted from 0; without a matrix, the nearest."""
    distances = np.linalg.norm(design.positions_wl - design.positions_wl[port], axis=1)
    distances[port] = np.inf
    induced = (
        np.abs(ports.response.matrix().impedance_ohm[port] * currents_a)
        if Capability.MATRIX in ports.response.can
        else -distances
    )
    induced[port] = -np.inf
    other = int(induced.round(12).argmax())
    return f"port {other + 1}, {distances[other]:.3g} λ away"


def current_words(
    ports: Excitations, currents_a: Complexes, weights: Complexes, design: Design
) -> str:
    errors = current_errors(currents_a, weights)
    port = errors[metrics.CURRENT_PORT]
    return (
        f"The current at port {port} is {errors[metrics.CURRENT_ERROR]:.0f} % off its weight; "
        f"most is induced by {neighbour_words(ports, currents_a, port - 1, design)}."
    )


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Builds the real array up from its ideal, one effect at a time."""

    forecast: Forecast
    metric: Metric

    @property
    def check(self) -> Check:
        return self.forecast.checks[self.metric]

    @cached_property
    def excited(self) -> SteeredBeams:
        forecast = self.forecast
        solution = forecast.solution.at(self.check.frequency_hz or 0)
        at = SolutionAtFrequency(forecast.design, forecast.case.feed, solution)
        return at.steer(beam_of(self.check)[None])

    @cached_property
    def ideal(self) -> IdealPoint:
        return self._ideal(self.forecast.design)

    def _ideal(self, design: Design, weights: Complexes | None = None) -> IdealPoint:
        return IdealPoint(design, self.excited.at.frequency_hz, self.excited.directions[0], weights)

    @cached_property
    def stages(self) -> dict[str, float]:
        """The metric's value once each effect is added to those before it."""
        value = self.check.value or 0.0
        if self.metric == VSWR:
            return {MATCH: float(vswr(self._own_reflection())), COUPLING: value}
        if self.metric == EFFICIENCY:
            return {DESIGN: 100.0, LOSS: value}
        design, ports, points = self.forecast.design, self.excited, {DESIGN: self.ideal}
        if not design.is_delayed and self.excited.at.scaled.feeding.scale != 1:
            delayed = replace(design, feeding=replace(design.feeding, steering="delay"))
            points = {DESIGN: self._ideal(delayed), SQUINT: self.ideal}
        if design.feeding.phase_bits:
            points[SHIFTERS] = self._ideal(design, self.ideal.rounded)
        if self.forecast.case.feed.drive == "voltage":
            points[COUPLING] = self._ideal(design, ports.currents_a[0])
        stages = {
            label: point.values(self.forecast.nulls, {self.metric})[self.metric]
            for label, point in points.items()
        }
        if (
            self.metric != REALISED_GAIN
            or Capability.S_PARAMETERS not in self.forecast.solution.can
        ):
            return stages | {ELEMENTS: value}
        accepted, lost = ports.accepted_w[0], ports.dissipated_w[0]
        gain = value - decibels(accepted / ports.available_w[0]) / 2
        stages[ELEMENTS] = gain - decibels(1 - lost / accepted) / 2
        return stages | ({LOSS: gain} if lost else {}) | {MISMATCH: value}

    @cached_property
    def steps(self) -> dict[str, float]:
        return {label: now - was for (_, was), (label, now) in pairwise(self.stages.items())}

    @property
    def shares(self) -> tuple[tuple[str, str], ...]:
        label, first = next(iter(self.stages.items()))
        added = ((name, amount(self.metric, step, "+")) for name, step in self.steps.items())
        return (label, amount(self.metric, first)), *added

    @cached_property
    def culprit(self) -> str:
        """The first stage if it fails by itself, and else the effect that costs most."""
        sign, (label, first) = self.metric.sense, next(iter(self.stages.items()))
        if sign * (first - self.check.limit) > 0:
            return label
        return max(self.steps, key=lambda name: sign * self.steps[name])

    def words(self) -> str:
        metric, (_, first) = self.metric, next(iter(self.stages.items()))
        if metric == VSWR:
            return self._match_words()
        if metric == EFFICIENCY:
            ports = self.excited
            ohms = 2 / np.vdot(ports.currents_a, ports.currents_a).real
            return (
                f"The wires' resistance is {ohms * ports.dissipated_w[0]:.3g} Ω at each feed, "
                f"against {ohms * (ports.accepted_w - ports.dissipated_w)[0]:.3g} Ω of radiation."
            )
        if self.culprit == DESIGN:
            words = f"The ideal array fails too, with {amount(metric, first)}."
        else:
            cost = amount(metric, abs(self.steps[self.culprit]), "-")
            words = f"The ideal array has {amount(metric, first)}; "
            words += f"the largest cost is that of {self.culprit}, {cost}."
        if (
            metric == SIDE_LOBE
            and (lobe := pattern_of(self.excited).wanted.reference.side_lobe) is not None
        ):
            words += f" The lobe is at {spelt_direction(lobe)}."
        if self.culprit == COUPLING:
            ports, scaled = self.excited, self.excited.at.scaled
            words += " " + current_words(ports, ports.currents_a[0], self.ideal.rounded, scaled)
        return words + (" " + self._match_words() if self.culprit == MISMATCH else "")

    @property
    def _port(self) -> int:
        return int(self.excited.reflections[0].argmax())

    def _own_reflection(self) -> float:
        own = self.excited.at.solution.response.self_impedances_ohm[self._port]
        return abs((own - self._source_ohm.conjugate()) / (own + self._source_ohm))

    @property
    def _source_ohm(self) -> complex:
        ports = self.excited
        return complex(
            np.broadcast_to(ports.feed.impedance_ohm, ports.currents_a.shape)[0, self._port]
        )

    def _match_words(self) -> str:
        ports, port, at = self.excited, self._port, self.excited.at
        own = at.solution.response.self_impedances_ohm[port]
        words = (
            f"Port {port + 1} has {_ohms(own)} by itself, and its feed {_ohms(self._source_ohm)}."
        )
        if at.design.shape.ports == 1:
            return words
        neighbour = neighbour_words(ports, ports.currents_a[0], port, at.scaled)
        active = _ohms(ports.active()[0][0, port])
        return f"{words} Mutual coupling makes that {active}; most comes from {neighbour}."


def _ohms(value: complex) -> str:
    reactance = f" {'+−'[int(value.imag < 0)]} j{abs(value.imag):.0f}" * bool(round(value.imag))
    return f"{value.real:.{int(abs(value.real) < 10)}f}{reactance} Ω"
