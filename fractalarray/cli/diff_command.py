"""`fractalarray diff`: two stored results, from any solvers."""

from pathlib import Path
from typing import Annotated

import typer

from fractalarray.cli.failures import exit_with
from fractalarray.cli.options import AsJson


def diff(
    before: Annotated[Path, typer.Argument(help="A result.h5 or a baseline.")],
    after: Annotated[Path, typer.Argument(help="The one to hold against it.")],
    loose: Annotated[
        bool,
        typer.Option("--loose", help="Use the limits for different solvers, as for two meshes."),
    ] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw what moved.")] = None,
    as_json: AsJson = False,
) -> None:
    """Tell whether the physics differs between two results. No solver is needed."""
    import fractalarray
    from fractalarray.cli.terminal import print_json, say
    from fractalarray.cli.verdict_view import show_difference
    from solver_adapters.errors import InputError

    if plot and plot.suffix.lower() != ".png":
        raise InputError(f"--plot {plot}: the picture is a PNG; end its name in .png")
    found = fractalarray.diff(before, after, loose=loose)
    if plot:
        from fractalarray.plots.canvas import save_figure

        save_figure(found.plot(), plot)
    if as_json:
        print_json(found.to_dict())
    else:
        say(
            "The same physics" if found.passed else "MOVED",
            "bold green" if found.passed else "bold red",
        )
        show_difference(found, everything=True)
        if found.before.solver != found.after.solver:
            say(f"Shared by both: {found.shared}")
    exit_with(passed=found.passed)
