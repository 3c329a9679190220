"""`fractalarray design`: the theory alone."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fractalarray.cli.options import AsJson, CaseName

if TYPE_CHECKING:
    from fractalarray.case.schema import Case

_MOST_ROWS = 64
_PICTURES = ".png", ".svg", ".pdf"
Plot = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Draw the wires, ground, axes and ports: .png, .svg or .pdf."
    ),
]


def design(case: CaseName, plot: Plot = None, as_json: AsJson = False) -> None:
    """Show an array's positions, weights and ideal directivity."""
    from fractalarray.advice.shortfalls import ideal_shortfalls
    from fractalarray.case.loading import load_case
    from fractalarray.cli.terminal import print_json, say, say_advice
    from fractalarray.elements.words import element_words, noun

    loaded = load_case(case)
    with loaded.named_in_errors():
        plan = loaded.ideal_design()
    if plot:
        _draw(loaded, plot)
    with loaded.named_in_errors():
        isotropic, ideal = plan.directivity_dbi["isotropic"], plan.directivity_dbi["ideal"]
        missed = ideal_shortfalls(loaded)
    if as_json:
        advice = [each.to_dict() for each in missed]
        print_json({"name": loaded.name, **plan.to_dict(), "advice": advice})
        return
    count = len(plan.weights)
    say(
        f"{loaded.name}: {loaded.array.kind}, {count} element{'s' * (count > 1)} over "
        f"{plan.aperture_wl:.6g} λ ({plan.aperture_wl * plan.shape.wavelength_m:.5g} m at "
        f"{loaded.frequency_hz / 1e6:g} MHz), beam at {plan.theta_deg:g}°",
        "bold",
    )
    (_show_pairs if "distances_wl" in plan.facts else _show_elements)(loaded)
    say(
        "\nDirectivity of isotropic sources: "
        f"{isotropic:.3f} dBi (G = {10 ** (isotropic / 10):.6f})"
    )
    say(f"{f'Directivity of ideal {noun(loaded.element.kind)}s:':33} {ideal:.3f} dBi")
    if not plan.has_wires or plan.model.features:
        say(element_words(loaded.element.kind, plan.antenna))
    if plan.needs_solver and plan.has_wires:
        say("The ideal element is the isolated one, as NEC-2 solves it.")
    if missed:
        say("\nEven the ideal array misses these requirements:", "bold")
        say_advice(missed)
    if plot:
        say(f"Drawing: {plot}")


def _draw(case: Case, path: Path) -> None:
    from fractalarray.plots.canvas import save_figure
    from fractalarray.plots.design import design_figure
    from solver_adapters.errors import InputError

    if (suffix := path.suffix.lower()) not in _PICTURES:
        raise InputError(f"--plot {path}: end the picture's name in one of {', '.join(_PICTURES)}")
    save_figure(design_figure(case), path, suffix[1:])


def _show_pairs(case: Case) -> None:
    import numpy as np

    from fractalarray.cli.terminal import print_table, say

    plan, facts = case.design, case.design.facts
    say(
        f"η = {facts['eta']:.7g}, a = {facts['a']:.7g}, "
        f"smallest spacing {facts['min_spacing_wl']:.4f} λ\n"
    )
    say("Table 1: a pair stands at ±d_n, with the phases ±α_n")
    upper = plan.positions_wl[:, 2] > 0
    rows = [
        [
            str(n),
            f"{z:.3f}",
            f"{z * plan.shape.wavelength_m:.6g}",
            f"{abs(w):.4f}",
            f"{np.angle(w, deg=True):z.2f}",
        ]
        for n, (z, w) in enumerate(
            zip(plan.positions_wl[upper, 2], plan.weights[upper], strict=True), 1
        )
    ]
    print_table(["n", "d_n / λ", "d_n (m)", "i_n", "α_n (°)"], rows, words=())


def _show_elements(case: Case) -> None:
    import numpy as np

    from fractalarray.cli.terminal import print_table, say

    plan = case.design
    rows = [
        [
            str(n),
            *(f"{part:z.3f}" for part in position),
            f"{abs(w):.4f}",
            f"{np.angle(w, deg=True):z.2f}",
        ]
        for n, (position, w) in enumerate(
            zip(plan.positions_wl[:_MOST_ROWS], plan.weights, strict=False), 1
        )
    ]
    say()
    print_table(["element", "x / λ", "y / λ", "z / λ", "amplitude", "phase (°)"], rows, words=())
    if len(plan.weights) > _MOST_ROWS:
        say(f"and {len(plan.weights) - _MOST_ROWS} more; --json or `export --format csv` gives all")
