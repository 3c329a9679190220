"""Everything that a solved array can do, an imported one does with no solver."""

import numpy as np
import pytest
from synthetic_imports import HERTZ, WAVELENGTH_M, HuygensArray, imported_case, lattice

import fractalarray as fa
from fractalarray import workflow

ARRAY, BAND = lattice(3, 3), (9.5e9, HERTZ, 10.5e9)
LOOSE = {
    "min_realised_gain_dbi": 0,
    "max_active_vswr": 20,
    "min_efficiency_percent": 10,
    "max_aperture": "1 m",
}


@pytest.fixture(autouse=True)
def no_solver(monkeypatch):
    monkeypatch.setattr(workflow, "load_adapter", lambda name: pytest.fail(f"{name} was sought"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return ARRAY.write(tmp_path_factory.mktemp("export"), frequencies=BAND)


def failed(result):
    return {check.requirement: check.where for check in result.checks if not check.passed}


def test_the_worst_point_of_band_and_scan_is_that_of_direct_superposition(folder, tmp_path):
    band = {"start": BAND[0], "stop": BAND[-1]}
    result = fa.run(imported_case(folder, band=band, scan={"max_deg": 30}, requirements=LOOSE))
    gains, reflections = [], []
    for hertz in BAND:
        beams = [(theta, phi) for theta in range(0, 31, 2) for phi in range(0, 91, 5)]
        for beam in beams:  # the array is symmetric, so a quadrant has every value
            waves = ARRAY.steering(*beam, hertz)
            gains.append(ARRAY.realised_gain_dbi(waves, *beam, hertz))
            reflections.append(abs(ARRAY.scattering(hertz) @ waves).max())
    values = {check.requirement: check.value for check in result.checks}
    assert result.passed
    # The two searches have different grids.
    assert values["min_realised_gain_dbi"] == pytest.approx(min(gains), abs=0.01)
    worst = max(reflections)
    assert values["max_active_vswr"] == pytest.approx((1 + worst) / (1 - worst), abs=0.01)

    result.save(tmp_path)
    assert "files agree with each other" in (tmp_path / "report.html").read_text("utf-8")
    stored = fa.load_result(tmp_path / "result.h5")
    assert (stored.checks, stored.findings) == (result.checks, ())
    assert stored.far_field(20, 30) == pytest.approx(result.far_field(20, 30))
    assert str(folder).encode() not in (tmp_path / "result.h5").read_bytes()


@pytest.mark.parametrize(
    ("band", "message"),
    [
        ({"stop": 11e9}, r"9\.5 GHz, 10 GHz, 10\.5 GHz, do not fill the band"),
        ({"stop": 10.5e9, "points": 5}, r"no pattern at 9\.75 GHz"),
    ],
)
def test_a_band_that_the_files_do_not_hold_is_refused(folder, band, message):
    with pytest.raises(fa.InputError, match=message):
        imported_case(folder, band={"start": 9.5e9, **band})


def test_a_touchstone_file_that_misses_part_of_the_band_supports_no_vswr(tmp_path):
    ARRAY.write(tmp_path, frequencies=BAND)
    (tmp_path / "array.s9p").write_text(ARRAY.touchstone(BAND[1:]))
    case = imported_case(tmp_path, band={"start": BAND[0], "stop": BAND[-1]}, requirements=LOOSE)
    assert "not 9.5 GHz" in failed(fa.run(case))["max_active_vswr"]
    with pytest.raises(fa.InputError, match=r"not 9\.5 GHz, so currents cannot be forced"):
        case.edit(feed={"drive": "current"})


def test_what_the_files_lack_is_never_a_pass(tmp_path):
    ARRAY.write(tmp_path, "cst", touchstone=False, last_theta_deg=90, steps_deg=(3, 10))
    nulls = [{"theta_deg": theta, "phi_deg": 0, "max_db": -10} for theta in (42, 170)]
    case = imported_case(tmp_path, {"positions": None}, requirements={**LOOSE, "nulls": nulls})
    result = fa.run(case)
    assert [check.name for check in result.checks if check.passed] == ["realised gain", "null 1"]
    assert all(where.startswith("cannot be shown") for where in failed(result).values())
    assert "covers only a half space" in failed(result)["nulls"]
    assert result.figures["directivity_dbi"]["simulated"] is None
    assert result.figures["realised_gain_dbi"] == pytest.approx(
        ARRAY.realised_gain_dbi(np.ones(9), 0, 0), abs=1e-3
    )


def test_a_half_space_cannot_show_the_side_lobes_unless_a_ground_bounds_it(tmp_path):
    places = np.outer(np.arange(4), [0, 0, 0.9 * WAVELENGTH_M])
    upright = HuygensArray(places, loss_ohm=200)
    tables = {"beam": {"theta_deg": 30, "phi_deg": 0}, "requirements": {"max_side_lobe_db": -10}}
    grating, beam = np.linalg.norm(upright.field(upright.steering(30, 0), [104, 30], 0), axis=0)
    assert 20 * np.log10(grating / beam) > -9
    upright.write(tmp_path, "txt", touchstone=False, last_theta_deg=90, steps_deg=(2, 30))
    (check,) = fa.run(imported_case(tmp_path, **tables)).checks
    assert not check.passed and "covers only a half space" in check.where
    assert fa.run(imported_case(tmp_path, {"over_ground": True}, **tables)).passed


def test_a_beam_that_the_rim_of_a_half_space_cuts_off_has_no_width(tmp_path):
    plane, theta = lattice(5, 4), np.arange(0, 180, 0.1)
    levels = np.linalg.norm(plane.field(plane.steering(85, 0), theta, 0), axis=0)
    assert np.ptp(theta[levels > levels.max() / np.sqrt(2)]) > 43
    plane.write(tmp_path, "txt", last_theta_deg=90)
    case = imported_case(tmp_path, requirements={"max_beamwidth_deg": 42})
    assert fa.run(case).passed
    steered = fa.run(case.edit(beam={"theta_deg": 85}))
    assert "covers only a half space" in failed(steered)["max_beamwidth_deg"]


def test_a_beam_that_peaks_past_the_rim_has_no_pointing_error(tmp_path):
    upright = HuygensArray(np.outer(np.arange(6), [0, 0, WAVELENGTH_M / 2]), loss_ohm=2000)
    upright.write(tmp_path, "txt", touchstone=False, last_theta_deg=90, steps_deg=(1, 30))
    for wanted, real, passed in ((87, 99, False), (70, 70, True)):
        volts = [[1, each] for each in np.angle(upright.steering(real, 0), deg=True).tolist()]
        tables = {"beam": {"theta_deg": wanted, "phi_deg": 0}, "feed": {"voltages": volts}}
        case = imported_case(tmp_path, requirements={"max_pointing_error_deg": 4}, **tables)
        (check,) = fa.run(case).checks
        assert (check.passed, "only a half space" in check.where) == (passed, not passed)


def test_another_feed_passes_nothing_without_s_parameters(tmp_path):
    asked = {"min_realised_gain_dbi": 12}
    other = {"feed": {"impedance_ohm": 300}, "requirements": asked}
    assert fa.run(imported_case(ARRAY.write(tmp_path / "all"), **other)).checks[0].value < 11
    bare = ARRAY.write(tmp_path / "bare", touchstone=False)
    assert fa.run(imported_case(bare, requirements=asked)).passed
    reasons = failed(fa.run(imported_case(bare, **other)))
    assert "feed.impedance_ohm needs the S-parameters" in reasons["min_realised_gain_dbi"]


def test_a_band_cannot_pass_if_the_files_have_no_pattern_at_its_end(folder):
    start = BAND[0] + 1e7
    limit = ARRAY.realised_gain_dbi(np.ones(9), 0, 0, start) + 0.05
    band = {"start": start, "stop": BAND[-1]}
    result = fa.run(imported_case(folder, band=band, requirements={"min_realised_gain_dbi": limit}))
    assert result.survey.values["realised_gain_dbi"].min() > limit
    assert "only from 10 GHz to 10.5 GHz" in failed(result)["min_realised_gain_dbi"]


def test_a_half_space_with_no_ground_is_interpolated_as_well_as_it_says(tmp_path):
    solved = fa.solve(imported_case(ARRAY.write(tmp_path, last_theta_deg=90, steps_deg=(5, 10))))
    theta, phi = np.random.default_rng(0).uniform([0, 0], [90, 360], (300, 2)).T
    true = np.array([ARRAY.field(waves, theta, phi) for waves in np.eye(9)])
    found = 20 * solved.embedded_patterns(theta, phi)  # 20 V behind 50 Ω bring one watt
    error_db = 20 * np.log10(np.linalg.norm(found - true) / np.linalg.norm(true))
    assert error_db < solved.solution.approximations[0].size_db < -45


def test_a_sweep_over_scan_and_frequency(folder):
    rows = list(fa.sweep(imported_case(folder), theta_deg=[0, 35], frequency=BAND[::2]).rows())
    assert len(rows) == 4
    for row in rows:
        beam = row["theta_deg"], 0, row["frequency_hz"]
        true = ARRAY.realised_gain_dbi(ARRAY.steering(*beam), *beam)
        assert row["realised_gain_dbi"] == pytest.approx(true, abs=1e-3)


def test_monte_carlo_is_that_of_direct_superposition(folder):
    study = fa.tolerance(imported_case(folder), phase_deg=20, position=0.001, trials=300)
    phases = np.random.default_rng(1).normal(0, np.radians(20), (1000, 9))
    true = [ARRAY.directivity_dbi(np.exp(1j * each), 0, 0) for each in phases]
    # The trials spread by about 0.2 dB, so two medians differ by under 0.02 dB, rms.
    assert study.spread("directivity_dbi")["p50"] == pytest.approx(np.median(true), abs=0.06)
    assert study.passed


def test_the_plugin_holds_an_import_to_its_baseline(pytester):
    ARRAY.write(pytester.path / "export")
    case = 'frequency = "10 GHz"\n[array]\nkind = "imported"\nfolder = "export"\n'
    pytester.makefile(".toml", patches=case + "[requirements]\nmin_realised_gain_dbi = 10")
    assert fa.regress(pytester.path / "patches.toml", update=True).passed
    assert fa.regress(pytester.path / "patches.toml").passed
    lattice(3, 3, spacing_wl=0.55).write(pytester.path / "export")
    pytester.runpytest_subprocess("--fractalarray").assert_outcomes(passed=1, failed=1)


def test_what_needs_the_metal_is_refused_by_name(folder, tmp_path):
    for table, keys in {"ground": {"height": 0.25}, "element": {"length": 0.4}}.items():
        with pytest.raises(fa.InputError, match=rf"remove \[{table}\]"):
            imported_case(folder, **{table: keys})
    with pytest.raises(fa.InputError, match="no mesh to refine"):
        fa.converge(imported_case(folder))
    with pytest.raises(fa.InputError, match="no wires"):
        fa.export(imported_case(folder), "nec", tmp_path)
