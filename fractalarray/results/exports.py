"""The folder that `export` writes: an adapter's decks, how to run them, and a manifest."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np

from fractalarray.case.building import element_rows
from fractalarray.case.commands import case_command
from fractalarray.case.design import Design
from fractalarray.case.edits import list_edits
from fractalarray.case.one_excitation import solver_settings
from fractalarray.case.schema import Case, check_tables
from fractalarray.elements.base import direction
from fractalarray.elements.patch import Patch
from fractalarray.imported.model import PatternArray
from fractalarray.results.output import write_files
from fractalarray.text.writing import write_csv
from solver_adapters.adapter import Adapter, ExportRequest, adapters_by_format, check_supported
from solver_adapters.errors import InputError
from solver_adapters.loaded import closed
from solver_adapters.model import LUMPED
from solver_adapters.network.netlist import Netlist, bare_model
from solver_adapters.running.runner import accepted
from solver_adapters.solution import Solution

MANIFEST = "fractalarray.json"
_PHYSICS = ("frequency", "array", "beam", "element", "ground", "board", "feed", "band")
_NORMAL = "normal_x", "normal_y", "normal_z"
_STIFF_OHM = 1e8  # behind this, a generator forces its current to one part in 1e6


class Exported(list[Path]):
    """The files that were written. `notes` says what the solver will find hard about them."""

    def __init__(self, files: Iterable[Path], notes: tuple[str, ...] = ()) -> None:
        super().__init__(files)
        self.notes = notes


def write_decks(case: Case, format: str, folder: Path) -> Exported:
    _refuse_patterns(case)
    adapter, model = _adapter(format), case.design.model
    # nec2c takes file names of at most 75 bytes, and a plain one is safe in any shell.
    stem = re.sub(r"[^\w.-]", "_", case.name, flags=re.ASCII).lstrip("-.")[:60] or "case"
    with case.named_in_errors():
        settings = solver_settings(case, case.design, adapter.name)
        check_supported(adapter, model, settings)
        request = _request(case, format, stem)
        decks = adapter.export(bare_model(model), settings, request)
    caveats = _caveats(case, request)
    bring_back = (
        "Then go back to the folder from which you exported this one, and get the verdict:\n\n"
        f"    {case_command(case, 'compare', folder).strip('`')}\n"
    )
    paragraphs = decks.instructions, *(fill(f"Note that {e}.", 90) for e in caveats), bring_back
    texts = {**decks.files, "README.txt": "\n\n".join(paragraphs)}
    manifest = {"format": format, "revision": adapter.revision, "name": case.name, "stem": stem}
    if case.tuning_note:
        manifest["tuning_note"] = case.tuning_note
    texts[MANIFEST] = json.dumps({**manifest, "case": case.to_dict()}, indent=1) + "\n"
    notes = (*case.element.notes, *filter(None, [case.tuning_note]), *decks.notes, *caveats)
    return Exported(write_files(folder, texts, case.inputs), notes)


def sized_as_exported(case: Case, folder: Path) -> Case:
    """Give a patch the sizes to which it was tuned for the folder. `read_decks` checks the rest."""
    if isinstance(case.element, Patch) and case.needs_tuning:
        with suppress(OSError, ValueError, KeyError, TypeError):
            manifest = json.loads((folder / MANIFEST).read_bytes())
            sizes = {key: manifest["case"]["element"][key] for key in case.element.left_out}
            return case.with_sizes(sizes, str(manifest["tuning_note"]))
    return case


def read_decks(case: Case, folder: Path) -> Solution:
    """Return the solution in an exported folder that was run, by the rules that wrote it."""
    _refuse_patterns(case)
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        exported = check_tables(manifest["name"], manifest["case"], None, lambda key: str(path))
        format, stem = str(manifest["format"]), Path(manifest["stem"]).name
        revision = int(manifest.get("revision", 1))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is missing or damaged. Name a folder that `export` wrote, or a pattern file"
        ) from error
    if edits := list_edits(exported, case, _PHYSICS):
        raise InputError(
            f"{folder} was exported from another case, {exported.name!r} ({'; '.join(edits[:4])}). "
            "Compare with that case, or export this one and run it"
        )
    adapter, model, own = _adapter(format), case.design.model, case.solver.settings()
    settings = solver_settings(replace(case, solver=exported.solver), case.design, adapter.name)
    settings["revision"] = revision
    settings |= {key: own[key] for key in adapter.reading_settings if key in own}
    check_supported(adapter, model, settings)
    bare = adapter.read_exported(bare_model(model), settings, _request(case, format, stem), folder)
    return closed(accepted(bare, adapter, settings), model)


def _refuse_patterns(case: Case) -> None:
    if isinstance(files := case.design.antenna, PatternArray):
        with case.named_in_errors():
            files.refuse("wires for a solver's deck; only csv is exported")


def _adapter(format: str) -> Adapter:
    adapters = adapters_by_format()
    if format not in adapters:
        raise InputError(f"unknown format {format!r}; choose one of {', '.join(adapters)}, csv")
    return adapters[format]


def _request(case: Case, format: str, stem: str) -> ExportRequest:
    """Give each port of the bare metal the Thevenin equivalent of its feed and its loads."""
    is_steered = case.seeks_peak and case.design.element_count > 1
    design, model = case.ideal_design() if is_steered else case.design, case.design.model
    feed, ones = case.feed.circuit_for(design), np.ones(model.ports, complex)
    request = ExportRequest(format, stem, design.excitations, None, case.beam.phi_deg)
    idle = np.zeros(model.ports, bool) if feed.terminated is None else feed.terminated
    if feed.forces_currents and LUMPED not in model.features and not idle.any():
        return request
    source_ohm, transfer = feed.thevenin()
    if feed.forces_currents or feed.forces_voltages:
        forcing_ohm, transfer = (_STIFF_OHM, _STIFF_OHM) if feed.forces_currents else (0.0, 1.0)
        source_ohm = np.where(idle, source_ohm, forcing_ohm)
    volts, left_out = transfer * design.excitations, []
    if feed.divider:
        volts = volts * feed.divider.scattering[1:, 0]
        left_out.append("reflections in feed.network")
    if LUMPED in model.features:
        netlist, count = Netlist.of(model), bare_model(model).ports
        at_ports = np.eye(count)[:, netlist.ports]
        volts = at_ports @ volts
        source_ohm = at_ports @ (source_ohm * ones) + netlist.series_ohm(count, model.frequency_hz)
        left_out += ["the element's lines"] if netlist.lines else []
    elif isinstance(source_ohm, complex | np.ndarray):
        source_ohm = source_ohm * ones
    return replace(request, weights=volts, source_ohm=source_ohm, left_out=" and ".join(left_out))


def _caveats(case: Case, request: ExportRequest) -> tuple[str, ...]:
    if not (case.feed.key_of_circuit or LUMPED in case.design.model.features):
        return ()
    notes = [
        "the runs that drive one port each are of the bare metal, with a port at each load and "
        "line; `compare` on the folder adds the loads, the lines and the feed"
    ]
    if request.left_out and request.format == "nec":
        notes.append(f"the pattern that the deck prints leaves out {request.left_out}")
    return tuple(notes)


def write_element_table(case: Case, folder: Path) -> Exported:
    design, rows = case.design, []
    positions_wl, weights, labels = element_rows(design, case.array.layout())
    positions = (positions_wl * design.shape.wavelength_m).tolist()
    for port, (weight, own) in enumerate(zip(weights, _own_columns(case), strict=True)):
        row: dict[str, Any] = {"element": port + 1}
        row |= zip(("x_m", "y_m", "z_m"), positions[port], strict=True)
        row |= {"amplitude": float(abs(weight)), "phase_deg": float(np.angle(weight, deg=True))}
        rows.append(row | own)
    name = f"{case.name}.csv"
    if _tell_more(labels):
        if (folder / name).exists():  # an earlier release wrote it without labels, or any record
            with suppress(InputError):
                write_files(folder, {name: partial(write_csv, rows=rows)}, case.inputs)
        rows = [row | {"label": label} for row, label in zip(rows, labels, strict=True)]
    return Exported(write_files(folder, {name: partial(write_csv, rows=rows)}, case.inputs))


def has_labels(design: Design) -> bool:
    """Tell whether the ports have labels that say more than their numbers."""
    return _tell_more(design.labels)


def _tell_more(labels: tuple[str, ...]) -> bool:
    return any(label != str(number) for number, label in enumerate(labels, 1))


def _own_columns(case: Case) -> list[dict[str, float]]:
    """Return, by element, the sizes and directions that a table gave its elements."""
    layout, shape = case.array.layout(), case.design.shape
    rows: list[dict[str, float]] = [{} for _ in layout.port_order]
    for row, number in zip(rows, layout.port_order, strict=True):
        for key, value in layout.own[number].items() if layout.own else ():
            if key == "orientation":
                row |= zip(
                    (f"{key}_{axis}" for axis in "xyz"), direction(value).tolist(), strict=True
                )
            else:
                row[f"{key}_m"] = value * shape.wavelength_m
        if layout.turns_deg is not None:
            row["rotation_deg"] = float(layout.turns_deg[number])
        if layout.normals is not None:
            row |= zip(_NORMAL, layout.normals[number].tolist(), strict=True)
    return rows
