"""The verdict on a solver's solution, driven as the case says."""

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.verdict import metrics
from fractalarray.verdict.beam import beam_metrics, measure_beam
from fractalarray.verdict.checks import judge
from fractalarray.verdict.estimates import combined_db, doubts, estimate_errors
from fractalarray.verdict.grids import cut_angles, on_cut, on_sphere
from fractalarray.verdict.measuring import (
    Observation,
    array_factor_of,
    current_errors,
    ideal_directivities,
    measure,
)
from fractalarray.verdict.metrics import Metrics
from fractalarray.verdict.mismatch import mismatch_of
from fractalarray.verdict.ports import Ports
from fractalarray.verdict.record import Cut, Verdict
from solver_adapters.constants import Complexes, Reals
from solver_adapters.health import check_power_balance, passivity_error, reciprocity_error
from solver_adapters.solution import Solution


def judge_solution(
    case: Case, design: Design, solution: Solution, weights: Complexes, notes: tuple[str, ...]
) -> Verdict:
    """Drive the solution with `weights`, and judge it by the design."""
    ports = Ports.driven(solution, weights, case.feed)
    field = solution.response.driven(ports.currents_a[:, None])
    theta, phi = cut_angles(design), np.radians([design.phi_deg])
    cut, beam = on_cut(field, design, theta), on_cut(field, design, np.radians([design.theta_deg]))
    peak = float(np.abs(cut.ideal).max())
    seen = Observation(
        cut, peak, on_sphere(field, design), beam, array_factor_of(design, cut), ports
    )
    values, scale = measure(design, seen)
    check_power_balance(solution, values[metrics.POWER_BALANCE])

    estimates, _ = estimate_errors(solution, design, case.feed, weights)
    ideal_elements = design.ideal(theta, phi, ports.currents_a)
    shapes = (
        measure_beam(np.degrees(theta), np.abs(sampled), design.theta_deg, exact)
        for sampled, exact in (
            (cut.ideal, lambda angles: np.abs(design.ideal(np.radians(angles), phi))),
            (cut.co, lambda angles: np.abs(on_cut(field, design, np.radians(angles)).co)),
        )
    )
    values |= {
        **ideal_directivities(design),
        **beam_metrics(*shapes),
        **current_errors(ports.currents_a, design.weights),
        metrics.FROM_CURRENTS: mismatch_of(ideal_elements, cut.ideal).rms,
        metrics.FROM_ELEMENTS: mismatch_of(cut.co, ideal_elements).rms,
        metrics.NUMERICAL: combined_db(estimates),
        metrics.RECIPROCITY: reciprocity_error(ports.impedance_ohm),
        metrics.PASSIVITY: passivity_error(ports.impedance_ohm),
    }
    found = Metrics.of(values)
    return Verdict(
        case=case,
        design=design,
        solver=solution.solver,
        solver_version=solution.version,
        settings={**solution.settings, "cell_wl": solution.cell_wl},
        estimates=estimates,
        notes=(
            *notes,
            *solution.warnings,
            *doubts(estimates, case.tolerances.pattern_rms_db),
            *_off_beam(design, theta, cut.ideal),
        ),
        metrics=found,
        checks=judge(found, case.tolerances),
        cut=Cut(np.degrees(theta), design.phi_deg, cut.ideal / peak, scale * cut.co / peak),
        ports=ports,
        radiators=field,
    )


def _off_beam(design: Design, theta: Reals, ideal: Complexes) -> list[str]:
    """Warn where a table's own phases point somewhere else than the case's [beam]."""
    factor = np.abs(design.array_factor(theta, np.radians([design.phi_deg])))
    at_beam = abs(design.array_factor(*np.radians([[design.theta_deg], [design.phi_deg]]))[0])
    if at_beam > factor.max() / np.sqrt(2):
        return []
    return [
        f"the weights point at θ = {np.degrees(theta[np.abs(ideal).argmax()]):.1f}°, "
        f"but directivity is judged toward {design.theta_deg:g}°; set beam.theta_deg"
    ]
