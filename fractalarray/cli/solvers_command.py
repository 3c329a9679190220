"""`fractalarray solvers`: what is found, and the private copy of openEMS."""

import sys
from typing import Annotated

import typer

from fractalarray.cli.failures import guarded
from fractalarray.cli.options import AsJson

app = typer.Typer(rich_markup_mode=None)


@app.callback(invoke_without_command=True)
@guarded
def solvers(context: typer.Context, as_json: AsJson = False) -> None:
    """Show which solvers are found, where, and which version."""
    if not context.invoked_subcommand:
        _show(as_json)


@app.command()
@guarded
def install(
    name: Annotated[str, typer.Argument(metavar="openems")],
    if_missing: Annotated[
        bool, typer.Option("--if-missing", help="Do nothing if any openEMS is found.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Make a private copy of openEMS. It needs Debian 12 or later, and no root."""
    from contextlib import suppress

    from solver_adapters.errors import InputError, SolverMissingError
    from solver_adapters.openems.install import install_openems
    from solver_adapters.openems.locate import locate_openems

    if name.lower() != "openems":
        raise InputError(f"cannot install {name!r}; write `fractalarray solvers install openems`")
    found = None
    with suppress(SolverMissingError):
        found = locate_openems() if if_missing else None
    if not found:
        copy = install_openems(lambda step: print(step, file=sys.stderr))
        print(f"Installed openEMS {copy.version} as {copy.location}", file=sys.stderr)
    if as_json or not found:
        _show(as_json)


def _show(as_json: bool) -> None:
    from fractalarray.cli.terminal import print_json, print_table
    from solver_adapters.adapter import adapter_names, load_adapter
    from solver_adapters.errors import SolverMissingError

    rows = []
    for name in adapter_names():
        version = location = problem = None
        try:
            solver = load_adapter(name).locate()
            version, location = solver.version, solver.location
        except SolverMissingError as error:
            problem = str(error)
        rows.append(
            {
                "name": name,
                "found": not problem,
                "version": version,
                "location": location,
                "problem": problem,
            }
        )
    if as_json:
        print_json({"solvers": rows})
        return
    print_table(
        ["solver", "version", "where"],
        [
            [str(r["name"]), str(r["version"] or "missing"), str(r["location"] or r["problem"])]
            for r in rows
        ],
        words=(0, 1, 2),
    )
