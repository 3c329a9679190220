"""`fractalarray cases`: the shipped cases."""

from typing import Annotated

import typer

from fractalarray.cli.options import AsJson


def cases(
    name: Annotated[
        str | None, typer.Argument(help="Print this case's file, to start your own.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the shipped cases, or print one to start from."""
    from fractalarray.case.catalogue import SOLVERS, shipped_cases
    from fractalarray.case.loading import SHIPPED, find_cases, standalone_text
    from fractalarray.cli.terminal import print_json, print_table, say

    shipped = shipped_cases()
    if as_json:
        about = {c.path: {"shows": c.shows, "cpu_seconds": c.cpu_seconds} for c in shipped}
        listed = [
            {"name": path.stem, "text": standalone_text(path), **about.get(path, {})}
            for path in find_cases([name or SHIPPED])
        ]
        print_json({"cases": listed})
    elif name:
        print("\n".join(map(standalone_text, find_cases([name]))), end="")
    else:
        rows = [[case.name, case.shows, *map(case.takes, SOLVERS)] for case in shipped]
        print_table(["case", "what it shows", *SOLVERS.values()], rows, words=(0, 1))
        say("\nThe times are rough, for a run on one core. To start from a case:")
        say("  fractalarray cases NAME > mine.toml")
