"""Touchstone files are read as their specification allows, or refused with the real cause."""

from pathlib import Path

import numpy as np
import pytest

from fractalarray import InputError
from fractalarray.imported.touchstone import read_network

FILES = Path(__file__).parents[1] / "data" / "touchstone"
ROWS = "1 0.1 0 0.2 0 0.2 0 0.3 0\n2 0.1 0 0.2 0 0.2 0 0.3 0\n"
OPTIONS, TRUE = "# GHz S RI R 50\n", np.array([[0.1, 0.2], [0.2, 0.3]])
VERSION_2 = f"[Version] 2.0\n{OPTIONS}[Number of Ports] 2\n"


@pytest.fixture
def read(tmp_path):
    def read_text(text, name="a.s2p"):
        (tmp_path / name).write_text(text)
        return read_network(tmp_path / name)

    return read_text


@pytest.mark.parametrize(
    ("name", "ohms"),
    [
        ("any-order.s2p", [75, 75]),
        ("only-r.s2p", [75, 75]),
        ("v11-per-port-r.s2p", [50, 75]),
        ("comment-gamma.s2p", [50, 50]),
        ("comment-port-impedance.s2p", [50, 50]),
        ("v2-information.ts", [50, 50]),
    ],
)
def test_each_legal_file_gives_its_values(name, ohms):
    found = read_network(FILES / name)
    assert found.frequencies_hz.tolist() == [1e9, 2e9]
    assert found.scattering == pytest.approx(np.array([TRUE, TRUE]))
    assert found.reference_ohm.tolist() == [ohms, ohms]


@pytest.mark.parametrize(
    ("options", "hertz", "value", "ohms"),
    [
        ("#", 2e9, 0.5j, 50),
        ("#MHz", 2e6, 0.5j, 50),
        ("# ri", 2e9, 0.5 + 90j, 50),
        ("# R 75 DB kHz", 2e3, 10 ** (0.5 / 20) * 1j, 75),
        ("  #\tS R 1e2 Hz ! Z = R 50\n# GHz S RI R 25", 2, 0.5j, 100),
    ],
)
def test_options_come_in_any_order_and_have_defaults(read, options, hertz, value, ohms):
    found = read(f"{options}\n2 0.5 90\n", "a.s1p")
    assert (found.frequencies_hz[0], found.reference_ohm[0, 0]) == (hertz, ohms)
    assert found.scattering[0, 0, 0] == pytest.approx(value)


@pytest.mark.parametrize(
    "comment", ["! Port impedance 75 0 75 0", "! Port[7] = spare", "! Gamma 3", "! Port Impedance"]
)
def test_a_comment_above_the_data_changes_nothing(read, comment):
    found = read(f"{comment}\n{OPTIONS}{ROWS}! Port impedance is 75 ohm at the cable\n")
    assert (found.reference_ohm == 50).all() and found.names == ()


@pytest.mark.parametrize(
    "block",
    [
        "! Gamma ! 0 20 0 20\n! Port Impedance30 0 70 0",
        "!Port  impedance 30 0\n!   70 0\n! Gamma 0 20\n! 0 20",
    ],
)
def test_hfss_gives_the_port_impedances_after_each_frequency(read, block):
    found = read(OPTIONS + ROWS.replace("\n", f"\n{block}\n"))
    assert found.reference_ohm.tolist() == [[30, 70], [30, 70]]


@pytest.mark.parametrize("waves", ["", "power", "traveling"])
def test_a_short_circuit_stays_one_whatever_waves_the_file_has(read, waves):
    """Its power waves have S = −Z*/Z, and its travelling waves, which HFSS writes, S = −1."""
    ohms = 40 + 30j
    of_power = -ohms.conjugate() / ohms
    written = of_power if waves == "power" else -1 + 0j
    title = f"! S-parameter uses the {waves} definition\n" if waves else ""
    text = f"{title}{OPTIONS}1 {written.real} {written.imag}\n! Port Impedance 40 30\n"
    assert read(text, "a.s1p").scattering[0, 0, 0] == pytest.approx(of_power)


@pytest.mark.parametrize(
    ("keywords", "row", "true"),
    [
        ("[Two-Port Data Order] 12_21 ! not 21_12", "1 0 2 0 3 0 4 0", [[1, 2], [3, 4]]),
        ("[two-port  data order]21_12", "1 0 2 0 3 0 4 0", [[1, 3], [2, 4]]),
        ("[Two-Port Data Order] 21_12\n[Matrix Format] Upper", "1 0 2 0 4 0", [[1, 2], [2, 4]]),
        ("[Two-Port Data Order] 21_12\n[Matrix Format] Lower", "1 0 3 0 4 0", [[1, 3], [3, 4]]),
    ],
)
def test_version_2_keywords_are_followed(read, keywords, row, true):
    information = "[Begin Information]\n[Maker] us\n# 7 of 9\n3 4\n[End Information]"
    head = f"{VERSION_2}{keywords}\n[Reference]30\n70\n{information}\n"
    found = read(f"{head}[Network Data]\n1 {row}\n[End]\n", "a.ts")
    assert found.scattering[0].tolist() == true
    assert found.reference_ohm.tolist() == [[30, 70]]


def test_noise_data_are_ignored(read):
    assert len(read(f"{OPTIONS}{ROWS}1 2.0 0.5 30 0.4\n").frequencies_hz) == 2


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        ("# GHz MHz S\n" + ROWS, "a.s2p", "option line at 'mhz'"),
        ("# GHz S RI R\n" + ROWS, "a.s2p", "option line at 'r'"),
        ("# R 50 Z\n" + ROWS, "a.s2p", "these are Z-parameters"),
        ("# R 50 60 70\n" + ROWS, "a.s2p", "line 1: there are 3 reference impedances for 2 ports"),
        (OPTIONS + ROWS.replace("0.3", "0,3"), "a.s2p", "line 2: '0,3' is no number"),
        (f"! a\nMeasured today\n{OPTIONS}{ROWS}", "a.s2p", "line 2: 'Measured' is no number"),
        (OPTIONS + ROWS, "a.s3p", "18 numbers, and 3 ports take 19 at each frequency"),
        (OPTIONS + ROWS, "a.ts", "the number of ports is not stated"),
        (OPTIONS + ROWS.replace("\n2", "\n0.5"), "a.s2p", "the frequencies do not rise"),
        (f"{OPTIONS}{ROWS}! Port Impedance 30 0 70 0\n", "a.s2p", "comments 'Port Impedance'"),
        (f"{VERSION_2}[Colour] red\n{ROWS}", "a.ts", r"line 4: '\[Colour\]' is no Touchstone"),
        (f"{VERSION_2}[Begin Information]\n{ROWS}", "a.ts", "line 4: .* is not closed"),
        (f"{VERSION_2}[Number of Frequencies] 3\n{ROWS}", "a.ts", "is 3, and the data have 2"),
        (f"{OPTIONS}[Number of Ports] 2\n{ROWS}", "a.ts", r"keywords need '\[Version\] 2.0'"),
    ],
)
def test_a_refusal_names_the_real_cause(read, text, name, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(text, name)
