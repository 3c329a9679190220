"""Requirements over a band and a scan, against closed forms and a dense search."""

import json

import brute_survey
import numpy as np
import pytest
from antennas import ONE, antenna

import fractalarray as fa
from fractalarray.verdict.metrics import BEAMWIDTH
from fractalarray.verdict.survey import searching
from fractalarray.verdict.survey.scan_range import ScanRange
from solver_adapters.constants import FREE_SPACE_OHM

BAND = {"start": "0.9 GHz", "stop": "1.1 GHz", "points": 3}


def line(count=8, spacing=0.5, **tables):
    array = {"kind": "uniform", "count": count, "spacing": spacing}
    return antenna(array=array, solver={"name": "nec2"}, **tables)


def checks_of(case):
    return {check.metric.survey.key: check for check in fa.run(case).requirements}


def test_the_worst_case_is_that_of_a_dense_search(nec2):
    case = brute_survey.seeded_case(3)  # benchmarks/specification.py has more, and planes
    dense = brute_survey.worst_case(case, 0.1, 5)
    for check in fa.run(case).requirements:
        # The dense search's own steps miss a peak by this much. It must never find a worse value.
        excess = (dense[check.requirement] - check.value) * (-1 if check.is_minimum else 1)
        assert -0.05 < excess < 0.005, check


def test_a_plane_is_scanned_over_a_cone_and_its_worst_beam_is_a_run_of_its_own(nec2):
    rows = [[0.6 * x, 0, 0.7 * z, 1] for x in range(3) for z in range(3)]
    case = antenna(
        array={"kind": "table", "rows": rows},
        ground={},
        feed={"drive": "voltage"},
        scan={"max_deg": 20},
        requirements={"min_realised_gain_dbi": 0, "max_side_lobe_db": -5, "max_beamwidth_deg": 40},
    )
    solved = fa.solve(case, solver="nec2")
    result = solved.result()
    assert np.degrees(np.arccos(result.survey.beams[:, 1].min())) == pytest.approx(20)
    plain = fa.solve(case.edit(scan=None, requirements=None), solver="nec2")
    gain, lobe, width = (
        (check.value, plain.steer(check.theta_deg, check.phi_deg).result().figures)
        for check in result.requirements
    )
    assert gain[0] == pytest.approx(gain[1]["realised_gain_dbi"], abs=1e-4)
    assert lobe[0] == pytest.approx(lobe[1]["peak_side_lobe_db"]["simulated"], abs=0.01)
    widths = (width[1][key]["simulated"] for key in width[1] if key.startswith("half_power"))
    assert width[0] == pytest.approx(max(widths), abs=0.01)


def test_squint_follows_its_closed_form_and_delays_have_none(nec2):
    tables = {
        "beam": {"theta_deg": 60},
        "band": BAND,
        "requirements": {"max_pointing_error_deg": 1},
    }
    element = {"length": 0.1, "radius": 0.001}  # so short that they hardly scatter
    phased = fa.run(line(16, element=element, feed={"steering": "phase"}, **tables))
    squint = np.abs(np.degrees(np.arccos(0.5 / np.array([0.9, 1, 1.1]))) - 60)
    np.testing.assert_allclose(phased.survey.values["pointing_error_deg"][:, 0], squint, atol=0.01)
    (check,) = phased.checks
    assert (check.passed, check.frequency_hz) == (False, 0.9e9)
    assert check.margin == pytest.approx(1 - squint[0], abs=0.01)
    (delayed,) = fa.run(line(16, element=element, **tables)).checks
    assert delayed.passed and delayed.value < 0.01


