"""A Weierstrass array by its aperture, tapers, and the Peano-Gosper array."""

import re

import numpy as np
import pytest
from scipy.signal import argrelmax
from scipy.spatial import KDTree

from fractalarray import InputError, make_case

SHORT = {"length": 0.05, "radius": 1e-4}


def case_of(kind, **keys):
    return make_case(frequency=1e9, array={"kind": kind, **keys}, element=SHORT)


def weierstrass(**keys):
    return case_of("weierstrass", dimension=1.5, **keys)


@pytest.mark.parametrize("kept", ["eta", "a", "min_spacing"])
@pytest.mark.parametrize(("pairs", "eta"), [(2, 3.5), (3, 2.1), (5, 1.4), (5, 4), (200, 1.02)])
def test_an_aperture_and_any_other_key_give_the_same_array(pairs, eta, kept):
    known = weierstrass(pairs=pairs, eta=eta, min_spacing=0.5).design
    keys = {"eta": eta, "a": known.facts["a"], "min_spacing": 0.5}
    found = weierstrass(pairs=pairs, aperture=np.ptp(known.positions_wl), **{kept: keys[kept]})
    np.testing.assert_allclose(found.design.positions_wl, known.positions_wl, rtol=1e-11)
    np.testing.assert_allclose(found.design.weights, known.weights, rtol=1e-11)


def test_an_aperture_in_metres_stays_so_at_another_frequency():
    case = weierstrass(pairs=4, aperture="3 m", min_spacing="100 mm")
    for design in (case.design, case.edit(frequency="2 GHz").design):
        z_m = design.positions_wl[:, 2] * design.shape.wavelength_m
        assert (np.ptp(z_m), np.diff(z_m).min()) == pytest.approx((3, 0.1), rel=1e-12)


@pytest.mark.parametrize("pairs", [2, 3, 4, 9])
def test_the_limits_that_a_refusal_names_can_be_had_and_are_the_last(pairs):
    with pytest.raises(InputError, match="need an aperture of") as refusal:
        weierstrass(pairs=pairs, aperture=1, min_spacing=0.5)
    _, least, _, widest = map(float, re.findall(r"([\d.]+) λ", str(refusal.value)))
    weierstrass(pairs=pairs, aperture=least, min_spacing=0.5)
    weierstrass(pairs=pairs, aperture=1, min_spacing=widest)
    z = np.linspace(1.01, 4, 3000)[:, None] ** np.arange(1, pairs + 1)
    gaps = np.diff(np.hstack([-z[:, :1], z])).min(axis=1)
    assert (z[:, -1] / gaps).min() == pytest.approx(least, rel=1e-3)  # the step of the search


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("weierstrass", {"pairs": 3, "aperture": 0.3, "a": 1}, r"above 0.31831 λ.*below 0.9424"),
        ("weierstrass", {"pairs": 3, "aperture": 9}, "one of them and aperture"),
        ("weierstrass", {"pairs": 3, "aperture": 9, "a": 1, "eta": 2}, "one of them and aperture"),
        ("weierstrass", {"pairs": 1, "aperture": 1, "min_spacing": 1}, "one pair"),
        ("weierstrass", {"pairs": 200, "aperture": 9, "eta": 100}, "lower eta or pairs"),
        ("uniform", {"count": 8, "side_lobe_db": -30}, "needs a taper"),
        ("uniform", {"count": 8, "taper": "hann"}, "chebyshev"),
        ("uniform", {"count": 8, "taper": "taylor", "side_lobe_db": 30}, "side_lobe_db"),
        ("uniform", {"count": 8, "taper": "chebyshev", "nbar": 4}, "nbar belongs"),
        ("gosper", {"stages": 7}, "limit is 300,000"),
    ],
)
def test_what_cannot_be_designed_is_refused(kind, keys, message):
    with pytest.raises(InputError, match=message):
        weierstrass(**keys) if kind == "weierstrass" else case_of(kind, **keys)


def lobes_db(design, theta, phi):
    """Return the array factor's side lobes, going out from the beam at the first angle."""
    level = np.abs(design.array_factor(np.atleast_1d(theta), np.atleast_1d(phi)))
    return 20 * np.log10(level[argrelmax(level)] / level[0])


OUTWARD = np.linspace(np.pi / 2, 0, 20_001)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("count", "rows", "level"), [(10, 7, -26), (33, 16, -50)])
def test_all_side_lobes_of_a_chebyshev_plane_are_at_the_level_in_both_cuts(count, rows, level):
    design = case_of(
        "uniform", count=count, rows=rows, taper="Chebyshev", side_lobe_db=f"{level} dB"
    ).design
    for size, cut in ((count, (OUTWARD, np.pi / 2)), (rows, (np.pi / 2, OUTWARD))):
        lobes = lobes_db(design, *cut)
        assert len(lobes) >= size // 2 - 1
        np.testing.assert_allclose(lobes, level, atol=0.001)


@pytest.mark.parametrize(("level", "nbar"), [(None, None), (-40, None), (-25, 8)])
def test_a_taylor_line_has_its_near_lobes_at_the_level_and_its_far_ones_lower(level, nbar):
    design = case_of("uniform", count=64, taper="taylor", side_lobe_db=level, nbar=nbar).design
    lobes = lobes_db(design, OUTWARD, np.pi / 2) - (level or -30)
    assert -0.5 < lobes.max() < 0  # Taylor's first lobe is a little under the design level
    assert lobes[: (nbar or 4) // 2].min() > -1
    assert lobes[-1] < -6


@pytest.mark.parametrize("taper", ["chebyshev", "taylor"])
@pytest.mark.parametrize("count", [1, 2])
def test_a_taper_leaves_one_or_two_elements_equal(taper, count):
    np.testing.assert_allclose(case_of("uniform", count=count, taper=taper).design.weights, 1)


@pytest.mark.parametrize(
    ("spacing", "reference_dbi"),
    [(0.25, (3.58, 12.15, 20.67)), (0.5, (9.58, 17.91, 26.55)), (1, (9.52, 21.64, 31.25))],
)
def test_the_gosper_array_has_its_reference_directivities(spacing, reference_dbi):
    for stages, expected in enumerate(reference_dbi, 1):
        design = case_of("gosper", stages=stages, spacing=spacing).design
        assert design.directivity_dbi["isotropic"] == pytest.approx(expected, abs=0.006)
        gaps = KDTree(design.positions_wl).query(design.positions_wl, 2)[0][:, 1]
        np.testing.assert_allclose(gaps, np.full(7**stages + 1, spacing))


def test_the_gosper_array_has_no_grating_lobe_a_wavelength_apart():
    design = case_of("gosper", stages=3, spacing=1).design
    u = np.linspace(-1, 1, 801)
    x, z = (np.exp(2j * np.pi * np.outer(u, each)) for each in design.positions_wl.T[::2])
    level = np.abs((x * design.weights) @ z.T) / 343
    radius = np.hypot(u, u[:, None])
    outside = (radius > 0.07) & (radius <= 1)  # the first null is at 0.063
    assert 20 * np.log10(level[outside].max()) == pytest.approx(-16.2, abs=0.06)


@pytest.mark.parametrize(
    ("count", "level", "nbar"), [(1, -20, 2), (8, -25, 1), (33, -28, 4), (64, -60, 30)]
)
def test_the_taylor_taper_is_scipys(count, level, nbar):
    from scipy.signal import windows

    from fractalarray.arrays.uniform import taylor

    true = windows.taylor(count, nbar, -level, False)
    np.testing.assert_allclose(taylor(count, level, nbar), true / true.max(), atol=1e-12)
