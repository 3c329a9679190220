"""Thin wires, whose tips two even meshes cannot judge, against a mesh that shares no code."""

import numpy as np
import pytest

pytest.importorskip("PyNEC")

from reference_antenna import Antenna
from reference_survey import EFFICIENCY, GAIN, POINTING, SIDE_LOBE, VSWR, Survey, badness
from seeded_specifications import HERTZ, draw

import fractalarray as fa
from fractalarray.verdict.beam_errors import BeamErrors
from fractalarray.verdict.survey import judging
from solver_adapters.model import Element, Wire
from solver_adapters.nec2 import estimates
from solver_adapters.nec2.segments import segment, with_halved_tips

LIMITS = {GAIN: 0, VSWR: 10, EFFICIENCY: 50}


def at_one_frequency(number, scale):
    """Return a seeded antenna at one frequency of its band, with its own beam alone."""
    case = draw(3, number)[0]
    case.pop("scan", None)
    return case | {"band": {"start": scale * HERTZ * 0.9999, "stop": scale * HERTZ, "points": 2}}


def checked(case, key, limit):
    result = fa.run(fa.make_case(**case, requirements={key: limit}), solver="nec2")
    return result.requirements[0]


def error_and_bar(case, key):
    """Return how much better than the truth a figure reads, and its bar on that side."""
    check, survey = checked(case, key, LIMITS[key]), Survey(case, Antenna(case))
    true = survey.measure(key, check.frequency_hz / HERTZ, survey.own_beam[None])[0]
    return badness(key, true - check.value), check.bar[1]


@pytest.mark.parametrize(
    ("number", "scale", "key"),
    [(103, 1.0414, GAIN), (297, 1.0358, VSWR), (26, 0.93, EFFICIENCY)],
    ids=["yagis", "bent dipoles", "lossy dipoles"],
)
def test_a_bar_on_thin_wires_has_the_size_of_the_error(nec2, number, scale, key):
    error, bar = error_and_bar(at_one_frequency(number, scale), key)
    assert abs(error) < bar < max(3.2 * abs(error), 0.05)  # 10 dB, or too small to matter


def test_a_coarser_mesh_misses_the_error_at_the_tips(nec2, monkeypatch):
    monkeypatch.setattr(estimates, "_MOST_QUICK_SEGMENTS", 0)
    error, bar = error_and_bar(at_one_frequency(297, 1.0358), VSWR)
    assert error > 1.5 * bar


def test_a_nulls_bar_is_that_of_its_own_direction(nec2, monkeypatch):
    rows = [[0, 0, z, 1] for z in (-0.75, -0.25, 0.25, 0.75)]
    case = {"frequency": HERTZ, "array": {"kind": "table", "rows": rows}}
    case |= {"element": {"radius": 0.0005, "length": 0.47}, "feed": {"drive": "voltage"}}
    nulls = [{"theta_deg": 60, "max_db": -20}]
    check = checked(case, "nulls", nulls)
    survey = Survey(case, Antenna(case))
    solved = survey.antenna.at(1.0)
    power = solved.power(survey.volts(solved, survey.own_beam[None])[0])
    null, peak = power(np.array([[0, np.sqrt(0.75), 0.5], [0, 1, 0]]))
    error = abs(10 * np.log10(null / peak) - check.value)
    monkeypatch.setattr(BeamErrors, "toward_null", lambda *_: None)  # the largest error anywhere
    assert error < check.error_bar < checked(case, "nulls", nulls).error_bar


def test_the_pointing_bar_reaches_the_farther_of_two_equal_lobes(nec2):
    # The rounded phases are all equal, and the ground splits the beam 42° to each side.
    check = checked(at_one_frequency(192, 0.9764), POINTING, 42)
    assert 44.85 < check.value + check.bar[1] < 45.5
    assert check.marginal or not check.passed


# The true values are the reference survey's, over the whole band and scan.
@pytest.mark.parametrize(
    ("number", "key", "true"),
    [(66, SIDE_LOBE, -13.078), (243, EFFICIENCY, 20.322), (278, EFFICIENCY, 41.692)],
    ids=["at a runner-up", "on an interpolated peak", "at a resonance"],
)
def test_the_bar_of_a_band_reaches_its_true_worst_value(nec2, number, key, true):
    check = checked(draw(3, number)[0], key, true)
    error = badness(key, true - check.value)
    assert error < check.bar[1] < min(10 * error, 1.6)  # the limit of 10 dB is for the median