def test_the_centre_of_a_large_plane_follows_the_endless_array(nec2):
    rows = [[0.5 * x, 0, 0.5 * z, 1] for x in range(11) for z in range(11)]
    element = {"length": 0.49, "radius": 1e-5}
    case = antenna(array={"kind": "table", "rows": rows}, ground={}, element=element)
    solved = fa.solve(case.edit(solver={"segments": 7}), solver="nec2")
    found, endless, half = [], [], np.pi * 0.49
    for scan, along_wires in ((0, 0), (30, 1), (45, 1), (30, 0)):
        weights = solved.design.steered(
            *((90, 90 - scan) if along_wires else (90 - scan, 90))
        ).weights
        found.append(
            (solved.solution.response.voltages(weights[:, None])[60, 0] / weights[60]).real
        )
        u, cosine = np.sin(np.radians(scan)) * along_wires, np.cos(np.radians(scan))
        f = (np.cos(half * u) - np.cos(half)) / (np.pi * (1 - u**2) * np.sin(half))
        ground = 2 * np.sin(np.pi / 2 * cosine) ** 2
        endless.append(FREE_SPACE_OHM / (2 * 0.5**2) * f**2 * (1 - u**2) / cosine * ground)
    # The formula is for a sinusoidal current, with which this wire alone would have 68.89 Ω.
    # The edges, five elements away, ripple the centre by 4 %; ten elements away it is 0.4 %.
    lone = fa.solve(antenna(array={"kind": "uniform", "count": 1}, element=element), solver="nec2")
    real_wire = lone.solution.response.impedance_ohm[0, 0].real / 68.89
    np.testing.assert_allclose(found, real_wire * np.array(endless), rtol=0.05)
    assert abs(found[2] / endless[0] - 1) > 0.4  # an array that ignored the scan would fail


def test_a_grating_lobe_is_found_as_it_enters_at_the_top_of_the_band(nec2):
    tables = {"band": BAND, "requirements": {"max_side_lobe_db": -10}}
    inside, beyond = (
        checks_of(line(12, 0.6, scan={"max_deg": reach}, **tables))["peak_side_lobe_db"]
        for reach in (20, 32)  # the lobe's peak enters at sin(scan) = 1 / 0.66 − 1, or 31°
    )
    assert inside.passed
    # Once its peak is in, the lobe is exactly as high as the beam, so any such point is the worst.
    assert not beyond.passed and beyond.value == pytest.approx(0, abs=0.1)  # the search's slack
    assert np.sin(np.radians(abs(beyond.scan_deg))) > 1e9 / (0.6 * beyond.frequency_hz) - 1


def test_a_port_that_returns_more_than_it_is_sent_fails_by_its_number(nec2):
    rows = [[0, 0, 0, 1], [0, 0, 0.2, 0.02], [0, 0, 0.5, 1]]
    case = antenna(array={"kind": "table", "rows": rows}, feed={"drive": "voltage"})
    result = fa.run(case.edit(requirements={"max_active_vswr": 100}), solver="nec2")
    (check,) = result.checks
    assert (check.passed, check.port) == (False, 2)
    assert "returns all its power or more" in check.where
    json.dumps(result.to_dict(), allow_nan=False)


def test_each_setting_of_the_phase_shifters_is_tried(nec2):
    feed = {"drive": "voltage", "phase_bits": 3}
    case = line(6, feed=feed, scan={"max_deg": 30}, requirements={"max_active_vswr": 2})
    solved = fa.solve(case)
    phases = np.outer(
        np.sin(np.radians(np.linspace(-30, 30, 20001))), case.design.positions_wl[:, 2]
    )
    waves = np.exp(-2j * np.pi * np.round(8 * phases) / 8)
    worst = np.abs(waves @ solved.network().s[0].T / waves).max()
    assert solved.result().checks[0].value == pytest.approx((1 + worst) / (1 - worst), abs=1e-6)


