"""`optimise` finds what passes, and believes nothing but a whole run."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fractalarray as fa
from fractalarray.advice import cheap_models
from fractalarray.case.edits import list_edits
from fractalarray.case.loading import SHIPPED, cases_in
from fractalarray.studies.optimisation import estimating
from fractalarray.studies.optimisation.case_text import CaseText
from fractalarray.studies.optimisation.margins import Limited
from fractalarray.studies.optimisation.ranges import read_ranges
from fractalarray.verdict.metrics import VSWR
from solver_adapters.nec2 import Nec2

pytestmark = pytest.mark.usefixtures("nec2")

TEN = """\
# Our ten dipoles
frequency = "1 GHz"

[array]
pairs = 5
dimension = 1.8
eta = 2.0  # too wide
min_spacing = 0.5

[Element]
Length = "155 mm"  # too long
radius = "1 mm"

[feed]
drive = "voltage"

[requirements]
min_realised_gain_dbi = 12
max_active_vswr = 2.2
max_aperture = "4 m"
"""
LENGTH = {"element.length": (0.42, 0.52)}


def dipole(vswr=1.3, **tables):
    lone = {"array": {"kind": "uniform", "count": 1}, "requirements": {"max_active_vswr": vswr}}
    return fa.make_case("lone", frequency="1 GHz", solver={"name": "nec2"}, **lone | tables)


def impedance(result):
    return result.ports.impedance_ohm.item()


def test_a_failing_weierstrass_array_is_made_to_pass_a_plain_run(cli, tmp_path):
    (tmp_path / "ten.toml").write_text(TEN)
    before = fa.run(tmp_path / "ten.toml", solver="nec2")
    assert not any(check.passed for check in before.requirements)
    ranges = "array.eta=1.1:2.2", "array.min_spacing=0.3:0.9", "element.length=0.13 m:0.16 m"
    vary = [word for each in ranges for word in ("--vary", each)]
    found = cli("optimise", "ten.toml", *vary, "--solver", "nec2", "--budget", 50, "--json").json
    assert found["passed"]
    assert found["candidates"]["discarded"] > 0
    assert found["candidates"]["estimated"] <= 50

    folder = tmp_path / "results" / "ten"
    assert all((folder / name).is_file() for name in ("report.html", "search.png", "search.csv"))
    text = (folder / "best.toml").read_text()
    assert all(each in text for each in ("# Our ten dipoles", "  # too wide", ' mm"  # too long'))
    assert tomllib.loads(text)["Element"]["Length"] == found["values"]["element.length"]
    again = fa.run(folder / "best.toml")
    assert again.passed
    assert again.to_dict()["checks"] == found["result"]["checks"]
    assert (tmp_path / "ten.toml").read_text() == TEN


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 4))])
def test_the_tutorials_search_finds_the_highest_peak_whatever_the_seed(seed):
    """That peak has a margin of 0.53 dB. A broader one, of 0.15 dB, traps a search that climbs."""
    case = fa.make_case(
        frequency="2.44 GHz",
        array={"pairs": 5, "dimension": 1.9, "eta": 1.8, "min_spacing": "70 mm"},
        element={"length": "52 mm", "radius": "0.5 mm"},
        feed={"drive": "voltage", "impedance_ohm": 50},
        band={"start": "2.4 GHz", "stop": "2.48 GHz", "points": 5},
        requirements={
            "min_realised_gain_dbi": 12.5,
            "max_active_vswr": 2.3,
            "max_aperture": "1.6 m",
        },
    )
    vary = "array.eta=1.2:1.8", "array.min_spacing=60:120mm", "element.length=50:62mm"
    assert fa.optimise(case, vary, budget=40, seed=seed, solver="nec2").margin_db > 0.45


def test_a_range_that_leads_to_huge_arrays_is_refused_with_one_that_does_not(monkeypatch):
    monkeypatch.delattr(Nec2, "run_deck")
    with pytest.raises(fa.InputError, match=r"20,000 ports.* as to array.count=2:20000$"):
        fa.optimise(dipole(), "array.count=2:300000", budget=10)
    with pytest.raises(fa.InputError, match=r"as to array.count=1:141 and array.rows=1:141$"):
        fa.optimise(dipole(), ["array.count=1:500", "array.rows=1:500"])
    with pytest.raises(fa.InputError, match="Lower both ends"):
        fa.optimise(dipole(), "array.count=30000:40000")


def test_with_no_pass_the_nearest_design_is_given_and_its_files_are_still_found(cli, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "two.csv").write_text("x,y,z,amplitude\n0,0,0,1\n0,0,0.6,1\n")
    (tmp_path / "in" / "two.toml").write_text(
        'frequency = "1 GHz"\narray = {kind = "table", file = "two.csv"}\nsolver.name = "nec2"\n'
        "[requirements]\nmin_realised_gain_dbi = 9\nmax_active_vswr = 5\n"
    )
    done = cli(
        "optimise", "in/two.toml", "--vary", "feed.impedance_ohm=40:90", "--budget", 10, status=1
    )
    assert "binds is realised gain" in done.stdout
    best = tmp_path / "results" / "two" / "best.toml"
    assert "FAILED" in best.read_text().splitlines()[0]
    assert [check.passed for check in fa.run(best).checks] == [False, True]


def test_the_best_generator_resistance_is_the_magnitude_of_the_impedance():
    found = fa.optimise(dipole(3, element={"length": 0.5}), "feed.impedance_ohm=20:300", budget=60)
    assert found.model == "one nec2 solution"
    # The search ends within 0.02 dB of the peak, which is that flat over 3 %.
    assert found.values["feed.impedance_ohm"] == pytest.approx(
        abs(impedance(found.result)), rel=0.03
    )


def test_a_cheap_model_that_passes_everything_gives_no_pass(monkeypatch):
    monkeypatch.setattr(estimating, "coarse_stages", lambda *_: [lambda: {Limited(VSWR): 9.0}])
    case = dipole(feed={"impedance_ohm": 300})
    found = fa.optimise(case, LENGTH, budget=10, cache=False)
    assert found.confirmations[0].expected_db == 9
    assert not found.passed
    assert not found.to_dict()["passed"]


def test_the_search_goes_on_when_the_solver_disagrees(monkeypatch):
    honest = cheap_models.Sketched.solve

    def detuned(self, cases, band_hz):
        for (each,) in honest(self, cases, band_hz):
            wrong = replace(each.response, impedance_ohm=each.response.impedance_ohm + 30j)
            yield [replace(each, response=wrong, solver="another")]

    monkeypatch.setattr(cheap_models.Sketched, "solve", detuned)
    found = fa.optimise(dipole(), LENGTH, budget=40, cache=False)
    first = found.confirmations[0]
    assert first.expected_db > 0
    assert not first.result.passed
    assert found.passed
    assert abs(impedance(found.result).imag) < 5  # ohms, of the 30 by which the model was wrong


def test_the_cheap_model_learns_a_worst_frequency_between_the_bands_points(monkeypatch):
    asked, solve = set(), cheap_models.OneByOne.solve

    def watched(self, cases, band_hz):
        for each in solve(self, cases, band_hz):
            asked.update(solution.shape.frequency_hz for solution in each)
            yield each

    monkeypatch.setattr(cheap_models.OneByOne, "solve", watched)
    faults = Path(__file__).parents[1] / "data" / "faults" / "band"
    case = fa.load_case(faults / "resonance-between-band-points.toml").edit(band={"points": 2})
    fa.optimise(case, {"feed.impedance_ohm": (50, 75)}, budget=10, solver="nec2")
    assert min(abs(hertz / case.frequency_hz - 1.0477) for hertz in asked) < 0.003


def test_a_search_is_seeded_and_resumes_without_solving_or_measuring(monkeypatch):
    seen = []
    first = fa.optimise(dipole(), LENGTH, budget=10, seed=3, progress=lambda *s: seen.append(s))
    assert any("search" in label and 0 <= done < total for label, done, total in seen)
    monkeypatch.delattr(Nec2, "run_deck")
    monkeypatch.delattr(estimating, "coarse_stages")
    assert fa.optimise(dipole(), LENGTH, budget=10, seed=3, jobs=1).candidates == first.candidates


def test_whole_numbers_are_all_tried_and_those_that_cannot_be_built_are_survived():
    asked = {"min_realised_gain_dbi": 6.5, "max_aperture": 1.2}
    case = dipole(requirements=asked, array={"kind": "uniform", "count": 2})
    found = fa.optimise(case, "array.count=-1:6", budget=10)
    assert found.values == {"array.count": 3}  # four are too long, and two have 6 dBi at most
    assert found.counts["not built"] == 2
    assert "could not be built" in found.notes[0]


def test_the_cheap_model_sees_band_scan_ground_nulls_and_named_tolerances():
    case = dipole(
        array={"kind": "uniform", "count": 3},
        ground={"height": 0.2},
        band={"start": "0.98 GHz", "stop": "1.02 GHz", "points": 5},
        scan={"max_deg": 15},
        tolerances={"directivity_db": 0.3},
        requirements={
            "max_active_vswr": 3,
            "max_side_lobe_db": -9,
            "max_beamwidth_deg": 40,
            "nulls": [{"theta_deg": 10, "max_db": -15}],
        },
    )
    found = fa.optimise(case, "array.spacing=0.4:0.7", budget=10)
    first = found.confirmations[0]
    cheap = next(each for each in found.candidates if each.values == first.values).margins
    # The quick measure of a lobe is good to a tenth of a decibel.
    assert cheap == pytest.approx(estimating.margins_of(first.result.checks), abs=0.1)


def test_an_imported_array_is_steered_to_place_a_null(tmp_path):
    made = dipole(array={"kind": "uniform", "count": 4}, feed={"drive": "voltage"})
    fa.run_batch([made], tmp_path, embedded=True)
    (tmp_path / "theirs.toml").write_text(
        'frequency = "1 GHz"\n[array]\nkind = "imported"\nfolder = "lone/embedded"\n'
        "[requirements]\nnulls = [{theta_deg = 50, max_db = -22}]\n"
    )
    found = fa.optimise(tmp_path / "theirs.toml", "beam.theta_deg=70:100", budget=25)
    # Four elements half a wavelength apart have a null 0.5 from the beam in cos θ.
    wanted = np.degrees(np.arccos(np.cos(np.radians(50)) - 0.5))
    assert found.values["beam.theta_deg"] == pytest.approx(wanted, abs=2)  # coupling moves it
    assert fa.run(found.save(tmp_path / "a" / "b")[0]).passed


@pytest.mark.parametrize("path", cases_in(SHIPPED), ids=lambda path: path.stem)
def test_a_case_from_python_is_written_without_loss(path, tmp_path):
    case = fa.load_case(path).edit()
    (tmp_path / "best.toml").write_text(CaseText.of(case).written({}, "", tmp_path), "utf-8")
    assert not list_edits(fa.load_case(tmp_path / "best.toml"), case)


def test_a_range_takes_the_unit_of_the_file_and_its_values_stay_inside():
    case = dipole()
    (length,) = read_ranges(case, "element.length=0.4:0.5", {"element.length": "14 cm"})
    assert (length.unit, length.values) == ("cm", (11.9917, 14.9896))
    values = [length.value_at(share) for share in np.linspace(0, 1, 50)]
    assert length.low <= min(values) < max(values) <= length.high


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ([], "names no key"),
        ("element.length=0.4:0.5:5", "give its two ends"),
        ("element.length=0.5:0.4", "lower end first"),
        ("element.length=a:b", "cannot read"),
        ("element.lenght=0.4:0.5", "length"),
        ("element.length=130:160", "none of .* could be judged"),
        ("array.count=1.2:1.8", "several whole numbers"),
        ("requirements.max_active_vswr=2:9", "no part of the design"),
        ("name.x=1:2", "name"),
    ],
)
def test_a_bad_range_is_refused(vary, message):
    with pytest.raises(fa.InputError, match=message):
        fa.optimise(dipole(), vary)


def test_a_case_with_nothing_to_meet_is_refused():
    with pytest.raises(fa.InputError, match=r"add \[requirements\]"):
        fa.optimise("dipole", LENGTH)


def test_the_users_file_is_never_overwritten(cli, tmp_path):
    (own := tmp_path / "results" / "best" / "best.toml").parent.mkdir(parents=True)
    own.write_text(TEN)
    assert "would overwrite" in cli("optimise", own, "--vary", "array.eta=1.2:2", status=2).stderr
    assert own.read_text() == TEN


@pytest.mark.parametrize(
    "text",
    [
        'frequency = 1e9\narray.kind = "uniform"\narray.count = 2\nelement.radius = 0.004 # no end',
        'Frequency = 1e9\r\n["array"]\r\nkind = "uniform"\r\n"count" = 2\r\n'
        "[solver.options]\r\nx = 1",
        'frequency\xa0= 1e9\nelement = {}\narray = { kind = "uniform", count = 2 }\n'
        "solver = {segments = 9}",
        "frequency = 1e9\n[[requirements.nulls]]\ntheta_deg = 9\nmax_db = -9\n[array]\n"
        'kind = "uniform"\ncount = 2\n[requirements]\nmax_aperture = 3 # no end',
    ],
)
def test_best_toml_is_the_confirmed_case_however_the_file_is_laid_out(text, tmp_path):
    (tmp_path / "own.toml").write_bytes(text.encode("utf-8-sig"))
    own = CaseText.of(fa.load_case(tmp_path / "own.toml"))
    assert own.path == tmp_path / "own.toml"
    changes = {"frequency": "2 GHz", "array.count": 3, "array.spacing": 0.6}
    changes |= {"element.length": "70 mm", "ground.height": 0.2, "solver.name": "nec2"}
    (tmp_path / "best.toml").write_text(own.written(changes, "", tmp_path), "utf-8")
    assert fa.load_case(tmp_path / "best.toml") == own.case(changes, "best")


def test_a_search_of_another_key_does_not_take_the_first_ones_cached_margins():
    """Both start at 90° on the same metal, so they draw the same numbers."""
    pair = dipole(array={"kind": "uniform", "count": 2})
    fa.optimise(pair, {"beam.phi_deg": (60, 120)}, budget=10)
    second = fa.optimise(pair, {"beam.theta_deg": (60, 120)}, budget=10).candidates[1]
    (check,) = fa.run(pair.edit(beam={"theta_deg": second.values[0]})).checks
    assert second.worst_db == pytest.approx(check.margin_db(), abs=1e-3)


def test_a_range_too_small_for_any_design_is_refused():
    with pytest.raises(fa.InputError, match="could be judged"):
        fa.optimise(dipole(), {"element.length": (0, 1e-320)})


def test_a_key_that_the_table_overrides_is_said_to_change_nothing():
    case = dipole(array={"kind": "table", "rows": [[0, 0, 0, 1]], "lengths": [0.46]})
    vary = LENGTH | {"element.radius": (0.002, 0.004)}
    swept = fa.sweep(case, vary={key: ends[0] for key, ends in vary.items()})
    for found in swept, fa.optimise(case, vary, budget=10):
        idle = [note.split()[0] for note in found.notes if "changes nothing" in note]
        assert idle == ["element.length"]
