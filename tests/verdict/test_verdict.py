"""The paper's array in both solvers: the reference figures, and wrong models that must fail."""

import dataclasses

import numpy as np
import pytest
from solving import solve

from fractalarray import InputError, SolverFailedError, load_case, make_case, run
from fractalarray.results.solved import evaluate
from fractalarray.verdict.beam.meter import BeamMeter
from fractalarray.verdict.metrics import BEAMWIDTH, DIRECTION, SIDE_LOBE
from solver_adapters import Response
from solver_adapters.health import check_ports

# D, theta; then directivity and rms error in NEC-2 with voltage drive, and with current drive.
REFERENCE = [
    (1.1, 90, (10.58, -24.8), (10.73, -39.1)),
    (1.1, 60, (10.23, -18.8), (9.47, -32.2)),
    (1.5, 90, (12.32, -28.7), (12.61, -43.2)),
    (1.5, 60, (12.32, -22.2), (12.04, -35.6)),
    (1.9, 90, (14.29, -29.4), (14.32, -44.0)),
    (1.9, 60, (14.43, -28.1), (14.43, -42.0)),
]
PAPER = load_case("paper")


@pytest.fixture(scope="module", params=["nec2", "openems"])
def solution(request, runner):
    return solve(PAPER, runner, request.getfixturevalue(request.param))


@pytest.fixture(scope="module")
def by_nec(runner, nec2):
    return solve(PAPER, runner, nec2)


def variant(dimension=1.5, theta=60, drive="current", **more):
    return PAPER.edit(
        array={"dimension": dimension}, beam={"theta_deg": theta}, feed={"drive": drive}, **more
    )


def failed(result):
    return {check.name for check in result.checks if not check.passed}


def test_the_papers_array_passes(solution):
    result = evaluate(PAPER, solution)
    directivity = result.figures["directivity_dbi"]
    assert result.passed
    assert directivity["simulated"] == pytest.approx(11.977, abs=0.2)
    assert directivity["simulated_isotropic"] == pytest.approx(directivity["isotropic"], abs=0.2)
    assert result.figures["pattern_error_db"]["rms"] < -27
    assert result.figures["power_balance"] == pytest.approx(1, abs=0.02)
    assert len(result.cut.theta_deg) > 2 * 4 * result.design.aperture_wl


@pytest.mark.parametrize(("dimension", "theta", "voltage", "current"), REFERENCE)
def test_nec2_gives_the_reference_table(by_nec, dimension, theta, voltage, current):
    for drive, (directivity, rms) in (("voltage", voltage), ("current", current)):
        figures = evaluate(variant(dimension, theta, drive), by_nec).figures
        assert figures["directivity_dbi"]["simulated"] == pytest.approx(directivity, abs=0.05)
        assert figures["pattern_error_db"]["rms"] == pytest.approx(rms, abs=1)


@pytest.mark.parametrize(("dimension", "theta", "voltage", "_"), REFERENCE)
def test_openems_shows_the_same_cost_of_coupling(runner, openems, dimension, theta, voltage, _):
    case = variant(dimension, theta, "voltage")
    figures = evaluate(case, solve(case, runner, openems)).figures
    assert figures["directivity_dbi"]["simulated"] == pytest.approx(voltage[0], abs=0.1)
    assert figures["pattern_error_db"]["rms"] == pytest.approx(voltage[1], abs=1.5)


@pytest.mark.parametrize(
    "weights",
    [
        PAPER.design.weights * np.where(np.arange(16) == 10, -1, 1),
        variant(theta=120).design.weights,
        variant(dimension=1.1).design.weights,
        variant(dimension=1.6).design.weights,
        variant(dimension=1.9).design.weights,
    ],
    ids=["inner element reversed", "mirror angle", "D=1.1", "D=1.6", "D=1.9"],
)
def test_a_wrong_model_fails_the_verdict(solution, weights):
    assert "directivity" in failed(evaluate(PAPER, solution, weights=weights))


