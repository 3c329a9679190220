"""The dimension estimator on curves whose dimension is known, then on ideal and solved patterns."""

import numpy as np
import pytest
from scipy.linalg import cholesky, toeplitz

from fractalarray import InputError, load_case, make_case, run
from fractalarray.studies.dimension import measure_dimension
from fractalarray.studies.dimension_estimators import box_count, spectral_fit

TARGET = 0.1
DIMENSIONS = [1.1, 1.3, 1.5, 1.7, 1.9]
X = np.linspace(0, 1, 2049)
SCALES = 1.0, 1 / 400, 1 / 4  # the length, and a range that is set by no curve's own ratio


def weierstrass_curves(dimension):
    scales = 1.7 ** np.arange(13)  # on to half the sampling rate
    phases = np.random.default_rng(1).uniform(0, 2 * np.pi, (20, 1, len(scales)))
    return np.cos(2 * np.pi * X[:, None] * scales + phases) @ scales ** (dimension - 2)


def brownian_curves(dimension):
    """Fractional Brownian motion from its exact covariance, which assumes no spectrum."""
    lag, power = np.arange(len(X), dtype=float), 2 * (2 - dimension)
    covariance = (lag + 1) ** power - 2 * lag**power + abs(lag - 1) ** power
    noise = np.random.default_rng(2).normal(size=(20, len(X)))
    return np.cumsum(noise @ cholesky(toeplitz(covariance)), axis=1)


def takagi_curves(dimension):
    scales = 2.0 ** np.arange(11)
    teeth = X[:, None] * scales
    return [abs(teeth - teeth.round()) @ scales ** (dimension - 2)]


def array_study(dimension, eta, theta_deg, **tables):
    scale = {"a": 1.0} if eta == 2.34 else {"min_spacing": 0.5}
    array = {"pairs": 8, "dimension": dimension, "eta": eta, **scale}
    case = make_case(frequency=1e9, array=array, beam={"theta_deg": theta_deg}, **tables)
    return measure_dimension(case)


@pytest.mark.parametrize("curves", [weierstrass_curves, brownian_curves, takagi_curves])
def test_curves_of_known_dimension_are_measured_within_a_tenth(curves):
    for dimension in DIMENSIONS[::2]:
        samples = curves(dimension)
        found = np.array([spectral_fit(curve, *SCALES).dimension for curve in samples])
        boxes = np.mean([box_count(curve, *SCALES).dimension for curve in samples])
        print(f"D {dimension}: {found.mean():.2f} ± {found.std():.2f}, box count {boxes:.2f}")
        assert np.sqrt(np.mean((found - dimension) ** 2)) < TARGET
    assert boxes < 1.9 - TARGET


@pytest.mark.parametrize(
    "curve", [0 * X, 3 * X + 1, X**3, np.sin(9 * X), np.exp(-50 * (X - 0.4) ** 2), abs(X - 0.5)]
)
def test_a_smooth_curve_has_dimension_1(curve):
    assert spectral_fit(curve, *SCALES).dimension == 1
    assert box_count(curve, *SCALES).dimension == pytest.approx(1, abs=TARGET)


def test_white_noise_fills_the_plane():
    assert spectral_fit(np.random.default_rng(0).normal(size=len(X)), *SCALES).dimension == 2


def test_the_estimate_ignores_gain_phase_offset_tilt_and_direction():
    curve = weierstrass_curves(1.5)[0]
    changed = (3e4 - 2e4j) * curve[::-1] + 7 + 5 * X
    expected = spectral_fit(curve, *SCALES).dimension
    assert spectral_fit(changed, *SCALES).dimension == pytest.approx(expected, abs=1e-8)


def test_the_spectrum_holds_a_ripple_at_its_period_with_its_mean_square():
    fit = spectral_fit(3 * np.cos(2 * np.pi * 40 * X), *SCALES)
    assert fit.powers.sum() == pytest.approx(4.5, rel=0.01)
    assert fit.periods[fit.powers.argmax()] == pytest.approx(1 / 40, rel=0.01)


@pytest.mark.parametrize(
    ("curve", "scales", "message"),
    [
        (X, (1, 0.1, 0.2), "3 octaves"),
        (X, (1, 0.01, 2), "within the curve's length"),
        (X[:100], SCALES, "take two in each period"),
        (X * np.nan, SCALES, "not a finite number"),
    ],
)
def test_a_curve_that_cannot_show_its_dimension_is_refused(curve, scales, message):
    for estimator in (spectral_fit, box_count):
        with pytest.raises(InputError, match=message):
            estimator(curve, *scales)


@pytest.mark.parametrize("eta", [1.5, 1.8, 2, 2.34, 3, 4])
def test_the_ideal_pattern_gives_its_dimension_within_a_tenth(eta):
    # A larger eta means a longer array and many more samples, so it gets fewer cases.
    angles = (90, 75, 60, 30, 0) if eta < 4 else (60,)
    studies = [array_study(d, eta, theta_deg) for d in DIMENSIONS for theta_deg in angles]
    worst = max(abs(study.ideal.fit.dimension - study.designed) for study in studies)
    boxes = max(abs(study.ideal.boxes.dimension - study.designed) for study in studies)
    print(f"eta {eta}: worst error {worst:.3f}, box count {boxes:.2f}")
    assert worst < TARGET < boxes


