"""Each metric's value against a closed form, or a dense search that shares no code with it."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import brentq
from solving import solve
from synthetic_files import QUICK, complex_columns, far_field, sphere
from synthetic_files import save as save

from fractalarray import compare, make_case, run
from fractalarray.results.solved import evaluate
from solver_adapters import Response

TURN_RAD = 0.05
TURN = np.array([[np.cos(TURN_RAD), np.sin(TURN_RAD)], [-np.sin(TURN_RAD), np.cos(TURN_RAD)]])


def uniform(count, spacing=0.5, **tables):
    array = {"kind": "uniform", "count": count, "spacing": spacing}
    return make_case(frequency=1e9, array=array, **tables)


def test_a_turned_polarisation_is_cross_polar_by_the_tangent_of_the_turn(runner, nec2, save):
    case = uniform(1)
    solution = solve(case, runner, nec2)
    askew = tuple(
        dataclasses.replace(group, modes=np.einsum("ab,kblm->kalm", TURN, group.modes))
        for group in solution.response.radiators
    )
    turned = dataclasses.replace(
        solution, response=Response(solution.response.impedance_ohm, askew)
    )
    theta, phi, *field = far_field(QUICK, sphere(1, 15))
    file = save(complex_columns(theta, phi, *TURN @ field))
    for result in (evaluate(case, turned), compare(QUICK, file)):
        # The samples of the sphere may miss the peak by a few thousandths of a decibel.
        assert result.figures["cross_polarisation_db"] == pytest.approx(
            20 * np.log10(np.tan(TURN_RAD)), abs=0.01
        )


def test_the_port_current_error_of_a_pair_with_one_phase_off(runner, nec2):
    case, slip = uniform(2), np.radians(20)
    result = evaluate(case, solve(case, runner, nec2), weights=np.exp([0, 1j * slip]))
    found = result.figures["port_current_error"]
    # The common factor turns each current half the slip from its weight, and takes the cosine.
    assert found["percent"] == pytest.approx(100 * np.sin(slip / 2))
    assert found["amplitude_percent"] == pytest.approx(100 * (1 - np.cos(slip / 2)))
    assert found["phase_deg"] == pytest.approx(10)


def test_the_errors_on_the_sphere_are_those_of_a_dense_search(nec2):
    case = uniform(3, 0.6, beam={"theta_deg": 70}, feed={"drive": "voltage"})
    result = run(case, solver="nec2")

    def fields(theta_deg, phi_deg):
        theta, phi, *ideal = far_field(case, (theta_deg, phi_deg))
        return result.far_field(theta, phi), np.array(ideal)

    even_in_u = np.degrees(np.arccos(np.linspace(-1, 1, 401)[:-1] + 1 / 400))
    simulated, ideal = fields(even_in_u, [90])
    scale, peak = np.vdot(simulated, ideal) / np.vdot(simulated, simulated), abs(ideal).max()
    simulated, ideal = fields(even_in_u, np.arange(0, 360, 5))
    error = np.linalg.norm(scale * simulated - ideal, axis=0) / peak
    found = result.figures["sphere_error_db"]
    # The cut of a run holds both poles, which moves the constant a little.
    assert found["rms"] == pytest.approx(10 * np.log10(np.mean(error**2)), abs=0.02)
    # The grid of a run is as coarse as the integral allows, so it may miss the worst direction.
    assert found["max"] == pytest.approx(20 * np.log10(error.max()), abs=0.2)


def test_an_end_fire_beam_is_as_wide_as_its_array_factor_says(nec2):
    def over_half_power(theta_rad):
        half_phase = np.pi / 4 * (np.cos(theta_rad) - 1)
        return np.sin(10 * half_phase) / (10 * np.sin(half_phase)) - np.sqrt(0.5)

    result = run(uniform(10, 0.25, beam={"theta_deg": 0}), solver="nec2")
    assert result.figures["half_power_width_deg"]["ideal"] == pytest.approx(
        2 * np.degrees(brentq(over_half_power, 0.1, 0.9)), abs=0.01
    )
