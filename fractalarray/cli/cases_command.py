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
    """List the shipped cases, or print one."""
    from fractalarray.case.loading import SHIPPED, find_cases, standalone_text
    from fractalarray.cli.terminal import print_json, print_table

    texts = {path.stem: standalone_text(path) for path in find_cases([name or SHIPPED])}
    if as_json:
        print_json({"cases": [{"name": stem, "text": text} for stem, text in texts.items()]})
    elif name:
        print("\n".join(texts.values()), end="")
    else:
        rows = [
            [stem, text.partition("\n")[0].lstrip("# ")] for stem, text in sorted(texts.items())
        ]
        print_table(["case", "what it is"], rows, words=(0, 1))
