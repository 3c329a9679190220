"""Far fields of arbitrary currents, against the sum over Hertzian dipoles written out."""

import numpy as np
import pytest

from solver_adapters.constants import FREE_SPACE_OHM
from solver_adapters.radiation.filaments import filament_radiators, ground_images
from solver_adapters.radiation.radiators import field_toward

THETA, PHI = np.random.default_rng(0).uniform(0, [[np.pi], [2 * np.pi]], (2, 40))
CUT_OFF = 2e-6  # the series end near 1e-7 of each moment, and some hundreds of moments add up


def summed(points, moments):
    sin, cos = np.sin(THETA), np.cos(THETA)
    toward = np.array([sin * np.cos(PHI), sin * np.sin(PHI), cos])
    units = [[cos * np.cos(PHI), cos * np.sin(PHI), -sin], [-np.sin(PHI), np.cos(PHI), 0 * PHI]]
    phases = np.exp(2j * np.pi * points @ toward)
    return -0.5j * FREE_SPACE_OHM * np.einsum("knc,pcd,nd->kpd", moments, units, phases)


def assert_same(groups, expected):
    error = np.abs(field_toward(groups, THETA, PHI) - expected).max()
    assert error < CUT_OFF * np.abs(expected).max()


def random_complex(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("size", [(0, 0, 0), (0.02, 0.01, 0), (0.5, 0.7, 0.3), (9, 0, 5)])
def test_scattered_currents_radiate_as_their_sum(size):
    rng = np.random.default_rng(1)
    points, moments = 2 + rng.random((300, 3)) * size, random_complex(rng, 2, 300, 3)
    assert_same(filament_radiators(points, moments), summed(points, moments))


@pytest.mark.parametrize("sets", [3, 20])
def test_copies_and_their_images_radiate_as_their_sum(sets):
    rng = np.random.default_rng(2)
    points, centres = rng.random((30, 3)) * 0.4, rng.random((4, 3)) * 5
    shapes, amplitudes = random_complex(rng, sets, 30, 3), random_complex(rng, 4, sets, 2)
    groups = filament_radiators(points, shapes, centres, amplitudes)
    placed = (centres[:, None] + points).reshape(-1, 3)
    moments = np.einsum("ekd,knc->denc", amplitudes, shapes).reshape(2, -1, 3)
    assert_same(groups, summed(placed, moments))
    images = summed(placed * [1, -1, 1] - [0, 0.6, 0], moments * [-1, 1, -1])
    assert_same(ground_images(groups, 0.3), images)
