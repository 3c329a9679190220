"""MININEC listings of short vertical wires, whose directivity is 1.5, or 3 on a ground."""

from pathlib import Path

import numpy as np
import pytest

from fractalarray import InputError
from fractalarray.patterns import directivity, read_patterns

TITLE = "   MINI-NUMERICAL ELECTROMAGNETICS CODE\n   MININEC\n"
THETA, PHI = (each.ravel() for each in np.meshgrid(range(0, 91, 5), range(0, 361, 30)))
SINE = np.sin(np.radians(THETA))


def run(megahertz, headings, *columns):
    rows = zip(THETA, PHI, *np.broadcast_arrays(*columns), strict=True)
    return (
        f"FREQUENCY (MHZ): {megahertz}\n"
        "ENVIRONMENT (+1 FOR FREE SPACE, -1 FOR GROUND PLANE): -1\n"
        "ZENITH ANGLE : INITIAL,INCREMENT,NUMBER:  0 , 5 , 19\n"
        "AZIMUTH ANGLE: INITIAL,INCREMENT,NUMBER:  0 , 30 , 13\n"
        f"*****    PATTERN DATA    *****\n{headings}\n"
    ) + "".join(" ".join(f"{value:.7g}" for value in row) + "\n" for row in rows)


def gains(megahertz=7):
    level = 10 * np.log10(np.maximum(3 * SINE**2, 10**-99.9))
    headings = "ZENITH AZIMUTH VERTICAL HORIZONTAL TOTAL\n ANGLE ANGLE" + " PATTERN (DB)" * 3
    return run(megahertz, headings, level, -999, level)


def test_a_cut_of_gains_is_read():
    (pattern,) = read_patterns(Path(__file__).parents[1] / "data" / "files" / "mininec.out")
    assert (pattern.format, pattern.frequency_hz) == ("MININEC output", 7e6)
    assert (pattern.quantity, pattern.absolute, pattern.over_ground) == ("gain", True, False)
    true = 1.5 * np.sin(np.radians(pattern.theta_deg)) ** 2
    assert pattern.power == pytest.approx(true, abs=1e-3)  # the file has 1.760 dBi for 1.761


def test_each_frequency_over_a_ground_has_its_directivity(read):
    patterns = read(TITLE + gains(7) + gains(14.2))
    assert [each.frequency_hz for each in patterns] == [7e6, 14.2e6]
    for each in patterns:
        assert directivity(each).dbi == pytest.approx(10 * np.log10(3), abs=1e-3)


def test_a_field_is_freed_of_its_distance(read):
    headings = (
        "RADIAL DISTANCE =  1000  METERS\nPOWER LEVEL =  100  WATTS\n"
        "ZENITH AZIMUTH E(THETA) E(PHI)\n ANGLE ANGLE" + " MAG(V/M) PHASE(DEG)" * 2
    )
    (pattern,) = read(TITLE + run(7, headings, 0.134 * SINE, 90, 0, 0))
    assert pattern.e_theta == pytest.approx(134j * SINE, abs=1e-4)
    assert not pattern.e_phi.any()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("FREQUENCY (MHZ): 7\n", "this MININEC output has no PATTERN DATA"),
        (gains().partition("\n0 360")[0] + "\n", "cut off after 228 of 247 rows"),
        (gains().replace("\n45 30", "\nx 30"), "line 38: expected 5 numbers"),
        (gains().replace("(DB)", "(W)"), "line 9: expected MININEC's headings"),
    ],
    ids=["no pattern", "cut off", "damaged", "other headings"],
)
def test_a_refusal_names_its_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(TITLE + text)
