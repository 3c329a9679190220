"""`fractalarray cache`: see and clear the stored solver runs."""

import typer

from fractalarray.cli.failures import guarded
from fractalarray.cli.options import AsJson

app = typer.Typer(rich_markup_mode=None)


@app.callback(invoke_without_command=True)
@guarded
def cache(context: typer.Context, as_json: AsJson = False) -> None:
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


@app.command()
@guarded
def clear(context: typer.Context, as_json: AsJson = False) -> None:
    """Remove every stored run that is not being worked on."""
    from fractalarray.cli.terminal import print_json, say
    from solver_adapters.running.cache import Cache

    removed = Cache.default().clear()
    if as_json or (context.parent and context.parent.params["as_json"]):
        print_json({"removed": removed})
    else:
        say(f"Removed {removed} runs")
