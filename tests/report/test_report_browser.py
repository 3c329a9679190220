"""Mouse, touch and keys in Chromium. A console message or a request beyond the page fails."""

import re
from dataclasses import replace

import numpy as np
import pytest
from browsers import CHROMIUM_FLAGS
from playwright.sync_api import expect, sync_playwright
from synthetic_imports import WAVELENGTH_M, HuygensArray, imported_case, lattice

import fractalarray
from fractalarray.report import render_index, render_report
from fractalarray.verdict.record import Cut

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
# For each column of pixels, the highest row in the colour of the simulated curve, or null.
TRACE = """canvas => {
  const { width, height } = canvas;
  const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
  return Array.from({ length: width }, (_, x) => {
    for (let y = 0; y < height; y++) {
      const at = 4 * (y * width + x);
      if (data[at + 3] > 100 && data[at] - data[at + 2] > 80) return y;
    }
    return null;
  });
}"""

# The middle of the pixels that pass a test, clear of a colour bar at the right.
MIDDLE = """canvas => {
  const { width, height } = canvas;
  const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
  let [count, x, y] = [0, 0, 0];
  for (let n = 0; n < width * height; n++) {
    const [red, green, blue, opacity] = data.subarray(4 * n, 4 * n + 4);
    if (opacity < 250 || n % width > width - 60 || !(TEST)) continue;
    [count, x, y] = [count + 1, x + (n % width), y + Math.floor(n / width)];
  }
  return [x / count, y / count];
}"""
PALEST = MIDDLE.replace("TEST", "green > 0.9 * red && green > 1.3 * blue && red > 150")
FEEDS = MIDDLE.replace("TEST", "red < 5 && green === 105")
HOSTILE_NAME = "<img src=x onerror=alert(1)> {{7}} ' &amp; " + "W" * 60


@pytest.fixture(scope="module")
def browser(program):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=CHROMIUM_FLAGS)


@pytest.fixture
def show(browser, tmp_path):
    contexts, complaints, requests = [], [], []

    def open_page(html, **options):
        path = tmp_path / "page.html"
        path.write_text(html, encoding="utf-8")
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda complaint: complaints.append(complaint))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not complaints
    assert all(url.startswith(tmp_path.as_uri()) and url.endswith(".html") for url in requests)


@pytest.fixture(scope="module")
def paper(nec2):
    return fractalarray.run("paper", solver="nec2")


def numbers(page, selector):
    text = page.inner_text(selector).replace("−", "-")
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


def shown(page):
    return np.array(numbers(page, "#pattern .range")[:2])


def trace(page, section):
    rows = page.locator(f"#{section} canvas").evaluate(TRACE)
    return np.array([row for row in rows if row is not None])


def box_of(page, section):
    canvas = page.locator(f"#{section} canvas")
    canvas.scroll_into_view_if_needed()
    return canvas.bounding_box()


