"""Installing openEMS replaces an earlier private copy, and nothing else."""

import pytest

from solver_adapters.errors import InputError, SolverMissingError
from solver_adapters.openems import install


@pytest.fixture
def copy(tmp_path, monkeypatch):
    """An earlier copy, on a machine with no apt, so that nothing is ever downloaded."""
    monkeypatch.setenv("FRACTALARRAY_DATA", str(tmp_path))
    monkeypatch.setattr(install, "can_install", lambda: False)
    for name in ("bin/openEMS", "bin/nf2ff", "root/usr/bin/openEMS"):
        (path := tmp_path / "openems" / name).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    return tmp_path / "openems"


@pytest.mark.parametrize("name", ["patch.xml", ".notes", "bin/AppCSXCAD"])
def test_a_folder_with_a_users_file_is_refused(copy, name):
    (copy / name).write_text("mine")
    with pytest.raises(InputError, match=f"{(copy / name).name}.*FRACTALARRAY_DATA"):
        install.install_openems(print)
    assert (copy / name).read_text() == "mine"


@pytest.mark.usefixtures("copy")
def test_an_earlier_copy_is_no_obstacle():
    with pytest.raises(SolverMissingError, match="needs Debian's apt"):
        install.install_openems(print)
