"""The command line: outputs, exit statuses, and the choice of solver."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from fractalarray import load_case, load_result
from fractalarray.case.loading import SHIPPED


@pytest.fixture
def no_openems(tmp_path):
    """An environment whose PATH holds at most nec2c."""
    if nec2c := shutil.which("nec2c"):
        (tmp_path / "nec2c").symlink_to(nec2c)
    return {"PATH": str(tmp_path), "FRACTALARRAY_DATA": str(tmp_path), "FRACTALARRAY_OPENEMS": ""}


def test_run_writes_its_files_and_one_json_document(cli, openems, tmp_path):
    report = cli("run", "paper", "--out", "a b/结果", "--json").json
    (case,) = report["cases"]
    folder = tmp_path / "a b" / "结果" / "paper"
    assert (report["passed"], case["name"], case["solver"]) == (True, "paper", "openems")
    assert set(case["directivity_dbi"]) == {
        "isotropic",
        "ideal",
        "simulated",
        "simulated_isotropic",
    }
    assert {entry["name"] for entry in case["approximations"]} >= {
        "symmetry",
        "split domains",
        "time window",
    }
    files = {"result.h5", "pattern.png", "pattern.csv", "report.html", "ports.s16p", "ports.csv"}
    assert {path.name for path in folder.iterdir()} == {*files, ".fractalarray"}
    assert load_result(folder).figures["power_balance"] == case["power_balance"]

    cut = np.genfromtxt(folder / "pattern.csv", delimiter=",", names=True)
    ideal, simulated = (
        cut[f"{name}_re"] + 1j * cut[f"{name}_im"] for name in ("ideal", "simulated")
    )
    n, u = np.arange(1, 9), np.cos(np.radians(cut["theta_deg"]))
    factor = np.cos(np.outer(u - 0.5, 2.34**n)) @ 2.34 ** (-0.5 * n)
    np.testing.assert_allclose(ideal, factor / factor.max(), atol=1e-10)
    assert 10 * np.log10(np.mean(np.abs(simulated - ideal) ** 2)) == pytest.approx(
        case["pattern_error_db"]["rms"]
    )


def test_two_solvers_stand_beside_the_ideal_with_their_distance(cli, openems, nec2, tmp_path):
    both = ("run", "paper-voltage", "--solver", "openems", "--solver", "NEC-2")
    report = cli(*both, "--json").json
    assert [case["solver"] for case in report["cases"]] == ["openems", "nec2"]
    assert report["agreements"][0]["pattern_rms_db"] < -44
    assert "nec2 against openems" in cli(*both).stdout
    assert load_result(tmp_path / "results" / "paper-voltage" / "nec2").solver == "nec2"


def test_a_failed_check_exits_1_and_a_name_stays_text(cli, nec2, tmp_path):
    name = "[red]$\\frac{x$ <b>\x1b"
    (tmp_path / f"{name}.toml").write_text(
        (SHIPPED / "quick.toml").read_text() + '[feed]\ndrive = "voltage"\n'
    )
    shown = cli("run", ".", "--solver", "nec2", status=1).stdout
    assert "[red]$\\frac{x$ <b>?: FAILED" in shown
    assert (tmp_path / "results" / name / "pattern.png").exists()


def test_nec2_stands_in_for_a_missing_openems_and_says_so(cli, nec2, no_openems):
    (case,) = cli("run", "dipole", "--json", env=no_openems).json["cases"]
    assert case["solver"] == "nec2"
    assert "in place of openEMS" in case["notes"][0]
    assert "in place of openEMS" in cli("run", "dipole", env=no_openems).stdout


def test_a_named_solver_is_never_swapped(cli, no_openems, tmp_path):
    (tmp_path / "named.toml").write_text(
        (SHIPPED / "dipole.toml").read_text() + '[solver]\nname = "openEMS"\n'
    )
    assert "openEMS was not found" in cli("run", "named.toml", status=3, env=no_openems).stderr
    assert not cli("run", "dipole", "--solver", "openems", "--json", status=3, env=no_openems).json[
        "passed"
    ]


def test_solvers_prefers_the_setting_then_path_then_the_private_copy(
    cli, program, no_openems, tmp_path
):
    def location(**more):
        found = cli("solvers", "--json", env=no_openems | more).json["solvers"]
        return next(solver["location"] for solver in found if solver["name"] == "openems")

    assert location() is None
    for place in ("openems/bin/openEMS", "openEMS", "named"):
        (tmp_path / place).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / place).write_text(f'#!/bin/sh\nexec "{program("openEMS")}" "$@"\n')
        (tmp_path / place).chmod(0o755)
        setting = {"FRACTALARRAY_OPENEMS": str(tmp_path / place)} if place == "named" else {}
        assert location(**setting) == str(tmp_path / place)


def test_install_without_apt_says_how_to_get_openems(cli, no_openems):
    assert (
        "update_openEMS.sh" in cli("solvers", "install", "openems", status=3, env=no_openems).stderr
    )


def test_design_prints_table_1(cli):
    shown = cli("design", "paper").stdout
    assert all(f" {distance} " in shown for distance in ("0.372", "0.871", "2.039", "143.069"))
    design = cli("design", "paper", "--json").json
    assert design["positions_wl"] == load_case("paper").design.positions_wl.tolist()
    assert design["directivity_dbi"]["ideal"] == pytest.approx(11.977, abs=5e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "papre"], "Did you mean 'paper'"),
        (["run", "dipole", "--solver", "hfss"], "choose one of nec2, openems"),
        (["run", "dipole", "--out", "file/below"], "not a writable folder"),
        (["run", "dipole", "--timeout", "0"], "above 0"),
        (["run", "a/x.toml", "b/x.toml", "--solver", "nec2"], "rename one"),
        (["export", "dipole", "--format", "stl"], "choose one of"),
        (["export", "dipole", "--out", "file"], "cannot write"),
        (["compare", "dipole", "absent"], "absent"),
        (["design", "file"], "line 1"),
        (["solvers", "install", "hfss"], "cannot install"),
    ],
)
def test_bad_input_exits_2_with_a_mend(cli, tmp_path, arguments, message):
    (tmp_path / "file").write_text("words")
    for folder in "ab":
        (tmp_path / folder).mkdir()
        shutil.copy(SHIPPED / "dipole.toml", tmp_path / folder / "x.toml")
    assert message in cli(*arguments, status=2).stderr


def test_help_loads_no_numerical_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fractalarray", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "regress" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "pydantic", "matplotlib"))


def test_a_terminal_gets_a_progress_bar_with_the_time_left(openems, tmp_path):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "fractalarray",
        "run",
        "uniform-planar",
        "--no-cache",
        "--json",
    ]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=theirs, stdout=subprocess.PIPE, env=environment
    ) as child:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # the terminal closes
            while chunk := os.read(ours, 4096):
                shown += chunk
        assert child.stdout.read().startswith(b"{")
    assert "━" in shown.decode() and " s left" in shown.decode()


def test_an_ascii_console_gets_the_table(cli):
    assert "143.069" in cli("design", "paper", env={"PYTHONIOENCODING": "ascii"}).stdout
