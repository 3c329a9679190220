"""Grids in other angles, and circular components in either basis, give the closed-form field."""

import numpy as np
import pattern_writers as plain
import pytest
import range_writers as write

import fractalarray as fa
from fractalarray.patterns import directivity, sampling

LATITUDES, LONGITUDES = np.arange(-90, 91, 15.0), np.arange(-180, 180, 15.0)
CST_PRINTED_V = 1e-3  # four digits of a field of order 1 V


def about_y(elevation, azimuth):
    el, az = np.radians(elevation), np.radians(azimuth)
    return np.column_stack([np.cos(el) * np.sin(az), np.sin(el), np.cos(el) * np.cos(az)])


def about_x(alpha, epsilon):
    return about_y(alpha, epsilon)[:, [1, 0, 2]]


def assert_true_field(pattern, outward, tolerance_v):
    np.testing.assert_allclose(pattern.directions, outward, atol=1e-9)
    expected = plain.field(pattern.theta_deg, pattern.phi_deg)
    np.testing.assert_allclose([pattern.e_theta, pattern.e_phi], expected, atol=tolerance_v)


def cst_text(angles, names, first, second, components):
    text = "".join(f"{name} [deg.]  " for name in angles) + "Abs(V   )[V  ]  "
    text += "".join(f"Abs({name})[V  ]  Phase({name})[deg.]  " for name in names) + "Ax.Ratio[ ]\n"
    values = np.hypot(*np.abs(components)), *plain.polar(*components)
    return text + plain.rows("%8.3f %8.3f %.3e" + " %.3e %.3f" * 2 + " 1", first, second, *values)


@pytest.mark.parametrize(
    ("angles", "names", "toward"),
    [
        (("Elev.", "Azim."), ("Eleva", "Azimu"), about_y),
        (("Alpha", "Epsi."), ("Alpha", "Epsil"), about_x),
    ],
)
def test_cst_ludwig2_grids_are_whole_spheres(read, angles, names, toward):
    latitude, longitude = plain.theta_fastest(LATITUDES, LONGITUDES)
    outward = toward(latitude, longitude)
    tangents = toward(latitude + 90, longitude), toward(0 * latitude, longitude + 90)
    components = [np.sum(write.vector(outward) * each, axis=1) for each in tangents]
    (pattern,) = read(cst_text(angles, names, latitude, longitude, components))
    assert_true_field(pattern, outward, CST_PRINTED_V)
    assert sampling(pattern).coverage == "sphere"
    peak = plain.power(pattern.theta_deg, pattern.phi_deg).max() / plain.MEAN_POWER
    assert directivity(pattern).dbi == pytest.approx(10 * np.log10(peak), abs=5e-3)  # four digits


def polar_map(x, y):
    return plain.unit_vectors(np.hypot(x, y), np.degrees(np.arctan2(y, -x)))[0]


GRASP_GRIDS = {
    1: lambda u, v: np.column_stack([u, v, np.sqrt(1 - u**2 - v**2)]),
    4: lambda az, el: about_y(el, -az),
    5: polar_map,
    6: lambda az, el: about_x(-az, el),
    9: lambda az, el: about_y(el, az),
    10: about_x,
}


@pytest.mark.parametrize("kind", GRASP_GRIDS)
def test_grasp_grids_of_every_kind(read, kind):
    xs, ys = (np.linspace(-2, end, end + 3) * (0.15 if kind == 1 else 20) for end in (3, 4))
    outward = GRASP_GRIDS[kind](*plain.theta_fastest(xs, ys))
    x, y, z = outward.T
    angles = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
    (pattern,) = read(write.grid_text(kind, xs, ys, plain.in_basis(3, *angles), basis=3))
    assert_true_field(pattern, outward, 1e-8)


@pytest.mark.parametrize("kind", [4, 6, 9, 10])
def test_a_grasp_positioner_grid_keeps_its_field_in_an_import(tmp_path, kind):
    latitudes, longitudes = np.arange(-90, 91, 10.0), np.arange(-180, 180, 10.0)
    xs, ys = (latitudes, longitudes) if kind in (6, 10) else (longitudes, latitudes)
    x, y, z = GRASP_GRIDS[kind](*plain.theta_fastest(xs, ys)).round(12).T + 0.0
    field = plain.field(*np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)]))
    (tmp_path / "port.grd").write_text(write.grid_text(kind, xs, ys, field))
    case = fa.make_case(frequency=1e9, array={"kind": "imported", "folder": str(tmp_path)})
    theta, phi = np.random.default_rng(0).uniform([0, 0], [180, 360], (50, 2)).T
    found, true = fa.run(case).far_field(theta, phi), np.array(plain.field(theta, phi))
    scale = np.vdot(found, true) / np.vdot(found, found)  # the level and phase of the generator
    assert scale * found == pytest.approx(true, abs=1e-3)  # the series leaves out 1e-9 of the power


def test_a_uv_grid_loses_its_corners(read):
    ends = np.linspace(-1, 1, 3)
    (pattern,) = read(write.grid_text(1, ends, ends, np.ones((2, 9), complex)))
    assert pattern.theta_deg.tolist() == [90, 90, 0, 90, 90]


@pytest.mark.parametrize("system", ["Az/El", "El/Az"])
def test_nsi_says_which_axis_carries_the_other(read, system):
    az, el = plain.theta_fastest(np.arange(-60, 61, 30.0), np.arange(-40, 41, 20.0))
    text = write.nsi_text(("Azimuth", "Elevation"), az, el, [np.ones(25)], (5, 5), system)
    expected = about_y(el, az) if system == "Az/El" else about_x(az, el)
    np.testing.assert_allclose(read(text)[0].directions, expected, atol=1e-9)


def circular(basis, thetas, phis, null_order=0):
    """Return a CST table of the field times a factor with a null at θ = 0, and that field."""
    theta, phi = plain.theta_fastest(thetas, phis)
    factor = (plain.unit_vectors(theta, phi)[0] @ [1, 0.4, 0]) ** null_order
    first, second = plain.in_basis(basis, theta, phi) * factor
    left_right = (first - 1j * second) / np.sqrt(2), (first + 1j * second) / np.sqrt(2)
    text = cst_text(("Theta", "Phi"), ("Left ", "Right"), theta, phi, left_right)
    return text, plain.field(theta, phi) * factor


@pytest.mark.parametrize("null_order", [0, 1, 2])
@pytest.mark.parametrize("basis", [1, 3])
def test_the_pole_shows_what_circular_components_are_made_of(read, basis, null_order):
    text, expected = circular(basis, np.arange(0, 31, 5.0), np.arange(0, 360, 30.0), null_order)
    (pattern,) = read(text)
    np.testing.assert_allclose([pattern.e_theta, pattern.e_phi], expected, atol=CST_PRINTED_V)


@pytest.mark.parametrize(
    ("thetas", "phis"), [(np.arange(-30, 31, 5.0), [45.0]), (np.arange(20, 61, 5.0), LONGITUDES)]
)
def test_circular_components_that_do_not_show_it_are_levels_only(read, thetas, phis):
    (pattern,) = read(circular(3, thetas, phis)[0])
    assert not pattern.has_phase
    assert "only levels are kept" in pattern.notes[-1]
