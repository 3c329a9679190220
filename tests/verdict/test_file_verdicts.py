"""The verdict and figures that a pattern file gets, and the options that choose them."""

import json
import re

import numpy as np
import pytest
from synthetic_files import (
    CUT,
    EXACT_DB,
    ON_X,
    PAPER,
    PLANAR,
    QUICK,
    complex_columns,
    directivity_gap,
    far_field,
    level_columns,
    rms,
    said,
    sphere,
    spoilt,
)
from synthetic_files import file_of as file_of
from synthetic_files import save as save

from fractalarray import compare, make_case
from fractalarray.case.loading import load_case
from fractalarray.results.hdf5 import load_result, write_result
from solver_adapters.errors import InputError


def test_the_ideal_array_passes_and_its_result_survives_a_file(file_of, tmp_path):
    result = compare(QUICK, file_of(QUICK, sphere(1, 15)))
    assert result.passed
    assert max(rms(result), result.figures["sphere_error_db"]["rms"]) < EXACT_DB
    assert result.figures["cross_polarisation_db"] < EXACT_DB
    assert directivity_gap(result) == pytest.approx(0, abs=1e-3)
    found = result.figures["directivity_dbi"]
    assert found["simulated_isotropic"] == pytest.approx(found["isotropic"], abs=0.02)
    assert result.figures["beam_direction_deg"]["simulated"] == pytest.approx(60, abs=0.5)
    assert (np.diff(result.cut.theta_deg) > 0).all() and result.cut.theta_deg[0] < 0
    loaded = load_result(write_result(result, tmp_path / "result.h5"))
    assert loaded.to_dict() == result.to_dict()
    assert str(tmp_path) not in json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    "grid",
    [
        CUT,
        (np.arange(-180, 180.0), [270]),
        (
            np.concatenate([np.arange(0, 50, 2), np.arange(50, 70, 0.05), np.arange(70, 181, 2)]),
            [90],
        ),
    ],
)
def test_the_rms_is_uniform_in_u_whatever_the_spacing(file_of, grid):
    weights, theta = spoilt(QUICK), np.arccos(np.linspace(1, -1, 4001))
    phases = np.exp(2j * np.pi * np.cos(theta)[:, None] * QUICK.design.positions_wl[:, 2])
    ideal, wrong = phases @ QUICK.design.weights, phases @ weights
    error = wrong * np.vdot(wrong, ideal) / np.vdot(wrong, wrong) - ideal
    expected = 10 * np.log10(np.mean(abs(error) ** 2) / abs(ideal).max() ** 2)
    result = compare(QUICK, file_of(QUICK, grid, weights=weights))
    assert rms(result) == pytest.approx(expected, abs=0.02)  # the trapezoid rule at 2°
    assert not result.passed


def test_levels_alone_are_compared_as_magnitudes(save):
    good, bad = (
        compare(QUICK, save(level_columns(*far_field(QUICK, sphere(2, 15), weights=weights))))
        for weights in (None, spoilt(QUICK))
    )
    assert good.passed and not bad.passed
    assert good.settings["has_phase"] is False and said(good, "no phase")
    assert directivity_gap(good) == pytest.approx(0, abs=1e-3)
    assert good.figures["cross_polarisation_db"] is None


def test_a_table_of_one_angle_is_put_in_the_cut(save):
    theta, _, _, e_phi = far_field(QUICK, CUT)
    columns = {"amplitude": abs(e_phi), "phase [deg]": np.angle(e_phi, deg=True)}
    assert rms(compare(QUICK, save({"angle": theta, **columns}))) < EXACT_DB
    from_broadside = save({"angle": 90 - theta, **columns})
    assert rms(compare(QUICK, from_broadside, array_axis="x", dipole_axis="y")) < EXACT_DB
    assert compare(QUICK, from_broadside).figures["explanation"]["causes"] == ["axes"]


def test_a_lone_component_may_reverse_behind_the_pole(save):
    theta, phi, _, e_phi = far_field(QUICK, (CUT[0], [90, 270]))
    file = save({"theta": theta, "phi": phi, "re": e_phi.real, "im": e_phi.imag})
    assert rms(compare(QUICK, file)) < EXACT_DB


