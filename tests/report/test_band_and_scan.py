"""What the report, the index and the charts hold of a band and a scan."""

from dataclasses import replace

import numpy as np
import pytest
from synthetic_imports import HERTZ, imported_case, lattice

import fractalarray as fa
from fractalarray.plots.canvas import picture_bytes
from fractalarray.plots.survey_charts import charts_of
from fractalarray.report import render_index, render_report
from fractalarray.report.plot_data import plot_data
from fractalarray.results.hdf5 import write_result
from fractalarray.theory.array_factor import angles
from fractalarray.verdict.grids import level_of


@pytest.fixture(scope="module")
def plane(nec2):
    case = fa.make_case(
        "plane",
        frequency=1e9,
        array={"kind": "uniform", "count": 3, "rows": 2, "spacing": 0.6},
        beam={"theta_deg": 80, "phi_deg": 75},
        feed={"drive": "voltage"},
        band={"start": 0.9e9, "stop": 1.1e9, "points": 3},
        scan={"max_deg": 25},
        requirements={"min_realised_gain_dbi": 5, "max_active_vswr": 1.5},
    )
    return replace(fa.run(case, solver="nec2"), advice_from=())


def test_each_snapshot_has_the_surveys_gain_toward_its_beam(plane):
    survey, shots = plane.survey, plane.survey.snapshots
    for row, field in zip(shots.rows, shots.fields, strict=True):
        for number, beam in enumerate(shots.beams):
            one = [group.driven(np.eye(len(shots.beams))[:, [number]]) for group in field]
            gain_dbi = 20 * np.log10(level_of(one, *angles(survey.beams[[beam]])))
            assert gain_dbi == pytest.approx(
                survey.values["realised_gain_dbi"][row, beam], abs=1e-4
            )


def test_every_beam_can_be_reached_in_some_plane(plane):
    scan = plot_data(plane)["scan"]
    shots, planes = plane.survey.snapshots, scan["planes"]
    reached = {stop["map"] for each in planes for row in each["stops"] for stop in row}
    assert reached == set(range(len(shots.rows) * len(shots.beams)))
    assert scan["named"][-1]["beam_deg"] == [80, 75]
    assert [each["name"] for each in planes[:2]] == ["toward +z", "toward +x"]
    assert planes[0]["scan_deg"][::6] == [-25, 25]


def test_a_stored_result_keeps_its_controls_and_a_baseline_does_without(plane, tmp_path):
    stored = fa.load_result(write_result(plane, tmp_path / "result.h5"))
    before, after = (plot_data(each)["scan"] for each in (plane, stored))
    assert [each["reading"] for each in before["named"]] == [e["reading"] for e in after["named"]]
    for old, new in zip(*(each["planes"][0]["stops"][0] for each in (before, after)), strict=True):
        assert old["reading"] == new["reading"]
    baseline = fa.load_result(write_result(plane, tmp_path / "baseline.h5", compact=True))
    assert 'id="controls"' in render_report(stored)
    assert 'id="controls"' not in render_report(baseline)


def test_the_failing_side_of_a_limit_is_shaded_and_the_worst_point_marked(plane):
    gain, vswr = plane.requirements
    for chart in charts_of(plane, "gain"):
        assert chart.failing == (chart.y_range[0], 5)
        assert chart.curves[-1].y == [gain.value]
        assert chart.curves[0].y.min() == pytest.approx(gain.value, abs=0.05)  # between beams
    assert all(chart.failing == (1.5, chart.y_range[1]) for chart in charts_of(plane, "vswr"))
    blind = replace(plane, checks=(replace(vswr, value=1000.0),))
    chart = charts_of(blind, "vswr")[0]
    assert chart.curves[-1].label == "worst, 1000.00 (off the scale)"
    assert chart.curves[-1].y == [chart.y_range[1]]
    assert picture_bytes(plane.plot("smith"))


def test_the_s_parameters_chart_holds_the_limit_against_the_active_reflection(plane):
    (chart,) = charts_of(plane, "s-parameters")
    curves = {curve.label: curve.y for curve in chart.curves}
    worst = plane.requirements[1].value
    expected = 20 * np.log10((worst - 1) / (worst + 1))
    assert curves["worst active reflection"].max() == pytest.approx(expected, abs=0.01)
    assert curves["active VSWR 1.5"] == pytest.approx(-13.98, abs=0.005)


def test_the_map_of_an_import_that_looks_along_z_holds_both_sides_of_its_beam(tmp_path):
    lattice(4, 2).write(tmp_path, frequencies=(0.9 * HERTZ, HERTZ))
    band = {"start": 0.9 * HERTZ, "stop": HERTZ, "points": 2}
    result = fa.run(imported_case(tmp_path, band=band, beam={"theta_deg": 20, "phi_deg": 0}))
    (chart,) = charts_of(result, "map")
    assert chart.x_range == (-90, 90)
    toward = np.linalg.norm(result.far_field([20, 40], [0, 180]), axis=0)
    drawn = chart.shading.levels[1, [220, 100]]
    assert np.diff(drawn) == pytest.approx(np.diff(20 * np.log10(toward)), abs=1e-3)


def test_the_index_sets_the_requirements_of_its_cases_side_by_side(plane):
    gain, vswr = plane.requirements
    other = replace(plane, checks=(replace(vswr, limit=99.0),))
    page = render_index([{**other.to_dict(), "name": "loose"}, plane.to_dict()])
    first, second = page.split('id="worst-values"')[1].split("<tr>")[2:4]
    assert f"{gain.value:.2f}" in first and "1.5: failed" in first
    assert "<td></td>" in second and f"{vswr.value:.2f}" in second and "failed" not in second
