"""Each kind of array has the geometry and the pattern that its definition gives."""

import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from fractalarray import InputError, export, load_case, make_case, run
from fractalarray.arrays import KINDS
from fractalarray.case.loading import SHIPPED, cases_in

OTHER_KINDS = [
    "cantor", "carpet", "gosper", "uniform", "uniform-planar", "random", "random-planar",
    "fractal-random", "fractal-random-planar", "table",
]  # fmt: skip
RANDOM = [name for name in OTHER_KINDS if "random" in name]


def design_of(kind, beam=None, **keys):
    return make_case(frequency=1e9, array={"kind": kind, **keys}, beam=beam or {}).design


def test_every_kind_that_needs_no_other_solvers_files_has_a_shipped_case():
    assert {load_case(path).array.kind for path in cases_in(SHIPPED)} == set(KINDS) - {
        "imported",
        "nec",
    }


@pytest.mark.parametrize("name", OTHER_KINDS)
def test_the_shipped_case_passes_in_nec2(name, runner, nec2):
    result = run(load_case(name), solver="nec2")
    assert result.passed, result.checks


@pytest.mark.parametrize("name", [name for name in OTHER_KINDS if name != "table"])
def test_all_elements_add_in_step_toward_the_beam(name):
    design = load_case(name).edit(beam={"theta_deg": 65, "phi_deg": 40}).design
    toward = design.array_factor(*np.radians([[65], [40]]), design.weights)
    assert toward[0] == pytest.approx(abs(design.weights).sum())
    assert (np.diff(design.positions_wl[:, 2]) >= 0).all()


@pytest.mark.parametrize("stages", range(1, 11))
def test_cantor_101_on_a_quarter_wave_lattice_has_directivity_2_to_the_p(stages):
    design = design_of("cantor", stages=stages)
    assert len(design.weights) == 2**stages
    assert 10 ** (design.directivity_dbi["isotropic"] / 10) == pytest.approx(2**stages, rel=1e-10)


@pytest.mark.parametrize("generator", ["101", "11011", "1101", "0110", "1010101"])
def test_a_generator_replaces_each_of_its_ones_by_itself(generator):
    marks = "1"
    for _ in range(3):
        marks = "".join(generator if mark == "1" else "0" * len(generator) for mark in marks)
    expected = [0.3 * (n - (len(marks) - 1) / 2) for n, mark in enumerate(marks) if mark == "1"]
    found = design_of("cantor", generator=generator, stages=3, spacing=0.3).positions_wl
    np.testing.assert_allclose(found[:, 2], expected, atol=1e-12)


