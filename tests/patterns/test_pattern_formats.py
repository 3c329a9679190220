"""Each reader gives back the closed-form field that was written in its format."""

import re

import h5py
import numpy as np
import pattern_writers as write
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fractalarray.patterns import directivity, read_patterns
from solver_adapters.errors import InputError

THETAS, PHIS = np.arange(0, 181, 15.0), np.arange(0, 361, 30.0)
# The field is of order 1 V. NEC prints phases to 0.01° (9e-5 rad), CST levels to four digits
# (0.005 dB, 6e-4); the others print at least eight digits.
PRINTED_V = {"nec": 2e-4, "cst": 1e-3}


def assert_true_field(pattern, frequency_hz=write.FREQUENCY_HZ, tolerance_v=1e-7):
    scale = np.sqrt(write.MEAN_POWER) if pattern.format == "CST ASCII" else 1
    expected = write.field(pattern.theta_deg, pattern.phi_deg, frequency_hz)
    found = scale * np.array([pattern.e_theta, pattern.e_phi])
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance_v)


@pytest.mark.parametrize("name", write.WRITERS)
@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=12,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    starts=st.tuples(*[st.sampled_from([-180, -90, -15, 0, 10])] * 2),
    steps=st.tuples(*[st.sampled_from([2.5, 30, 45])] * 2),
    counts=st.tuples(*[st.integers(2, 8)] * 2),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    line_end=st.sampled_from(["\n", "\r\n", " \n\n"]),
)
def test_any_grid_gives_the_true_field(read, name, starts, steps, counts, encoding, line_end):
    thetas, phis = (a + b * np.arange(n) for a, b, n in zip(starts, steps, counts, strict=True))
    (pattern,) = read(write.WRITERS[name](thetas, phis).replace("\n", line_end), encoding)
    assert sorted(zip(pattern.file_theta_deg, pattern.file_phi_deg, strict=True)) == [
        (theta, phi) for theta in thetas for phi in phis
    ]
    assert 0 <= pattern.theta_deg.min() <= pattern.theta_deg.max() <= 180
    assert 0 <= pattern.phi_deg.min() <= pattern.phi_deg.max() < 360
    labelled = write.unit_vectors(pattern.file_theta_deg, pattern.file_phi_deg)[0]
    np.testing.assert_allclose(pattern.directions, labelled, atol=1e-12)
    assert_true_field(pattern, tolerance_v=PRINTED_V.get(name, 1e-7))


@pytest.mark.parametrize("name", write.SWEEPS)
def test_a_sweep_gives_a_pattern_for_each_frequency(read, name):
    frequencies = [1e9, 1.5e9, 2.45e9]
    patterns = read(write.SWEEPS[name](THETAS, PHIS, frequencies))
    stored = [None] * 3 if name == "cut" else frequencies
    assert [pattern.frequency_hz for pattern in patterns] == stored
    for pattern, frequency in zip(patterns, frequencies, strict=True):
        assert_true_field(pattern, frequency, PRINTED_V.get(name, 1e-7))


@pytest.mark.parametrize("name", write.WRITERS)
def test_directivity_is_that_of_a_short_dipole(read, name):
    (pattern,) = read(write.WRITERS[name](THETAS, PHIS))
    expected = 10 * np.log10(write.power(*write.theta_fastest(THETAS, PHIS)).max())
    found = directivity(pattern)
    # CST's four digits limit this; the quadrature is good to 1e-3 dB.
    assert found.dbi == pytest.approx(expected - 10 * np.log10(write.MEAN_POWER), abs=2e-3)
    assert found.integrated_dbi == pytest.approx(found.dbi, abs=2e-3)
    assert (found.stated_dbi is not None) == (name in ("ffe", "cst"))


