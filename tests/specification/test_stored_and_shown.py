"""A specification in the terminal, the files, the plots, baselines and sweeps."""

import csv
import re
import subprocess

import numpy as np
import pytest
import tomli_w
from antennas import antenna

import fractalarray as fa
from fractalarray.plots.survey_charts import KINDS, charts_of

ASKED = {
    "min_realised_gain_dbi": 3,
    "max_side_lobe_db": -5,
    "max_active_vswr": 1.5,
    "max_beamwidth_deg": 60,
    "max_pointing_error_deg": 5,
    "min_efficiency_percent": 90,
    "nulls": [{"theta_deg": 20, "max_db": -3}],
}
CASE = antenna(
    array={"kind": "uniform", "count": 3, "spacing": 0.5},
    feed={"drive": "voltage"},
    band={"start": "0.95 GHz", "stop": "1.05 GHz", "points": 3},
    scan={"max_deg": 10},
    requirements=ASKED,
    solver={"name": "nec2"},
)


@pytest.fixture(scope="module")
def result(nec2):
    return fa.run(CASE)


def moved(difference):
    return {check.name for check in difference.checks if not check.passed}


def test_a_run_says_what_failed_by_how_much_and_where(cli, result, tmp_path):
    (tmp_path / "mine.toml").write_text(tomli_w.dumps(CASE.to_dict()))
    printed = cli("run", "mine.toml", status=1).stdout
    assert re.search(r"active VSWR +[\d.]+ +≤ 1.5 +-[\d.]+ +[\d.]+ +FAIL +at 950 MHz,", printed)
    folder, vswr = tmp_path / "results" / "mine", result.checks[2]
    stored = fa.load_result(folder)
    assert stored.checks == result.checks
    assert stored.to_dict()["checks"][2]["margin"] == 1.5 - vswr.value
    np.testing.assert_allclose(stored.network().s, result.network().s)
    rows = list(csv.DictReader((folder / "survey.csv").open()))
    assert len(rows) == 3 * len(result.survey.beams)
    assert max(float(row["active_vswr"]) for row in rows) == pytest.approx(vswr.value, abs=0.01)
    page = (folder / "report.html").read_text()
    assert vswr.where in page and "Smith chart" in page and "active VSWR" in page
    fa.run(CASE.edit(band=None, scan=None, requirements=None)).save(folder)
    assert not (folder / "survey.csv").exists()


def test_each_plot_has_its_limit(result):
    of_the_feed = {"total-reflection", "input-vswr"}
    of_the_field = {"axial-ratio", "cross-polar", "front-to-back", "polarisation"}
    assert {kind for kind in KINDS if not charts_of(result, kind)} == of_the_feed | of_the_field
    asked, beam = {"min_front_to_back_db": 0}, {"polarisation": "rhcp"}
    polarised = fa.run(CASE.edit(beam=beam, requirements=asked, scan=None))
    assert all(charts_of(polarised, kind) for kind in of_the_field)
    for kind, limit in (("gain", 3), ("side-lobes", -5), ("vswr", 1.5), ("s-parameters", -13.9794)):
        for chart in charts_of(result, kind):
            assert any(np.allclose(curve.y, limit, atol=1e-4) for curve in chart.curves)
            assert chart.y_range[0] < limit < chart.y_range[1]
    assert len(result.plot("specification").axes) > 15
    with pytest.raises(fa.InputError, match="choose one of pattern, specification, margins"):
        result.plot("vswrr")


def test_a_baseline_sees_what_moves_only_in_the_band_or_the_scan(result, tmp_path):
    held = fa.regress(CASE, baselines=tmp_path, update=True)
    assert fa.diff(held.baseline, result).passed
    # At the case's own frequency and beam, these are all the same array.
    for changes, expected in (
        ({"feed": {"steering": "phase"}}, "worst pointing error"),
        ({"feed": {"phase_bits": 3}}, "pointing error over the band"),
        ({"band": {"stop": "1.06 GHz"}}, "band"),
        ({"band": None}, "band"),
        ({"scan": {"max_deg": 9}}, "scan"),
    ):
        found = moved(fa.diff(held.baseline, fa.run(CASE.edit(**changes))))
        assert expected in found and "pattern" not in found
    longer = moved(fa.diff(result, fa.run(CASE.edit(element={"length": 0.501}))))
    assert {"S-parameters over the band", "worst active VSWR"} <= longer
    relaxed = fa.diff(result, fa.run(CASE.edit(requirements={"max_active_vswr": 9})))
    assert relaxed.passed and relaxed.edits == ("requirements.max_active_vswr: 1.5 → 9.0",)


