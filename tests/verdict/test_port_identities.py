"""Which of the user's rows a port is, and which ports are idle."""

import csv
from pathlib import Path

import numpy as np
import pytest
import skrf

from fractalarray import InputError, load_case, load_result, make_case, run, sweep

FAULTS = Path(__file__).parents[1] / "data" / "faults"


def table_case(folder, text):
    (folder / "table.csv").write_text(text, encoding="utf-8")
    return make_case(frequency=3e8, array={"kind": "table", "file": folder / "table.csv"})


def feed_table(folder):
    with (folder / "ports.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("drive", ["current", "voltage"])
def test_an_idle_port_has_no_reflection_in_a_run_or_a_sweep(nec2, drive):
    case = load_case(FAULTS / "idle-port.toml").edit(feed={"drive": drive})
    result = run(case, solver="nec2")
    (own, mutual), _ = result.ports.impedance_ohm
    # The neighbour is an open circuit under current drive, and a load under voltage drive.
    seen = own if drive == "current" else own - mutual**2 / (own + 73)
    expected = pytest.approx(20 * np.log10(abs((seen - 73) / (seen + 73))), abs=0.01)
    assert result.figures["worst_active_reflection_db"] == expected
    assert (
        sweep(case, theta_deg=70, solver="nec2").figures["worst_active_reflection_db"] == expected
    )
    idle = result.to_dict()["ports"][1]
    assert idle["active_reflection_db"] is idle["active_resistance_ohm"] is None


def test_the_users_port_numbers_are_in_every_output_of_a_stored_result(nec2, tmp_path):
    run(FAULTS / "own-port-numbers.toml", solver="nec2").save(tmp_path / "first")
    stored = load_result(tmp_path / "first")
    stored.save(tmp_path)
    rows = feed_table(tmp_path)
    assert [row["label"] for row in rows] == ["3", "2", "1"]
    assert float(rows[2]["z_m"]) == pytest.approx(0.9 * 299_792_458 / 3e8)
    assert float(rows[2]["active_resistance_ohm"]) == pytest.approx(47.6, abs=0.1)  # from nec2c
    assert stored.to_dict()["ports"][2]["label"] == "1"
    comment = 'port 3: x = 0 m, y = 0 m, z = 0.899377374 m, label "1"'
    assert comment in (tmp_path / "ports.s3p").read_text("ascii")
    assert "<th>3 <bdi>(1)</bdi></th>" in (tmp_path / "report.html").read_text("utf-8")


def test_labels_stay_text(nec2, tmp_path):
    labels = ["=1+1", "天线 <b>", "a;@b"]
    rows = "".join(f'"{label}",{z}\n' for z, label in enumerate(labels))
    result = run(table_case(tmp_path, f"name,z\n{rows}"), solver="nec2")
    result.save(tmp_path)
    assert [row["label"] for row in result.to_dict()["ports"]] == labels
    assert [row["label"] for row in feed_table(tmp_path)] == ["'=1+1", "天线 <b>", "a;'@b"]
    assert "天线 &lt;b&gt;" in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "ports.s3p").read_bytes().isascii()
    network = skrf.Network(str(tmp_path / "ports.s3p"))
    np.testing.assert_allclose(network.z[0], result.ports.impedance_ohm, rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "labels", "note"),
    [
        ("z\n0\n1\n", ("1", "2"), None),
        ("name,z\nleft,0\nright,1\n", ("left", "right"), None),
        ("z\n1\n0\n", ("2", "1"), "port 1 is its row 2."),
        ("n,port,z\n1,7,0\n2,5,1\n", ("7", "5"), "port 1 is its row 1, labelled '7'"),
        ("name,z\na,0\na,1\n,2\n", ("a (row 1)", "a (row 2)", "(row 3)"), None),
    ],
)
def test_a_note_says_when_the_ports_are_not_numbered_as_the_table_is(tmp_path, text, labels, note):
    design = table_case(tmp_path, text).edit(beam={"theta_deg": 80}).design
    assert design.labels == labels
    assert note in design.notes[0] if note else not design.notes


def test_labels_belong_to_their_rows():
    case = load_case(FAULTS / "own-port-numbers.toml")
    assert case.edit(array={"rows": [[0, 0, 0, 1]]}).design.labels == ("1",)
    with pytest.raises(InputError, match="1 labels for 3 rows"):
        case.edit(array={"labels": ["A"]})
