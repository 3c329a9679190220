"""No command overwrites or deletes a file that a case reads, or that it did not write itself."""

import json
import os
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest

import fractalarray as fa
from fractalarray import InputError
from fractalarray.plots.canvas import new_figure, save_plot
from fractalarray.results.output import PRIVATE, RESULT, OutputFolder, write_files

DATA = Path(__file__).parents[1] / "data"
PAIR = 'frequency = "1 GHz"\n[array]\nkind = "uniform"\ncount = 2\n'
FED = f'{PAIR}[feed]\nexcitations = "out/mine/ports.csv"\n'
NEC = {"solvers": ["nec2"]}


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if PRIVATE not in path.parts)
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in files if path.is_file()
    }


def forget(folder):
    """Leave the folder as a release that kept no record did."""
    for private in list(Path(folder).rglob(PRIVATE)):
        shutil.rmtree(private)
    for path in Path(folder).rglob("*"):
        os.utime(path, (1e9, 1e9))


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA / "faults/files/export", tmp_path / "export"))


@pytest.fixture(scope="module")
def first_run(nec2, tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    (folder / "mine.toml").write_text(PAIR)
    fa.run_batch([folder / "mine.toml"], folder / "out", embedded=True, **NEC)
    return folder


@pytest.fixture
def mine(first_run, tmp_path, monkeypatch):
    """The folder of mine.toml's results, with its embedded patterns."""
    monkeypatch.chdir(shutil.copytree(first_run, tmp_path / "copy"))
    return Path("out/mine")


@pytest.mark.parametrize(
    ("case", "format", "out"),
    [
        ("site.toml", "csv", "tables"),
        ("site.toml", "csv", "tables/../tables"),
        ("fed.toml", "csv", "."),
        ("yagi.toml", "nec", "."),
    ],
)
def test_an_export_refuses_to_overwrite_what_its_case_reads(here, case, format, out):
    fa.export("d.toml", "nec", ".")
    before = contents(".")
    for each in (fa.load_case(case), fa.load_case(case).edit(beam={"theta_deg": 80})):
        with pytest.raises(InputError, match=r"would overwrite .* is read as an input"):
            fa.export(each, format, out)
    assert contents(".") == before


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege there")
@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_a_file_of_ours_is_safe_once_a_case_reads_it_through_a_link(here, link):
    (table,) = fa.export("d.toml", "csv", "out")
    link(Path("linked.csv"), table.absolute())
    before = table.read_bytes()
    reader = fa.make_case("d", frequency="2 GHz", array={"kind": "table", "file": "linked.csv"})
    with pytest.raises(InputError, match="is read as an input"):
        fa.export(reader.edit(array={"rows": [[0, 0, 1, 1]]}), "csv", "out")
    assert table.read_bytes() == before


def test_a_file_is_ours_to_replace_until_it_is_edited(tmp_path):
    write_files(tmp_path, {"a.csv": "1", "b.csv": "1", "c.csv": "1"}, kind="sweep")
    (tmp_path / "b.csv").write_text("edited")
    with pytest.raises(InputError, match=r"b\.csv, which was edited"):
        write_files(tmp_path, {"a.csv": "2", "b.csv": "2"}, kind="sweep")
    assert contents(tmp_path) == {"a.csv": b"1", "b.csv": b"edited", "c.csv": b"1"}
    write_files(tmp_path, {"a.csv": "2"}, kind="sweep")
    assert contents(tmp_path) == {"a.csv": b"2", "b.csv": b"edited"}


def test_a_write_that_fails_halfway_changes_nothing(tmp_path):
    write_files(tmp_path, {"a": "1", "b": "1"}, kind="result")
    with pytest.raises(ZeroDivisionError):
        write_files(tmp_path, {"a": "2", "b": lambda path: 1 / 0}, kind="result")
    assert contents(tmp_path) == {"a": b"1", "b": b"1"}


def test_a_second_writer_waits_for_the_first(tmp_path):
    second = threading.Thread(target=write_files, args=(tmp_path, {"b": "2"}, (), "result"))

    def slowly(path):
        second.start()
        second.join(0.3)
        assert second.is_alive()
        path.write_text("1")

    write_files(tmp_path, {"a": "1", "c": slowly}, kind="result")
    second.join()
    assert contents(tmp_path) == {"b": b"2"}


def test_a_record_cannot_claim_a_file_outside_its_folder(tmp_path):
    write_files(tmp_path / "out", {"a": "1"}, kind="result")
    (tmp_path / "a").write_text("1")
    record = tmp_path / "out" / PRIVATE / "files.json"
    record.write_text(json.dumps({"../a": json.loads(record.read_text())["a"]}))
    OutputFolder(tmp_path / "out").withdraw("result")
    assert (tmp_path / "a").exists()


def test_a_picture_replaces_only_one_of_ours(tmp_path):
    save_plot(new_figure(1, 1), path := tmp_path / "a.png")
    forget(tmp_path)
    save_plot(new_figure(2, 1), path)
    (photo := tmp_path / "photo.png").write_bytes(b"\x89PNG mine")
    with pytest.raises(InputError, match="did not write"):
        save_plot(new_figure(1, 1), photo)


@pytest.mark.parametrize(
    "text",
    [
        f"{FED}[element]\nradius = 0.05\n",
        FED.replace("excitations", "excitation"),
        FED.replace('"out/mine/ports.csv"', "out/mine/ports.csv"),
    ],
    ids=["the solver refuses it", "a misspelt key", "no quotes"],
)
def test_a_failed_run_keeps_the_excitations_that_its_case_reads(mine, text):
    table = (mine / "ports.csv").read_bytes()
    Path("mine.toml").write_text(text)
    assert fa.run_batch(["mine.toml"], "out", **NEC).outcomes["not run"] == ["mine"]
    assert contents(mine).keys() == {"ports.csv", "not-run.json"}
    assert (mine / "ports.csv").read_bytes() == table


def test_a_search_outlasts_a_run_that_fails_but_not_the_next_result(mine):
    OutputFolder(mine).write({"best.toml": PAIR}, RESULT, adds=True)
    for text, stays in (("frequency = ", True), (PAIR, False)):
        Path("mine.toml").write_text(text)
        fa.run_batch(["mine.toml"], "out", **NEC)
        assert (mine / "best.toml").exists() == stays


def test_a_run_writes_its_table_beside_the_one_that_it_reads(mine):
    table = (mine / "ports.csv").read_bytes()
    Path("mine.toml").write_text(FED)
    (entry,) = fa.run_batch(["mine.toml"], "out", **NEC).entries
    assert "this run's table is ports.new.csv" in entry["notes"][-1]
    assert (mine / "ports.csv").read_bytes() == table != (mine / "ports.new.csv").read_bytes()


@pytest.mark.parametrize(
    "reader",
    [
        '[array]\nkind = "imported"\nfolder = "out/mine/embedded"',
        '[array]\nkind = "uniform"\ncount = 2\n'
        '[element]\nkind = "pattern"\nfile = "out/mine/embedded/port_1.ffd"',
    ],
    ids=["an import", "a pattern element"],
)
def test_a_batch_keeps_the_patterns_that_another_of_its_cases_reads(mine, reader):
    before = contents(mine / "embedded")
    Path("reader.toml").write_text(f'frequency = "1 GHz"\n{reader}\n')
    Path("mine.toml").write_text(f"{PAIR}spacing = 0.6\n")
    batch = fa.run_batch(["mine.toml", "reader.toml"], "out", embedded=True, **NEC)
    assert "is read as an input" in batch.entries[0]["error"]
    assert contents(mine / "embedded") == before


@pytest.mark.parametrize("recorded", [True, False])
def test_a_folder_holds_one_design_and_the_users_edits(mine, recorded):
    result = fa.load_result(mine)
    result.save_with({"best.toml": "# fractalarray optimise:"}, OutputFolder(mine))
    shutil.copy(mine / "pattern.png", mine / "search.png")
    assert (mine / "embedded/port_1.ffd").exists()  # it is the same design
    if not recorded:
        forget("out")
    (mine / "embedded/mine-imported.toml").write_text("edited")
    (mine / "weights.csv").write_text("port,amplitude,phase_deg\n")
    fa.load_result(DATA / "release-1/results/pair-file.h5").save(mine)
    assert contents(mine).keys() - {"search.png"} == {
        *("result.h5", "report.html", "pattern.png", "pattern.csv"),
        *("weights.csv", "embedded/mine-imported.toml"),
    }


@pytest.mark.parametrize("name", ["mine/ports.csv", "mine/report.html"])
def test_a_run_is_refused_before_it_solves_if_an_edited_file_is_in_its_way(mine, name):
    forget("out")
    edited = (path := Path("out", name)).read_bytes() + b"\n"
    path.write_bytes(edited)
    for _ in range(2):
        batch = fa.run_batch(["mine.toml"], "out", cache=False, progress=pytest.fail, **NEC)
        assert "was edited since" in batch.entries[0]["error"]
    assert path.read_bytes() == edited


def test_the_users_own_index_page_stays(mine):
    Path("index.html").write_text("my site")
    with pytest.raises(InputError, match=r"index\.html, which fractalarray did not write"):
        fa.run_batch(["mine.toml"], ".", **NEC)


def test_the_first_releases_folder_can_be_run_into(mine):
    network = fa.load_result(mine).network()
    (mine / "ports.s2p").write_text(
        network.write_touchstone(return_string=True, skrf_comment=False)
    )
    shutil.copy(mine / "ports.s2p", mine / "ports.s4p")
    forget("out")
    Path("mine.toml").write_text(PAIR.replace("2", "3"))
    assert fa.run_batch(["mine.toml"], "out", **NEC).outcomes["not run"] == []
    assert {path.name for path in mine.glob("ports.s*")} == {"ports.s3p", "ports.s4p"}


@pytest.mark.parametrize(("release", "name"), [("release-1", "pair"), ("release-2", "spec")])
def test_a_released_export_can_be_exported_into(tmp_path, release, name):
    forget(folder := shutil.copytree(DATA / release / "nec-export", tmp_path / "deck"))
    before = contents(folder)
    case = fa.load_case(DATA / release / f"{name}.toml").edit(beam={"theta_deg": 85})
    fa.export(case, "nec", folder)
    assert contents(folder)[f"{name}.nec"] != before[f"{name}.nec"]
    assert contents(folder)[f"{name}.out"] == before[f"{name}.out"]


LABELLED = {"kind": "table", "rows": [[0, 0, 0.3, 1], [0, 0, -0.3, 1]], "labels": ["A 1", "B"]}


def test_an_exported_table_keeps_its_labels(tmp_path):
    unlabelled = {**LABELLED, "labels": ["2", "1"]}  # as a release with no record exported it
    fa.export(fa.make_case(frequency=1e9, array=unlabelled), "csv", tmp_path)
    forget(tmp_path)
    (table,) = fa.export(fa.make_case(frequency=1e9, array=LABELLED), "csv", tmp_path)
    back = fa.make_case(frequency=1e9, array={"kind": "table", "file": table}).design
    assert dict(zip(back.labels, back.positions_wl[:, 2].round(9), strict=True)) == {
        "A 1": 0.3,
        "B": -0.3,
    }


def test_embedded_patterns_keep_their_labels_and_say_how_they_are_terminated(nec2, tmp_path):
    feed = {"drive": "voltage", "impedance_ohm": "200-100j"}
    native = fa.solve(fa.make_case("own", frequency=1e9, array=LABELLED, feed=feed), solver="nec2")
    (note,) = native.save_embedded(tmp_path)
    assert "50 Ω at every port" in note and "200" in note
    back = fa.solve(tmp_path / "own-imported.toml")
    assert back.design.labels == native.design.labels == ("B", "A 1")
    true, found = (each.embedded_patterns([50, 90], [90, 30]) for each in (native, back))
    np.testing.assert_allclose(found, true, atol=1e-3 * abs(true).max())
