"""The pages in real Chromium. Any console message or request beyond the page fails a test."""

import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import fractalarray
from fractalarray.report import render_index, render_report
from fractalarray.verdict.record import Cut

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]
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


@pytest.fixture(scope="module")
def browser(program):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=FLAGS)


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
    for section in ("array", "pattern", "polar", "sphere", "coupling"):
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
    assert page.locator("#ports tbody tr:visible").count() == 16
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
