"""The verdict on a solver's solution, driven as the case says."""

from dataclasses import replace
from functools import partial

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.elements.isolated import is_isolated
from fractalarray.theory.array_factor import angles
from fractalarray.theory.fields import Field
from fractalarray.theory.symmetry import Symmetry
from fractalarray.verdict import metrics
from fractalarray.verdict.audited import lacking, without_lacking
from fractalarray.verdict.beam.lobes import SearchGrid
from fractalarray.verdict.beam.meter import TOO_FINE, BeamMeter, absences
from fractalarray.verdict.beam_field import (
    BeamField,
    asked_of,
    has_no_back,
    polarisation_notes,
    toward,
)
from fractalarray.verdict.checks import Evidence, judge
from fractalarray.verdict.deck_notes import deck_notes
from fractalarray.verdict.design_notes import beam_notes, ideal_notes
from fractalarray.verdict.error_bars import error_bars
from fractalarray.verdict.estimates import Uncertainty, combined_db, doubts, estimate_errors
from fractalarray.verdict.grids import (
    cut_angles,
    level_in_front,
    level_of,
    on_cut,
    on_sphere,
    sample,
)
from fractalarray.verdict.measuring import (
    Observation,
    accounted_power,
    array_factor_of,
    current_errors,
    ideal_directivities,
    measure,
    null_depths,
)
from fractalarray.verdict.metrics import Metrics
from fractalarray.verdict.mismatch import mismatch_of
from fractalarray.verdict.networks import touchstone_notes
from fractalarray.verdict.ports import Ports
from fractalarray.verdict.record import Cut, Verdict
from solver_adapters.constants import Complexes, decibels
from solver_adapters.health import check_power_balance, port_errors
from solver_adapters.response import Capability
from solver_adapters.solution import MODAL_COUPLING, Solution

_FROM_SEARCH = metrics.POINTING, metrics.WIDTH_ACROSS, metrics.SIDE_LOBE, metrics.SIDE_LOBE_RISE
_OWN_IDEAL = "an isolated element of this kind is its own ideal"
_REFINED = 4


def judge_solution(
    case: Case, design: Design, solution: Solution, weights: Complexes, notes: tuple[str, ...]
) -> Verdict:
    """Drive the solution with `weights`, and judge it by the design."""
    ports = Ports.driven(solution, weights, case.feed.circuit_for(design))
    field = ports.field
    theta, floor_db = cut_angles(design), case.tolerances.side_lobe_floor_db
    cut, beam = on_cut(field, design, theta), sample(field, design, *angles(design.aims))
    peak, factor = float(np.abs(cut.ideal).max()), array_factor_of(design, cut)
    polarised = BeamField.of(design, partial(toward, field), design.aims, solution)
    sphere, share = on_sphere(field, design), polarised.wanted_share
    values, scale = measure(design, Observation(cut, peak, sphere, beam, factor, ports, share))
    check_power_balance(solution, accounted_power(values))

    aimed = design.geometry.steered(design.aims[:1]) if len(design.aims) > 1 else design.geometry
    # No isolated element or cluster shows how well the modes conserve power in the whole array.
    balance = float(accounted_power(values)) if MODAL_COUPLING in solution.method.ours else 1.0
    estimates, errors = estimate_errors(solution, aimed, ports.feed, weights, balance)
    ideal_elements = design.ideal_toward(cut.directions, ports.currents_a)
    meter = BeamMeter.of_ideal(design)
    reciprocity, passivity = port_errors(solution.response)
    values |= {
        **ideal_directivities(design),
        **meter.values(meter.measure(partial(level_in_front, field, design.environment)), floor_db),
        **back_metrics(field, design),
        **polarised.figures(),
        **_asked_front_to_back(case, design, polarised, solution),
        **null_depths(design, beam, float(level_of(field, *angles(design.beam[None]))[0])),
        **current_errors(ports.currents_a, design.weights),
        metrics.FROM_CURRENTS: mismatch_of(ideal_elements, cut.ideal).rms,
        metrics.FROM_ELEMENTS: mismatch_of(cut.co, ideal_elements).rms,
        metrics.NUMERICAL: combined_db(estimates),
        metrics.RECIPROCITY: reciprocity,
        metrics.PASSIVITY: passivity,
    }
    if ports.feed.divider:
        values[metrics.INPUT_VSWR] = metrics.vswr(np.abs(ports.input_reflection(weights)))
    if Capability.ANY_EXCITATION not in solution.can:  # these are laws of a matrix
        del values[metrics.RECIPROCITY], values[metrics.PASSIVITY]
    evidence = Evidence(unmeasured=absences(values) | lacking(solution), unknown_errors=not errors)
    if not meter.everywhere:
        evidence.unmeasured |= {row: TOO_FINE for row in _FROM_SEARCH if row not in values}
    if design.isolated_patterns and is_isolated(design.antenna):
        evidence.unmeasured |= dict.fromkeys(metrics.TABLE, _OWN_IDEAL)
    if errors:
        uncertainty, evidence.bars = error_bars(values, errors, case.tolerances)
        values |= uncertainty | _polarisation_bars(polarised, errors)
    found = Metrics.of(without_lacking(values, solution))
    checks, not_judged = judge(found, case.tolerances, evidence)
    drawn = cut.ideal / peak, scale * cut.co / peak
    return Verdict(
        case=case,
        design=design,
        solver=solution.solver,
        solver_version=solution.version,
        settings={**solution.settings, "cell_wl": solution.cell_wl},
        estimates=estimates,
        notes=(
            *notes,
            *design.notes,
            *ideal_notes(design, solution.solver),
            *deck_notes(solution, design, ports.feed, weights),
            *solution.warnings,
            *doubts(estimates, case.pattern_limit_db),
            *beam_notes(design, cut),
            *polarisation_notes(polarised),
            *touchstone_notes(solution),
        ),
        metrics=found,
        checks=checks,
        not_judged=not_judged,
        cut=Cut(np.degrees(theta), design.cut_phi_deg, *drawn, design.cut_frame),
        ports=ports,
        radiators=field,
        solved_by=solution.method,
    )


