"""Files fresh from nec2c and nf2ff, against what theory says of their antennas."""

import os
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pattern_writers as write
import pytest

from fractalarray.patterns import directivity, read_patterns, sampling
from solver_adapters.errors import InputError

# A wire of a twentieth of a wavelength along x, a quarter wavelength up z (λ = 1 m).
DIPOLE = "GW 1 11 -0.025 0 0.25 0.025 0 0.25 0.0001\nGE 0\nEX 0 1 6 0 1 0\n"
MONOPOLE = "GW 1 11 0 0 0 0 0 0.025 0.0001\nGE 1\nGN 1\nEX 0 1 1 0 1 0\n"
ONE_METRE = "FR 0 1 0 0 299.8 0\n"


@pytest.fixture(autouse=True)
def solvers_on_path(program, monkeypatch):
    for name in ("nec2c", "nf2ff"):
        monkeypatch.setenv("PATH", str(Path(program(name)).parent), prepend=os.pathsep)


def run_nec(folder, cards):
    (folder / "a.nec").write_text(f"CM FREQUENCY= 1 MHZ\nCE\n{cards}EN\n")
    subprocess.run(["nec2c", "-i", "a.nec", "-o", "a.out"], cwd=folder, check=True, timeout=60)
    return read_patterns(folder / "a.out")


def misfit(pattern, moment, position_wl):
    """Return the largest error, relative to the peak, of the best multiple of a short dipole."""
    outward, *across = write.unit_vectors(pattern.theta_deg, pattern.phi_deg)
    phase = np.exp(2j * np.pi * (outward @ position_wl))
    ideal = np.concatenate([each @ moment * phase for each in across])
    found = np.concatenate([pattern.e_theta, pattern.e_phi])
    fitted = ideal * np.vdot(ideal, found) / np.vdot(ideal, ideal)
    return np.abs(found - fitted).max() / np.abs(found).max()


@pytest.mark.parametrize("card", ["19 25 1000 0 0 10 15", "37 12 0000 -180 0 10 15"])
def test_nec2c_gives_a_short_dipole(tmp_path, card):
    (pattern,) = run_nec(tmp_path, f"{DIPOLE}{ONE_METRE}RP 0 {card}\n")
    # Its length changes the pattern by (kL)²/48 = 2e-3, and the directivity by 0.004 dB.
    assert misfit(pattern, [1, 0, 0], [0, 0, 0.25]) < 2e-3
    assert directivity(pattern).dbi == pytest.approx(10 * np.log10(1.5), abs=0.01)
    assert pattern.frequency_hz == 299.8e6


def test_a_range_on_the_card_is_taken_out(tmp_path):
    plain, ranged = (
        run_nec(tmp_path, f"{DIPOLE}{ONE_METRE}RP 0 5 2 1000 10 20 30 40 {metres}\n")[0]
        for metres in (0, 1000.3)
    )
    # Three phases printed to 0.01°, and three magnitudes to five digits.
    np.testing.assert_allclose(ranged.e_theta, plain.e_theta, rtol=4e-4)


def test_a_monopole_over_ground_fills_a_half_space(tmp_path):
    (pattern,) = run_nec(tmp_path, f"{MONOPOLE}{ONE_METRE}RP 0 37 13 1001 0 0 5 30\n")
    assert sampling(pattern).coverage == "half space"
    assert directivity(pattern).dbi == pytest.approx(10 * np.log10(3), abs=0.01)


def test_angles_finer_than_nec_prints_come_from_the_card(tmp_path):
    (pattern,) = run_nec(tmp_path, f"{DIPOLE}{ONE_METRE}RP 0 9 1 1000 60 90 0.004 0\n")
    np.testing.assert_allclose(pattern.theta_deg, 60 + 0.004 * np.arange(9), rtol=1e-12)


