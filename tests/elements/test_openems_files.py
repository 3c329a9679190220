"""A user's own element, from files that CSXCAD itself wrote (tests/data/openems-elements)."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import fractalarray as fa
from fractalarray.elements.openems_file import MOST_BYTES
from solver_adapters.polygons import depths

DATA = Path(__file__).parents[1] / "data" / "openems-elements"
PATCH = (DATA / "patch.xml").read_text()
MM = 1e-3 * 5.6e9 / 299_792_458  # in wavelengths


def case_of(path, count=1, spacing=0.7, element=None, **tables):
    array = {"kind": "uniform", "count": count, "spacing": spacing}
    element = {"kind": "openems", "file": str(path), **(element or {})}
    return fa.make_case(frequency="5.6 GHz", array=array, element=element, **tables)


def written(tmp_path, text):
    (path := tmp_path / "mine.xml").write_text(text)
    return path


def with_property(text):
    return PATCH.replace("<Properties>", f"<Properties>{text}")


def box(low, high, more=""):
    first, second = ('X="{}" Y="{}" Z="{}"'.format(*each) for each in (low, high))
    return f"<Primitives><Box><P1 {first}/><P2 {second}/>{more}</Box></Primitives>"


def as_simulation(zmin="MUR", xmin="MUR"):
    """Return the patch inside the root that Octave's WriteOpenEMS adds."""
    boundaries = f'<BoundaryCond xmin="{xmin}" xmax="2" ymin="PML_8" ymax="3" zmin="{zmin}"/>'
    structure = PATCH.partition("?>")[2].replace("port_ut_1", "port_ut1")
    return f"<openEMS><FDTD>{boundaries}</FDTD>{structure}</openEMS>"


CUBE = box((0, 0, 5), (1, 1, 6))


def test_a_patch_that_looks_along_z_is_turned_to_broadside_and_says_so():
    case = case_of(DATA / "patch.xml")
    (element,) = case.design.model.elements
    patch, ground = element.sheets
    assert np.ptp(patch.points_wl, axis=0) == pytest.approx([12.9 * MM, 0, 16.5 * MM])
    assert patch.points_wl[0, 1] - ground.points_wl[0, 1] == pytest.approx(1.524 * MM)
    assert element.solids[0].material.at(5.6e9) == pytest.approx(3.55 * (1 - 0.0027j))
    assert patch.priority > element.solids[0].priority
    assert element.polarisations == ((1, 0, 0),)
    assert case.feed.impedance_ohm == 50
    assert "look toward +z" in case.design.notes[0]
    assert case_of(DATA / "patch.xml", feed={"impedance_ohm": 60}).feed.impedance_ohm == 60


def test_solids_hold_the_points_that_csxcad_says_they_do():
    truth = json.loads((DATA / "shapes.json").read_text())
    (element,) = case_of(DATA / "shapes.xml", element={"forward": "y"}).design.model.elements
    for solid, inside in zip(element.solids, truth["inside"], strict=True):
        origin, base = solid.base_wl[0], solid.base_wl
        inverse = np.linalg.inv([base[1] - origin, base[-1] - origin, solid.depth_wl])
        points, outline = (MM * np.array(truth["points_mm"]) - origin) @ inverse, base - origin
        in_outline = depths((outline @ inverse)[:, :2], points[:, :2]) > 0
        assert sum(inside) > 5
        assert (in_outline & (np.abs(points[:, 2] - 0.5) < 0.5)).tolist() == inside


def test_ports_keep_their_numbers_directions_and_widths_and_metal_its_kind():
    case = case_of(DATA / "shapes.xml", element={"forward": "y"})
    (element,) = case.design.model.elements
    strip, bare, cylinder, wire, curve = element.wires
    assert strip.points_wl / MM == pytest.approx(np.array([[10, 0, 1], [10, 0, 0]]))
    assert np.abs(strip.strip_wl) / MM == pytest.approx([2, 0, 0])
    assert (bare.radius_wl, bare.strip_wl) == (1e-6, None)
    assert [cylinder.radius_wl / MM, wire.radius_wl / MM] == pytest.approx([0.3, 0.2])
    assert f"one of {curve.radius_wl} λ" in case.design.notes[0]
    foil = element.sheets[1]
    assert foil.conductivity == 5.8e7
    assert not foil.points_wl[:, 1].any()  # though the file has 1.5708 for its quarter turn


def test_the_case_stands_without_its_file_and_keeps_its_metres(tmp_path):
    case = case_of(shutil.copy(DATA / "patch.xml", tmp_path))
    (tmp_path / "patch.xml").unlink()
    assert fa.make_case(**json.loads(json.dumps(case.to_dict()))) == case
    lower = case.edit(frequency="2.8 GHz")
    sizes = [each.design.model.elements[0].size_wl for each in (case, lower)]
    assert sizes[1] == pytest.approx(sizes[0] / 2)
    assert lower.feed.impedance_ohm == 50


def test_boards_may_meet_but_patches_may_not():
    assert case_of(DATA / "patch.xml", 3, "17 mm").design.shape.ports == 3
    with pytest.raises(fa.InputError, match="the metal of elements 1 and 2 touches"):
        case_of(DATA / "patch.xml", 3, "16 mm")


