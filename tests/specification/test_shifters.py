"""Every setting of a plane's phase shifters is tried, however thin its part of the scan."""

import numpy as np
import pytest
from antennas import antenna
from seeded_specifications import draw

import fractalarray as fa
from fractalarray.verdict.survey import shifters
from fractalarray.verdict.survey.scan_range import ScanRange


def scanned(seed, count, bits, **feed):
    random = np.random.default_rng(seed)
    x, z = random.uniform(-0.1, 0.1, (2, count)) + 0.7 * np.array(np.divmod(np.arange(count), 2))
    case = antenna(
        array={"kind": "table", "rows": np.column_stack([x, 0 * x, z, 1 + 0 * x]).tolist()},
        feed={"phase_bits": bits, **feed},
        scan={"max_deg": 25},
    )
    return case.design.at_frequency(1.07 * case.frequency_hz), ScanRange.of(case.design, case.scan)


def settings(design, scan, offsets):
    weights = design.feeding.rounded(design.unrounded * design.slopes(scan.beams(offsets)))
    steps = np.angle(weights) / (2 * np.pi) * (count := 2**design.feeding.phase_bits)
    return set(map(tuple, np.rint(steps).astype(int) % count))


@pytest.mark.parametrize("steering", ["delay", "phase"])
@pytest.mark.parametrize("seed", range(3))
def test_the_corners_hold_every_setting_that_a_dense_scan_finds(seed, steering):
    design, scan = scanned(seed, 5, 3, steering=steering)
    corners, is_sample = shifters.settings_to_try(design, scan, scan.count)
    assert not is_sample
    assert np.linalg.norm(corners, axis=1).max() <= scan.reach_rad + 1e-12
    dense, sparse = (
        settings(design, scan, shifters.scattered_offsets(scan, count)) for count in (50_000, 1000)
    )
    assert sparse < dense <= settings(design, scan, corners)


@pytest.mark.parametrize("bits", [5, 9], ids=["corners", "scattered"])
def test_too_many_settings_are_sampled_inside_the_scan(bits):
    design, scan = scanned(0, 6, bits)
    offsets, is_sample = shifters.settings_to_try(design, scan, scan.count)
    assert is_sample and shifters.shifter_jumps(design, scan) is None
    assert len(settings(design, scan, offsets)) > 0.8 * len(offsets) == 800
    assert np.linalg.norm(offsets, axis=1).max() <= scan.reach_rad + 1e-12


def test_the_worst_corner_is_not_taken_for_its_neighbour_across_a_jump(nec2):
    """Six shifters jump at one beam. The right value is that of the reference survey."""
    case = fa.make_case(**draw(7, 202)[0], requirements={"max_pointing_error_deg": 11})
    (check,) = fa.run(case, solver="nec2").requirements
    assert check.value == pytest.approx(11.897, abs=0.02)


def test_a_side_lobe_that_only_a_sliver_of_the_scan_has_fails_its_limit(nec2):
    """Two rows jump 0.2° apart. The right value is that of the reference survey."""
    case = fa.make_case(**draw(6, 3)[0], requirements={"max_side_lobe_db": -5})
    (check,) = fa.run(case, solver="nec2").requirements
    assert check.value == pytest.approx(-4.237, abs=0.02)
    assert not check.passed and not check.marginal
