"""Charts in matplotlib, and the pictures that are made of them."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_hex

import fractalarray as fa
from fractalarray.plots.canvas import picture_bytes
from fractalarray.plots.chart_figure import chart_figure
from fractalarray.plots.charts import LIMIT, Chart, Curve, Shading, Text, envelope, numbered

X = np.array([1.0, 2.0])


def chart(label="line", **changes):
    return replace(Chart("", "x", "y", [Curve(X, X, label)]), **changes)


def test_a_repeated_chart_spans_its_row_and_a_short_row_is_not_stretched():
    wide = chart()
    figure = chart_figure("", [[wide, wide], [chart(), chart()], [chart()]], (8, 8))
    assert [len(axes.get_subplotspec().colspan) for axes in figure.axes] == [2, 1, 1, 1]


def test_one_legend_names_each_curve_once():
    figure = chart_figure("", [[chart("a"), chart("b"), chart("a")]], (8, 3), one_legend=True)
    assert [text.get_text() for text in figure.legends[0].texts] == ["a", "b"]
    assert not any(axes.get_legend() for axes in figure.axes)


def test_users_words_are_never_read_as_mathematics():
    words = "$x_{$\udcff"
    named = Chart(words, words, words, [Curve(X, X, words)], texts=[Text(1, 1, words)])
    named = replace(named, highlight=(1, 2), highlight_label=words)
    assert picture_bytes(chart_figure(words, [[named]], (4, 3), subtitle=words))


def test_a_downward_axis_still_fits_its_data():
    shading = Shading(np.eye(2), (0, 1), "", X, np.array([0.0, 10.0]))
    figure = chart_figure("", [[chart(shading=shading, y_scale="downward")]], (4, 3))
    assert figure.axes[0].get_ylim() == (15, -5)


def test_an_envelope_keeps_a_peak_and_a_null_of_one_sample():
    x, y = np.arange(100_000.0), np.zeros(100_000)
    y[[12_345, 67_891]] = 7, -9
    x, y = envelope(x, y)
    assert len(x) <= 4000 and (y.max(), y.min()) == (7, -9)
    assert x[[y.argmax(), y.argmin()]] == pytest.approx([12_345, 67_891], abs=50)  # one stretch


def test_sixteen_curves_all_look_different():
    curves = [numbered(number, X, X, "") for number in range(16)]
    assert len({(curve.colour, curve.dashes) for curve in curves}) == 16


def test_a_difference_shows_which_port_and_which_impedance_moved(nec2):
    before = fa.run("quick", solver="nec2")
    currents, matrix = before.ports.currents_a.copy(), before.ports.impedance_ohm.copy()
    currents[1] *= np.exp(0.3j)
    matrix[0, 3] += 20
    response = replace(before.ports.response, impedance_ohm=matrix)
    after = replace(before, ports=replace(before.ports, currents_a=currents, response=response))
    *_, phases, impedances, _ = fa.diff(before, after).plot().axes
    red = [bar for bar in phases.patches if to_hex(bar.get_facecolor()) == LIMIT]
    assert [bar.get_center()[0] for bar in red] == pytest.approx([2])
    (image,) = impedances.images
    left, _, bottom, top = image.get_extent()
    row, column = np.unravel_index(image.get_array().argmax(), matrix.shape)
    assert image.origin == "lower" and impedances.get_ylim() == (bottom, top)
    assert (bottom - 0.5 - row, left + 0.5 + column) == (1, 4)
