"""The charts, tables and pictures are of the very point that the verdict names."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import fractalarray as fa
from fractalarray.plots.survey_charts import charts_of
from fractalarray.report import render_report
from fractalarray.report.plot_data import plot_data
from fractalarray.report.port_tables import port_tables


def run(**tables):
    return replace(fa.run(fa.make_case(**tables), solver="nec2"), advice_from=())


def curves_of(chart):
    return {curve.label.split(",")[0]: curve for curve in chart.curves}


def test_the_failing_port_and_the_own_point_are_those_of_separate_solves(nec2):
    result = run(
        frequency=1e9,
        array={"kind": "uniform", "count": 3},
        beam={"theta_deg": 60},
        feed={"drive": "voltage"},
        band={"start": 0.95e9, "stop": 1.05e9, "points": 2},
        scan={"max_deg": 40},
        requirements={"max_active_vswr": 1.5},
    )
    (check,) = result.checks
    plain = result.case.edit(band=None, scan=None, requirements=None)
    solved = fa.solve(plain, frequency=check.frequency_hz, solver="nec2")
    ohms, reflections = solved.steer(check.theta_deg).result().ports.active()
    marked = charts_of(result, "smith")[0].curves[-1]
    # NEC-2 chooses its segments for the top of a band, which moves Γ by about 0.002.
    assert marked.x + 1j * marked.y == pytest.approx(reflections[check.port - 1], abs=0.01)
    assert (
        abs(result.survey.reflections[:, check.port - 1] - reflections[check.port - 1]).min() > 0.05
    )
    worst = port_tables(result).at_worst[0]
    assert (worst.port, worst.fails) == (check.port, True)
    assert float(worst.cells[4]) == pytest.approx(ohms[check.port - 1].real, rel=0.02)
    own = curves_of(charts_of(result, "gain")[0])["the case's own beam"]
    assert (own.x[1], own.y[1]) == pytest.approx((1, result.figures["realised_gain_dbi"]))
    assert plot_data(result)["scan"]["named"][-1]["frequency"] == "1 GHz"  # not in the band's list


def test_the_side_lobe_limit_is_drawn_from_the_wanted_lobe_under_a_higher_grating_lobe(nec2):
    result = run(
        frequency=1e9,
        array={"kind": "uniform", "count": 8, "spacing": 0.8},
        element={"orientation": "collinear"},
        scan={"max_deg": 60},
        requirements={"max_side_lobe_db": -10},
    )
    (check,), (chart,) = result.checks, charts_of(result, "cuts")
    curves = curves_of(chart)
    x, levels = curves["simulated"].x, curves["simulated"].y
    wanted_db = levels[abs(x - check.scan_deg) < 12].max()
    assert levels.max() > wanted_db + 5
    assert curves["wanted beam"].x == pytest.approx(check.scan_deg)
    assert curves["side-lobe limit"].y == pytest.approx(wanted_db - 10, abs=0.02)
    assert curves["highest side lobe"].y == pytest.approx(levels.max(), abs=0.02)
    # The sliders' stops have no exact peak, and find it on their cut.
    stop = plot_data(result)["scan"]["planes"][0]["stops"][0][-1]
    (limit,) = [each for each in stop["chart"]["curves"] if each["label"].startswith("side-lobe")]
    assert limit["y"][0] == pytest.approx(wanted_db - 10, abs=0.02)


def test_the_picture_shows_a_rear_lobe_that_fails_off_the_cut(nec2):
    step = 0.17678
    rows = [[-step, 0, 0, 1, 0], [0, 0, step, 1, -90], [0, 0, -step, 1, -90], [step, 0, 0, 1, 180]]
    result = run(
        frequency="7.1 MHz",
        array={"kind": "table", "rows": rows},
        element={"kind": "monopole", "length": "10.3 m", "radius": "20 mm"},
    )
    lines = {line.get_label(): line for line in result.plot().axes[0].lines}
    x, levels = lines["simulated"].get_data()
    lobe_db = result.figures["peak_side_lobe_db"]["simulated"]
    assert not result.passed and abs(result.cut.simulated).min() > 10 ** (lobe_db / 20)
    assert levels[abs(x) > 120].max() == pytest.approx(lobe_db, abs=0.01)
    assert levels.max() == pytest.approx(0, abs=0.01)


def test_a_steered_cut_keeps_the_wanted_polarisation_apart(nec2):
    case = fa.load_case("circular").edit(scan={"max_deg": 10})
    result = fa.run(case, solver="nec2")
    gain, _, cross_polar = result.checks
    curves = curves_of(charts_of(result, "cuts")[0])
    at = curves["wanted beam"].x[0]
    co, cross = (
        np.interp(at, each.x, each.y) for each in (curves["co-polar"], curves["cross-polar"])
    )
    assert cross - co == pytest.approx(cross_polar.value, abs=0.1)
    assert co == pytest.approx(gain.value, abs=0.1)  # so small a scan hardly moves it
    assert curves["cross-polar limit"].y == pytest.approx(co + cross_polar.limit)


def test_a_feed_networks_input_has_a_smith_chart_and_a_place_in_the_diagram(nec2):
    result = fa.run("divider", solver="nec2")
    marked = charts_of(result, "smith")[1].curves[-1]
    size = np.hypot(marked.x, marked.y)
    assert (1 + size) / (1 - size) == pytest.approx(result.checks[-1].value)
    diagram = render_report(result).split('id="feed"')[1].split("</ol>")[0]
    order = ["input VSWR", "divider.s5p", "active VSWR", "0.9 pF", "4 nH", "S-parameters"]
    assert sorted(order, key=diagram.index) == order


def test_a_decks_patterns_are_in_its_own_axes(nec2, tmp_path):
    # A quarter-wave mast with a reflector toward -Y, on a perfect ground.
    cards = ["GW 1 9 0 0 0 0 0 .24 .001", "GW 2 9 0 -.2 0 0 -.2 .26 .001", "GE 1", "GN 1"]
    cards = ["CE", *cards, "EX 0 1 1 0 1 0", "FR 0 1 0 0 299.8 0", "EN"]
    (tmp_path / "masts.nec").write_text("\n".join(cards))
    result = run(array={"kind": "nec", "file": tmp_path / "masts.nec"})
    around, over = (chart.curves[-1] for chart in charts_of(result, "cuts")[-2:])
    assert np.hypot(around.x, around.y).argmax() == 90
    assert around.notes[90].endswith(f"{result.figures['gain_dbi']:.2f} dBi")
    assert np.hypot(over.x, over.y)[[0, 90, 270]] == pytest.approx([1, 0, 0], abs=1e-6)


def test_each_generator_in_ports_csv_gives_the_current_that_belongs_to_it(nec2, tmp_path):
    result = run(frequency=1e9, array={"kind": "uniform", "count": 3}, feed={"drive": "voltage"})
    result.save(tmp_path)
    rows = list(csv.DictReader((tmp_path / "ports.csv").read_text().splitlines()))

    def phasors(size, name):
        polar = np.array([[row[size], row[f"{name}_phase_deg"]] for row in rows], float)
        return polar[:, 0] * np.exp(1j * np.radians(polar[:, 1]))

    loaded = result.ports.impedance_ohm + 73 * np.eye(3)
    assert loaded @ phasors("current_a", "current") == pytest.approx(
        phasors("generator_v", "generator")
    )
    assert loaded @ phasors("weight", "weight") == pytest.approx(phasors("feed_v", "feed"))
    assert [float(rows[0][key]) for key in ("frequency_hz", "beam_theta_deg")] == [1e9, 90]


def test_lengths_are_in_the_users_own_unit(nec2):
    array = {"kind": "uniform", "count": 2, "spacing": "150 mm"}
    page = render_report(run(frequency=1e9, array=array, requirements={"max_aperture": "140 mm"}))
    assert "<td>150.000\N{NO-BREAK SPACE}mm<" in page
    assert "<td>75</td></tr>" in page and "spacing = &#34;150 mm&#34;" in page


def test_listed_beams_and_chosen_planes_each_have_their_stops(nec2):
    square = {"frequency": 1e9, "array": {"kind": "uniform", "count": 2, "rows": 2}}
    planes = plot_data(run(**square, scan={"max_deg": 10, "planes_deg": [30]}))["scan"]["planes"]
    assert [(each["name"], each["scan_deg"][-1]) for each in planes] == [
        ("30° from +x toward +z", 10)
    ]
    beams = [{"theta_deg": 60, "phi_deg": 70}, {"theta_deg": 110, "phi_deg": 90}]
    planes = plot_data(run(**square, scan={"beams": beams}))["scan"]["planes"]
    reached = {tuple(stop["beam_deg"]) for each in planes for stop in each["stops"][0]}
    assert reached == {(90, 90), (60, 70), (110, 90)}
