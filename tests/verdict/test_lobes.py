"""A main lobe's images are those of the whole antenna, and the coarse search flatters no beam."""

from pathlib import Path

import brute_force
import numpy as np
import pytest

from fractalarray import load_case, make_case, run, solve, tolerance
from fractalarray.studies.monte_carlo import run_trials
from fractalarray.studies.trials import Errors
from fractalarray.verdict.beam.circles import GreatCircles
from fractalarray.verdict.beam.measuring import measure_beams
from fractalarray.verdict.metrics import BEAMWIDTH, POINTING, SIDE_LOBE
from fractalarray.verdict.survey.scan_range import ScanRange
from fractalarray.verdict.survey.steering import SolutionAtFrequency

FAULTS = Path(__file__).parents[1] / "data" / "faults"
NO_NULLS = np.empty((0, 3))
SHAPES = SIDE_LOBE, BEAMWIDTH, POINTING
DIPOLE = [[-0.235, 0, 0], [0.235, 0, 0]]
YAGI = {"kind": "wires", "wires": [DIPOLE, [[-0.21, 0.15, 0], [0.21, 0.15, 0]]], "radius": 0.002}
BENT = {"kind": "wires", "wires": [[[-0.2, 0.09, 0], [-0.14, 0, 0], [0.14, 0, 0], [0.2, 0.09, 0]]]}


def fault(name):
    return load_case(FAULTS / f"{name}.toml")


def uniform(count, rows=1, spacing=0.6, **tables):
    array = {"kind": "uniform", "count": count, "spacing": spacing}
    return make_case(frequency=3e8, array=array | ({"rows": rows} if rows > 1 else {}), **tables)


def steered(case, degrees):
    """Return the beams at these offsets from broadside."""
    solved = solve(case, solver="nec2")
    directions = ScanRange.of(solved.design, None).beams(np.radians(degrees))
    return SolutionAtFrequency(solved.design, case.feed, solved.solution).steer(directions)


# The values are from a separately written NEC-2 model, whose segments differ.
@pytest.mark.parametrize(
    ("name", "true_db"),
    [("line-lobes-round-the-cone", 0), ("side-lobe-over-the-cones-peak", -21.9)],
)
def test_a_lines_side_lobe_is_any_other_lobe_over_the_wanted_beam(nec2, name, true_db):
    result = run(fault(name), solver="nec2")
    (check,) = result.requirements
    assert not check.passed and check.value == pytest.approx(true_db, abs=0.1)
    assert result.figures["peak_side_lobe_db"]["simulated"] == pytest.approx(check.value, abs=1e-3)


@pytest.mark.parametrize("element", [YAGI, BENT], ids=["yagi", "bent"])
@pytest.mark.parametrize("rows", [1, 2], ids=["line", "plane"])
def test_the_back_lobe_of_elements_with_a_front_is_a_side_lobe(nec2, element, rows):
    result = run(
        uniform(2, rows, element=element, requirements={"max_side_lobe_db": 0}), solver="nec2"
    )
    front, back = (np.linalg.norm(result.far_field(90, phi)) for phi in (90, -90))
    assert result.requirements[0].value >= 20 * np.log10(back / front) - 1e-3


def test_the_twin_beam_and_the_ring_of_plain_dipoles_are_no_side_lobes(nec2):
    for orientation, phi_deg in ("parallel", 90), ("collinear", 20), ([1, 1, 0], 135):
        case = uniform(4, element={"orientation": orientation}, beam={"phi_deg": phi_deg})
        # Four equal elements have −11.3 dB.
        assert run(case, solver="nec2").figures["peak_side_lobe_db"]["simulated"] < -11


def test_a_beam_that_a_grounds_null_splits_is_not_missed(nec2):
    case = fault("quick-search-beamwidth-in-ground-null")
    (check,) = run(case, solver="nec2").requirements
    # In a separate model the outer half is 16.9° wide at the scan's rim, and 18.3° at 33.05°,
    # where it becomes the beam. The search closes in to 0.1° of scan.
    assert not check.passed and 17.9 < check.value < 18.4


