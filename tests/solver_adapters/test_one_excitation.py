"""All ports driven at once in openEMS, against NEC-2 and against its own port runs."""

import csv
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import fractalarray
from fractalarray import InputError, SolverFailedError, make_case, run, solve
from fractalarray.case.one_excitation import solver_settings
from solver_adapters.openems import scenes, xml_deck
from solver_adapters.openems.dipoles import one_excitation
from solver_adapters.openems.xml_deck import scene_xml

# Rows of two and of three, so that no mirror maps the array onto itself.
ROWS = [[0, 0, 0, 1], [0.6, 0, 0, 0.7], [0, 0, 0.4, 1], [0.6, 0, 0.4, 0.9], [0, 0, 0.9, 0.5]]
PORT_RUNS = make_case(
    frequency="1 GHz",
    array={"kind": "table", "rows": ROWS},
    beam={"theta_deg": 65, "phi_deg": 70},
    feed={"drive": "voltage"},
)
PLANE = PORT_RUNS.edit(solver={"one_excitation": True})
LINE = make_case(
    frequency="1 GHz",
    array={"kind": "uniform", "count": 3, "spacing": 0.4},
    beam={"theta_deg": 60},
    feed={"drive": "voltage"},
    solver={"one_excitation": True},
)
SPECIFIED, SPACINGS = (
    LINE.edit(requirements={"max_side_lobe_db": -20}),
    {"array.spacing": (0.3, 0.5)},
)
# Port runs of such dipoles are -43 dB from NEC-2 too, by the feed gap. The limit is 3 dB above.
FROM_NEC2_DB = -40


def distance_db(found, wanted):
    return 20 * np.log10(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))


def from_nec2_db(case):
    ours, other = (run(case, solver=name).ports.currents_a for name in ("openems", "nec2"))
    return distance_db(ours, other)


def decks(case):
    return scenes(case.design.model, solver_settings(case, case.design, "openems"))


def test_port_currents_agree_with_nec2(openems, nec2):
    assert from_nec2_db(PLANE) < FROM_NEC2_DB
    result = run(PLANE, solver="openems")
    assert result.settings["runs"] == 3  # real parts, imaginary parts, and the lone dipole
    assert result.figures["power_balance"] == pytest.approx(1, abs=0.005)  # as for port runs


def test_uncoupled_currents_are_far_outside_that_limit(nec2):
    currents = run(PLANE, solver="nec2").ports.currents_a
    weights = PLANE.design.weights
    assert (
        distance_db(weights * np.vdot(weights, currents) / np.vdot(weights, weights), currents)
        > -20
    )


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({}, id="voltage"),
        pytest.param({"feed": {"drive": "current"}}, id="current"),
        pytest.param({"feed": {"impedance_ohm": [73, "73+20j", "73-20j"]}}, id="reactive"),
        pytest.param({"element": {"orientation": "collinear"}, "array": {"spacing": 0.6}}, id="z"),
    ],
)
def test_port_runs_are_within_the_stated_error(openems, changes):
    case = LINE.edit(**changes)
    one, full = (
        run(each, solver="openems") for each in (case, case.edit(solver={"one_excitation": None}))
    )
    stated = {each["name"]: each["size_db"] for each in one.approximations}["one excitation"]
    assert stated < -40
    for side in ("currents_a", "voltages_v"):
        found, wanted = getattr(one.ports, side), getattr(full.ports, side)
        assert np.array_equal(found, wanted) or distance_db(found, wanted) < stated
    assert fractalarray.diff(full, one, loose=True).pattern_rms_db < stated
    # The alternatives are those of port runs, so the bars are too, but for this one's share.
    assert one.figures["uncertainty"]["gain_db"] >= 0.9 * full.figures["uncertainty"]["gain_db"]


def test_a_band_with_delay_steering_agrees_with_nec2(openems, nec2):
    case = LINE.edit(band={"start": "0.9 GHz", "stop": "1.1 GHz", "points": 5})
    ours, other = (run(case, solver=name).survey for name in ("openems", "nec2"))
    assert len(decks(case)) <= 4  # three ports have three real excitations
    # Each reflection moves by 0.3 or more over this band. The solvers' feed gaps account for 0.01.
    assert np.abs(ours.reflections - other.reflections).max() < 0.02


def test_a_failure_gets_advice_with_no_other_excitation(openems):
    assert run(LINE, solver="openems").advice
    case = LINE.edit(
        band={"start": "0.9 GHz", "stop": "1.1 GHz", "points": 3},
        feed={"phase_bits": 2, "steering": "phase"},
        requirements={
            "max_active_vswr": 1.1,
            "min_realised_gain_dbi": 6.5,
            "max_side_lobe_db": -20,
            "max_pointing_error_deg": 0.01,
        },
    )
    result = run(case, solver="openems")
    assert len(result.advice) == sum(not check.passed for check in result.checks) >= 4


def test_a_convergence_study_keeps_the_excitation(openems):
    pair = LINE.edit(
        array={"count": 2, "spacing": 0.3},
        beam={"theta_deg": 90},
        element={"radius": 0.002},
        solver={"cells_per_wavelength": 10},
    )
    assert any(
        "one_excitation" in note for note in fractalarray.converge(pair, solver="openems").notes
    )


def test_weights_in_phase_take_one_run_and_each_excitation_has_its_own_decks():
    level = LINE.edit(beam={"theta_deg": 90})
    assert [name for name in decks(level) if "part" in name] == ["domain1-part1"]
    others = LINE, level, LINE.edit(beam={"theta_deg": 61}), LINE.edit(feed={"impedance_ohm": 50})
    assert len({scene_xml(decks(each)["domain1-part1"]) for each in others}) == len(others)