def test_nulls_efficiency_and_aperture_are_held(nec2):
    null_deg = np.degrees(np.arccos(0.5))  # the first of four elements half a wavelength apart
    nulls = [
        {"theta_deg": null_deg, "max_db": -25},
        {"theta_deg": 45, "phi_deg": 90, "max_db": -25},
    ]
    asked = {"nulls": nulls, "min_efficiency_percent": 99, "max_aperture": 1.5}
    case = line(4, element={"conductivity": 1e4, "radius": 0.001}, requirements=asked)
    result, found = fa.run(case), checks_of(case)
    level = np.linalg.norm(result.far_field([null_deg, 45, 90], 90), axis=0)
    for number in (0, 1):
        check = found[f"null_{number + 1}_db"]
        assert check.value == pytest.approx(20 * np.log10(level[number] / level[2]), abs=1e-3)
        assert check.passed == (number == 0)
    assert found["efficiency_percent"].value == pytest.approx(100 * result.figures["efficiency"])
    assert not found["efficiency_percent"].passed
    assert (found["aperture_m"].passed, found["aperture_m"].margin) == (True, 0)
    # A null is at a fixed direction, and the band moves the array's own away from it.
    assert not checks_of(case.edit(band=BAND))["null_1_db"].passed


@pytest.mark.parametrize(
    "tables",
    [{}, {"beam": {"theta_deg": 120}}, {"beam": {"theta_deg": 120}, "feed": {"steering": "phase"}}],
)
def test_lobes_that_cross_a_null_in_step_with_the_bands_points_are_not_missed(tables, nec2):
    band = {"start": "0.8 GHz", "stop": "1.2 GHz", "points": 3}
    case = line(20, element={"length": 0.1, "radius": 0.001}, band=band, **tables)
    scale = np.linspace(0.8, 1.2, 401)
    aimed = case.design.beam[2] * (1 if "feed" in tables else scale)
    phases = np.outer(0.5 * scale - aimed, case.design.positions_wl[:, 2])
    lobes_db = 20 * np.log10(np.abs(np.exp(2j * np.pi * phases).mean(axis=1)).max())
    result = fa.run(case.edit(requirements={"nulls": [{"theta_deg": 60, "max_db": -35}]}))
    (check,) = result.checks
    assert result.survey.values["null_1_db"].max() < -60
    assert (check.passed, check.value) == (False, pytest.approx(lobes_db, abs=0.05))


def test_weights_that_point_elsewhere_do_not_pass_on_a_side_lobe(nec2):
    volts = [[1, -180 * n * np.cos(np.radians(68))] for n in range(8)]  # a side lobe is at 90°
    asked = {"max_pointing_error_deg": 5, "max_side_lobe_db": -3}
    for band in (None, BAND):
        found = checks_of(line(feed={"voltages": volts}, band=band, requirements=asked))
        assert found["pointing_error_deg"].value > 20
        assert found["peak_side_lobe_db"].value > 10


def test_a_limit_inside_the_error_bar_is_marginal(nec2):
    check = checks_of(line(2, requirements={"max_active_vswr": 9}))["active_vswr"]
    assert not check.marginal and check.error_bar > 0.01
    for step, passed in ((0.005, True), (-0.005, False)):
        result = fa.run(line(2, requirements={"max_active_vswr": check.value + step}))
        assert (result.passed, result.marginal) == (passed, True)


def test_a_dip_between_coarse_frequencies_is_found(nec2):
    case = antenna(
        array=ONE,
        element={"orientation": "collinear"},
        band={"start": "1.1 GHz", "stop": "3 GHz", "points": 5},
        feed={"drive": "voltage", "impedance_ohm": 50},
        beam={"phi_deg": 0},
        requirements={"max_active_vswr": 100},
    )
    coarse = fa.run(case, solver="nec2")
    fine = fa.run(case.edit(band={"points": 39}, requirements=None), solver="nec2")
    sampled, dense = (each.survey.values["active_vswr"].max() for each in (coarse, fine))
    (check,) = coarse.checks
    assert sampled < dense <= check.value + check.error_bar
    assert check.value == pytest.approx(dense, rel=0.002)  # the search's tolerance


