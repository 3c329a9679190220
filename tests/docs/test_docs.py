"""The manual's examples run, and its links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import fractalarray
from manual.pages import GENERATED

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def test_the_python_examples_run(nec2, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("docs/python.md", "python")), notebook := {})
    assert notebook["figure"]._repr_png_().startswith(b"\x89PNG")
    assert (tmp_path / "results" / "paper" / "report.html").exists()


@pytest.mark.parametrize("page", ["docs/cases.md", "docs/elements.md", "docs/soil.md"])
def test_the_first_case_on_a_page_loads(page, tmp_path):
    (tmp_path / "mine.toml").write_text(blocks(page, "toml")[0], encoding="utf-8")
    assert fractalarray.load_case(tmp_path / "mine.toml").design.shape.ports > 1


def test_an_outside_adapter_installs_and_runs(cli, tmp_path):
    page, source, site = "docs/adding-a-solver.md", tmp_path / "source", tmp_path / "site"
    source.mkdir()
    (source / "pyproject.toml").write_text(blocks(page, "toml")[0])
    (source / "induced_emf.py").write_text(blocks(page, "python")[0])
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-build-isolation",
        "--no-index",
        "--target",
    ]
    subprocess.run([*install, site, source], check=True, capture_output=True)
    (case,) = cli("run", "paper", "--solver", "emf", "--json", env={"PYTHONPATH": str(site)}).json[
        "cases"
    ]
    assert case["solver"] == "emf"
    # Sinusoidal currents are the ideal's own, so only the 400-point sum is left.
    assert case["directivity_dbi"]["simulated"] == pytest.approx(11.977, abs=0.001)
    assert case["power_balance"] == pytest.approx(1, abs=0.001)
    cli("run", "paper", "--solver", "emf", status=2)

    outside = {"PYTHONPATH": str(site)}
    cli("export", "paper", "--format", "emf", "--out", "decks", env=outside)
    elsewhere = "import induced_emf, pathlib; "
    elsewhere += "induced_emf.InducedEmf().run_deck(None, None, pathlib.Path('decks/all'), None)"
    subprocess.run([sys.executable, "-c", elsewhere], cwd=tmp_path, env=outside, check=True)
    (back,) = cli("compare", "paper", "decks", "--json", env=outside).json["cases"]
    assert back["directivity_dbi"] == case["directivity_dbi"]


def test_the_manual_stays_short_enough_to_read():
    """Words are counted as `wc -w` does. Cut as much as you add, once this is reached."""
    kept_by_hand = [page for page in PAGES if page.name not in GENERATED]
    assert sum(len(page.read_text("utf-8").split()) for page in kept_by_hand) <= 37_000


def test_the_pages_that_the_source_names_exist():
    folders = ("fractalarray", "solver_adapters", "benchmarks", "examples", "cases")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = {
        name for path in sources for name in re.findall(r"docs/[\w-]+\.md", path.read_text("utf-8"))
    }
    assert named and [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], target
