"""The production yield, held against each trial's own verdict, another solver and closed forms."""

import csv
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import reference_survey
from reference_antenna import Antenna
from scipy import stats
from synthetic_imports import imported_case, lattice

import fractalarray as fa
from fractalarray.studies import trial_search
from fractalarray.studies.trials import draw_by_element
from fractalarray.studies.yield_record import RequirementYield, Yield, interval_percent
from fractalarray.verdict.metrics import REALISED_GAIN

NEC = {"solver": "nec2", "jobs": 1}
FEED_ERRORS = {"amplitude_percent": 8, "phase_deg": 8}
LIMITS = {"min_realised_gain_dbi": 13.5, "max_side_lobe_db": -13, "max_active_vswr": 2.42}
TABLES = {
    "frequency": 1e9,
    "array": {
        "kind": "table",
        "rows": [[0, 0, 0.5 * n - 1.25, a] for n, a in enumerate([0.5, 0.8, 1, 1, 0.8, 0.5])],
    },
    "element": {"length": 0.46, "radius": 0.001},
    "ground": {"height": 0.25},
    "feed": {"drive": "voltage", "impedance_ohm": 80},
    "band": {"start": 0.98e9, "stop": 1.02e9, "points": 3},
    "scan": {"max_deg": 30},
}
LINE = fa.make_case(**TABLES, requirements=LIMITS)


def drawn(found):
    source = np.random.default_rng(found.seed)
    return draw_by_element(found.errors, source, found.trials, found.case.design)


def by_key(found):
    return {each.metric.survey.key: each for each in found.production.requirements}


def nearest_the_limit(requirement, count):
    return np.argsort(np.abs(requirement.values - requirement.limit))[:count]


@pytest.fixture(scope="module")
def study(nec2):
    return fa.tolerance(LINE, **FEED_ERRORS, dead_percent=2, trials=100, **NEC)


def test_each_trial_is_judged_as_a_run_of_that_array_judges_it(study):
    solved, factors = fa.solve(LINE, **NEC), drawn(study)[0]
    with_dead = np.flatnonzero(~factors.all(axis=1))[-1]
    close = [nearest_the_limit(each, 1)[0] for each in study.production.requirements]
    assert 20 < study.yield_percent < 80
    for trial in {with_dead, 99, *close}:
        result = solved.reweight(solved.design.weights * factors[trial]).result()
        for check, each in zip(result.requirements, study.production.requirements, strict=True):
            # A side lobe's height is read from its samples to 0.03 dB; the rest is what it states.
            allowed = 0.03 + each.size(each.between + each.shortfall)
            assert each.values[trial] == pytest.approx(check.value, abs=allowed, rel=0.01)
        if not study.production.marginal[trial]:
            assert study.production.passes[trial] == result.passed


def test_the_case_s_own_point_alone_would_overstate_the_yield(study):
    own_point = LINE.edit(band=None, scan=None)
    found = fa.tolerance(own_point, **FEED_ERRORS, dead_percent=2, trials=100, **NEC)
    assert found.yield_interval_percent[0] > study.yield_interval_percent[1]
    assert found.production.passes[study.production.passes].all()


@pytest.mark.slow
def test_the_search_gives_every_trial_the_fate_that_all_the_points_give(study, monkeypatch):
    monkeypatch.setattr(trial_search, "_PILOTS", (100, 100, 100))
    every = fa.tolerance(LINE, **FEED_ERRORS, dead_percent=2, trials=100, **NEC)
    for key, each in by_key(every).items():
        assert each.passes.tolist() == by_key(study)[key].passes.tolist()


@pytest.mark.slow
def test_displaced_arrays_with_phase_shifters_agree_with_an_independent_solver(nec2):
    tables = TABLES | {"feed": TABLES["feed"] | {"phase_bits": 4, "steering": "phase"}}
    del tables["band"]
    case = fa.make_case(**tables, requirements=LIMITS)
    found = fa.tolerance(case, **FEED_ERRORS, position=0.01, trials=100, **NEC)
    (factors, moves), (gain, lobe, vswr) = drawn(found), found.production.requirements
    assert gain.coupling > 0
    assert vswr.coupling > 0
    for trial in (97, 98, 99):
        rows = np.array(tables["array"]["rows"])
        rows[:, :3] += moves[trial]
        truth = reference_survey.Survey(tables, Antenna(tables | {"array": {"rows": rows}}))
        truth.amplitudes = truth.amplitudes * factors[trial]
        beams = np.vstack([truth.beams(0.02), truth.beams_at_jumps(1.0)])
        gains, vswrs, _ = truth.powers(1.0, beams).T
        assert gain.values[trial] == pytest.approx(gains.min(), abs=gain.error_bar)
        assert vswr.values[trial] == pytest.approx(vswrs.max(), abs=vswr.error_bar)
        lobes = truth.shapes(1.0, beams)[:, 0]
        assert lobe.values[trial] == pytest.approx(np.nanmax(lobes), abs=lobe.error_bar)


