"""The claims of docs/findings.md, from its own scripts."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from fractalarray import load_result

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "findings.md").read_text(encoding="utf-8")


def tables(text):
    """Return each Markdown table as a dict of columns, with numbers read as numbers."""

    def value(cell):
        return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell

    found = []
    for block in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, _, *rows = (
            [c.strip() for c in line.split("|")[1:-1]] for line in block.splitlines()
        )
        found.append({name: [value(row[n]) for row in rows] for n, name in enumerate(header)})
    return found


def measured(command, *cheaper):
    """Run a command that the page prints. Return its table, and the next one on the page."""
    script, *arguments = command.split()
    done = subprocess.run(
        [sys.executable, f"examples/findings/{script}", *arguments, *cheaper],
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    after = PAGE[PAGE.index(f"python examples/findings/{command}") :]
    return tables(done.stdout)[0], tables(after)[0]


def assert_as_printed(table, printed):
    assert list(table) == list(printed)
    for name, column in table.items():  # PyNEC and nec2c may round the last digit differently
        assert column == pytest.approx(printed[name], abs=0.021), name


@pytest.mark.usefixtures("nec2")
def test_a_lower_dimension_costs_directivity_and_widens_the_beam():
    table, printed = measured("against_dimension.py")
    assert_as_printed(table, printed)
    *directivities, uniform = table["dipoles, dBi"]
    assert directivities == sorted(directivities)
    assert directivities[-1] < uniform
    assert table["width, deg"][:-1] == sorted(table["width, deg"][:-1], reverse=True)
    assert min(table["far lobe, dB"][:-1]) > -7 > -13 > table["side lobe, dB"][-1]


@pytest.mark.parametrize(("shape", "seeds"), [("line", "9"), ("plane", "1")])
def test_uniform_arrays_are_the_most_sensitive_and_still_the_best(shape, seeds):
    cheap, printed = measured(f"layouts.py {shape}", "--ideal", "--trials=100", f"--seeds={seeds}")
    assert cheap["layout"] == printed["layout"]
    lobe, with_errors, rise = (
        dict(zip(cheap["layout"], cheap[column], strict=True))
        for column in ("side lobe, dB", "with errors, dB", "rise, dB")
    )
    assert min(lobe, key=lobe.get) == "uniform"
    if seeds == "9":  # single seeds overlap
        assert lobe["random"] < lobe["fractal random"]
    assert rise["uniform"] > max(rise["random"], rise["fractal random"])
    assert min(with_errors, key=with_errors.get) == "uniform"
    # Coupling moves the side lobe of the one layout that has no seed by a tenth of a decibel.
    assert cheap["side lobe, dB"][0] == pytest.approx(printed["side lobe, dB"][0], abs=0.2)


@pytest.mark.usefixtures("nec2")
def test_the_array_factor_repeats_between_bands_but_the_dipoles_do_not(tmp_path):
    table, printed = measured("bands.py", "--plot", tmp_path / "bands.png")
    assert_as_printed(table, printed)
    signed, magnitude = table["correlation, signed"][:5], table["correlation, magnitude"][5:]
    for lower, below, _, above, upper in (signed, magnitude):
        assert min(lower, upper) > max(below, above)
    gains = table["realised gain, dBi"]
    assert gains[0] < gains[2] - 20
    assert gains[5] < gains[7] - 20
    assert table["side lobe, dB"][9] == 0  # a grating lobe


@pytest.mark.usefixtures("nec2")
def test_size_evens_out_the_currents_of_a_uniform_plane_but_not_of_a_carpet():
    table, printed = measured("large_planes.py", "--layout", "uniform", "carpet")
    for name, column in table.items():  # some columns have one decimal, which may round either way
        assert column == pytest.approx(printed[name][:2] + printed[name][-2:], abs=0.11), name
    few, many, few_in_carpet, many_in_carpet = table["current error, % rms"]
    assert many < few / 2 and many_in_carpet > 0.9 * few_in_carpet
    stored = load_result(ROOT / "cases" / "baselines" / "carpet-4096.nec2.h5")
    assert f"{(stored.ports.active()[0].real < 0).sum()} ports have a negative" in PAGE