def test_beside_requirements_only_the_named_tolerances_count(nec2):
    spoilt = line(4, 0.3, beam={"theta_deg": 50}, feed={"drive": "voltage"})
    assert not fa.run(spoilt).passed
    asked = spoilt.edit(requirements={"min_realised_gain_dbi": 0})
    assert [(check.name, check.passed) for check in fa.run(asked).checks] == [
        ("realised gain", True)
    ]
    named = fa.run(asked.edit(tolerances={"pattern_rms_db": -27}).edit(beam={"phi_deg": 90}))
    assert {check.name for check in named.checks} == {"realised gain", "pattern rms", "sphere rms"}
    assert not named.passed


def test_one_frequency_cannot_pass_a_band(nec2):
    case = line(2, band=BAND, requirements={"min_realised_gain_dbi": 0, "max_active_vswr": 1.01})
    gain, vswr = fa.solve(case, frequency="1.05 GHz").result().checks
    assert (gain.passed, gain.value) == (False, None)
    assert "only 1.05 GHz was solved" in gain.where
    assert vswr.value > 1.01


def test_the_worst_between_two_points_is_at_least_that_at_the_own_frequency(nec2):
    band = {"start": "0.52 GHz", "stop": "1.58 GHz", "points": 2}  # the wire's two resonances
    case = antenna(array=ONE, element={"length": 0.9}, requirements={"max_active_vswr": 5})
    result = fa.run(case.edit(band=band), solver="nec2")
    (check,), ((ohms,),) = result.checks, result.ports.impedance_ohm
    reflection = abs((ohms - 73) / (ohms + 73))
    assert result.survey.values["active_vswr"].max() < 2
    assert not check.passed and check.value >= (1 + reflection) / (1 - reflection)
    alone = fa.solve(case, frequency=check.frequency_hz, solver="nec2").result()
    assert check.value == pytest.approx(alone.checks[0].value, rel=0.01)


def levels_on_the_cut(case, scan_deg, theta_deg):
    plain = fa.run(case.edit(scan=None, requirements=None, beam={"theta_deg": 90 - scan_deg}))
    levels = np.linalg.norm(plain.far_field(theta_deg, 90), axis=0)
    return levels / levels.max()


def test_a_beam_that_falls_onto_the_axis_at_the_rim_of_the_scan_is_the_worst(nec2):
    asked = {"scan": {"max_deg": 74.4}, "requirements": {"max_pointing_error_deg": 10}}
    case, theta = line(8, 0.35, feed={"drive": "voltage"}, **asked), np.arange(0, 180, 0.1)
    assert theta[levels_on_the_cut(case, 74.4, theta).argmax()] == 0
    (check,) = fa.run(case).checks
    assert (check.passed, check.value) == (False, pytest.approx(15.6, abs=0.01))
    # It stays the worst inside a wider scan, whose search ends in steps of 0.09°.
    (wider,) = fa.run(case.edit(scan={"max_deg": 80})).checks
    assert wider.value == pytest.approx(15.6, abs=0.09)


def test_a_null_is_measured_below_the_peak_on_the_cut_where_a_ground_splits_the_beam(nec2):
    asked = {"nulls": [{"theta_deg": 30, "max_db": -5}]}
    case = line(4, ground={"height": 0.55}, scan={"max_deg": 22}, requirements=asked)
    (check,), theta = fa.run(case).checks, np.arange(0, 180, 0.1)
    levels = levels_on_the_cut(case, check.scan_deg, theta)
    before_null = np.abs(theta - 90) < np.degrees(np.arccos(0.5 / 0.55))
    peak = levels[before_null & (np.abs(theta - check.theta_deg) < 15)].max()  # the nearer half
    assert check.value == pytest.approx(20 * np.log10(levels[300] / peak), abs=0.01)


