"""Requirements hold between the band's points. The right values are from separate NEC-2 models."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from antennas import antenna

import fractalarray as fa
from fractalarray.advice import forecast
from fractalarray.case.specification import Scan
from fractalarray.results.solved import evaluate
from fractalarray.verdict.survey import band_search
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.shifters import shifter_jumps
from fractalarray.verdict.survey.steering import SolutionAtFrequency
from solver_adapters.errors import SolverFailedError
from solver_adapters.interpolation import Samples, SolvedBand, resolved

FAULTS = Path(__file__).parents[1] / "data" / "faults" / "band"


def resonant(points, **tables):
    case = fa.load_case(FAULTS / "resonance-between-band-points.toml")
    return case.edit(band={"points": points}, solver={"name": "nec2"}, **tables)


@pytest.mark.parametrize("points", [2, 21])
def test_a_narrow_resonance_is_found_however_few_the_points(points, nec2):
    case = resonant(points)
    result = fa.run(case)
    gain, vswr = result.requirements
    assert len(result.survey.frequencies_hz) == len(result.network().f) == points
    assert result.outcome == "FAILED" and not vswr.marginal
    # From 11 to 41 segments the resonance moves by 0.0023 f, and |Γ| = 0.96 by under 0.001.
    assert vswr.frequency_hz / case.frequency_hz == pytest.approx(1.0477, abs=0.002)
    assert -1.69 - 0.2 < gain.value < -1.69 and 47 < vswr.value < 47 + 3
    assert result.advice_from.at(vswr.frequency_hz).shape.frequency_hz == vswr.frequency_hz


def test_the_interpolated_worst_point_is_that_of_a_solve_there(nec2):
    case = resonant(2)
    gain, _ = fa.run(case).requirements
    alone = fa.solve(case.edit(band=None), frequency=gain.frequency_hz).result()
    assert gain.value == pytest.approx(alone.figures["realised_gain_dbi"], abs=0.02)


def test_a_pole_is_found_from_tails_that_a_cubic_follows():
    hertz, pole = np.linspace(0.95, 1.05, 11), 1.0143 + 1e-4j
    smooth = np.exp(2j * np.outer(hertz, [1, 2, 3]))
    tails = 1e-5 * np.outer(1 / (hertz - pole), [1, -1, 0.5])  # they peak at 0.1
    assert not Samples(hertz, [smooth], [0] * 11).wanted_hz()
    samples = Samples(hertz, [smooth + tails], [0] * 11)
    assert not samples.gap()
    assert np.abs(np.subtract(samples.wanted_hz(), pole.real)).min() < pole.imag


def test_a_wire_element_keeps_its_mesh_until_a_wire_gains_a_segment(nec2):
    """Its segments have a nominal length in wavelengths, which says nothing of a jump."""
    wires = [[[-0.235, 0, 0], [0.235, 0, 0]], [[-0.21, 0.2, 0], [0.21, 0.2, 0]]]
    case = antenna(
        array={"kind": "uniform", "count": 1},
        element={"kind": "wires", "wires": wires, "radius": 0.001},
        band={"start": "0.97 GHz", "stop": "1.2 GHz", "points": 9},
    )
    meshes = SolvedBand(fa.solve(case, solver="nec2").solution).samples.meshes
    assert len(set(meshes[:3])) == 1
    assert meshes[0] != meshes[-1]


def test_a_search_that_ends_early_has_the_rest_in_its_bar(nec2, monkeypatch):
    case = resonant(2)
    solution = fa.solve(case).solution
    thorough, _ = evaluate(case, solution).requirements
    monkeypatch.setattr(band_search, "_USUAL_HALVINGS", 0)
    monkeypatch.setattr(band_search, "_SHARE_OF_THE_BAR", 10)
    early, _ = evaluate(case, solution).requirements
    better, worse = early.bar
    assert early.value > thorough.value > early.value - (worse - better)


def test_a_band_that_cannot_be_solved_again_gives_only_a_marginal_pass(nec2):
    def refuse(frequencies_hz):
        raise SolverFailedError("the licence has lapsed")

    case = resonant(5)
    stored = fa.solve(case.edit(requirements=None)).solution
    result = evaluate(case, resolved(stored, refuse))
    assert result.outcome == "passed, marginal"
    assert [check.error_bar for check in result.requirements] == [None, None]
    notes = "\n".join(result.notes)
    assert "too fast to be interpolated" in notes and "the licence has lapsed" in notes


def test_a_pass_is_marginal_if_the_solver_states_no_error(nec2):
    case = antenna(array={"kind": "uniform", "count": 2}, requirements={"max_active_vswr": 100})
    solution = fa.solve(case, solver="nec2").solution
    (known,) = evaluate(case, solution).requirements
    (unknown,) = evaluate(case, replace(solution, approximations=())).requirements
    assert known.passed and not known.marginal and known.error_bar > 0
    assert unknown.passed and unknown.marginal and unknown.to_dict()["error_bar"] is None


@pytest.mark.parametrize(
    ("name", "right_deg", "scale"),
    [
        ("beamwidth-between-frequencies-high-ground", 87.9, 1.009),
        ("phase-bits-between-frequencies", 2.90, 0.926),
    ],
)
def test_a_metric_is_followed_up_to_its_jump(name, right_deg, scale, nec2):
    case = fa.load_case(FAULTS / f"{name}.toml")
    (check,) = fa.run(case, solver="nec2").requirements
    assert not check.passed and not check.marginal
    # The metric is steep there, so the search ends a little above any sample of it.
    assert check.value == pytest.approx(right_deg, rel=0.015)
    assert check.frequency_hz / case.frequency_hz == pytest.approx(scale, abs=0.0025)


def test_an_import_is_judged_at_every_frequency_of_its_touchstone_file():
    case = fa.load_case(FAULTS / "dense-touchstone.toml")
    result = fa.run(case.edit(requirements={"min_realised_gain_dbi": -20}))
    gain, vswr = result.requirements
    assert len(result.survey.frequencies_hz) == 3
    assert (vswr.value, vswr.frequency_hz) == (pytest.approx(3.56, abs=0.005), 1.044e9)
    assert gain.passed and gain.marginal
    assert any("too fast to be interpolated" in note for note in result.notes)


def test_weights_hold_a_null_between_the_points(nec2):
    case = antenna(
        array={"kind": "uniform", "count": 5},
        feed={"drive": "voltage"},
        band={"start": "0.92 GHz", "stop": "1.08 GHz", "points": 2},
        requirements={"nulls": [{"theta_deg": 40, "max_db": -45}]},
    )
    result = fa.weights(case, solver="nec2").result
    plain = result.case.edit(band=None, requirements=None)
    middle = np.linalg.norm(fa.run(plain, solver="nec2").far_field([40, 90], 90), axis=0)
    assert result.passed and 20 * np.log10(middle[0] / middle[1]) < -45


def test_a_scan_of_no_reach_gives_a_report(nec2, tmp_path):
    fa.run(FAULTS / "scan-zero.toml", solver="nec2").save(tmp_path)
    assert "against scan angle" in (tmp_path / "report.html").read_text()


def test_a_band_that_is_too_narrow_is_told_the_rule():
    with pytest.raises(fa.InputError, match=r"above the start by more than 0\.001 %"):
        fa.load_case(FAULTS / "narrow-band.toml")


def test_advice_tries_an_import_at_the_frequency_that_only_its_touchstone_file_holds(monkeypatch):
    tried, stages = set(), forecast.survey_stages

    def watched(case, design, band, beams):
        tried.update(each.shape.frequency_hz for each in band)
        return stages(case, design, band, beams)

    monkeypatch.setattr(forecast, "survey_stages", watched)
    assert fa.run(FAULTS / "dense-touchstone.toml").advice
    assert 1.044e9 in tried


def test_the_front_to_back_ratio_is_least_where_the_back_lobe_peaks(nec2):
    """An end-fire pair has a full beam behind it where it is λ/2 long."""
    case = antenna(
        array={"kind": "uniform", "count": 2, "spacing": 0.47},
        beam={"theta_deg": 0},
        band={"start": "0.9 GHz", "stop": "1.2 GHz", "points": 2},
        requirements={"min_front_to_back_db": 0.1},
    )
    result = fa.run(case, solver="nec2")
    (check,) = result.requirements
    assert result.survey.worst["front_to_back_db"].min() > 0.5
    assert not check.passed and check.value == pytest.approx(0, abs=0.02)
    assert check.frequency_hz == pytest.approx(0.5e9 / 0.47, rel=0.01)


def test_every_setting_of_the_shifters_behind_a_hybrid_is_tried(nec2):
    """With one bit, a port that is 90° behind its shifter would jump half a step away."""
    case = antenna(
        array={"kind": "uniform", "count": 3, "spacing": 0.6},
        element={"polarisations": 2, "radius": 0.001},
        beam={"polarisation": "rhcp"},
        feed={"phase_bits": 1},
    )
    solved, scan = fa.solve(case, solver="nec2"), ScanRange.of(case.design, Scan(max_deg=40))
    at = SolutionAtFrequency(solved.design, case.feed, solved.solution)
    below, above = np.split(at.steer(scan.beams(shifter_jumps(at.scaled, scan))).weights, 2)
    assert len(below) == 2  # each outer element passes a quarter turn, on either side
    assert (np.abs(above - below).max(axis=1) > 1).all()
