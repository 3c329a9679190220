"""The far-field machinery against closed forms."""

import numpy as np
import pytest
from scipy.special import sici

from solver_adapters.constants import FREE_SPACE_OHM
from solver_adapters.radiation.quadrature import sphere_for
from solver_adapters.radiation.radiators import (
    Radiators,
    expand,
    field_on_grid,
    field_toward,
    mirrored,
)
from solver_adapters.radiation.reaction import incident_field, reaction
from solver_adapters.radiation.sources import SourceGrid, radiate, wire_sources

THETA, PHI = np.linspace(0, np.pi, 19), np.linspace(0, 2 * np.pi, 11)


def random_sources(seed=1):
    rng = np.random.default_rng(seed)
    lines = tuple(np.sort(rng.uniform(-size, size, 4)) for size in (0.4, 0.2, 2.0))
    return SourceGrid(lines, rng.normal(size=(2, 6, 4, 4, 4, 2)) @ [1, 1j])


def half_wave(points=24):
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return nodes / 4, (np.cos(np.pi * nodes / 2) * weights / 4).astype(complex)


def test_a_half_wave_current_gives_the_textbook_field():
    offsets, moments = half_wave()
    theta = THETA[1:-1]
    field = radiate([wire_sources(2, offsets, moments[None])], theta, PHI)[0]
    expected = 1j * FREE_SPACE_OHM / (2 * np.pi) * np.cos(np.pi / 2 * np.cos(theta)) / np.sin(theta)
    np.testing.assert_allclose(field[0], np.tile(expected[:, None], len(PHI)), rtol=1e-12)
    assert np.abs(field[1]).max() < 1e-12


def test_a_huygens_source_radiates_forward_only():
    moments = np.zeros((1, 6, 1, 1, 1), complex)
    moments[0, 0], moments[0, 4] = 1, FREE_SPACE_OHM
    field = radiate([SourceGrid((np.zeros(1),) * 3, moments)], THETA, PHI)[0]
    cardioid = FREE_SPACE_OHM * (1 + np.cos(THETA)) / 2
    np.testing.assert_allclose(np.linalg.norm(field, axis=0)[:, 3], cardioid, atol=1e-10)


def test_the_series_at_a_far_place_equals_the_sources_moved_there():
    grid, place = random_sources(), np.array([3.0, -2.0, 140.0])
    moved = SourceGrid(
        tuple(lines + shift for lines, shift in zip(grid.lines_wl, place, strict=True)),
        grid.moments,
    )
    expected = radiate([moved], THETA, PHI)
    groups = [Radiators(expand([grid]), place[None], np.eye(2, dtype=complex)[None])]
    theta, phi = (angles.ravel() for angles in np.meshgrid(THETA, PHI, indexing="ij"))
    blend = np.array([[2.0], [1j]])
    limit = 1e-7 * np.abs(expected).max()  # where the series is cut off
    assert np.abs(field_on_grid(groups, THETA, PHI) - expected).max() < limit
    assert np.abs(field_toward(groups, theta, phi).reshape(expected.shape) - expected).max() < limit
    blended = field_on_grid([groups[0].driven(blend)], THETA, PHI)[0]
    assert np.abs(blended - 2 * expected[0] - 1j * expected[1]).max() < 3 * limit


@pytest.mark.parametrize("axis", range(3))
def test_mirrored_modes_are_those_of_mirrored_sources(axis):
    grid, flip = random_sources(), np.where(np.arange(3) == axis, -1, 1)
    signs = np.concatenate([flip, -flip])[:, None, None, None]  # M is an axial vector
    image = SourceGrid(
        tuple(lines * s for lines, s in zip(grid.lines_wl, flip, strict=True)), grid.moments * signs
    )
    expected = expand([image])
    assert np.abs(mirrored(expand([grid]), axis) - expected).max() < 1e-7 * np.abs(expected).max()


@pytest.mark.parametrize("apart", [(0, 0, 286.3), (7.3, 1.1, 2.9)])
def test_the_sphere_rule_integrates_two_distant_sources(apart):
    sphere = sphere_for(np.linalg.norm(apart) + 0.5, np.hypot(*apart[:2]) + 0.5)
    theta, phi = sphere.theta_rad[:, None], sphere.phi_rad
    path = np.sin(theta) * (apart[0] * np.cos(phi) + apart[1] * np.sin(phi)) + apart[2] * np.cos(
        theta
    )
    mean = sphere.weights @ np.cos(2 * np.pi * path).sum(axis=1) / (4 * np.pi)
    assert mean == pytest.approx(np.sinc(2 * np.linalg.norm(apart)), abs=1e-8)


@pytest.mark.parametrize("spacing", [0.5, 2.7, 40.0])
def test_reaction_gives_the_induced_emf_impedance_of_half_wave_dipoles(spacing):
    offsets, moments = half_wave()
    both = np.eye(2)[:, None] * moments[:, None]
    found = reaction(np.array([[0, 0, 0], [0, 0, spacing]]), 0, offsets, both)[0, 1]
    slant = np.hypot(spacing, 0.5)
    sine, cosine = sici(2 * np.pi * np.array([spacing, slant + 0.5, slant - 0.5]))
    assert found == pytest.approx(
        FREE_SPACE_OHM / (4 * np.pi) * (cosine - 1j * sine) @ [2, -1, -1], rel=1e-8
    )


def test_the_field_beside_a_half_wave_dipole_comes_from_its_two_tips():
    offsets, moments = half_wave()
    centres = np.array([[0, 0, -2.7], [0, 0, 0], [0.4, 0, 1.5]])
    only_middle = np.array([0, 1, 0])[:, None, None] * moments[:, None].astype(complex)
    found = incident_field(centres, 0, offsets, only_middle)[..., 0]
    assert not found[1].any()
    for wire in (0, 2):
        x, _, z = centres[wire]
        to_tips = np.hypot(x + offsets - np.array([[-0.25], [0.25]]), z)
        waves = np.exp(-2j * np.pi * to_tips) / (4 * np.pi * to_tips)
        np.testing.assert_allclose(found[wire], -1j * FREE_SPACE_OHM * waves.sum(axis=0), rtol=1e-8)