def test_the_carpet_lacks_the_cells_with_a_middle_digit_in_both_coordinates():
    cells = design_of("carpet", stages=3, spacing=1).positions_wl[:, ::2] + 13
    expected = {
        (i, j)
        for i in range(27)
        for j in range(27)
        if not any(i // size % 3 == j // size % 3 == 1 for size in (1, 3, 9))
    }
    assert len(cells) == 8**3
    assert set(map(tuple, cells)) == expected


@pytest.mark.parametrize(
    ("kind", "generator", "stages"),
    [
        ("cantor", "101", 10),
        ("cantor", "10101", 4),
        ("cantor", "1101", 4),
        ("carpet", ["111", "101", "111"], 3),
        ("carpet", ["110", "011"], 3),
    ],
)
def test_the_product_form_equals_the_direct_sum(kind, generator, stages):
    beam = {"theta_deg": 65, "phi_deg": 40}
    spacing = 0.25 if kind == "cantor" else 0.6
    design = design_of(kind, beam, generator=generator, stages=stages, spacing=spacing)
    theta, phi = np.random.default_rng(1).uniform(0, [[np.pi], [2 * np.pi]], (2, 500))
    for each in (design, design.steered(110), design.at_frequency(1.1e9)):
        assert each.stages
        error = each.array_factor(theta, phi) - each.array_factor(theta, phi, each.weights)
        assert abs(error).max() < 1e-10 * len(each.weights)  # of the peak


def test_a_uniform_half_wave_line_has_directivity_n_wherever_it_points():
    for theta_deg in (90, 60, 0):
        found = design_of("uniform", {"theta_deg": theta_deg}, count=21).directivity_dbi
        assert found["isotropic"] == pytest.approx(10 * np.log10(21), abs=1e-10)


def test_uniform_rows_follow_each_other_along_x():
    found = design_of("uniform", count=3, spacing=0.5, rows=2, row_spacing=0.8).positions_wl
    assert found.tolist() == [[x, 0, z] for z in (-0.5, 0, 0.5) for x in (-0.4, 0.4)]


@pytest.mark.parametrize("name", RANDOM)
def test_a_seed_fixes_the_layout_and_every_layout_keeps_the_smallest_spacing(name):
    case = load_case(name)
    layouts = [case.edit(array={"seed": seed}).design.positions_wl for seed in range(25)]
    assert np.array_equal(layouts[case.array.seed], case.design.positions_wl)
    assert len({layout.tobytes() for layout in layouts}) == len(layouts)
    for layout in layouts:
        assert len(layout) == 16
        assert pdist(layout).min() >= case.array.min_spacing - 1e-12
        assert layout[:, 0].any() == case.array.planar


@pytest.mark.parametrize("planar", [False, True])
def test_random_elements_fill_their_aperture_evenly(planar):
    places = design_of("random", count=2000, aperture=4000, planar=planar).positions_wl
    for line in places.T[::2] if planar else places.T[2:]:
        assert abs(line).max() <= 2000
        # Kolmogorov's 1 % limit for 2,000 draws
        assert abs(np.sort(line) / 4000 - np.linspace(-0.5, 0.5, 2000)).max() < 0.036


def test_a_random_line_with_no_slack_is_the_lattice():
    found = design_of("random", count=4, aperture=0.3, min_spacing=0.1).positions_wl
    np.testing.assert_allclose(found[:, 2], [-0.15, -0.05, 0.05, 0.15])


@pytest.mark.parametrize(("planar", "dimension"), [(False, 0.4), (False, 0.6), (True, 0.9)])
def test_eq_1_holds_for_the_spacings_of_generated_arrays(planar, dimension):
    count, keys = 5, {"aperture": 1000, "min_spacing": 0.5, "planar": planar}
    inner, outer = [], []
    for seed in range(150):
        kind = KINDS["fractal_random"](kind="", count=count, dimension=dimension, seed=seed, **keys)
        subarrays = kind.layout().positions_wl.reshape(count, count, 3)
        inner += [pdist(subarray).mean() for subarray in subarrays]
        outer.append(pdist(subarrays.mean(axis=1)).mean())
    measured = np.log(count) / np.log(np.mean(outer) / np.mean(inner))
    # 150 generators fix their mean spacing to about 2 %, and so D to about 1 %.
    assert measured == pytest.approx(dimension, rel=0.03)


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("cantor", {"stages": 30}, "limit is 300,000"),
        ("cantor", {"stages": 2, "generator": "102"}, "ones and zeros"),
        ("cantor", {"stages": 2, "generator": "000"}, "ones and zeros"),
        ("cantor", {"stages": 30, "generator": "100"}, "limit is 1e.09"),
        ("carpet", {"stages": 1, "generator": ["11", "101"]}, "differ in length"),
        ("carpet", {"stages": 1, "generator": "101"}, r"list in \[brackets\]"),
        ("uniform", {"count": 10**40}, "limit is 300,000"),
        ("uniform", {"count": 2, "rows": 2, "spacing": 0.4}, "touch or overlap"),
        ("random", {"count": 10, "aperture": 4}, "Raise aperture"),
        ("random", {"count": 20_000, "aperture": 80, "planar": True}, "Raise aperture"),
        ("fractal_random", {"count": 4, "aperture": 4, "dimension": 0.5}, "Raise aperture"),
        ("fractal_random", {"count": 9, "aperture": 4, "dimension": 1, "stages": 9}, "limit is"),
        ("table", {"rows": [[0, 0, 0, 1], [0, 0, 1, 1, 0]]}, "every row"),
        ("table", {"rows": [[0, 0, 0, 1], [0, 0, "far", 1]]}, "row 2 of array.rows"),
        ("table", {"rows": [[0, 0, 0, 0]]}, "all zero"),
        ("table", {"rows": [[0, 0, 0, 1], [0, 0, 0, 1]]}, "touch or overlap"),
        ("table", {}, "file = "),
    ],
)
def test_an_array_that_cannot_be_built_is_refused(kind, keys, message):
    with pytest.raises(InputError, match=message):
        design_of(kind, **keys)


