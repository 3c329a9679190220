"""The level of openEMS's far-field files, against the powers at the port of the same run."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import fractalarray as fa

DATA = Path(__file__).parents[1] / "data"
# A lossless dipole of 0.44 λ on a port of 25 Ω, with the powers that dipole.py prints.
DIPOLE, INCIDENT_W, ACCEPTED_W = DATA / "openems-dipole" / "nf2ff.h5", 7.84121e-25, 5.46195e-25


def run(file=DIPOLE, power=INCIDENT_W, **tables):
    element = {"kind": "pattern", "file": str(file), "incident_power": power}
    array, requirements = {"kind": "table", "rows": [[0, 0, 0, 1]]}, {"min_realised_gain_dbi": 0}
    return fa.run(
        fa.make_case(
            frequency="1 GHz", array=array, element=element, requirements=requirements, **tables
        )
    )


def test_a_lossless_dipole_radiates_what_its_port_accepts():
    result = run()
    gain_dbi = result.figures["realised_gain_dbi"]
    mismatch_db = 10 * np.log10(ACCEPTED_W / INCIDENT_W)
    # openEMS's own integral of the power is 0.02 dB from its port's.
    assert gain_dbi - result.figures["directivity_dbi"]["simulated"] == pytest.approx(
        mismatch_db, abs=0.04
    )
    assert gain_dbi == pytest.approx(2.15 + mismatch_db, abs=0.1)
    assert result.passed


def test_a_line_of_patches_has_a_realised_gain():
    result = fa.run(DATA / "faults" / "openems-patch" / "line.toml")
    assert result.figures["realised_gain_dbi"] == pytest.approx(11.9, abs=0.05)  # as rounded
    assert result.passed


@pytest.mark.parametrize(
    ("power", "reason"), [(None, "the port's P_inc"), (ACCEPTED_W / 2, "the audit finds")]
)
def test_no_gain_passes_on_a_missing_or_impossible_power(power, reason):
    (check,) = run(power=power).checks
    assert not check.passed
    assert reason in check.where


def test_the_power_of_a_pulse_holds_at_one_frequency(tmp_path):
    with h5py.File(shutil.copy(DIPOLE, tmp_path / "two.h5"), "r+") as file:
        result = file["nf2ff"]
        result.attrs["Frequency"] = [1e9, 1.1e9]
        for name in (
            "E_theta/FD/f0_real",
            "E_theta/FD/f0_imag",
            "E_phi/FD/f0_real",
            "E_phi/FD/f0_imag",
        ):
            result[name.replace("f0", "f1")] = result[name][()]
    assert run(tmp_path / "two.h5").passed
    (check,) = run(tmp_path / "two.h5", band={"start": 1e9, "stop": 1.1e9}).checks
    assert not check.passed
    assert "at the case's frequency alone" in check.where