@pytest.mark.parametrize("name", ["paper-voltage", "dipole", "collinear", "carpet"])
def test_every_plot_is_drawn_and_fits_a_phone(show, nec2, name):
    page = show(render_report(fractalarray.run(name, solver="nec2")), **PHONE)
    of_ports = () if name == "dipole" else ("array", "coupling")
    for section in ("view", "pattern", "polar", "sphere", *of_ports):
        assert len(trace(page, section)) > 4, section
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_buttons_keys_and_mouse_change_the_range(show, paper):
    page = show(render_report(paper))
    assert list(shown(page)) == [0, 180]
    page.get_by_label("Zoom in").click()
    assert list(shown(page)) == [45, 135]
    page.keyboard.press("ArrowRight")
    assert list(shown(page)) == [67.5, 157.5]
    page.get_by_role("button", name="Beam").click()
    before = shown(page)
    assert before.mean() == pytest.approx(60, abs=0.02)

    box = box_of(page, "pattern")
    page.mouse.move(box["x"] + 500, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.up()
    dragged = shown(page)
    assert dragged[0] > before[0] + 1
    assert np.ptp(dragged) == pytest.approx(np.ptp(before), abs=0.002)

    page.mouse.wheel(0, -150)
    page.locator("#pattern .range", has_not_text=f"{dragged[0]:.3f}").wait_for()
    assert np.ptp(shown(page)) == pytest.approx(np.ptp(before) / 2, abs=0.002)
    page.keyboard.press("0")
    assert list(shown(page)) == [0, 180]


def test_two_fingers_zoom_and_one_pans(show, paper):
    page = show(render_report(paper), **PHONE)
    y = box_of(page, "pattern")["y"] + 100
    screen = page.context.new_cdp_session(page)

    def swipe(*moves):
        for kind, xs in zip(("Start", "Move", "Move", "End"), (*moves, ()), strict=True):
            points = [{"x": x, "y": y, "id": n} for n, x in enumerate(xs)]
            screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        return shown(page)

    pinched = swipe((180, 220), (150, 250), (120, 280))
    assert np.ptp(pinched) == pytest.approx(180 / 4, abs=0.01)
    assert swipe((250,), (200,), (150,))[0] > pinched[0] + 10


def test_zoom_resolves_lobes_a_fifth_of_a_degree_wide(show, nec2):
    pair = {"kind": "uniform", "count": 2, "spacing": 286}
    case = fractalarray.make_case(frequency=1e9, array=pair)
    page = show(render_report(fractalarray.run(case, solver="nec2")))
    for _ in range(6):
        page.get_by_label("Zoom in").click()
    # Two sources have a crest wherever 286 cos(theta) is whole.
    first, last = 286 * np.cos(np.radians(shown(page)))
    rows = trace(page, "pattern")
    on_crest = np.diff(rows < rows.min() + 0.2 * np.ptp(rows), prepend=False, append=False)
    assert on_crest.sum() // 2 == np.floor(first) - np.ceil(last) + 1 == 15


def test_readouts_give_the_results_own_values(show, paper):
    page = show(render_report(paper))
    box = box_of(page, "pattern")
    page.mouse.move(box["x"] + 600, box["y"] + 100)
    theta, _, simulated, _ = numbers(page, "#pattern .reading")
    there, beam = np.linalg.norm(paper.far_field([theta, 60], 90), axis=0)
    # The fitted factor and the sampled peak move the beam's level by under 0.2 dB.
    assert simulated == pytest.approx(20 * np.log10(there / beam), abs=0.2)

    box = box_of(page, "polar")
    page.mouse.move(box["x"] + box["width"] / 2 + 50, box["y"] + 100)
    theta, _, simulated = numbers(page, "#polar output")
    there = np.linalg.norm(paper.far_field(theta, 90))
    assert 70 < theta < 88 and simulated == pytest.approx(20 * np.log10(there / beam), abs=0.3)

    box = box_of(page, "coupling")
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    to, source, level = numbers(page, "#coupling output")
    expected = abs(paper.ports.scattering[int(to) - 1, int(source) - 1])
    assert level == pytest.approx(20 * np.log10(expected), abs=0.006)

    box = box_of(page, "array")
    page.mouse.move(box["x"] + 60, box["y"] + 300)
    port, _, _, z = numbers(page, "#array output")[:4]
    assert (port, z) == (1, pytest.approx(paper.design.positions_wl[0, 2], abs=1e-3))


def test_the_worst_port_reads_actual_less_wanted(show, nec2):
    result = fractalarray.run("paper-voltage", solver="nec2")
    currents, weights = result.ports.currents_a, result.design.weights
    errors = np.angle(np.vdot(currents, weights) * currents / weights, deg=True)
    worst = abs(errors).argmax()
    page = show(render_report(result))
    box = box_of(page, "array")
    page.mouse.move(box["x"] + 52 + (box["width"] - 66) * (worst + 0.5) / 16, box["y"] + 300)
    reading = numbers(page, "#array output")
    assert (reading[0], reading[-1]) == (worst + 1, pytest.approx(errors[worst], abs=0.06))


def test_one_sample_in_400_000_still_shows(show, paper):
    theta = np.linspace(-180, 180, 400_000)
    level = np.full(len(theta), 0.01)
    level[123_457] = 1
    cut = Cut(theta, 90.0, level, 0.9 * level)
    name = '</script><img src=x onerror="alert(1)">' + "x" * 80
    case = replace(paper.case, name=name)
    page = show(
        render_report(replace(paper, case=case, cut=cut, ports=None, radiators=())), **PHONE
    )
    assert list(shown(page)) == [-180, 180]
    assert np.ptp(trace(page, "pattern")) > 150
    assert page.inner_text("h1 bdi") == name
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_index_leads_to_a_report_that_reads_without_scripts(show, paper, tmp_path):
    (tmp_path / "a #1").mkdir()
    (tmp_path / "a #1" / "report.html").write_text(render_report(paper), encoding="utf-8")
    page = show(render_index([{**paper.to_dict(), "folder": "a #1"}]), java_script_enabled=False)
    page.get_by_role("link", name="paper").click()
    assert page.inner_text("h1") == "Passed paper"
    page.wait_for_load_state()
    assert page.locator("#own-ports tbody tr:visible").count() == 16
    assert page.locator("canvas:visible").count() == 0


@pytest.mark.parametrize("rows", [1, 32], ids=["line", "plane"])
def test_a_large_array_reads_out_the_port_under_the_pointer(show, nec2, rows):
    array = {"kind": "uniform", "count": 1056 // rows, "rows": rows}
    result = fractalarray.run(fractalarray.make_case(frequency=1e9, array=array), solver="nec2")
    page = show(render_report(result))
    page.locator("#array canvas").hover(position={"x": 70, "y": 60})
    port, _, _, z, _, reflection, *_ = numbers(page, "#array output")
    row = result.ports.labelled_table(result.design)[int(port) - 1]
    assert z == pytest.approx(result.design.positions_wl[int(port) - 1, 2], abs=0.01)
    assert z < 0.8 * result.design.positions_wl[:, 2].min()
    assert reflection == pytest.approx(row["active_reflection_db"], abs=0.01)
    assert len(trace(page, "view")) > 4


@pytest.fixture(scope="module")
def scanned(nec2):
    case = fractalarray.make_case(
        frequency=1e9,
        array={"kind": "uniform", "count": 6},
        ground={"height": 0.25},
        feed={"drive": "voltage", "steering": "phase"},
        band={"start": 0.9e9, "stop": 1.1e9, "points": 3},
        scan={"max_deg": 30},
        requirements={"min_realised_gain_dbi": 14, "max_side_lobe_db": -5},
    )
    return replace(
        fractalarray.run(replace(case, name=HOSTILE_NAME), solver="nec2"), advice_from=()
    )


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def seen_from(page):
    page.evaluate("new Promise(done => requestAnimationFrame(done))")
    return numbers(page, "#solid output")


def test_the_3d_view_turns_by_keys_mouse_and_finger(show, paper):
    page = show(render_report(paper), **PHONE)
    start = seen_from(page)
    page.locator("#solid canvas").focus()
    press(page, *["ArrowRight"] * 3, *["ArrowUp"] * 2)
    assert seen_from(page) == [90, 180]
    box = box_of(page, "solid")
    x, y = box["x"] + 150, box["y"] + 100
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x, y + 60)
    page.mouse.up()
    assert seen_from(page) == [90, 150]
    screen = page.context.new_cdp_session(page)
    for kind, xs in (("Start", [x]), ("Move", [x - 90]), ("Move", [x - 140]), ("End", [])):
        points = [{"x": each, "y": y} for each in xs]
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    assert seen_from(page)[0] == pytest.approx(np.degrees(np.arccos(0.866 * 0.9397)), abs=1)
    page.get_by_role("button", name="Reset").click()
    assert seen_from(page) == start


def test_the_controls_move_every_pattern_plot_to_the_squinted_beam(show, scanned):
    page = show(render_report(scanned))
    page.locator("[name=point]").select_option("own")
    page.locator("#solid canvas").focus()
    press(page, *["ArrowRight"] * 3, *["ArrowUp"] * 2)  # z is now to the right, and y upward
    page.locator("[name=angle]").press("End")
    page.locator("[name=frequency]").press("Home")
    assert seen_from(page) == [90, 180]
    megahertz, scan_deg, theta_deg, _, gain_dbi, *_ = numbers(page, "#point")
    assert (megahertz, scan_deg, theta_deg) == (900, 30, 60)

    # A separate solve at that frequency, with the phases of 1 GHz.
    steered = scanned.case.edit(beam={"theta_deg": 60})
    alone = fractalarray.solve(steered, frequency=0.9e9, solver="nec2").result()
    assert gain_dbi == pytest.approx(alone.figures["realised_gain_dbi"], abs=0.011)
    theta = np.linspace(0, 180, 361)
    level = np.linalg.norm(alone.far_field(theta, 90), axis=0)
    peak_deg = 90 - theta[level.argmax()]
    assert peak_deg > 32
    peak_dbi = gain_dbi + 20 * np.log10(level.max() / level[120])
    assert numbers(page, "#scan-cut output") == [pytest.approx(peak_dbi, abs=0.021)]

    x, y = page.locator("#solid canvas").evaluate(PALEST)
    ends = page.locator("#solid canvas").evaluate(FEEDS)
    assert np.degrees(np.arctan2(x - ends[0], ends[1] - y)) == pytest.approx(peak_deg, abs=3)
    height = box_of(page, "sphere")["height"]
    row = page.locator("#sphere canvas").evaluate(PALEST)[1]
    assert 180 * (row - 8) / (height - 46) == pytest.approx(90 - peak_deg, abs=2)


def test_go_to_shows_the_worst_point_of_a_requirement(show, scanned):
    page = show(render_report(scanned), **PHONE)
    assert page.inner_text("h1 bdi") == scanned.name
    page.locator("[name=point]").select_option(label="worst realised gain")
    worst = scanned.requirements[0]
    _, scan_deg, _, _, gain_dbi, *_ = numbers(page, "#point")
    assert (scan_deg, gain_dbi) == pytest.approx((worst.scan_deg, worst.value), abs=0.006)
    assert not worst.passed and page.inner_text("#point").count("(fails)") == 1
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_an_import_looks_along_z_and_scans_in_two_planes(show, tmp_path):
    lattice(2, 2).write(tmp_path / "files")
    result = fractalarray.run(imported_case(tmp_path / "files", scan={"max_deg": 20}))
    page = show(render_report(result))
    assert seen_from(page)[0] == 70
    assert page.locator("[name=frequency]").is_hidden()
    page.locator("[name=angle]").press("End")
    assert numbers(page, "#point")[1:4] == [20, 20, 0]
    page.locator("[name=plane]").select_option(label="toward +y")
    assert numbers(page, "#point")[1:4] == [20, 20, 90]


def test_a_line_whose_ports_run_downward_is_not_drawn_as_crowded(show, tmp_path):
    heights = []
    for sign in (1, -1):
        places = np.outer([-0.3, 0, 0.3], [0, 0, sign * WAVELENGTH_M])
        result = fractalarray.run(imported_case(HuygensArray(places).write(tmp_path / str(sign))))
        heights.append(box_of(show(render_report(result)), "array")["height"])
    assert heights[0] == heights[1]  # a magnified ruler would add to it


def test_the_keyboard_alone_reaches_and_reads_every_plot(show, paper):
    page = show(render_report(paper))
    reached = set()
    for _ in range(38):
        page.keyboard.press("Tab")
        reached.add(
            page.evaluate("document.activeElement.closest('canvas')?.closest('section').id")
        )
    assert reached == {None, "view", "sphere", "pattern", "polar", "array", "coupling"}
    page.locator("#coupling canvas").focus()
    press(page, "ArrowLeft")
    before = numbers(page, "#coupling output")
    press(page, *["ArrowDown"] * 4)
    to, source, level = numbers(page, "#coupling output")
    assert to > before[0] and source == before[1]
    expected = abs(paper.ports.scattering[int(to) - 1, int(source) - 1])
    assert level == pytest.approx(20 * np.log10(expected), abs=0.006)


def test_on_paper_no_plot_is_stretched_and_no_table_is_cut_off(show, scanned):
    page = show(render_report(scanned))
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 1000})  # A4, within its margins
    expect(page.locator("#controls")).to_be_hidden()
    expect(page.locator("#point")).to_contain_text("Worst realised gain: at")
    stretch = "all => all.map(c => (c.clientWidth / c.clientHeight) / (c.width / c.height))"
    np.testing.assert_allclose(page.locator("canvas:visible").evaluate_all(stretch), 1, atol=0.01)
    assert page.evaluate("document.documentElement.scrollWidth") == 688
