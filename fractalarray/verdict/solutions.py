"""A solution, driven as the case says and held against the ideal. docs/results.md has the terms."""

from dataclasses import asdict
from typing import Any

import numpy as np

from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.results.result import Cut, Result
from fractalarray.verdict.beam import BeamShape, measure_beam
from fractalarray.verdict.checks import judge
from fractalarray.verdict.grids import (
    best_scale,
    co_and_cross,
    cut_angles,
    isotropic_dbi,
    on_cut,
    pattern_error,
    sphere_of,
)
from fractalarray.verdict.ports import Ports, drive_currents
from solver_adapters.constants import FREE_SPACE_OHM, Complexes, Reals, decibels
from solver_adapters.health import check_power_balance, passivity_error, reciprocity_error
from solver_adapters.radiation.radiators import Radiators
from solver_adapters.solution import Solution

Field = tuple[Radiators, ...]


def evaluate(
    case: Case,
    solution: Solution,
    *,
    design: Design | None = None,
    weights: Complexes | None = None,
    notes: tuple[str, ...] = (),
) -> Result:
    """Drive the solution with the design's weights, or others, and judge it by the design."""
    design = design or case.design
    weights = design.weights if weights is None else weights
    impedance = solution.response.impedance_ohm
    currents = drive_currents(impedance, weights, case.feed)
    ports = Ports(design.model.frequency_hz, impedance, currents, case.feed.impedance_ohm)
    field = solution.response.driven(currents[:, None])

    theta, phi = cut_angles(design), np.radians([design.phi_deg])
    ideal, simulated = design.ideal(theta, phi), on_cut(field, design, theta)[0]
    scale, peak = best_scale(simulated, ideal), float(np.abs(ideal).max())
    radiated_w, sphere_figures = _over_sphere(design, field, scale, peak)
    balance = radiated_w / ports.accepted_w
    check_power_balance(solution, balance)

    toward_beam = co_and_cross(field, design.model.axis, np.radians([design.theta_deg]), phi)
    strength = float(np.linalg.norm(toward_beam))
    approximations = _size_approximations(case, design, solution, weights, theta, simulated)
    ideal_elements = design.ideal(theta, phi, currents)
    shapes = (
        measure_beam(np.degrees(theta), np.abs(sampled), design.theta_deg, exact)
        for sampled, exact in (
            (ideal, lambda angles: np.abs(design.ideal(np.radians(angles), phi))),
            (simulated, lambda angles: np.abs(on_cut(field, design, np.radians(angles))[0])),
        )
    )
    figures = {
        "directivity_dbi": {
            **design.directivity_dbi,
            "simulated": isotropic_dbi(strength, radiated_w),
            "simulated_isotropic": as_isotropic(design, theta, simulated, toward_beam[0].item()),
        },
        "pattern_error_db": asdict(pattern_error(simulated, ideal)),
        **sphere_figures,
        "power_balance": balance,
        **beam_figures(*shapes),
        "port_current_error": _current_error(currents, design.weights),
        "gain_dbi": isotropic_dbi(strength, ports.accepted_w),
        "realised_gain_dbi": isotropic_dbi(strength, ports.available_w),
        "worst_active_reflection_db": decibels(np.nanmax(np.abs(ports.active()[1]))),
        "error_budget_db": {
            "port_currents": pattern_error(ideal_elements, ideal).rms,
            "element_patterns": pattern_error(simulated, ideal_elements).rms,
            "numerical": _combined([entry["size_db"] for entry in approximations]),
        },
        "reciprocity_error": reciprocity_error(impedance),
        "passivity_error": passivity_error(impedance),
    }
    return Result(
        case=case,
        design=design,
        solver=solution.solver,
        solver_version=solution.version,
        settings={**solution.settings, "cell_wl": solution.cell_wl},
        approximations=approximations,
        notes=(
            *notes,
            *solution.warnings,
            *_too_rough(approximations, case.tolerances.pattern_rms_db),
            *_off_beam(design, theta, ideal),
        ),
        figures=figures,
        checks=judge(figures, case.tolerances),
        cut=Cut(np.degrees(theta), design.phi_deg, ideal / peak, scale * simulated / peak),
        ports=ports,
        radiators=field,
    )


def beam_figures(ideal: BeamShape, simulated: BeamShape) -> dict[str, Any]:
    names = {
        "beam_direction_deg": "direction_deg",
        "half_power_width_deg": "half_power_width_deg",
        "peak_side_lobe_db": "side_lobe_db",
        "peak_side_lobe_deg": "side_lobe_deg",
    }
    return {
        figure: {"ideal": getattr(ideal, name), "simulated": getattr(simulated, name)}
        for figure, name in names.items()
    }


