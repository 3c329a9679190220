"""Runs that go wrong. The scripts here wrap or replace a solver only to make it fail."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from processes import wait_for

from fractalarray import SolverFailedError, diff, load_case, load_result, run
from solver_adapters.running.cache import Cache

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the wrappers are shell scripts")

THREE = 'frequency = "1 GHz"\n[array]\nkind = "uniform"\ncount = 3\n'  # two openEMS runs


@pytest.fixture
def wrap(program, tmp_path, monkeypatch):
    """Put a shell fragment before each real openEMS run, with an empty cache. Runs are counted."""
    real, wrapper, calls = program("openEMS"), tmp_path / "wrapper", tmp_path / "calls"
    monkeypatch.setenv("FRACTALARRAY_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("FRACTALARRAY_OPENEMS", str(wrapper))
    (tmp_path / "three.toml").write_text(THREE)
    calls.touch()

    def install(before="", after=""):
        wrapper.write_text(
            f'#!/bin/sh\n[ $# = 0 ] && exec "{real}"\necho "$@" >> "{calls}"\n'
            f'{before}\n"{real}" "$@"\n{after}\n'
        )
        wrapper.chmod(0o755)
        return lambda: len(calls.read_text().splitlines())

    return install


def finished():
    return [entry for entry in Cache.default().entries() if entry.solver]


def working_in(folder):
    found = psutil.process_iter(["cwd", "status"])
    return [
        p
        for p in found
        if (p.info["cwd"] or "").startswith(str(folder)) and p.info["status"] != "zombie"
    ]


def edit_deck(old, new):
    return f"sed -i 's|{old}|{new}|' model.xml"


STRAY = '<Metal Name="m"><Primitives><Box Priority="0"><P1 X="9" Y="9" Z="9"/>'
STRAY += '<P2 X="8" Y="8" Z="8"/></Box></Primitives></Metal>'
UNWARNED = "echo 'RunFDTD: Warning'; exec 2>/dev/null"  # as from a version with fewer warnings
LONGER = edit_deck("<FDTD ", '<FDTD TimeStep="3e-11" ')


@pytest.mark.parametrize(
    ("before", "message"),
    [
        (LONGER, "forced timestep"),
        (f"{LONGER}; {UNWARNED}", "diverged"),
        (edit_deck("<Properties>", f"<Properties>{STRAY}"), "Unused primitive"),
        (edit_deck('Excite="-1,0,0"', 'Excite="0,0,0"') + f"; {UNWARNED}", "silent"),
        ("exec 2>/dev/null", "lacks openEMS's standard error"),
        (edit_deck("<Box Priority=.0.>", "<Box>"), "Invalid primitive"),
        (edit_deck("PML_8", "PLM_8"), "set to PEC"),
        ("touch ABORT", "before its last time step"),
        ("kill -SEGV $$", "status 139"),
    ],
)
def test_what_openems_passes_over_becomes_an_error_with_its_log(wrap, before, message):
    wrap(before)
    with pytest.raises(SolverFailedError, match=message) as caught:
        run("dipole", solver="openems")
    assert Path(str(caught.value).rpartition("Log: ")[2]).is_file()
    assert not finished()


def test_a_run_that_never_decays_fails(wrap):
    runs = wrap(edit_deck('NumberOfTimesteps="[0-9]*"', 'NumberOfTimesteps="230"'))
    with pytest.raises(SolverFailedError, match=r"dB down.*solver\.periods"):
        run("dipole", solver="openems")
    assert runs() == 4


def test_a_hung_solver_is_stopped(wrap, cli, tmp_path):
    wrap("sleep 600")
    assert "seems to hang" in cli("run", "dipole", "--timeout", 1, status=3).stderr
    wait_for(lambda: not working_in(tmp_path / "cache"))


def test_a_crash_in_nec2_is_an_error_and_not_the_end_of_this_process(nec2, tmp_path, monkeypatch):
    (tmp_path / "PyNEC.py").write_text("import os\nos.abort()\n")
    (tmp_path / "nec2c").write_text(
        '#!/bin/sh\n[ "$1" = -v ] && echo "nec2c 0" && exit\nkill -ABRT $$\n'
    )
    (tmp_path / "nec2c").chmod(0o755)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("FRACTALARRAY_CACHE", str(tmp_path))
    with pytest.raises(SolverFailedError, match="status 134"):
        run("dipole", solver="nec2")


@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_run_leaves_no_solver_and_resumes_from_its_finished_ports(
    wrap, cli, tmp_path, how
):
    endless = edit_deck('NumberOfTimesteps="', 'NumberOfTimesteps="9999')
    runs = wrap(f'[ $(wc -l < "{tmp_path}/calls") = 2 ] && {endless}')
    command = [sys.executable, "-m", "fractalarray", "run", "three.toml", "--jobs", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as first:
        wait_for(
            lambda: any((tmp_path / "cache").glob("runs/*.partial/port1_voltage")) and runs() == 2
        )
        assert working_in(tmp_path / "cache")
        first.send_signal(getattr(signal, how))
        assert "Traceback" not in first.communicate()[1]
    assert first.returncode == (-9 if how == "SIGKILL" else 130)
    wait_for(lambda: not working_in(tmp_path / "cache"))
    assert len(finished()) == 1
    assert not (tmp_path / "results").exists()
    assert cli("run", "three.toml", "--json").json["passed"]
    assert runs() == 4  # two ports, a lone dipole, and the run that was stopped


def test_dimension_steering_feed_and_tolerances_rerun_nothing(wrap):
    runs, case = wrap(), load_case("quick").edit(array={"pairs": 1})
    run(case)
    run(
        case.edit(
            array={"dimension": 1.9}, beam={"theta_deg": 80}, tolerances={"directivity_db": 1}
        )
    )
    run(case.edit(feed={"drive": "voltage", "impedance_ohm": 50}))
    assert runs() == 2  # the pair, and a lone dipole
    run(case.edit(element={"radius": 0.004}))
    run(case, cache=False)
    assert runs() == 6


def test_another_solver_version_reruns(wrap, tmp_path):
    runs = wrap()
    run("dipole")
    wrapper = tmp_path / "wrapper"
    wrapper.write_text(
        wrapper.read_text().replace("&& exec", '&& echo "openEMS -- version v9" && exec')
    )
    run("dipole")
    assert runs() == 2


def test_regress_never_reads_the_cache(wrap, cli):
    runs = wrap()
    run("dipole")
    cli("regress", "dipole", "--solver", "openems")
    assert runs() == 2


@pytest.mark.parametrize("name", ["port1_voltage", "finished.json", "nf2ff_E_xp.h5"])
def test_a_damaged_cache_entry_is_run_again(wrap, tmp_path, name):
    runs = wrap()
    before = run("dipole")
    (file,) = (tmp_path / "cache").glob(f"runs/*/{name}")
    file.write_bytes(file.read_bytes().replace(b"1", b"2").replace(b"\0", b"\1"))
    assert diff(before, run("dipole")).pattern_rms_db < -200
    assert runs() == 2


def test_two_runs_share_one_cache(wrap, tmp_path):
    runs = wrap("sleep 1")
    command = [sys.executable, "-m", "fractalarray", "run", "three.toml", "--out"]
    both = [
        subprocess.Popen([*command, out], cwd=tmp_path, stdout=subprocess.DEVNULL) for out in "ab"
    ]
    assert [process.wait() for process in both] == [0, 0]
    assert runs() == 3
    assert diff(*(load_result(tmp_path / out / "three") for out in "ab")).pattern_rms_db < -200


def test_the_cache_is_shown_and_cleared_and_other_files_stay(wrap, cli, tmp_path):
    wrap()
    run("dipole")
    (mine := tmp_path / "cache" / "runs" / "mine").mkdir()
    assert cli("cache", "--json").json["entries"][0]["solver"].startswith("openems")
    assert cli("cache", "clear", "--json").json == {"removed": 1}
    assert cli("cache", "--json").json["entries"] == []
    assert cli("cache", "--json", "clear").json == {"removed": 0}
    assert mine.exists()


@pytest.mark.parametrize(
    ("option", "size", "status"), [("cache", "4k", 3), ("cache", "120k", 3), ("out", "120k", 2)]
)
def test_a_full_disk_gives_a_clear_error_and_nothing_that_looks_finished(
    wrap, tmp_path, option, size, status
):
    wrap()
    small = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if (
        not shutil.which("unshare")
        or subprocess.run([*small, "true"], capture_output=True).returncode
    ):
        pytest.skip("a private small file system needs mount namespaces")
    (tmp_path / option).mkdir()
    script = (
        f"mount -t tmpfs -o size={size} none {option} && '{sys.executable}' -m fractalarray run "
        "dipole --out out; "
        f"status=$?; find {option} -name result.h5 -o -name finished.json; exit $status"
    )
    done = subprocess.run([*small, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert "Free some space" in done.stderr and "Traceback" not in done.stderr
    assert done.stdout == ""


def test_one_failing_case_does_not_stop_the_others(wrap, cli, tmp_path):
    wrap("grep -q port3 model.xml && exit 1")
    (tmp_path / "bad.toml").write_text(THREE + "cuont = 1\n")
    report = cli("run", "bad.toml", "three.toml", "nowhere", "dipole", "--json", status=3).json
    outcomes = {case["name"]: case["passed"] for case in report["cases"]}
    assert outcomes == {"bad": False, "three": False, "nowhere": False, "dipole": True}
    assert (tmp_path / "results" / "dipole" / "result.h5").exists()
    assert "cuont" in (tmp_path / "results" / "index.html").read_text()
