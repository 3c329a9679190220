"""Tolerance trials, held against closed forms, the full comparison and new solver runs."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from solving import solve
from synthetic_imports import imported_case, lattice

from fractalarray import InputError, load_case, make_case
from fractalarray.results.solved import evaluate
from fractalarray.studies.monte_carlo import run_trials as tolerance
from fractalarray.studies.trials import DrivenArray, Errors, SampleDirections, frozen_coupling

ROUGH = Errors(position_wl=0.03, amplitude_percent=20, phase_deg=15, dead_percent=10)
CREST_DB = 0.03  # a lobe is nearly the cosine that is fitted to it; bare samples miss by 0.7 dB


def first_trials(errors, case, count):
    factors, moves = errors.draw(np.random.default_rng(0), count, case.design.shape.ports)
    return case.design.weights * factors, moves


def displaced(design, weights, move):
    model = replace(design.model, positions_wl=design.positions_wl + move)
    return replace(design, antenna=model, weights=weights, stages=())


@pytest.mark.parametrize("name", ["paper", "paper-voltage", "uniform", "collinear"])
def test_without_errors_every_trial_is_the_verdict_of_run(name, runner, nec2):
    case = load_case(name)
    solution = solve(case, runner, nec2)
    figures = evaluate(case, solution).figures
    for model, side in ((solution, "simulated"), (None, "ideal")):
        found = tolerance(case, Errors(), model, trials=100)
        assert found.check.passed
        assert found.samples["directivity_dbi"] == pytest.approx(figures["directivity_dbi"][side])
        lobe = figures["peak_side_lobe_db"][side]
        assert found.samples["side_lobe_db"] == pytest.approx(lobe, abs=CREST_DB)


@pytest.mark.parametrize("drive", ["current", "voltage"])
def test_feed_errors_and_failures_are_exact_on_a_solution(drive, runner, nec2):
    case, errors = load_case("quick").edit(feed={"drive": drive}), Errors(0, 20, 15, 30)
    solution = solve(case, runner, nec2)
    found, (weights, _) = (
        tolerance(case, errors, solution, trials=100),
        first_trials(errors, case, 4),
    )
    assert not weights.all()
    for trial, drawn in enumerate(weights):
        result = evaluate(case, solution, weights=drawn)
        assert found.samples["directivity_dbi"][trial] == pytest.approx(
            result.figures["directivity_dbi"]["simulated"]
        )
        # A dead port is open under current drive, and carries an induced current under voltage.
        assert (np.abs(result.ports.currents_a[drawn == 0]) > 1e-5).all() == (
            drive == "voltage" or drawn.all()
        )


def test_ideal_position_errors_equal_the_displaced_design():
    case = load_case("uniform-planar")
    sampled, (weights, moves) = SampleDirections(case.design), first_trials(ROUGH, case, 3)
    array, found = DrivenArray(case.design, case.feed, None, sampled), tolerance(case, ROUGH)
    for trial, field in enumerate(array.fields(weights, moves)):
        design = displaced(case.design, weights[trial], moves[trial])
        exact = design.ideal_toward(sampled.directions)
        assert np.abs(field - exact).max() < 1e-5 * np.abs(exact).max()  # single precision
        assert found.samples["directivity_dbi"][trial] == pytest.approx(
            design.directivity_dbi["ideal"]
        )


def test_the_mean_pattern_of_a_uniform_array_is_the_textbook_one():
    count, trials = 16, 4000
    case = make_case(
        frequency=1e9, array={"kind": "uniform", "count": count}, beam={"theta_deg": 75}
    )
    found = tolerance(case, ROUGH, trials=trials)
    half_phase = np.pi / 2 * (np.cos(np.radians(found.theta_deg)) - np.cos(np.radians(75)))
    error_free = (np.sin(count * half_phase) / (count * np.sin(half_phase))) ** 2
    kept = 0.9**2 * np.exp(-(np.radians(15) ** 2) - (2 * np.pi * 0.03) ** 2)
    expected = kept * error_free + (0.9 * (1 + 0.2**2) - kept) / count
    assert found.power["closed_form"] == pytest.approx(expected, rel=1e-3)  # a sampled peak
    # In a null the power is exponential, so its mean has the relative deviation 1/sqrt(trials).
    assert found.power["mean"] == pytest.approx(expected, rel=5 / np.sqrt(trials))
    assert found.check.passed


@pytest.mark.parametrize(
    "forgotten", ["position_wl", "amplitude_percent", "phase_deg", "dead_percent"]
)
def test_the_check_fails_if_the_trials_leave_an_error_out(forgotten):
    class Forgetful(Errors):
        def draw(self, *arguments):
            return replace(ROUGH, **{forgotten: 0}).draw(*arguments)

    assert not tolerance(load_case("uniform"), Forgetful(**vars(ROUGH)), trials=3000).check.passed


@pytest.mark.parametrize("errors", [ROUGH, Errors(dead_percent=0.05), Errors(phase_deg=180)])
def test_the_check_passes_on_coupled_dipoles_with_few_trials(errors, runner, nec2):
    case = load_case("quick").edit(feed={"drive": "voltage"})
    solution = solve(case, runner, nec2)
    for seed in range(8):
        assert tolerance(case, errors, solution, trials=100, seed=seed).check.passed


def test_failures_too_rare_to_come_up_do_not_fail_the_check():
    case, errors = load_case("paper-d1.1"), Errors(dead_percent=0.5)
    assert all(tolerance(case, errors, trials=100, seed=seed).check.passed for seed in range(25))


@pytest.mark.parametrize("drive", ["current", "voltage"])
def test_frozen_coupling_costs_what_the_study_says(drive, runner, nec2):
    case, errors = load_case("quick").edit(feed={"drive": drive}), Errors(position_wl=0.02)
    solution = solve(case, runner, nec2)
    found = tolerance(case, errors, solution, trials=100)
    theta = evaluate(case, solution).cut.theta_deg
    toward = np.column_stack([0 * theta, np.sin(np.radians(theta)), np.cos(np.radians(theta))])
    embedded = [
        evaluate(case, solution, weights=port).far_field(theta, 90)[1] for port in np.eye(6)
    ]
    gaps, pattern_gaps = [], []
    for trial, (weights, move) in enumerate(zip(*first_trials(errors, case, 3), strict=True)):
        design = displaced(case.design, weights, move)
        result = evaluate(case, solve(case, runner, nec2, design=design), design=design)
        afresh = result.figures["directivity_dbi"]["simulated"]
        gaps.append(abs(afresh - found.samples["directivity_dbi"][trial]))
        frozen = weights @ (embedded * np.exp(2j * np.pi * move @ toward.T))
        solved = result.far_field(theta, 90)[1]
        left = frozen * np.vdot(frozen, solved) / np.vdot(frozen, frozen) - solved
        pattern_gaps.append(10 * np.log10(np.mean(abs(left) ** 2) / abs(solved).max() ** 2))
    size = frozen_coupling(case, errors, lambda d: solve(case, runner, nec2, design=d))
    assert size.directivity_db == pytest.approx(max(gaps))
    assert size.size_db == pytest.approx(max(pattern_gaps), abs=0.01)  # single precision


def test_a_planar_array_is_searched_in_every_plane_but_not_behind():
    def side_lobe(**spacings):
        array = {"kind": "uniform", "count": 8, "rows": 8, "spacing": 0.5, **spacings}
        case = make_case(frequency=1e9, array=array, element={"orientation": "collinear"})
        return tolerance(case, Errors(), trials=100).error_free["side_lobe_db"]

    assert side_lobe() == pytest.approx(-12.80, abs=CREST_DB)  # that of eight equal elements
    assert side_lobe(row_spacing=1.2) == pytest.approx(0, abs=0.1)  # a grating lobe off the cut


def test_a_seed_fixes_the_trials_however_many_follow():
    case = load_case("quick")
    short, long, other = (
        tolerance(case, ROUGH, trials=trials, seed=seed).samples["directivity_dbi"]
        for trials, seed in ((100, 3), (700, 3), (100, 4))
    )
    assert long[:100] == pytest.approx(short)
    assert not np.allclose(short, other)


def test_memory_does_not_grow_with_the_trials():
    case, peaks = load_case("quick"), []
    for trials in (400, 4000):
        tracemalloc.start()
        tolerance(case, ROUGH, trials=trials)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_lone_dipole_has_no_side_lobes_and_is_sometimes_silent():
    found = tolerance(load_case("dipole"), Errors(0.01, 5, 5, dead_percent=30))
    assert found.spread("side_lobe_db") is None
    assert abs(found.silent_trials - 300) < 60  # four standard deviations
    assert list(found.spread("directivity_dbi").values()) == pytest.approx([2.1] * 6, abs=0.02)


def test_a_binomial_taper_has_no_side_lobes():
    assert tolerance(load_case("table"), Errors(), trials=100).spread("side_lobe_db") is None


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        ({"count": 4}, {"trials": 99}, "use 100 to 1,000,000 trials"),
        ({"count": 4}, {"seed": -1}, "a seed of 0 or more"),
        ({"count": 2001}, {}, "limits for a Monte Carlo study"),
        ({"count": 40, "rows": 40}, {}, "the side lobes need"),
        ({"count": 1000}, {"trials": 100_000}, "too much work"),
    ],
)
def test_studies_past_the_limits_are_refused(array, options, message):
    with pytest.raises(InputError, match=message):
        tolerance(make_case(frequency=1e9, array={"kind": "uniform", **array}), ROUGH, **options)


@pytest.mark.parametrize("value", [-1, 200, np.nan])
def test_an_impossible_error_is_refused(value):
    with pytest.raises(InputError, match=r"the phase error is .* from 0 to 180"):
        Errors(phase_deg=value)


def test_the_command_uses_the_solver_and_sizes_its_approximation(cli, tmp_path):
    report = cli("tolerance", "quick", "--position", "6mm", "--solver", "nec2", "--json").json
    assert (report["model"], report["solver"], report["passed"]) == ("full-wave", "nec2", True)
    assert list(report["errors"].values()) == pytest.approx([0.006 / 0.299792458, 0, 0, 0])
    assert report["approximations"][-1]["name"] == "frozen coupling"
    assert report["approximations"][-1]["size_db"] < -30
    rows = np.loadtxt(tmp_path / report["files"][0], delimiter=",", skiprows=1)
    assert np.median(rows[:, 2]) == pytest.approx(report["side_lobe_db"]["p50"])


def test_the_command_falls_back_to_the_ideal_only_if_no_solver_was_named(cli, tmp_path):
    (tmp_path / "thick.toml").write_text(
        'frequency = 1e9\n[array]\nkind = "uniform"\ncount = 4\n[element]\nradius = 0.05\n'
    )
    assert "With --ideal" in cli("tolerance", "thick.toml", "--solver", "nec2", status=2).stderr
    printed = cli("tolerance", "thick.toml", "--trials", "100").stdout
    assert "Model: ideal dipoles" in printed
    assert "there is no full-wave solution" in printed


def test_ideal_elements_say_that_they_leave_out_the_generators_of_the_feed():
    plain = load_case("quick")
    fed = plain.edit(feed={"voltages": [[1, 0]] * 6})
    without, given = (tolerance(case, Errors(phase_deg=5), trials=100) for case in (plain, fed))
    assert given.error_free == without.error_free
    assert not without.notes
    assert "[feed]" in given.notes[0]


def test_the_ideal_of_an_import_has_its_weights_whatever_the_ports_resistances(tmp_path):
    array = lattice(2, 2, reference_ohm=np.array([10.0, 50, 100, 300]))
    case = imported_case(array.write(tmp_path))
    found = tolerance(case, Errors(phase_deg=5), trials=100).error_free["directivity_dbi"]
    assert found == pytest.approx(case.design.directivity_dbi["ideal"], abs=1e-6)
