"""What docs/conventions.md says of the ports, and of NEC's axes, holds."""

import re
import subprocess

import numpy as np
import pytest

import fractalarray as fa


def test_the_ports_of_a_plane_go_by_rising_z_and_then_x():
    x, _, z = np.sign(fa.load_case("uniform-planar").design.positions_wl.T)
    assert (x.tolist(), z.tolist()) == ([-1, 1, -1, 1], [-1, -1, 1, 1])


@pytest.mark.parametrize(("theta_deg", "nec_phi_deg"), [(60, 0), (120, 180)])
def test_a_beam_scanned_by_30_degrees_is_where_the_table_says(
    program, tmp_path, theta_deg, nec_phi_deg
):
    case = fa.load_case("uniform").edit(beam={"theta_deg": theta_deg}, ground={"height": 0.25})
    fa.export(case, "nec", tmp_path)
    command = [program("nec2c"), "-i", "uniform.nec", "-o", "uniform.out"]
    subprocess.run(command, cwd=tmp_path, check=True)
    pattern = (tmp_path / "uniform.out").read_text().rpartition("RADIATION PATTERNS")[2]
    rows = np.array(re.findall(r"^" + r" +(-?\d+\.\d+)" * 5, pattern, re.MULTILINE), float)
    theta, phi, *_ = rows[rows[:, 4].argmax()]
    # The printed grid has steps of a few degrees.
    assert (theta, phi % 360) == pytest.approx((30, nec_phi_deg), abs=3)
    from_folder = fa.compare(case, tmp_path)

    # As a plain pattern file, with its origin on the ground, it gives the same verdict.
    from_file = fa.compare(case, tmp_path / "uniform.out", array_axis="x", dipole_axis="y")
    assert from_folder.passed and from_file.passed
    expected = {check.name: check.value for check in from_folder.checks}
    # The listing rounds phases to 0.01°, which moves an error of −45 dB by less than 0.1 dB.
    assert {each.name: each.value for each in from_file.checks} == pytest.approx(expected, abs=0.1)
