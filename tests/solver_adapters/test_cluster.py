"""A real Dask scheduler and workers on 127.0.0.1, each worker with a folder of its own."""

import os
import socket
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from distributed import Client
from processes import gone, wait_for

from fractalarray import diff, load_result, run


def solvers_of(worker):
    with suppress(psutil.Error):
        return [
            p
            for p in psutil.Process(worker.pid).children(recursive=True)
            if "model.xml" in p.cmdline()
        ]


@pytest.fixture
def cluster(openems, tmp_path):
    def start(*arguments):
        command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        started.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    started, contact = [], tmp_path / "scheduler.json"
    try:
        start("scheduler", "--port", 0, "--scheduler-file", contact)
        for name in "ab":
            start(
                "worker",
                "--scheduler-file",
                contact,
                "--no-nanny",
                "--nthreads",
                1,
                "--local-directory",
                tmp_path / name,
            )
        with Client(scheduler_file=str(contact), timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            address = client.scheduler.address
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


def start_client(address, folder, case):
    """The client has no solver of its own, so the result can only come from the workers."""
    command = [
        sys.executable,
        "-m",
        "fractalarray",
        "run",
        case,
        "--scheduler",
        address,
        "--no-cache",
    ]
    environment = {**os.environ, "FRACTALARRAY_OPENEMS": "none"}
    return subprocess.Popen(
        [*command, "--solver", "openems"], cwd=folder, env=environment, stdout=subprocess.DEVNULL
    )


def test_the_result_equals_the_local_one_though_a_worker_dies_in_mid_run(cluster, tmp_path):
    address, workers = cluster
    with start_client(address, tmp_path, "quick") as client:
        solvers = wait_for(lambda: solvers_of(workers[0]), seconds=90)
        workers[0].kill()
    assert client.returncode == 0
    assert all(map(gone, solvers))
    assert (
        diff(
            run("quick", solver="openems"), load_result(tmp_path / "results" / "quick")
        ).pattern_rms_db
        < -200
    )


def test_a_killed_client_leaves_no_solver_on_the_workers(cluster, tmp_path):
    address, workers = cluster
    case = tmp_path / "long.toml"
    case.write_text(
        'frequency = 1e9\n[array]\nkind = "uniform"\ncount = 8\n[solver]\nperiods = 9000\n'
    )
    with start_client(address, tmp_path, str(case)) as client:
        wait_for(lambda: all(map(solvers_of, workers)), seconds=90)
        client.kill()
    assert wait_for(lambda: not any(map(solvers_of, workers)), seconds=90)


def test_a_scheduler_that_does_not_answer_is_a_clear_error(cli):
    with socket.socket() as held:  # ours, and not listening
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        assert (
            "no Dask scheduler answers"
            in cli("run", "dipole", "--scheduler", address, status=3).stderr
        )


def test_the_runs_of_a_modal_solve_go_to_the_workers(cluster, tmp_path):
    case = tmp_path / "modal.toml"
    case.write_text(
        'frequency = 1e9\n[array]\nkind = "uniform"\ncount = 2\n[solver]\ncoupling = "modal"\n'
    )
    assert start_client(cluster[0], tmp_path, str(case)).wait() == 0
    assert load_result(tmp_path / "results" / "modal").settings["coupling"] == "modal"
