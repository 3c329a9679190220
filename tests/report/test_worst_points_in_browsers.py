"""In Chromium and in Firefox, the page shows what the JSON says at each requirement's worst."""

import io
import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from browsers import Chromium, Firefox
from pypdf import PdfReader
from synthetic_imports import HERTZ, imported_case, lattice

import fractalarray as fa
from fractalarray.report import render_index, render_report
from fractalarray.text.headings import HERTZ as UNITS
from fractalarray.verdict.metrics import metric_of

ARRAYS = ["line", "plane", "import", pytest.param("patches", marks=pytest.mark.slow)]
# Its phase shifters jump, so its worst points lie between the stored frequencies and beams.
LINE = {
    "frequency": "1 GHz",
    "array": {"kind": "uniform", "count": 5, "spacing": "165 mm"},
    "feed": {"drive": "voltage", "phase_bits": 3},
    "band": {"start": "0.97 GHz", "stop": "1.03 GHz", "points": 2},
    "scan": {"max_deg": 24},
    "requirements": {
        "min_realised_gain_dbi": 8,
        "max_side_lobe_db": -11,
        "max_active_vswr": 1.5,
        "max_pointing_error_deg": 1.5,
    },
}
PLANE = {
    "frequency": "3 GHz",
    "array": {"kind": "uniform", "count": 3, "rows": 2, "spacing": "56 mm", "row_spacing": "60 mm"},
    "element": {"length": "46 mm", "radius": "0.5 mm"},
    "ground": {"height": "25 mm"},
    "feed": {"drive": "voltage", "impedance_ohm": 75},
    "band": {"start": "2.9 GHz", "stop": "3.1 GHz", "points": 2},
    "scan": {"max_deg": 35},
    "requirements": {"min_realised_gain_dbi": 9, "max_side_lobe_db": -8, "max_active_vswr": 2},
}
TEXT = "selector => document.querySelector(selector).innerText"
ROWS = """selector => [...document.querySelectorAll(`${selector} tbody tr`)].map(
  (row) => [...row.cells].map((cell) => cell.innerText))"""
# Scroll to the chart with a title, and return where its black dot is drawn.
DOT = """title => {
  const holder = [...document.querySelectorAll("[data-chart]")].find(
    (each) => each.querySelector("h3").textContent.startsWith(title));
  if (!holder) return null;
  holder.scrollIntoView({ block: "center" });
  document.querySelector("#read")?.removeAttribute("id");
  holder.querySelector("output").id = "read";
  const dot = holder.querySelector(".plot path[fill='#222222']").getBoundingClientRect();
  const frame = holder.querySelector(".plot").getBoundingClientRect();
  return [Math.min(dot.x + dot.width / 2, frame.right - 1), dot.y + dot.height / 2];
}"""
# Scroll to the steered cut, and return the middle of the pixels of one colour on it.
PIXELS = """colour => {
  const canvas = document.querySelector("#scan-cut canvas");
  canvas.scrollIntoView({ block: "center" });
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let [count, x, y] = [0, 0, 0];
  for (let n = 0; n < data.length / 4; n++) {
    const differs = colour.some((part, k) => Math.abs(data[4 * n + k] - part) > 4);
    if (differs || data[4 * n + 3] < 100) continue;
    [count, x, y] = [count + 1, x + (n % width), y + Math.floor(n / width)];
  }
  const box = canvas.getBoundingClientRect();
  const size = box.width / width;
  return [box.x + (x / count + 0.5) * size, box.y + (y / count + 0.5) * size];
}"""
BLACK, GREEN = [0x22, 0x22, 0x22], [0x18, 0x80, 0x38]
STATE = """() => ({
  point: document.querySelector("#point").innerText,
  controls: [...document.querySelector("#controls").elements].map((each) => each.value),
  labels: [...document.querySelectorAll("#controls b")].map((each) => each.innerText),
  plots: [...document.querySelectorAll("#steered canvas")].map((each) => each.toDataURL()),
})"""
# What reaches past the page or past its own box, and the labels of a chart that cover each other.
SPOILT = """() => {
  const page = document.documentElement;
  const found = page.scrollWidth > page.clientWidth ? ["the page"] : [];
  for (const each of document.querySelectorAll(".scroll, th, td")) {
    if (each.scrollWidth > each.clientWidth + 1) found.push(each.innerText.slice(0, 40));
  }
  for (const svg of document.querySelectorAll(".plot svg")) {
    const frame = svg.getBoundingClientRect();
    const boxes = [...svg.querySelectorAll("text")].map(
      (text) => [text.textContent, text.getBoundingClientRect()]);
    for (const [n, [words, a]] of boxes.entries()) {
      if (a.left < frame.left - 4 || a.right > frame.right + 4) found.push(`${words} is cut off`);
      for (const [other, b] of boxes.slice(0, n)) {
        const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
        const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
        if (across > 3 && down > 3) found.push(`${words} covers ${other}`);
      }
    }
  }
  return found;
}"""