def test_a_sweep_of_a_key_solves_each_excitation_anew(openems):
    swept = fractalarray.sweep(LINE, vary={"feed.impedance_ohm": [73, 50]}, solver="openems")
    first, second = swept.rows()
    assert not first.get("error") and not second.get("error")
    assert first["realised_gain_dbi"] != second["realised_gain_dbi"]


def test_merged_primitives_give_the_very_same_signals(program, tmp_path):
    scene = replace(decks(PLANE)["domain1-part2"], steps=100)
    texts, signals = [scene_xml(scene, merge=each) for each in (True, False)], []
    assert [text.count("<Excitation Name") for text in texts] == [2, 5]
    for number, text in enumerate(texts):
        (folder := tmp_path / str(number)).mkdir()
        (folder / "model.xml").write_text(text)
        command = [program("openEMS"), "model.xml", "--numThreads=1"]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        signals.append([np.loadtxt(path, comments="%") for path in sorted(folder.glob("wire*"))])
    assert np.abs(signals[0])[..., 1].max() > 0
    np.testing.assert_array_equal(*signals)


def test_sources_that_ignore_their_weights_fail(openems, monkeypatch):
    as_one = xml_deck._as_one
    monkeypatch.setattr(xml_deck, "_as_one", lambda *row: replace(as_one(*row), weight=""))
    with pytest.raises(SolverFailedError, match=r"drove port \d with a source"):
        run(LINE, solver="openems", cache=False)


@pytest.mark.parametrize("field", ["voltages_v", "moments"])
def test_the_correction_does_not_hide_a_wrong_simulation(openems, monkeypatch, field):
    """With one port's voltage or one wire's currents reversed, the model alone would still pass."""
    embedded = one_excitation._embedded

    def wrong(group, *arguments):
        getattr(group, field)[0] *= -1
        return embedded(group, *arguments)

    monkeypatch.setattr(one_excitation, "_embedded", wrong)
    with pytest.raises(SolverFailedError, match="cannot be trusted: its coupling is"):
        run(LINE.edit(frequency="1.01 GHz"), solver="openems")


def test_the_folder_says_what_it_lacks_and_opens_again(openems, cli, tmp_path):
    (tmp_path / "line.toml").write_text(
        'frequency = "1 GHz"\narray = {kind = "uniform", count = 3, spacing = 0.4}\n'
        'beam.theta_deg = 60\nfeed.drive = "voltage"\nsolver.one_excitation = true\n'
        "tolerances = {directivity_db = 2, pattern_rms_db = -10, side_lobe_rise_db = 20}\n"
    )
    printed = " ".join(cli("run", "line.toml", "--solver", "openems").stdout.split())
    assert "there are no S-parameters" in printed and "--touchstone" not in printed
    folder = tmp_path / "results/line"
    assert not list(folder.glob("*.s3p"))
    rows = list(csv.DictReader((folder / "ports.csv").read_text().splitlines()))
    assert all(row["active_resistance_ohm"] and not row["feed_v"] for row in rows)
    stored = fractalarray.load_result(folder)
    assert stored.figures["reciprocity_error"] is None
    assert fractalarray.diff(stored, run(LINE, solver="openems")).passed
    for flag in ("--touchstone", "--embedded"):
        refused = cli("run", "line.toml", "--solver", "openems", flag, status=2).stderr
        assert f"{flag} needs the S-parameters" in " ".join(refused.split())


def test_exported_decks_come_back(openems, program, tmp_path):
    fractalarray.export(LINE, "openems", tmp_path)
    for deck in tmp_path.glob("*/model.xml"):
        command = [program("openEMS"), deck.name, "--numThreads=1"]
        subprocess.run(command, cwd=deck.parent, capture_output=True, check=True)
    found, wanted = fractalarray.compare(LINE, tmp_path), run(LINE, solver="openems")
    np.testing.assert_allclose(found.ports.currents_a, wanted.ports.currents_a, rtol=1e-9)


@pytest.mark.parametrize(
    ("job", "named"),
    [
        (lambda: run(LINE.edit(scan={"max_deg": 30}), solver="openems"), r"\[scan\] needs"),
        (lambda: fractalarray.tolerance(LINE, solver="openems"), "Monte Carlo study needs"),
        (lambda: fractalarray.weights(SPECIFIED, solver="openems"), "finding weights needs"),
        (lambda: fractalarray.optimise(SPECIFIED, vary=SPACINGS, solver="openems"), "optimising"),
        (lambda: fractalarray.sweep(LINE, solver="openems"), "a sweep without"),
        (lambda: solve(LINE, solver="openems").steer(70).result(), "another excitation needs"),
        (lambda: solve(LINE, solver="openems").network(), "needs the S-parameters"),
        (lambda: solve(LINE, solver="openems").embedded_patterns(90, 90), "needs the S-param"),
        (lambda: run(LINE.edit(ground={"height": 0.25}), solver="openems"), "with a ground"),
        (lambda: run(LINE.edit(element={"conductivity": 1e6}), solver="openems"), "loss"),
        (lambda: run(LINE.edit(solver={"far_field": "box"}), solver="openems"), "box"),
        (lambda: run(LINE.edit(solver={"coupling": "modal"}), solver="openems"), "modal"),
    ],
)
def test_what_needs_more_is_refused_by_name(openems, job, named):
    with pytest.raises(InputError, match=named) as refusal:
        job()
    assert "solver.one_excitation" in str(refusal.value)


def test_another_current_excitation_is_refused_too(openems):
    solved = solve(LINE.edit(feed={"drive": "current"}), solver="openems")
    with pytest.raises(InputError, match="another excitation needs"):
        solved.reweight([1, 2, 1]).result()
