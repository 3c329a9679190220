"""A band in both solvers, against separate NEC-2 solves at each of its frequencies."""

import re
import subprocess
from dataclasses import replace
from shutil import which

import numpy as np
import pytest
from support.wire_models import HERTZ, UP, directivity_dbi, element, model, rod, watts

from solver_adapters import Ground, InputError, Model, SolverFailedError
from solver_adapters.adapter import ExportRequest
from solver_adapters.health import POWER_BALANCE_LIMIT
from solver_adapters.nec2 import band as nec2_band
from solver_adapters.openems.band import REACH, sub_bands
from solver_adapters.openems.wires.assembly import WireArray
from solver_adapters.running.runner import accepted

PAIR = Model(HERTZ, [[0, 0, 0], [0, 0, 0.5]], 0.475, 0.002, 0)
LONE = Model(HERTZ, [[0, 0, 0]], 0.475, 0.002, 0)
RESISTIVE = element(rod(0.48), radius=2e-4, conductivity=1e5)  # it loses about half its power
FAR_AND_LOSSY = model(RESISTIVE, [[0, 0, 0], [0, 0, 3]], Ground(0.25))
OPENEMS_IN_S = 0.04  # the two solvers' feed gaps and segments alone make 0.02 at resonance


def over(antenna, *ratios):
    return replace(antenna, band_hz=tuple(HERTZ * np.array(ratios)))


def scattering(solution):
    impedance, fifty = solution.response.impedance_ohm, 50 * np.eye(solution.shape.ports)
    return np.linalg.solve(impedance + fifty, impedance - fifty)


def distance(band, others):
    return max(abs(scattering(a) - scattering(b)).max() for a, b in zip(band, others, strict=True))


def efficiency(solution):
    radiated, lost, _ = watts(solution)
    return radiated / (radiated + lost)


@pytest.mark.parametrize("band", [(2e9, 1e9), (1e9, 1e9), (0, 1e9), (1e9, np.inf), (np.nan,)])
def test_a_band_must_rise(band):
    with pytest.raises(InputError, match="finite, above 0 and rising"):
        replace(PAIR, band_hz=band)


def test_nec2_gives_each_frequency_what_it_gives_alone(runner, nec2):
    antenna = over(FAR_AND_LOSSY, 0.5, 1, 1.6)  # the segments differ from one to the next
    solution = runner.solve(nec2, antenna, {})
    assert solution.model is antenna
    for each, hertz in zip(solution.band, antenna.band_hz, strict=True):
        alone = runner.solve(nec2, antenna.at_frequency(hertz), {})
        assert (each.shape.frequency_hz, each.shape.band_hz, each.band) == (hertz, (), ())
        np.testing.assert_allclose(each.response.impedance_ohm, alone.response.impedance_ohm)
        np.testing.assert_allclose(each.response.loss_ohm, alone.response.loss_ohm)
        assert [a.description for a in each.approximations] == [
            a.description for a in alone.approximations
        ]


def test_nec2_interpolates_only_as_far_as_it_is_right(runner, nec2, monkeypatch):
    """Close dipoles have sharp resonances, which the first few frequencies do not resolve."""
    close = Model(HERTZ, np.outer(np.arange(3), [0, 0, 0.05]), 0.475, 0.001, 0)
    antenna = over(close, *np.linspace(0.9, 1.1, 80))
    exact = runner.solve(nec2, antenna, {}).band
    monkeypatch.setattr(nec2_band, "_WORTH_SAVING_S", 0.0)
    checked = runner.solve(nec2, antenna, {}).band
    sizes = [a.size_db for s in checked for a in s.approximations if a.name == "interpolation"]
    assert len(sizes) > 25
    assert distance(checked, exact) < 10 ** (max(sizes) / 20) < nec2_band.WORST_ERROR
    monkeypatch.setattr(nec2_band, "WORST_ERROR", np.inf)
    assert distance(runner.solve(nec2, antenna, {}).band, exact) > 10 * distance(checked, exact)


