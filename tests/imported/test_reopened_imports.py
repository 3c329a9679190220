"""A stored result has the names of its pattern files, and takes no others for them."""

import pytest
from synthetic_imports import HERTZ, imported_case, lattice

import fractalarray as fa


def reopened(case, tmp_path, monkeypatch):
    """Store the case's result, and open it in a folder that has another array called export."""
    fa.run(case).save(tmp_path / "out")
    monkeypatch.chdir(lattice(3).write(tmp_path / "other" / "export").parent)
    return fa.load_result(tmp_path / "out")


def test_an_import_is_solved_again_only_from_the_folder_that_is_given(tmp_path, monkeypatch):
    folder = lattice(2).write(tmp_path / "export")
    stored = reopened(imported_case(folder), tmp_path, monkeypatch)
    for use in (fa.run, lambda case: case.edit(beam={"theta_deg": 10})):
        with pytest.raises(fa.InputError, match=r"does not say where export is.*case\.edit"):
            use(stored.case)
    again = fa.run(stored.case.edit(array={"folder": str(folder)}))
    assert again.figures["realised_gain_dbi"] == pytest.approx(stored.figures["realised_gain_dbi"])
    stored.save(tmp_path / "copy")
    assert fa.load_result(tmp_path / "copy").case.to_dict() == stored.case.to_dict()


def test_an_elements_file_is_not_sought_in_the_working_folder(tmp_path, monkeypatch):
    element = {"kind": "pattern", "file": str(lattice(1).write(tmp_path / "a") / "element_1.ffd")}
    case = fa.make_case(frequency=HERTZ, array={"kind": "uniform", "count": 2}, element=element)
    stored = reopened(case, tmp_path, monkeypatch)
    monkeypatch.chdir("export")
    with pytest.raises(fa.InputError, match=r"does not say where element_1\.ffd is"):
        fa.run(stored.case)
    assert stored.case.edit(element=element).design.shape.ports == case.design.shape.ports
