"""What `inspect` prints and draws."""

import errno
import json

import numpy as np
import pattern_writers as write
import pytest

from fractalarray.cli.inspect_view import inspect_file
from fractalarray.plots.pattern_file import draw_patterns
from fractalarray.results.output import write_files
from solver_adapters.errors import InputError

CUT = "theta,phi,gain [dBi]\n-30,0,5\n0,0,-1\n30,0,2\n"


def test_json_is_one_document_with_the_peak_under_the_files_own_labels(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text(CUT)
    inspect_file(path, plot=None, as_json=True)
    (entry,) = json.loads(capsys.readouterr().out)["patterns"]
    assert (entry["peak_theta_deg"], entry["peak_phi_deg"]) == (-30, 0)
    assert (entry["peak_folded_theta_deg"], entry["peak_folded_phi_deg"]) == (30, 180)
    assert (entry["frequency_hz"], entry["directivity_dbi"]) == (None, None)


@pytest.mark.filterwarnings("error")
def test_a_name_is_neither_markup_nor_mathematics(tmp_path, capsys):
    (path := tmp_path / "[bold] $^$ 天线.csv").write_text(CUT)
    inspect_file(path, plot=tmp_path / "new" / "a.png", as_json=False)
    printed = capsys.readouterr().out
    assert path.name in printed and "5.00 dBi" in printed and "No directivity" in printed
    assert (tmp_path / "new" / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.csv", "would overwrite"), ("a.doc", "end the name in .png"), ("a.csv/b", "cannot write")],
)
def test_a_plot_that_cannot_be_saved_is_refused(tmp_path, capsys, name, message):
    (path := tmp_path / "a.csv").write_text(CUT)
    with pytest.raises(InputError, match=message):
        inspect_file(path, plot=tmp_path / name, as_json=True)
    assert (path.read_text(), capsys.readouterr().out) == (CUT, "")


@pytest.mark.parametrize(("name", "start"), [("a.svg", b"<?xml"), ("a.PDF", b"%PDF")])
def test_the_suffix_chooses_the_kind_of_picture(tmp_path, name, start):
    (path := tmp_path / "a.csv").write_text(CUT)
    inspect_file(path, plot=tmp_path / name, as_json=True)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_full_disk_leaves_the_earlier_plot_whole(tmp_path, monkeypatch):
    def fill_the_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "a.csv").write_text(CUT)
    (plot,) = write_files(tmp_path, {"a.png": b"earlier"})
    before = sorted(tmp_path.rglob("*"))
    monkeypatch.setattr("os.fsync", fill_the_disk)
    with pytest.raises(InputError, match="No space left"):
        inspect_file(path, plot=plot, as_json=True)
    assert (plot.read_bytes(), sorted(tmp_path.rglob("*"))) == (b"earlier", before)


def test_a_cut_is_drawn_at_its_own_angles_relative_to_its_peak(read):
    (line,) = draw_patterns(read(CUT), title="a").axes[0].lines
    np.testing.assert_allclose(line.get_xydata(), [[-30, 0], [0, -6], [30, -3]], atol=1e-12)


def test_a_sphere_is_drawn_as_a_map_with_theta_down_the_side(read):
    thetas, phis = np.arange(0, 181, 30.0), np.arange(0, 360, 20.0)
    (mesh,) = draw_patterns(read(write.ffs(thetas, phis)), title="a").axes[0].collections
    power = write.power(*write.theta_fastest(thetas, phis)).reshape(len(phis), -1).T
    np.testing.assert_allclose(mesh.get_array(), 10 * np.log10(power / power.max()), atol=1e-6)