def test_a_lone_dipoles_beam_is_the_nearest_point_of_its_ring(nec2):
    beams = steered(uniform(1), [[0, 20], [15, 0], [-12, 9]])
    off_the_ring_deg = np.degrees(np.arcsin(np.abs(beams.directions[:, 0])))
    for coarse in (None, SHAPES):
        found = measure_beams(beams, NO_NULLS, coarse)[POINTING]
        assert found == pytest.approx(off_the_ring_deg, abs=0.01)
    (check,) = run(fault("lone-dipole-pointing"), solver="nec2").requirements
    assert check.passed and check.value == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize(
    ("case", "degrees"),
    [
        (uniform(3, ground={"height": 1.2}), [[0], [21], [33.5], [34.5], [55]]),
        (uniform(3, spacing=0.5, element=YAGI), [[10], [47], [70], [88]]),
        (uniform(2, 2, ground={"height": 0.45}), [[0, 0], [20, 0], [10, 25]]),
    ],
    ids=["high ground", "toward end-fire", "split plane"],
)
def test_the_coarse_search_reads_as_the_exact_measure_does(nec2, case, degrees):
    beams = steered(case, degrees)
    coarse, exact = (measure_beams(beams, NO_NULLS, each) for each in (SHAPES, None))
    assert coarse[SIDE_LOBE] == pytest.approx(exact[SIDE_LOBE], abs=0.1)  # the survey's slack
    for metric in (BEAMWIDTH, POINTING):
        assert coarse[metric] == pytest.approx(exact[metric], rel=0.002, abs=0.01)


def test_a_lobe_that_is_hardly_more_than_a_shoulder_is_found(nec2):
    """A phase that grows with the square of the position fills the first null."""
    z = 0.5 * (np.arange(8) - 3.5)

    def rows(curvature_deg):
        return np.column_stack([0 * z, 0 * z, z, np.ones(8), curvature_deg * z**2]).tolist()

    cases = [
        make_case(frequency=3e8, array={"kind": "table", "rows": rows(each)})
        for each in (24, 26, 28)
    ]
    for case in cases:
        beams = steered(case, [[0], [3], [7]])
        coarse, exact = (measure_beams(beams, NO_NULLS, each) for each in ((SIDE_LOBE,), None))
        assert coarse[SIDE_LOBE] == pytest.approx(exact[SIDE_LOBE], abs=0.1)


def test_beams_with_one_pattern_are_measured_once(nec2, monkeypatch):
    measured, beams_at = [], GreatCircles.beams_at

    def counted(circles, toward, tops, *level):
        measured.extend(tops)
        return beams_at(circles, toward, tops, *level)

    beams = steered(
        uniform(1, ground={"height": 0.25}), np.mgrid[-20:21:5, -20:21:5].reshape(2, -1).T
    )
    monkeypatch.setattr(GreatCircles, "beams_at", counted)
    found = measure_beams(beams, NO_NULLS, SHAPES)  # its top is flat, which needs the exact measure
    assert len(measured) == 1
    assert found[POINTING] == pytest.approx(np.degrees(np.arccos(beams.directions[:, 1])), abs=0.01)


def test_position_errors_raise_side_lobes_all_round_a_line():
    found = tolerance(fault("monte-carlo-position-side-lobe"), position=0.02, ideal=True)
    spread = found.spread("side_lobe_db")
    # From other draws, by a dense search of the sphere. On the cut alone: −22.97 and −19.60 dB.
    assert [spread["p50"], spread["p95"]] == pytest.approx([-21.32, -18.64], abs=0.25)


def test_position_errors_raise_side_lobes_on_both_sides_of_a_plane():
    case, errors = uniform(3, 3), Errors(position_wl=0.03)
    found = run_trials(case, errors, trials=100).samples["side_lobe_db"]
    theta, phi = np.radians(np.mgrid[0:181:1.5, 0:360:1.5])
    toward = brute_force.toward(theta, phi)
    along = toward[..., 0]
    element = np.abs(np.cos(0.47 * np.pi * along) - np.cos(0.47 * np.pi)) / np.sqrt(
        1.000001 - along**2
    )
    for trial, move in enumerate(errors.draw(np.random.default_rng(0), 6, 9)[1]):
        positions = case.design.positions_wl + move
        level = element * np.abs(np.exp(2j * np.pi * toward @ positions.T).sum(axis=-1))
        beyond_nulls = np.abs(toward[..., [0, 2]]).max(axis=-1) > 1 / 1.8
        true_db = 20 * np.log10(level[beyond_nulls].max() / level.max())
        assert found[trial] == pytest.approx(true_db, abs=0.05)