def test_a_null_under_random_phases_has_the_yield_of_rayleigh_s_distribution():
    count, sigma, limit_db = 32, np.radians(10), -30
    null = {"theta_deg": np.degrees(np.arccos(6 / count)), "max_db": limit_db}
    array = {"kind": "uniform", "count": count, "spacing": 0.5}
    case = fa.make_case(frequency=1e9, array=array, requirements={"nulls": [null]})
    found = fa.tolerance(case, phase_deg=10, ideal=True, trials=400, jobs=1)
    mean = (np.exp(sigma**2) - 1) / count
    low, high = found.yield_interval_percent
    assert low < 100 * (1 - np.exp(-(10 ** (limit_db / 10)) / mean)) < high


@pytest.fixture(scope="module")
def sparse(nec2):
    """Collinear dipoles so far apart hardly couple."""
    array = {"kind": "uniform", "count": 8, "spacing": 2}
    tables = {"element": {"orientation": "collinear"}, "feed": {"drive": "voltage"}}
    case = fa.make_case(frequency=1e9, array=array, **tables)
    return case, fa.run(case, **NEC).figures["realised_gain_dbi"]


def test_the_gain_under_small_random_phases_has_the_yield_of_chi_square(sparse):
    (case, gain_dbi), sigma, loss_db = sparse, np.radians(8), 0.07
    case = case.edit(requirements={"min_realised_gain_dbi": gain_dbi - loss_db})
    low, high = fa.tolerance(case, phase_deg=8, trials=1000, **NEC).yield_interval_percent
    # The gain falls by the factor exp(−s²), where s² is the variance of the trial's own phases.
    assert low < 100 * stats.chi2.cdf(8 * np.log(10 ** (loss_db / 10)) / sigma**2, 7) < high


def test_a_gain_that_allows_one_dead_element_passes_just_those_trials(sparse):
    case, gain_dbi = sparse
    case = case.edit(requirements={"min_realised_gain_dbi": gain_dbi + 10 * np.log10(6.5 / 8)})
    found = fa.tolerance(case, dead_percent=20, trials=300, **NEC)
    assert found.production.passes.tolist() == ((drawn(found)[0] == 0).sum(axis=1) <= 1).tolist()


def test_a_silent_trial_fails(nec2):
    case = fa.load_case("dipole").edit(requirements={"max_active_vswr": 10})
    found = fa.tolerance(case, dead_percent=30, trials=100, **NEC)
    assert found.yield_percent == 100 - found.silent_trials < 100


def test_the_beam_s_image_behind_a_displaced_line_is_no_side_lobe():
    limits = {"max_side_lobe_db": -10, "max_pointing_error_deg": 0.3, "max_aperture": 3.5}
    case = fa.load_case("quick").edit(array={"kind": "uniform", "count": 8}, requirements=limits)
    case = case.edit(beam={"theta_deg": 90})
    found = fa.tolerance(case, position=0.01, ideal=True, trials=100, jobs=1)
    lobe, pointing, aperture = found.production.requirements
    assert lobe.passes.all()
    # The beam is normal to the line that fits the elements best.
    tilts = np.polyfit(case.design.positions_wl[:, 2], drawn(found)[1][..., 1].T, 1)[0]
    assert pointing.values == pytest.approx(np.abs(np.degrees(tilts)), abs=0.01)
    assert 30 < aperture.passes.sum() < 70


@pytest.mark.parametrize("passes", [0, 1, 500, 999, 1000])
def test_the_interval_is_clopper_and_pearson_s(passes):
    exact = stats.binomtest(passes, 1000).proportion_ci(method="exact")
    assert interval_percent(passes, 1000) == pytest.approx(100 * np.array(exact))