def test_a_file_with_nothing_in_the_plane_is_judged_on_what_it_has(file_of):
    weights = spoilt(QUICK)
    in_plane = rms(compare(QUICK, file_of(QUICK, CUT, weights=weights)))
    result = compare(QUICK, file_of(QUICK, sphere(2, 20), weights=weights))
    assert said(result, "over all its") and not result.passed
    assert rms(result) == pytest.approx(in_plane, abs=1)


def test_a_round_array_takes_any_plane_through_its_axis(file_of):
    case = load_case("collinear")
    result = compare(case, file_of(case, (CUT[0], [0])))
    assert rms(result) < EXACT_DB and not said(result, "over all its")


def test_collinear_dipoles_in_a_plane_take_the_turn_that_fits(file_of):
    case = PLANAR.edit(element={"orientation": "collinear"})
    result = compare(case, file_of(case, sphere(5, 5), axes=ON_X), array_axis="X")
    assert result.figures["sphere_error_db"]["rms"] < EXACT_DB
    assert said(result, "case's x along the file's z")


@pytest.mark.parametrize("grid", [sphere(5, 5), (CUT[0], [0, 45, 90])])
def test_a_planar_fault_that_the_cut_hides_still_fails(file_of, grid):
    case = PLANAR.edit(beam={"phi_deg": 90})
    weights = case.design.weights * (1 + 0.5 * np.sign(case.design.positions_wl[:, 0]))
    result = compare(case, file_of(case, grid, weights=weights))
    assert rms(result) < EXACT_DB and not result.passed


def test_a_faint_co_polar_trace_does_not_pass(file_of):
    result = compare(QUICK, file_of(QUICK, ([*range(20, 160)], [90]), wire=[1e-3, 0, 1]))
    assert not result.passed and said(result, "cross-polar")


@pytest.mark.parametrize("steps", [(0.1, 30), (0.05, 30), (0.2, 15)])
def test_a_long_array_has_a_directivity_on_the_grids_that_users_bring(file_of, steps):
    result = compare(PAPER, file_of(PAPER, sphere(*steps)))
    assert directivity_gap(result) == pytest.approx(0, abs=0.02)
    assert (result.figures["half_power_width_deg"] is None) == (steps[0] > 0.1)


@pytest.mark.parametrize("grid", [sphere(0.5, 30), sphere(1, 10), sphere(5, 5), CUT])
def test_a_coarse_grid_or_a_cut_gets_a_verdict_but_no_directivity(file_of, grid):
    result = compare(PAPER, file_of(PAPER, grid))
    assert result.passed and result.figures["directivity_dbi"]["simulated"] is None
    assert said(result, "steps of 0.1° in θ") and said(result, "under-sampled")
    assert not compare(PAPER, file_of(PAPER, grid, weights=spoilt(PAPER))).passed


def test_no_grid_that_is_accepted_misjudges_another_drive(file_of):
    case = QUICK.edit(array={"pairs": 5})
    weights, accepted = spoilt(case, 0.2), []
    truth = compare(case, file_of(case, sphere(0.5, 30), weights=weights))
    for rings in range(12, 130, 3):
        result = compare(case, file_of(case, sphere(180 / rings, 30), weights=weights))
        if result.figures["directivity_dbi"]["simulated"] is not None:
            accepted.append(rings)
            assert directivity_gap(result) == pytest.approx(directivity_gap(truth), abs=0.05)
    # The power pattern of L wavelengths holds harmonics of θ up to 2πL, so it takes πL rings to
    # integrate. Every grid a quarter finer must be accepted, and none a quarter coarser.
    needed = np.pi * case.design.aperture_wl
    assert min(accepted) > 0.75 * needed
    assert {rings for rings in range(12, 130, 3) if rings > 1.25 * needed} <= set(accepted)


@pytest.mark.parametrize("name", ["dipole", "quick", "collinear", "uniform-planar"])
def test_the_steps_that_a_note_asks_for_are_enough(file_of, name):
    case = load_case(name).edit(beam={"theta_deg": 90, "phi_deg": 90})
    notes = " ".join(compare(case, file_of(case, CUT)).notes)
    steps = map(float, re.search(r"([\d.]+)° in θ and ([\d.]+)° in φ", notes).groups())
    result = compare(case, file_of(case, sphere(*steps)))
    assert directivity_gap(result) == pytest.approx(0, abs=0.02)


