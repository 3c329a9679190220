"""Limits on open files and memory, files that are held, and platforms without PyNEC."""

import errno
import os
import runpy
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import psutil
import pytest
from processes import gone, wait_for

from fractalarray import InputError, SolverFailedError, export, make_case
from fractalarray.text.writing import write_text
from solver_adapters import held_files
from solver_adapters.adapter import Control, Deck
from solver_adapters.openems.probes import check_saved_log
from solver_adapters.running.backends import allow_open_files, allowed_memory_bytes
from solver_adapters.running.cache import Cache
from solver_adapters.running.process import run_program

ROOT = Path(__file__).parents[2]
posix = pytest.mark.skipif(os.name != "posix", reason="the limits are set in a shell")
SIX = {"frequency": 1e9, "array": {"kind": "uniform", "count": 6}}


def in_shell(script, folder):
    environment = {**os.environ, "FRACTALARRAY_CACHE": str(folder / "cache")}
    command = ["sh", "-c", script]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@posix
def test_a_low_soft_limit_is_raised_and_a_low_hard_one_is_refused(openems, tmp_path):
    (tmp_path / "six.toml").write_text('frequency = 1e9\n[array]\nkind = "uniform"\ncount = 6\n')
    run = f'"{sys.executable}" -m fractalarray run six.toml --solver openems --jobs 1'
    refused = in_shell(f"ulimit -n 32; {run}", tmp_path)
    assert refused.returncode == 2
    assert "allows 32. Have the hard limit raised" in refused.stderr
    assert not list(tmp_path.glob("cache/**/solver.log"))
    raised = in_shell(f"ulimit -Sn 32; {run}", tmp_path)
    assert raised.returncode == 0, raised.stderr


@posix
def test_the_exported_instructions_keep_the_warning_of_too_many_files(program, tmp_path):
    case = make_case(**SIX)
    export(case, "openems", tmp_path)
    readme = (tmp_path / "README.txt").read_text()
    assert "ulimit -n" in readme
    (loop,) = (line for line in readme.splitlines() if "for run in" in line)
    loop = loop.replace("openEMS", f'"{program("openEMS")}" ').replace(
        ".xml", ".xml --numThreads=1"
    )
    in_shell(f"ulimit -n 32; {loop}", tmp_path)
    with pytest.raises(SolverFailedError, match=r"Can't open file.*ulimit -n"):
        check_saved_log(tmp_path / "domain1-port1")


def test_windows_refuses_a_deck_past_its_512_streams(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    allow_open_files(Deck("few", {"model.xml": "<ProbeBox/>" * 400}))
    with pytest.raises(InputError, match=r"allows 512.*WSL"):
        allow_open_files(Deck("many", {"model.xml": "<ProbeBox/>" * 600}))


@pytest.mark.parametrize(
    ("groups", "files", "environ", "allowed"),
    [
        ("", {}, {"SLURM_MEM_PER_NODE": "0"}, float("inf")),
        ("", {}, {"SLURM_MEM_PER_NODE": "2048"}, 2**31),
        ("", {}, {"SLURM_MEM_PER_CPU": "512", "SLURM_CPUS_ON_NODE": "2"}, 2**30),
        ("0::/", {"memory.max": "5000"}, {}, 5000),
        ("0::/job/step", {"job/memory.max": "7000", "job/step/memory.max": "max"}, {}, 7000),
        ("5:cpu:/\n4:memory:/slurm/job", {"memory/slurm/job/memory.limit_in_bytes": "90"}, {}, 90),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": "80"}, {}, 80),
    ],
)
def test_the_memory_limit_is_the_least_that_applies(tmp_path, groups, files, environ, allowed):
    write_text(tmp_path / "proc/self/cgroup", groups)
    for name, text in files.items():
        write_text(tmp_path / "sys/fs/cgroup" / name, f"{text}\n")
    assert allowed_memory_bytes(tmp_path, environ) == allowed


@posix
def test_a_timeout_ends_a_grandchild_that_left_the_process_group(tmp_path):
    launcher = (
        "import subprocess; child = subprocess.Popen(['sleep', '60'], start_new_session=True); "
        "print(child.pid, flush=True); child.wait()"
    )
    started = []

    def time_out_once_started(log):
        if log.endswith("\n"):
            started.append(psutil.Process(int(log)))
            raise TimeoutError
        return 0.0

    with pytest.raises(TimeoutError):
        command = [sys.executable, "-c", launcher]
        run_program(command, tmp_path, Control(), progress=time_out_once_started)
    wait_for(lambda: gone(started[0]), seconds=20)


def hold_files(monkeypatch, times):
    """Make so many renames fail as they do on Windows for a file that is open elsewhere."""
    replace, refusals = Path.replace, iter(range(times))

    def refuse(source, target):
        if next(refusals, None) is None:
            return replace(source, target)
        error = PermissionError(errno.EACCES, "Access is denied")
        error.winerror = 5
        raise error

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(held_files.time, "sleep", lambda seconds: None)


def test_the_cache_outwaits_a_virus_scanner(tmp_path, monkeypatch):
    cache = Cache(tmp_path)
    cache.begin("key")
    hold_files(monkeypatch, 3)
    assert cache.finish("key", "solver") == cache.find("key")


def test_a_file_that_is_open_in_excel_is_not_a_full_disk(tmp_path, monkeypatch):
    hold_files(monkeypatch, 100)
    with pytest.raises(InputError, match=r"ports\.csv.*open in another program") as caught:
        write_text(tmp_path / "ports.csv", "")
    assert "space" not in str(caught.value).removeprefix(f"cannot write {tmp_path}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("libc", "wanted"), [("gnu", True), ("musl", False)])
def test_pynec_is_not_required_on_musl(monkeypatch, libc, wanted):
    hook = runpy.run_path(str(ROOT / "hatch_build.py"))["WithoutPyNecOnMusl"](str(ROOT), {})
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    monkeypatch.setitem(sysconfig.get_config_vars(), "HOST_GNU_TYPE", f"x86_64-pc-linux-{libc}")
    hook.update(project)
    assert any("PyNEC" in each for each in project["dependencies"]) == wanted
