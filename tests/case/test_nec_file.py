"""Elements from `.nec` files: against nec2c's own reading of the cards, and spelt in many ways."""

import subprocess
from contextlib import suppress

import numpy as np
import pytest

from fractalarray.elements.nec_expressions import ExpressionError, evaluate
from fractalarray.elements.nec_file import read_nec_element
from solver_adapters import InputError, Model

YAGI = """CM A reflector, and a driver that is fed in its middle
CE
GW 1 9 -0.5 -0.4 2 0.5 -0.4 2 0.004
GW 2 7 -0.45 0 2 0.45 0 2 0.002
GE 0
EX 0 2 4 0 1 0
FR 0 1 0 0 149.9 0
RP 0 19 37 1000 0 0 10 10
EN
"""
SPELLINGS = {
    "plain": YAGI,
    "commas": YAGI.replace(" ", ",").lower(),
    "fused": YAGI.replace("GW ", "GW").replace(" -", ", -").replace("0.004", "4D-3"),
    "tabs": YAGI.replace(" ", "\t").replace("\n", "\t' note\r\n"),
    "decimal commas": YAGI.replace(".", ","),
    "remarks": "# by hand\n\n"
    + YAGI.replace("004", "004 the reflector, 2 m up")
    + "TL after the end",
    "columns": """CE
GW  1    9-0.5000000-0.40000002.000000000.50000000-0.4000000        2.      .004
GW  2    7      -.45                  2.       .45                  2.      .002
GE
EX       2    4             1.
""",
    "symbols": """SY Half = 50cm, gap=-400 mm 'two on a card
SY h=sqr(2^2)*sin(90), drv = Half - 0.1 / 2
GW\t1\t9\t-half\tgap\th\tHALF\tGap\t4 * half\t4\u00a0mm
GW 2 int(7.2) -drv 0 (h + 0) drv 0 h - 0 2mm
GN -1
EK
EX 6 2 50% 0 1 0
""",
    "moved": """GW 1 9 -400 500 0 -400 -500 0 4
GW 2 7 0 450 0 0 -450 0 2
GS 0 0 mm
GM 10 0 0 0 90 0 0 2
EX 0 12 4
""",
    "numbered through": YAGI.replace("EX 0 2 4", "EX 0 0 13").replace("EN", "EX 0 2 4\nXQ"),
}


@pytest.fixture
def read(tmp_path):
    def from_text(text, wavelength_m=2.0, encoding="utf-8"):
        (tmp_path / "a.nec").write_bytes(text.encode(encoding))
        return read_nec_element(tmp_path / "a.nec", wavelength_m)

    return from_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_wires_about_the_feed(read, name, encoding):
    element = read(SPELLINGS[name], encoding=encoding)
    expected = [[-0.25, -0.2, 0], [0.25, -0.2, 0], [-0.225, 0, 0], [0.225, 0, 0]]
    np.testing.assert_allclose(element.points_wl, expected, atol=1e-12)
    assert [wire.radius_wl for wire in element.wires] == pytest.approx([0.002, 0.001])
    assert element.feed == (1, 0.5)


@pytest.mark.parametrize("seed", range(10))
def test_moves_copies_scales_and_tags_are_read_as_nec2c_reads_them(read, program, tmp_path, seed):
    rng = np.random.default_rng(seed)

    def numbers(count, size):
        return " ".join(f"{value:.3f}" for value in rng.uniform(-size, size, count))

    cards = ["CE"]
    for tag in (1, 2, 1):
        cards.append(f"GW {tag} 3 {numbers(6, 1)} 0.001")
        cards.append(
            f"GM {rng.integers(3)} {rng.integers(1, 3)} {numbers(3, 180)} {numbers(3, 1)} {tag}"
        )
        cards.append(rng.choice([f"GS 0 0 {rng.uniform(0.5, 2):.3f}", f"GM 0 0 {numbers(6, 2)} 0"]))
    text = "\n".join(
        [*cards, "GE 0", f"EX 0 1 {rng.integers(1, 7)} 0 1 0", "FR 0 1 0 0 10 0", "XQ", "EN\n"]
    )
    element = read(text, 1.0)
    subprocess.run([program("nec2c"), "-i", "a.nec", "-o", "a.out"], cwd=tmp_path, check=True)
    printed = (tmp_path / "a.out").read_text()
    table = printed.partition("SEGMENTATION DATA")[2].partition("DATA CARD")[0].splitlines()[6:]
    rows = np.array([row.split() for row in table if row.strip()], float)
    fed = int(printed.partition("ANTENNA INPUT")[2].splitlines()[3].split()[1])
    centres = np.concatenate([np.linspace(*wire.points_wl, 7)[1::2] for wire in element.wires])
    np.testing.assert_allclose(
        centres, rows[:, 1:4] - rows[fed - 1, 1:4], atol=1.1e-4
    )  # as printed
    np.testing.assert_allclose([w.radius_wl for w in element.wires], rows[::3, 7], atol=5.1e-5)


