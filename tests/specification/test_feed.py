"""The feed network: impedances, phase shifters, and generators from a file."""

import numpy as np
import pytest
import skrf
from antennas import antenna
from hypothesis import given, settings
from hypothesis import strategies as st

import fractalarray as fa
from fractalarray.case.impedances import read_impedances, written

FOUR = {"kind": "uniform", "count": 4, "spacing": 0.4}


def four(**tables):
    return antenna(array=FOUR, solver={"name": "nec2"}, **tables)


@pytest.mark.parametrize("text", ["50-10j", "50 - j10", "(50-10i) Ω", "5e1−10J ohm", 50 - 10j])
def test_a_complex_impedance_is_read_as_people_write_it(text):
    assert four(feed={"impedance_ohm": text}).feed.impedance_ohm == 50 - 10j


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(1e-3, 1e8), st.floats(-1e8, 1e8))
def test_an_impedance_survives_json(resistance, reactance):
    ohms = read_impedances(complex(resistance, reactance))
    assert read_impedances(written(ohms)) == ohms


@pytest.mark.parametrize(
    ("feed", "message"),
    [
        ({"impedance_ohm": "-5+10j"}, "give a resistance from 0.001"),
        ({"impedance_ohm": "10j"}, 'write it as "50\\+10j"'),
        ({"impedance_ohm": [50, 50]}, "2 impedances for 4 ports"),
        ({"impedance_ohm": [50, 50, "x", 50]}, "port 3: cannot read"),
        ({"voltages": [[1, 0]] * 3}, "3 rows for 4 ports"),
        ({"voltages": [[0, 0]] * 4}, "all zero"),
        ({"voltages": [[1, 0]] * 4, "drive": "current"}, "generator voltages"),
        ({"phase_bits": 0}, "phase_bits is 0"),
        ({"excitations": "nowhere.csv"}, "nowhere.csv"),
    ],
)
def test_a_feed_that_does_not_fit_is_refused(feed, message):
    with pytest.raises(fa.InputError, match=message):
        four(feed=feed)


def test_a_conjugate_match_reflects_nothing_and_loses_no_gain(nec2):
    lone = antenna(array={"kind": "uniform", "count": 1}, solver={"name": "nec2"})
    ohms = complex(fa.run(lone).ports.impedance_ohm[0, 0])
    matched, copied = (
        fa.run(lone.edit(feed={"drive": "voltage", "impedance_ohm": each})).figures
        for each in (ohms.conjugate(), ohms)
    )
    assert matched["worst_active_reflection_db"] < -100
    assert matched["realised_gain_dbi"] == pytest.approx(matched["gain_dbi"], abs=1e-9)
    assert copied["worst_active_reflection_db"] == pytest.approx(
        20 * np.log10(ohms.imag / abs(ohms))
    )


@pytest.mark.parametrize("ohms", [75, "50+10j", [50, 75, "60-20j", 100]])
def test_other_tools_read_the_same_network_from_every_feed(ohms, nec2, tmp_path):
    band = {"start": "0.9 GHz", "stop": "1.1 GHz", "points": 3}
    solved = fa.solve(four(feed={"drive": "voltage", "impedance_ohm": ohms}, band=band))
    result = solved.result()
    result.save(tmp_path)
    read, truth = skrf.Network(tmp_path / "ports.s4p"), solved.solution.band
    assert read.f.tolist() == [0.9e9, 1e9, 1.1e9]
    assert np.ptp(read.z0) == 0 and not read.z0.imag.any()
    np.testing.assert_allclose(read.z, [each.response.impedance_ohm for each in truth], rtol=1e-8)
    # scikit-rf's own change of reference, against our power waves and active reflections.
    read.renormalize(np.tile(solved.network().z0[0], (3, 1)), s_def="power")
    np.testing.assert_allclose(solved.network().s, read.s, atol=1e-8)
    waves = result.ports.generators_v / np.sqrt(read.z0[0].real)
    np.testing.assert_allclose(result.ports.active()[1], read.s[1] @ waves / waves, atol=1e-8)
    assert fa.diff(tmp_path, result).passed