def test_a_beam_on_the_horizon_is_surveyed_at_its_peak(nec2):
    case = antenna(
        array={"kind": "uniform", "count": 2, "rows": 2, "spacing": 0.3},
        element={"kind": "monopole"},
        beam={"theta_deg": 70, "phi_deg": 40},
        feed={"drive": "voltage"},
        band={"start": "1 GHz", "stop": "1.02 GHz", "points": 2},
    )
    result, theta = fa.run(case, solver="nec2"), np.radians(np.arange(30, 110, 0.01))
    top = theta[np.linalg.norm(result.far_field(np.degrees(theta), 0), axis=0).argmax()]
    apart = np.degrees(np.arccos(case.design.beam @ [np.sin(top), 0, np.cos(top)]))
    assert result.survey.values["pointing_error_deg"][0, 0] == pytest.approx(apart, abs=0.02)


def test_the_search_falls_back_from_a_point_just_past_a_jump(nec2, monkeypatch):
    # The beam widens until another lobe takes over, which the two measures see 0.1° apart.
    def widths(beams, nulls, coarse=None):
        scans = np.abs(np.degrees(np.arcsin(beams.directions[:, 2])))
        jump_deg = 20.4 if coarse is None else 20.5
        return dict.fromkeys(coarse or [BEAMWIDTH], np.where(scans < jump_deg, 30 + scans, 10))

    monkeypatch.setattr(searching, "measure_beams", widths)
    (check,) = fa.run(line(4, scan={"max_deg": 30}, requirements={"max_beamwidth_deg": 50})).checks
    assert not check.passed and 50.2 < check.value < 50.4


def test_a_scan_of_no_reach_still_holds_broadside(nec2):
    broadside = line(6, requirements={"max_active_vswr": 1.8})
    steered = broadside.edit(beam={"theta_deg": 60})
    assert fa.run(steered).passed
    (check,) = fa.run(steered.edit(scan={"max_deg": 0})).checks
    assert (check.passed, check.scan_deg) == (False, 0)
    assert check.value == pytest.approx(fa.run(broadside).checks[0].value)


def test_a_scanned_beam_with_a_ripple_is_as_wide_as_its_outermost_half_power_points(nec2):
    array = {"kind": "table", "rows": [[0, 0, 0, 1], [0, 0, 0.7, 0.25]]}
    asked = {"scan": {"max_deg": 35}, "requirements": {"max_beamwidth_deg": 70}}
    case = antenna(array=array, ground={}, solver={"name": "nec2"}, **asked)
    theta = np.arange(0, 180, 0.02)
    width = np.ptp(theta[levels_on_the_cut(case, 35, theta) > np.sqrt(0.5)])
    (check,) = fa.run(case).checks
    assert (check.passed, check.value) == (False, pytest.approx(width, abs=0.05))


def test_a_pattern_file_passes_only_what_it_shows(nec2, tmp_path):
    case = line(requirements={"max_side_lobe_db": -12, "max_beamwidth_deg": 12})
    theta = np.arange(0, 180.1, 0.25)
    result = fa.run(case)
    levels = 20 * np.log10(np.linalg.norm(result.far_field(theta, 90), axis=0) + 1e-9)
    rows = "".join(f"{each},90,{level}\n" for each, level in zip(theta, levels, strict=True))
    (path := tmp_path / "cut.csv").write_text(f"theta_deg,phi_deg,gain_db\n{rows}")
    for read, solved in zip(fa.compare(case, path).checks, result.checks, strict=True):
        assert (read.passed, read.value) == (solved.passed, pytest.approx(solved.value, abs=0.05))
    for more in ({"requirements": {"max_active_vswr": 100}}, {"scan": {"max_deg": 1}}):
        checks = fa.compare(case.edit(**more), path).checks
        assert any(check.value is None and not check.passed for check in checks)


