"""The commands that need no solver run: cases, files for other tools, and setting up."""

import sys
from contextlib import suppress
from itertools import chain, count
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option, Typer

import fractalarray
from fractalarray.cli.failures import guarded
from fractalarray.cli.options import AsJson, CaseName
from fractalarray.text.commands import command

Plot = Annotated[
    Path | None,
    Option(metavar="FILE", help="Draw the metal, ground, axes and ports: .png, .svg or .pdf."),
]
solvers_app, cache_app = Typer(rich_markup_mode=None), Typer(rich_markup_mode=None)


def cases(
    name: Annotated[str | None, Argument(help="Print this case's file, to start your own.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the shipped cases, or print one to start from."""
    from fractalarray.case.catalogue import SOLVERS, shipped_cases
    from fractalarray.case.loading import SHIPPED, find_cases, standalone_text
    from fractalarray.cli.terminal import print_json, print_table, say

    shipped = shipped_cases()
    # In `cases quick > quick.toml`, the shell has made an empty file of that name already.
    wanted = next((case.path for case in shipped if case.name == str(name).lower()), name)
    if as_json:
        about = {c.path: {"shows": c.shows, "cpu_seconds": c.cpu_seconds} for c in shipped}
        listed = [
            {"name": path.stem, "text": standalone_text(path), **about.get(path, {})}
            for path in find_cases([wanted or SHIPPED])
        ]
        print_json({"cases": listed})
    elif wanted:
        print("\n".join(map(standalone_text, find_cases([wanted]))), end="")
    else:
        rows = [[case.name, case.shows, *map(case.takes, SOLVERS)] for case in shipped]
        print_table(["case", "what it shows", *SOLVERS.values()], rows, words=(0, 1))
        names = chain(["mine.toml"], (f"mine-{number}.toml" for number in count(2)))
        unused = next(each for each in names if not Path(each).exists())
        say("\nThe times are rough, for a run on one core. To start from a case, such as quick:")
        say(f"  {command('cases', 'quick').strip('`')} > {unused}")


def design(case: CaseName, plot: Plot = None, as_json: AsJson = False) -> None:
    """Show an array's positions, weights and ideal directivity."""
    from fractalarray.advice.shortfalls import can_be_surveyed, ideal_shortfalls
    from fractalarray.cli.design_view import element_notes, show_design
    from fractalarray.cli.terminal import print_json, say

    loaded = fractalarray.load_case(case)
    with loaded.named_in_errors():
        ideal = loaded.ideal_design()
    if plot:
        from fractalarray.plots.canvas import save_plot
        from fractalarray.plots.design import design_figure

        save_plot(design_figure(loaded), plot, loaded.inputs)
    fits = not loaded.requirements or can_be_surveyed(loaded)
    with loaded.named_in_errors():
        notes, missed = element_notes(loaded), ideal_shortfalls(loaded) if fits else ()
        if not fits:
            notes += ("the array is too large for its ideal to be held to [requirements]",)
        if as_json:
            advice = [each.to_dict() for each in missed]
            about = {"patch": loaded.patch_sizes, "notes": notes}
            about = {key: value for key, value in about.items() if value}
            print_json({"name": loaded.name, **ideal.to_dict(), **about, "advice": advice})
            return
        show_design(loaded, ideal, missed, notes)
    if plot:
        say(f"Drawing: {plot}")


def export(
    case: CaseName,
    format: Annotated[
        str, Option(help="openems, openems-python, nec, csv, or an adapter's.")
    ] = "openems",
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder to write into. Default: NAME-FORMAT."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a case as solver input. No solver is needed, except to tune a patch."""
    from fractalarray.cli.terminal import print_json, say, say_notes

    loaded, format = fractalarray.load_case(case), format.lower()
    files = fractalarray.export(loaded, format, out or f"{loaded.name}-{format}")
    if as_json:
        print_json({"notes": files.notes, "files": list(map(str, files))})
    else:
        say_notes(files.notes)
        say(f"Wrote {', '.join(map(str, files))}")


def inspect(
    file: Annotated[Path, Argument(help="A far-field file from any solver or chamber.")],
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the patterns.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show what a pattern file holds."""
    from fractalarray.cli.inspect_view import inspect_file

    inspect_file(file, plot=plot, as_json=as_json)


@solvers_app.callback(invoke_without_command=True)
@guarded
def solvers(context: Context, as_json: AsJson = False) -> None:
    """Show which solvers are found, where, and which version."""
    if not context.invoked_subcommand:
        _show_solvers(as_json)


@solvers_app.command()
@guarded
def install(
    name: Annotated[str, Argument(metavar="openems")],
    if_missing: Annotated[
        bool, Option("--if-missing", help="Do nothing if any openEMS is found.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Make a private copy of openEMS. It needs Debian 12 or later, and no root."""
    from solver_adapters.errors import InputError, SolverMissingError
    from solver_adapters.openems.install import install_openems
    from solver_adapters.openems.locate import locate_openems

    if name.lower() != "openems":
        raise InputError(
            f"cannot install {name!r}; write {command('solvers', 'install', 'openems')}"
        )
    found = None
    with suppress(SolverMissingError):
        found = locate_openems() if if_missing else None
    if not found:
        copy = install_openems(lambda step: print(step, file=sys.stderr))
        print(f"Installed openEMS {copy.version} as {copy.location}", file=sys.stderr)
    if as_json or not found:
        _show_solvers(as_json)


def _show_solvers(as_json: bool) -> None:
    from fractalarray.cli.terminal import print_json, print_table
    from solver_adapters.adapter import adapter_names, load_adapter
    from solver_adapters.errors import SolverMissingError

    entries, rows = [], []
    for name in adapter_names():
        version = location = problem = None
        try:
            solver = load_adapter(name).locate()
            version, location = solver.version, solver.location
        except SolverMissingError as error:
            problem = str(error)
        where = {"version": version, "location": location, "problem": problem}
        entries.append({"name": name, "found": not problem, **where})
        rows.append([name, version or "missing", str(location or problem)])
    if as_json:
        print_json({"solvers": entries})
    else:
        print_table(["solver", "version", "where"], rows, words=(0, 1, 2))


@cache_app.callback(invoke_without_command=True)
@guarded
def cache(context: Context, as_json: AsJson = False) -> None:
    """Show the cache of solver runs."""
    if context.invoked_subcommand:
        return
    from fractalarray.cli.terminal import print_json, print_table, say
    from solver_adapters.running.cache import Cache

    store = Cache.default()
    entries = store.entries()
    if as_json:
        print_json({"folder": str(store.root), "entries": [vars(entry) for entry in entries]})
        return
    say(f"{store.root}: {len(entries)} runs")
    sizes: dict[str, list[int]] = {}
    for entry in entries:
        sizes.setdefault(entry.solver or "failed or unfinished", []).append(entry.bytes)
    if sizes:
        rows = [
            [name, str(len(each)), f"{sum(each) / 1e6:.1f}"] for name, each in sorted(sizes.items())
        ]
        print_table(["solver", "runs", "MB"], rows)


@cache_app.command()
@guarded
def clear(context: Context, as_json: AsJson = False) -> None:
    """Remove every stored run that is not being worked on."""
    from fractalarray.cli.terminal import print_json, say
    from solver_adapters.running.cache import Cache

    removed = Cache.default().clear()
    if as_json or (context.parent and context.parent.params["as_json"]):
        print_json({"removed": removed})
    else:
        say(f"Removed {removed} runs")