@pytest.mark.parametrize(
    ("number", "key", "true"),
    [
        (52, GAIN, -6.960),
        (156, POINTING, 8.106),
        (157, EFFICIENCY, 98.293),
        (159, EFFICIENCY, 39.842),
    ],
)
def test_the_bar_follows_a_peak_that_the_mesh_moves_along_the_band(nec2, number, key, true):
    check = checked(draw(4, number)[0], key, true)
    error = badness(key, true - check.value)
    assert error < check.bar[1] < 3.2 * error  # 10 dB


def test_a_pass_is_marginal_if_a_narrow_peak_is_higher_on_the_finer_mesh(nec2):
    """The peak is 0.1 % wide, and the mesh moves it by 0.3 %. It truly reaches 0.4 dB."""
    check = checked(draw(8, 45)[0], SIDE_LOBE, -1)
    assert check.passed and check.marginal
    assert check.value + check.bar[1] > 0.4


@pytest.mark.parametrize(("number", "true"), [(171, -2.9), (280, -16.4)])
def test_a_pass_is_marginal_if_the_finer_mesh_moves_a_null_into_the_band(
    nec2, monkeypatch, number, true
):
    case = draw(12, number)[0]
    check = checked(case, GAIN, true + 0.1)
    assert check.passed and check.marginal
    assert check.value - check.bar[1] < true
    monkeypatch.setattr(judging, "on_the_finer_mesh", lambda _: {})
    assert not checked(case, GAIN, true + 0.1).marginal


def test_a_change_of_mesh_does_not_excuse_a_poor_interpolation(nec2):
    """The wires gain segments 3 % below the worst frequency, where the VSWR is truly 126.2."""
    check = checked(draw(9, 58)[0], VSWR, 124.5)
    assert 120 < check.value < 126.2 < check.value + check.bar[1]


def test_a_broad_peak_does_not_hide_one_that_the_coarse_search_reads_low(nec2):
    check = checked(draw(7, 23)[0], SIDE_LOBE, -8)
    assert check.frequency_hz / HERTZ == pytest.approx(1.1657, abs=1e-4)
    assert check.value < -8.361 < check.value + check.bar[1]


def test_the_change_at_the_peaks_own_frequency_misses_the_error(nec2, monkeypatch):
    monkeypatch.setattr(judging, "along_the_band", lambda *_: 0.0)
    check = checked(draw(4, 156)[0], POINTING, 8.106)
    assert 8.106 - check.value > 2 * check.bar[1]


def test_a_pass_is_marginal_if_another_beams_rival_may_take_over(nec2, monkeypatch):
    """At broadside the back lobe is 0.4 dB up as solved, and truly over 1 dB: it is the beam."""
    case = draw(6, 2)[0]
    check = checked(case, POINTING, 174)
    assert check.passed and check.marginal
    assert check.value + check.bar[1] == pytest.approx(180, abs=0.1)
    monkeypatch.setattr(judging, "at_other_beams", lambda _: {})
    assert not checked(case, POINTING, 174).marginal


@pytest.mark.parametrize(
    ("points", "radius", "height", "added"),
    [
        ([[-0.24, 0, 0], [0.24, 0, 0]], 0.001, np.inf, 2),
        ([[-0.24, 0, 0], [0.24, 0, 0]], 0.005, np.inf, 0),
        ([[0, -0.1, 0], [0, 0.38, 0]], 0.001, 0.1, 1),
        ([[-0.12, 0, 0], [0.12, 0, 0], [0, 0.2, 0], [-0.12, 0, 0]], 0.001, np.inf, 0),
    ],
    ids=["thin", "thick", "on the ground", "loop"],
)
def test_only_free_ends_of_thin_wire_are_halved(points, radius, height, added):
    even = segment(Element([Wire(np.array(points, float), radius)], (0, 0.5)), height, 11, HERTZ)
    halved = with_halved_tips(even, -height)
    assert len(halved) == len(even) + added
    assert halved.lengths_wl.sum() == pytest.approx(even.lengths_wl.sum())
    assert halved.nodes.max() == even.nodes.max() + added
    assert halved.gaps @ halved.lengths_wl == pytest.approx(even.gaps @ even.lengths_wl)
