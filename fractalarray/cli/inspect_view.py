"""What `inspect` prints about a pattern file."""

from pathlib import Path
from typing import Any

from fractalarray.cli.terminal import plural, print_json, print_table, say
from fractalarray.patterns import read_patterns
from fractalarray.patterns.far_field import pattern_name
from fractalarray.patterns.summary import summarise

_UNITS = {"field": "dBV", "directivity": "dBi", "gain": "dBi", "realized gain": "dBi"}


def inspect_file(file: Path, *, plot: Path | None, as_json: bool) -> None:
    """Print a table of the file's patterns, or one JSON document; draw them if `plot` is given."""
    patterns = read_patterns(file)
    summary = {"file": str(file), **summarise(patterns)}
    if plot is not None:
        # matplotlib takes longer to import than most files take to read.
        from fractalarray.plots.canvas import save_plot
        from fractalarray.plots.pattern_file import draw_patterns

        save_plot(draw_patterns(patterns, title=file.name), plot, [file])
        summary["plot"] = str(plot)
    if as_json:
        print_json(summary)
    else:
        _show(summary)


def _show(summary: dict[str, Any]) -> None:
    entries = summary["patterns"]
    rows = [_cells(entry) for entry in entries]
    remarks: dict[str, list[str]] = {}
    for entry, (name, *_) in zip(entries, rows, strict=True):
        for remark in _remarks(entry):
            remarks.setdefault(remark, []).append(name)

    say(f"{summary['file']}: {summary['format']}")
    header = ["pattern", "covers", "peak θ, φ", "peak level", "directivity"]
    print_table(header, rows, words=range(len(header)))
    for remark, names in remarks.items():
        whose = "" if len(names) == len(entries) else f"{'; '.join(names)}: "
        say(whose + remark)
    if "plot" in summary:
        say(f"Plot: {summary['plot']}")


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

    remarks = [
        f"{plural(entry['samples'], 'sample')}: "
        f"θ {extent(entry['theta_deg'])}, φ {extent(entry['phi_deg'])}.",
        f"Values: {entry['quantity']}, {'absolute' if entry['absolute'] else 'relative'}, "
        f"{'with' if entry['has_phase'] else 'no'} phase.",
    ]
    if entry["no_directivity_reason"]:
        remarks.append(f"No directivity: {entry['no_directivity_reason']}.")
        if (stated := entry["stated_directivity_dbi"]) is not None:
            remarks.append(f"The file states {stated:.2f} dBi toward its strongest sample.")
    return remarks + entry["notes"]
