"""What the pages say, read as a browser without JavaScript would."""

import base64
import json
import re
import subprocess
import sys
import tomllib
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

import fractalarray
from fractalarray.report import render_index, render_report, sphere_map, tables
from fractalarray.report.numbers import worst_margin
from fractalarray.results.hdf5 import write_result
from fractalarray.verdict import metrics
from fractalarray.verdict.checks import Check
from fractalarray.verdict.metrics import Metrics
from fractalarray.verdict.ports import Ports
from fractalarray.verdict.record import Cut
from solver_adapters import Response
from solver_adapters.network.feed import FeedNetwork

HOSTILE = '</title></script><img src=x onerror="alert(1)">{{ 7*7 }}&amp;'
SECTIONS = "verdict view sphere pattern polar array coupling metrics ports budget method".split()  # noqa: SIM905


class Page(HTMLParser):
    """The tags, visible text, table rows and plot data of a page."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.rows, self.text, self.data = [], [], "", None
        self.in_cell = False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("td", "th")

    def handle_data(self, text):
        if self.cdata_elem in ("script", "style"):
            if self.tags[-1][1].get("id") == "data":
                self.data = json.loads(text)
            return
        text = text.replace("\N{NO-BREAK SPACE}", " ").replace("−", "-")
        self.text += text
        if self.in_cell:
            self.rows[-1][-1] += text

    def values(self, tag, attribute):
        return [found[attribute] for name, found in self.tags if name == tag]

    def row(self, label):
        return next(row[1:] for row in self.rows if row[0].startswith(label))


def levels(packed):
    return np.frombuffer(base64.b64decode(packed), "<i2") / 100


@pytest.fixture(scope="module")
def paper(nec2):
    return fractalarray.run("paper", solver="nec2")


@pytest.fixture(scope="module")
def page(paper):
    return Page(render_report(paper))


def test_the_verdict_comes_first_with_figures_beside_their_ideals(paper, page):
    assert page.values("section", "id") == SECTIONS
    assert "Passed paper" in page.text
    directivity = paper.figures["directivity_dbi"]
    ideal, simulated = directivity["ideal"], directivity["simulated"]
    expected = [f"{ideal:.3f} dBi", f"{simulated:.3f} dBi", f"{simulated - ideal:+.3f} dB"]
    assert page.row("Directivity") == expected
    rms = paper.figures["pattern_error_db"]["rms"]
    assert page.row("pattern rms")[1:] == ["-27 dB", f"{-27 - rms:+.3g} dB", "passed"]
    # The directivity uses 30 % of its tolerance, which is 5.3 dB inside it; the pattern is 8.6 dB.
    assert f"Worst margin: directivity, {0.2 - abs(simulated - ideal):+.3g} dB." in page.text


def test_a_failed_check_fails_the_page(paper):
    checks = (paper.checks[0], Check(metrics.SIDE_LOBE, None, 1.0))
    failed = Page(render_report(replace(paper, checks=checks)))
    assert "Failed paper" in failed.text
    assert failed.row("directivity")[-1] == "passed"
    assert failed.row("peak side lobe") == ["found on one side only ", "1 dB", "–", "failed"]
    assert "Peak side lobe is found on one side only." in failed.text


def test_the_cause_and_the_next_step_come_before_the_checks_and_the_plots(nec2):
    case = fractalarray.load_case("dipole").edit(
        element={"length": 0.4}, requirements={"max_active_vswr": 1.5}
    )
    result = fractalarray.run(case, solver="nec2")
    (advice,), found = result.advice, Page(render_report(result))
    assert found.values("section", "id")[:3] == ["advice", "verdict", "view"]
    assert found.text.index("Worst margin: active VSWR") < found.text.index(advice.cause[:12])
    assert advice.step[:20] in found.text and "element.length = " in found.text
    assert advice.shares and "`" not in found.text
    assert all(found.row(label) == [amount.replace("−", "-")] for label, amount in advice.shares)


def test_the_worst_margin_is_a_certain_failure_or_else_the_nearest_limit():
    level, near = Check(metrics.PATTERN_RMS, -33, -27), Check(metrics.DIRECTIVITY, 0.19, 0.2)
    far = Check(metrics.POINTING, 0.001, 0.01)  # the least margin in its own unit
    assert worst_margin([level, near, far]).check is near
    assert worst_margin([level, far]).check is level
    doubted = Check(metrics.PATTERN_MAX, -5, -20, marginal=True)
    sure = Check(metrics.BEAMWIDTH, 2.1, 2)
    assert worst_margin([level, doubted, sure, near]).margin == "−0.1\N{NO-BREAK SPACE}%"


def test_round_off_is_shown_as_none(paper, page):
    assert paper.figures["cross_polarisation_db"] < -150
    assert page.row("Cross-polar")[1] == "none"
    assert page.row("From port currents")[0] == "none"
    assert not re.search(r"-(1[5-9]\d|[23]\d\d)\.\d+ dB", page.text)


def test_the_feed_as_printed_gives_the_wanted_currents(paper, page):
    rows = np.array([row for row in page.rows if row[0].isdigit()][-16:], float)
    feed = rows[:, 3] * np.exp(1j * np.radians(rows[:, 4]))
    currents = np.linalg.solve(paper.ports.impedance_ohm + 73 * np.eye(16), feed)
    # Phases are printed to 0.1°, which is 0.09 % either way; coupling may double that.
    np.testing.assert_allclose(currents, paper.design.weights, rtol=3e-3)


def test_the_method_names_the_solver_each_approximation_and_a_case_that_loads(paper, page):
    assert page.row("Version") == [paper.solver_version]
    (segments,) = paper.approximations
    assert page.row("segments" + segments["description"])[0] == f"{segments['size_db']:.1f} dB"
    printed = page.text.split("with its defaults")[1].split("Written by")[0]
    assert fractalarray.make_case(**tomllib.loads(printed)).to_dict() == paper.case.to_dict()


def test_the_printed_case_keeps_an_adapters_options_and_a_tables_rows(paper):
    case = fractalarray.load_case("table").edit(solver={"options": {"a b": 'x "[y]"', "n": 2}})
    spaced = {"array": {"rows": [["1 mm", "a  b"]], "cards": ["GW 1 5", "GE 0"]}}
    assert tomllib.loads(tables.case_text(spaced)) == spaced
    printed = tables.case_text(case.to_dict())
    assert tomllib.loads(printed) == {k: v for k, v in case.to_dict().items() if v}
    assert len(printed.splitlines()) < 40


def test_the_drawn_cut_passes_through_the_judged_samples(paper, page):
    cut = paper.cut
    for name, field in (("simulated", cut.simulated), ("error", cut.simulated - cut.ideal)):
        drawn = levels(page.data["cut"][name])[::4]
        np.testing.assert_allclose(drawn, 20 * np.log10(abs(field)), atol=0.006)  # 0.01 dB steps


@pytest.mark.parametrize("name", ["paper", "carpet"])
def test_a_cell_of_the_sphere_holds_the_crest_of_its_lobes(name, nec2):
    result = fractalarray.run(name, solver="nec2")
    found = sphere_map.sphere_map(result.radiators, result.design)
    column = found.fields[0].shape[1] // 4  # phi = 90°
    theta = (np.arange(180 * 60) + 0.5) / 60
    dense = np.linalg.norm(result.far_field(theta, 90.0), axis=0).reshape(180, 60).max(axis=1)
    # A cell's edge is up to an eighth of a lobe from a sample, where the field of the outermost
    # elements turns by π/8. Most of the current is nearer the centre, hence a quarter of that.
    assert found.samples_per_lobe >= 4
    np.testing.assert_allclose(found.fields[0][:, column], dense, atol=np.pi / 32 * dense.max())
    assert found.fields[0].max() == pytest.approx(dense.max(), rel=0.02)


def test_lobes_finer_than_a_cell_do_not_alias(nec2):
    pair = {"kind": "uniform", "count": 2, "spacing": 200}
    result = fractalarray.run(fractalarray.make_case(frequency=1e9, array=pair), solver="nec2")
    field = sphere_map.sphere_map(result.radiators, result.design).fields[0]
    # Every cell from 30° to 150° holds a whole grating lobe; 4 samples miss its crest by cos(π/8).
    assert field[30:150, field.shape[1] // 4].min() > np.cos(np.pi / 8) * field.max()


def test_a_sphere_too_fine_to_sample_says_so(paper, page, monkeypatch):
    assert "aliasing" not in page.text
    monkeypatch.setattr(sphere_map, "_MOST_WORK", 1e5)
    assert "aliasing" in Page(render_report(paper)).text


def test_the_coupling_matrix_is_s(paper, page):
    z, reference = paper.ports.impedance_ohm, 73 * np.eye(16)
    expected = 20 * np.log10(abs((z - reference) @ np.linalg.inv(z + reference)))
    np.testing.assert_allclose(
        levels(page.data["coupling"]["levels"]), expected.ravel(), atol=0.006
    )


def test_a_result_from_a_pattern_file_leaves_out_what_it_lacks(paper):
    theta = np.array([-170.0, -20, 0, 55, 60, 61, 180])
    level = abs(paper.design.ideal(np.radians(theta), np.radians([90.0])))
    figures = {
        "directivity_dbi": {**paper.design.directivity_dbi, "simulated": None},
        "pattern_error_db": paper.figures["pattern_error_db"],
        "beam_direction_deg": None,
        "error_budget_db": None,
    }
    bare = {"ports": None, "radiators": (), "estimates": (), "settings": {"has_phase": False}}
    result = replace(paper, cut=Cut(theta, 90.0, level, level), metrics=Metrics(figures), **bare)
    found = Page(render_report(result))
    assert found.values("section", "id") == [
        "verdict",
        "view",
        "pattern",
        "polar",
        "array",
        "metrics",
        "method",
    ]
    assert found.row("Directivity")[1:] == ["–", ""]
    assert "holds no phase" in found.text
    assert "None" not in found.text
    assert {link[1:] for link in found.values("a", "href")} <= set(found.values("section", "id"))


def test_users_text_stays_text(paper, page):
    case = replace(paper.case, name=HOSTILE + "\udcff")
    html = render_report(replace(paper, case=case, notes=(HOSTILE,), settings={HOSTILE: HOSTILE}))
    found = Page(html.encode().decode())
    assert found.text.count(HOSTILE) >= 4
    assert {tag for tag, _ in found.tags} == {tag for tag, _ in page.tags}


def test_500_ports_make_a_page_under_one_and_a_half_megabytes(paper):
    array = {"kind": "uniform", "count": 500, "spacing": 0.5}
    case = fractalarray.make_case(frequency=1e9, array=array)
    # Only sizes matter here, so the ports are uncoupled instead of solved.
    ports = Ports(
        Response((70 + 5j) * np.eye(500), ()), FeedNetwork(73.0), case.design.weights, 1e9
    )
    html = render_report(replace(paper, case=case, design=case.design, ports=ports))
    assert len(html.encode()) < 1.5e6
    assert Page(html).row("500")


def test_a_stored_result_is_reported_without_matplotlib(paper, tmp_path):
    code = (
        "import sys, fractalarray, fractalarray.report as report;"
        "report.render_report(fractalarray.load_result(sys.argv[1]));"
        "sys.exit('matplotlib' in sys.modules)"
    )
    path = write_result(paper, tmp_path / "result.h5")
    assert subprocess.run([sys.executable, "-c", code, path], check=False).returncode == 0


def test_the_index_puts_failures_first_and_quotes_its_links(paper):
    failed = replace(paper, checks=(Check(metrics.DIRECTIVITY, 0.5, 0.2),))
    index = Page(
        render_index(
            [
                {**paper.to_dict(), "folder": "a b/#1?%é"},
                {**failed.to_dict(), "name": "bad", "folder": "javascript:x"},
                {"name": HOSTILE, "solver": None, "passed": False, "error": HOSTILE},
            ]
        )
    )
    assert "1 of 3 cases passed" in index.text
    assert index.values("a", "href") == [
        "javascript%3Ax/report.html",
        "a%20b/%231%3F%25%C3%A9/report.html",
    ]
    assert "directivity: 0.5 dB (limit 0.2 dB)" in index.text
    assert index.row(HOSTILE)[:2] == ["not run", "–"]
    assert not {"img", "script"} & {tag for tag, _ in index.tags}


def test_an_empty_index_does_not_claim_a_pass():
    assert "Passed" not in Page(render_index([])).text
