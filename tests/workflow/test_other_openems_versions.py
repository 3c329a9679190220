"""The lone dipole's exported deck as other versions of openEMS ran it, and logs made elsewhere."""

import shutil
from pathlib import Path

import h5py
import pytest

from fractalarray import SolverFailedError, compare, diff, load_result
from fractalarray.patterns import read_patterns

OUTPUTS = Path(__file__).parents[1] / "data" / "openems-outputs"
CASE = OUTPUTS / "0.0.36" / "dipole.toml"


@pytest.fixture
def log(tmp_path):
    deck = shutil.copytree(OUTPUTS / "2026-06" / "deck", tmp_path / "deck")
    return deck / "domain1-port1" / "solver.log"


@pytest.mark.parametrize("version", ["0.0.36", "2026-06"])
def test_probes_dumps_and_nf2ff_files_give_a_dipole(version):
    result = compare(CASE, OUTPUTS / version / "deck")
    from_box = compare(result.case.edit(solver={"far_field": "box"}), OUTPUTS / version / "deck")
    from_nf2ff = compare(CASE, OUTPUTS / version / "nf2ff_result.h5")
    assert result.solver_version.startswith("0.0.36")
    assert not any("solver.log" in note for note in result.notes)
    for each in (result, from_box, from_nf2ff):
        # A sinusoidal current on 0.47 λ has 2.10 dBi; the solvers are held to 0.1 dB.
        assert each.figures["directivity_dbi"]["simulated"] == pytest.approx(2.10, abs=0.1)
        assert each.passed


def test_the_versions_agree_within_the_limits_for_one_solver():
    assert diff(*(compare(CASE, deck) for deck in sorted(OUTPUTS.glob("*/deck")))).passed


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-8-sig"])
def test_a_log_from_powershell_is_read_with_its_warnings(log, encoding):
    text = log.read_text().replace("\n", "\r\n")
    log.write_bytes(text.encode(encoding))
    assert compare(CASE, log.parents[1]).passed
    log.write_bytes(f"openEMS : Warning: Unused \r\nprimitive\r\n{text}".encode(encoding))
    with pytest.raises(SolverFailedError, match="did not solve the model as written"):
        compare(CASE, log.parents[1])


def test_a_log_without_standard_error_or_no_log_does_not_count_as_checked(log):
    log.write_text(
        "".join(line for line in log.read_text().splitlines(True) if "Warning" not in line)
    )
    with pytest.raises(SolverFailedError, match=r"lacks openEMS's standard error.*2>&1"):
        compare(CASE, log.parents[1])
    log.unlink()
    assert any("were not checked" in note for note in compare(CASE, log.parents[1]).notes)


def test_hdf5_files_are_read_while_h5py_has_them_open(log, tmp_path):
    deck, nf2ff = log.parents[1], shutil.copy(OUTPUTS / "2026-06" / "nf2ff_result.h5", tmp_path)
    stored = shutil.copy(OUTPUTS.parent / "release-1" / "results" / "pair-file.h5", tmp_path)
    with h5py.File(log.with_name("nf2ff_E_xp.h5")), h5py.File(stored):
        assert compare(CASE, deck).passed
        assert load_result(stored).name == "pair"
    with h5py.File(nf2ff, locking=False):
        assert read_patterns(str(nf2ff))[0].frequency_hz == pytest.approx(1e9)