def test_a_frequency_that_cannot_be_solved_or_trusted_is_named(runner, nec2, openems):
    with pytest.raises(InputError, match=r"at 2\.998 MHz in the band, segments of"):
        runner.solve(nec2, over(PAIR, 0.01, 1), {})
    with pytest.raises(InputError, match=r"at 8\.994 GHz in the band, element.radius"):
        runner.solve(openems, over(PAIR, 1, 30), {})
    solution = runner.solve(nec2, over(PAIR, 1, 1.1), {})
    top = solution.band[1]
    active = replace(top.response, impedance_ohm=-top.response.impedance_ohm)
    wrong = replace(solution, band=(solution.band[0], replace(top, response=active)))
    with pytest.raises(SolverFailedError, match=r"at 329\.78 MHz in the band, .* not passive"):
        accepted(wrong, nec2, {})


def test_an_exported_nec_deck_holds_the_band_and_each_generators_impedance(
    runner, nec2, program, tmp_path
):
    antenna, ohms = over(FAR_AND_LOSSY, 0.8, 1.3), np.array([50 + 30j, 20 - 45j])
    request = ExportRequest("nec", "a", np.array([1, 0.5j]), ohms)
    (tmp_path / "a.nec").write_text(nec2.export(antenna, {}, request).files["a.nec"])
    subprocess.run([program("nec2c"), "-i", "a.nec", "-o", "a.out"], cwd=tmp_path, check=True)
    read, native = (
        nec2.read_exported(antenna, {}, request, tmp_path),
        runner.solve(nec2, antenna, {}),
    )
    assert distance([read, *read.band], [native, *native.band]) < 1e-3  # five printed digits
    printed = (tmp_path / "a.out").read_text()
    rows = printed.split("ANTENNA INPUT PARAMETERS")[3].splitlines()[3:5]
    currents = [complex(*map(float, row.split()[4:6])) for row in rows]
    expected = native.response.currents(request.weights[:, None], ohms)[:, 0]
    np.testing.assert_allclose(currents, expected, rtol=1e-3)
    (tmp_path / "a.out").write_text(printed[: printed.rindex("CURRENTS AND LOCATION")])
    with pytest.raises(SolverFailedError, match=r"at 389\.74 MHz in the band, .* cut off"):
        nec2.read_exported(antenna, {}, request, tmp_path)


@pytest.mark.parametrize("seed", range(1, 11))
def test_sub_bands_hold_every_frequency_once_and_within_reach(seed):
    random = np.random.default_rng(seed)
    antenna = over(LONE, *np.sort(np.exp(random.uniform(-0.15, 0.15, 30) * seed + random.normal())))
    bands = sub_bands(antenna, {})
    held = [hertz for band in bands for hertz in band.frequencies_hz[not band.wanted :]]
    assert sorted(held) == sorted([HERTZ, *antenna.band_hz])
    assert HERTZ in bands[0].frequencies_hz
    scales = [band.scale(n) for band in bands for n in range(len(band.frequencies_hz))]
    assert REACH[0] - 1e-5 < min(scales) <= max(scales) < REACH[1] + 1e-5
    assert len(bands) <= 1 + np.log(max(held) / min(held)) / np.log(REACH[1] / REACH[0])


def test_a_usual_band_costs_openems_no_run_and_moves_nothing(runner, openems):
    antenna = over(PAIR, *np.linspace(0.85, 1.15, 7))
    assert openems.write_decks(antenna, {}) == openems.write_decks(PAIR, {})
    with_band, without = (runner.solve(openems, each, {}) for each in (antenna, PAIR))
    assert distance([with_band, with_band.band[3]], [without] * 2) < 1e-12


def test_openems_follows_nec2_over_four_to_one(runner, openems, nec2):
    antenna = over(PAIR, *np.geomspace(0.4, 1.6, 13))
    found, expected = (runner.solve(solver, antenna, {}).band for solver in (openems, nec2))
    assert len({each.settings["mesh_frequency_hz"] for each in found}) == 2
    assert distance(found, expected) < OPENEMS_IN_S
    for each, other in zip(found, expected, strict=True):
        radiated, _, taken = watts(each)
        assert radiated == pytest.approx(taken, rel=0.005)  # as at a single frequency
        assert directivity_dbi(each, UP) == pytest.approx(directivity_dbi(other, UP), abs=0.1)
        assert "propagation" in [a.name for a in each.approximations]