class Written(NamedTuple):
    page: Path
    json: dict


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def started(request, program, tmp_path_factory):
    if request.param == "chromium":
        browser = Chromium(program)
    else:
        browser = Firefox(program, tmp_path_factory.mktemp("firefox"))
    yield browser
    browser.close()


@pytest.fixture
def browser(started):
    yield started
    assert not started.errors()


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    @cache
    def written(name):
        folder = tmp_path_factory.mktemp(name)
        if name == "import":
            lattice(3, 2).write(folder / "files", frequencies=(0.98 * HERTZ, HERTZ))
            band = {"start": 0.98 * HERTZ, "stop": HERTZ, "points": 2}
            tables = {"band": band, "scan": {"max_deg": 20}, "requirements": PLANE["requirements"]}
            result = fa.run(imported_case(folder / "files", **tables))
        elif name == "patches":
            result = fa.run("patch-line", solver="openems")
        else:
            result = fa.run(
                fa.make_case(name, **{"line": LINE, "plane": PLANE}[name]), solver="nec2"
            )
        result = replace(result, advice_from=())  # it takes longer than all the rest
        (folder / "report.html").write_text(render_report(result), encoding="utf-8")
        index = render_index([{**result.to_dict(), "folder": "."}])
        (folder / "index.html").write_text(index, encoding="utf-8")
        return Written(folder / "report.html", json.loads(json.dumps(result.to_dict())))

    return written


@pytest.fixture
def case(request, write):
    request.getfixturevalue("openems" if request.param == "patches" else "nec2")
    return write(request.param)


def plain(text):
    return text.replace("−", "-").replace("\N{NO-BREAK SPACE}", " ")


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", plain(text))]


def hertz(text):
    number, unit = re.search(r"([\d.]+) (\w?Hz)", plain(text)).groups()
    return float(number) * UNITS[unit.lower()]


def as_printed(check):
    """Return the JSON's value, to half the last digit that the page has of it."""
    return pytest.approx(check["value"], abs=0.51 * 10 ** -metric_of(check["metric"]).survey.digits)


def read_at(browser, place, output):
    browser.move_to(*place)
    return plain(browser.evaluate(TEXT, output))


@pytest.mark.parametrize("case", ARRAYS, indirect=True)
def test_the_controls_go_to_the_point_that_the_json_names(browser, case):
    browser.open(case.page)
    assert browser.evaluate(TEXT, "#point").startswith("Worst ")
    assert browser.evaluate(TEXT, "#point").split(":")[0][6:] in browser.evaluate(TEXT, "#worst")
    rows = browser.evaluate(ROWS, "#requirements")
    for check, row in zip(case.json["checks"], rows, strict=True):
        assert numbers(row[1])[0] == as_printed(check)
        browser.choose("point", check["metric"])
        where, readings = plain(browser.evaluate(TEXT, "#point")).split("). ")
        assert hertz(where) == pytest.approx(check["frequency_hz"], rel=1e-5)
        scan_deg, theta_deg, phi_deg = numbers(where)[-3:]
        expected = abs(check["scan_deg"]), check["theta_deg"], check["phi_deg"] % 360
        assert (abs(scan_deg), theta_deg, phi_deg) == pytest.approx(expected, abs=0.051)
        (reading,) = [each for each in readings.split(" · ") if each.startswith(check["name"])]
        assert numbers(reading) == [as_printed(check)]
        assert ("(fails)" in reading) != check["passed"]

        # The cut is drawn from the field there, and not from the check.
        if check["metric"] == "realised_gain_dbi":
            beam = browser.evaluate(PIXELS, GREEN)
            angle, level = numbers(read_at(browser, beam, "#scan-cut output"))[:2]
            assert angle == pytest.approx(scan_deg, abs=0.76)  # a pixel, and half a sample
            assert level == pytest.approx(check["value"], abs=0.15)  # the slope over that angle
        if check["metric"] == "peak_side_lobe_db":
            peak_dbi = numbers(browser.evaluate(TEXT, "#scan-cut output"))[0]
            x, y = browser.evaluate(PIXELS, BLACK)
            assert numbers(read_at(browser, (x, y), "#scan-cut output"))[1] == as_printed(check)
            lobe_dbi = numbers(read_at(browser, (x, y + 40), "#scan-cut output"))[1]
            assert lobe_dbi - peak_dbi == pytest.approx(check["value"], abs=0.1)

    browser.choose("point", "own")
    own = plain(browser.evaluate(TEXT, "#point"))
    gain_dbi = numbers(own.split("realised gain")[1])[0]
    assert gain_dbi == pytest.approx(case.json["realised_gain_dbi"], abs=0.0051)


