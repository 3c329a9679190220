"""The ideal of thousands of elements, against closed forms and the ways of small arrays."""

import numpy as np
import pytest
from antennas import ON_PAPER, antenna

from fractalarray import InputError
from fractalarray.elements import uncoupled
from fractalarray.verdict.beam.meter import BeamMeter
from fractalarray.verdict.grids import check_size

pytest.importorskip("finufft")
SLANTED = [[0.4 * n, 0.1 * n, 0.5 * n, 1 + n % 3] for n in range(9)]


@pytest.mark.parametrize("name", [*ON_PAPER, "slanted line"])
def test_the_mean_powers_over_the_sphere_are_those_of_the_pairs(name, monkeypatch):
    tables = {} if name in ON_PAPER else {"array": {"kind": "table", "rows": SLANTED}}
    design = antenna(name, **tables).design
    by_pairs = design.uncoupled.means(design.weights)
    monkeypatch.setattr(uncoupled, "_FEW_PAIRS", 0)
    monkeypatch.setattr(uncoupled, "_PAIR_WORK", np.inf)
    monkeypatch.setattr(uncoupled, "_MOST_PAIRED", 0)
    assert design.uncoupled.means(design.weights) == pytest.approx(by_pairs, rel=1e-6)


def test_a_long_half_wave_line_has_the_directivity_of_its_count():
    design = antenna(array={"kind": "uniform", "count": 8000}, beam={"theta_deg": 60}).design
    assert design.directivity_dbi["isotropic"] == pytest.approx(10 * np.log10(8000), abs=1e-6)


def test_a_large_square_has_the_beam_of_a_uniform_aperture():
    design = antenna(array={"kind": "uniform", "count": 48, "rows": 48, "spacing": 0.6}).design
    check_size(design.geometry)
    beam = BeamMeter.of_ideal(design).reference
    u = np.linspace(1e-9, 0.1, 100_001)  # along z, where the dipoles' pattern is flat
    factor = np.abs(np.sin(48 * np.pi * 0.6 * u) / (48 * np.sin(np.pi * 0.6 * u)))
    assert beam.side_lobe_db == pytest.approx(20 * np.log10(factor[u > 0.035].max()), abs=1e-3)
    width = 2 * np.arcsin(u[np.argmax(factor < np.sqrt(0.5))])
    assert beam.profiles[0].width == pytest.approx(width, rel=1e-3)


def test_thousands_of_elements_too_far_apart_to_sample_are_refused():
    design = antenna(array={"kind": "uniform", "count": 64, "rows": 64, "spacing": 30}).design
    with pytest.raises(InputError, match=r"needs [\d,]+ directions; the limit for these 4,096"):
        check_size(design.geometry)