def _polarisation_bars(beam: BeamField, errors: Uncertainty) -> metrics.Values:
    bars: metrics.Values = {metrics.GAIN_BAR: errors.gain_db + beam.gain_bar_db(errors)}
    either_hand, found = replace(beam, wanted=None), beam.figures()
    if not np.isnan(found[metrics.AXIAL_RATIO]):
        bars[metrics.AXIAL_RATIO_BAR] = max(either_hand.bar(metrics.AXIAL_RATIO, errors))
    if beam.wanted:
        bars[metrics.CROSS_POLAR_BAR] = beam.bar(metrics.CROSS_POLAR_LEVEL, errors)[1]
    return bars


def _asked_front_to_back(
    case: Case, design: Design, beam: BeamField, solution: Solution
) -> metrics.Values:
    """Return it where it is required, or where the beam is one along a ground."""
    is_terrestrial = design.environment.dielectric or case.beam.elevation_deg is not None
    is_asked = (
        is_terrestrial
        or case.array.kind == "nec"
        or metrics.FRONT_TO_BACK in asked_of(case, design)
    )
    if not is_asked or has_no_back(design, design.aims) or Capability.OTHER_HALF in solution.lacks:
        return {}
    return beam.measure([metrics.FRONT_TO_BACK])


def back_metrics(field: Field, design: Design) -> metrics.Values:
    """Return the front-to-back ratio where there can be one, and a plate's back lobe."""
    if design.environment.endless or not (design.has_ground or design.needs_solver):
        return {}
    front, back = (level_of(field, *angles(side * design.aims)).max() for side in (1, -1))
    values: metrics.Values = {metrics.FRONT_TO_BACK: decibels(front) - decibels(back)}
    grid = SearchGrid.of(design.geometry, Symmetry("volume"))
    if design.has_ground and grid.is_affordable(design.geometry):
        level = partial(level_of, field)
        levels, phi = grid.fold(level)
        theta = grid.theta_of(np.arange(len(levels)))
        peaks, in_front = grid.are_peaks(levels), design.environment.in_front(theta, phi)
        highest = []
        for side in (in_front, peaks & ~in_front):
            best = np.flatnonzero(side)[np.argsort(-levels[side], kind="stable")[:_REFINED]]
            highest += [grid.summits(level, theta[best], phi[best])[0].max()] if len(best) else []
        if len(highest) == 2:
            values[metrics.BACK_LOBE] = decibels(highest[1] / highest[0])
    return values