def test_the_plugin_fails_a_specification_by_name(pytester, nec2):
    pytester.makefile(".toml", mine=tomli_w.dumps(CASE.to_dict()))
    outcome = pytester.runpytest_inprocess(
        "mine.toml", "--fractalarray-solver=nec2", "-k", "verdict"
    )
    outcome.stdout.fnmatch_lines(
        ["*specification is not met in nec2*", "*active VSWR: 3.* at 950 MHz*"]
    )


def test_a_sweep_of_keys_solves_each_piece_of_metal_once(nec2, monkeypatch, tmp_path):
    from solver_adapters.running.runner import Runner

    case, solves, solve = CASE.edit(scan=None), [], Runner.solve
    monkeypatch.setattr(Runner, "solve", lambda *given: solves.append(given[2]) or solve(*given))
    vary = {"feed.impedance_ohm": [50, 100], "Element.Length": "0mm,14cm,150mm"}
    swept = fa.sweep(case, vary=vary)
    # Each is solved over the band's points, and then at frequencies between them.
    solved = [(model.length_wl, model.band_hz) for model in solves]
    assert len(set(solved)) == len(solved)
    assert sum(band_hz == case.band.frequencies_hz for _, band_hz in solved) == swept.solves == 2
    assert swept.figures["element.length"][0].tolist() == [0, 140, 150]
    assert np.isnan(swept.figures["worst.active_vswr"][:, 0]).all()
    assert "element.length = 0 mm" in swept.notes[0]
    alone = fa.run(case.edit(feed={"impedance_ohm": 100}, element={"length": "140 mm"}))
    assert swept.figures["margin.active_vswr"][1, 1] == pytest.approx(alone.checks[2].margin)
    assert swept.points[4]["passed"] == alone.passed
    assert [path.name for path in swept.save(tmp_path)][:2] == [
        "sweep.csv",
        "sweep-feed.impedance_ohm.png",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--vary", "length=1,2"], "--vary: cannot read 'length'"),
        (["--vary", "element.lenght=1,2"], "Did you mean 'length'"),
        (["--vary", "array.eta=2:3:99", "--vary", "array.a=1:2:99"], "9,801 points"),
        (["--vary", "array.eta=2", "--frequency", "1GHz"], "--frequency does not combine"),
    ],
)
def test_a_faulty_sweep_of_keys_is_refused(cli, arguments, message):
    assert message in cli("sweep", "quick", *arguments, status=2).stderr


def test_studies_of_one_point_say_so(nec2):
    unrequired = CASE.edit(requirements=None)
    assert "without [band], [scan]" in fa.tolerance(unrequired, ideal=True).notes[0]
    assert "with `vary`" in fa.sweep(CASE, theta_deg=80).notes[0]


def test_an_exported_deck_comes_back_with_the_band_and_the_same_margins(result, program, tmp_path):
    fa.export(CASE, "nec", tmp_path)
    (deck,) = tmp_path.glob("*.nec")
    command = [program("nec2c"), "-i", deck.name, "-o", deck.with_suffix(".out").name]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    back = fa.compare(CASE, tmp_path)
    # nec2c prints five digits.
    np.testing.assert_allclose(back.network().s, result.network().s, atol=1e-3)
    for theirs, ours in zip(back.requirements, result.requirements, strict=True):
        assert theirs.value == pytest.approx(ours.value, abs=0.02)
    with pytest.raises(fa.InputError, match=r"another case.*band\.stop"):
        fa.compare(CASE.edit(band={"stop": "1.1 GHz"}), tmp_path)
