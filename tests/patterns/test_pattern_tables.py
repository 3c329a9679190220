"""Tables are understood by their headings, in HFSS's words or a user's own."""

import numpy as np
import pattern_writers as write
import pytest

from fractalarray.patterns import directivity
from solver_adapters.errors import InputError

# Each holds the powers 1, 0.01 and 100 at θ = 0°, 45° and 90°.
LEVELS = {
    "theta_deg,level_db": (0, -20, 20),
    "Angle (°),Gain (dBi)": (0, -20, 20),
    "角度,增益(dB)": (0, -20, 20),
    "THETA [DEG],S21 [DB]": (0, -20, 20),
    "θ,Prototype 3 [dB]": (0, -20, 20),
    "theta,gain": (0, -20, 20),
    "theta,amplitude": (1, 0.1, 10),
    "theta,|E|": (1, 0.1, 10),
    "theta,power": (1, 0.01, 100),
    "Theta[deg],rETotal[mV]": (1000, 100, 10000),
    "Theta [deg],GainTotal []": (1, 0.01, 100),
    "Theta [deg],dB20normalize(rETotal) []": (0, -20, 20),
    "Theta [deg],dB10(rETotal) []": (0, -10, 10),
}


@pytest.mark.parametrize(("header", "values"), LEVELS.items(), ids=LEVELS)
def test_a_level_is_read_on_the_scale_of_its_heading(read, header, values):
    (pattern,) = read(f"{header}\n0,{values[0]}\n45,{values[1]}\n90,{values[2]}\n")
    np.testing.assert_allclose(pattern.power, [1, 0.01, 100], rtol=1e-12)
    assert pattern.theta_deg.tolist() == [0, 45, 90]
    assert not pattern.has_phase and not pattern.plane_known


@pytest.mark.parametrize(
    "text",
    [
        "theta,amplitude,phase_deg\n-30,2,90\n30,1,180\n",
        "theta,real,imag\n-30,0,2\n30,-1,0\n",
        f"theta,level [dB],phase [rad]\n-30,{20 * np.log10(2)},{np.pi / 2}\n30,0,{np.pi}\n",
    ],
)
def test_a_level_with_a_phase_is_one_component_left_as_written(read, text):
    (pattern,) = read(text)
    np.testing.assert_allclose(pattern.scalar, [2j, -1], atol=1e-12)
    assert (pattern.e_theta, pattern.folded.tolist()) == (None, [True, False])


def test_angles_in_other_forms(read):
    (pattern,) = read("Frequency: 2,4 GHz\nazimuth;elevation;gain dBi\n10;90;1\n20;-30;2\n")
    assert (pattern.theta_deg.tolist(), pattern.phi_deg.tolist()) == ([0, 120], [10, 20])
    assert pattern.frequency_hz == 2.4e9
    (pattern,) = read(f"theta,level_db\n0,1\n{np.pi / 2},2\n{np.pi},-inf\n")
    assert (pattern.theta_deg.tolist(), pattern.power[2]) == ([0, 90, 180], 0)
    (pattern,) = read("0 -3\n2 0\n4 -3\n")
    assert pattern.theta_deg.tolist() == [0, 2, 4]


@pytest.mark.parametrize("basis", ["L3", "Cartesian", "gain and phase"])
def test_hfss_components_become_theta_and_phi(read, basis):
    theta, phi = write.theta_fastest(np.arange(-40, 41, 20.0), np.array([0, 30, 100.0]))
    e_theta, e_phi = write.field(theta, phi)
    _, along_theta, along_phi = write.unit_vectors(theta, phi)
    components = {
        "L3": dict(zip(["L3X", "L3Y"], write.in_basis(3, theta, phi), strict=True)),
        "Cartesian": dict(zip("XYZ", along_theta.T * e_theta + along_phi.T * e_phi, strict=True)),
        "gain and phase": {"Theta": e_theta, "Phi": e_phi},
    }[basis]
    header, columns = "Theta [deg],Phi [deg]", [theta, phi]
    for name, values in components.items():
        level = f"Gain{name} []" if basis == "gain and phase" else f"mag(rE{name}) [V]"
        header += f",{level},ang_deg(rE{name}) [deg]"
        columns += [np.abs(values) ** (1 + (basis == "gain and phase")), np.angle(values, deg=True)]
    (pattern,) = read(header + "\n" + write.rows(",".join(["%r"] * len(columns)), *columns))
    expected = write.field(pattern.theta_deg, pattern.phi_deg)
    np.testing.assert_allclose([pattern.e_theta, pattern.e_phi], expected, atol=1e-12)


