"""`fractalarray inspect`: what a pattern file holds."""

from pathlib import Path
from typing import Annotated

import typer

from fractalarray.cli.options import AsJson


def inspect(
    file: Annotated[Path, typer.Argument(help="A far-field file from any solver or chamber.")],
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the patterns.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show what a pattern file holds."""
    from fractalarray.cli.inspect_view import inspect_file

    inspect_file(file, plot=plot, as_json=as_json)
