"""[element], [ground] and a table's own sizes: what they build, and what they refuse."""

import re

import numpy as np
import pytest
from antennas import ON_PAPER, ROWS, SOLVED, YAGI, antenna

import fractalarray as fa
from fractalarray.case.edits import list_edits


def wires_of(case):
    model = case.design.model
    return np.concatenate(
        [
            place + each.points_wl
            for place, each in zip(model.positions_wl, model.elements, strict=True)
        ]
    )


@pytest.mark.parametrize("name", ON_PAPER | SOLVED)
def test_a_case_is_rebuilt_from_its_own_tables(name):
    case = antenna(name)
    for copy in (fa.make_case(name, **case.to_dict()), case.edit()):
        assert copy == case
        assert wires_of(copy) == pytest.approx(wires_of(case))


def test_a_monopole_brings_its_ground_and_its_beam_and_takes_them_away():
    monopoles = antenna().edit(element={"kind": "monopole"})
    assert (monopoles.ground.height, monopoles.beam.phi_deg) == (0, 0)
    assert monopoles.edit(element={"kind": "dipole"}) == antenna()
    lowered = monopoles.edit(ground={"height": 0.3, "margin": 1})
    assert wires_of(lowered)[:, 1].min() == -0.3
    assert antenna("ground").edit(ground=None).design.model.ground is None


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("Copper", 5.8e7),
        ("stainless steel", 1.4e6),
        ("3.72e7 S/m", 3.72e7),
        ("58 MS/m", 5.8e7),
        (2e7, 2e7),
        ("perfect", None),
    ],
)
def test_conductivity_is_a_name_or_a_number(given, expected):
    model = antenna(element={"conductivity": given}).design.model
    assert model.elements[0].wires[0].conductivity == expected


def test_a_direction_along_an_axis_is_the_plain_dipole():
    assert not antenna(element={"orientation": [0, 1e-17, 2]}).design.model.features
    # An adapter with no features has been promised dipoles along x or z.
    assert antenna(element={"orientation": "y"}).design.model.features == {"wires"}


def test_a_nec_file_is_turned_to_face_forward_and_keeps_its_metres():
    case = fa.load_case("yagis")
    reflector, driver, director = (wire.points_wl for wire in case.design.model.elements[0].wires)
    assert driver == pytest.approx(np.array([[-0.07, 0, 0], [0.07, 0, 0]]) / 0.299792458)
    assert reflector[0, 1] < 0 < director[0, 1]
    doubled = case.edit(frequency="2 GHz").design.model.elements[0]
    assert doubled.wires[1].points_wl == pytest.approx(2 * driver)


def test_a_table_gives_each_element_its_own_size_and_reads_back(tmp_path):
    (tmp_path / "own.csv").write_text(
        "z_mm;Length (mm);radius_mm;orientation\n300;150;1;1 0 1\n0;120;0,5;collinear\n"
    )
    case = antenna(array={"kind": "table", "file": str(tmp_path / "own.csv")})
    first, second = (each.wires[0] for each in case.design.model.elements)
    assert first.points_wl[1] * 299.792458 == pytest.approx([0, 0, 60])
    assert second.points_wl[1] * 299.792458 == pytest.approx([75 / 2**0.5, 0, 75 / 2**0.5])
    assert second.radius_wl == pytest.approx(2 * first.radius_wl)
    (table,) = fa.export(case, "csv", tmp_path / "out")
    assert wires_of(antenna(array={"kind": "table", "file": str(table)})) == pytest.approx(
        wires_of(case)
    )


def test_edits_name_the_wire_and_the_ground():
    moved = [YAGI[0], [[-0.25, -0.2, 0], [0.24, -0.2, 0]]]
    edits = list_edits(
        antenna(element={"wires": YAGI}), antenna(element={"wires": moved}, ground={})
    )
    assert [edit.partition(":")[0] for edit in edits] == ["element.wires, wire 2", "ground.height"]


TABLE = {"kind": "table", "rows": ROWS}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"element": {"kind": "yagi"}}, "unknown kind 'yagi'"),
        ({"element": {"kind": "dipole", "stages": 2}}, "It belongs to kind = 'koch'"),
        ({"element": {"height": 1}}, "It belongs under [ground]"),
        ({"element": {"conductivity": "cheese"}}, "one of silver, copper"),
        ({"element": {"conductivity": 58}}, "copper has 5.8e7"),
        ({"element": {"orientation": [0, 0, 0]}}, "no direction"),
        ({"element": {"orientation": [1, 0]}}, "no direction"),
        ({"element": {"kind": "monopole", "orientation": "parallel"}}, "rises from the ground"),
        ({"element": {"kind": "koch", "stages": 3, "radius": 0.005}}, "use fewer stages"),
        ({"element": {"kind": "wires"}}, "give the element"),
        ({"element": {"wires": [[-1, 0, 0], [1, 0, 0]]}}, "wire 1 must be two or more points"),
        ({"element": {"wires": [[[0, 0, 0], [0, "a", 0]]]}}, "wire 1 of element.wires"),
        ({"element": {"wires": [[[0, 0, 0], [0, 0, 0]]]}}, "wire 1"),
        ({"element": {"wires": [[[-70, 0, 0], [70, 0, 0]]]}}, "Plain numbers are wavelengths"),
        ({"element": {"wires": YAGI, "radius": [1e-3] * 3}}, "3 values for 2 wires"),
        ({"element": {"wires": YAGI, "feed": 3}}, "a wire from 1 to 2"),
        ({"element": {"wires": YAGI}, "ground": {"height": 0.1}}, "ground"),
        ({"element": {"file": "missing.nec"}}, "missing.nec"),
        ({"ground": {"height": 0}}, "ground"),
        ({"ground": {"height": -1}}, "ground.height"),
        ({"ground": True}, "must be one table"),
        ({"ground": {}, "beam": {"phi_deg": -90}}, "points into the ground"),
        ({"array": TABLE | {"lengths": [0.4]}}, "1 values of length for 3 rows"),
        ({"array": TABLE | {"radii": [0.001, 0.1, 0.001]}}, "row 2"),
        ({"array": TABLE | {"lengths": [0.4] * 3}, "element": {"wires": YAGI}}, "have no length"),
        (
            {
                "array": TABLE
                | {"orientations": ["z", "z", "z"], "lengths": [2] * 3, "radii": [0.05] * 3}
            },
            "touch",
        ),
        (
            {"array": {"kind": "table", "rows": [[0, 1, 0, 1]]}, "element": {"kind": "monopole"}},
            "row 1 has y = 1",
        ),
    ],
)
def test_mistakes_are_refused_with_their_mend(tables, words):
    with pytest.raises(fa.InputError, match=re.escape(words)):
        antenna(**tables)