def test_ex_5_is_between_segments_and_ld_5_is_the_conductivity_of_its_wires(read):
    element = read(
        YAGI.replace("GW 2 7", "GW 2 8").replace("EX 0 2 4", "LD 5 0 10 17 3.7e7 1.\nEX 5 2 5")
    )
    assert element.feed == (1, 0.5)
    assert [wire.conductivity for wire in element.wires] == [None, 3.7e7]


def test_wires_that_cross_at_the_ends_of_segments_are_joined_as_in_nec(read):
    cross = "GW 1 4 -.5 0 0 .5 0 0 .001\nGW 2 {} 0 -.5 0 0 .5 0 .001\nEX 0 1 1"
    assert read(cross.format(2)).topology.degrees.max() == 4
    with pytest.raises(InputError, match="wires 1 and 2 touch"):
        Model(1e8, [[0, 0, 0]], elements=(read(cross.format(3)),))


@pytest.mark.parametrize(
    ("card", "message"),
    [
        *((f"{name} 1 2 3", f"this {name} card is") for name in ["GA", "GH", "GX", "GR", "GC"]),
        *((f"{name} 1 2 3", f"this {name} card is") for name in ["SP", "TL", "NT", "NX", "LD"]),
        ("GE 1", r"this GE card is a ground.*\[ground\]"),
        ("GN 2 0 0 0 13 .005", "this GN card is a ground"),
        ("EX 1 1 1", "this EX card is a source that is not on a wire"),
        ("EX 0 1 5", "EX is a second source, after that on line 6"),
        ("EX 0 2 8", "EX names segment 8 of tag 2, which has 7"),
        ("EX 0 3 1", "no wire with the tag 3"),
        ("LD 5 1 2 4 5.8e7", "LD 5 must cover whole wires"),
        ("LD 5 0 0 0 1e6 200", "LD 5 needs .* no permeability"),
        ("GW 3 1 0 0 0 1 1 1", "GW takes 9 numbers, and this one has 8"),
        ("GW 3,1,0,0,0,0,5,1,1,0,001", "GW takes 9 numbers, and this one has 11"),
        ("GW 3 1 0 0 0 1 1 1 0", r"GW needs a radius above 0.*\(GC\)"),
        ("GW 3 1 0 0 0 1 1 1 .1 in front", "'in' may be a unit or begin a comment"),
        ("GW 3 1 1 1 1 1 1 1 .001", "this wire is 0 λ long"),
        ("GW 3 1 0 0 0 1 1 top .001", "in 'top', top is not defined"),
        ("GM 1 999999 0 0 0 1", "an element may have 2000 wires"),
        ("GM 0 0 0 0 0 1 0 0 1.002", "GM's first tag must be a whole number"),
        ("GS 1 2 0.5", "GS must be"),
        ("SY a", "SY needs `name = value`"),
        ("Example of a Yagi", "'EXAMPLE' is not a NEC-2 card"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name_and_line(read, card, message):
    with pytest.raises(InputError, match=rf"a\.nec, line 7: {message}"):
        read(YAGI.replace("FR", f"{card}\nFR"))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2 + 2^-1 - 8/4/2", -4.5),
        ("3/8 in", 0.009525),
        ("2*#12", 2.053e-3),  # the tables' diameters, to their four digits
        ("2*#0000/in", 0.46),
        ("atn(1) + cos(60) + log10(1d3) + fix(-1.9)", 47.5),
    ],
)
def test_expressions(text, value):
    assert evaluate(text, {}) == pytest.approx(value, rel=3e-4)


@pytest.mark.parametrize(
    "text",
    ["9^9^9^9", "1/0", "(-1)^.5", "(" * 400, "-" * 900, "1+" * 600, "open(1)", "a.b", "(1", ""],
)
def test_an_expression_with_no_value_is_an_error(text):
    with pytest.raises(ExpressionError):
        evaluate(text, {"a": 1.0})


def test_a_damaged_file_gives_an_element_or_a_clear_error(read):
    rng, scraps = (
        np.random.default_rng(0),
        [*"0-,.(^#%'= \t\n", "", "1e308", "GM ", "nan", "²", "٣"],
    )
    for _ in range(600):
        text = list(rng.choice(list(SPELLINGS.values())))
        for place in rng.integers(len(text), size=3):
            text[place] = rng.choice(scraps)
        with suppress(InputError):
            element = read("".join(text))
            assert np.abs(element.topology.feed_wl).max() < 2e-4  # joints may move it that far