def test_openems_has_the_skin_effect_and_the_coupling_of_each_frequency(
    runner, openems, nec2, monkeypatch
):
    antenna = over(FAR_AND_LOSSY, 0.6, 0.95, 1.25)
    found, expected = (runner.solve(solver, antenna, {}).band for solver in (openems, nec2))
    assert distance(found, expected) < OPENEMS_IN_S
    assert [each.settings["domains"] for each in found] == [2] * 3
    for each, other in zip(found, expected, strict=True):
        assert efficiency(each) == pytest.approx(efficiency(other), abs=0.005)
        assert sum(watts(each)[:2]) == pytest.approx(watts(each)[2], rel=0.02)
        # The coupling is far below the limit in S, so it is held to its own size.
        assert scattering(each)[0, 1] == pytest.approx(scattering(other)[0, 1], rel=0.06)
    monkeypatch.setattr(WireArray, "skin_v", property(lambda self: 0 * self.currents_a))
    low = runner.solve(openems, antenna, {"cells_per_wavelength": 20}).band[0]
    assert sum(watts(low)[:2]) < 0.95 * watts(low)[2]


def test_over_a_plate_each_frequency_has_its_own_box(runner, openems, nec2):
    antenna = over(model(RESISTIVE, ground=Ground(0.25, 0.3)), 0.7, 1.25)
    found, expected = (runner.solve(solver, antenna, {}).band for solver in (openems, nec2))
    assert distance(found, expected) < OPENEMS_IN_S
    for each, other in zip(found, expected, strict=True):
        # NEC-2's plate is a grid of wires, and the two differ by up to 0.2 dB at one frequency.
        assert directivity_dbi(each, UP) == pytest.approx(directivity_dbi(other, UP), abs=0.25)
        assert sum(watts(each)[:2]) == pytest.approx(watts(each)[2], rel=0.02)
        assert "skin effect" in [a.name for a in each.approximations]


def test_only_the_sub_band_that_still_rings_is_run_for_longer(runner, openems):
    thin = over(replace(LONE, length_wl=0.8, radius_wl=5e-5), 0.25, 1)
    band = runner.solve(openems, thin, {"periods": 8}).band
    assert band[0].settings["periods"] == 8 < band[1].settings["periods"]


@pytest.mark.parametrize("format", ["openems", "openems-python"])
def test_exported_openems_runs_hold_a_split_band(format, runner, openems, program, tmp_path):
    antenna, request = over(LONE, 0.4, 0.45, 0.9, 1.1), ExportRequest(format, "a", np.ones(1))
    exported = openems.export(antenna, {}, request)
    assert re.search(r"domain1_band2: 119\.92 MHz to 134\.91 MHz", exported.instructions)
    for name, text in exported.files.items():
        (folder := (tmp_path / name).parent).mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        command = [program("openEMS"), "model.xml", "--numThreads=1"]
        if format == "openems-python":
            command = ["/usr/bin/python3", name]
            if not which(command[0]) or subprocess.call([command[0], "-c", "import openEMS"]):
                pytest.skip("python3-openems exists on Debian 12 only")
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    for settings in ({}, {"far_field": "box"}):
        read = openems.read_exported(antenna, settings, request, tmp_path).band
        native = runner.solve(openems, antenna, settings).band
        assert distance(read, native) < 1e-4  # the script's numbers pass through single precision
        for each in read:
            assert watts(each)[0] == pytest.approx(watts(each)[2], rel=POWER_BALANCE_LIMIT)
    with pytest.raises(SolverFailedError, match="holds no output of its deck"):
        openems.read_exported(over(LONE, 0.4, 0.45, 0.9, 1.2), {}, request, tmp_path)
