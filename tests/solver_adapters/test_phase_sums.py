"""The non-uniform FFT against the sum term by term."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from solver_adapters.radiation import phase_sums
from solver_adapters.radiation.phase_sums import phase_sum
from solver_adapters.radiation.radiators import field_on_grid, field_toward, wire_radiators

RNG = np.random.default_rng(5)
CLOUD = RNG.uniform(-6, 6, (900, 3))
TURN = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
# Each with the dimensions of the transforms that it should take.
LAYOUTS = {
    "line": (CLOUD * [0, 0, 40] + [1, 2, 300], [1]),
    "line of 6,000 λ": (CLOUD * [0, 0, 500], [1]),
    "slanted line": (CLOUD * [0, 0, 40] @ TURN, [1]),
    "plane": (CLOUD * [1, 0, 1] + [50, -0.25, 0], [2]),
    "tilted plane": (CLOUD * [1, 0, 1] @ TURN, [2]),
    "two layers": (CLOUD * [1, 0, 1] + np.outer(np.arange(900) % 2, [0, -0.5, 0]), [2, 2]),
    "rough ground": (CLOUD * [0.3, 0.01, 0.3], [3]),
}
LIMIT = 1e-11  # of Σ|s|: ten times what is asked of the transform, and 100 dB under any solver


def noise(*shape):
    return RNG.normal(size=(*shape, 2)) @ [1, 1j]


def toward(theta, phi):
    parts = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


@pytest.fixture
def transforms(monkeypatch):
    """The dimensions of each transform that is made."""
    pytest.importorskip("finufft")
    made, transformed = [], phase_sums._transformed

    def counted(offsets, *others):
        made.append(offsets.shape[1])
        return transformed(offsets, *others)

    monkeypatch.setattr(phase_sums, "_transformed", counted)
    return made


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_transform_equals_the_sum_in_the_fewest_dimensions(name, transforms):
    positions, dimensions = LAYOUTS[name]
    strengths, directions = noise(900, 2), toward(*RNG.uniform(0, 7, (2, 3000)))
    expected = np.exp(2j * np.pi * directions[:200] @ positions.T) @ strengths
    error = np.abs(phase_sum(positions, strengths, directions)[:200] - expected).max()
    assert error < LIMIT * np.abs(strengths).sum(axis=0).min()
    assert transforms == dimensions


def test_directions_that_are_all_alike_are_summed(transforms):
    positions, strengths = LAYOUTS["plane"][0], noise(900, 1)
    found = phase_sum(positions, strengths, np.tile([0.0, 1.0, 0.0], (2000, 1)))
    np.testing.assert_allclose(found, -1j * strengths.sum(), rtol=1e-9)
    assert transforms == [2]


def test_an_aperture_too_wide_for_a_grid_is_summed_term_by_term(transforms):
    positions, strengths = CLOUD[:200] * [1e4, 0, 1e4], noise(200, 1)
    directions = toward(*RNG.uniform(0, 7, (2, 2000)))
    expected = np.exp(2j * np.pi * directions @ positions.T) @ strengths
    np.testing.assert_allclose(phase_sum(positions, strengths, directions), expected, atol=1e-7)
    assert transforms == []


@pytest.mark.parametrize("name", ["line", "plane", "two layers"])
@pytest.mark.parametrize("library", [True, False], ids=["finufft", "without"])
def test_the_field_of_many_drives_is_the_sum_of_its_elements(name, library, request, monkeypatch):
    made = request.getfixturevalue("transforms") if library else None
    if not library:
        monkeypatch.setattr(phase_sums, "finufft", lambda: None)
    centres, amplitudes = LAYOUTS[name][0][:400], noise(400, 2, 3)
    offsets, shapes = np.linspace(-0.2, 0.2, 5), noise(2, 5)
    array = wire_radiators(0, centres, offsets, shapes, amplitudes)
    lone = wire_radiators(0, np.zeros((1, 3)), offsets, shapes, np.eye(2, dtype=complex)[None])
    theta, phi = np.linspace(0, np.pi, 40), np.linspace(-np.pi, np.pi, 41)
    phases = np.exp(2j * np.pi * toward(theta[:, None], phi) @ centres.T)
    factors = np.tensordot(phases, amplitudes, 1)
    expected = np.einsum("kptf,tfkd->dptf", field_on_grid([lone], theta, phi), factors)
    limit = 1e-10 * np.abs(expected).max()
    assert np.abs(field_on_grid([array], theta, phi) - expected).max() < limit
    pairs = (each.ravel() for each in np.broadcast_arrays(theta[:, None], phi))
    assert np.abs(field_toward([array], *pairs).reshape(expected.shape) - expected).max() < limit
    assert made or not library
