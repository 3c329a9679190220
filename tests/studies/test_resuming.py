"""`weights` and `optimise` keep their best when they are stopped, and go on from it."""

import csv
import json
import signal
import subprocess
import sys

import pytest
from processes import wait_for

import fractalarray as fa
from fractalarray.advice import cheap_models
from fractalarray.studies.checkpoint import RESUMED
from fractalarray.studies.optimisation import estimating
from fractalarray.studies.weights import descent

pytestmark = pytest.mark.usefixtures("nec2")

CASE = """\
frequency = "1 GHz"
array = {kind = "uniform", count = 6}
scan = {max_deg = 20}
solver = {name = "nec2"}
requirements = {max_side_lobe_db = -22}
"""
VARY = "array.spacing=0.4:0.7"
INSTANT_S = 1e-9


@pytest.fixture
def case(tmp_path):
    (tmp_path / "six.toml").write_text(CASE)
    return tmp_path / "six.toml"


def counted(monkeypatch, module, name):
    calls, own = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *each: calls.append(1) or own(*each))
    return calls


def stopped(folder, kept, stop, *arguments):
    """Run a command until it has kept a file. Return its exit status and its last words."""
    command = [sys.executable, "-m", "fractalarray", *arguments, "--no-cache"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(kept.exists, 200)
        finally:
            process.send_signal(stop)
        words = process.communicate()[1]
    return process.returncode, words


def stops(quick):
    names = [name for name in ("SIGINT", "SIGTERM", "SIGKILL") if sys.platform != "win32"]
    return [pytest.param(name, marks=() if name == quick else pytest.mark.slow) for name in names]


@pytest.mark.parametrize("stop", stops("SIGKILL"))
def test_weights_survive_a_signal(stop, case, tmp_path):
    folder = tmp_path / "results" / "six" / "weights"
    kept = folder / "unfinished" / "weights.csv"
    status, words = stopped(tmp_path, kept, signal.Signals[stop], "weights", case.name)
    if stop != "SIGKILL":
        assert status == 130
        assert "weights.csv, and the search is unfinished. Run the same command again" in words
    assert not (folder / "result.h5").exists()
    assert len([*csv.DictReader(kept.read_text().splitlines())]) == 6
    found = fa.weights(case, folder=folder)
    assert found.passed
    assert RESUMED in found.notes
    found.save(folder)
    assert not kept.parent.exists()


@pytest.mark.parametrize("stop", stops("SIGINT"))
def test_a_search_survives_a_signal(stop, case, tmp_path, monkeypatch):
    folder = tmp_path / "results" / "six"
    kept = folder / "unfinished" / "best.toml"
    asked = "optimise", case.name, "--vary", VARY, "--budget", "10"
    status, words = stopped(tmp_path, kept, signal.Signals[stop], *asked)
    if stop != "SIGKILL":
        assert status == 130
        assert "best.toml, and the search is unfinished. Run the same command again" in words
    assert "unfinished" in kept.read_text().splitlines()[0]
    assert 0.4 <= fa.load_case(kept).array.spacing <= 0.7
    measured = counted(monkeypatch, estimating, "coarse_stages")
    found = fa.optimise(case, VARY, budget=10, folder=folder, cache=False)
    assert RESUMED in found.notes
    assert len(measured) <= 10 - 3 + len(found.confirmations)  # a batch is three


def test_weights_that_run_out_of_time_again_and_again_end_as_one_run_does(
    case, tmp_path, monkeypatch
):
    steps = counted(monkeypatch, descent, "step")
    whole, whole_steps = fa.weights(case), len(steps)
    runs = [fa.weights(case, time_limit_s=INSTANT_S, folder=tmp_path)]
    assert not runs[0].passed
    assert not runs[0].to_dict()["finished"]
    assert "unfinished" in runs[0].notes[0]
    assert not runs[0].best_levels
    while not runs[-1].finished:
        assert len(runs) < 30
        runs.append(fa.weights(case, time_limit_s=INSTANT_S, folder=tmp_path))
    assert len(steps) == 2 * whole_steps
    assert runs[-1].voltages == pytest.approx(whole.voltages, abs=1e-4)


def test_a_search_that_ran_out_of_time_is_judged_and_ends_as_one_run_does(
    case, tmp_path, monkeypatch
):
    asked = {"vary": VARY, "budget": 10, "cache": False}
    measured = counted(monkeypatch, estimating, "coarse_stages")
    whole, whole_count = fa.optimise(case, **asked), len(measured)
    first = fa.optimise(case, **asked, time_limit_s=INSTANT_S, folder=tmp_path)
    assert not first.finished
    assert first.result.checks
    assert "unfinished" in first.save(tmp_path)[0].read_text().splitlines()[0]
    last = fa.optimise(case, **asked, folder=tmp_path)
    assert last.finished
    assert last.candidates == whole.candidates
    assert len(measured) <= 2 * whole_count + 1  # the first's confirmation may correct the model


def test_candidates_that_could_not_be_solved_are_tried_again(case, tmp_path, monkeypatch):
    def fails(self, cases, band_hz):
        return [fa.SolverFailedError("it was stopped")] * len(cases)

    asked = {"vary": VARY, "budget": 10, "folder": tmp_path, "cache": False}
    with monkeypatch.context() as patch:
        patch.setattr(cheap_models.Sketched, "solve", fails)
        with pytest.raises(fa.SolverFailedError):
            fa.optimise(case, **asked)
    assert "not solved" not in fa.optimise(case, **asked, time_limit_s=INSTANT_S).counts


def test_only_the_same_search_resumes(case, tmp_path):
    def resumes(**options):
        found = fa.weights(case, time_limit_s=INSTANT_S, folder=tmp_path, **options)
        return RESUMED in found.notes

    assert not resumes()
    case.write_text(f"# a comment changes nothing\n{CASE}")
    with pytest.raises(fa.InputError):
        fa.optimise(case, "array.count=2:300000", folder=tmp_path)
    assert resumes()
    assert not resumes(margin_db=1)
    case.write_text(CASE.replace("count = 6", "count = 5"))
    assert not resumes(margin_db=1)
    assert len((tmp_path / "unfinished" / "weights.csv").read_text().splitlines()) == 1 + 5


@pytest.mark.parametrize("name", ["weights.csv", "state.json"])
def test_a_users_file_in_the_way_is_kept(name, case, tmp_path):
    (own := tmp_path / "unfinished" / name).parent.mkdir()
    own.write_text(json.dumps("mine"))
    with pytest.raises(fa.InputError, match="would overwrite"):
        fa.weights(case, folder=tmp_path)
    assert own.read_text() == '"mine"'


@pytest.mark.parametrize("seconds", [0, -1, float("nan")])
def test_a_time_limit_must_be_above_zero(seconds, case):
    with pytest.raises(fa.InputError, match="`time_limit_s`"):
        fa.weights(case, time_limit_s=seconds)
