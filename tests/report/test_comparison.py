"""A batch sets its designs side by side, and what it shows is what each result holds."""

import csv
import shutil

import numpy as np
import pytest

from fractalarray import Comparison, InputError, load_result, make_case, run, run_batch

BAND = {"start": "0.95 GHz", "stop": "1.05 GHz", "points": 3}
ARRAYS = {
    "even": {"kind": "uniform", "count": 4},
    "=cantor <b>$x$": {"kind": "cantor", "stages": 2},
}


def case_of(name, **tables):
    array = ARRAYS[name] | {"aperture": "0.6 m"}
    return make_case(name, frequency="1 GHz", array=array, solver={"name": "nec2"}, **tables)


@pytest.fixture(scope="module")
def batch(nec2, tmp_path_factory):
    tables = {"band": BAND, "requirements": {"max_side_lobe_db": -8}}
    return run_batch([case_of(name, **tables) for name in ARRAYS], tmp_path_factory.mktemp("out"))


@pytest.fixture
def out(batch, tmp_path):
    return shutil.copytree(batch.out, tmp_path / "out")


def test_the_table_has_each_designs_worst_values(batch):
    rows = batch.comparison.rows()
    with (batch.out / "comparison.csv").open() as file:
        stored = list(csv.DictReader(file))
    assert [row["name"] for row in stored] == ["even", "'=cantor <b>$x$"]
    for row, written in zip(rows, stored, strict=True):
        result = load_result(batch.out / row["name"] / "result.h5")
        (check,) = result.requirements
        assert row["aperture_m"] == 0.6
        assert row["peak_side_lobe_db"] == check.value == float(written["peak_side_lobe_db"])
        assert row["peak_side_lobe_db_error_bar"] == check.error_bar
        assert row["realised_gain_dbi"] == result.survey.worst["realised_gain_dbi"].min()
        assert row["active_vswr"] == result.survey.worst["active_vswr"].max()
        assert row["realised_gain_dbi_error_bar"] is None
    assert [row["outcome"] for row in rows] == ["passed", "failed"]
    assert batch.to_dict()["comparison"] == rows


def test_the_patterns_have_their_nulls_where_the_array_factor_has_them(batch):
    """Four equal elements 0.2 m apart have their first null at cos θ = λ / 0.8 m."""
    for axes, hertz in zip(
        batch.comparison.plot("patterns").axes, (0.95e9, 1e9, 1.05e9), strict=True
    ):
        theta, level = axes.lines[0].get_data()
        near = (theta > 55) & (theta < 80)
        null_deg = np.degrees(np.arccos(299792458 / hertz / 0.8))
        assert theta[near][level[near].argmin()] == pytest.approx(null_deg, abs=0.5)


def test_stored_results_give_the_same_comparison(batch, tmp_path):
    again = Comparison([batch.out / name / "result.h5" for name in ARRAYS])
    assert again.rows() == batch.comparison.rows()
    names = {path.name for path in again.save(tmp_path)}
    assert {"comparison-curves.pdf", "comparison-patterns.png", "comparison.html"} < names
    page = (tmp_path / "comparison.html").read_text("utf-8")
    assert "=cantor &lt;b&gt;$x$" in page
    assert "<b>" not in page


def test_a_design_that_is_run_again_withdraws_the_comparison(out):
    other = case_of("even").edit(name="other")
    run_batch([other], out)
    assert "comparison.html" in (out / "index.html").read_text("utf-8")
    run_batch([case_of("even")], out)
    assert not list(out.glob("comparison*"))
    assert "comparison.html" not in (out / "index.html").read_text("utf-8")


def test_a_users_file_of_that_name_is_kept_and_the_verdicts_stand(nec2, tmp_path):
    (tmp_path / "comparison.csv").write_text("mine")
    batch = run_batch(map(case_of, ARRAYS), tmp_path)
    assert (tmp_path / "comparison.csv").read_text() == "mine"
    assert batch.passed
    assert "comparison.csv" in batch.notes[0]


def test_a_design_with_no_band_has_its_own_figures(nec2):
    result = run(case_of("even"))
    comparison = Comparison([result, result])
    assert comparison.labels == ["even, nec2 (1)", "even, nec2 (2)"]
    assert comparison.rows()[0]["realised_gain_dbi"] == result.figures["realised_gain_dbi"]
    with pytest.raises(InputError, match=r"\[band\]"):
        comparison.plot("curves")
