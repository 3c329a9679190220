"""Sweeps, held against the full comparison of each point and against closed forms."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from solving import solve

import fractalarray
from fractalarray import InputError, SolverFailedError, load_case
from fractalarray.results.solved import evaluate
from fractalarray.studies.sweep import sweep_solutions as sweep
from fractalarray.text.headings import HERTZ
from fractalarray.units import parse_range
from fractalarray.verdict.grids import on_sphere
from fractalarray.verdict.samples import condensed

FAULTS = Path(__file__).parents[1] / "data" / "faults"
DIFFERENCE = [[0, 0, z, np.sign(z)] for z in (-0.75, -0.25, 0.25, 0.75)]
SAME_DB = 1e-6  # the same sums in another order


def solver_for(case, runner, adapter, calls=None):
    def solved(design):
        if calls is not None:
            calls.append(design.shape.frequency_hz)
        return solve(case, runner, adapter, design=design)

    return solved


def assert_same(row, result, tolerance_db=SAME_DB):
    figures = result.figures
    expected = {f"{name}_dbi": value for name, value in figures["directivity_dbi"].items()}
    expected["pattern_rms_db"] = figures["pattern_error_db"]["rms"]
    for name in ("gain_dbi", "realised_gain_dbi", "worst_active_reflection_db", "efficiency"):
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


@pytest.mark.parametrize(
    ("case", "thetas_deg"),
    [
        (load_case("uniform-planar"), [50, 115]),
        (load_case("cantor"), [50, 115]),
        (load_case("table"), [70, 105]),
        (load_case("table").edit(array={"rows": DIFFERENCE}), [80, 90]),
    ],
    ids=["planar", "cantor", "fixed phases", "difference pattern"],
)
def test_other_kinds_are_steered_as_their_cases_are(case, thetas_deg, runner, nec2):
    solution = solve(case, runner, nec2)
    for row in sweep(case, lambda design: solution, thetas_deg=thetas_deg).rows():
        assert row["dimension"] is None
        assert_same(row, evaluate(case.edit(beam={"theta_deg": row["theta_deg"]}), solution))


def test_another_frequency_equals_a_case_of_the_same_metal_in_metres(runner, nec2):
    case = load_case("quick").edit(feed={"drive": "voltage"})
    swept = sweep(
        case,
        solver_for(case, runner, nec2),
        dimensions=[1.8],
        thetas_deg=[70],
        frequencies_hz=[1.15e9, 1e9],
    )
    metres = case.design.shape.wavelength_m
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


@pytest.mark.parametrize(
    ("name", "ranges", "column", "dbi", "note"),
    [
        ("table-with-phases", {"thetas_deg": [80]}, "simulated_dbi", -2.14, "phases are kept"),
        ("squint", {"frequencies_hz": [270e6]}, "ideal_dbi", 7.68, "squints"),
    ],
)
def test_a_table_keeps_its_phases(runner, nec2, name, ranges, column, dbi, note):
    case = load_case(FAULTS / f"{name}.toml")
    swept = sweep(case, solver_for(case, runner, nec2), **ranges)
    (row,) = swept.rows()
    assert row[column] == pytest.approx(dbi, abs=0.005)
    assert row["simulated_dbi"] == pytest.approx(row["ideal_dbi"], abs=0.2)  # the default limit
    assert note in " ".join([*swept.notes, *swept.solutions[0]["notes"]])


def test_a_frequency_in_a_null_leaves_its_row_empty(nec2, cli, tmp_path):
    case = FAULTS / "sweep-through-null.toml"
    done = cli("sweep", case, "--frequency", "1:4GHz:4", "--solver", "nec2")
    with (tmp_path / "results" / case.stem / "sweep.csv").open() as file:
        *rows, null = csv.DictReader(file)
    assert [float(row["ideal_dbi"]) for row in rows] == pytest.approx([5.98, 6.3, 3.36], abs=0.005)
    assert not any(list(null.values())[3:])
    assert "at 4 GHz the ideal pattern has a null" in done.stdout


def test_a_sweep_needs_one_point_out_of_the_nulls_but_not_the_cases_own(runner, nec2):
    case = load_case("collinear").edit(beam={"theta_deg": 0})
    swept = sweep(case, solver_for(case, runner, nec2), thetas_deg=[0, 90])
    across = case.edit(beam={"theta_deg": 90})
    assert_same(list(swept.rows())[1], evaluate(across, solve(across, runner, nec2)))
    with pytest.raises(InputError, match="null at every point"):
        sweep(case, unused, thetas_deg=[0, 180])


@pytest.mark.parametrize("key", ["self.x", "name.x", "frequency.x", "array."])
def test_a_key_that_is_in_no_table_is_refused(key):
    with pytest.raises(InputError, match=f"cannot read '{key}'; name the table and the key"):
        fractalarray.sweep("quick", vary={"frequency": [1e9], key: [1]})


def test_a_point_with_no_check_is_not_counted_as_a_pass(nec2):
    element = {"kind": "koch", "stages": 1}  # alone, it is its own ideal
    case = load_case("dipole").edit(element=element)
    swept = fractalarray.sweep(case, vary={"element.length": [0.4]}, solver="nec2")
    assert swept.points[0]["passed"] is None
    assert any("not judged" in note for note in swept.notes)


@pytest.mark.parametrize("axis", [{"theta_deg": 40}, {"dimension": 1.1}, {"frequency": 1.1e9}])
def test_a_sweep_says_when_it_changes_the_generators_of_the_feed(nec2, axis):
    case = load_case("quick").edit(feed={"voltages": [[1, 0]] * 6})
    notes = fractalarray.sweep(case, solver="nec2", **axis).notes
    assert any("[feed]" in note for note in notes) == ("frequency" not in axis)
