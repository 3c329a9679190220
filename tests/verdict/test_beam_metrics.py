"""Directions, beamwidths and side lobes, against a dense search and on arrays that once misled."""

from pathlib import Path

import brute_force
import numpy as np
import pytest
from synthetic_files import CUT, far_field, level_columns, sphere
from synthetic_files import file_of as file_of
from synthetic_files import save as save

from fractalarray import (
    InputError,
    compare,
    load_case,
    load_result,
    make_case,
    run,
    solve,
    tolerance,
)
from fractalarray.verdict.beam.meter import BeamMeter
from fractalarray.verdict.metrics import Metrics

FAULTS = Path(__file__).parents[1] / "data" / "faults"
DEGREES, DECIBELS = 0.3, 0.3  # what the metrics are promised to


def fault(name):
    return load_case(FAULTS / f"{name}.toml")


def pair(result, name):
    return [result.figures[name][side] for side in ("ideal", "simulated")]


def failed(result):
    return {check.name for check in result.checks if not check.passed}


def measured(case, weights=None):
    level, meter = brute_force.dipoles_level(case, weights), BeamMeter.of_ideal(case.design)
    beam = meter.measure(lambda theta, phi: level(brute_force.toward(theta, phi)))
    return level, Metrics.of(meter.values(beam, -40)).figures


def with_errors(case, size, seed):
    noise = np.random.default_rng(seed).normal(size=(len(case.design.weights), 2)) @ [1, 1j]
    return case.design.weights * (1 + size * noise)


def table(x, z, weights, **tables):
    x, z, weights = np.broadcast_arrays(x, z, weights)
    rows = np.column_stack([x, 0 * x, z, np.abs(weights), np.angle(weights, deg=True)])
    return make_case(frequency=3e8, array={"kind": "table", "rows": rows.tolist()}, **tables)


@pytest.mark.parametrize("seed", range(24))
def test_the_metrics_are_those_of_a_dense_search_however_the_array_is_turned(seed):
    case = brute_force.seeded_array(seed)
    level, figures = measured(case, with_errors(case, 0.04, seed))
    ideal = brute_force.gaps(case, brute_force.dipoles_level(case), figures, "ideal")
    direction, width, lobe = brute_force.gaps(case, level, figures, "simulated")
    if case.beam.theta_deg == 0:  # an end-fire beam is flat on top, and peaks at its middle
        direction = figures["beam_direction_deg"]["simulated"]
    assert max(*ideal[:2], direction, width) < DEGREES
    assert max(ideal[2], lobe) < DECIBELS

    other = measured(brute_force.turned(case, seed + 0.5, onto_z=seed % 3 == 0))[1]
    # A plane's widths are those in the cut and across it, and the cut does not turn.
    for name in ["peak_side_lobe_db", *["half_power_width_deg"] * case.design.is_linear]:
        assert other[name]["ideal"] == pytest.approx(figures[name]["ideal"], abs=0.02)


@pytest.mark.parametrize("name", ["broadened-beam", "paper", "paper-d1.1", "fractal-random"])
def test_a_small_change_in_a_rippled_or_flat_beam_is_a_small_change_in_each_metric(name):
    case = fault(name) if name == "broadened-beam" else load_case(name)
    for seed in range(12):
        figures = measured(case, with_errors(case, 0.005, seed))[1]  # about −50 dB
        width = figures["half_power_width_deg"]
        assert width["simulated"] == pytest.approx(width["ideal"], rel=0.03)
        assert figures["pointing_error_deg"] < 0.02 * width["ideal"]
        assert abs(figures["side_lobe_rise_db"]) < 0.3


def test_a_grating_lobe_off_the_cut_is_the_peak_side_lobe(nec2):
    result = run(fault("grating-lobe-off-cut"), solver="nec2")
    assert pair(result, "peak_side_lobe_db") == pytest.approx([-2.3, -2.3], abs=0.05)
    # sin θ cos φ falls by λ/0.9 from the beam's, but the dipoles pull the lobe toward broadside.
    assert 125 < result.figures["peak_side_lobe_phi_deg"]["simulated"] < 133.5


def test_a_line_turned_onto_another_axis_gets_the_same_verdict(nec2, tmp_path):
    on_x, on_z = (run(fault(f"chebyshev-on-{axis}"), solver="nec2") for axis in "xz")
    assert failed(on_x) == failed(on_z) == {"beam direction", "half-power width", "peak side lobe"}
    for first, second in zip(on_x.checks, on_z.checks, strict=True):
        assert first.value == pytest.approx(second.value, abs=0.01)  # cards are rounded
    np.testing.assert_allclose(abs(on_x.cut.simulated), abs(on_z.cut.simulated), atol=1e-4)
    on_x.save(tmp_path)
    assert "from the array's axis" in str(load_result(tmp_path).cut)