def test_every_check_passes_the_right_model_and_fails_a_wrong_one(solution):
    limits = {"pattern_max_db": -28, "beam_direction_deg": 0.02, "half_power_width_percent": 2}
    limits |= {
        "side_lobe_db": 0.1,
        "side_lobe_rise_db": 0.1,
        "cross_polarisation_db": -60,
        "port_current_percent": 1,
    }
    case = PAPER.edit(tolerances=limits)
    right = evaluate(case, solution)
    assert right.passed
    # Turning every pattern's polarisation stands for dipoles laid askew.
    turn = np.array([[0.995, 0.1], [-0.1, 0.995]])
    askew = tuple(
        dataclasses.replace(group, modes=np.einsum("ab,kblm->kalm", turn, group.modes))
        for group in solution.response.radiators
    )
    wrong = dataclasses.replace(solution, response=Response(solution.response.impedance_ohm, askew))
    result = evaluate(case, wrong, weights=variant(1.9, 61).design.weights)
    assert failed(result) == {check.name for check in right.checks}
    assert len(right.checks) == 11


def test_a_planar_error_that_the_cut_cannot_see_fails_on_the_sphere(runner, nec2):
    case = make_case(
        frequency=1e9, array={"kind": "uniform", "count": 2, "rows": 2, "spacing": 0.7}
    )
    solution = solve(case, runner, nec2)
    assert evaluate(case, solution).passed
    lopsided = case.design.weights * (1 + 0.15 * np.sign(case.design.positions_wl[:, 0]))
    assert failed(evaluate(case, solution, weights=lopsided)) == {"sphere rms"}


def test_the_budget_blames_currents_for_voltage_drive_and_elements_for_current_drive(solution):
    for drive, cause in (("voltage", "port_currents"), ("current", "element_patterns")):
        figures = evaluate(variant(drive=drive), solution).figures
        budget = dict(figures["error_budget_db"])
        assert budget[cause] == pytest.approx(figures["pattern_error_db"]["rms"], abs=0.5)
        assert budget.pop("numerical") < budget[cause]
        assert budget.pop(cause) > max(budget.values()) + 5


def test_current_drive_is_not_fitted_to_the_ideal(solution):
    result = evaluate(PAPER, solution)
    np.testing.assert_array_equal(result.ports.currents_a, PAPER.design.weights)
    replayed = evaluate(variant(drive="voltage"), solution, weights=result.ports.generators_v)
    np.testing.assert_allclose(replayed.ports.currents_a, PAPER.design.weights, rtol=1e-10)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda z: z + 5 * np.eye(16, k=1), "not reciprocal"),
        (lambda z: z - 70 * np.eye(16), "not passive"),
        (lambda z: z * np.nan, "not finite"),
        (lambda z: 2 * z, "times the power"),
    ],
)
def test_an_unphysical_solution_is_a_solver_failure(by_nec, spoil, message):
    response = Response(spoil(by_nec.response.impedance_ohm), by_nec.response.radiators)
    broken = dataclasses.replace(by_nec, response=response)
    with pytest.raises(SolverFailedError, match=message):
        check_ports(broken)
        evaluate(PAPER, broken)


def test_the_beam_of_a_long_uniform_array_matches_the_closed_forms():
    array = {"kind": "uniform", "count": 500, "spacing": 0.1}
    meter = BeamMeter.of_ideal(make_case(frequency=1e9, array=array, beam={"theta_deg": 60}).design)
    found = meter.values(meter.reference)
    edges = np.degrees(np.arccos(0.5 + np.array([0.4429465, -0.4429465]) / 50))
    assert found[DIRECTION] == pytest.approx(60, abs=1e-4)
    assert found[BEAMWIDTH] == pytest.approx(edges[1] - edges[0], rel=1e-4)
    assert found[SIDE_LOBE] == pytest.approx(-13.2615, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"array": {"pairs": 20}}, "limit for a full-wave verdict"),
        (
            {"array": {"kind": "uniform", "count": 600}, "solver": {"coupling": "direct"}},
            "too many for NEC-2",
        ),
        (
            {"array": {"kind": "random", "planar": True, "count": 40, "aperture": 3000}},
            "directions",
        ),
        ({"element": {"orientation": "collinear"}, "beam": {"theta_deg": 0}}, "null toward"),
    ],
)
def test_what_cannot_be_judged_is_refused_before_solving(nec2, changes, message):
    with pytest.raises(InputError, match=message):
        run(PAPER.edit(**changes), solver="nec2")
