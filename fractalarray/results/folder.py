"""The folder of a result: its files, and the withdrawal of another design's."""

import hashlib
import json
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path

from fractalarray.case.design import Design
from fractalarray.imported.model import IMPORTED, MULTIPLIED
from fractalarray.results.hdf5 import RESULT_NAME, write_result
from fractalarray.results.output import EMBEDDED, RESULT, Content, OutputFolder
from fractalarray.results.result import Result
from fractalarray.results.stored_model import describe_model
from fractalarray.text.writing import write_csv, write_lines
from fractalarray.verdict.networks import BandMatrices, fits_touchstone, port_comments
from fractalarray.verdict.ports import port_identities
from solver_adapters.adapter import adapter_names

REPORT_NAME, PICTURE_NAME, PORTS_NAME = "report.html", "pattern.png", "ports.csv"


def check_folder(folder: OutputFolder, *more: str) -> None:
    """Refuse, before any solver starts, a folder in which a user's file is in the way."""
    ports = table_name(folder, PORTS_NAME)
    folder.check([*more, ports, "pattern.csv", REPORT_NAME, PICTURE_NAME, RESULT_NAME])


def write_folder(
    result: Result,
    folder: OutputFolder,
    others: Mapping[str, Content],
    matrices: BandMatrices | None = None,
) -> list[Path]:
    """Write the `others`, and result.h5 last, so that a folder which has one is complete."""
    design = result.design
    files: dict[str, Content] = {**others, "pattern.csv": partial(_write_cut, result)}
    if matrices := matrices or _unasked_matrices(result):
        lines = matrices.touchstone(port_comments(port_identities(design)))
        files[f"ports.s{design.shape.ports}p"] = partial(write_lines, lines=lines)
    if result.ports:
        rows = result.ports.csv_rows(design)
        files[table_name(folder, PORTS_NAME)] = partial(write_csv, rows=rows)
    if result.survey:
        files["survey.csv"] = partial(write_csv, rows=result.survey.rows())
    files[RESULT_NAME] = partial(write_result, result)
    judged = result.case.to_dict(), result.solver, result.solver_version, design.weights.tobytes()
    with folder.locked():
        paths = folder.write(files, RESULT, design_mark(design, *judged))
        _withdraw_inner(folder, design_mark(design))
    return paths


def table_name(folder: OutputFolder, name: str) -> str:
    """A case may take its excitations from its own results. The new table then goes beside them."""
    return name.replace(".csv", ".new.csv") if folder.is_read(name) else name


def table_notes(folder: OutputFolder) -> tuple[str, ...]:
    if (name := table_name(folder, PORTS_NAME)) == PORTS_NAME:
        return ()
    return (f"a case reads {PORTS_NAME}, so it stays as it was; this run's table is {name}",)


def embedded_notes(folder: OutputFolder) -> tuple[str, ...]:
    if not _is_imported(folder / EMBEDDED):
        return ()
    return (f"a case reads the patterns in {EMBEDDED}/, so they stay, though an earlier run's",)


def design_mark(design: Design, *more: object) -> str:
    """Return a text that is the same for the same antenna and `more`, stored or just solved."""
    described = json.dumps([describe_model(design.antenna), more], default=repr, sort_keys=True)
    return hashlib.sha256(described.encode() + design.positions_wl.tobytes()).hexdigest()


def has_results(folder: OutputFolder) -> bool:
    return any(each.holds(RESULT) for each in (folder, *_solver_folders(folder)))


def withdraw_results(folder: OutputFolder, spared: Collection[str] = ()) -> None:
    """Remove all that `run`, `compare` and `optimise` left in a case's folder."""
    if folder.path.is_dir():
        with folder.locked():
            folder.withdraw(RESULT, spared=spared)
            _withdraw_inner(folder)


def _withdraw_inner(folder: OutputFolder, design: str = "") -> None:
    """Remove each solver's own results, and the embedded patterns unless they are of `design`."""
    for inner in _solver_folders(folder):
        inner.withdraw(RESULT)
        _withdraw_embedded(inner / EMBEDDED, "")
        inner.prune()
    _withdraw_embedded(folder / EMBEDDED, design)


def _withdraw_embedded(folder: OutputFolder, design: str) -> None:
    if not _is_imported(folder):
        folder.withdraw(EMBEDDED, design)
        folder.prune()


def _is_imported(folder: OutputFolder) -> bool:
    return any(map(folder.is_read, folder.holds(EMBEDDED)))


def _solver_folders(folder: OutputFolder) -> list[OutputFolder]:
    inner = (folder / name for name in (*adapter_names(), IMPORTED, MULTIPLIED))
    return [each for each in inner if each.path.is_dir() and not each.path.is_symlink()]


def _write_cut(result: Result, path: Path) -> None:
    cut = result.cut
    columns = {
        "theta_deg": cut.theta_deg,
        "ideal_re": cut.ideal.real,
        "ideal_im": cut.ideal.imag,
        "simulated_re": cut.simulated.real,
        "simulated_im": cut.simulated.imag,
    }
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    write_csv(path, (dict(zip(columns, row, strict=True)) for row in rows))


def _unasked_matrices(result: Result) -> BandMatrices | None:
    """Return the result's port matrices, if they are at hand and make a file of modest size."""
    shape, ports = result.design.shape, result.ports
    fits = fits_touchstone(shape.ports, len(shape.band_hz) or 1)
    return result.matrices() if ports and ports.has_matrix and fits else None