def test_a_width_goes_on_across_the_pole(nec2):
    result = run(fault("beam-across-pole"), solver="nec2")
    assert pair(result, "half_power_width_deg")[0] == pytest.approx(26.76, abs=0.005)


def test_a_beam_that_is_off_across_the_cut_fails(nec2):
    result = run(fault("pointing-across-cut"), solver="nec2")
    assert pair(result, "beam_phi_deg") == pytest.approx([63.8, 62.9], abs=0.05)
    assert result.figures["pointing_error_deg"] == pytest.approx(0.9, abs=0.05)
    assert failed(result) == {"beam direction"}


def test_a_beam_that_points_elsewhere_is_not_mistaken_for_the_wanted_one():
    case = table(0, 0.5 * np.arange(12), 1)
    figures = measured(case, np.exp(-1j * np.pi * np.arange(12) * np.cos(np.radians(50))))[1]
    assert figures["pointing_error_deg"] == pytest.approx(40, abs=0.01)


def test_ripple_at_half_power_does_not_end_a_broadened_beam(nec2):
    result = run(fault("broadened-beam"), solver="nec2")
    assert result.passed
    assert pair(result, "half_power_width_deg") == pytest.approx([52, 52], abs=0.15)
    assert pair(result, "beam_direction_deg") == pytest.approx([90, 90], abs=0.01)


def test_lobes_under_the_floor_pass_and_a_new_lobe_above_it_fails(nec2):
    case = fault("no-ideal-side-lobe")
    result = run(case, solver="nec2")
    assert result.passed
    assert pair(result, "peak_side_lobe_db") == [None, pytest.approx(-59.6, abs=0.05)]
    # Raising the ends of 1 4 6 4 1 by 0.5 puts 1/17 of the peak at end-fire.
    figures = measured(case, np.array([1.5, 4, 6, 4, 1.5]))[1]
    assert figures["side_lobe_rise_db"] == pytest.approx(40 + 20 * np.log10(1 / 17), abs=0.01)


@pytest.mark.parametrize("grid", [sphere(1, 10), CUT, (np.arange(0, 181, 4), [90])])
def test_risen_side_lobes_fail_by_default_even_in_a_coarse_file(nec2, file_of, grid):
    case = fault("chebyshev-32")
    one_dead = case.design.weights * (np.arange(32) != 12)
    result = compare(case, file_of(case, grid, weights=one_dead))
    assert result.figures["pattern_error_db"]["rms"] < -27 + 1
    assert "side-lobe rise" in failed(result)
    assert compare(case, file_of(case, grid)).passed
    assert run(case, solver="nec2").passed


def test_a_difference_pattern_is_judged_at_its_twin_peaks(nec2, file_of):
    case = fault("difference-pattern")
    level = brute_force.dipoles_level(case)
    result, theta = run(case, solver="nec2"), np.radians(np.arange(0.05, 180, 0.1))
    power = level(brute_force.toward(theta[:, None], np.radians(np.arange(0, 360, 5)))) ** 2
    peak_dbi = 10 * np.log10(power.max() / np.average(power.mean(axis=1), weights=np.sin(theta)))
    for found in (result, compare(case, file_of(case, sphere(0.5, 10)))):
        assert found.passed and any("difference pattern" in note for note in found.notes)
        assert pair(found, "directivity_dbi") == pytest.approx([peak_dbi] * 2, abs=0.1)
        assert pair(found, "beam_direction_deg") == pytest.approx([90, 90], abs=0.01)
        assert max(pair(found, "null_depth_db")) < -80
    trials = tolerance(case, phase_deg=1, trials=100, ideal=True)
    assert trials.spread("directivity_dbi")["p50"] == pytest.approx(peak_dbi, abs=0.01)

    # With one half 10 % stronger, the null holds 0.4 against twin peaks of about 6.1.
    uneven = solve(case, solver="nec2").reweight(case.design.weights * np.repeat([1, 1.1], 4))
    assert pair(uneven.result(), "null_depth_db") == pytest.approx([-23.7, -23.7], abs=0.2)