def test_the_binomial_table_has_the_pattern_cos_to_the_fourth():
    theta = np.linspace(0, np.pi, 91)
    found = load_case("table").design.array_factor(theta, np.zeros(1))
    np.testing.assert_allclose(found, 16 * np.cos(np.pi / 2 * np.cos(theta)) ** 4, atol=1e-12)


def test_the_beam_steers_a_table_only_if_it_has_no_phases():
    rows, beam = [[0, 0, 0.5, 1], [0, 0, 0, 2]], {"theta_deg": 60}
    np.testing.assert_allclose(design_of("table", beam, rows=rows).weights, [2, -1j])
    phased = [[*row, 90] for row in rows]
    np.testing.assert_allclose(design_of("table", beam, rows=phased).weights, [2j, 1j])


@pytest.mark.parametrize("name", ["paper", "random-planar", "dipole"])
def test_the_csv_export_reads_back_unchanged(name, tmp_path):
    case = load_case(name)
    (table,) = export(case, "csv", tmp_path)
    again = case.edit(array={"kind": "table", "file": table}).design
    np.testing.assert_allclose(again.positions_wl, case.design.positions_wl, rtol=1e-15)
    np.testing.assert_allclose(again.weights, case.design.weights, rtol=1e-14)


def test_ten_thousand_elements_are_designed_within_500_mb():
    tracemalloc.start()
    try:
        # Short dipoles need fewer terms, which saves time and no memory.
        array, element = {"kind": "uniform", "count": 10_000}, {"length": 0.001, "radius": 1e-5}
        found = make_case(frequency=1e9, array=array, element=element).design.to_dict()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert found["directivity_dbi"]["isotropic"] == pytest.approx(40, abs=1e-8)
    assert peak < 400e6  # leaves 100 MB for the interpreter; all pairs at once would take 800 MB


@pytest.mark.parametrize(
    "array",
    [
        {"kind": "uniform", "count": 9},
        {"kind": "uniform", "count": 5, "rows": 3, "taper": "chebyshev"},
        {"kind": "cantor", "stages": 3},
        {"kind": "cantor", "stages": 2, "generator": "01101"},
        {"kind": "carpet", "stages": 2, "generator": ["0110", "0011"]},
    ],
)
def test_a_lattice_takes_its_step_from_the_aperture(array):
    spaced = make_case(frequency="1 GHz", array=array)
    case = spaced.edit(array={"aperture": "6 m"})
    positions_m = case.design.positions_wl * case.design.shape.wavelength_m
    assert np.ptp(positions_m[:, 2]) == pytest.approx(6)
    scale = 6 / np.ptp(spaced.design.positions_wl[:, 2])
    assert positions_m == pytest.approx(scale * spaced.design.positions_wl)
    assert "spacing" not in case.to_dict()["array"]
    assert make_case(**case.to_dict()).design.positions_wl == pytest.approx(
        case.design.positions_wl
    )


@pytest.mark.parametrize(
    ("array", "words"),
    [
        ({"kind": "uniform", "count": 4, "spacing": 0.5}, "give one of them"),
        ({"kind": "uniform", "count": 1, "rows": 4}, "one element along z"),
        ({"kind": "cantor", "stages": 2, "generator": "010"}, "one element along z"),
    ],
)
def test_an_aperture_that_sets_no_step_is_refused(array, words):
    with pytest.raises(InputError, match=words):
        make_case(frequency="1 GHz", array=array | {"aperture": 3})
