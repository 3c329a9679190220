"""What `inspect` prints about a pattern file."""

import json
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from fractalarray.patterns import read_patterns
from fractalarray.patterns.summary import summarise
from fractalarray.patterns.units import pattern_name
from solver_adapters.errors import InputError

__all__ = ["inspect_file"]

_UNITS = {"field": "dBV", "directivity": "dBi", "gain": "dBi", "realized gain": "dBi"}


def inspect_file(file: Path, *, plot: Path | None, as_json: bool) -> None:
    """Print a table of the file's patterns, or one JSON document; draw them if `plot` is given."""
    patterns = read_patterns(file)
    summary = {"file": str(file), **summarise(patterns)}
    if plot is not None:
        if plot.exists() and plot.samefile(file):
            raise InputError(f"{plot}: the plot would overwrite the pattern file; name another")
        # matplotlib takes longer to import than most files take to read.
        from fractalarray.patterns.plot import save_plot

        save_plot(patterns, plot, title=file.name)
        summary["plot"] = str(plot)
    if as_json:
        print(json.dumps(summary, indent=2, allow_nan=False))
    else:
        _print_table(summary)


def _print_table(summary: dict[str, Any]) -> None:
    # Names and headings come from the user's file, where brackets are not markup.
    console = Console(markup=False, emoji=False, highlight=False)

    def printable(text: str) -> str:
        if not console.encoding.startswith("utf"):
            text = text.replace("θ", "theta").replace("φ", "phi").replace("°", " deg")
        return text.encode(console.encoding, "replace").decode(console.encoding)

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("pattern", "covers", "peak θ, φ", "peak level", "directivity"):
        table.add_column(printable(heading), overflow="fold")
    remarks: dict[str, list[str]] = {}
    entries = summary["patterns"]
    for entry in entries:
        name, *cells = _cells(entry)
        table.add_row(*map(printable, (name, *cells)))
        for remark in _remarks(entry):
            remarks.setdefault(remark, []).append(name)

    console.print(printable(f"{summary['file']}: {summary['format']}"), soft_wrap=True)
    console.print(table)
    for remark, names in remarks.items():
        whose = "" if len(names) == len(entries) else f"{'; '.join(names)}: "
        console.print(printable(whose + remark))
    if "plot" in summary:
        console.print(printable(f"Plot: {summary['plot']}"), soft_wrap=True)


def _cells(entry: dict[str, Any]) -> list[str]:
    name = pattern_name(entry["frequency_hz"], entry["label"]) or "no frequency"
    if entry["peak_level_db"] is None:
        return [name, entry["coverage"], "none", "no field", "none"]
    unit = _UNITS[entry["quantity"]] if entry["absolute"] else "dB"
    directivity = entry["directivity_dbi"]
    return [
        name,
        entry["coverage"],
        f"{entry['peak_theta_deg']:g}°, {entry['peak_phi_deg']:g}°",
        f"{entry['peak_level_db']:.2f} {unit}",
        "none" if directivity is None else f"{directivity:.2f} dBi",
    ]


def _remarks(entry: dict[str, Any]) -> list[str]:
    def extent(axis: dict[str, Any]) -> str:
        if axis["step"] is None:
            return f"= {axis['min']:g}°"
        return f"{axis['min']:g}° to {axis['max']:g}° by {axis['step']:g}°"

    count = entry["samples"]
    remarks = [
        f"{count:,} sample{'s' * (count > 1)}: "
        f"θ {extent(entry['theta_deg'])}, φ {extent(entry['phi_deg'])}.",
        f"Values: {entry['quantity']}, {'absolute' if entry['absolute'] else 'relative'}, "
        f"{'with' if entry['has_phase'] else 'no'} phase.",
    ]
    if entry["no_directivity_reason"]:
        remarks.append(f"No directivity: {entry['no_directivity_reason']}.")
        if (stated := entry["stated_directivity_dbi"]) is not None:
            remarks.append(f"The file states {stated:.2f} dBi toward its strongest sample.")
    return remarks + entry["notes"]
