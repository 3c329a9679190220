"""Coverage and quadrature, against patterns whose directivity is known exactly."""

import numpy as np
import pattern_writers as write
import pytest

from fractalarray.patterns import directivity, sampling
from fractalarray.patterns.far_field import as_labelled
from fractalarray.patterns.summary import summarise


def steps(start, stop, step=5):
    return np.arange(start, stop + step / 2, step, dtype=float)


def pattern_on(thetas, phis, power=write.power, **rest):
    theta, phi = write.theta_fastest(np.asarray(thetas, float), np.asarray(phis, float))
    facts = {"format": "test", "frequency_hz": None, "quantity": "level", "absolute": False}
    return as_labelled(theta, phi, power=power(theta, phi), **facts, **rest)


SPHERES = {
    "seam doubled": (steps(0, 180), steps(0, 360)),
    "seam missing": (steps(0, 180), steps(0, 355)),
    "signed phi": (steps(0, 180), steps(-180, 180)),
    "negative theta": (steps(-180, 0), steps(0, 360)),
    "signed theta": (steps(-180, 175), steps(0, 175)),
    "theta all round": (steps(0, 360), steps(0, 180)),
    "covered twice": (steps(-180, 180), steps(-180, 180)),
    "falling": (steps(0, 180)[::-1], steps(0, 360)[::-1]),
    "rounded": (np.linspace(-180, 180, 131).round(2), np.linspace(0, 180, 38).round(2)),
    "cell centres": (steps(2.5, 177.5), steps(2.5, 357.5)),
    "even in cos theta": (np.degrees(np.arccos(np.linspace(-1, 1, 101))), steps(0, 345, 15)),
}


@pytest.mark.parametrize("grid", SPHERES.values(), ids=SPHERES)
def test_weights_integrate_over_any_whole_sphere(grid):
    pattern = pattern_on(*grid)
    samples = sampling(pattern)
    assert (samples.coverage, samples.closed) == ("sphere", True)
    # Uneven rings are second order: (5°)²/24 is 3e-4.
    mean = samples.weights_sr @ pattern.power / (4 * np.pi)
    assert mean == pytest.approx(write.MEAN_POWER, rel=3e-4)


def test_even_rings_converge_in_the_fourth_order_even_for_a_beam_at_the_pole():
    def beam(theta, _):
        return np.cos(np.radians(theta) / 2) ** 60  # directivity 31

    errors = [
        directivity(pattern_on(steps(0, 180, h), steps(0, 330, 30), beam)).dbi - 10 * np.log10(31)
        for h in (4, 2)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(("stop", "over_ground"), [(90, True), (180, False)], ids=["rows", "floor"])
def test_a_short_monopole_has_a_directivity_of_three(stop, over_ground):
    def monopole(theta, _):
        return np.where(theta <= 90, np.sin(np.radians(theta)) ** 2, 1e-20)

    pattern = pattern_on(steps(0, stop), steps(0, 360), monopole, over_ground=over_ground)
    assert sampling(pattern).coverage == "half space"
    # Half a cell too much at the horizon would be 0.27 dB.
    assert directivity(pattern).dbi == pytest.approx(10 * np.log10(3), abs=1e-3)


@pytest.mark.parametrize(
    ("thetas", "phis", "coverage"),
    [
        ([0], steps(0, 360), "one direction"),
        (steps(-180, 180), [90], "one cut"),
        (steps(0, 180), [30, 210], "one cut"),
        ([90], steps(0, 360), "one cut"),
        (steps(-180, 178, 2), [0, 90], "cuts"),
        (steps(-90, 90), steps(0, 175), "half space"),
        (steps(90, 180), steps(0, 360), "half space"),
        (steps(0, 180), steps(0, 180), "partial"),
        (steps(0, 180), steps(0, 335), "partial"),
        (steps(-15, 165), steps(0, 360), "partial"),
        (np.delete(steps(0, 180), range(9, 13)), steps(0, 360), "partial"),
    ],
)
def test_less_than_a_sphere_gives_no_directivity(thetas, phis, coverage):
    pattern = pattern_on(thetas, phis)
    found = directivity(pattern)
    assert (sampling(pattern).coverage, found.dbi) == (coverage, None)
    assert "export the whole sphere" in found.reason


def test_steps_are_the_widest_between_neighbours():
    samples = sampling(pattern_on(steps(-180, 180, 2), steps(0, 170, 10)))
    assert (samples.theta_step_deg, samples.phi_step_deg) == (2, 10)
    samples = sampling(pattern_on([0, 1, 3, 4], [90]))
    assert (samples.theta_step_deg, samples.phi_step_deg) == (2, None)


def test_a_cut_keeps_the_directivity_that_its_file_states_apart():
    pattern = pattern_on(steps(-90, 90), [0], stated_directivity_dbi=7.0)
    (entry,) = summarise([pattern])["patterns"]
    assert directivity(pattern).dbi == entry["stated_directivity_dbi"] == 7
    assert entry["directivity_dbi"] is None


@pytest.mark.parametrize(("step", "warned"), [(5, True), (0.5, False)])
def test_an_unresolved_beam_is_remarked_on(step, warned):
    def line_source(theta, _):
        return np.sinc(30 * np.cos(np.radians(theta))) ** 2

    pattern = pattern_on(steps(0, 180, step), steps(0, 330, 30), line_source)
    assert bool(summarise([pattern])["patterns"][0]["notes"]) == warned
