"""What `design` prints about an array."""

from collections.abc import Sequence

import numpy as np

from fractalarray.case.commands import case_command
from fractalarray.case.design import Design
from fractalarray.case.schema import Case
from fractalarray.case.tuning import by_formulas
from fractalarray.case.written import LengthUnit, length_unit
from fractalarray.cli.deck_view import deck_words
from fractalarray.cli.terminal import plural, print_table, say, say_advice, say_notes
from fractalarray.elements.words import element_words, nouns
from fractalarray.results.advice import Advice
from fractalarray.units import METRES, spell_hertz
from fractalarray.verdict.design_notes import spelt_direction
from solver_adapters.model import PRINTED

_MOST_ROWS = 64


def element_notes(case: Case) -> tuple[str, ...]:
    if case.needs_tuning:
        return (by_formulas(case, "only a run tunes the sizes that are left out").note,)
    return case.element.notes


def show_design(case: Case, design: Design, missed: Sequence[Advice], notes: Sequence[str]) -> None:
    """`missed` has the requirements that even the ideal array does not meet."""
    if case.array.kind == "nec":
        _show_deck(case, design)
        say_notes(notes)
        return
    isotropic, ideal = design.directivity_dbi["isotropic"], design.directivity_dbi["ideal"]
    unit = _metric_unit(case)
    ports = f" ({design.shape.ports} ports)" if design.shape.ports > design.element_count else ""
    say(
        f"{case.name}: {case.array.kind}, {plural(design.element_count, 'element')}{ports} over "
        f"{design.aperture_wl:.6g} λ ({design.aperture_wl / unit.size_wl:.5g} {unit.name} at "
        f"{spell_hertz(case.frequency_hz)}), beam at {design.theta_deg:g}°",
        "bold",
    )
    (_show_pairs if "distances_wl" in design.facts and not ports else _show_elements)(case, design)
    say(
        "\nDirectivity of isotropic sources: "
        f"{isotropic:.3f} dBi (G = {10 ** (isotropic / 10):.6f})"
    )
    say(f"{f'Directivity of ideal {nouns(case.element.kind)}:':33} {ideal:.3f} dBi")
    if not design.has_wires or design.model.features:
        say(element_words(case.element.kind, design.antenna, length_unit(case).name))
    if design.needs_solver and design.has_wires:
        solver = "openEMS" if PRINTED in design.model.features else "NEC-2"
        say(f"The ideal element is the isolated one, as {solver} solves it.")
    say_notes(notes)
    if missed:
        say("\nEven the ideal array misses these requirements:", "bold")
        say_advice(missed)


def _show_deck(case: Case, design: Design) -> None:
    """A whole deck has no weights or ideal of its own, only sources."""
    say(f"{case.name}: {deck_words(design)}", "bold")
    say(f"Sources: {', '.join(design.labels[:_MOST_ROWS])}")
    say(
        f"Directivity, as NEC-2 solves it: {design.directivity_dbi['ideal']:.3f} dBi toward "
        f"{spelt_direction(design.beam)}"
    )


def _show_pairs(case: Case, design: Design) -> None:
    facts, upper = design.facts, design.positions_wl[:, 2] > 0
    say(
        f"η = {facts['eta']:.7g}, a = {facts['a']:.7g}, "
        f"smallest spacing {facts['min_spacing_wl']:.4f} λ\n"
    )
    say("Table 1: a pair stands at ±d_n, with the phases ±α_n")
    unit = _metric_unit(case)
    pairs = zip(design.positions_wl[upper, 2], design.weights[upper], strict=True)
    rows = [
        [str(n), f"{z:.3f}", f"{z / unit.size_wl:.6g}", *_polar(weight)]
        for n, (z, weight) in enumerate(pairs, 1)
    ]
    print_table(["n", "d_n / λ", f"d_n ({unit.name})", "i_n", "α_n (°)"], rows, words=())


def _show_elements(case: Case, design: Design) -> None:
    unit = length_unit(case)
    elements = zip(design.positions_wl[:_MOST_ROWS] / unit.size_wl, design.weights, strict=False)
    rows = [
        [str(n), *(f"{part:z.3f}" for part in position), *_polar(weight)]
        for n, (position, weight) in enumerate(elements, 1)
    ]
    say()
    what = "port" if design.shape.ports > design.element_count else "element"
    axes = (f"{axis} / {unit.name}" for axis in "xyz")
    print_table([what, *axes, "amplitude", "phase (°)"], rows, words=())
    if (more := design.shape.ports - _MOST_ROWS) > 0:
        export = case_command(case, "export", format="csv")
        say(f"and {more} more; --json lists all, as does {export}")


def _metric_unit(case: Case) -> LengthUnit:
    """Return the unit for a length that stands beside the same in wavelengths."""
    unit = length_unit(case)
    return unit if unit.name in METRES else LengthUnit("m", 1 / case.design.shape.wavelength_m)


def _polar(weight: complex) -> tuple[str, str]:
    return f"{abs(weight):.4f}", f"{np.angle(weight, deg=True):z.2f}"