@pytest.mark.parametrize(
    ("limit", "error", "passed", "marginal"),
    [
        (70, 0.0, True, False),
        (79, 0.0, True, True),
        (81, 0.0, False, True),
        (85, 0.0, False, False),
        (70, 1.0, True, True),
        (85, 1.0, False, True),
        (70, None, True, True),
        (85, None, False, False),
    ],
)
def test_a_limit_inside_the_interval_or_the_error_bars_is_marginal(limit, error, passed, marginal):
    gains = np.arange(1000) / 100 + 0.005  # of which 80 % are above 2 dBi
    gain = RequirementYield(REALISED_GAIN, 2.0, -gains, -10.0, solver=error)
    found = Yield(1000, (gain,), limit=limit)
    assert (found.check.passed, found.check.marginal) == (passed, marginal)
    assert found.marginal_passes == found.marginal_failures == 100 * (error or 0)


def test_a_requirement_that_cannot_be_judged_leaves_no_yield():
    case = LINE.edit(band=None, scan=None, requirements={"min_yield_percent": 1})
    found = fa.tolerance(case, phase_deg=1, ideal=True, trials=100, jobs=1)
    assert (found.yield_percent, found.passed) == (None, False)
    assert [each.name for each in found.production.not_judged] == ["realised gain", "active VSWR"]
    assert by_key(found)["peak_side_lobe_db"].passes.all()
    assert {row["passed"] for row in found.rows()} == {None}


def test_an_import_has_the_yield_of_its_own_formulas(tmp_path):
    array = lattice(3, 3)
    limit = array.realised_gain_dbi(np.ones(9), 0, 0) - 0.5
    limits = {"min_realised_gain_dbi": limit, "min_yield_percent": 5}
    case = imported_case(array.write(tmp_path), requirements=limits)
    found = fa.tolerance(case, phase_deg=20, trials=100)
    true = [array.realised_gain_dbi(each, 0, 0) for each in drawn(found)[0]]
    assert by_key(found)["realised_gain_dbi"].values == pytest.approx(true, abs=0.01)
    moved = fa.tolerance(case, position=0.01, trials=100).to_dict()["yield"]
    assert moved["requirements"][0]["errors"]["frozen_coupling"] is None
    assert (moved["check"]["passed"], moved["check"]["marginal"]) == (True, True)


def test_an_import_without_s_parameters_has_no_yield_of_its_vswr(tmp_path):
    folder = lattice(2, 2).write(tmp_path, touchstone=False)
    limits = {"max_active_vswr": 100, "min_yield_percent": 5}
    found = fa.tolerance(imported_case(folder, requirements=limits), phase_deg=1, trials=100)
    assert (found.yield_percent, found.passed) == (None, False)


def test_an_import_of_part_of_the_band_has_no_yield_even_if_it_fails_there(tmp_path):
    folder = lattice(2, 2).write(tmp_path, frequencies=(9.9e9, 10e9, 10.2e9))
    band = {"start": 9.9e9, "stop": 10.1e9}
    case = imported_case(folder, band=band, requirements={"min_realised_gain_dbi": 30})
    assert fa.tolerance(case, phase_deg=1, trials=100).yield_percent is None


def test_a_yield_that_is_too_much_work_is_not_judged_and_the_rest_goes_on():
    case = fa.make_case(
        frequency=1e9,
        array={"kind": "uniform", "count": 400},
        band={"start": 0.5e9, "stop": 1.5e9},
        scan={"max_deg": 60},
        requirements={"max_side_lobe_db": -10, "min_yield_percent": 50},
    )
    found = fa.tolerance(case, phase_deg=5, ideal=True, trials=100, jobs=1)
    assert (found.yield_percent, found.passed, found.check.passed) == (None, False, True)
    assert "frequencies" in found.production.not_judged[0].reason


def write_case(path, requirements):
    array = '[array]\nkind = "uniform"\ncount = 4\n[solver]\nname = "nec2"'
    path.write_text(f"frequency = 1e9\n{array}\n[requirements]\n{requirements}\n")
    return path


def test_the_command_fails_on_the_yield_and_writes_each_trial(cli, tmp_path, nec2):
    write_case(tmp_path / "few.toml", "max_side_lobe_db = -10\nmin_yield_percent = 95")
    options = "--phase-deg", 10, "--trials", 100, "--jobs", 1
    report = cli("tolerance", "few.toml", *options, "--json", status=1).json
    rows = list(csv.DictReader((tmp_path / report["files"][0]).read_text().splitlines()))
    assert sum(row["passed"] == "True" for row in rows) == report["yield_percent"] < 95
    assert all((float(r["margin.peak_side_lobe_db"]) > 0) == (r["passed"] == "True") for r in rows)
    assert report["yield"]["fails_most"] == "peak_side_lobe_db"
    assert report["mean_pattern"]["check"]["passed"]


