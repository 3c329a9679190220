"""The site, opened from disk in Chromium. A console error or a request to the web fails a test."""

import contextlib
import re
import subprocess
import sys
from html import unescape
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from manual.pages import DOCS
from manual.site import CONFIGURATION, build

ROOT = Path(__file__).parents[2]
FLAGS = ["--disable-background-networking", "--disable-component-update", "--no-first-run"]
TERMS = [
    "VSWR",
    "S-parameters",
    "ground plane",
    "scan angle",
    "embedded element pattern",
    "HFSS",
    "side-lobe level",
    "mesh convergence",
]
SPELLINGS = {
    "optimize": "optimise",
    "Polarization": "polarisation",
    "realized gain": "realised gain",
    "neighbors": "neighbours",
    "phase center": "phase centre",
    "modeling": "modelling",
    "aluminum": "aluminium",
    "sidelobe": "side-lobe",
    "sidelobes": "side lobes",
    "groundplane": "ground plane",
    "S11": "S11",
    "s34": "S-parameters",
}
# The text from the heading that a link led to, up to the next one of its rank.
SECTION = """() => {
  const heading = document.querySelector(":target") ?? document.querySelector("h1");
  let text = heading.innerText;
  for (let at = heading.nextElementSibling; at; at = at.nextElementSibling) {
    if (/^H\\d/.test(at.tagName) && at.tagName <= heading.tagName) break;
    text += " " + at.innerText;
  }
  return text;
}"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "manual.site", folder]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert built.returncode == 0, built.stdout + built.stderr
    return folder


@pytest.fixture
def page(site, program):
    errors, messages, requests = [], [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=FLAGS)
        opened = browser.new_context(offline=True).new_page()
        opened.on("console", messages.append)
        opened.on("pageerror", errors.append)
        opened.on("request", lambda request: requests.append(request.url))
        opened.goto((site / "index.html").as_uri())
        yield opened
    assert not errors
    # Chromium remarks on the search box's autofocus at each link to a heading.
    assert [each.text for each in messages if each.type != "info"] == []
    assert [url for url in requests if not url.startswith(site.as_uri())] == []


def pages_of(site):
    """Return each page's text. Only a web server shows 404.html."""
    paths = (path for path in site.glob("*.html") if path.name != "404.html")
    return {path.name: path.read_text("utf-8") for path in paths}


def expect_to_find(page, queries):
    """Each query is entered whole into an empty search, so that no earlier result can answer."""
    page.get_by_role("button", name="Search").first.click()
    box, results = page.get_by_role("combobox"), page.get_by_role("option")
    for typed, found in queries.items():
        box.fill("")
        expect(results).to_have_count(0)
        box.fill(typed)
        expect(results.filter(has_text=found).first, typed).to_be_visible(timeout=30_000)


def test_every_link_and_anchor_leads_somewhere(site):
    pages = pages_of(site)
    assert len(pages) == len(list((ROOT / "docs").glob("*.md")))
    for name, html in pages.items():
        for tag, target in re.findall(r'<(\w+) [^>]*?\b(?:href|src)="([^"]*)"', html):
            link = urlsplit(unescape(target))
            if link.netloc:
                assert tag == "a", (name, target)
                continue
            assert (site / (link.path or name)).is_file(), (name, target)
            if link.fragment:
                assert f'id="{unquote(link.fragment)}"' in pages[link.path or name], (name, target)


def test_every_page_loads_and_fits_a_phone(site, page):
    page.set_viewport_size({"width": 360, "height": 740})
    for name in pages_of(site):
        page.goto((site / name).as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, name


def test_each_term_is_one_click_from_the_first_page_and_search_finds_it(site, page):
    for term in TERMS:
        page.goto((site / "index.html").as_uri())
        link = page.locator("article tr", has_text=term).first.get_by_role("link")
        named = link.filter(has_text=term)
        (named if named.count() else link).first.click()
        page.wait_for_load_state()
        assert term.lower() in page.evaluate(SECTION).lower(), page.url

    expect_to_find(page, {term: term for term in TERMS})


def test_search_finds_other_spellings(page):
    expect_to_find(page, SPELLINGS)


def test_every_page_is_in_the_menu():
    listed = re.findall(r'"([\w-]+\.md)"', CONFIGURATION.read_text("utf-8"))
    assert sorted(listed) == sorted(page.name for page in DOCS.glob("*.md"))


@pytest.mark.parametrize("target", ["index.md#title", "index.md#nowhere", "nowhere.md"])
def test_a_broken_link_fails_the_build(target, tmp_path):
    (tmp_path / "docs").mkdir()
    for page in DOCS.glob("*.md"):
        (tmp_path / "docs" / page.name).write_text("# Title\n")
    (tmp_path / "docs" / "cases.md").write_text(f"# Title\n\n[A link]({target})\n")
    broken = "nowhere" in target
    with pytest.raises(subprocess.CalledProcessError) if broken else contextlib.nullcontext():
        build(tmp_path)