def test_one_electric_wall_is_an_endless_ground(tmp_path):
    assert case_of(written(tmp_path, as_simulation())).ground is None
    case = case_of(written(tmp_path, as_simulation(zmin="PEC")))
    assert case.ground.height == pytest.approx(100 * MM)
    assert case.edit(frequency="2.8 GHz").ground.height == pytest.approx(50 * MM)


def test_a_lumped_element_that_is_no_port_is_a_load(tmp_path):
    across = box((-3, 0, 0), (-3, 0, 1.524))
    text = with_property(f'<LumpedElement Direction="2" R="nan" C="1e-12">{across}</LumpedElement>')
    (load,) = case_of(written(tmp_path, text)).design.model.elements[0].loads
    assert (load.ohms, load.farads, load.parallel) == (None, 1e-12, True)


REFUSED = {
    "DOCTYPE": PATCH.replace("?>", '?><!DOCTYPE a [<!ENTITY b SYSTEM "other.txt">]>'),
    "not whole XML": PATCH[:900],
    "no structure for openEMS": "<html/>",
    "the limit is 5,000,000": PATCH + " " * MOST_BYTES,
    "50,000 tags": with_property("<a>" * 60_000),
    "cylindrical": PATCH.replace('CoordSystem="0"', 'CoordSystem="1"'),
    "background material": PATCH.replace('Material Epsilon="1"', 'Material Epsilon="2"'),
    "'substrate' is anisotropic": PATCH.replace('Isotropy="1"', 'Isotropy="0"'),
    "is magnetic": PATCH.replace('Mue="1.000000e+00', 'Mue="2', 1),
    "weighted Epsilon": PATCH.replace('Weight Epsilon="1.000000e+00', 'Weight Epsilon="x'),
    "LorentzMaterial 'gold'": with_property(
        f'<LorentzMaterial Name="gold">{CUBE}</LorentzMaterial>'
    ),
    "has a Sphere": with_property("<Metal><Primitives><Sphere/></Primitives></Metal>"),
    "has a PolyhedronReader": with_property(
        '<Metal><Primitives><PolyhedronReader FileName="../a.stl"/></Primitives></Metal>'
    ),
    "formulas and parameters": PATCH.replace('X="6.450000e+00"', 'X="term:w/2"'),
    "'Shear'": with_property(
        "<Metal>"
        + box((0, 0, 5), (1, 1, 6), '<Transformation><Shear Argument="1"/></Transformation>')
        + "</Metal>"
    ),
    "resistive film": with_property(
        '<ConductingSheet Conductivity="1e5" Thickness="1e-6">'
        f"{box((0, 0, 5), (1, 1, 5))}</ConductingSheet>"
    ),
    "port 1 is a transmission-line port": PATCH.replace("port_ut_1", "port_ut_1A"),
    "waveguide port": with_property('<ProbeBox Name="port_ut2" Type="10"/>'),
    "'wave' is not that of a lumped port": with_property(
        f'<Excitation Name="wave" Type="10">{CUBE}</Excitation>'
    ),
    "no lumped port": PATCH.replace("LumpedElement", "ProbeBox")
    .replace("Excitation", "ProbeBox")
    .replace("port_resist", "other"),
    "port 1 touches no metal": PATCH.replace('X="2.600000e+00"', 'X="9"'),
    "Check its DeltaUnit": PATCH.replace('DeltaUnit="0.001"', 'DeltaUnit="1"'),
    "R = 0 in parallel": with_property(
        f'<LumpedElement Direction="2" R="0" C="1e-12">{box((-3, 0, 0), (-3, 0, 1.524))}'
        "</LumpedElement>"
    ),
    "xmin = PMC": as_simulation(xmin="PMC"),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(words, tmp_path):
    with pytest.raises(fa.InputError, match=f"mine.xml.*{words}"):
        case_of(written(tmp_path, REFUSED[words]))


def resonance_hz(solved):
    """Return the peak of the resistance, by a parabola through its reciprocal."""
    network = solved.network()
    ohms = network.z[:, 0, 0].real
    near = slice(ohms.argmax() - 1, ohms.argmax() + 2)
    second, first, _ = np.polyfit(network.f[near] / 1e9, 1 / ohms[near], 2)
    return -first / second / 2 * 1e9


@pytest.mark.slow
def test_a_patch_from_its_keys_and_from_a_file_agree(openems):
    band = {"start": "5.3 GHz", "stop": "5.9 GHz", "points": 13}
    from_file = case_of(DATA / "patch.xml", band=band)
    board = {"permittivity": 3.55, "thickness": "1.524 mm", "loss_tangent": 0.0027}
    sizes = {"length": "12.9 mm", "width": "16.5 mm", "feed_offset": "2.6 mm"}
    from_keys = from_file.edit(
        board={**board, "margin": "10 mm"}, element={"kind": "patch", **sizes}
    )
    first, second = (fa.solve(each, jobs=1) for each in (from_file, from_keys))
    assert resonance_hz(first) == pytest.approx(resonance_hz(second), rel=0.007)
    levels = [each.result().figures["directivity_dbi"]["simulated"] for each in (first, second)]
    assert levels[0] == pytest.approx(levels[1], abs=0.15)