def _over_sphere(
    design: Design, field: Field, scale: complex, peak: float
) -> tuple[float, dict[str, Any]]:
    """Return the radiated power, and the figures that need the whole sphere."""
    power = squared_error = largest_error = cross_peak = 0.0
    for band in sphere_of(design).bands():
        co, cross = co_and_cross(field, design.model.axis, band.theta_rad, band.phi_rad)[:, 0]
        ideal = design.ideal(band.theta_rad[:, None], band.phi_rad)
        error = np.abs(scale * co - ideal) ** 2 + np.abs(scale * cross) ** 2
        power += band.weights @ (np.abs(co) ** 2 + np.abs(cross) ** 2).sum(axis=1)
        squared_error += band.weights @ error.sum(axis=1)
        largest_error = max(largest_error, error.max())
        cross_peak = max(cross_peak, np.abs(scale * cross).max())
        peak = max(peak, np.abs(ideal).max())
    return float(power / (2 * FREE_SPACE_OHM)), {
        "sphere_error_db": {
            "rms": decibels(np.sqrt(squared_error / (4 * np.pi)) / peak),
            "max": decibels(np.sqrt(largest_error) / peak),
        },
        "cross_polarisation_db": decibels(cross_peak / peak),
    }


def as_isotropic(
    design: Design, theta: Reals, simulated: Complexes, toward_beam: complex
) -> float | None:
    """Return eq. 16 on the simulated cut, with the ideal element's pattern divided out."""
    phi = np.radians([design.phi_deg])
    element = design.element_pattern(theta, phi)
    usable = np.abs(element) > 1e-6 * np.abs(element).max()
    if not design.is_linear or np.ptp(np.sign(element[usable])):  # its nulls cannot be divided out
        return None
    u = -np.cos(theta)
    power = np.interp(u, u[usable], np.abs(simulated[usable] / element[usable]) ** 2)
    at_beam = abs(toward_beam / design.element_pattern(np.radians([design.theta_deg]), phi)[0])
    return decibels(at_beam * np.sqrt(2 / np.trapezoid(power, u)))


def _current_error(currents: Complexes, weights: Complexes) -> dict[str, Any]:
    """Return the worst port's error, after one common factor, as a share of its own weight."""
    driven = np.flatnonzero(weights)
    ratio = best_scale(currents, weights) * currents[driven] / weights[driven]
    worst = int(np.abs(ratio - 1).argmax())
    return {
        "percent": float(100 * abs(ratio[worst] - 1)),
        "port": int(driven[worst]) + 1,
        "amplitude_percent": float(100 * np.abs(np.abs(ratio) - 1).max()),
        "phase_deg": float(np.abs(np.angle(ratio, deg=True)).max()),
    }


def _size_approximations(
    case: Case,
    design: Design,
    solution: Solution,
    weights: Complexes,
    theta: Reals,
    simulated: Complexes,
) -> tuple[dict[str, Any], ...]:
    impedance, sized = solution.response.impedance_ohm, []
    for approximation in solution.approximations:
        size_db, impedance_percent = approximation.size_db, None
        if other := approximation.alternative:
            currents = drive_currents(other.impedance_ohm, weights, case.feed)
            size_db = pattern_error(
                on_cut(other.driven(currents[:, None]), design, theta)[0], simulated
            ).rms
            change = np.abs(other.impedance_ohm - impedance).max()
            impedance_percent = float(100 * change / np.abs(np.diag(impedance)).mean())
        sized.append(
            {
                "name": approximation.name,
                "description": approximation.description,
                "size_db": size_db,
                "impedance_percent": impedance_percent,
            }
        )
    return tuple(sized)


def _combined(sizes_db: list[float | None]) -> float | None:
    powers = [10 ** (size / 10) for size in sizes_db if size is not None]
    return decibels(np.sqrt(sum(powers))) if powers else None


def _too_rough(approximations: tuple[dict[str, Any], ...], limit_db: float) -> list[str]:
    """Warn where the solver's own short cuts could decide the verdict."""
    sizes = {a["name"]: a["size_db"] for a in approximations if a["size_db"] is not None}
    total_db = _combined(list(sizes.values()))
    if total_db is None or total_db <= limit_db:
        return []
    return [
        f"the numerical error, {total_db:.0f} dB, is above the pattern's limit of {limit_db:g} dB, "
        f"so the verdict is in doubt; refine '{max(sizes, key=sizes.__getitem__)}', its largest "
        "part, or try another solver"
    ]


def _off_beam(design: Design, theta: Reals, ideal: Complexes) -> list[str]:
    """Warn where a table's own phases point somewhere else than the case's [beam]."""
    factor = np.abs(design.array_factor(theta, np.radians([design.phi_deg])))
    at_beam = abs(design.array_factor(*np.radians([[design.theta_deg], [design.phi_deg]]))[0])
    if at_beam > factor.max() / np.sqrt(2):
        return []
    return [
        f"the weights point at θ = {np.degrees(theta[np.abs(ideal).argmax()]):.1f}°, "
        "but directivity "
        f"is judged toward {design.theta_deg:g}°; set beam.theta_deg"
    ]