FFD_DIALECTS = {
    "lower case": str.lower,
    "short keyword": lambda text: text.replace("Frequencies", "Freq"),
    "commas": lambda text: text.replace(" ", ","),
    "semicolons": lambda text: text.replace(" ", "; "),
    "decimal commas": lambda text: text.replace(".", ","),
    "Fortran exponents": lambda text: re.sub(r"e([-+])(\d\d) ", r"\g<1>0\2 ", text),
    "no frequency": lambda text: re.sub(r"Freq.*\n", "", text),
}


@pytest.mark.parametrize("change", FFD_DIALECTS.values(), ids=FFD_DIALECTS)
def test_ffd_dialects(read, change):
    (pattern,) = read(text := change(write.ffd(THETAS, PHIS)))
    assert pattern.frequency_hz == (1e9 if "freq" in text.lower() else None)
    assert_true_field(pattern)


@pytest.mark.parametrize("conical", [False, True])
@pytest.mark.parametrize("basis", [1, 2, 3])
def test_grasp_bases_are_converted(read, basis, conical):
    text = write.cut(np.arange(-60, 61, 20.0), PHIS[:5], basis=basis, conical=conical)
    assert_true_field(*read(text))


@pytest.mark.parametrize("title", ["", "7 cuts, 30 GHz", "12", "Field data in cuts"])
def test_a_grasp_title_may_be_anything(read, title):
    (pattern,) = read(write.cut(THETAS, PHIS).replace("A cut", title))
    assert pattern.power.size == THETAS.size * PHIS.size


def test_a_note_on_a_short_file_names_no_folder(read):
    cuts = write.cut(THETAS, PHIS) + write.cut(THETAS, PHIS[:2])
    output = write.nec(THETAS, PHIS)
    for text in (cuts, output[: output.rindex("\n", 0, output.index("RUN TIME")) + 1]):
        assert read(text)[-1].notes[-1].startswith("pattern.dat, line ")


@pytest.mark.parametrize(("code", "expected"), [(4, 25), (9, 9), (-3, 25)])
def test_grasp_levels_without_a_direction_keep_their_power(read, code, expected):
    (pattern,) = read(f"title\n0 1 2 0 {code} 1 2\n3 0 4 0\n3 0 4 0\n")
    assert (pattern.power.tolist(), pattern.has_phase) == ([expected] * 2, False)


@pytest.mark.parametrize(
    ("quantity", "unit", "meaning"),
    [
        ("Dir.", "", ("directivity", True)),
        ("Dir.", "dB", ("directivity", False)),
        ("Grlz", "dBi", ("realized gain", True)),
        ("Gain", "", ("gain", True)),
        ("E   ", "V/m", ("field", False)),
        ("E   ", "dB(V/m)", ("field", False)),
    ],
)
def test_cst_quantities_and_scales(read, quantity, unit, meaning):
    (pattern,) = read(write.cst(THETAS, PHIS, quantity, unit))
    assert (pattern.quantity, pattern.absolute) == meaning
    assert (pattern.stated_directivity_dbi is not None) == (meaning == ("directivity", True))
    assert_true_field(pattern, tolerance_v=PRINTED_V["cst"])


def test_cst_circular_components_are_converted(read):
    def left_and_right(theta, phi):
        e_theta, e_phi = write.field(theta, phi)
        return (e_theta - 1j * e_phi) / np.sqrt(2), (e_theta + 1j * e_phi) / np.sqrt(2)

    (pattern,) = read(write.cst(THETAS, PHIS, names=("Left ", "Right"), basis=left_and_right))
    assert_true_field(pattern, tolerance_v=PRINTED_V["cst"])


@pytest.mark.parametrize(
    "text",
    [
        write.cst(THETAS, PHIS, names=("Cross", "Copol")),
        write.cst(THETAS, PHIS).split("\n", 2)[2],
        write.cst(THETAS, PHIS, unit="V/m").split("\n", 2)[2],
    ],
    ids=["unknown reference direction", "no header", "no header, linear"],
)
def test_cst_components_of_unknown_direction_leave_the_levels(read, text):
    (pattern,) = read(text)
    expected = write.power(pattern.theta_deg, pattern.phi_deg) / write.MEAN_POWER
    assert not pattern.has_phase
    # Four digits of a level down to -20 dB are 0.005 dB, or 1.2e-3.
    np.testing.assert_allclose(pattern.power, expected, rtol=1.2e-3)