def test_cuts_of_one_solution_are_joined_and_solutions_kept_apart(tmp_path):
    cuts = "RP 0 19 1 1500 0 0 10 0\nRP 0 19 1 1000 0 90 10 0\n"
    cards = f"{DIPOLE}{ONE_METRE}{cuts}EX 0 1 3 0 1 0\n{cuts}FR 0 2 0 0 400 50\nRP 0 1 1 1000\n"
    patterns = run_nec(tmp_path, cards)
    found = [(each.frequency_hz, each.power.size) for each in patterns]
    assert found == [(299.8e6, 38), (299.8e6, 38), (400e6, 1), (450e6, 1)]
    assert patterns[0].label != patterns[1].label


@pytest.mark.parametrize(
    ("card", "message"),
    [
        ("XQ", "add a card such as"),
        ("RP 0 3 3 1002 0 0 45 90", "add a card such as"),
        ("RP 1 2 2 0 1 0 1 90 1000", "use RP mode 0"),
    ],
)
def test_nec_output_with_no_pattern_says_what_to_ask_for(tmp_path, card, message):
    with pytest.raises(InputError, match=message):
        run_nec(tmp_path, f"{MONOPOLE}{ONE_METRE}{card}\n")


def write_face(folder, number, lines, position):
    """Write the exact E and H of a short dipole on one face of a box, as openEMS dumps them."""
    z, y, x = np.meshgrid(*lines[::-1], indexing="ij")
    offset = np.stack([x, y, z], axis=-1) - position
    distance = np.linalg.norm(offset, axis=-1, keepdims=True)
    outward, inverse = offset / distance, 1 / (2j * np.pi * distance)
    wave, moment = np.exp(-2j * np.pi * distance) / distance, write.MOMENT
    radial = outward * (outward @ moment)[..., None]
    fields = {
        "E": 376.73 * wave * (moment - radial + (moment - 3 * radial) * (inverse + inverse**2)),
        "H": wave * np.cross(outward, moment) * (1 + inverse),
    }
    for name, values in fields.items():
        with h5py.File(folder / f"{name}{number}.h5", "w") as file:
            file.attrs["openEMS_HDF5_version"] = [0.2]
            for axis, line in zip("xyz", lines, strict=True):
                file[f"Mesh/{axis}"] = np.float32(line)
            for part, numbers in (("real", values.real), ("imag", values.imag)):
                file[f"FieldData/FD/f0_{part}"] = np.float32(np.moveaxis(numbers, -1, 0))
            file["FieldData/FD"].attrs["frequency"] = [write.SPEED_OF_LIGHT]
    return f'<Planes E_Field="E{number}.h5" H_Field="H{number}.h5"/>'


def test_nf2ff_gives_back_the_dipole_inside_its_box(tmp_path):
    position, edge = np.array([0.1, -0.05, 0.15]), np.linspace(-0.5, 0.5, 21)
    faces = [
        [edge] * axis + [[side]] + [edge] * (2 - axis) for axis in range(3) for side in (-0.5, 0.5)
    ]
    planes = "".join(write_face(tmp_path, n, face, position) for n, face in enumerate(faces))
    theta, phi = (",".join(map(str, np.radians(np.arange(a, 180, 15)))) for a in (-180, 0))
    (tmp_path / "a.xml").write_text(
        f'<nf2ff freq="{write.SPEED_OF_LIGHT}" Outfile="a.h5" Radius="3" NumThreads="1">'
        f"<theta>{theta}</theta><phi>{phi}</phi>{planes}</nf2ff>"
    )
    subprocess.run(["nf2ff", "a.xml"], cwd=tmp_path, check=True, timeout=60, capture_output=True)
    (pattern,) = read_patterns(tmp_path / "a.h5")
    # The box is summed in steps of λ/20: (kh)²/12 is 0.8 % of the field, or 0.07 dB.
    assert misfit(pattern, write.MOMENT, position) < 0.008
    expected = 10 * np.log10(
        write.power(pattern.theta_deg, pattern.phi_deg).max() / write.MEAN_POWER
    )
    found = directivity(pattern)
    assert [found.stated_dbi, found.integrated_dbi] == pytest.approx([expected] * 2, abs=0.07)
