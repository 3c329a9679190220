"""`fractalarray export`: decks for a solver elsewhere."""

from pathlib import Path
from typing import Annotated

import typer

from fractalarray.cli.options import AsJson, CaseName


def export(
    case: CaseName,
    format: Annotated[str, typer.Option(help="openems, openems-python, nec or csv.")] = "openems",
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to write into. Default: NAME-FORMAT."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a case as solver input. No solver is needed."""
    from fractalarray.case.loading import load_case
    from fractalarray.cli.terminal import print_json, say
    from fractalarray.results import exports as exchange

    loaded, format = load_case(case), format.lower()
    files = exchange.export(loaded, format, out or f"{loaded.name}-{format}")
    warnings = exchange.export_warnings(loaded, format)
    if as_json:
        print_json({"files": list(map(str, files)), "notes": warnings})
        return
    say("\n".join(map(str, files)))
    for warning in warnings:
        say(f"note: {warning}", "yellow")