def test_feko_with_no_header_at_all(read):
    assert_true_field(*read(re.sub(r"(?m)^[#*].*\n", "", write.ffe(THETAS, PHIS))))


def test_feko_gain_is_not_taken_for_directivity(read):
    (pattern,) = read(write.ffe(THETAS, PHIS).replace("Directivity", "Gain"))
    assert pattern.stated_directivity_dbi is None


def test_feko_requests_of_one_frequency_stay_apart(read):
    blocks = [
        f"#Request Name: {name}\n" + write.ffe(THETAS, PHIS[:n]) for n, name in ((1, "a"), (2, "b"))
    ]
    assert [(each.label, each.power.size) for each in read("".join(blocks))] == [
        ("a", 13),
        ("b", 26),
    ]


def write_nf2ff(path, thetas, phis, frequencies, radius_m, split):
    theta, phi = write.theta_fastest(thetas, phis)
    with h5py.File(path, "w") as file:
        for name, values in (("theta", np.radians(thetas)), ("phi", np.radians(phis))):
            file[f"Mesh/{name}"] = values.astype(np.float32)
        file["Mesh/r"] = np.float32([radius_m])
        for n, frequency in enumerate(frequencies):
            spread = np.exp(-2j * np.pi * frequency / write.SPEED_OF_LIGHT * radius_m) / radius_m
            for name, values in zip(
                ("theta", "phi"), write.field(theta, phi, frequency), strict=True
            ):
                values = (values * spread).reshape(len(phis), len(thetas))
                key = f"nf2ff/E_{name}/FD/f{n}"
                if split:
                    file[f"{key}_real"], file[f"{key}_imag"] = values.real, values.imag
                else:
                    file[key] = values.T
        file["nf2ff"].attrs["Frequency"] = np.float32(frequencies)
        radiated = 4 * np.pi * write.MEAN_POWER / (2 * 376.730313412)
        file["nf2ff"].attrs["Prad"] = [radiated] * len(frequencies)


@pytest.mark.parametrize("split", [True, False], ids=["old layout", "new layout"])
def test_nf2ff_in_both_layouts(tmp_path, split):
    # Twelve frequencies put f10 before f2 by name; a square grid hides a transposition; and
    # these frequencies are exact in float32.
    frequencies, angles = 2.0**26 * np.arange(8, 20), np.arange(-180, 180, 45.0)
    write_nf2ff(tmp_path / "a", angles, angles + 180, frequencies, 2.5, split)
    for pattern, frequency in zip(read_patterns(tmp_path / "a"), frequencies, strict=True):
        assert pattern.frequency_hz == pytest.approx(frequency, rel=2**-24)
        assert_true_field(pattern, frequency)
        expected = 10 * np.log10(pattern.power.max() / write.MEAN_POWER)
        assert pattern.stated_directivity_dbi == pytest.approx(expected, abs=1e-9)


def test_hdf5_that_is_no_result_is_refused(tmp_path):
    path = tmp_path / "a.h5"
    write_nf2ff(path, THETAS, PHIS, [1e9], 1, True)
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="cut off, damaged or incomplete"):
        read_patterns(path)
    with h5py.File(path, "w") as file:
        file.create_group("FieldData")
    with pytest.raises(InputError, match="a field dump, the input of nf2ff"):
        read_patterns(path)
    with h5py.File(path, "w") as file:
        file.create_group("nf2ff").attrs["Frequency"] = [1e9]
        for name, size in (("theta", 10**6), ("phi", 10**6), ("r", 1)):
            file.create_dataset(f"Mesh/{name}", (size,), "f4")
    with pytest.raises(InputError, match="the limit is 10,000,000"):
        read_patterns(path)