@pytest.mark.parametrize("name", ["monopoles", "crossed", "lossy yagis", "steps over ground"])
def test_every_sort_of_antenna_is_surveyed_as_it_is_run(name, nec2):
    case = antenna(name, feed={"drive": "voltage"}, solver={"name": "nec2"})
    asked = {"min_realised_gain_dbi": 0, "min_efficiency_percent": 1}
    band = {"start": "1 GHz", "stop": "1.05 GHz", "points": 2}
    result = fa.run(case.edit(band=band, scan={"max_deg": 6}, requirements=asked))
    alone = fa.solve(case, frequency="1.05 GHz").result().figures
    own = {key: values[1, 0] for key, values in result.survey.values.items()}
    # The band keeps one count of segments, where a single frequency may choose another.
    assert own["realised_gain_dbi"] == pytest.approx(alone["realised_gain_dbi"], abs=0.03)
    assert own["efficiency_percent"] == pytest.approx(100 * alone["efficiency"], abs=0.1)
    gain, efficiency = result.checks
    assert gain.value <= own["realised_gain_dbi"] + 1e-5
    assert efficiency.error_bar < 2


def test_a_difference_pattern_is_judged_at_its_twin_peaks(nec2):
    rows = [[0, 0, 0.5 * n, 1 if n < 3 else -1] for n in range(6)]
    case = antenna(array={"kind": "table", "rows": rows}, solver={"name": "nec2"})
    asked = {"min_realised_gain_dbi": 0, "max_side_lobe_db": -5, "max_pointing_error_deg": 1}
    result = fa.run(case.edit(scan={"max_deg": 1}, requirements=asked))
    own = {key: values[0, 0] for key, values in result.survey.values.items()}
    assert own["realised_gain_dbi"] == pytest.approx(result.figures["realised_gain_dbi"], abs=1e-4)
    lobe_db = result.figures["peak_side_lobe_db"]["simulated"]
    assert own["peak_side_lobe_db"] == pytest.approx(lobe_db, abs=0.01)
    assert result.passed


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"band": {"start": "2 GHz", "stop": "1 GHz"}}, "give a stop above the start"),
        ({"band": {"start": 5.6, "stop": 6}}, 'band.start.*write it as "1 GHz"'),
        ({"band": {"start": "1 MHz", "stop": "1 GHz"}}, "band.start: at 1e.06 Hz the elements"),
        ({"band": BAND | {"points": 5000}}, "1001"),
        ({"scan": {"max_deg": 100}}, "scan.max_deg is 100"),
        ({"scan": {}}, "scan.max_deg is missing"),
        ({"requirements": {}}, "the table is empty"),
        ({"requirements": {"max_vswr": 2}}, "max_active_vswr"),
        ({"requirements": {"max_side_lobe_db": 13}}, "less than or equal to 0"),
        ({"requirements": {"nulls": [{"theta_deg": 70}]}}, "max_db is missing"),
        ({"requirements": {"nulls": [{"theta": 70, "max_db": -9}]}}, "'theta'.*'theta_deg'"),
        ({"tolerances": {"max_active_vswr": 2}}, r"belongs under \[requirements\]"),
    ],
)
def test_a_faulty_specification_is_refused(tables, message):
    with pytest.raises(fa.InputError, match=message):
        line(**tables)


def test_too_much_work_is_refused_before_a_solver_starts():
    case = fa.load_case("paper").edit(band=BAND | {"points": 1001}, scan={"max_deg": 60})
    started = []
    with pytest.raises(fa.InputError, match=r"1,001 frequencies times .* lower band\.points"):
        fa.run(case, solver="nec2", progress=lambda label, done, total: started.append(total))
    assert not any(started)


def test_a_beam_straight_behind_broadside_is_not_judged_at_broadside():
    scan = ScanRange(np.array([0, 0, -1.0]), np.eye(3)[:2], 0.0, 0.1)
    behind = np.array([0, 0, 1.0])
    assert scan.beams(scan.offset_of(behind)) == pytest.approx(behind)
