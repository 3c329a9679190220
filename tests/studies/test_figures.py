"""The paper's table and figures: what is drawn, held against reference values."""

import numpy as np
import pytest

from fractalarray.plots.paper import paper_figures
from fractalarray.studies import paper


@pytest.fixture(scope="module")
def drawn(nec2):
    return paper_figures(paper.paper(solver="nec2"))


def test_table_1_is_the_papers_to_its_last_digit():
    gaps = np.array([row["distance_wl"] - row["printed_wl"] for row in paper.table_1()])
    assert np.abs(np.delete(gaps, 1)).max() <= 0.0005
    assert gaps[1] == pytest.approx(0.87147 - 0.872, abs=1e-5)  # the paper rounds this one up


def test_figure_1_draws_sixteen_dipoles_at_the_tables_distances(drawn):
    places = [line.get_xdata()[0] for line in drawn["figure1"].axes[0].lines]
    printed = np.array(paper.PRINTED_WL)
    assert places == pytest.approx([*-printed[::-1], *printed], abs=1e-3)


@pytest.mark.parametrize(("stem", "u0"), [("figure2-broadside", 0), ("figure2-steered", 0.5)])
def test_figure_2_peaks_at_the_beam_and_current_drive_follows_it_best(stem, u0, drawn):
    lengths = []
    for axes in drawn[stem].axes:
        (u, ideal), *solved = (line.get_data() for line in reversed(axes.lines))  # top first
        assert (u[ideal.argmax()], ideal.max()) == pytest.approx((u0, 1))
        current, voltage = (np.std(y - np.interp(x, u, ideal)) for x, y in solved)
        assert 0 < current < voltage / 2
        lengths.append(np.abs(np.diff(ideal)).sum())
    assert lengths == sorted(lengths)  # a higher D is rougher


def test_figure_3a_falls_geometrically_and_coupling_upsets_the_inner_pair(drawn):
    wanted, right, left = (line.get_ydata() for line in drawn["figure3a"].axes[0].lines[3:6])
    assert wanted == pytest.approx(2.34 ** (-0.5 * np.arange(8)))
    assert right[0] > 1.3 * left[0]


def test_figure_3b_holds_the_reference_directivities_and_simulated_points_beside_them(drawn):
    references = [5.988313303, 9.348473820, 15.470267019], [5.378213711, 9.297594910, 16.161481080]
    for axes, reference in zip(drawn["figure3b"].axes, references, strict=True):
        curve, marks = axes.lines[3], axes.lines[8]  # N = 8, and its current drive
        assert np.interp(paper.DIMENSIONS, *curve.get_data()) == pytest.approx(reference)
        gaps_db = 10 * np.log10(np.interp(paper.DIMENSIONS, *marks.get_data()) / reference)
        assert 1e-3 < np.abs(gaps_db).max() < 0.2  # the default tolerance on directivity


def test_the_command_needs_no_solver_unless_asked(cli, tmp_path):
    cache = tmp_path / "cache"
    report = cli("figures", "--json", env={"FRACTALARRAY_CACHE": str(cache)}).json
    assert report["full_wave"] is None
    assert not cache.exists()
    assert [(tmp_path / file).stat().st_size > 100 for file in report["files"]] == [True] * 6