def test_the_estimate_does_not_hang_on_the_ends_of_the_range():
    paper_finest = 2 * np.pi / 2.34**8
    for dimension in DIMENSIONS:
        pattern = array_study(dimension, 2.34, 60).ideal.pattern
        found = [
            spectral_fit(pattern, 2, finest, coarsest).dimension
            for finest in (paper_finest / 1.5, paper_finest / 1.2, paper_finest)
            for coarsest in (0.3, 0.6, 0.8, 1.0)
        ]
        print(f"D {dimension}: {min(found):.2f} to {max(found):.2f}")
        assert abs(np.array(found) - dimension).max() < TARGET


def test_the_pattern_of_collinear_dipoles_keeps_the_dimension():
    for dimension in DIMENSIONS:
        study = array_study(dimension, 2.34, 60, element={"orientation": "collinear"})
        assert study.ideal.fit.dimension == pytest.approx(dimension, abs=TARGET)


def test_the_estimate_follows_the_pattern_and_not_the_case(runner, nec2):
    rough = run(load_case("paper-d1.9"), solver="nec2")
    study = measure_dimension(load_case("paper-d1.1"), rough)
    assert study.simulated.fit.dimension == pytest.approx(1.9, abs=TARGET)


@pytest.mark.parametrize("drive", ["current", "voltage"])
def test_d_survives_coupling_in_both_solvers(drive, runner, nec2, openems):
    case, found = load_case("paper").edit(feed={"drive": drive}), []
    for solver in ("nec2", "openems"):
        result = run(case, solver=solver)
        study = measure_dimension(case, result)
        found.append(study.simulated.fit.dimension)
        assert found[-1] == pytest.approx(1.5, abs=TARGET)
        # The estimator never sees the port currents, whose taper is a second measure of D.
        currents = abs(result.ports.currents_a) ** 2
        pairs = (currents[8:] + currents[7::-1])[study.scales.first_pair - 1 :]
        taper = np.polyfit(np.arange(len(pairs)) * np.log(2.34), np.log(pairs) / 2, 1)[0]
        assert found[-1] == pytest.approx(2 + taper, abs=0.025)  # the estimator's own error
    assert found[0] == pytest.approx(found[1], abs=0.025)


def test_a_narrow_range_is_flagged():
    assert "only 3.0 octaves" in array_study(1.5, 1.3, 90).notes[0]
    assert not array_study(1.5, 2.34, 90).notes


def test_an_estimate_that_is_not_flagged_is_within_a_tenth():
    draws = np.random.default_rng(4).uniform([1.5, 1.1, 0.35, 0], [2.4, 1.9, 1, 180], (200, 4))
    errors = []
    for eta, dimension, spacing, theta_deg in draws:
        array = {"pairs": 8, "dimension": dimension, "eta": eta, "min_spacing": spacing}
        study = measure_dimension(
            make_case(frequency=1e9, array=array, beam={"theta_deg": theta_deg})
        )
        errors += [] if study.notes else [abs(study.ideal.fit.dimension - dimension)]
    print(f"{len(errors)} of {len(draws)} not flagged: worst error {max(errors):.3f}")
    assert len(errors) > 100
    assert max(errors) < TARGET


def test_a_slope_past_that_of_any_curve_is_flagged(runner, nec2):
    case = load_case("paper-voltage").edit(array={"dimension": 1.05})
    study = measure_dimension(case, run(case, solver="nec2"))
    assert study.simulated.fit.dimension == 1
    assert "slope gives 0.9" in study.notes[0]


@pytest.mark.parametrize(
    ("name", "array", "message"),
    [
        ("quick", {}, "Raise array.pairs"),
        ("uniform", {}, 'kind = "weierstrass"'),
        ("paper", {"pairs": 20}, "limit .* is 100,000"),
    ],
)
def test_an_array_with_no_measurable_dimension_is_refused(name, array, message):
    with pytest.raises(InputError, match=message):
        measure_dimension(load_case(name).edit(array=array))


def test_the_command_measures_both_patterns_and_draws_the_fit(cli, tmp_path, nec2):
    found = cli("dimension", "paper-voltage", "--solver", "nec2", "--json").json
    assert (found["solver"], found["drive"], found["designed"]) == ("nec2", "voltage", 1.5)
    assert found["ideal"]["box_count"] < found["simulated"]["dimension"]
    assert found["simulated"]["dimension"] < found["ideal"]["dimension"] - 0.02
    assert (tmp_path / "results/paper-voltage/dimension.png").read_bytes().startswith(b"\x89PNG")


def test_the_ideal_flag_needs_no_solver(cli):
    shown = cli("dimension", "paper", "--ideal", "--solver", "absent").stdout
    assert "pairs 3 to 8" in shown
    assert "drive" not in shown
