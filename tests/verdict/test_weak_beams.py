"""A line's beam that a ground weakens on the cut: the lobes round it, and the bars on those."""

import numpy as np
import pytest

pytest.importorskip("PyNEC")

from reference_antenna import Antenna
from reference_survey import SIDE_LOBE, Survey
from seeded_specifications import HERTZ, draw

import fractalarray as fa
from fractalarray.verdict import metrics
from fractalarray.verdict.beam import lobes
from fractalarray.verdict.beam.measuring import measure_beams, pattern_of
from fractalarray.verdict.survey.steering import SolutionAtFrequency


def at_one_frequency(seed, number, scale):
    case = draw(seed, number)[0]
    case.pop("scan", None)
    return case | {"band": {"start": scale * HERTZ * 0.99999, "stop": scale * HERTZ, "points": 2}}


@pytest.mark.parametrize(
    "case",
    [(9, 38, 1.035), (6, 290, 1.166), (7, 268, 0.984)],
    ids=["a narrow null", "a ring of nulls", "a small ring"],
)
def test_the_main_lobe_ends_at_a_null_between_the_usual_samples(nec2, monkeypatch, case):
    """Plots at 0.5° show a closed null between the wanted lobe and the highest one."""
    solved = fa.solve(fa.make_case(**at_one_frequency(*case)), solver="nec2")
    beam = SolutionAtFrequency(solved.design, solved.case.feed, solved.solution.band[-1]).own_beam
    theta, phi = np.radians(np.mgrid[0:180:0.5, 0:180:0.5])
    pattern = pattern_of(beam)
    true_db = 20 * np.log10(pattern.level(theta, phi).max() / pattern.wanted.peak)

    def both_searches_db():
        found = [measure_beams(beam, np.empty((0, 3)), coarse) for coarse in (None, [])]
        return np.ravel([each[metrics.SIDE_LOBE] for each in found])

    assert both_searches_db() == pytest.approx([true_db] * 2, abs=0.1)
    monkeypatch.setattr(lobes, "_MOST_DOUBLINGS", 0)
    assert both_searches_db().max() < true_db - 2


@pytest.mark.parametrize(
    "case",
    [(10, 119, 1.1124), (10, 84, 0.8506), (10, 10, 1.0908)],
    ids=["the cone peaks off the cut", "27 dB over the beam", "within 2 % of the beam"],
)
def test_a_side_lobes_bar_has_the_size_of_its_error(nec2, case):
    case = at_one_frequency(*case)
    (check,) = fa.run(fa.make_case(**case, requirements={SIDE_LOBE: 0}), solver="nec2").requirements
    survey = Survey(case, Antenna(case))
    true = survey.measure(SIDE_LOBE, check.frequency_hz / HERTZ, survey.own_beam[None])[0]
    assert abs(true - check.value) < check.bar[1] < 3.2 * abs(true - check.value)  # 10 dB
