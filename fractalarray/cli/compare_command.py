"""`fractalarray compare`: the verdict on something that was solved elsewhere."""

from pathlib import Path
from typing import Annotated

import typer

from fractalarray.cli.failures import exit_with
from fractalarray.cli.options import RESULTS, AsJson, CaseName, Out


def compare(
    case: CaseName,
    path: Annotated[
        Path, typer.Argument(help="An exported folder that was run, or a pattern file.")
    ],
    out: Out = RESULTS,
    frequency: Annotated[
        str | None,
        typer.Option(help='Which frequency of the file, as "1.2 GHz". Default: the case\'s.'),
    ] = None,
    array_axis: Annotated[
        str | None,
        typer.Option(
            metavar="AXIS", help="The file's axis along the array, as x or -y. Default: z."
        ),
    ] = None,
    dipole_axis: Annotated[
        str | None, typer.Option(metavar="AXIS", help="The file's axis along the fed wires.")
    ] = None,
    pattern: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Which pattern of the file, counted from 1."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Judge an exported folder that was run elsewhere, or a pattern file."""
    from fractalarray.cli.terminal import print_json
    from fractalarray.cli.verdict_view import show_results
    from fractalarray.report.batch import Batch

    batch = Batch(out)
    result = batch.compare(
        case,
        path,
        frequency=frequency,
        array_axis=array_axis,
        dipole_axis=dipole_axis,
        pattern=pattern,
    )
    if as_json:
        print_json(batch.to_dict())
    else:
        show_results([result], [], out)
    exit_with(passed=result.passed)
