"""`fractalarray export`: decks for a solver elsewhere."""

from pathlib import Path
from typing import Annotated

import typer

from fractalarray.cli.options import AsJson, CaseName


def export(
    case: CaseName,
    format: Annotated[
        str, typer.Option(help="openems, openems-python, nec, csv, or an adapter's.")
    ] = "openems",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write into. Default: NAME-FORMAT."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a case as solver input. No solver is needed."""
    import fractalarray
    from fractalarray.cli.terminal import finish

    loaded, format = fractalarray.load_case(case), format.lower()
    files = fractalarray.export(loaded, format, out or f"{loaded.name}-{format}")
    finish({"notes": files.notes}, files, as_json=as_json)
