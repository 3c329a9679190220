"""The product against a truth that shares no code with it. benchmarks/wrong_passes.py has more."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("PyNEC")

from reference_antenna import PITCH, Antenna
from reference_survey import (
    EFFICIENCY,
    GAIN,
    POINTING,
    POWERS,
    SHAPES,
    SIDE_LOBE,
    VSWR,
    WIDTH,
    Survey,
)
from seeded_specifications import HERTZ, Figure, draw, figures, specification

import fractalarray as fa
from fractalarray.verdict.survey import searching

CHEBYSHEV = [0.2622, 0.5187, 0.812, 1]


def line(spacing, taper, **tables):
    places = spacing * (np.arange(8) - 3.5)
    rows = [[0, 0, z, each] for z, each in zip(places, taper + taper[::-1], strict=True)]
    return {"array": {"rows": rows}, "element": {"radius": 0.002}} | tables


def band(low, high):
    return {"start": low * HERTZ, "stop": high * HERTZ}


RESONANCE = {
    "array": {"rows": [[0, 0, 0, 1]]},
    "element": {
        "radius": 0.0005,
        "wires": [[[-0.235, 0, 0], [0.235, 0, 0]], [[-0.232, -0.22, 0], [0.232, -0.22, 0]]],
    },
    "ground": {"height": 0.25},
    "feed": {"drive": "voltage"},
    "band": band(0.92, 1.1),
}
ROUND_THE_CONE = line(
    0.6, CHEBYSHEV, element={"radius": 0.002, "orientation": [0, 0, 1]}, ground={"height": 0.75}
)
UNDER_THE_CONES_PEAK = line(0.6, [0.23, 0.4955, 0.8005, 1], ground={"height": 0.45})
PHASE_BITS = line(
    0.45, CHEBYSHEV, beam={"theta_deg": 50}, feed={"phase_bits": 3}, band=band(0.9, 1.1)
)
HIGH_GROUND = {
    "array": {
        "rows": [
            [0, 0, -1.3593, 0.4806],
            [0, 0, -0.1662, 1],
            [0, 0, 0.4999, 1],
            [0, 0, 1.0255, 0.4806],
        ]
    },
    "element": {"radius": 0.004, "length": 0.449, "orientation": [1, 0, 0.804]},
    "ground": {"height": 0.961},
    "feed": {"drive": "voltage"},
    "band": band(0.965, 1.035),
}


# These values are from other NEC-2 models. Their equal segments shift the resonance a little.
@pytest.mark.parametrize(
    ("case", "key", "value", "within", "scale"),
    [
        (RESONANCE, GAIN, -1.69, 0.25, 1.0477),
        (RESONANCE, VSWR, 47, 3.5, 1.0477),
        (ROUND_THE_CONE, SIDE_LOBE, 0, 0.05, 1),
        (UNDER_THE_CONES_PEAK, SIDE_LOBE, -21.9, 0.05, 1),
        (PHASE_BITS, POINTING, 2.9, 0.02, 0.926),
        (HIGH_GROUND, WIDTH, 87.9, 0.3, 1.009),
    ],
)
def test_the_truth_finds_known_worst_cases(case, key, value, within, scale):
    case = case | {"frequency": HERTZ}
    worst = Survey(case, Antenna(case)).search(POWERS if key in POWERS else SHAPES)[0][key]
    assert worst.value == pytest.approx(value, abs=within)
    assert worst.scale == pytest.approx(scale, abs=0.003)


def test_the_truths_far_field_and_loss_add_up_to_the_accepted_power():
    case = draw(1, 0)[0]
    case["element"]["conductivity"] = 1e5
    antenna = Antenna(case)
    solved = antenna.at(0.987)
    volts = np.exp(1j * np.arange(len(antenna.ports)))
    cosines, weights = np.polynomial.legendre.leggauss(24)
    z, phi = np.meshgrid(cosines, np.arange(24) * np.pi / 12)
    across = np.sqrt(1 - z**2)
    directions = np.stack([across * np.cos(phi), across * np.sin(phi), z], axis=-1)
    powers = solved.power(volts)(directions.reshape(-1, 3)).reshape(z.shape)
    radiated = 2 * np.pi * powers.mean(axis=0) @ weights / 376.73
    lost, amperes = np.vdot(volts, solved.loss @ volts).real, solved.port_currents @ volts
    accepted = np.vdot(amperes, volts - antenna.generator_ohm * amperes).real
    assert lost > 0.02 * accepted
    assert radiated + lost == pytest.approx(accepted, rel=0.003)


def test_the_truths_efficiency_has_converged_on_bent_wires():
    case = draw(4, 154)[0] | {"band": band(0.8255, 0.8255)}
    surveys = [Survey(case, Antenna(case, pitch)) for pitch in (PITCH, PITCH / 3)]
    scale, beam = surveys[0].antenna.band[0], (0, 0.218)
    usual, finer = (each.final(EFFICIENCY, scale, beam) for each in surveys)
    assert usual == pytest.approx(finer, abs=0.01)
    assert finer - surveys[0].measure(EFFICIENCY, scale, np.array([beam]))[0] > 0.05


def test_a_wrong_pass_is_told_from_a_marginal_one():
    figure = Figure(GAIN, 5.4, 0.3, 5, True, False, true=4.5, uncertainty=0.05, complete=True)
    assert figure.is_wrong_pass and figure.is_beyond_bar
    assert not replace(figure, marginal=True).is_wrong_pass
    assert not replace(figure, true=5.2).is_beyond_bar
    assert not replace(figure, key=SIDE_LOBE).is_beyond_bar


@pytest.mark.parametrize("number", [11, 12, 15, 17, 20, 22, 26])
def test_no_figure_reads_better_than_the_truth_beyond_its_bar(nec2, number):
    drawn = specification(1, number)
    checks = fa.run(fa.make_case(drawn.name, **drawn.case), solver="nec2").requirements
    assert len(checks) == len(drawn.case["requirements"])
    for figure in figures(checks, drawn.truth):
        assert figure.has_bar, figure.key
        assert not figure.is_wrong_pass and not figure.is_beyond_bar, str(figure)


@pytest.mark.parametrize(("last", "measured"), [(1, 15), (0.999, 29)], ids=["even", "uneven"])
def test_only_a_mirrored_array_has_half_its_beams_measured(nec2, monkeypatch, last, measured):
    counts, measure = [], searching.measure_beams
    monkeypatch.setattr(
        searching,
        "measure_beams",
        lambda beams, *rest: counts.append(len(beams.directions)) or measure(beams, *rest),
    )
    rows = [[0, 0, -0.6, 1], [0, 0, 0, 1], [0, 0, 0.6, last]]
    case = {"array": {"kind": "table", "rows": rows}, "element": {"radius": 0.002, "length": 0.47}}
    case |= {"frequency": HERTZ, "scan": {"max_deg": 21}}
    survey = fa.run(fa.make_case(**case), solver="nec2").survey
    assert counts == [measured]
    true = Survey(case, Antenna(case)).shapes(1.0, survey.beams[:, [0, 2]])[:, 0]
    assert survey.values["peak_side_lobe_db"][0] == pytest.approx(true, abs=0.15)
