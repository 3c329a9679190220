"""Edits, and the copy of a case, are in the units that its author wrote."""

import re
from pathlib import Path

import pytest

import fractalarray as fa
from fractalarray.case.edits import list_edits
from fractalarray.case.schema import check_tables
from fractalarray.case.written import as_written, length_unit, spell_length
from fractalarray.cli.verdict_view import show_results
from fractalarray.elements.words import element_words
from fractalarray.results.hdf5 import write_result

PAIR = {"kind": "uniform", "count": 2, "spacing": "1 in"}
CASE = fa.make_case(frequency="5800 MHz", array=PAIR, element={"length": "23.2 mm"})
LONGER = CASE.edit(element={"length": "23.3 mm"})
EDIT = "element.length: 23.2 mm → 23.3 mm"


def without_units(case):
    """Return the case as an older result or an exported folder holds it."""
    return check_tables(case.name, case.to_dict(), None, str)


def test_reopened_results_keep_their_units(nec2, tmp_path):
    paths = [
        write_result(fa.run(case, solver="nec2", jobs=1), tmp_path / f"{number}.h5")
        for number, case in enumerate((CASE, LONGER))
    ]
    assert list(fa.diff(*paths).edits) == [EDIT]
    copy = as_written(fa.load_result(paths[0]).case)
    assert (copy["frequency"], copy["array"]["spacing"]) == ("5800 MHz", "1 in")


def test_a_side_without_units_takes_those_of_the_other():
    assert list_edits(without_units(CASE), LONGER) == [EDIT]
    assert list_edits(without_units(CASE), without_units(LONGER)) == [
        "element.length: 0.4488438 → 0.4507785"
    ]


def test_the_smallest_edit_still_shows():
    edited = CASE.edit(element={"length": "23.20000001 mm"})
    assert list_edits(CASE, edited) == ["element.length: 23.2 mm → 23.20000001 mm"]


def test_a_new_frequency_is_one_edit_though_every_length_changes_in_wavelengths():
    moved = CASE.edit(frequency="5900 MHz")
    assert list_edits(CASE, moved) == ["frequency: 5800 MHz → 5900 MHz"]
    assert list_edits(CASE, moved, ["element"])


def test_only_the_positions_of_a_table_have_its_unit(tmp_path):
    def table(z):
        (tmp_path / "a.csv").write_text(f"x [mm],y [mm],z [mm],amplitude\n0,0,0,1\n0,0,{z},0.5\n")
        return fa.make_case(frequency=1e9, array={"kind": "table", "file": tmp_path / "a.csv"})

    assert list_edits(table(150), table(160)) == [
        "array.rows, row 2: [0 mm, 0 mm, 150 mm, 0.5] → [0 mm, 0 mm, 160 mm, 0.5]"
    ]
    assert spell_length(table(150), 0.5) == "149.9 mm"


def test_the_elements_are_described_in_the_unit_that_most_lengths_have():
    case = CASE.edit(element={"length": "0.9 in"}, ground={"height": "12.7 mm"})
    words = element_words("dipole", case.design.antenna, length_unit(case).name)
    assert "0.9 in long" in words and "y = -0.5 in" in words


def test_a_load_keeps_its_unit():
    loaded = [CASE.edit(element={"loads": [{"at": 0.25, "farads": f"{c} pF"}]}) for c in (2, 2.2)]
    assert list_edits(*loaded) == ["element.loads.1.farads: 2 pF → 2.2 pF"]


@pytest.mark.parametrize("name", ["specification", "divider", "patch-line", "multi-band"])
def test_the_copy_in_the_users_units_is_the_same_case(name):
    case = fa.load_case(name)
    assert not list_edits(case, fa.make_case(**as_written(case)))


def test_an_aperture_is_shown_and_advised_on_in_the_unit_of_its_limit(nec2, capsys):
    result = fa.run(CASE.edit(requirements={"max_aperture": "2 cm"}), solver="nec2", jobs=1)
    show_results([result], [], Path("results"))
    assert re.search(r"aperture \(cm\) +2\.540 +≤ 2 +-0\.540", capsys.readouterr().out)
    assert re.search(r'spacing = "0\.78\d+ in"\)\. Expect about 1\.99\d cm', result.advice[0].step)
    assert result.to_dict()["checks"][0]["value"] == pytest.approx(0.0254)