def test_partial_gains_add_as_powers(read):
    header = '"Theta [deg]","dB(S(P,P)) []","dB(GainLHCP) []","dB(GainRHCP) []"'
    (pattern,) = read(f"{header}\n0,-12,10,0\n5,-12,0,0\n")
    np.testing.assert_allclose(pattern.power, [11, 2], rtol=1e-12)
    assert (pattern.quantity, pattern.stated_directivity_dbi) == ("gain", None)


def test_one_polarisation_gives_no_directivity(read):
    theta, phi = write.theta_fastest(np.arange(0, 181, 30.0), np.arange(0, 360, 30.0))
    (pattern,) = read("Theta,Phi,dB(DirTheta)\n" + write.rows("%g,%g,0", theta, phi))
    assert directivity(pattern).dbi is None
    assert "one polarisation" in directivity(pattern).reason


def test_design_variables_part_the_patterns(read):
    rows = [f"{d},30,900,0,{t},{d + t}\n" for d in (1, 2) for t in (0, 10, 20)]
    header = '"d [mm]","phase [deg]","Freq [MHz]","Phi [deg]","Theta [deg]","DirTotal []"\n'
    patterns = read(header + "".join(rows))
    assert not patterns[0].has_phase
    assert [(p.frequency_hz, p.label, p.power.tolist()) for p in patterns] == [
        (9e8, "d [mm] = 1", [1, 11, 21]),
        (9e8, "d [mm] = 2", [2, 12, 22]),
    ]


def test_the_wide_form_is_gathered_by_frequency(read):
    names = [f"GainTotal [] - Freq='{f}GHz' Phi='{p}deg'" for p in (0, 90) for f in (1, 2.5)]
    patterns = read(
        ",".join(f'"{n}"' for n in ["Theta [deg]", *names]) + "\n5,1,2,3,4\n10,5,6,7,8\n"
    )
    assert [(p.frequency_hz, p.phi_deg.tolist(), p.power.tolist()) for p in patterns] == [
        (1e9, [0, 0, 90, 90], [1, 5, 3, 7]),
        (2.5e9, [0, 0, 90, 90], [2, 6, 4, 8]),
    ]


def test_planes_may_be_named_in_the_headings(read):
    (pattern,) = read("theta,phi=0 [dB],Phi = 90° (dB)\n5,0,10\n")
    assert (pattern.phi_deg.tolist(), pattern.power.tolist()) == ([0, 90], [1, 10])


def test_a_sweep_in_one_direction_is_a_pattern_per_frequency(read):
    patterns = read("Freq [GHz],Phi [deg],Theta [deg],GainTotal\n1,0,0,3\n2,0,0,4\n")
    assert [(p.frequency_hz, p.power.tolist()) for p in patterns] == [(1e9, [3]), (2e9, [4])]


def test_named_traces_are_separate_patterns(read):
    patterns = read("theta_deg,ideal_re,ideal_im,simulated_re,simulated_im\n0,1,2,3,4\n")
    assert {p.label: p.scalar[0] for p in patterns} == {"ideal": 1 + 2j, "simulated": 3 + 4j}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("theta,level\n0,1\n9,2\n", "line 1: cannot tell the scale of 'level'"),
        ("theta,amplitude\n0,8\n9,-2\n", "cannot tell the scale of 'amplitude'"),
        ("theta,E [V]\n0,8\n9,-2\n", "negative values"),
        ("theta [gon],level_db\n0,1\n", "give angles in deg or rad"),
        ("x,level_db\n0,1\n", "is known as an angle"),
        ("theta,dB(AxialRatioValue)\n0,1\n", "is known as a level"),
        ("theta,phase_deg\n0,1\n", "alone gives no level"),
        ("theta,e_theta_re,e_theta_im,e_phi_re\n0,1,2,3\n", "'e_phi_re' alone gives no level"),
        ("theta,gain_db,Gain [dB]\n0,1,2\n", "mean the same"),
        ("theta,level_db\n0,1\n9,2\n0,3\n9,4\n", "line 4: the direction of line 2 comes again"),
        ("theta,level_db\n0,1\n9,4000\n", "θ = 9°.* is not finite"),
        ("theta,level_db\n0,1\n9000,2\n", "more than two turns"),
        ("0,1\n9,2\n", "line 1: the table has no header"),
        ("0,1,-3\n9,2,-4\n18,2,0\n", "the table has no header"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