def test_the_feed_table_of_a_run_makes_up_for_coupling(nec2, tmp_path):
    plain = four(beam={"theta_deg": 60}, feed={"drive": "voltage"})
    spoilt = fa.run(plain)
    spoilt.save(tmp_path)
    fixed = fa.run(plain.edit(feed={"excitations": tmp_path / "ports.csv"}))
    assert spoilt.figures["port_current_error"]["percent"] > 10
    np.testing.assert_allclose(fixed.ports.currents_a, plain.design.weights, atol=1e-9)
    fixed.save(tmp_path / "again")
    (tmp_path / "ports.csv").unlink()
    assert fa.load_result(tmp_path / "again").case.feed == fixed.case.feed
    assert str(tmp_path) not in str(fixed.case.to_dict())


@pytest.mark.parametrize(
    "text",
    [
        "amplitude,phase_deg\n1,0\n2,90\n1,180\n0,0\n",
        "Port;Mag (dB);Phase (rad)\n2;6,0206;1,570796\n1;0;0\n4;-inf;0\n3;0;3,141593\n",
        "amplitude,phase_deg,Remarks\n1,0,checked\n2,90,\n1,180,\n0,0,spare\n",
        "re\tim\n1\t0\n0\t2\n-1\t0\n0\t0\n",
    ],
)
def test_excitations_are_read_in_each_form(text, tmp_path):
    (tmp_path / "feed.csv").write_text(text)
    case = four(feed={"excitations": tmp_path / "feed.csv"})
    assert case.feed.drive == "voltage"
    np.testing.assert_allclose(case.design.excitations, [1, 2j, -1, 0], atol=1e-5)
    np.testing.assert_allclose(case.design.weights, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("amplitude,phaze\n1,0\n1,0\n1,0\n1,9\n", "line 1: unknown column 'phaze'"),
        ("amplitude,state\n1,on\n1,on\n1,off\n1,on\n", "unknown column 'state'.*note"),
        ("port,amplitude\n1,1\n2,1\n2,1\n4,1\n", "line 4: found port 2 where port 3 is due"),
        ("1,0\n1,0\n1,0\n1,0\n", "no header"),
        ("x,y\n1,0\n1,0\n1,0\n1,0\n", "no column has the voltages"),
        ("amplitude_w\n1\n1\n1\n1\n", "amplitude_w"),
        ("feed,phase\n1,0\n1,180\n1,0\n1,180\n", "'feed' has no feed_phase_deg"),
        ("real_db,imag_db\n0,0\n0,-3\n0,0\n0,0\n", "'real_db' has the unit 'db'"),
    ],
)
def test_a_doubtful_file_of_excitations_is_refused(text, message, tmp_path):
    (tmp_path / "feed.csv").write_text(text)
    with pytest.raises(fa.InputError, match=f"feed.csv.*{message}"):
        four(feed={"excitations": tmp_path / "feed.csv"})


def test_phase_shifters_round_the_array_and_not_its_ideal(nec2):
    case = four(beam={"theta_deg": 70}, feed={"phase_bits": 2})
    result, exact = fa.run(case), case.design.weights
    steps = np.angle(result.ports.currents_a, deg=True) / 90
    np.testing.assert_allclose(steps, np.round(np.angle(exact, deg=True) / 90), atol=1e-9)
    assert result.figures["pattern_error_db"]["rms"] > -20
    assert not result.passed
    (row,) = fa.sweep(case.edit(beam={"theta_deg": 90}), theta_deg=70).rows()
    assert row["realised_gain_dbi"] == pytest.approx(result.figures["realised_gain_dbi"], abs=1e-6)
    still = fa.tolerance(case, phase_deg=1e-6, trials=100).error_free["directivity_dbi"]
    assert still == pytest.approx(result.figures["directivity_dbi"]["simulated"], abs=1e-4)