def test_a_beam_between_samples_is_an_approximation_that_bounds_its_error(file_of):
    case = QUICK.edit(beam={"theta_deg": 60.4})
    weights = spoilt(case, 0.05)
    truth, near = (
        compare(case, file_of(case, sphere(*steps), weights=weights))
        for steps in ((0.2, 30), (1, 30))
    )
    (entry,) = (each for each in near.approximations if each["name"].startswith("beam direction"))
    bound_db = 20 * np.log10(1 + 10 ** (entry["size_db"] / 20))
    assert 0 < abs(directivity_gap(near) - directivity_gap(truth)) <= bound_db < 0.05


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (([50, 60, 70], [90]), "the file has 3"),
        (([90], range(0, 360, 5)), "the file has 1"),
        ((np.linspace(59.9, 60.1, 21), [90]), "a single element would pass"),
    ],
)
def test_samples_on_which_nothing_could_fail_are_refused(file_of, grid, message):
    with pytest.raises(InputError, match=message):
        compare(QUICK, file_of(QUICK, grid))


def sweep(save, case, gigahertz, labels=None):
    parts = []
    for scale, label in zip(gigahertz, labels or gigahertz, strict=True):
        delay = case.design.positions_wl @ case.design.beam * (scale - 1)
        weights = case.design.weights * np.exp(-2j * np.pi * delay)
        columns = complex_columns(*far_field(case, CUT, scale=scale, weights=weights))
        parts.append({"frequency [GHz]": np.full(len(CUT[0]), label), **columns})
    return save({key: np.concatenate([part[key] for part in parts]) for key in parts[0]})


def test_the_frequency_picks_the_pattern_and_keeps_the_metal(save):
    file = sweep(save, QUICK, [0.9, 1.0, 1.2])
    assert compare(QUICK, file).settings["pattern"] == 2
    assert rms(compare(QUICK, file, frequency="1,2 GHz")) < EXACT_DB
    rounded = compare(QUICK.edit(frequency=1.00004e9), file)
    assert rounded.passed and said(rounded, "rounded")
    with pytest.raises(InputError, match=r"no pattern is at 1.004 GHz.*1: 900 MHz; 2: 1 GHz"):
        compare(QUICK.edit(frequency=1.004e9), file)


def test_patterns_of_one_frequency_are_chosen_by_number(save):
    parts = [level_columns(*far_field(QUICK, CUT, weights=w)) for w in (spoilt(QUICK), None)]
    columns = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    file = save({"d [mm]": np.repeat([1, 2], len(CUT[0])), **columns})
    assert [compare(QUICK, file, pattern=n).passed for n in (1, 2)] == [False, True]
    with pytest.raises(InputError, match="give `pattern` one of 1: d"):
        compare(QUICK, file)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("quick", {"pattern": 0}, "there is no pattern 0"),
        ("quick", {"frequency": "fast"}, "`frequency`: cannot read"),
        ("quick", {"frequency": 1.2}, "give the unit"),
        ("quick", {"array_axis": "w"}, "'w' is no axis"),
        ("quick", {"array_axis": "-x"}, "both would be along x"),
        ("collinear", {"array_axis": "x", "dipole_axis": "y"}, "collinear"),
    ],
)
def test_bad_options_name_their_mend(file_of, name, options, message):
    with pytest.raises(InputError, match=message):
        compare(load_case(name), file_of(QUICK, CUT), **options)


def test_a_beam_in_a_null_is_refused(file_of):
    with pytest.raises(InputError, match="null"):
        compare(QUICK.edit(beam={"theta_deg": 90, "phi_deg": 0}), file_of(QUICK, CUT))


def test_a_tolerance_that_the_file_cannot_be_held_to_is_named(file_of):
    case = QUICK.edit(tolerances={"port_current_percent": 5, "side_lobe_db": 1})
    result = compare(case, file_of(case, CUT))
    assert {each.name: each.reason for each in result.not_judged}["port currents"].endswith(
        "no port currents"
    )
    assert "peak side lobe" in [check.name for check in result.checks]


def uniform_line(count, **tables):
    array = {"kind": "uniform", "count": count, "spacing": 0.5}
    return make_case(frequency="1 GHz", array=array, **tables)