@pytest.mark.parametrize("split", ["x", "z", "both"])
def test_a_planes_difference_pattern_is_ordinary_input_in_either_plane(nec2, split):
    x, z = (each.ravel() for each in np.meshgrid(*[0.6 * (np.arange(4) - 1.5)] * 2))
    signs = {"x": np.sign(x), "z": np.sign(z), "both": np.sign(x * z)}[split]
    result = run(table(x, z, signs, tolerances={"beam_direction_deg": 0.5}), solver="nec2")
    assert result.passed
    # The twins are no side lobes; but of a double difference's four peaks, two are.
    assert (result.figures["peak_side_lobe_db"]["ideal"] < -4) == (split != "both")


def test_a_null_between_side_lobes_is_no_difference_pattern(nec2):
    steered_to_60 = np.exp(-0.5j * np.pi * np.arange(8))
    with pytest.raises(InputError, match="null toward"):
        run(table(0, 0.5 * np.arange(8), steered_to_60), solver="nec2")


def test_rounded_levels_put_a_flat_top_at_its_middle_and_still_show_a_squint(save):
    case = fault("rounded-peak")
    result = compare(case, FAULTS / "rounded-peak.csv")
    assert result.passed
    assert result.figures["beam_direction_deg"]["simulated"] == pytest.approx(90, abs=0.01)

    squint = np.exp(-1j * np.pi * np.arange(2) * np.cos(np.radians(88.5)))
    theta, phi, level = level_columns(*far_field(case, CUT, weights=squint)).values()
    file = save({"theta": theta, "phi": phi, "level [dB]": np.round(20 * np.log10(level), 1)})
    assert compare(case, file).figures["pointing_error_deg"] == pytest.approx(1.5, abs=DEGREES)


def test_a_planes_file_gives_the_native_beam_and_a_cut_of_it_leaves_the_rest_not_judged(file_of):
    case = fault("grating-lobe-off-cut").edit(tolerances={"beam_direction_deg": 0.5})
    whole = compare(case, file_of(case, sphere(3, 3)))
    assert pair(whole, "peak_side_lobe_db") == pytest.approx([-2.27, -2.27], abs=0.05)
    assert whole.figures["pointing_error_deg"] < 0.05

    cut = CUT[0], [65]
    result = compare(case, file_of(case, cut))
    skipped = {each["name"]: each["reason"] for each in result.to_dict()["not_judged"]}
    assert "the sphere or a half" in skipped["beam direction"] and "side-lobe rise" in skipped
    assert not set(skipped) & {check.name for check in result.checks}
    squinting = case.edit(beam={"theta_deg": 88}).design.weights
    assert "beam direction" in failed(compare(case, file_of(case, cut, weights=squinting)))


def test_what_cannot_be_measured_reads_not_judged_everywhere(cli, nec2, tmp_path):
    text = load_case("dipole").path.read_text() + "[tolerances]\nside_lobe_db = 1\n"
    (tmp_path / "lone.toml").write_text(text)
    shown = cli("run", "lone.toml", "--solver", "nec2").stdout
    (row,) = (line for line in shown.splitlines() if line.startswith("peak side-lobe level"))
    assert "not judged" in row and "pass" not in row
    assert "neither pattern has a side lobe" in shown
    assert "neither pattern has a side lobe" in (tmp_path / "results/lone/report.html").read_text()
    assert load_result(tmp_path / "results/lone").not_judged[0].name == "peak side lobe"


@pytest.mark.parametrize("solver", ["nec2", "openems"])
def test_a_limit_inside_the_error_bar_is_marginal_everywhere(request, cli, tmp_path, solver):
    request.getfixturevalue(solver)
    case = fault("near-the-limit")
    result = run(case, solver=solver)
    assert result.to_dict()["marginal"] and result.to_dict()["checks"][0]["marginal"]
    shown = cli("run", case.path, "--solver", solver, status=int(not result.passed)).stdout
    assert shown.splitlines()[0].endswith("marginal (differs from its ideal)")
    assert "error bars: directivity ±" in shown
    assert ", marginal" in (tmp_path / "results" / case.name / "report.html").read_text()
    for limit_db in (0.01, 1):
        clear = run(case.edit(tolerances={"directivity_db": limit_db}), solver=solver)
        assert clear.checks[0].marginal is False


def test_the_beam_of_a_sum_pattern_and_its_image_are_no_twins():
    design = load_case("table").edit(beam={"theta_deg": 50}).design
    assert np.degrees(np.arccos(design.aims[:, 2])) == pytest.approx([50])
