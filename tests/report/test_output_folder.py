"""Nothing that an earlier run left in the output folder looks current."""

import shutil
from pathlib import Path

import pytest

from fractalarray import InputError, run, run_batch
from fractalarray.report.batch import Batch
from fractalarray.results.output import DIFFERENCE, PRIVATE, write_files
from fractalarray.workflow import CaseSolver

RELEASED = Path(__file__).parents[1] / "data" / "release-1"
DIPOLE = 'frequency = "1 GHz"\n[array]\nkind = "uniform"\ncount = 1\n'
FAILING = f"{DIPOLE}[tolerances]\npattern_rms_db = -300\ndirectivity_db = 1e-6\n"


@pytest.fixture(scope="module")
def first_run(nec2, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    (folder / "mine.toml").write_text(DIPOLE)
    assert run_batch([folder / "mine.toml"], folder / "out", solvers=["nec2"]).passed
    return folder


@pytest.fixture
def out(first_run, tmp_path, monkeypatch):
    """A folder into which mine.toml has been run, and has passed."""
    monkeypatch.chdir(shutil.copytree(first_run, tmp_path / "copy"))
    return Path("out")


def names(folder):
    return {path.name for path in folder.iterdir()} - {PRIVATE}


def index(out):
    return (out / "index.html").read_text("utf-8")


def test_one_solver_and_two_replace_each_other(openems, out):
    Path("mine.toml").write_text(FAILING)
    run_batch(["mine.toml"], out, solvers=["nec2", "openems"], jobs=1)
    assert names(out / "mine") == {"nec2", "openems", "solvers.png"}
    assert "0 of 2 cases passed" in index(out)
    run_batch(["mine.toml"], out, solvers=["nec2"])
    assert not names(out / "mine") & {"nec2", "openems", "solvers.png"}
    assert "0 of 1 case passed" in index(out)


@pytest.mark.parametrize("text", ["frequency = ", f"{DIPOLE}[element]\nradius = 0.05\n"])
def test_an_error_takes_the_place_of_a_pass_until_the_case_runs_again(out, text):
    Path("mine.toml").write_text(text)
    run_batch(["mine.toml"], out, solvers=["nec2"])
    assert names(out / "mine") == {"not-run.json"}
    assert "0 of 1 case passed" in index(out)
    Path("other.toml").write_text(DIPOLE)
    run_batch(["other.toml"], out, solvers=["nec2"])
    assert "1 of 2 cases passed" in index(out) and "not run" in index(out)
    Path("mine.toml").write_text(DIPOLE)
    run_batch(["mine.toml"], out, solvers=["nec2"])
    assert "2 of 2 cases passed" in index(out)


def test_a_pass_is_withdrawn_before_the_solver_starts(out):
    def interrupt(*progress):
        assert "0 of 1 case passed" in index(out)  # as a kill would leave it
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_batch(["mine.toml"], out, solvers=["nec2"], cache=False, progress=interrupt)
    assert names(out / "mine") == {"not-run.json"}
    assert "interrupted" in index(out)


def test_a_failed_comparison_withdraws_the_pass_but_never_its_own_input(out):
    with pytest.raises(InputError, match="would overwrite"):
        Batch(out).compare("mine.toml", out / "mine" / "pattern.csv")
    assert "1 of 1 case passed" in index(out)
    with pytest.raises(InputError, match="no such file"):
        Batch(out).compare("mine.toml", Path("absent.csv"))
    assert "0 of 1 case passed" in index(out) and "no such file" in index(out)


def test_the_users_own_files_stay(out):
    shutil.copytree(out / "mine", out / "mine" / "kept")
    (out / "mine" / "openems").mkdir()
    own = [
        "ports.s4p",
        "sweep.csv",
        "openems/ports.csv",
        "openems/result.h5",
        "openems/pattern.png",
    ]
    for name in own:
        (out / "mine" / name).write_text("mine")
    Path("mine.toml").write_text("frequency = ")
    run_batch(["mine.toml", "absent.toml", ".."], out, solvers=["nec2"])
    assert all((out / "mine" / name).read_text() == "mine" for name in own)
    assert (out / "mine" / "kept" / "result.h5").exists()
    assert names(out) == {"mine", "index.html"}


def test_saving_over_a_larger_array_leaves_none_of_its_files(out):
    run(RELEASED / "pair.toml", solver="nec2").save(out / "mine")
    assert [path.name for path in out.glob("mine/ports.s*")] == ["ports.s2p"]


def test_a_picture_of_what_moved_goes_when_nothing_moves(out):
    write_files(out / "mine", {"diff-nec2.png": "an earlier picture"}, kind=DIFFERENCE)
    with CaseSolver() as solver:
        list(Batch(out, ["nec2"]).regress(["mine.toml"], solver, None, update=True))
    assert not list(out.glob("mine/diff-*"))