@pytest.mark.parametrize("case", ARRAYS, indirect=True)
def test_the_charts_and_the_port_table_read_the_jsons_worst_values(browser, case):
    browser.open(case.page)
    for check in case.json["checks"]:
        title = check["name"][0].upper() + check["name"][1:]
        reading = read_at(browser, browser.evaluate(DOT, f"{title} against frequency"), "#read")
        assert hertz(reading) == pytest.approx(check["frequency_hz"], rel=1e-5)
        assert numbers(reading)[1] == as_printed(check)
        reading = read_at(browser, browser.evaluate(DOT, f"{title} against scan"), "#read")
        assert numbers(reading) == [pytest.approx(check["scan_deg"], abs=1e-3), as_printed(check)]

    (check,) = [each for each in case.json["checks"] if each["metric"] == "active_vswr"]
    reading = read_at(browser, browser.evaluate(DOT, "Smith chart"), "#read")
    assert (numbers(reading)[0], numbers(reading)[-1]) == (check["port"], as_printed(check))
    assert hertz(reading) == pytest.approx(check["frequency_hz"], rel=1e-5)
    first, *_ = browser.evaluate(ROWS, "#worst-ports")
    assert (numbers(first[0])[0], float(first[-1])) == (check["port"], as_printed(check))
    resistances = [numbers(row[5])[0] for row in browser.evaluate(ROWS, "#own-ports")]
    expected = [row["active_resistance_ohm"] for row in case.json["ports"]]
    np.testing.assert_allclose(resistances, expected, atol=0.051)


@pytest.mark.parametrize("case", ["plane"], indirect=True)
def test_controls_and_plots_come_back_as_they_were_left(browser, case):
    index = case.page.with_name("index.html")
    browser.open(index)
    browser.follow("#cases a", case.page)
    seen = [browser.evaluate(STATE)]
    for change in (
        lambda: browser.choose("point", "realised_gain_dbi"),
        lambda: browser.press("[name=angle]", "Home"),
    ):
        change()
        left = browser.evaluate(STATE)
        assert all(left["point"] != each["point"] for each in seen)
        seen.append(left)
        browser.go_to(index)
        browser.back()
        assert browser.evaluate(STATE) == left
        browser.reload()
        assert browser.evaluate(STATE) == left
    assert seen[-1]["plots"] != seen[0]["plots"]
    assert all(label in seen[-1]["point"] for label in seen[-1]["labels"])


@pytest.mark.parametrize("width", [360, 1280])
@pytest.mark.parametrize("case", ARRAYS, indirect=True)
def test_nothing_overflows_and_no_label_covers_another(browser, case, width):
    browser.open(case.page, width)
    assert browser.evaluate("() => innerWidth") == width
    browser.click("#ideal summary")
    assert browser.evaluate(SPOILT) == []


@pytest.fixture(scope="module")
def batch(nec2, tmp_path_factory):
    asked = {"min_realised_gain_dbi": 0, "max_side_lobe_db": -1, "max_active_vswr": 9}
    tables = {"frequency": "1 GHz", "band": LINE["band"], "requirements": asked}
    arrays = {"three-in-a-line": 3, "four-in-a-line": 4}.items()
    cases = [
        fa.make_case(name, array={"kind": "uniform", "count": n}, **tables) for name, n in arrays
    ]
    return fa.run_batch(cases, tmp_path_factory.mktemp("batch"), solvers=["nec2"]).out


@pytest.mark.parametrize("width", [360, 1280])
def test_a_batchs_pages_fit_too(browser, batch, width):
    for name in ("index.html", "comparison.html"):
        browser.open(batch / name, width)
        assert browser.evaluate(SPOILT) == []
    assert browser.evaluate(TEXT, "[data-chart] output") == "Point at the chart to read it."


@pytest.mark.parametrize("case", ["plane"], indirect=True)
def test_paper_has_the_worst_points_and_every_port(browser, case):
    browser.open(case.page)
    browser.choose("point", "active_vswr")
    before = browser.evaluate(STATE)
    pages = PdfReader(io.BytesIO(browser.pdf())).pages
    printed = "".join(plain("".join(page.extract_text() for page in pages)).split())
    for check in case.json["checks"]:
        assert "".join(check["where"].split()) in printed
        assert f"{check['value']:.2f}" in printed
    assert "WorstactiveVSWR:at" in printed
    for row in browser.evaluate(ROWS, "#worst-ports"):  # a last column may fall off the paper
        assert plain("".join(row)) in printed
    assert "Pointat" not in printed and "Goto" not in printed
    assert len(pages) <= 10
    assert browser.evaluate(STATE)["point"] == before["point"]