def test_a_half_space_that_lacks_some_of_a_lines_lobes_cannot_pass_them(file_of):
    case = uniform_line(12, beam={"theta_deg": 55}, requirements={"max_side_lobe_db": -10})
    faulty = case.design.weights + 0.7 * case.design.steered(125).weights  # a lobe of −3 dB
    half = np.arange(0, 90.1, 2), np.arange(0, 360, 15)
    (check,) = compare(case, file_of(case, half, weights=faulty)).checks
    assert (check.passed, check.value) == (False, None)
    # With the line along the rim, the same half has a part of every cone.
    turned = file_of(case, (half[0], np.arange(0, 360, 2)), weights=faulty, axes=ON_X)
    (check,) = compare(case, turned, array_axis="x", dipole_axis="z").checks
    assert check.value == pytest.approx(20 * np.log10(0.7), abs=0.5)


def test_a_cut_that_ends_inside_the_beam_cannot_pass_its_width(file_of):
    case = uniform_line(8, requirements={"max_beamwidth_deg": 22})
    part = np.arange(80, 100.1), [90]
    assert compare(case, file_of(case, part)).passed
    three = np.array([0, 0, 0, 1, 1, 1, 0, 0])  # whose beam is 36° wide
    assert not compare(case, file_of(case, part, weights=three)).passed


def chebyshev_line(**requirements):
    array = {"kind": "uniform", "count": 12, "spacing": 0.5, "taper": "chebyshev"}
    return make_case(
        frequency="1 GHz", array=array | {"side_lobe_db": -40}, requirements=requirements
    )


def test_a_side_lobe_inside_the_ideals_main_lobe_counts_for_a_requirement(file_of):
    case = chebyshev_line(max_side_lobe_db=-15)
    (check,) = compare(case, file_of(case, CUT, weights=np.ones(12))).checks
    assert check.value == pytest.approx(-13.06, abs=0.05)  # that of 12 equal sources


def test_noise_on_the_main_lobe_is_no_side_lobe(save):
    case = chebyshev_line(max_side_lobe_db=-15)
    columns = level_columns(*far_field(case, (np.arange(0, 180.1, 0.25), [90])))
    columns["amplitude"] *= np.random.default_rng(0).normal(1, 0.02, 721)
    (check,) = compare(case, save(columns)).checks
    assert check.value == pytest.approx(-40, abs=0.5)


def test_a_pattern_with_no_side_lobe_passes_that_requirement(file_of):
    array = {"kind": "uniform", "count": 2, "spacing": 0.4}
    case = make_case(frequency="1 GHz", array=array, requirements={"max_side_lobe_db": -20})
    assert compare(case, file_of(case, CUT)).passed


def test_a_side_lobe_check_on_one_component_says_so(save, file_of):
    case = uniform_line(8, requirements={"max_side_lobe_db": -12})
    theta, phi, _, e_phi = far_field(case, CUT)
    (check,) = compare(case, save({"theta": theta, "phi": phi, "e_phi_mag": abs(e_phi)})).checks
    assert check.passed and "one component, taken as co-polar" in str(check)
    assert not compare(case, file_of(case, CUT)).checks[0].where


@pytest.mark.parametrize(
    ("real_deg", "first_deg", "last_deg", "error_deg"),
    [(62, 65, 130, None), (98, 20, 130, 28), (93, 62, 78, None), (72, 20, 130, 2)],
    ids=["peak past the end", "beam elsewhere", "side lobe alone", "sound"],
)
def test_the_pointing_error_on_part_of_a_cut(file_of, real_deg, first_deg, last_deg, error_deg):
    case = uniform_line(12, beam={"theta_deg": 70}, requirements={"max_pointing_error_deg": 6})
    part, weights = (np.arange(first_deg, last_deg + 0.1), [90]), case.design.steered(real_deg)
    (check,) = compare(case, file_of(case, part, weights=weights.weights)).checks
    assert check.value == (error_deg and pytest.approx(error_deg, abs=0.05))


def test_the_rim_of_a_half_space_is_no_edge_of_the_beam(file_of):
    case = uniform_line(10, beam={"theta_deg": 50}, requirements={"max_beamwidth_deg": 50})
    facing = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]])
    half, weights = (np.arange(0, 90.1, 3), np.arange(0, 360, 3)), case.design.steered(20).weights
    assert compare(case, file_of(case, CUT, weights=weights)).checks[0].value > 60
    for real, passed in ((weights, False), (None, True)):
        file = file_of(case, half, weights=real, axes=facing)
        assert compare(case, file, array_axis="-y", dipole_axis="x").passed == passed
