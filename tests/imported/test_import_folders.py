"""Folders as people keep them, and as they get damaged."""

import re
import shutil
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from synthetic_imports import HERTZ, imported_case, lattice

import fractalarray as fa
from fractalarray.imported.index import read_index
from fractalarray.imported.touchstone import read_network

ARRAY = lattice(2, 2)
INDEXES = {"json": "pyaedt_antenna_metadata.json", "xml": "array.xml", "txt": "element.txt"}
CST_2 = "farfield (f=10) [2].ffs"
seeded = settings(
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
encodings = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
line_ends = st.sampled_from(["\n", "\r\n", "\r", "\n\n"])


@pytest.fixture
def write(tmp_path):
    return lambda layout, **options: ARRAY.write(
        tmp_path / "export", layout, steps_deg=(15, 15), **options
    )


def refused(folder, *words, **keys):
    with pytest.raises(fa.InputError, match=".*".join(map(re.escape, words))):
        imported_case(folder, keys)


def replace_in(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("layout", "name"),
    [
        *((layout, "element_2.ffd") for layout in (*INDEXES, "table")),
        ("table", "element_4.ffd"),
        *(("cst", f"farfield (f=10) [{n}].ffs") for n in (1, 2, 4)),
    ],
)
def test_a_missing_pattern_is_named(write, layout, name):
    (folder := write(layout)).joinpath(name).unlink()
    refused(folder, name, "is missing")


def test_a_missing_touchstone_file_is_named_and_the_rest_goes_on(write):
    (folder := write("json")).joinpath("array.s4p").unlink()
    (finding,) = fa.solve(imported_case(folder)).solution.findings
    assert re.match(r"array\.s4p: .* missing", str(finding))


@pytest.mark.parametrize("layout", INDEXES)
def test_a_file_or_port_that_is_listed_twice_is_named(write, layout):
    replace_in((folder := write(layout)) / INDEXES[layout], "element_2", "element_1")
    refused(folder, "element_1.ffd is listed twice")
    replace_in(write(layout) / INDEXES[layout], "[1,2]", "[1,1]")
    refused(folder, "cell[1,1]feed:1", "listed twice")


def test_a_doubled_cst_file_is_named(write):
    folder = write("cst")
    shutil.copy(folder / CST_2, folder / CST_2.replace(".ffs", " - Copy.ffs"))
    refused(folder, "- Copy.ffs", "two patterns at 10 GHz")


@pytest.mark.parametrize(
    ("layout", "name"),
    [*INDEXES.items(), ("json", "element_2.ffd"), ("json", "array.s4p"), ("cst", CST_2)],
)
def test_a_cut_off_file_is_named(write, layout, name):
    path = write(layout) / name
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    refused(path.parent, name, "cut off")


def test_a_text_index_that_lost_its_last_row_names_what_is_left_over(write):
    path = write("txt") / "element.txt"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    findings = fa.solve(imported_case(path.parent)).solution.findings
    assert [each.file for each in findings] == ["element_4.ffd", "array.s4p"]


@pytest.mark.parametrize("layout", INDEXES)
@pytest.mark.parametrize("way", ["../element_2", "sub/../../element_2", "absolute", "link"])
def test_an_index_names_nothing_outside_its_folder(write, tmp_path, layout, way):
    folder = write(layout)
    outside = (folder / "element_2.ffd").rename(tmp_path / "element_2.ffd")
    if way == "link":
        (folder / "element_2.ffd").symlink_to(outside)
    else:
        name = str(tmp_path / "element_2") if way == "absolute" else way
        replace_in(folder / INDEXES[layout], "element_2", name)
    refused(folder, "cell[1,2]feed", "is outside")


@pytest.mark.parametrize(
    ("layout", "name"),
    [*INDEXES.items(), ("json", "array.s4p"), ("cst", "array.s4p"), ("cst", CST_2)],
)
def test_no_link_leads_out_of_the_folder(write, tmp_path, layout, name):
    folder = write(layout)
    (folder / name).symlink_to((folder / name).rename(tmp_path / name))
    refused(folder, "is outside")


def test_xml_entities_are_not_expanded(write):
    path = write("xml") / "array.xml"
    replace_in(path, "element_2", "&second;")
    path.write_text('<!DOCTYPE Metadata [<!ENTITY second "element_2">]>\n' + path.read_text())
    refused(path.parent, "array.xml, line 1", "DOCTYPE")


def test_names_may_be_in_any_case_and_from_the_machine_that_exported_them(write):
    folder = write("json")
    (folder / "element_1.ffd").rename(folder / "ELEMENT_1.FFD")
    replace_in(folder / INDEXES["json"], "element_2", r"D:\\projects\\element_2")
    replace_in(folder / INDEXES["json"], "element_3", (folder / "element_3").as_posix())
    assert fa.solve(imported_case(folder)).solution.findings == ()


def test_a_table_of_positions_goes_by_label(write):
    folder = write("cst")
    rows = [f"{n + 1};{x * 1e3};{y * 1e3};0" for n, (x, y, _) in enumerate(ARRAY.positions_m)]
    (folder / "positions.csv").write_text("\n".join(["port;x;y;z", *rows[::-1], ""]))
    design = imported_case(folder, {"unit": "mm"}).design
    assert design.positions_wl * design.shape.wavelength_m == pytest.approx(ARRAY.positions_m)


def test_rows_are_not_taken_in_order_from_a_table_that_has_more(write):
    folder = write("table", touchstone=False)
    for number, name in enumerate(["a", "b", "c", "d"], 1):
        (folder / f"element_{number}.ffd").rename(folder / f"{name}.ffd")
    refused(folder, "4 rows for the 2 ports", files=["c.ffd", "d.ffd"])


def test_a_text_index_in_another_unit_is_refused(write):
    replace_in((folder := write("txt")) / INDEXES["txt"], "X  Y  Z", "X(mm)  Y(mm)  Z(mm)")
    refused(folder, "element.txt, line 5", "in mm", "metres")


def test_phase_reference_holds_beside_an_index_with_no_locations(write):
    write("table")
    index = (folder := write("txt")) / INDEXES["txt"]
    index.write_text(re.sub(r"\S+e[-+]\d+", "0", index.read_text()))
    result = fa.run(imported_case(folder, {"phase_reference": "element"}, beam={"theta_deg": 30}))
    true = ARRAY.realised_gain_dbi(ARRAY.steering(30, 0), 30, 0)
    assert result.figures["realised_gain_dbi"] == pytest.approx(true, abs=0.01)  # on a 15° grid
    refused(folder, "gives no locations", phase_reference="element", positions=None)


def test_what_a_reader_assumes_is_told_of_any_port(write):
    replace_in((folder := write("cst")) / CST_2, "// xAxis\n1 0 0", "// xAxis\n0 1 0")
    notes = fa.solve(imported_case(folder)).solution.warnings
    assert any(note.startswith(f"{CST_2}: Angles are in the source's own frame") for note in notes)


@pytest.mark.parametrize("reference", ["R75", "R=75", "75"])
def test_a_reference_impedance_is_not_replaced_by_50_ohm(tmp_path, reference):
    (path := tmp_path / "a.s1p").write_text(f"# GHz S RI {reference}\n1 0.1 0.2\n")
    with pytest.raises(fa.InputError, match=r"a\.s1p: cannot read the option line"):
        read_network(path)


def test_a_changed_file_is_read_again(write):
    folder = write("json")
    before = fa.solve(imported_case(folder)).network().s
    (folder / "array.s4p").write_text(ARRAY.touchstone(spoil=lambda s: s / 2))
    assert fa.solve(imported_case(folder)).network().s == pytest.approx(before / 2)


names = st.text("abXY_019[],:. &<é", min_size=1, max_size=12).map(lambda name: f"p{name}1")
places = st.tuples(*[st.floats(-9, 9).map(lambda x: round(x, 6))] * 3)


@seeded
@given(
    ports=st.dictionaries(names, places, min_size=1, max_size=4),
    form=st.sampled_from(["xml", "  ", "\t", ",", ";"]),
    encoding=encodings,
    line_end=line_ends,
)
def test_any_index_reads_back(tmp_path, ports, form, encoding, line_end):
    if form == "xml":
        sources = (
            f"<Source name={quoteattr(name)}><Filename>f{n}.ffd </Filename>\n"
            f"<ReferenceLocation>{x}, {y}, {z} </ReferenceLocation></Source>\n"
            for n, (name, (x, y, z)) in enumerate(ports.items())
        )
        text = f"<Metadata><ElementPatterns>\n{''.join(sources)}</ElementPatterns></Metadata>\n"
    else:
        rows = [("SOURCE NAME", "FILE NAME", "X", "Y", "Z")]
        for n, (name, place) in enumerate(ports.items()):
            numbers = (f"{each:f}".replace(".", "," if form == ";" else ".") for each in place)
            rows.append((name, f"f{n}", *numbers))
        text = "".join(form.join(row) + "\n" for row in rows)
    (path := tmp_path / "index").write_bytes(text.replace("\n", line_end).encode(encoding))
    entries = read_index(path).entries
    assert {each.name: each.location_m for each in entries} == ports
    assert [each.file for each in entries] == [f"f{n}.ffd" for n in range(len(ports))]


@seeded
@given(
    count=st.integers(1, 5),
    form=st.sampled_from(["RI", "ma", "dB"]),
    encoding=encodings,
    line_end=line_ends,
)
def test_any_touchstone_file_reads_back(tmp_path, count, form, encoding, line_end):
    true = np.random.default_rng(count).normal(size=(count, count, 2)) @ [0.2, 0.2j]
    written = true.T if count == 2 else true  # two ports alone go by columns
    sizes = abs(written) if form == "ma" else 20 * np.log10(abs(written))
    parts = (written.real, written.imag) if form == "RI" else (sizes, np.angle(written, deg=True))
    rows = [" ".join(map(str, row.ravel())) for row in np.stack(parts, -1)]
    text = f"! 50 µm\n# mhz s {form} r 75\n900 " + ("\n" if count > 2 else "\t").join(rows) + "\n"
    (path := tmp_path / f"a.S{count}P").write_bytes(text.replace("\n", line_end).encode(encoding))
    scattering, reference, _ = read_network(path).at(9e8)
    assert scattering == pytest.approx(true)
    assert (reference == 75).all()


@pytest.mark.parametrize(("layout", "name"), [*INDEXES.items(), ("json", "array.s4p")])
def test_a_damaged_file_is_read_or_refused_by_name(write, layout, name):
    path, random = write(layout) / name, np.random.default_rng(0)
    text, read = path.read_text(), read_network if name.endswith("p") else read_index
    marks = ["", "\n", "nan", "1e999", '"', "<", "[]", "{}", "null", ",", "-", "\0"]
    for _ in range(150):
        start = random.integers(len(text))
        path.write_text(text[:start] + random.choice(marks) + text[start + random.integers(30) :])
        try:
            read(path)
        except fa.InputError as error:
            assert name in str(error)


def test_the_parent_of_a_linked_folder_is_the_one_that_the_system_opens(tmp_path):
    lattice(3).write(tmp_path / "real" / "files")
    lattice(4).write(tmp_path / "files")
    (cases := tmp_path / "real" / "cases").mkdir()
    (cases / "a.toml").write_text(
        f'frequency = {HERTZ}\n[array]\nkind = "imported"\nfolder = "../files"\n'
    )
    (tmp_path / "link").symlink_to(cases)
    assert fa.load_case(tmp_path / "link" / "a.toml").design.shape.ports == 3
