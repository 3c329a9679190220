"""Exported decks, run by the bare solvers and brought back."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from fractalarray import (
    InputError,
    SolverFailedError,
    compare,
    diff,
    export,
    load_case,
    make_case,
    run,
)

PAIR = load_case("quick").edit("pair", array={"pairs": 1})


def run_decks(program, folder):
    for deck in folder.glob("*/model.xml"):
        subprocess.run(
            [program("openEMS"), deck.name], cwd=deck.parent, check=True, capture_output=True
        )


@pytest.fixture(scope="module")
def solved(program, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported") / "a b é"
    export(PAIR, "openems", folder)
    run_decks(program, folder)
    return folder


def test_bare_openems_gives_the_native_result(solved):
    assert diff(run(PAIR, solver="openems"), compare(PAIR, solved)).pattern_rms_db < -120


@pytest.mark.parametrize("orientation", ["parallel", "collinear"])
def test_the_script_on_openems_own_bindings_gives_the_xmls_answer(program, tmp_path, orientation):
    python = "/usr/bin/python3"
    if (
        not shutil.which(python)
        or subprocess.run([python, "-c", "import openEMS"], capture_output=True).returncode
    ):
        release = Path("/etc/debian_version")
        assert not (
            os.environ.get("CI") and release.exists() and release.read_text().startswith("12")
        )
        pytest.skip("python3-openems exists on Debian 12 only")
    case = PAIR.edit(element={"orientation": orientation})
    script = export(case, "openems-python", tmp_path / "a b")[0]
    subprocess.run([python, script], check=True, capture_output=True)
    found = diff(run(case, solver="openems"), compare(case, script.parent))
    assert found.passed
    assert found.pattern_rms_db < -100  # the same steps in single precision


@pytest.mark.parametrize("format", ["openems", "openems-python", "nec", "csv"])
def test_export_needs_no_solver(cli, tmp_path, format):
    nothing = {"PATH": "", "FRACTALARRAY_OPENEMS": "none", "FRACTALARRAY_NEC2C": "none"}
    files = cli("export", "paper", "--format", format, "--out", "out", "--json", env=nothing).json[
        "files"
    ]
    assert files
    assert all((tmp_path / file).stat().st_size for file in files)


@pytest.mark.parametrize("name", ["paper", "random-planar"])
def test_the_csv_export_reads_back_unchanged(tmp_path, name):
    case = load_case(name)
    (table,) = export(case, "csv", tmp_path)
    back = make_case(
        frequency=case.frequency_hz,
        array={"kind": "table", "file": str(table)},
        beam=case.to_dict()["beam"],
    )
    np.testing.assert_allclose(back.design.positions_wl, case.design.positions_wl, rtol=1e-15)
    np.testing.assert_allclose(back.design.weights, case.design.weights, rtol=1e-14)


def test_export_overwrites_none_of_the_users_files(tmp_path):
    (tmp_path / "README.txt").write_text("mine")
    with pytest.raises(InputError, match=r"README\.txt, which fractalarray did not write"):
        export(PAIR, "nec", tmp_path)
    for name in ("table.toml", "table.csv"):
        shutil.copy(load_case("table").path.with_name(name), tmp_path)
    with pytest.raises(InputError, match=r"table\.csv, which is read as an input"):
        export(tmp_path / "table.toml", "csv", tmp_path)
    assert (tmp_path / "README.txt").read_text() == "mine"


@pytest.mark.parametrize(
    "changes", [{"array": {"dimension": 1.6}}, {"beam": {"theta_deg": 61}}, {"frequency": 2e9}]
)
def test_a_folder_from_another_case_is_refused(solved, changes):
    with pytest.raises(InputError, match=f"exported from another case.*{next(iter(changes))}"):
        compare(PAIR.edit(**changes), solved)


def test_other_tolerances_are_not_another_case(solved):
    assert not compare(PAIR.edit("strict", tolerances={"pattern_rms_db": -90}), solved).passed


def test_outputs_of_an_earlier_export_do_not_pass_for_the_new_one(solved, tmp_path):
    folder, thinner = (
        shutil.copytree(solved, tmp_path / "copy"),
        PAIR.edit(element={"radius": 0.004}),
    )
    export(thinner, "openems", folder)
    with pytest.raises(SolverFailedError, match="no output of its deck"):
        compare(thinner, folder)


@pytest.mark.parametrize(("year", "refused"), [(2999, True), (1999, False)])
def test_a_deck_that_was_run_does_not_vouch_for_the_outputs_of_a_later_one(
    solved, tmp_path, year, refused
):
    """A run overwrites the probes and dumps of an earlier deck, but not its stamp."""
    folder = shutil.copytree(solved, tmp_path / "copy")
    (stamp,) = folder.glob("domain1*/deck_*")
    other = re.sub(r"@.*", f"@Tue Jan  1 00:00:00 {year}", stamp.read_text())
    stamp.with_name("deck_0123456789ab").write_text(other)
    if refused:
        with pytest.raises(SolverFailedError, match="another deck was run there later"):
            compare(PAIR, folder)
    else:
        assert compare(PAIR, folder).passed


def test_a_folder_that_was_not_run_says_so(tmp_path):
    with pytest.raises(InputError, match=r"fractalarray\.json is missing"):
        compare(PAIR, tmp_path)
    export(PAIR, "openems", tmp_path)
    with pytest.raises(InputError, match="has not been run"):
        compare(PAIR, tmp_path)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("nf2ff_E_xp.h5", lambda data: data[:900], "holds no field"),
        ("port1_voltage", lambda data: data[:300], "cut off|ended after"),
        ("wire2_current1", lambda data: data[: data.rindex(b"\n", 0, 1500) + 1], "cut off"),
    ],
)
def test_damaged_outputs_give_no_verdict(solved, tmp_path, name, spoil, message):
    folder = shutil.copytree(solved, tmp_path / "copy")
    (file,) = folder.glob(f"domain1*/{name}")
    file.write_bytes(spoil(file.read_bytes()))
    with pytest.raises(SolverFailedError, match=message):
        compare(PAIR, folder)


def test_a_box_that_contradicts_the_currents_gives_no_verdict(solved, tmp_path):
    folder = shutil.copytree(solved, tmp_path / "copy")
    (face,) = folder.glob("domain1*/nf2ff_E_yp.h5")
    shutil.copy(face.with_name("nf2ff_H_yp.h5"), face)
    with pytest.raises(SolverFailedError, match="NF2FF box"):
        compare(PAIR, folder)
