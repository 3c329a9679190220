"""Sweeps, held against the full comparison of each point and against closed forms."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from solving import solve

from fractalarray import InputError, SolverFailedError, load_case
from fractalarray.results.solved import evaluate
from fractalarray.studies.sweep import sweep_solutions as sweep
from fractalarray.text.headings import HERTZ
from fractalarray.units import parse_range
from fractalarray.verdict.grids import on_sphere
from fractalarray.verdict.samples import condensed

SAME_DB = 1e-6  # the same sums in another order


def solver_for(case, runner, adapter, calls=None):
    def solved(design):
        if calls is not None:
            calls.append(design.model.frequency_hz)
        return solve(case, runner, adapter, design=design)

    return solved


def assert_same(row, result, tolerance_db=SAME_DB):
    figures = result.figures
    expected = {f"{name}_dbi": value for name, value in figures["directivity_dbi"].items()}
    expected["pattern_rms_db"] = figures["pattern_error_db"]["rms"]
    for name in ("gain_dbi", "realised_gain_dbi", "worst_active_reflection_db"):
        expected[name] = figures[name]
    assert list(row)[:3] == ["frequency_hz", "dimension", "theta_deg"]
    assert dict(list(row.items())[3:]) == pytest.approx(expected, abs=tolerance_db)


def unused(design):
    raise AssertionError("bad input must be refused before the solver starts")


@pytest.mark.parametrize(
    ("name", "drive", "adapter"),
    [
        ("paper", "voltage", "nec2"),
        ("collinear", "current", "nec2"),
        ("quick", "current", "openems"),
    ],
)
def test_each_point_equals_a_full_comparison_from_one_solution(
    name, drive, adapter, runner, request
):
    case, calls = load_case(name).edit(feed={"drive": drive}), []
    adapter = request.getfixturevalue(adapter)
    swept = sweep(
        case, solver_for(case, runner, adapter, calls), dimensions=[2, 1.2], thetas_deg=[35, 101.5]
    )
    assert calls == [case.frequency_hz]
    solution = solve(case, runner, adapter)
    for row in swept.rows():
        point = case.edit(
            array={"dimension": row["dimension"]}, beam={"theta_deg": row["theta_deg"]}
        )
        assert_same(row, evaluate(point, solution))


@pytest.mark.parametrize("name", ["uniform-planar", "table", "cantor"])
def test_other_kinds_are_steered_as_their_designs_are(name, runner, nec2):
    case = load_case(name)
    solution = solve(case, runner, nec2)
    for row in sweep(case, lambda design: solution, thetas_deg=[50, 115]).rows():
        assert row["dimension"] is None
        design = case.design.steered(row["theta_deg"])
        assert_same(row, evaluate(case, solution, design=design))


def test_another_frequency_equals_a_case_of_the_same_metal_in_metres(runner, nec2):
    case = load_case("quick").edit(feed={"drive": "voltage"})
    swept = sweep(
        case,
        solver_for(case, runner, nec2),
        dimensions=[1.8],
        thetas_deg=[70],
        frequencies_hz=[1.15e9, 1e9],
    )
    metres = case.design.model.wavelength_m
    rebuilt = case.edit(
        frequency=1.15e9,
        array={"dimension": 1.8, "a": 1.15},
        beam={"theta_deg": 70},
        element={"length": f"{0.47 * metres} m", "radius": f"{0.005 * metres} m"},
    )
    first, second = swept.rows()
    assert_same(second, evaluate(rebuilt, solve(rebuilt, runner, nec2)), 1e-3)  # cards are rounded
    assert second["realised_gain_dbi"] < second["gain_dbi"] - 1  # off resonance
    assert first["realised_gain_dbi"] > first["gain_dbi"] - 1


def test_the_power_gram_is_half_the_resistance_matrix(runner, nec2):
    case = load_case("quick")
    response = solve(case, runner, nec2).response
    sphere = condensed(on_sphere(response.radiators, case.design, np.eye(6)))
    gram = 2 * np.pi / 376.73 * sphere.co @ sphere.co.conj().T
    # Lossless wires radiate what they accept; NEC-2 keeps that to 0.3 % of 77 ohms.
    assert np.abs(2 * gram - response.impedance_ohm.real).max() < 0.4


def test_a_solution_that_loses_power_is_refused(runner, nec2):
    case = load_case("quick")
    solution = solve(case, runner, nec2)
    lossy = replace(solution.response, impedance_ohm=solution.response.impedance_ohm * 1.2)
    with pytest.raises(SolverFailedError, match=r"radiates 0\.8"):
        sweep(case, lambda design: replace(solution, response=lossy), thetas_deg=[40, 60])


def test_steering_into_the_dipoles_null_leaves_directivity_empty(runner, nec2):
    case = load_case("collinear")
    along, across = sweep(case, solver_for(case, runner, nec2), thetas_deg=[0, 90]).rows()
    assert along["simulated_dbi"] is along["ideal_dbi"] is along["gain_dbi"] is None
    assert along["isotropic_dbi"] > 0
    assert across["simulated_dbi"] > across["isotropic_dbi"]


@pytest.mark.parametrize(
    ("name", "ranges", "message"),
    [
        ("paper", {"dimensions": [1.5, 1]}, "dimension to 1; it must be above 1"),
        ("paper", {"thetas_deg": [-5]}, "from 0 to 180"),
        ("paper", {"frequencies_hz": [1.2]}, "as in 1GHz"),
        ("paper", {"frequencies_hz": [1e9, 1e12]}, "limit for a full-wave verdict"),
        ("paper", {"frequencies_hz": np.linspace(1e9, 2e9, 202)}, "201 frequencies"),
        ("fractal-random", {"dimensions": [1.5]}, "only a Weierstrass array"),
        (
            "paper",
            {"dimensions": np.linspace(1.1, 2, 600), "thetas_deg": np.linspace(0, 180, 600)},
            "360,000 points",
        ),
    ],
)
def test_impossible_sweeps_are_refused_before_solving(name, ranges, message):
    with pytest.raises(InputError, match=message):
        sweep(load_case(name), unused, **ranges)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1.1:1.9:5", [1.1, 1.3, 1.5, 1.7, 1.9]),
        ("1.1, 1.5,1.9", [1.1, 1.5, 1.9]),
        ("2", [2]),
        ("1e9:2e9:2", [1e9, 2e9]),
        ("0.8:1.2GHz:3", [0.8e9, 1e9, 1.2e9]),
        ("800 MHz : 1.2 GHz : 3", [0.8e9, 1e9, 1.2e9]),
        ("0.8:1.2:3 ghz", [0.8e9, 1e9, 1.2e9]),
        ("800,900MHz,1,2GHz", [0.8e9, 0.9e9, 1e9, 2e9]),
    ],
)
def test_ranges_are_read_as_typed(text, values):
    assert parse_range("frequency", text, HERTZ) == values


@pytest.mark.parametrize(
    "text",
    ["", "1:2", "1:2:0.1", "1:2:1", "1:2:99999", "1,5:2:3", "1,,2", "nan", "1:inf:3", "3 kg"],
)
def test_a_bad_range_names_its_option_and_shows_a_good_one(text):
    with pytest.raises(InputError, match=r"`theta_deg` .* Ranges look like"):
        parse_range("theta_deg", text, HERTZ)


def test_the_command_writes_a_csv_and_a_plot_for_each_swept_axis(cli, tmp_path):
    ranges = ["--dimension", "1.1,1.9", "--theta", "60:90:2", "--frequency", "1,1.15GHz"]
    done = cli("sweep", "quick", *ranges, "--solver", "nec2", "--json")
    folder = tmp_path / "results" / "quick"
    with (folder / "sweep.csv").open() as file:
        rows = [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(file)]
    assert rows == done.json["points"]
    assert len(rows) == 8
    assert len(list(folder.glob("sweep-*.png"))) == 3
    assert all(run["approximations"][0]["size_db"] < -30 for run in done.json["solutions"])

    done = cli("sweep", "quick", "--theta", "0:180:91", "--solver", "nec2")
    assert "91 points from 1 nec2 solution" in done.stdout
    assert [path.name for path in folder.glob("*.png")] == ["sweep-scan.png"]