def test_the_terminal_names_the_interval_and_what_fails_most(study, capsys):
    from fractalarray.cli.study_view import show_monte_carlo

    show_monte_carlo(replace(study, production=replace(study.production, limit=99.0)))
    printed = capsys.readouterr().out
    worst = max(study.to_dict()["yield"]["requirements"], key=lambda each: each["failed_percent"])
    assert f"Yield: {study.yield_percent:g} %" in printed
    assert "Clopper-Pearson" in printed
    assert f"Fails most: {worst['name']}" in printed
    assert "A yield of 99 % or more: FAIL" in printed


@pytest.mark.parametrize("others", ["", "max_side_lobe_db = -10"])
def test_other_jobs_say_that_they_did_not_judge_the_yield(others, tmp_path, nec2):
    path = write_case(tmp_path / "few.toml", f"min_yield_percent = 95\n{others}")
    held = fa.regress(path, update=True, jobs=1)
    stored = fa.load_result(held.baseline)
    assert stored.not_judged == held.result.not_judged
    assert [each.name for each in stored.not_judged] == ["yield"]
    assert [each.name for each in stored.checks] == (["side-lobe level"] if others else [])
    with h5py.File(held.baseline) as file:
        assert file.attrs["format_version"] == 3
    swept = fa.sweep(path, vary=["feed.impedance_ohm=50,70"], jobs=1)
    assert all("min_yield_percent" in " ".join(each.notes) for each in (held, swept))


def test_a_yield_of_no_requirements_is_not_met(tmp_path):
    path = write_case(tmp_path / "few.toml", "min_yield_percent = 95")
    found = fa.tolerance(path, ideal=True, trials=100)
    assert (found.yield_percent, found.passed) == (None, False)
    with pytest.raises(fa.InputError, match="nothing to meet"):
        fa.optimise(path, ["array.spacing=0.4:0.6"])


SMALL = {"frequency": 1e9, "array": {"kind": "uniform", "count": 4}}
NARROW = {"band": {"start": 0.99e9, "stop": 1.01e9, "points": 2}}
COMMON = {"min_realised_gain_dbi": 0, "max_side_lobe_db": -3, "max_active_vswr": 50}
PAIRS = {
    "modal coupling": SMALL | NARROW | {"scan": {"max_deg": 10}, "solver": {"coupling": "modal"}},
    "two polarisations": SMALL
    | {"element": {"polarisations": 2}, "beam": {"polarisation": "rhcp"}, "ground": {}}
    | {"requirements": {"max_axial_ratio_db": 6, "max_cross_polar_db": -10}},
    "soil": SMALL | {"ground": {"height": 0.5, "soil": "average"}, "beam": {"phi_deg": 30}},
    "listed beams": SMALL | {"scan": {"beams": [{"theta_deg": 70}, {"theta_deg": 100}]}},
    "matching": SMALL
    | NARROW
    | {"feed": {"drive": "voltage", "matching": [{"kind": "series", "henries": "2 nH"}]}},
    "a split beam": SMALL
    | {"array": {"kind": "table", "rows": [[0, 0, n / 2, np.sign(n - 2.5)] for n in range(6)]}},
    "a plane": SMALL
    | {"array": {"kind": "uniform", "count": 3, "rows": 3}, "beam": {"theta_deg": 70}}
    | {"requirements": {"max_beamwidth_deg": 90, "min_front_to_back_db": 0}},
    "divider": {"requirements": {"max_input_vswr": 5, "max_total_reflection_db": -1}},
    "deck": {"requirements": {"min_front_to_back_db": 3, "min_efficiency_percent": 50}},
    "patch-line": {},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PAIRS)
def test_trials_with_slight_errors_have_the_worst_values_of_the_verdict(name, nec2, request):
    tables, options = PAIRS[name], NEC
    tables = tables | {"requirements": COMMON | tables.get("requirements", {})}
    if name == "patch-line":
        options = {"solver": request.getfixturevalue("openems").name}
    if name == "deck":
        deck = Path(fa.load_case("yagis").path).with_name("yagi.nec")
        case = fa.make_case(array={"kind": "nec", "file": str(deck)}, **tables)
    elif "array" in tables:
        case = fa.make_case(**tables)
    else:
        case = fa.load_case(name).edit(**tables)
    found = fa.tolerance(case, phase_deg=1e-3, position=1e-6, trials=100, **options)
    checks = fa.run(case, **options).requirements
    for check, each in zip(checks, found.production.requirements, strict=True):
        # As above, the samples give a side lobe's height to 0.03 dB.
        assert each.values == pytest.approx(check.value, abs=0.03), check.name
    assert found.yield_percent == 100 * all(check.passed for check in checks)
